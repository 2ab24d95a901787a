"""The truth of one run: who is on the road, and where."""

import math

import simpy

from platoon_sim.dynamics.core.layout import NOBODY, Records
from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.clock import Clock, Steps
from platoon_sim.simulation.designer import Designer
from platoon_sim.simulation.knowledge import TimedState
from platoon_sim.simulation.network.channel import Channel
from platoon_sim.simulation.policies.policy import Policy
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.recording.log import Log
from platoon_sim.simulation.recording.notes import Notes
from platoon_sim.simulation.recording.states import States
from platoon_sim.simulation.recording.trajectories import Trajectories
from platoon_sim.simulation.rules import Rules
from platoon_sim.simulation.world.meters import Meter
from platoon_sim.simulation.world.signs import Signs
from platoon_sim.simulation.world.slot_table import SlotTable
from platoon_sim.simulation.world.trip import Trip

_FAREWELL = 1.0  # s


class Highway:
    """Only the world and the recording may hold it. A vehicle has its body, sensors and radio."""

    def __init__(self, scenario: Scenario, capacity: int, policy: Policy) -> None:
        self.scenario, self.rules = scenario, Rules(scenario, policy)
        self.road = self.rules.road
        self.trips: dict[str, Trip] = {}  # of all that arrive, on the road or not
        self.by_index: list[Trip] = []
        self._slots: dict[int, SlotTable] = {}  # by uid
        self.trajectories = Trajectories(scenario, self.road.strips)
        self.notes = Notes(scenario, self.road)
        self.fleet = fleet = Fleet(
            scenario, capacity, self.road.layout, self.notes.marks, self._take_in
        )
        self.clock = clock = Clock(scenario, fleet)
        self.log = log = Log(scenario, clock)
        self.designer = Designer(scenario, log)
        self.states = States(fleet, clock, log)
        self.channel = Channel(scenario, fleet, clock)
        self.signs = Signs(self.rules, fleet, clock, self.by_index)
        look = fleet.world.poll_ticks * scenario.step
        self.meters = {r.id: Meter(r, clock, look) for r in scenario.ramps if r.kind == "on"}

    def _take_in(self, samples: Records, notes: Records) -> None:
        self.trajectories.add(samples)
        self.notes.add(notes)

    def around(self, track: int, x: float, skipped: Trip) -> tuple[Trip | None, Trip | None]:
        """The vehicles on a track whose fronts are next ahead of x, and next behind it."""
        ahead, behind = self.fleet.around(track, x, skipped.index)
        return self.trip_in(ahead), self.trip_in(behind)

    def trip_in(self, index: int) -> Trip | None:
        return None if index == NOBODY else self.by_index[index]

    def unit_of(self, trip: Trip) -> list[Trip]:
        """Those that follow the same plan, front to back, or else itself."""
        return self.states.members_of(trip.plan.uid) if trip.plan else [trip]

    def slots_of(self, plan: Plan) -> SlotTable:
        """They pass from head to head, since every beacon has them."""
        if plan.uid not in self._slots:
            self._slots[plan.uid] = SlotTable(plan, self.fleet, self.states, self.trips)
        return self._slots[plan.uid]

    def published(self, plan: Plan, number: int, name: str) -> TimedState | None:
        """A member's slot as its head sent it in one round, if the members still pass that on."""
        slots = self.slots_of(plan)
        reference = self.fleet.published_reference(slots.index(plan, name), number)
        if reference.time != self.channel.tick_of(number) * self.fleet.step:
            return None
        x = reference.x
        if headway := plan.following.law_headway:
            speed = self.fleet.published_reference(slots.index(plan, plan.head), number).v
            x -= headway * speed * plan.places[name]
        return TimedState((x, reference.v, reference.a), reference.time)

    def reach(self, trip: Trip, x: float) -> simpy.Event:
        """An event for when a vehicle's front passes x. The kernel watches for it."""
        event = self.clock.env.event()
        trip.marks.append((x, event))
        self.wake(trip)
        return event

    def wake(self, trip: Trip) -> None:
        for x, event in trip.marks:
            if x <= trip.x:
                event.succeed()
        trip.marks = [(x, event) for x, event in trip.marks if not event.triggered]
        trip.state.wake_at = min((x for x, _ in trip.marks), default=math.inf)

    def send(self, trip: Trip, ramp: Ramp | None) -> None:
        """Give a vehicle its destination. One that is on its off-ramp keeps that."""
        if ramp and self.exit_taken(trip):
            return
        route = trip.state.route
        route.exit, route.next_look = self.road.destination(ramp), 0
        if ramp:
            route.exit_start, route.exit_speed = ramp.start, self.road.top_speed(ramp)
            trip.exit_ramp = ramp
            self.clock.start(self._drive_off(trip, ramp))

    def exit_taken(self, trip: Trip) -> Ramp | None:
        ramp = self.road.strips[trip.track].off_ramp
        is_its_own = ramp and trip.state.route.exit == self.road.destination(ramp)
        return ramp if ramp and is_its_own and trip.x >= ramp.start else None

    def _drive_off(self, trip: Trip, ramp: Ramp) -> Steps[None]:
        yield self.reach(trip, ramp.end)
        if self.exit_taken(trip) is ramp:
            if (left := trip.state.route.change_end - self.fleet.tick) >= 0:
                yield self.clock.env.timeout(int(left) + 1)  # it sees its lane change end
            trip.listener.drop_out()
            if trip.former_plan:  # it needs a moment to say that it has gone
                since = self.clock.time - trip.plan_since * self.scenario.step
                yield self.clock.wait(max(_FAREWELL - since, 0))
            self.exit(trip, f"ramp {ramp.id}")

    def exit(self, trip: Trip, where: str) -> None:
        """Take a vehicle off the road, with its platoon."""
        for member in self.unit_of(trip) if trip.is_on_road else ():
            self.log.add("exit", member.name, member.platoon_id, where)
            member.listener.switch_off()
            member.exited = self.clock.time
            self.states.remove(member)
            self.fleet.remove(member.index)
            member.end_lane_change()
