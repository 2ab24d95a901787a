"""A message on its way from radio to radio."""

import math
from collections import defaultdict

from platoon_sim.dynamics.core.layout import NOBODY
from platoon_sim.simulation.network.channel import Gathered
from platoon_sim.simulation.protocol.messages import Message
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.trip import Trip


class Unicast:
    """For one receiver, until it is heard or its time is up. Members in between pass it on."""

    def __init__(
        self, highway: Highway, sender: Trip, to: str, message: Message, seconds: float
    ) -> None:
        self.message = message
        self._highway, self._sender, self._receiver = highway, sender, highway.trips[to]
        self._until, self._ended = highway.clock.tick_after(seconds), math.inf
        self._since = {sender: highway.fleet.tick}  # for each that repeats it
        self._gathered: Gathered = {}

    def end(self) -> None:
        """Its sender says it no more. What is on its way cannot be taken back."""
        self._ended = self._highway.fleet.tick

    def __call__(self, number: int) -> bool:
        highway, channel, receiver = self._highway, self._highway.channel, self._receiver
        sent = channel.tick_of(number)
        if sent >= self._ended or not self._sender.is_on_road:
            self._since.pop(self._sender, None)
        if highway.fleet.tick > self._until or not (self._since and receiver.is_on_road):
            return False
        senders = [trip for trip, since in self._since.items() if since <= sent]
        for sender in senders:
            channel.transmit(sender, self.message)
        for sender in senders:
            if channel.completes(receiver, sender, number, self.message, self._gathered):
                channel.record(number, sender, receiver, self.message, True)
                channel.deliver(receiver, self.message)
                return False
        if senders:
            relay = self._relay(senders[-1], number)
            channel.record(number, senders[-1], relay or receiver, self.message, bool(relay))
            if relay:
                self._since.setdefault(relay, highway.fleet.tick)
        return True

    def _relay(self, sender: Trip, number: int) -> Trip | None:
        """The member nearest to the receiver that hears it, in a platoon that has relays."""
        highway, receiver = self._highway, self._receiver
        plans = [plan for plan in (receiver.plan, sender.plan) if plan]
        is_near = abs(sender.x - receiver.x) <= highway.rules.radio.range
        if is_near and not any(plan.most_relays for plan in plans):
            return None
        ends, index = (sender.index, receiver.index), receiver.index
        while (index := highway.fleet.next_relay(*ends, index, number)) != NOBODY:
            relay, frames = highway.by_index[index], (number, self.message, self._gathered)
            is_member = any(relay.name in plan.places for plan in plans)
            if is_member and highway.channel.completes(relay, sender, *frames):
                return relay
        return None


class Flood:
    """A plan, for all who have a ticket. It comes with the slots of the round that it is heard in.

    Relays pass it on until they hear a newer one, or a far member might never get any.
    """

    def __init__(self, highway: Highway, plan: Plan) -> None:
        self._highway, self._plan, self._is_newest = highway, plan, True
        self._issued = highway.fleet.tick
        self._since = {plan.head: self._issued}  # for each that repeats it
        self._gathered: Gathered = {}
        self._guests = [
            n for n, it in plan.tickets.items() if n == it.name and n not in plan.places
        ]
        self._waiting = {*plan.members[1:], *self._guests}
        self._listeners: dict[str, list[str]] = defaultdict(list)  # but for the member behind
        for name in plan.members[1:]:
            self._listeners[plan.relay_of(name)].append(name)
        for name in self._guests:
            near = plan.members_around(name) if name in plan.lineup_places else (plan.tail,)
            for sender in filter(None, (plan.head, *near)):
                self._listeners[sender].append(name)

    def end(self) -> None:
        """Its head says it no more."""
        self._is_newest = False

    def __call__(self, number: int) -> bool:
        highway, plan, waiting = self._highway, self._plan, self._waiting
        trips, channel, listeners = highway.trips, highway.channel, self._listeners
        if not self._is_newest:
            self._since = {n: t for n, t in self._since.items() if trips[n].plan is plan}
            waiting.difference_update(self._guests)
            if not (plan.most_relays and self._since):
                return False
        heard: dict[str, tuple[int, Trip]] = {}  # the newest slots that came with it, and from whom
        missed: dict[str, Trip] = {}
        sent = channel.tick_of(number)
        for name in [name for name, since in self._since.items() if since <= sent]:
            sender = trips[name]
            if audience := waiting.intersection((plan.rears[name], *listeners.get(name, ()))):
                slots = highway.fleet.packet(sender.index, number).round
                channel.transmit(sender, plan)
                for other in audience:
                    if not channel.completes(trips[other], sender, number, plan, self._gathered):
                        missed[other] = sender
                    elif other not in heard or slots > heard[other][0]:
                        heard[other] = slots, sender
            else:
                del self._since[name]
        for name in [name for name in plan.tickets if name in heard or name in missed]:
            sender = heard[name][1] if name in heard else missed[name]
            channel.record(number, sender, trips[name], plan, name in heard)
            if name in heard:
                self._arrive(trips[name], heard[name][0])
        return bool(waiting and self._since)

    def _arrive(self, receiver: Trip, number: int) -> None:
        plan, name = self._plan, receiver.name
        if name in plan.places and not self._has_slots(name, number):
            return
        self._waiting.discard(name)
        self._highway.channel.deliver(receiver, plan, number)
        if receiver.plan is plan and (name in self._listeners or plan.rears[name] in self._waiting):
            self._since.setdefault(name, self._highway.fleet.tick)

    def _has_slots(self, name: str, number: int) -> bool:
        """A round may be too old to be of use. One from before the plan lacks a newcomer's slot."""
        highway, plan = self._highway, self._plan
        needed = [name] if highway.channel.tick_of(number) >= self._issued else plan.members
        return all(highway.published(plan, number, member) for member in needed)
