"""A vehicle's radio: what it hears in the beacons of others, and what it puts in its own."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from platoon_sim.codesign.dissipativity.blocks import Places
from platoon_sim.scenario.tables import USUAL_LOAD
from platoon_sim.simulation.knowledge import Beacon, PlatoonInfo, TimedState
from platoon_sim.simulation.network.relaying import Flood, Unicast
from platoon_sim.simulation.protocol.messages import Envelope, Message
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.trip import Trip

_LIFETIME = 20.0  # s for which a message that is not heard is repeated


class Radio:
    """A message is delivered once, since hearing it again would change nothing."""

    def __init__(self, highway: Highway, trip: Trip) -> None:
        self._highway, self._trip, self._channel = highway, trip, highway.channel
        self._beacons: dict[str, tuple[int, Beacon | None]] = {}
        self._saying: dict[object, Unicast] = {}
        self._flood: Flood | None = None

    @property
    def is_crowded(self) -> bool:
        """Whether it finds the channel busier than the data sheet allows for."""
        load = self._trip.state.radio.load - self._highway.fleet.world.background_load
        return bool(load > USUAL_LOAD)

    def hear(self, name: str, within: float = 3.0) -> Beacon | None:
        """A vehicle's last beacon, if that came within so many seconds. It listens when asked."""
        sender, number = self._highway.trips[name], self._channel.last_round
        tried, beacon = self._beacons.get(name, (-1, None))
        if number > tried and self._channel.hears(self._trip, sender, number):
            beacon = self._beacon(sender, number) or beacon
        self._beacons[name] = number, beacon
        oldest = self._highway.clock.time - within - self._highway.rules.round_trip
        return beacon if beacon and beacon.timed_state.time >= oldest else None

    def platoon_of(self, name: str) -> PlatoonInfo | None:
        """That of a vehicle that was heard in the last round. A lone one has a plan with no uid."""
        sender, number = self._highway.trips[name], self._channel.last_round
        if not self._channel.hears(self._trip, sender, number):
            return None
        if plan := sender.plan_at(self._channel.tick_of(number)):
            return self._platoon_info(sender, plan, number)
        beacon = self._beacon(sender, number)
        alone = Plan.alone(name, sender.parameters, sender.track)
        return beacon and PlatoonInfo(alone, beacon.timed_state, sender.parameters.length)

    def platoon(self, known: Plan) -> PlatoonInfo | None:
        """That of this plan, or the one that has taken it in, if a member was just heard."""
        if (heard := self.platoon_of(known.tail)) and known.uid in heard.plan.origins:
            return heard
        return next(iter(self.platoons(lambda plan: known.uid in plan.origins)), None)

    def platoons(self, is_wanted: Callable[[Plan], bool]) -> list[PlatoonInfo]:
        """Those of which a member was heard in the last round, nearest first."""
        highway, number = self._highway, self._channel.last_round
        found, sent = {}, self._channel.tick_of(number)
        wanted: dict[Plan, bool] = {}
        for index in highway.fleet.within(self._trip.x, highway.rules.radio.range):
            sender = highway.by_index[index]
            plan = sender.plan_at(sent)
            if not plan or plan.uid in found or sender is self._trip:
                continue
            if plan not in wanted:
                wanted[plan] = is_wanted(plan)
            if wanted[plan] and self._channel.hears(self._trip, sender, number):
                found[plan.uid] = self._platoon_info(sender, plan, number)
        return [info for info in found.values() if info]

    def reception(self, members: Sequence[str], rounds: int, ahead: int) -> Places:
        """How many of the last rounds each has heard from so many before it, nearest first."""
        indices, last = [self._highway.trips[n].index for n in members], self._channel.last_round
        return self._highway.fleet.count_heard(indices, range(last + 1 - rounds, last + 1), ahead)

    def announce(self, plan: Plan | None) -> None:
        """Put a head's plan in its beacons, in place of the last. Members pass it on."""
        if self._flood:
            self._flood.end()
            self._flood = None
        if plan:
            self._flood = Flood(self._highway, plan)
            self._highway.states.issue(plan)
            self._channel.repeat(self._flood)

    def say(self, envelopes: Iterable[Envelope]) -> None:
        """Put these messages in its beacons, in place of the last."""
        said, self._saying = self._saying, {}
        for to, message in envelopes:
            topic = to, type(message), getattr(message, "uid", 0), getattr(message, "ticket", 0)
            if topic in said and said[topic].message == message:
                self._saying[topic] = said.pop(topic)
            elif to != self._trip.name:
                self._saying[topic] = self._send(to, message, _LIFETIME)
        for unicast in said.values():
            unicast.end()

    def send(self, to: str, message: Message, within: float = _LIFETIME) -> None:
        """One message, which is dropped if it has not come `within` so many seconds."""
        if to == self._trip.name:
            self._trip.listener.hear(message, None)
        else:
            self._send(to, message, within)

    def _send(self, to: str, message: Message, within: float) -> Unicast:
        self._channel.repeat(unicast := Unicast(self._highway, self._trip, to, message, within))
        return unicast

    def _beacon(self, sender: Trip, number: int) -> Beacon | None:
        packet = self._highway.fleet.packet(sender.index, number)
        own = packet.own
        if own.time < 0:
            return None
        assumes = sender.assumes_of(self._trip, self._highway.rules.stranger)
        plan = sender.plan_at(self._channel.tick_of(number))
        timed_state = TimedState((own.x, own.v, own.a), own.time)
        return Beacon(timed_state, plan, packet.round, packet.bound_for, sender.capped, assumes)

    def _platoon_info(self, sender: Trip, plan: Plan, number: int) -> PlatoonInfo | None:
        heard = self._highway.fleet.packet(sender.index, number).round
        head, tail = map(partial(self._highway.published, plan, heard), (plan.head, plan.tail))
        if not (head and tail):
            return None
        length = head.motion[0] - tail.motion[0] + plan.parameters[plan.tail].length
        return PlatoonInfo(plan, head, length)
