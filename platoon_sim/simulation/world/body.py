"""A vehicle's own state and controls."""

from __future__ import annotations

import math

import simpy

from platoon_sim.dynamics.control.safety import Brakes
from platoon_sim.dynamics.core.layout import NOBODY
from platoon_sim.dynamics.core.motion import Motion
from platoon_sim.dynamics.parameters import VehicleParameters
from platoon_sim.dynamics.traffic.lane_choice import KEENLY, may_enter
from platoon_sim.dynamics.traffic.navigation import can_stop, end_for
from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.knowledge import TimedState
from platoon_sim.simulation.protocol.plan import Goal
from platoon_sim.simulation.road import Road
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.trip import Trip


class Body:
    """What a vehicle can read of itself, and what it can ask of its pilot."""

    def __init__(self, highway: Highway, trip: Trip) -> None:
        self._highway, self._trip, self._clock = highway, trip, highway.clock
        self._state, self._pilot = trip.state, trip.state.pilot
        self._route = trip.state.route

    @property
    def x(self) -> float:
        return self._trip.x

    @property
    def speed(self) -> float:
        return self._trip.speed

    @property
    def motion(self) -> Motion:
        return self._state.x, self._state.v, self._state.a

    @property
    def timed_state(self) -> TimedState:
        return TimedState(self.motion, self._clock.time)

    @property
    def parameters(self) -> VehicleParameters:
        """With the braking cap that is in force."""
        return self._trip.capped

    @property
    def track(self) -> int:
        """The lane or ramp that it is on, or is changing to."""
        return self._trip.track

    @property
    def road(self) -> Road:
        """The map, under the restrictions that bind it or the platoon that it heads."""
        return self._highway.signs.road_for(self._trip)

    @property
    def is_changing_lane(self) -> bool:
        return bool(self._state.track != self._state.next_track)

    @property
    def is_on_road(self) -> bool:
        return self._trip.is_on_road

    @property
    def is_on_ramp(self) -> bool:
        """Has it yet to merge?"""
        return bool(self._route.ramp_end < math.inf)

    @property
    def lane_end(self) -> float:
        """Where it must have left its lane, or stopped."""
        return float(self._state.lane_end)

    @property
    def is_urged(self) -> bool:
        """Must it soon change lane, to stay on its way?"""
        return bool(self._route.is_urged)

    @property
    def has_exit(self) -> bool:
        """Does the lane that it is in lead to its off-ramp?"""
        ramp = self._highway.road.strips[self.track].off_ramp
        return ramp is not None and ramp is self._trip.exit_ramp

    @property
    def is_falling_back(self) -> bool:
        return bool(self._pilot.falls_back_from == self._state.ahead != NOBODY)

    @property
    def is_asked(self) -> bool:
        """Is a manoeuvre having its pilot seek a lane?"""
        return bool(self._route.asked != NOBODY)

    @property
    def blocker(self) -> str | None:
        """Who last kept its pilot out of the lane that it wants."""
        other = self._highway.trip_in(self._route.blocker)
        return other.name if other else None

    @property
    def is_letting_in(self) -> bool:
        """Is its pilot making room for one that has signalled?"""
        return bool(self._pilot.lets_in_until > self._highway.fleet.tick)

    def can_stop_in(self, track: int) -> bool:
        """May it use another lane, and can it stop before the end of that, unless it leads out?"""
        here, other = (self.road.cell_at(it, self.x) for it in (self.track, track))
        end, lag, cap = end_for(self._state, other), self._trip.parameters.lag, self._state.body.cap
        return may_enter(here, other) and can_stop(end, self.x, self.speed, lag, cap)

    def assumes_of(self, name: str) -> Brakes:
        """What its filter allows for, of a vehicle that is or will be ahead."""
        return self._trip.assumes_of(self._highway.trips[name], self._highway.rules.stranger)

    def expect(self, name: str | None) -> None:
        """Listen for the braking contract of a vehicle that will be ahead."""
        self._state.safety.expects = self._index(name) if name else NOBODY

    def set_cap(self, cap: float) -> None:
        if cap > self._state.safety.wanted_cap:
            self._state.safety.raised_at, self._state.safety.released_by = self._clock.time, NOBODY
        self._state.safety.wanted_cap = cap

    def set_bound_for(self, uid: int) -> None:
        self._state.bound_for = uid

    def set_goal(self, goal: Goal) -> None:
        pilot = self._pilot
        pilot.wanted_speed = goal.speed_at(self._clock.time)
        pilot.point, pilot.last_point = goal.points or (NOBODY, NOBODY)
        pilot.keeps_distance, pilot.is_calm = goal.keeps_distance, goal.is_calm
        pilot.deceleration, pilot.brake_speed, pilot.brake_until = goal.brake
        may_overtake = goal.keeps_distance and not goal.keeps_lane
        self._route.overtakes = may_overtake and self._highway.scenario.road.overtaking

    def steer_to(
        self,
        name: str,
        offset: float,
        pace: float,
        known: TimedState,
        *,
        by_sight: bool = False,
        is_calm: bool = False,
    ) -> None:
        """Hold a place `offset` behind the front of a vehicle whose platoon wants this pace.

        `known` is where that was last known to be. Beacons or sensors take over from there.
        """
        pilot, heard = self._pilot, self._pilot.anchor_heard
        if pilot.anchor != self._index(name) or known.time > heard.time:
            heard.x, heard.v, heard.a = known.motion
            pilot.anchor, heard.time = self._index(name), known.time
        pilot.anchor_offset, pilot.sees_anchor, pilot.pace = offset, by_sight, pace
        pilot.is_calm_to_anchor = is_calm

    @property
    def target(self) -> TimedState:
        """The place that it steers to, by what it last knew of the other vehicle."""
        heard = self._pilot.anchor_heard
        return TimedState((heard.x - self._pilot.anchor_offset, heard.v, heard.a), heard.time)

    def steer_freely(self) -> None:
        self._pilot.anchor = NOBODY

    def ease_to(self, speed: float, seconds: float) -> None:
        """For a while, slow gently to a speed below the one that it wants."""
        self._pilot.eased_speed, self._pilot.eases_until = speed, self._clock.tick_after(seconds)

    def fall_back(self, name: str, rate: float, speed: float) -> None:
        """Until its gap to this vehicle is open, keep to a speed, and open it at no higher rate."""
        pilot = self._pilot
        pilot.falls_back_from, pilot.fallback_rate = self._index(name), rate
        pilot.fallback_speed = speed

    def signal(self, aim: str | None) -> None:
        """Show whom it means to fall in behind."""
        self._route.aim = self._index(aim) if aim else NOBODY

    def give_way(self, name: str, seconds: float) -> None:
        """Drop behind a vehicle in another lane."""
        self._pilot.gives_way_to = self._index(name)
        self._pilot.gives_way_until = self._clock.tick_after(seconds)

    def reach(self, x: float) -> simpy.Event:
        return self._highway.reach(self._trip, x)

    def head_for(self, ramp: Ramp | None) -> None:
        """Its pilot then finds the way, while it drives alone. None gives the exit up."""
        self._highway.send(self._trip, ramp)

    def favour(self, ramp: Ramp | None) -> None:
        """Keep the platoon that it heads near this exit."""
        self._route.favoured = self._highway.road.destination(ramp)

    def set_steered(self, is_steered: bool) -> None:
        """While a manoeuvre chooses its lane, its pilot does not."""
        self._route.is_steered, self._route.next_look = is_steered, 0

    def seek_lane(self, track: int | None) -> None:
        """Have its pilot find a gap in the next lane, for its platoon too, and take it."""
        self._route.asked, self._route.next_look = NOBODY if track is None else track, 0
        self._route.blocker = self._route.aim = self._route.target = NOBODY

    def seek_own_gap(self, track: int) -> None:
        """For a moment, steer to a gap for itself alone, and signal for it."""
        self._highway.fleet.seek_gap(self._trip.index, track)

    def lane_changed(self) -> simpy.Event:
        """An event for the end of its next lane change."""
        self._route.reports_changes = True
        self._trip.lane_changed = self._trip.lane_changed or self._clock.env.event()
        return self._trip.lane_changed

    def candidate_heard(self, again: float) -> simpy.Event:
        """An event for when it hears someone new ahead, or the same after so many seconds."""
        self._route.seeks_formation = 1 if again else KEENLY
        self._route.next_look *= again > 0
        self._route.greets_again = self._clock.tick_after(again)
        self._trip.candidate_heard = self._clock.env.event()
        return self._trip.candidate_heard

    def change_lane(self, track: int, *, into_platoon: bool = False) -> Steps[None]:
        highway, trip = self._highway, self._trip
        trip.joined |= into_platoon and self.is_on_ramp
        highway.fleet.change_lane(trip.index, highway.road.cell_of(track, trip.x))
        self._tell_the_lanes()
        if follower := highway.around(track, trip.x, trip)[1]:
            is_noticed = self._clock.wait(highway.rules.margins.radar_delay)
            is_noticed.callbacks.append(lambda _: follower.listener.look_ahead(trip.name))
        yield self._clock.wait(highway.road.change_time)
        self._tell_the_lanes()

    def _tell_the_lanes(self) -> None:
        self._highway.fleet.survey()
        self._highway.states.look_at_media(self._trip)

    def _index(self, name: str) -> int:
        return self._highway.trips[name].index
