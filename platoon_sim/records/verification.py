"""A saved run's certificates, checked again from its files and with no solver."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platoon_sim import codesign
from platoon_sim.records.folder import DESIGNS, SCENARIO, SUMMARY
from platoon_sim.records.reading import load_designs, load_saved_scenario, load_summary
from platoon_sim.records.summary import Summary
from platoon_sim.scenario.conditions import OF_THE_PLATOON, SURE_RANGE, conditions_of


@dataclass(frozen=True)
class Verification:
    """What a check of a run's folder found.

    Attributes:
        summary: The run's.
        designs: How many records were checked.
        faults: A sentence for each, which names its event. Empty if every certificate holds.
        link_load: The largest. None if the records say nothing of the radio or the model.
    """

    summary: Summary
    designs: int
    faults: list[str]
    link_load: float | None = None


def verify_run(
    folder: str | os.PathLike[str], *, progress: Callable[[int, int], object] | None = None
) -> Verification:
    """Check each design record, and that the summary claims no more than they show.

    Args:
        folder: In which a run was saved.
        progress: Called with the number of records checked, and their total.

    Returns:
        A `Verification`, whose `faults` are empty if every certificate holds.

    Raises:
        InputError: The folder holds no run, or a file is damaged.
    """
    summary, records = load_summary(Path(folder)), load_designs(Path(folder))
    is_judged = any("conditions" in record for record in records)
    conditions = conditions_of(load_saved_scenario(Path(folder))) if is_judged else None
    faults = []
    for number, record in enumerate(records, 1):
        event = f"{record['cause']} at {record['time']:g} s in platoon {record['platoon']}"
        found = codesign.verify_record(record)
        if conditions and not found:
            found = list(_other_conditions(record, conditions))
        faults += [f"{event} ({DESIGNS}, record {number}): {fault}" for fault in found]
        if progress:
            progress(number, len(records))
    if faults:  # a malformed record has no figures to compare
        return Verification(summary, len(records), faults)
    load = max((record["link_load"] for record in records if is_judged), default=None)
    return Verification(summary, len(records), list(_disagreements(summary, records)), load)


def _other_conditions(record: dict[str, Any], conditions: codesign.Conditions) -> Iterator[str]:
    """A record must be judged by the run's own radio and physics."""
    if record.get("conditions") is None:
        yield "it has no conditions, so it says nothing of the radio or the model"
        return
    given = codesign.Conditions.model_validate(record["conditions"])
    for key, value in conditions:
        is_whole_range = key == "range" and math.isclose((given.range or 0) * SURE_RANGE, value)
        if key not in OF_THE_PLATOON and getattr(given, key) != value and not is_whole_range:
            yield f"conditions.{key} is {getattr(given, key)}, but {SCENARIO} gives {value}"


def _disagreements(summary: Summary, records: Sequence[dict[str, Any]]) -> Iterator[str]:
    worst = max(records, key=lambda record: record["gamma"], default=None)
    if worst is None:
        if summary.certified or summary.gamma is not None:
            yield f"{SUMMARY} claims a certificate, but {DESIGNS} holds none"
        return
    if summary.gamma is None or not math.isclose(summary.gamma, worst["gamma"]):
        yield (
            f"{SUMMARY} gives γ = {summary.gamma}, but the largest certified is {worst['gamma']}, "
            f"of the {worst['cause']} at {worst['time']:g} s in platoon {worst['platoon']}"
        )
    if proof := summary.certificate:
        finals = [record for record in records if record["cause"] != "interim"]
        for key, among in (("link_load", records), ("gap_bound", finals)):
            figures = [record.get(key) for record in among]
            largest = None if None in figures else max(filter(None, figures), default=0.0)
            if (claimed := getattr(proof, key)) != largest:
                yield f"{SUMMARY} gives {key} = {claimed}, but {DESIGNS} holds {largest}"
    elif summary.format > 1:
        yield f"{SUMMARY} has no certificate, but {DESIGNS} holds designs"
    if (steps := sum(len(record["solved"]) for record in records)) != summary.steps_solved:
        yield f"{SUMMARY} counts {summary.steps_solved} steps, but {DESIGNS} holds {steps}"
