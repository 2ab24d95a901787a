"""What beacons say besides motion, on its way from radio to radio."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from platoon_sim.simulation.knowledge import Plan
from platoon_sim.simulation.world.trip import Trip

if TYPE_CHECKING:
    from platoon_sim.simulation.vehicle.vehicle import Vehicle
    from platoon_sim.simulation.world.highway import Highway


@dataclass(eq=False)
class Notice:
    """Something for one receiver. Members of a platoon that lie in between pass it on."""

    highway: Highway
    sender: Trip
    address: str | int
    kind: str
    act: Callable[[Vehicle], object]
    until: int
    renewal: int  # ticks for which each relay repeats it, at the least
    replaced: float = math.inf  # the tick from which its sender says something newer

    def __post_init__(self) -> None:
        self._since = {self.sender: self.highway.fleet.tick}  # for each that repeats it

    def __call__(self, number: int) -> bool:
        highway, channel, address = self.highway, self.highway.channel, self.address
        sent = channel.tick_of(number)
        if sent >= self.replaced:  # what is on its way cannot be taken back
            self._since.pop(self.sender, None)
        if highway.fleet.tick > self.until or not self._since:
            return False
        receiver = (
            highway.trips[address] if isinstance(address, str) else highway.heads.get(address)
        )
        if receiver is None:
            return True
        senders = [trip for trip, since in self._since.items() if since <= sent]
        if any(trip is receiver or channel.hears(receiver, trip, number) for trip in senders):
            channel.hand_over(self.kind, receiver, partial(self._arrive, receiver))
        elif senders and (relay := self._relay(senders[-1], receiver, number)):
            taken_up = self._since.setdefault(relay, highway.fleet.tick)
            self.until = max(self.until, taken_up + self.renewal)
        return self.until >= 0

    def _arrive(self, receiver: Trip) -> None:
        self.until = -1
        self.act(receiver.vehicle)

    def _relay(self, sender: Trip, receiver: Trip, number: int) -> Trip | None:
        """The member nearest to the receiver that hears it, in a platoon that has relays."""
        highway, reach = self.highway, self.highway.scenario.radio.range
        low, high = sorted((sender.x, receiver.x))
        plans = [plan for plan in (receiver.plan, sender.plan) if plan]
        if not (high - low > reach or any(plan.most_relays for plan in plans)):
            return None
        for row in reversed(highway.fleet.within(sender.x, reach)):
            trip = highway.by_row[row]
            is_on_the_way = low < trip.state.x < high and any(trip.name in p.places for p in plans)
            if is_on_the_way and highway.channel.hears(trip, sender, number):
                return trip
        return None


class Announcement:
    """A plan, for all in its lineup. It comes with the slots of the round that it is heard in.

    Relays pass it on until they hear a newer one, or a far member might never get any.
    """

    def __init__(self, highway: Highway, plan: Plan, newest: Callable[[], Plan | None]) -> None:
        self._highway, self._plan, self._newest = highway, plan, newest
        self._since = {plan.head: highway.fleet.tick}  # for each that repeats it
        self._waiting = {  # with those from whom each would hear it
            name: {plan.relays[name], front} for front, name in pairwise(plan.members)
        } | {name: {plan.head, *filter(None, plan.members_around(name))} for name in plan.guests}

    def __call__(self, number: int) -> bool:
        highway, channel = self._highway, self._highway.channel
        plan, newest, sent = self._plan, self._newest(), channel.tick_of(number)
        if newest is not plan:
            self._since = {n: t for n, t in self._since.items() if highway.trips[n].plan is plan}
            self._waiting = {n: by for n, by in self._waiting.items() if n in plan.places}
            if not (newest and plan.most_relays and self._since):
                return False
        speaking = {name for name, since in self._since.items() if since <= sent}
        near = [name for name, senders in self._waiting.items() if not senders.isdisjoint(speaking)]
        for name in sorted(near, key=plan.lineup_places.__getitem__):
            receiver, heard = highway.trips[name], -1
            for sender in self._waiting[name] & speaking:
                if channel.hears(receiver, trip := highway.trips[sender], number):
                    heard = max(heard, highway.fleet.packet(trip.row, number).round)
            if heard >= 0:
                channel.hand_over("plan", receiver, partial(self._arrive, receiver, heard))
        return bool(self._waiting)

    def _arrive(self, receiver: Trip, number: int) -> None:
        plan, name = self._plan, receiver.name
        if name in plan.places and not self._highway.is_passed_on(plan.seats[name], number):
            return  # too late to be of use
        self._waiting.pop(name, None)
        receiver.vehicle.hear_plan(plan, number)
        if receiver.plan is plan:
            self._since.setdefault(name, self._highway.fleet.tick)
