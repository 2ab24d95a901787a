"""What one vehicle can learn of others. These are values: none of them leads back to a vehicle."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.dynamics.motion import Motion, coast
from platoon_sim.dynamics.parameters import Build
from platoon_sim.dynamics.safety import Brakes
from platoon_sim.scenario.road import Ramp
from platoon_sim.scenario.tables import Following


class Seen(NamedTuple):
    """A vehicle as the sensors have it, brought forward by the radar's delay."""

    name: str
    x: float
    speed: float
    acceleration: float
    length: float
    track: int  # that it is on, or is changing to
    is_changing_lane: bool
    place: int  # in its platoon, which shows it by a light: 0 alone, 1 the head, 2 a follower
    aim: str | None  # whom its turn signal says that it will fall in behind

    @property
    def back(self) -> float:
        return self.x - self.length

    @property
    def motion(self) -> Motion:
        return self.x, self.speed, self.acceleration

    @property
    def rear(self) -> Motion:
        return self.back, self.speed, self.acceleration


class Fix(NamedTuple):
    """Where a vehicle or a slot was at some time."""

    motion: Motion
    time: float

    def at(self, time: float) -> Motion:
        return coast(*self.motion, time - self.time, True)


class Goal(NamedTuple):
    """Where a platoon is going. Every member knows it, so that any of them can become the head."""

    profile: Sequence[tuple[float, float]]  # of the wanted speed
    points: tuple[int, int] | None = None  # the same in the kernel, unless it is constant
    keeps_distance: bool = True
    brake: tuple[float, float, int] = (0.0, 0.0, 0)  # deceleration, last speed and last tick
    keeps_lane: bool = False

    def speed_at(self, time: float) -> float:
        if self.points is None:
            return self.profile[0][1]
        return float(np.interp(time, *np.transpose(self.profile)))


class Tie(NamedTuple):
    """Whom a guest follows in its own platoon, and how. It comes no nearer until it is admitted."""

    front: str
    following: Following


@dataclass(frozen=True, eq=False)
class Plan:
    """One version of all that a head tells its platoon, but for the slots' motion."""

    platoon: str
    code: int  # an id may be used again, and a code never
    family: str  # the id of the platoon that it split from, or its own
    following: Following
    track: int
    goal: Goal
    members: tuple[str, ...]
    lineup: tuple[str, ...]  # the members, and the guests that have a slot
    builds: Mapping[str, Build]
    design: PlatoonDesign | None
    version: int = 0
    cause: str | None = None  # of its design, if that is new and final
    seats: Mapping[str, int] = field(default_factory=dict)
    relays: Mapping[str, str] = field(default_factory=dict)  # from whom each follower hears
    awaited: frozenset[str] = frozenset()  # whose acknowledgement the head still needs
    leaving: frozenset[str] = frozenset()
    admitted: frozenset[str] = frozenset()  # all who have come in from another lane
    ties: Mapping[str, Tie] = field(default_factory=dict)  # of guests, in their own platoons
    host: Plan | None = None  # that it is about to be zipped into
    absorbs: frozenset[int] = frozenset()  # the platoons whose members it has taken on
    kin: frozenset[str] = frozenset()  # those that it was parted from, and will go back to

    @property
    def head(self) -> str:
        return self.members[0]

    @property
    def tail(self) -> str:
        return self.members[-1]

    @cached_property
    def guests(self) -> list[str]:
        return [name for name in self.lineup if name not in self.places]

    @cached_property
    def places(self) -> dict[str, int]:
        """Each member's index."""
        return {name: place for place, name in enumerate(self.members)}

    @cached_property
    def lineup_places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.lineup)}

    @cached_property
    def most_relays(self) -> int:
        """On the route from the head to any one member."""
        hops = {self.head: 0}
        for name in self.members[1:]:
            hops[name] = hops.get(self.relays.get(name, self.head), 0) + 1
        return max(*hops.values(), 1) - 1

    @cached_property
    def cap(self) -> float:
        """On everyone's braking."""
        own = min(self.builds[name].cap for name in self.lineup)
        return min(own, self.host.cap) if self.host else own

    @cached_property
    def depths(self) -> dict[tuple[float, tuple[str, ...]], Mapping[str, float]]:
        """Where `gaps.depths` keeps its answers."""
        return {}

    def continues(self, other: Plan) -> bool:
        """Is it the same platoon, or has it taken that on? One that was admitted may never come."""
        has_taken_on = other.code in self.absorbs and not self.places.keys().isdisjoint(
            other.members
        )
        return self.code == other.code or has_taken_on

    def first_exit(self, x: float) -> Ramp | None:
        """Of those beyond x that its members are bound for."""
        exits = (self.builds[name].exit_ramp for name in self.members)
        return min((r for r in exits if r and r.end > x), key=lambda r: r.end, default=None)

    def members_around(self, name: str) -> tuple[str | None, str | None]:
        """The members next ahead of someone in the lineup, and next behind."""
        place = self.lineup_places[name]
        ahead = (other for other in reversed(self.lineup[:place]) if other in self.places)
        behind = (other for other in self.lineup[place + 1 :] if other in self.places)
        return next(ahead, None), next(behind, None)

    def expected_ahead_of(self, name: str) -> str | None:
        """Whom a vehicle will follow when the manoeuvres under way are done."""
        plan = self.host if self.host and name in self.host.lineup_places else self
        place = plan.lineup_places[name] - 1
        while place >= 0 and plan.lineup[place] in plan.leaving:
            place -= 1
        return plan.lineup[place] if place >= 0 else None


class Beacon(NamedTuple):
    """What another vehicle has said of itself."""

    fix: Fix
    plan: Plan | None  # that it follows
    bound_for: int  # the code of the platoon that it is in, or is joining
    build: Build  # with the cap that is in force
    assumes: Brakes  # of the listener


class Sighting(NamedTuple):
    """A platoon, as a member's beacon or an event describes it."""

    plan: Plan
    head: Fix
    length: float  # from the head's front bumper to the tail's rear one
    contact: str  # the member to speak to


@dataclass(frozen=True)
class Application:
    """What a lone vehicle or a head says, again and again, to the platoon that it would enter."""

    name: str
    attempt: int
    since: float
    kind: str  # join or merge
    type_name: str
    builds: Mapping[str, Build]  # of all that it speaks for, front to back
    fixes: Mapping[str, Fix]
    plan: Plan | None  # its own
    track: int
    slot: int | None  # that it insists on
    largest: int | None  # platoon that it would be part of
    is_in_line: bool
    is_ready: bool = False  # to be admitted
    before: Seen | None = None  # the vehicle ahead of it, unless that is bound for the same platoon
    is_held_up: bool = False  # by that vehicle
    aim: float | None = None  # where that vehicle means to fall in

    @property
    def members(self) -> tuple[str, ...]:
        return tuple(self.builds)
