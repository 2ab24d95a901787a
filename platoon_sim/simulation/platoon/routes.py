"""The way by which the head's data reaches each member soonest."""

import math
from collections.abc import Mapping, Sequence

import networkx as nx
import numpy as np

from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.scenario.conditions import SURE_RANGE
from platoon_sim.scenario.tables import Radio

_MEMORY = 0.85  # the weight of what was known, against a second's count
_LOYALTY = 0.75  # a hop in use counts for this share of its age, so that only a clear gain ends it
_LEAST = 0.02  # reception that is worth an edge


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
        distances, known = self._survey(x)
        is_counted = np.tril(distances <= self._radio.range, -1) & np.c_[reporters]
        self._measured[is_counted] = (_MEMORY * known + (1 - _MEMORY) * shares)[is_counted]

    def best(self, x: Mapping[str, float], present: Mapping[str, str]) -> dict[str, str]:
        """For each follower, from whom to hear. `x` has the slots, front to back."""
        names = list(x)
        if self.are_direct(x[names[0]] - x[names[-1]]):
            return dict.fromkeys(names[1:], names[0])
        distances, reception = self._survey(x)
        is_hop = np.tril((distances <= SURE_RANGE * self._radio.range) & (reception >= _LEAST), -1)
        ages = self._age(np.maximum(reception, _LEAST)) * (
            is_hop | np.eye(len(x), k=-1, dtype=bool)
        )
        places = {name: place for place, name in enumerate(names)}
        relays = list(range(len(names) - 1))  # the member ahead is always a hop
        for receiver, sender in present.items():
            if receiver in places and sender in places and ages[places[receiver], places[sender]]:
                ages[places[receiver], places[sender]] *= _LOYALTY
                relays[places[receiver] - 1] = places[sender]
        return dict(zip(names[1:], (names[hop] for hop in _last_hops(ages, relays)), strict=True))

    def _survey(self, x: Mapping[str, float]) -> tuple[Array, Array]:
        """The distance and the reception, by receiver and sender."""
        if (names := list(x)) != self._names:
            old = {name: place for place, name in enumerate(self._names)}
            places = [old.get(name, -1) for name in names]
            unmeasured = np.pad(self._measured, (0, 1), constant_values=np.nan)
            self._names, self._measured = names, unmeasured[np.ix_(places, places)]
        positions = np.array(list(x.values()))
        distances = positions - positions[:, None]
        listed = (1 - self._radio.loss) * (1 - np.interp(distances, *self._curve))
        return distances, np.where(np.isnan(self._measured), listed, self._measured)

    def _age(self, reception: Array) -> Array:
        """What a hop adds: its delay in whole rounds, and the rounds that are lost."""
        rounds = math.floor(self._radio.delay * self._radio.beacon_rate) + 1
        return rounds + (1 - reception) / reception


def _last_hops(ages: Array, relays: list[int]) -> list[int]:
    """Of the quickest way from the head to each follower. An age of zero is no hop.

    It starts from some routes, and takes into the graph only the hops that would shorten one.
    """
    graph: nx.DiGraph[int] = nx.DiGraph()
    while True:
        totals = [0.0]
        for receiver, sender in enumerate(relays, 1):
            totals.append(totals[sender] + ages.item(receiver, sender))
        offers = np.where(ages, ages + totals, np.inf)
        shorter = np.flatnonzero(offers.min(axis=1) < np.array(totals) - 1e-9).tolist()
        if not shorter:
            return relays
        hops = [*zip(shorter, offers[shorter].argmin(axis=1).tolist(), strict=True)]
        hops = hops if graph else [*enumerate(relays, 1), *hops]
        graph.add_weighted_edges_from((j, i, ages.item(i, j)) for i, j in hops)
        before, _ = nx.dijkstra_predecessor_and_distance(graph, 0)
        relays = [before[place][0] for place in range(1, len(ages))]
