"""The way by which the head's data reaches each member soonest."""

import math
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.scenario.conditions import SURE_RANGE
from platoon_sim.scenario.tables import Radio

_MEMORY = 0.85  # the weight of what was known, against a second's count
_LOYALTY = 0.75  # a hop in use counts for this share of its age, so that only a clear gain ends it
_LEAST = 0.02  # reception that is worth an edge

Places = NDArray[np.intp]


class Routes:
    """Reception is taken from the radio's data sheet, until the members have measured it."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._names: list[str] = []
        self._measured = np.zeros((0, 0))  # by receiver and sender; NaN where there is no count
        self._curve = np.transpose(radio.loss_by_distance or [(0, 0)])

    def are_direct(self, length: float) -> bool:
        """Where distance makes no difference, no relay can help."""
        return not self._radio.loss_by_distance and length <= SURE_RANGE * self._radio.range

    def note(self, shares: Array, reporters: Sequence[bool], x: Mapping[str, float]) -> None:
        """What some members have reported of their reception from those ahead."""
        senders, distances, known = self._survey(x)
        is_counted = (distances <= self._radio.range) & np.c_[reporters]
        pairs = np.nonzero(is_counted)[0], senders[is_counted]
        self._measured[pairs] = _MEMORY * known[is_counted] + (1 - _MEMORY) * shares[pairs]

    def best(self, x: Mapping[str, float], present: Mapping[str, str]) -> dict[str, str]:
        """For each follower, from whom to hear. `x` has the slots, front to back."""
        names = list(x)
        if self.are_direct(x[names[0]] - x[names[-1]]):
            return dict.fromkeys(names[1:], names[0])
        senders, distances, reception = self._survey(x)
        is_hop = (distances <= SURE_RANGE * self._radio.range) & (reception >= _LEAST)
        is_hop[1:, -1] = True  # the member ahead is always one
        ages = np.where(is_hop, self._age(np.maximum(reception, _LEAST)), np.inf)
        places = {name: place for place, name in enumerate(names)}
        is_used = is_hop & (senders == np.c_[[places.get(present.get(n, ""), -1) for n in names]])
        ages[is_used] *= _LOYALTY
        relays = np.where(is_used, senders, senders[:, -1:]).min(axis=1)[1:].tolist()
        hops = _last_hops(senders, ages, relays)
        return dict(zip(names[1:], (names[hop] for hop in hops), strict=True))

    def _survey(self, x: Mapping[str, float]) -> tuple[Places, Array, Array]:
        """Who could be in range ahead of each member, how far it is, and how well it is heard.

        Column −n has the one that is n places ahead. Where there is none, the distance is NaN.
        """
        if (names := list(x)) != self._names:
            old = {name: place for place, name in enumerate(self._names)}
            places = [old.get(name, -1) for name in names]
            unmeasured = np.pad(self._measured, (0, 1), constant_values=np.nan)
            self._names, self._measured = names, unmeasured[places][:, places]
        positions, receivers = np.array(list(x.values())), np.arange(len(x))
        first = np.searchsorted(-np.minimum.accumulate(positions), -positions - self._radio.range)
        spans = np.arange((receivers - first).max() + 1, 0, -1)
        senders = np.maximum(receivers[:, None] - spans, 0)
        distances = positions[senders] - positions[:, None]
        distances[receivers[:, None] < spans] = np.nan
        listed = (1 - self._radio.loss) * (1 - np.interp(distances, *self._curve))
        measured = self._measured[receivers[:, None], senders]
        return senders, distances, np.where(np.isnan(measured), listed, measured)

    def _age(self, reception: Array) -> Array:
        """What a hop adds: its delay in whole rounds, and the rounds that are lost."""
        rounds = math.floor(self._radio.delay * self._radio.beacon_rate) + 1
        return rounds + (1 - reception) / reception


def _last_hops(senders: Places, ages: Array, relays: list[int]) -> list[int]:
    """Of the quickest way from the head to each follower. The arrays are as from `_survey`.

    It starts from some routes, and takes into the graph only the hops that would shorten one.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    while True:
        totals = [0.0]
        for receiver, sender in enumerate(relays, 1):
            totals.append(totals[sender] + ages.item(receiver, sender - receiver))
        offers = ages + np.take(totals, senders)
        shorter = np.flatnonzero(offers.min(axis=1) < np.array(totals) - 1e-9).tolist()
        if not shorter:
            return relays
        best = senders[shorter, offers[shorter].argmin(axis=1)].tolist()
        hops = [*zip(shorter, best, strict=True)]
        hops = hops if graph else [*enumerate(relays, 1), *hops]
        graph.add_weighted_edges_from((j, i, ages.item(i, j - i)) for i, j in hops)
        before, _ = nx.dijkstra_predecessor_and_distance(graph, 0)
        relays = [before[place][0] for place in range(1, len(ages))]
