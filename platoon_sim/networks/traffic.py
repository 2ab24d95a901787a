"""The part of a demand that uses a corridor, as a scenario's `[types]` and `[[flows]]`."""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from platoon_sim.networks.corridor import Corridor, Slip, unused
from platoon_sim.networks.demand import Departures, Route
from platoon_sim.networks.network import Edge, lanes_of
from platoon_sim.networks.road import Keys, limit_of, own_limits
from platoon_sim.networks.vehicle_types import Kind, is_motor_vehicle, kind_of
from platoon_sim.scenario.tables import BUILT_IN_TYPES

_HOUR = 3600.0
_LONGEST_BY_DEFAULT = 4 * _HOUR
_EXAMPLE_DURATION = 600.0  # s
_EXAMPLE_RATE = 1000  # vehicles an hour, for each lane where the road is narrowest
_EXAMPLE_EXITS = 0.2  # the share that leaves by some off-ramp
_DRAINING, _SLOW = 600.0, 20.0  # s for queues to clear, and m/s along the corridor
_GENTLE_BRAKING = 1.5  # m/s²

Origin = Slip | Edge  # an on-ramp, or the edge at whose start vehicles appear
Spell = tuple[float, float]  # from and until, s
Counts = defaultdict[Spell, defaultdict[Slip | None, float]]  # by time, and by off-ramp


class _Passage(NamedTuple):
    """A drive along the corridor, without leaving it."""

    origin: Origin
    exit: Slip | None
    is_lengthened: bool


class Traffic:
    """Departures as flows, for `duration` seconds from the demand's own time `begin`."""

    def __init__(
        self, corridor: Corridor, departures: Sequence[Departures], duration: float | None
    ) -> None:
        self._corridor = corridor
        self._ramps = {(r.kind, r.edge, r.beside): r for r in corridor.ramps}
        self._order = {edge: number for number, edge in enumerate(corridor.edges)}
        self._passages = functools.cache(lambda route: list(self._find_passages(route)))
        # A morning's demand begins hours after midnight, on a road that would be empty till then.
        used = [group for group in departures if not self._why_not(group)]
        self.begin = min((d.begin for d in used or departures), default=0.0) // 900 * 900
        self.duration = duration or self._whole(used)
        self._is_whole = duration is None
        self.vehicles = self.later = self.lengthened = self.returning = 0.0
        self.skipped: defaultdict[str, float] = defaultdict(float)  # by the reason
        self._kind_of = functools.cache(kind_of)
        self.kinds: dict[Kind, dict[str, None]] = {}  # each with the names that it stands for
        self._counts: dict[tuple[Origin, Kind, bool], Counts] = {}
        for group in departures:
            self._count(group)

    @property
    def draining(self) -> float:
        """The seconds that a run goes on after a whole demand, for its vehicles to get through."""
        seconds = _DRAINING + self._corridor.length / _SLOW
        return math.ceil(seconds / 60) * 60.0 if self._is_whole and self.vehicles else 0.0

    def tables(self, human_share: float) -> Keys:
        """With an example flow, if no vehicle uses the corridor."""
        names: dict[Kind, str] = {}
        for kind in self.kinds:
            names[kind] = unused(kind.name, [*BUILT_IN_TYPES, *names.values()])
        types = {name: kind.keys for kind, name in names.items()}
        flows: dict[str, Keys] = {}
        top = max(map(limit_of, self._corridor.edges))
        for origin, kind, is_single in sorted(self._counts, key=lambda k: self._position(k[0])):
            source, place = self._place(origin)
            for exits, rates in _by_exits(self._counts[origin, kind, is_single], is_single):
                name = unused(f"{source}-{names[kind]}", flows)
                flows[name] = {"id": name, **place, "type": names[kind]}
                flows[name] |= {"wanted_speed": round(top * min(kind.speed_factor, 1), 2)}
                flows[name] |= {"speed_spread": kind.speed_spread, "human_share": human_share}
                flows[name] |= self._rate(rates) | ({"exits": exits} if exits else {})
                flows[name] |= {"until": self.duration} if self.draining else {}
        return {"types": types, "flows": [*flows.values()] or [self._example(top, human_share)]}

    def _whole(self, used: Sequence[Departures]) -> float:
        if not used:
            return _EXAMPLE_DURATION
        last = max(d.end if d.end > d.begin else d.end + 1e-3 for d in used) - self.begin
        return math.ceil(last / 60) * 60.0 if last <= _LONGEST_BY_DEFAULT else _HOUR

    def _why_not(self, group: Departures) -> str | None:
        if not is_motor_vehicle(group.type):
            return "that cannot drive on a motorway"
        if isinstance(group.route, str):
            return group.route
        return None if self._passages(group.route) else "with a route that misses the corridor"

    def _count(self, group: Departures) -> None:
        begin, end = group.begin - self.begin, group.end - self.begin
        if is_single := begin == end:
            width = 60 if self.duration <= 1200 else 300  # s over which they make a rate
            count = group.vehicles * (begin < self.duration)
            begin, end = begin // width * width, (begin // width + 1) * width
        else:
            count = group.vehicles * max(min(end, self.duration) - begin, 0) / (end - begin)
        if reason := self._why_not(group):
            self.skipped[reason] += count
            return
        passages = self._passages(group.route)
        self.vehicles += count
        self.later += group.vehicles - count
        self.returning += count * (len(passages) > 1)
        self.lengthened += count * any(passage.is_lengthened for passage in passages)
        for origin, exit, _ in passages if count else ():
            kind = self._kind_of(group.type)
            self.kinds.setdefault(kind, {})[kind.name] = None
            empty: Counts = defaultdict(lambda: defaultdict(float))
            counts = self._counts.setdefault((origin, kind, is_single), empty)
            counts[begin, min(end, self.duration)][exit] += count

    def _find_passages(self, route: Route) -> Iterator[_Passage]:
        origin = None
        for before, edge, after in zip((None, *route), route, (*route[1:], None), strict=False):
            if (number := self._order.get(edge)) is None:
                continue
            origin = origin or self._ramps.get(("on", before, edge), edge)
            if self._order.get(after, -1) > number:
                continue
            exit = self._ramps.get(("off", after, edge))
            if is_lengthened := not exit and edge is not self._corridor.edges[-1]:
                exits = self._corridor.ramps_of("off")
                exit = next((ramp for ramp in exits if self._order[ramp.beside] >= number), None)
            yield _Passage(origin, exit, is_lengthened)
            origin = None

    def _position(self, origin: Origin) -> float:
        return origin.start if isinstance(origin, Slip) else self._corridor.spans[origin][0]

    def _place(self, origin: Origin) -> tuple[str, Keys]:
        """A name for its flows, and the keys that say where and how fast they enter."""
        if isinstance(origin, Slip):
            room = origin.approach + min(chain.end for chain in origin.chains) - origin.start
            limit = own_limits(origin.chains[0])[0][1]
            speed = min(limit, round(math.sqrt(2 * _GENTLE_BRAKING * room) - 0.5, 0))
            return origin.id, {"ramp": origin.id, "speed": speed}
        keys = {"lane": "any", "speed": limit_of(origin)}
        if x := self._position(origin):
            return origin.getID(), keys | {"position": x}
        return "main", keys

    def _rate(self, rates: dict[Spell, float]) -> Keys:
        steps: defaultdict[float, float] = defaultdict(float)
        for (start, end), rate in rates.items():
            steps[round(start, 3)] += rate
            steps[round(end, 3)] -= rate
        times = sorted(time for time in steps if time < self.duration)
        levels = (abs(round(level, 2)) for level in itertools.accumulate(steps[t] for t in times))
        points = zip(times, levels, strict=True)
        changes = [next(same) for _, same in itertools.groupby(points, lambda point: point[1])]
        is_constant = len(changes) == 1 and changes[0][0] == 0 and changes[0][1] > 0
        return {"rate": changes[0][1] if is_constant else changes}

    def _example(self, top: float, human_share: float) -> Keys:
        edges, exits = self._corridor.edges, self._corridor.ramps_of("off")
        keys = {"id": "example", **self._place(edges[0])[1], "wanted_speed": top}
        keys |= {"speed_spread": 0.1, "human_share": human_share, "truck_share": 0.1}
        keys["rate"] = _EXAMPLE_RATE * min(len(lanes_of(edge)) for edge in edges)
        shares = {ramp.id: round(_EXAMPLE_EXITS / len(exits), 4) for ramp in exits}
        return keys | ({"exits": shares} if shares else {})


def _by_exits(counts: Counts, is_single: bool) -> Iterator[tuple[Keys, dict[Spell, float]]]:
    """The shares and rates of each flow. A flow's shares cannot change, so each mix is one flow.

    Single vehicles are too few for a mix in each minute, and get that of the whole time.
    """
    whole: Counter[Slip | None] = Counter()
    for by_exit in counts.values():
        whole.update(by_exit)
    mixes: defaultdict[tuple[tuple[str, float], ...], dict[Spell, float]] = defaultdict(dict)
    for (start, end), by_exit in sorted(counts.items()):
        mix = whole if is_single else by_exit
        total, exits = sum(mix.values()), sorted(filter(None, mix), key=lambda ramp: ramp.end)
        # Rounded down, so that they never add up to more than 1.
        shares = tuple((r.id, math.floor(mix[r] / total * 1e4 + 1e-6) / 1e4) for r in exits)
        mixes[shares][start, end] = sum(by_exit.values()) * _HOUR / (end - start)
    for shares, rates in mixes.items():
        yield dict(shares), rates
