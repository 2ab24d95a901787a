"""A run read back from its folder."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import networkx as nx
import polars as pl

from platoon_sim.errors import InputError
from platoon_sim.records import columns
from platoon_sim.records import folder as files
from platoon_sim.records.csv_files import read_table
from platoon_sim.records.run import Run
from platoon_sim.records.summary import FORMAT, Summary
from platoon_sim.scenario import Scenario, load_scenario
from platoon_sim.scenario.validation import validate

Content = TypeVar("Content")

_NUMBER = (int, float)
_RECORD_KEYS = {
    "time": _NUMBER,
    "cause": str,
    "platoon": str,
    "members": list,
    "solved": list,
    "gains": dict,
}
_LINK_KEYS = {"begin": _NUMBER, "end": _NUMBER, "platoon": str, "share": _NUMBER}
_NEVER_EMPTY = ("time", "kind", "x", "y", "speed", "length", "start")


def load_run(folder: str | os.PathLike[str]) -> Run:
    """The run that `Run.save` or the command `run` wrote to a folder.

    Args:
        folder: Of this release, or of an earlier one.

    Returns:
        The `Run`. Its trajectories are rounded, as in the file.

    Raises:
        InputError: A file is missing or damaged, or in a newer format.
    """
    path = Path(folder)
    return Run(
        summary=load_summary(path),  # first, because it says which format the rest is in
        scenario=load_saved_scenario(path),
        designs=load_designs(path),
        topology=load_topology(path),
        timing=_load(path, files.TIMING, _read_object),
        **{name: load_table(path, name) for name in files.TABLES},
    )


def load_summary(folder: Path) -> Summary:
    if not os.path.lexists(files.locate(folder, files.SUMMARY)):
        fault = f"has no {files.SUMMARY}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder}: {fault}; give the folder that a run was saved in")
    data = _load(folder, files.SUMMARY, _read_object)
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(
            f"{folder}: is in format {data['format']}, and this version reads up to {FORMAT}; "
            "update platoon-sim"
        )
    return _load(folder, files.SUMMARY, lambda _: validate(Summary, data))


def load_saved_scenario(folder: Path) -> Scenario:
    return load_scenario(_load(folder, files.SCENARIO, lambda path: path))


def load_designs(folder: Path) -> list[dict[str, Any]]:
    return _load(folder, files.DESIGNS, _read_designs)


def load_topology(folder: Path) -> nx.MultiDiGraph[str]:
    return _load(folder, files.TOPOLOGY, _read_topology)


def load_table(folder: Path, name: str) -> pl.DataFrame:
    schema = getattr(columns, name.upper())
    if name in files.LATER_TABLES and load_summary(folder).format == 1:
        return pl.DataFrame(schema=schema)
    return _load(folder, f"{name}.csv", partial(_read_table, schema))


def _load(folder: Path, name: str, read: Callable[[Path], Content]) -> Content:
    path = files.locate(folder, name)
    cure = "restore it, or run the scenario again"
    if not path.is_file():
        raise InputError(f"{path}: is missing; {cure}")
    try:
        return read(path)
    # The parsers of JSON, XML and CSV have no error in common.
    except Exception as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"{path}: is damaged ({reason}); {cure}") from error


def _read_object(path: Path) -> dict[str, Any]:
    return _with_keys(json.loads(path.read_bytes()), {}, "it")


def _read_designs(path: Path) -> list[dict[str, Any]]:
    records = []
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        try:
            if line.strip():
                records.append(_with_keys(json.loads(line), _RECORD_KEYS, f"line {number}"))
        except json.JSONDecodeError:
            raise InputError(f"line {number} is not JSON") from None
    return records


def _read_topology(path: Path) -> nx.MultiDiGraph[str]:
    topology = nx.read_graphml(path, force_multigraph=True)
    if not isinstance(topology, nx.MultiDiGraph):
        raise InputError("its links have no direction")
    for name, node in topology.nodes(data=True):
        _with_keys(node, {"kind": str}, f"node {name!r}")
    for sender, receiver, link in topology.edges(data=True):
        _with_keys(link, _LINK_KEYS, f"the link from {sender!r} to {receiver!r}")
    return topology


def _read_table(schema: pl.Schema, path: Path) -> pl.DataFrame:
    table = read_table(path, schema, columns.LATER)
    if schema == columns.DETECTORS:  # which has no speed where nobody passed
        return table
    for name in _NEVER_EMPTY:
        if name in schema and table[name].has_nulls():
            raise InputError(f"line {table[name].is_null().arg_true()[0] + 2} has no {name}")
    return table


def _with_keys(value: object, keys: dict[str, Any], what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{what} is not a JSON object")
    for key, kind in keys.items():
        if not isinstance(value.get(key), kind):
            raise InputError(f"{what} has no valid {key}")
    return value
