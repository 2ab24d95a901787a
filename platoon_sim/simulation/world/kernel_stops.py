"""What is done when the kernel stops early: each vehicle is told what it has itself noticed."""

from platoon_sim.dynamics.core import layout
from platoon_sim.errors import PlatoonSimError
from platoon_sim.simulation.driving.change_lane import break_up, move_over
from platoon_sim.simulation.driving.parting import part
from platoon_sim.simulation.world.entry import reflexes_of
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.trip import Trip

_COMPLAINT_PERIOD = 0.1  # s


class KernelStops:
    """Collisions go to the log, and the rest to the vehicles."""

    def __init__(self, highway: Highway) -> None:
        self._highway = highway
        self._last_touch: dict[frozenset[int], int] = {}
        self._off_road: set[Trip] = set()

    def handle(self) -> None:
        highway, fleet = self._highway, self._highway.fleet
        trips = [highway.by_index[index] for index in fleet.alerted()]
        for trip in trips:
            if trip.state.alerts & layout.DIVERGED:  # a NaN would hide every collision
                raise PlatoonSimError(
                    f"the motion of {trip.name} diverged at {highway.clock.time:g} s; "
                    "use a shorter step, or turn physics.limits on"
                )
        if fleet.world.touching:
            self._log_collisions()
        for trip in trips:
            alerts, trip.state.alerts = trip.state.alerts, 0
            if alerts & layout.ARRIVED:
                highway.wake(trip)
            if alerts & layout.STOPPING:
                highway.states.touch(trip.state.platoon)
                fleet.hold(trip.index)
            if alerts & layout.CUT_OFF and (ahead := highway.trip_in(trip.state.ahead)):
                reflexes_of(trip).look_ahead(ahead.name)
            if alerts & layout.OFF_SLOT:
                rest = _COMPLAINT_PERIOD + highway.rules.round_trip * (not trip.state.leads)
                trip.state.control.complains_from = highway.clock.tick_after(rest)
                reflexes_of(trip).notice_off_slot()
            if alerts & layout.SILENT:
                reflexes_of(trip).notice_silence()
            if alerts & layout.UNHEARD:
                self._miss_members(trip)
            if alerts >= layout.CLEARED:
                self._pass_on_lane_news(trip, alerts)
            if alerts & layout.OFF_ROAD and trip not in self._off_road:
                self._off_road.add(trip)
                detail = f"ran off the end of {highway.road.name_of(trip.track, trip.x)}"
                highway.log.add("collision", trip.name, trip.platoon_id, detail)

    def _pass_on_lane_news(self, trip: Trip, alerts: int) -> None:
        route, me = trip.state.route, reflexes_of(trip).me
        if alerts & layout.MUST_LEAD and not me.leads:
            part(me, "for a lane change, its own or another's")
        if alerts & layout.CLEARED:
            move_over(me, route.cleared)
        if alerts & layout.CRAMPED:
            break_up(me)
        if alerts & layout.CHANGED_LANE:
            trip.end_lane_change()
        if alerts & layout.CANDIDATE and trip.candidate_heard:
            trip.candidate_heard.succeed()
            trip.candidate_heard, route.seeks_formation = None, False

    def _log_collisions(self) -> None:
        """Vehicles pass through each other. A pair counts once for as long as it overlaps."""
        highway, tick = self._highway, self._highway.fleet.tick
        for indices in highway.fleet.overlaps():
            if self._last_touch.get(frozenset(indices), -2) < tick - 1:
                behind, ahead = (highway.by_index[index] for index in indices)
                detail = f"hit {ahead.name}, {behind.speed - ahead.speed:.1f} m/s faster"
                highway.log.add("collision", behind.name, behind.platoon_id, detail)
            self._last_touch[frozenset(indices)] = tick

    def _miss_members(self, head: Trip) -> None:
        """It is a member's relay that misses it, and has to tell the head."""
        me, highway = reflexes_of(head).me, self._highway
        plan, silence = me.unit, highway.rules.silence_in(me.unit) - 1e-9
        for name in plan.members[1:] if me.is_head else ():
            if me.slots.silence_of(name) >= silence:
                reflexes_of(highway.trips[plan.relay_of(name)]).miss(name, plan)
                return
