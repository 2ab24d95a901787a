"""A route through a SUMO network as one straight road: its lanes and its ramps."""

import functools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal, NamedTuple

from platoon_sim.networks.classes import CAR, HEAVY
from platoon_sim.networks.network import Connection, Edge, Network, SumoLane, lanes_of
from platoon_sim.scenario.road import SHORTEST_LANE

SHORTEST_CORRIDOR = 100.0  # m
ADDED_LANE = 80.0  # m, for a ramp that has no lane of its own
_LONGEST_RAMP_LANE = 1500.0  # m: a longer one is a lane of the highway
_SHORT_LANE = 300.0  # m: too short to cross on the way to another ramp
_APPROACH = 300.0  # m of an on-ramp, at most

Kind = Literal["on", "off"]


class Stretch(NamedTuple):
    """Where one of SUMO's lanes lies along the corridor, in m."""

    lane: SumoLane
    start: float
    end: float


@dataclass(eq=False)
class Chain:
    """SUMO's lanes that follow one another, and so make one lane of the scenario."""

    id: str
    start: float  # infinite, as is the end, where it runs past the corridor's own
    end: float = math.inf
    stretches: list[Stretch] = field(default_factory=list)  # with an on-ramp's approach
    ramps: set[Kind] = field(default_factory=set)  # the kinds of those that it serves
    is_added: bool = False


@dataclass(eq=False)
class Slip:
    """A ramp: an edge off the route that connects to it."""

    id: str
    kind: Kind
    edge: Edge
    beside: Edge  # of the route
    chains: list[Chain]
    start: float = 0.0
    end: float = 0.0
    approach: float = 0.0


class Corridor:
    """A route along some `edges` of a `network`, as `list_corridors` gives it.

    Its ramps are those that cars, trucks, buses or any of SUMO's other vehicle `classes` may use.
    For a script it has its `length` in m, its `edges` (sumolib's), and the members below.
    """

    def __init__(self, network: Network, edges: list[Edge], classes: Collection[str] = ()) -> None:
        self.network, self.edges = network, edges
        self._classes = {CAR, *HEAVY, *classes}
        self._users = {CAR, *classes}
        self.spans: dict[Edge, tuple[float, float]] = {}
        self.chains: list[Chain] = []
        self.ramps: list[Slip] = []
        self._chain_of: dict[SumoLane, Chain] = {}
        for before, edge in zip([None, *edges], edges, strict=False):
            self._extend(before, edge)
        self.length = self.spans[edges[-1]][1]
        # Too short to change lane in, and so left out.
        self.stubs = [c for c in self.chains if min(c.end, self.length) - c.start < SHORTEST_LANE]
        for edge in edges:
            self._find_ramps(edge)
        self.chains = [chain for chain in self.chains if chain not in self.stubs]
        for ramp in self.ramps:
            self._measure(ramp)

    @property
    def lane_counts(self) -> tuple[int, int]:
        """The fewest and the most lanes side by side."""
        counts = [len(self.lanes_of(edge)) for edge in self.edges]
        return min(counts), max(counts)

    def lanes_of(self, edge: Edge) -> list[SumoLane]:
        """Those of an `edge` that cars, or one of its `classes`, may use."""
        return lanes_of(edge, self._users)

    def ramps_of(self, kind: Kind) -> list[Slip]:
        """Those of the `kind` "on" or "off", each with an `id`, and a `start` and `end` in m."""
        return [ramp for ramp in self.ramps if ramp.kind == kind]

    def _extend(self, before: Edge | None, edge: Edge) -> None:
        """Carry the chains over a junction. A lane left over ends or begins there."""
        start, kept = 0.0, {}
        if before:
            links, x = self.network.through_links(before, edge, self._users), self.spans[before][1]
            inner = self.network.inner_lanes(links[0])
            start = round(x + sum(lane.getEdge().getLength() for lane in inner), 2)
            kept = {link.getToLane(): link for link in _straight_on(links)}
            for lane in set(self.lanes_of(before)) - {link.getFromLane() for link in kept.values()}:
                self._chain_of[lane].end = x
            for lane, link in kept.items():
                self._chain_of[lane] = chain = self._chain_of[link.getFromLane()]
                chain.stretches += self._across(link, x, start)
        self.spans[edge] = start, round(start + edge.getLength(), 2)
        lanes, place = self.lanes_of(edge), 0
        for number, lane in enumerate(lanes):
            if lane not in kept:
                # At either side it goes outside all earlier lanes, which its approach may pass.
                if not any(other in kept for other in lanes[number:]):
                    place = len(self.chains)
                self._chain_of[lane] = Chain(lane.getID(), start if before else -math.inf)
                self.chains.insert(place, self._chain_of[lane])
            place = self.chains.index(self._chain_of[lane]) + 1
            self._chain_of[lane].stretches.append(Stretch(lane, *self.spans[edge]))

    def _across(self, link: Connection, start: float, end: float) -> Iterator[Stretch]:
        """A junction's own lanes, fitted to the room that it takes along the corridor."""
        lanes = [lane for lane in self.network.inner_lanes(link) if lane.getLength()]
        scale = (end - start) / (sum(lane.getLength() for lane in lanes) or 1)
        for lane in lanes:
            yield Stretch(lane, start, start := start + scale * lane.getLength())

    def _find_ramps(self, edge: Edge) -> None:
        roads = self.network.onward
        for other in roads.predecessors(edge) if edge is not self.edges[0] else ():
            if other not in self.spans and self._classes & self.network.classes(other, edge):
                links = {k.getToLane(): k for k in self.network.links(other, edge)}
                self._add_ramp("on", other, edge, links)
        for other in roads.successors(edge) if edge is not self.edges[-1] else ():
            if other not in self.spans and self._classes & self.network.classes(edge, other):
                links = {k.getFromLane(): k for k in self.network.links(edge, other)}
                self._add_ramp("off", other, edge, links)

    def _add_ramp(
        self, kind: Kind, edge: Edge, beside: Edge, links: dict[SumoLane, Connection]
    ) -> None:
        name = unused(edge.getID(), [ramp.id for ramp in self.ramps])
        x = self.spans[beside][kind == "off"]
        met = {self._chain_of[lane]: k for lane, k in links.items() if lane in self._chain_of}
        own = {
            chain: link
            for chain, link in met.items()
            if chain not in self.stubs
            and kind not in chain.ramps
            and x == (chain.start if kind == "on" else chain.end)
        }
        if not own:
            at_median = _middle(links) > _middle(lanes_of(beside))
            for chain in met:
                if kind in chain.ramps and chain.end - chain.start < _SHORT_LANE:
                    x = chain.end if kind == "on" else chain.start  # beside the highway, not it
            own = {self._add_lane(name, kind, x, at_median): next(iter(links.values()))}
        self.ramps.append(ramp := Slip(name, kind, edge, beside, list(own)))
        for chain, link in own.items():
            chain.ramps.add(kind)
            if kind == "on":
                approach = self._approach(link, chain.start)
                chain.stretches[:0] = approach
                ramp.approach = max(ramp.approach, min(chain.start - approach[0].start, _APPROACH))

    def _add_lane(self, ramp: str, kind: Kind, x: float, at_median: bool) -> Chain:
        """A scenario has no lane that both goes on and serves a ramp, so this one stands in."""
        start = min(x, self.length - SHORTEST_LANE - 1) if kind == "on" else x - ADDED_LANE
        end = min(start + ADDED_LANE, self.length)
        name = unused(f"{ramp}_added", [chain.id for chain in self.chains])
        chain = Chain(name, round(start, 2), round(end, 2), is_added=True)
        # Outside all that have begun by then, and inside the lanes that come later.
        earlier = [n for n, other in enumerate(self.chains) if other.start <= x]
        self.chains.insert(earlier[-1] + 1 if at_median else earlier[0], chain)
        return chain

    def _approach(self, link: Connection, x: float) -> list[Stretch]:
        """The lanes that lead to a connection that ends at x, as far back as is simulated."""
        stretches: list[Stretch] = []
        far_enough, roads, seen = x - _APPROACH, self.network.onward, set(self.spans)
        while link and x > far_enough:
            lane = link.getFromLane()
            for part in reversed([lane, *self.network.inner_lanes(link)]):
                stretches.insert(0, Stretch(part, x - part.getLength(), x))
                x -= part.getLength()
            seen.add(edge := lane.getEdge())
            feeders = (other for other in roads.predecessors(edge) if other not in seen)
            links = [k for e in feeders for k in self.network.links(e, edge)]
            links = [k for k in links if k.getToLane() is lane]
            link = max(links, key=lambda k: k.getFromLane().getSpeed(), default=None)
        return [stretch for stretch in stretches if stretch.end > far_enough]

    def _measure(self, ramp: Slip) -> None:
        """A ramp reaches as far as its own lanes, but not as far as a lane of the highway."""
        if own := list(filter(self._is_ramp_lane, ramp.chains)):
            reach = max(chain.end - chain.start for chain in own)
        else:
            shortest = min(chain.end - chain.start for chain in ramp.chains)
            reach = max(min(ramp.beside.getLength(), shortest / 2), SHORTEST_LANE)
        first = ramp.chains[0]
        start = first.start if ramp.kind == "on" else first.end - reach
        ramp.start, ramp.end = round(start, 2), round(min(start + reach, self.length), 2)

    def _is_ramp_lane(self, chain: Chain) -> bool:
        is_passed = any(c.start < chain.start and chain.end < c.end for c in self.chains)
        return chain.is_added or (is_passed and chain.end - chain.start <= _LONGEST_RAMP_LANE)


def unused(name: str, taken: Collection[str]) -> str:
    """The name, cut to fit a scenario, and with a number if it is taken."""
    name = name[:80]
    names = (f"{name}-{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(free for free in names if free not in taken)


def _middle(lanes: Collection[SumoLane]) -> float:
    return fmean(lane.getIndex() for lane in lanes)


def _straight_on(links: list[Connection]) -> tuple[Connection, ...]:
    """The most connections that are one to one and do not cross. Ties go to the median side."""
    by_lanes = {(k.getFromLane().getIndex(), k.getToLane().getIndex()): k for k in links}

    @functools.cache
    def best(below: tuple[float, float]) -> tuple[tuple[int, int], ...]:
        fitting = (pair for pair in by_lanes if pair[0] < below[0] and pair[1] < below[1])
        sets = ((pair, *best(pair)) for pair in fitting)
        return max(sets, key=lambda pairs: (len(pairs), pairs), default=())

    return tuple(by_lanes[pair] for pair in best((math.inf, math.inf)))
