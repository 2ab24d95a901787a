"""The links that are alive at any moment."""

import math
from typing import NamedTuple

import numpy as np

from platoon_sim.records.run import Run

_NOMINAL_SHARE = 0.25  # sets the width of a baseline's links, which have no share


class Link(NamedTuple):
    """Data that flows from a sender to a receiver, for begin ≤ time < end."""

    sender: str | None  # None is the platoon's virtual leader
    receiver: str
    platoon: str
    share: float
    begin: float
    end: float


class Links:
    """All the links of a run."""

    def __init__(self, run: Run) -> None:
        finish = run.summary.duration - 1e-9
        designed = {record["platoon"] for record in run.designs}
        self.all = [
            Link(
                None if run.topology.nodes[sender]["kind"] == "leader" else sender,
                receiver,
                edge["platoon"],
                edge["share"] if edge["platoon"] in designed else _NOMINAL_SHARE,
                edge["begin"],
                edge["end"] if edge["end"] < finish else math.inf,
            )
            for sender, receiver, edge in run.topology.edges(data=True)
        ]
        self._begins = np.array([link.begin for link in self.all])
        self._ends = np.array([link.end for link in self.all])

    def at(self, time: float) -> list[Link]:
        alive = (self._begins <= time + 1e-6) & (time + 1e-6 < self._ends)
        return [self.all[index] for index in np.flatnonzero(alive)]
