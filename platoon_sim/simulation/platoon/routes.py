"""The way by which the head's data reaches each member soonest."""

import math
from collections.abc import Mapping, Sequence
from itertools import count, repeat
from typing import NamedTuple

import networkx as nx
import numpy as np

from platoon_sim.codesign.dissipativity.blocks import Array, Places
from platoon_sim.scenario.conditions import SURE_RANGE
from platoon_sim.scenario.tables import Radio

_MEMORY = 0.85  # the weight of what was known, against a second's count
_LOYALTY = 0.75  # a hop in use counts for this share of its age, so that only a clear gain ends it
_TIE = 1e-3  # rounds. Of equally quick routes, one with even hops best bears a gap that opens
_LEAST = 0.02  # reception that is worth an edge


class Report(NamedTuple):
    """How many of the last rounds each member has heard from each one before it."""

    counts: Places
    rounds: int
    is_in: Sequence[bool]  # whether that member's count has reached the head


class Routes:
    """Reception is taken from the radio's data sheet, until the members have measured it."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._places: dict[str | None, int] = {}
        self._measured = np.full((1, 1), np.nan)  # by receiver and sender, and NaN for any other
        self._curve = np.transpose(radio.loss_by_distance or [(0, 0)])

    def are_direct(self, length: float) -> bool:
        """Where distance makes no difference, no relay can help."""
        return not self._radio.loss_by_distance and length <= SURE_RANGE * self._radio.range

    def best(
        self, x: Mapping[str, float], present: Mapping[str, str], report: Report | None = None
    ) -> dict[str, str]:
        """For each follower, from whom to hear. `x` has the slots, front to back."""
        names = list(x)
        is_direct = self.are_direct(x[names[0]] - x[names[-1]])
        if report or not is_direct:
            senders, distances, reception = self._survey(x, report)
        if is_direct:
            return dict.fromkeys(names[1:], names[0])
        is_hop = (distances <= SURE_RANGE * self._radio.range) & (reception >= _LEAST)
        is_hop[1:, -1] = True  # the member ahead is always one
        stretch = np.fmin(distances / self._radio.range, 1) ** 2
        ages = np.where(is_hop, self._age(np.maximum(reception, _LEAST)) + _TIE * stretch, np.inf)
        hops = map(self._places.get, map(present.get, names), repeat(-1))
        is_used = is_hop & (senders == np.fromiter(hops, np.intp)[:, None])
        ages[is_used] *= _LOYALTY
        relays = np.where(is_used, senders, senders[:, -1:]).min(axis=1)[1:].tolist()
        relays = _last_hops(senders, ages, relays)
        return dict(zip(names[1:], map(names.__getitem__, relays), strict=True))

    def _survey(self, x: Mapping[str, float], report: Report | None) -> tuple[Places, Array, Array]:
        """Who could be in range ahead of each member, how far it is, and how well it is heard.

        Column −n has the one that is n places ahead. Where there is none, the distance is NaN.
        """
        if list(x) != list(self._places):
            kept = [*map(self._places.get, x, repeat(-1)), -1]
            self._measured = self._measured.take(kept, 0).take(kept, 1)
            self._places = dict(zip(x, count(), strict=False))
        positions, receivers = np.fromiter(x.values(), float), np.arange(len(x))
        first = np.searchsorted(-np.minimum.accumulate(positions), -positions - self._radio.range)
        senders = receivers[:, None] - np.arange((receivers - first).max() + 1, 0, -1)
        distances = np.append(positions, np.nan).take(np.maximum(senders, -1)) - positions[:, None]
        senders = np.maximum(senders, 0)
        pairs = receivers[:, None] * len(self._measured) + senders
        known = self._measured.take(pairs)
        is_unknown = np.isnan(known)
        far = np.interp(distances[is_unknown], *self._curve)
        known[is_unknown] = (1 - self._radio.loss) * (1 - far)
        if report:
            is_counted = (distances <= self._radio.range) & np.array(report.is_in)[:, None]
            heard = report.counts.take(pairs - receivers[:, None]) / report.rounds
            known = np.where(is_counted, _MEMORY * known + (1 - _MEMORY) * heard, known)
            self._measured.put(pairs[is_counted], known[is_counted])
        return senders, distances, known

    def _age(self, reception: Array) -> Array:
        """What a hop adds: its delay in whole rounds, and the rounds that are lost."""
        rounds = math.floor(self._radio.delay * self._radio.beacon_rate) + 1
        return rounds + (1 - reception) / reception


def _last_hops(senders: Places, ages: Array, relays: list[int]) -> list[int]:
    """Of the quickest way from the head to each follower. The arrays are as from `_survey`.

    It starts from some routes, and takes into the graph only the hops that would shorten one, and
    the routes to their two ends.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    routed, receivers = {0}, np.arange(1, len(ages))
    while True:
        totals = [0.0]
        own = ages[receivers, np.array(relays, np.intp) - receivers].tolist()
        for sender, age in zip(relays, own, strict=True):
            totals.append(totals[sender] + age)
        so_far = np.array(totals)
        offers = ages + so_far.take(senders)
        shorter = np.flatnonzero(offers.min(axis=1) < so_far - 1e-9).tolist()
        if not shorter:
            return relays
        best = senders[shorter, offers[shorter].argmin(axis=1)].tolist()
        hops, ends = [*zip(shorter, best, strict=True)], {*shorter, *best}
        while ends := ends - routed:
            routed |= ends
            hops = [*((end, relays[end - 1]) for end in sorted(ends)), *hops]
            ends = {relays[end - 1] for end in ends}
        graph.add_weighted_edges_from((j, i, ages.item(i, j - i)) for i, j in hops)
        before, _ = nx.dijkstra_predecessor_and_distance(graph, 0)
        relays = [before[i][0] if i in routed else j for i, j in enumerate(relays, 1)]
