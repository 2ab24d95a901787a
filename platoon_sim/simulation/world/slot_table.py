"""The slots of one platoon, which its head steers and publishes."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from platoon_sim.dynamics.layout import NOBODY, Record
from platoon_sim.dynamics.motion import Motion
from platoon_sim.simulation.knowledge import Fix, Plan

if TYPE_CHECKING:
    from platoon_sim.simulation.world.highway import Highway

_FEW = 20  # slots, for which numpy is not worth its while


class SlotTable:
    """It holds no vehicle's true state: only what the head has planned, or has been told."""

    def __init__(self, highway: Highway) -> None:
        self._highway, self._fleet = highway, highway.fleet
        self._seats: dict[str, int] = {}
        self._indices = np.zeros(0, np.int64)  # the same
        self._widened: set[str] = set()
        self._code, self._law_headway = NOBODY, 0.0
        self._is_tracked = True  # the members steer by their slots, and not by the vehicle ahead

    def motion(self, name: str) -> Motion:
        seat = self._seat(name)
        x, v, a = self._fleet.slot_now(seat)
        if self._law_headway:  # such a law adds its headway by itself, so its slots leave it out
            names = list(self._seats)
            speed = self._fleet.slot_now(self._seat(names[0]))[1]
            x -= self._law_headway * speed * names.index(name)
        return x, v, a

    def whereabouts(self, name: str) -> Motion:
        """Of the member itself. A baseline's errors add up, so its slot can be far from it."""
        if self._is_tracked:
            return self.motion(name)
        last = self._seat(name).reported
        return Fix((last.x, last.v, last.a), last.time).at(self._highway.clock.time)

    def positions(self, *, as_reported: bool = False) -> dict[str, float]:
        """Of all slots, front to back, or else the `whereabouts` of their members."""
        seats = self._seats
        if len(seats) > _FEW and self._is_tracked and self._highway.heads.get(self._code):
            return dict(zip(seats, self._fleet.steered_positions(self._indices), strict=True))
        motion = self.whereabouts if as_reported else self.motion
        return {name: motion(name)[0] for name in seats}

    def arrange(self, plan: Plan, newcomers: Mapping[str, Fix]) -> dict[str, int]:
        """Steer the slots of a plan's members from now on, and no others. Returns their seats."""
        highway, following = self._highway, plan.following
        self._code, self._law_headway = plan.code, following.law_headway
        self._is_tracked = following.controller == "codesign"
        highway.states.touch(plan.code)
        motions = {name: fix.at(highway.clock.time) for name, fix in newcomers.items()}
        if self._is_tracked:
            staying = self._seats.keys() & plan.places.keys()
            motions |= {n: self.motion(n) for n in staying if not self._seat(n).is_steered}
        else:
            motions = self._from_the_gaps(plan, motions)
        self._stop()
        self._seats = {
            name: self._new_seat(plan, name) if name in newcomers else self._seats[name]
            for name in plan.members
        }
        self._indices = np.array(list(self._seats.values()))
        chain = [NOBODY, *self._seats.values(), NOBODY]
        speed = motions[plan.head][1] if plan.head in motions else self.motion(plan.head)[1]
        builds = (plan.builds[name].at(speed) for name in plan.members[::-1])
        agilities = itertools.accumulate((build.agility for build in builds), min)
        for place, (name, agility) in enumerate(zip(plan.members, [*agilities][::-1], strict=True)):
            seat = self._seat(name)
            if place and seat.front not in (chain[place], NOBODY):
                seat.is_displaced = seat.displacement = 0
            seat.front, seat.rear, seat.agility = chain[place], chain[place + 2], agility
            if name in motions:
                self._put(seat, motions[name])
            if name in newcomers:
                last, fix = seat.reported, newcomers[name]
                (last.x, last.v, last.a), last.time = fix
            seat.is_steered = True
        return dict(self._seats)

    def publish_by(self, head: str | None) -> None:
        """With no head, the slots keep their acceleration, as their members will assume."""
        self._highway.heads[self._code] = self._highway.trips[head] if head else None
        for seat in map(self._seat, self._seats):
            seat.last_heard = self._fleet.tick + 2 * self._fleet.world.delay_ticks
        if head is None:
            self._stop()

    def close(self) -> None:
        self._highway.states.touch(self._code)
        self._stop()
        self._seats = {}
        self._highway.heads.pop(self._code, None)

    def set_relays(self, relays: Mapping[str, str]) -> None:
        for name, relay in relays.items():
            self._seat(name).relay = self._seats[relay]

    def set_rooms(self, gaps: Mapping[str, float]) -> None:
        """The gaps that manoeuvres need ahead of some members. All others keep their usual one."""
        for name in self._widened & self._seats.keys():
            self._seat(name).room = 0.0
        for name, gap in gaps.items():
            self._seat(name).room = gap
        self._widened = set(gaps)

    def move_to(self, name: str, motion: Motion) -> None:
        """Move a slot to its vehicle. It then makes its way back."""
        self._highway.states.touch(self._code)
        seat = self._seat(name)
        change = motion[0] - self.motion(name)[0]
        self._put(seat, motion)
        if seat.front == NOBODY:
            slot = self._highway.trips[name].state.slot
            slot.x, slot.v, slot.a = motion
        for index, part in ((self._seats[name], -change), (seat.rear, change)):
            if index != NOBODY:
                self._fleet.seats[index].is_displaced = 1
                self._fleet.seats[index].displacement += part

    def silence_of(self, name: str) -> float:
        """Seconds since a member's relay last heard it."""
        return float((self._fleet.tick - self._seat(name).last_heard) * self._fleet.step)

    def have_reported(self, within: float) -> list[bool]:
        """For each member, front to back."""
        ages = self._fleet.tick - self._fleet.seat_column("last_reported")[self._indices]
        return list((ages * self._fleet.step <= within).tolist())

    def _from_the_gaps(self, plan: Plan, newcomers: Mapping[str, Motion]) -> dict[str, Motion]:
        """A baseline's slots. Old neighbours keep their distance; new ones start as they are."""
        old = {name: self._fleet.slot_now(self._seat(name)) for name in self._seats}
        kept = {pair for pair in itertools.pairwise(old) if newcomers.keys().isdisjoint(pair)}
        real = {name: newcomers.get(name) or self.whereabouts(name) for name in plan.members}
        slots = {plan.head: newcomers.get(plan.head) or old[plan.head]}
        for front, name in itertools.pairwise(plan.members):
            source = old if (front, name) in kept else real
            x, v, a = np.add(slots[front], source[name]) - source[front]
            slots[name] = x + (source is real) * self._law_headway * real[name][1], v, a
        return slots

    def _seat(self, name: str) -> Record:
        return self._fleet.seats[self._seats[name]]

    def _put(self, seat: Record, motion: Motion) -> None:
        slot, seat.tick = seat.slot, self._fleet.tick
        slot.x, slot.v, slot.a = motion
        slot.jerk, slot.command = 0.0, slot.a

    def _stop(self) -> None:
        for seat in map(self._seat, self._seats):
            seat.is_steered = False

    def _new_seat(self, plan: Plan, name: str) -> int:
        index, trip, build = self._fleet.new_seat(), self._highway.trips[name], plan.builds[name]
        seat, following = self._fleet.seats[index], plan.following
        seat.row, seat.front, seat.length = trip.row, NOBODY, build.length
        seat.lag, seat.cap = build.lag, plan.cap
        seat.slowest_lag, seat.quickest_lag = build.slowest_lag, build.quickest_lag
        for key in ("max_acceleration", "max_power", "mass", "drag", "rolling_resistance"):
            setattr(seat, key, getattr(build, key))
        seat.base_gap, seat.time_gap = following.standstill_gap, following.law_headway
        seat.headway = following.slot_headway
        seat.last_heard = self._fleet.tick + 2 * self._fleet.world.delay_ticks
        place = plan.places[name]
        if place and trip.state.front == self._highway.trips[plan.members[place - 1]].row:
            # For the records: an event that is not about a gap excuses no error in it.
            before = self._fleet.seats[trip.state.seat]
            seat.is_displaced = before.is_displaced
            seat.displacement, seat.planned = before.displacement, before.planned
        return index
