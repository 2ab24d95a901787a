"""A run written to its folder."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import networkx as nx

from platoon_sim.errors import PlatoonSimError
from platoon_sim.records import folder as files
from platoon_sim.records.csv_files import write_table
from platoon_sim.scenario import to_toml

if TYPE_CHECKING:
    from platoon_sim.records.run import Run

TRAJECTORY_DECIMALS = 4


def save_run(run: Run, folder: Path) -> None:
    try:
        with files.replacing_run(folder) as draft:
            _write(run, draft)
    except OSError as error:
        raise PlatoonSimError(f"{folder}: cannot save: {error.strerror or error}") from error


def _write(run: Run, folder: Path) -> None:
    texts = {
        files.SCENARIO: to_toml(run.scenario),
        files.SUMMARY: _json(run.summary.model_dump(), indent=2),
        files.DESIGNS: "".join(map(_json, run.designs)),
        files.TIMING: _json(run.timing, indent=2),
    }
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    for name in files.TABLES:
        decimals = TRAJECTORY_DECIMALS if name == "trajectories" else None
        write_table(getattr(run, name), folder / f"{name}.csv", decimals=decimals)
    _write_topology(run.topology, folder / files.TOPOLOGY)


def _json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, ensure_ascii=False) + "\n"


def _write_topology(topology: nx.MultiDiGraph[str], path: Path) -> None:
    # GraphML wants an edge's id to be unique in the file, not only between its two ends.
    numbered: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    numbered.add_nodes_from(topology.nodes(data=True))
    for number, (sender, receiver, link) in enumerate(topology.edges(data=True)):
        numbered.add_edge(sender, receiver, number, **link)
    # write_graphml would give other bytes where lxml is installed.
    with path.open("wb") as file:
        nx.write_graphml_xml(numbered, file, named_key_ids=True)
