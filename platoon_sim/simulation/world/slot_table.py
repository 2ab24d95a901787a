"""The slots of one platoon, which its head steers and publishes."""

import itertools
from collections.abc import Mapping

import numpy as np

from platoon_sim.dynamics.core.layout import NOBODY, Record
from platoon_sim.dynamics.core.motion import Motion
from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.simulation.knowledge import TimedState
from platoon_sim.simulation.protocol.plan import Plan, Spacing, Ticket
from platoon_sim.simulation.recording.states import States
from platoon_sim.simulation.world.trip import Trip


class SlotTable:
    """It holds no vehicle's true state: only what the head has planned, or has been told.

    A slot belongs to a platoon and a ticket, so two heads that claim one vehicle have one each.
    """

    def __init__(self, plan: Plan, fleet: Fleet, states: States, trips: Mapping[str, Trip]) -> None:
        self._fleet, self._states, self._trips = fleet, states, trips
        self._uid, self._law_headway = plan.uid, plan.following.law_headway
        # The members steer by their slots, and not by the vehicle ahead.
        self._is_tracked = plan.following.controller == "codesign"
        self._given: dict[tuple[str, Ticket], int] = {}
        self._slot_indices: dict[str, int] = {}  # of the members now, front to back
        self._routes: Mapping[str, str] | None = None
        self._widened: set[str] = set()
        self._spacing: Spacing | None = None

    def index(self, plan: Plan, name: str) -> int:
        """In the kernel, of a member of any version of the plan."""
        return self._given[name, plan.tickets[name]]

    @property
    def speed(self) -> float:
        """Of the virtual leader."""
        return max(self.motion(next(iter(self._slot_indices)))[1], 0.0)

    @property
    def length(self) -> float:
        """From the first member's front bumper to the last one's."""
        first, last = next(iter(self._slot_indices)), next(reversed(self._slot_indices))
        return self.whereabouts(first)[0] - self.whereabouts(last)[0]

    def motion(self, name: str) -> Motion:
        x, v, a = self._fleet.reference_now(self._slot(name))
        if self._law_headway:  # such a law adds its headway by itself, so its slots leave it out
            names = list(self._slot_indices)
            speed = self._fleet.reference_now(self._slot(names[0]))[1]
            x -= self._law_headway * speed * names.index(name)
        return x, v, a

    def whereabouts(self, name: str) -> Motion:
        """Of the member itself. A baseline's errors add up, so its slot can be far from it."""
        if self._is_tracked:
            return self.motion(name)
        last = self._slot(name).reported
        return TimedState((last.x, last.v, last.a), last.time).at(self._fleet.time)

    def positions(self, *, as_reported: bool = False) -> dict[str, float]:
        """Of all slots, front to back, or else the `whereabouts` of their members."""
        motion = self.whereabouts if as_reported else self.motion
        return {name: motion(name)[0] for name in self._slot_indices}

    def arrange(self, plan: Plan, starts: Mapping[str, TimedState], *, is_new_head: bool) -> None:
        """Steer the slots of a plan's members from now on. A new one begins at its start."""
        self._states.touch(plan.uid)
        newcomers = {n: starts[n] for n in plan.members if (n, plan.tickets[n]) not in self._given}
        motions = {name: start.at(self._fleet.time) for name, start in newcomers.items()}
        if self._is_tracked:
            staying = (name for name in plan.members if name not in newcomers)
            motions |= {n: self.motion(n) for n in staying if not self._slot(n).is_steered}
        else:
            motions = self._from_the_gaps(plan, motions)
        self.stop()
        self._given |= {(n, plan.tickets[n]): self._new_slot(plan, n) for n in newcomers}
        self._slot_indices = {name: self.index(plan, name) for name in plan.members}
        self._routes = self._spacing = None
        chain = [NOBODY, *self._slot_indices.values(), NOBODY]
        speed = motions[plan.head][1] if plan.head in motions else self.motion(plan.head)[1]
        parameters_of = (plan.parameters[name].at(speed) for name in plan.members[::-1])
        agilities = itertools.accumulate((parameters.agility for parameters in parameters_of), min)
        for place, (name, agility) in enumerate(zip(plan.members, [*agilities][::-1], strict=True)):
            slot = self._slot(name)
            if place and slot.front not in (chain[place], NOBODY):
                slot.is_displaced = slot.displacement = 0
            slot.front, slot.rear, slot.agility = chain[place], chain[place + 2], agility
            if name in motions:
                self._put(slot, motions[name])
            if name in newcomers:
                last, timed_state = slot.reported, newcomers[name]
                (last.x, last.v, last.a), last.time = timed_state
            slot.is_steered = True
            if is_new_head:
                slot.last_heard = self._fleet.tick + 2 * self._fleet.world.delay_ticks

    def stop(self) -> None:
        """With no head, the slots keep their acceleration."""
        self._states.touch(self._uid)
        for slot in map(self._slot, self._slot_indices):
            slot.is_steered = False

    def set_relays(self, plan: Plan) -> None:
        if plan.relays is not self._routes:
            self._routes = plan.relays
            for name in plan.members[1:]:
                self._slot(name).relay = self._slot_indices[plan.relay_of(name)]

    def set_spacing(self, plan: Plan) -> None:
        """Each slot then makes for its new gap."""
        if plan.spacing != self._spacing:
            self._spacing, speed = plan.spacing, self.speed
            more = plan.following.law_headway - self._law_headway
            self._law_headway = plan.following.law_headway
            for place, slot in enumerate(map(self._slot, self._slot_indices)):
                slot.reference.x += place * more * speed  # so that no law's wanted gap jumps
                self._space(slot, plan)

    def _space(self, slot: Record, plan: Plan) -> None:
        slot.base_gap, slot.time_gap = plan.following.standstill_gap, plan.following.law_headway
        slot.wanted_headway = plan.slot_headway

    def set_rooms(self, gaps: Mapping[str, float]) -> None:
        """The gaps that manoeuvres need ahead of some members. All others keep their usual one."""
        for name in self._widened & self._slot_indices.keys():
            self._slot(name).room = 0.0
        for name, gap in gaps.items():
            self._slot(name).room = gap
        self._widened = set(gaps)

    def move_to(self, name: str, motion: Motion) -> None:
        """Move a slot to its vehicle. It then makes its way back."""
        self._states.touch(self._uid)
        slot = self._slot(name)
        change = motion[0] - self.motion(name)[0]
        self._put(slot, motion)
        if slot.front == NOBODY:
            reference = self._trips[name].state.reference
            (reference.x, reference.v, reference.a), reference.jerk = motion, 0.0
        for index, part in ((self._slot_indices[name], -change), (slot.rear, change)):
            if index != NOBODY:
                self._fleet.slots[index].is_displaced = 1
                self._fleet.slots[index].displacement += part

    def silence_of(self, name: str) -> float:
        """Seconds since a member's relay last heard it."""
        return float((self._fleet.tick - self._slot(name).last_heard) * self._fleet.step)

    def have_reported(self, within: float) -> list[bool]:
        """For each member, front to back."""
        ticks = self._fleet.slot_column("last_reported")[[*self._slot_indices.values()]]
        return list(((self._fleet.tick - ticks) * self._fleet.step <= within).tolist())

    def _from_the_gaps(self, plan: Plan, newcomers: Mapping[str, Motion]) -> dict[str, Motion]:
        """A baseline's slots. Old neighbours keep their distance; new ones start as they are."""
        old = {name: self._fleet.reference_now(self._slot(name)) for name in self._slot_indices}
        kept = {pair for pair in itertools.pairwise(old) if newcomers.keys().isdisjoint(pair)}
        real = {name: newcomers.get(name) or self.whereabouts(name) for name in plan.members}
        slots = {plan.head: newcomers.get(plan.head) or old[plan.head]}
        for front, name in itertools.pairwise(plan.members):
            source = old if (front, name) in kept else real
            x, v, a = np.add(slots[front], source[name]) - source[front]
            slots[name] = x + (source is real) * self._law_headway * real[name][1], v, a
        return slots

    def _slot(self, name: str) -> Record:
        return self._fleet.slots[self._slot_indices[name]]

    def _put(self, slot: Record, motion: Motion) -> None:
        reference, slot.tick = slot.reference, self._fleet.tick
        reference.x, reference.v, reference.a = motion
        reference.jerk, reference.command = 0.0, reference.a
        slot.jerks = type(slot.jerks)()

    def _new_slot(self, plan: Plan, name: str) -> int:
        index, trip, parameters = self._fleet.new_slot(), self._trips[name], plan.parameters[name]
        slot = self._fleet.slots[index]
        slot.vehicle, slot.front, slot.length = trip.index, NOBODY, parameters.length
        slot.lag, slot.cap = parameters.lag, plan.cap
        slot.slowest_lag, slot.quickest_lag = parameters.slowest_lag, parameters.quickest_lag
        for key in ("max_acceleration", "max_power", "mass", "drag", "rolling_resistance"):
            setattr(slot, key, getattr(parameters, key))
        slot.dead_ticks = round(parameters.dead_time / self._fleet.step)
        self._space(slot, plan)
        slot.last_heard = self._fleet.tick + 2 * self._fleet.world.delay_ticks
        place = plan.places[name]
        if place and trip.state.truth.front == self._trips[plan.members[place - 1]].index:
            # For the records: an event that is not about a gap excuses no error in it.
            before = self._fleet.slots[trip.state.slot_index]
            slot.is_displaced = before.is_displaced
            slot.displacement, slot.planned = before.displacement, before.planned
        return index
