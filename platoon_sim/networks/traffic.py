"""The part of a demand that uses a corridor, as `[types]`, `[[vehicles]]` and `[[flows]]`."""

import functools
import itertools
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from platoon_sim.networks.classes import CAR
from platoon_sim.networks.config import Config
from platoon_sim.networks.corridor import Corridor, unused
from platoon_sim.networks.demand import Departures
from platoon_sim.networks.files import Element
from platoon_sim.networks.flows import HOUR, Stream, fast_enough, speed_keys
from platoon_sim.networks.network import lanes_of
from platoon_sim.networks.passages import Passage, Passages, Place
from platoon_sim.networks.restrictions import class_limit
from platoon_sim.networks.road import Keys, limit_of
from platoon_sim.networks.vehicle_types import FACTORS, Kind, SpeedFactor, kind_of
from platoon_sim.scenario.naming import naming
from platoon_sim.scenario.strips import Strip
from platoon_sim.scenario.tables import BUILT_IN_TYPES

STEP = 0.1  # s, which the built-in car and truck allow
_LONGEST_BY_DEFAULT = 4 * HOUR
_EXAMPLE_DURATION = 600.0  # s
_EXAMPLE_RATE = 1000  # vehicles an hour, for each lane where the road is narrowest
_EXAMPLE_EXITS = 0.2  # the share that leaves by some off-ramp
_DRAINING, _SLOW = 600.0, 20.0  # s for queues to clear, and m/s along the corridor
_MOST_PLACED = 10  # single vehicles at one place: more are a stream
_FIRM_BRAKING, _NEAR = 4.0, 500.0  # m/s², and the m within which that stops anything


class _Drive(NamedTuple):
    """Departures that use the corridor, timed from the start of the run."""

    begin: float
    end: float
    vehicles: float
    entry: Element
    kind: Kind
    factor: float | None  # of their own, in place of the kind's
    passage: Passage


class Traffic:
    """Departures as tables, for `duration` seconds from the demand's own time `begin`."""

    def __init__(
        self,
        corridor: Corridor,
        strips: Sequence[Strip],
        departures: Sequence[Departures],
        config: Config,
        duration: float | None,
    ) -> None:
        self._corridor, self._passages = corridor, Passages(corridor, strips)
        # A morning's demand begins hours after midnight, on a road that would be empty till then.
        used = [group for group in departures if not self._why_not(group)]
        first = min((group.begin for group in used or departures), default=0.0)
        self.begin = max(first // 900 * 900, config.begin)
        longest = config.end - self.begin
        self.duration = duration or min(self._whole(used), longest)
        self.vehicles = self.later = self.lengthened = self.returning = 0.0
        self.skipped: defaultdict[str, float] = defaultdict(float)  # by the reason
        self.kinds: dict[Kind, dict[str, None]] = {}  # each with the names that it stands for
        self.sources: list[Element] = []  # of the vehicles that use the corridor
        self._kind_of = functools.cache(kind_of)
        drives = [drive for group in departures for drive in self._drives(group)]
        if not round(self.vehicles):
            drives, self.vehicles = [], 0.0
        fastest = max(map(limit_of, corridor.edges))
        self._tops = {kind: min(fastest, kind.desired_speed) for kind in self.kinds}
        self._names: dict[Kind, str] = {}
        for kind in self.kinds:
            self._names[kind] = unused(kind.name, [*BUILT_IN_TYPES, *self._names.values()])
        # Of each type, or of those of the example flow.
        classes = {name: kind.vehicle_class for kind, name in self._names.items()}
        self.classes = classes if drives else {"car": CAR, "truck": "truck"}
        self.placed, others = _set_apart(drives)
        self.streams = self._streams(others)
        # The seconds that a run goes on after a whole demand, for its vehicles to get through.
        draining = math.ceil((_DRAINING + corridor.length / _SLOW) / 60) * 60.0
        self.draining = min(draining, longest - self.duration) if drives and not duration else 0.0

    def tables(self, human_share: float) -> Keys:
        """With an example flow, if no vehicle uses the corridor."""
        names, flows = self._names, dict[str, Keys]()
        for stream in self.streams:
            for keys in stream.flows(self._tops[stream.kind], self.duration):
                name = unused(f"{stream.place.name}-{names[stream.kind]}", flows)
                flows[name] = {"id": name, **stream.place.keys, "type": names[stream.kind]}
                flows[name] |= {"human_share": human_share, **keys}
                flows[name] |= {"until": self.duration} if self.draining else {}
        vehicles = list(self._vehicles(human_share))
        return {
            "types": {name: kind.keys for kind, name in names.items()},
            "vehicles": vehicles,
            "flows": [*flows.values()] if flows or vehicles else [self._example(human_share)],
        }

    def _whole(self, used: Sequence[Departures]) -> float:
        if not used:
            return _EXAMPLE_DURATION
        last = max(d.end if d.end > d.begin else d.end + 1e-3 for d in used) - self.begin
        return math.ceil(last / 60) * 60.0 if last <= _LONGEST_BY_DEFAULT else HOUR

    def _why_not(self, group: Departures) -> str | None:
        if isinstance(group.route, str):
            return group.route
        if not self._passages.along(group.route):
            return "with a route that misses the corridor"
        return None

    def _drives(self, group: Departures) -> list[_Drive]:
        begin, end, entry = group.begin - self.begin, group.end - self.begin, group.entry
        if begin == end:
            count = group.vehicles * (begin < self.duration)
        else:
            count = group.vehicles * max(min(end, self.duration) - begin, 0) / (end - begin)
        if reason := self._why_not(group):
            self.skipped[reason] += count
            return []
        self.vehicles += count
        self.later += group.vehicles - count
        if not count:
            return []
        kind, factor = self._kind_of(group.type), None
        with naming(entry.label):
            passages = self._passages.of(entry, tuple(group.route), kind.vehicle_class)
            if entry.get("speedFactor"):
                factor = entry.within("speedFactor", entry.number("speedFactor"), *FACTORS)
        self.returning += count * (len(passages) > 1)
        self.lengthened += count * any(passage.is_lengthened for passage in passages)
        self.kinds.setdefault(kind, {})[kind.name] = None
        self.sources += group.sources
        return [_Drive(begin, end, count, entry, kind, factor, passage) for passage in passages]

    def _streams(self, drives: Sequence[_Drive]) -> list[Stream]:
        streams: dict[object, Stream] = {}
        width = 60 if self.duration <= 1200 else 300  # s over which single vehicles make a rate
        for begin, end, count, _, kind, factor, passage in drives:
            own: object = factor, passage.speed
            if is_single := begin == end:
                begin, end = begin // width * width, (begin // width + 1) * width
                own = factor is None, passage.speed is None
            key = passage.place, kind, is_single, own
            stream = streams.setdefault(key, Stream(passage.place, kind, is_single))
            stream.counts[begin, min(end, self.duration)][passage.exit] += count
            stream.factors += [] if factor is None else [factor]
            stream.speeds += [] if passage.speed is None else [passage.speed]
        return sorted(streams.values(), key=lambda stream: stream.place.x)

    def _limit_at(self, place: Place, kind: Kind) -> float:
        spans = self._corridor.spans
        edges = (
            e for e, (start, end) in spans.items() if start <= place.x < end and not place.ramp
        )
        return min(
            [place.limit, *(class_limit(self._corridor, e, kind.vehicle_class) for e in edges)]
        )

    def _vehicles(self, human_share: float) -> Iterator[Keys]:
        at_start: defaultdict[float, list[tuple[_Drive, float]]] = defaultdict(list)
        for number, drive in enumerate(self.placed):
            place, exit, speed = drive.passage.place, drive.passage.exit, drive.passage.speed
            kind, name = drive.kind, drive.entry.get("id")
            factors = SpeedFactor(drive.factor) if drive.factor else kind.speed_factor
            factor = fast_enough(factors, place, speed).draw(random.Random(name))
            top = min(self._tops[kind], kind.keys["max_speed"] / factor)
            if speed is None:
                speed = min(min(self._limit_at(place, kind), top) * factor, place.top_speed)
            depart = round(drive.begin, 3)
            # At time 0 a scenario's vehicle does not wait for room, as SUMO's would.
            near = (other for step in (-1, 0, 1) for other in at_start[place.x // _NEAR + step])
            if not depart and all(_has_room((drive, speed), other) for other in near):
                at_start[place.x // _NEAR].append((drive, speed))
            elif not depart:
                depart = STEP
            keys = {"id": name[:90] or f"v{number}", **place.keys, "type": self._names[kind]}
            keys |= {"depart": depart, **speed_keys(speed, top, factor)}
            keys["human"] = round((number + 1) * human_share) > round(number * human_share)
            yield keys | ({"exit_ramp": exit.id} if exit else {})

    def _example(self, human_share: float) -> Keys:
        edges, exits = self._corridor.edges, self._corridor.ramps_of("off")
        keys: Keys = {"id": "example", "lane": "any"}
        keys |= speed_keys(limit_of(edges[0]), max(map(limit_of, edges)), 1)
        keys |= {"speed_spread": 0.1, "human_share": human_share, "truck_share": 0.1}
        keys["rate"] = _EXAMPLE_RATE * min(len(lanes_of(edge)) for edge in edges)
        shares = {ramp.id: round(_EXAMPLE_EXITS / len(exits), 4) for ramp in exits}
        return keys | ({"exits": shares} if shares else {})


def _set_apart(drives: Sequence[_Drive]) -> tuple[list[_Drive], list[_Drive]]:
    """The vehicles that were placed one by one, each with a type and route drawn; and the rest."""
    singles = [d for d in drives if d.passage.is_placed and d.entry.tag != "flow"]
    crowds = Counter(place for place, _ in {(d.passage.place, d.entry) for d in singles})
    placed, taken = [], set()
    few = (drive for drive in singles if crowds[drive.passage.place] <= _MOST_PLACED)
    for entry, group in itertools.groupby(few, lambda drive: drive.entry):
        choices = list(group)
        if math.isclose(sum(weights := [drive.vehicles for drive in choices]), 1):
            placed += random.Random(f"choice {entry.get('id')}").choices(choices, weights)
            taken.add(entry)
    return placed, [d for d in drives if not (d.passage.is_placed and d.entry in taken)]


def _has_room(*pair: tuple[_Drive, float]) -> bool:
    """May two vehicles start together, at these speeds?"""
    (rear, speed), (front, its_speed) = sorted(pair, key=lambda one: one[0].passage.place.x)
    behind, ahead = rear.passage.place, front.passage.place
    lanes = {behind.lane, ahead.lane}
    if behind.ramp is not ahead.ramp or (len(lanes) == 2 and "any" not in lanes):
        return True
    gap = ahead.x - front.kind.keys["length"] - behind.x
    return bool(gap > max(speed**2 - its_speed**2, 0) / (2 * _FIRM_BRAKING))
