"""A finished run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import networkx as nx
import polars as pl

from platoon_sim.records.summary import Summary
from platoon_sim.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """All that a simulation leaves behind. `records.columns` gives the tables' columns."""

    scenario: Scenario  # with speed traces written out as profiles
    summary: Summary
    trajectories: pl.DataFrame
    events: pl.DataFrame
    maneuvers: pl.DataFrame
    vehicles: pl.DataFrame
    audit: pl.DataFrame
    designs: list[dict[str, Any]]
    # Nodes have a `kind`, "vehicle" or "leader". Edges run from sender to receiver, and have
    # `begin`, `end`, `platoon` and `share`.
    topology: nx.MultiDiGraph[str]
    timing: dict[str, Any]
