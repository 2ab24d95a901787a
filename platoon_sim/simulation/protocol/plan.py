"""The plan: all that a head tells its platoon, but for the motion of the slots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count, zip_longest
from typing import NamedTuple

import numpy as np

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.dynamics.parameters import VehicleParameters
from platoon_sim.scenario.ieee80211p import BEACON_BYTES
from platoon_sim.scenario.road import Ramp
from platoon_sim.scenario.tables import Following

NO_PLATOON = -1  # in place of a uid
NO_BRAKE = (0.0, 0.0, 0)

_USUAL = Following()

Spacing = tuple[float, float]  # a standstill gap and a time gap


class Ticket(NamedTuple):
    """One attempt to enter a platoon. Its vehicles hold it for as long as they stay.

    So nothing that was said of an earlier attempt or stay can be taken for news of this one.
    """

    name: str  # who asked
    number: int = 0  # 0 for those who founded the platoon
    origin: int = NO_PLATOON  # the platoon that it asked for as well
    is_in_line: bool = True  # and not from the next lane


class Goal(NamedTuple):
    """Where a platoon is going. Every member knows it, so that any of them can become the head."""

    profile: Sequence[tuple[float, float]]  # of the wanted speed
    points: tuple[int, int] | None = None  # the same in the kernel, unless it is constant
    keeps_distance: bool = True
    brake: tuple[float, float, int] = NO_BRAKE  # deceleration, last speed and last tick
    keeps_lane: bool = False
    may_ease: bool = False  # for one that closes up. A platoon of the scenario keeps its speed
    is_calm: bool = False  # it has formed in traffic, and closes its gaps in no hurry

    def speed_at(self, time: float) -> float:
        if self.points is None:
            return self.profile[0][1]
        return float(np.interp(time, *np.transpose(self.profile)))


class Tie(NamedTuple):
    """Whom a guest follows in its own platoon, and how. It comes no nearer until it is admitted."""

    front: str
    spacing: Spacing


class Repair(NamedTuple):
    """The steps that a design is owed, after a leave, a split, a long link or a retuning."""

    cause: str
    names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Plan:
    """One version. It says what is to be and never what to do, so any newer one replaces it."""

    platoon: str
    uid: int  # an id may be used again, and a uid never
    family: str  # the id of the platoon that it split from, or its own
    following: Following
    track: int
    goal: Goal
    members: tuple[str, ...]
    lineup: tuple[str, ...]  # the members, and the guests that have a slot among them
    tickets: Mapping[str, Ticket]  # of those, and of the guests that close up in line
    parameters: Mapping[str, VehicleParameters]
    design: PlatoonDesign | None = None  # that the members run
    version: int = 0
    cause: str | None = None  # of that design, unless it is only a state on the way to one
    intact: PlatoonDesign | None = None  # the design from before some let go of their links
    repair: Repair | None = None
    relays: Mapping[str, str] = field(default_factory=dict)  # from whom each follower hears
    awaited: frozenset[str] = frozenset()  # whose acknowledgement the head still needs
    leaving: frozenset[str] = frozenset()
    ties: Mapping[str, Tie] = field(default_factory=dict)
    host: Plan | None = None  # that it is about to be zipped into
    former_members: frozenset[str] = frozenset()  # that it was parted from, and will go back to
    loss: float | None = None  # that the members have measured. Default: the data sheet's
    longest: int = 1  # platoon that it has been part of. Its parts share one speed of falling back

    @classmethod
    def alone(cls, name: str, parameters: VehicleParameters, track: int) -> Plan:
        """What stands for the plan of a vehicle that is in no platoon.

        Others make the same of its beacon, so the goal is the one that its parameters tell.
        """
        goal, one = Goal([(0.0, parameters.wanted_speed)], may_ease=True), (name,)
        held = {name: Ticket(name)}, {name: parameters}
        return cls(name, NO_PLATOON, name, _USUAL, track, goal, one, one, *held)

    @property
    def head(self) -> str:
        return self.members[0]

    @property
    def tail(self) -> str:
        return self.members[-1]

    @property
    def spacing(self) -> Spacing:
        return self.following.standstill_gap, self.following.law_headway + self.slot_headway

    @property
    def slot_headway(self) -> float:
        """A design may keep a longer one than was asked for."""
        return self.design.headway if self.design else self.following.slot_headway

    @cached_property
    def places(self) -> dict[str, int]:
        """Each member's index."""
        return dict(zip(self.members, count(), strict=False))

    @cached_property
    def lineup_places(self) -> dict[str, int]:
        return dict(zip(self.lineup, count(), strict=False))

    @cached_property
    def guests(self) -> list[str]:
        """Those of the lineup, who come from the next lane."""
        return [name for name in self.lineup if name not in self.places]

    @cached_property
    def rears(self) -> dict[str, str | None]:
        """The member behind each."""
        return dict(zip_longest(self.members, self.members[1:]))

    @cached_property
    def cap(self) -> float:
        """On everyone's braking."""
        own = min(self.parameters[name].cap for name in self.lineup)
        return min(own, self.host.cap) if self.host else own

    @cached_property
    def max_speed(self) -> float:
        return min(self.parameters[name].max_speed for name in self.members)

    @property
    def agility(self) -> float:
        """The acceleration that its weakest member has in hand."""
        return self.agility_of(self.members)

    def agility_of(self, names: Sequence[str]) -> float:
        return min(self.parameters[name].agility for name in names)

    @cached_property
    def most_relays(self) -> int:
        """On the route from the head to any one member."""
        relays, most = set(self.relays.values()) - {self.head}, 0
        while relays:
            relays = set(map(self.relay_of, relays)) - {self.head}
            most += 1
        return most

    @cached_property
    def origins(self) -> set[int]:
        """The platoons whose members it has taken in, and its own uid."""
        return {self.uid, *(self.tickets[name].origin for name in self.members)} - {NO_PLATOON}

    @cached_property
    def size(self) -> int:
        """In bytes: a header, each vehicle's ticket, parameters and relay, and the gains."""
        design = self.intact or self.design
        gains = sum(20 + 16 * len(part.links) for part in design.parts.values()) if design else 0
        own = 32 + 8 * len(self.goal.profile[:2]) + 32 * len(self.tickets) + gains
        return own + 4 * len(self.former_members) + (32 * len(self.host.lineup) if self.host else 0)

    def beacon_size(self, name: str, slot: int) -> int:
        """Of a member, in bytes, where a `slot` takes so many. It has an outline, and no gains.

        To a header it adds each member's name, type, count of reception and slot, and the state of
        each that it relays.
        """
        return BEACON_BYTES + 32 + (6 + slot) * len(self.members) + 16 * self._relayed[name]

    @cached_property
    def _relayed(self) -> Counter[str]:
        """How many members' routes pass through each follower."""
        counts: Counter[str] = Counter()
        for name in reversed(self.members[1:]):
            if (relay := self.relay_of(name)) != self.head:
                counts[relay] += 1 + counts[name]
        return counts

    def relay_of(self, name: str) -> str:
        relay = self.relays.get(name, self.head)
        return relay if relay in self.places else self.head

    def relays_to(self, name: str) -> int:
        """How many there are on the route from the head to a member."""
        relays = 0
        while (name := self.relay_of(name)) != self.head:
            relays += 1
        return relays

    def first_exit(self, x: float) -> Ramp | None:
        """Of those beyond x that its members are bound for."""
        exits = (self.parameters[name].exit_ramp for name in self.members)
        return min((r for r in exits if r and r.end > x), key=lambda r: r.end, default=None)

    def holders(self, ticket: Ticket) -> list[str]:
        return [name for name, held in self.tickets.items() if held == ticket]

    def members_around(self, name: str) -> tuple[str | None, str | None]:
        """The members next ahead of someone in the lineup, and next behind."""
        lineup, ahead = self.lineup, self.lineup_places[name] - 1
        behind = ahead + 2
        while ahead >= 0 and lineup[ahead] not in self.places:
            ahead -= 1
        while behind < len(lineup) and lineup[behind] not in self.places:
            behind += 1
        rear = lineup[behind] if behind < len(lineup) else None
        return lineup[ahead] if ahead >= 0 else None, rear

    def expected_ahead_of(self, name: str) -> str | None:
        """Whom a vehicle will follow when the manoeuvres under way are done."""
        plan = self.host if self.host and name in self.host.lineup_places else self
        ahead = reversed(range(plan.lineup_places[name]))
        return next((plan.lineup[i] for i in ahead if plan.lineup[i] not in plan.leaving), None)

    def without(self, names: Collection[str]) -> Plan:
        """The same version, less some members or guests. Taking members out needs no solver."""
        gone = set(names)
        members = tuple(name for name in self.members if name not in gone)
        plan = replace(
            self,
            members=members,
            lineup=tuple(name for name in self.lineup if name not in gone),
            tickets={name: it for name, it in self.tickets.items() if name not in gone},
            parameters={name: it for name, it in self.parameters.items() if name not in gone},
            ties={name: it for name, it in self.ties.items() if name not in gone},
            leaving=self.leaving - gone,
        )
        if self.design and members != self.members:
            design = (self.intact or self.design).among(members)
            return replace(plan, design=design, intact=None, cause=None)
        return plan
