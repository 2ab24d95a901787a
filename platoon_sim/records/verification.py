"""A saved run's certificates, checked again from its files and with no solver."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from platoon_sim import codesign
from platoon_sim.records.certificates import Records, from_designs
from platoon_sim.records.folder import DESIGNS, SCENARIO, SUMMARY
from platoon_sim.records.metrics import from_records
from platoon_sim.records.reading import (
    load_designs,
    load_saved_scenario,
    load_summary,
    load_table,
    load_topology,
)
from platoon_sim.records.summary import Summary
from platoon_sim.scenario import Scenario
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
    """Check each design record, and that the summary says what the records and tables show.

    Args:
        folder: In which a run was saved.
        progress: Called with the number of records checked, and their total.

    Returns:
        A `Verification`, whose `faults` are empty if every certificate holds.

    Raises:
        InputError: The folder holds no run, or a file is damaged.
    """
    path = Path(folder)
    summary, records = load_summary(path), load_designs(path)
    is_judged = any("conditions" in record for record in records)
    scenario = load_saved_scenario(path)
    conditions = conditions_of(scenario) if is_judged else None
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
    faults += [*_other_verdict(summary, records, scenario), *_unbooked(summary)]
    faults += _differences(
        summary.model_dump(exclude_unset=True), _figures(path, summary, records, scenario)
    )
    return Verification(summary, len(records), faults, load)


def _other_conditions(record: dict[str, Any], conditions: codesign.Conditions) -> Iterator[str]:
    """A record must be judged by the run's own radio and physics."""
    if record.get("conditions") is None:
        yield "it has no conditions, so it says nothing of the radio or the model"
        return
    given = codesign.Conditions.model_validate(record["conditions"])
    is_former = any(local.get("law", 1) == 1 for local in record["local_designs"])
    for local in () if is_former else record["local_designs"]:
        if (local["lag"], local.get("dead_time", 0)) not in conditions.engines:
            yield f"no type in {SCENARIO} has the lag and the dead time of one of its local designs"
    for key, value in conditions:
        is_measured = key == "loss" and given.loss > value  # which is never better than the radio
        if is_measured or (is_former and key not in given.model_fields_set):
            continue
        is_whole_range = key == "range" and math.isclose((given.range or 0) * SURE_RANGE, value)
        if key not in OF_THE_PLATOON and getattr(given, key) != value and not is_whole_range:
            yield f"conditions.{key} is {getattr(given, key)}, but {SCENARIO} gives {value}"


def _other_verdict(summary: Summary, records: Records, scenario: Scenario) -> Iterator[str]:
    """Every record has passed, so the summary may deny the certificate no more than invent it."""
    worst = max(records, key=lambda record: record["gamma"], default=None)
    proof = summary.certificate
    asked = {following.controller for following in (*scenario.platoons, *scenario.flows)}
    if others := set(summary.controllers) - asked - {"codesign"}:
        yield f"{SUMMARY} names the controller {min(others)}, but {SCENARIO} does not"
    if worst is None:
        if summary.certified or proof or summary.gamma is not None:
            yield f"{SUMMARY} claims a certificate, but {DESIGNS} holds none"
        return
    if summary.gamma is None or not math.isclose(summary.gamma, worst["gamma"]):
        yield (
            f"{SUMMARY} gives γ = {summary.gamma}, but the largest certified is {worst['gamma']}, "
            f"of the {worst['cause']} at {worst['time']:g} s in platoon {worst['platoon']}"
        )
    if "codesign" not in summary.controllers or (summary.format > 1 and not proof):
        yield f"{SUMMARY} has no certificate, but {DESIGNS} holds designs"
    elif summary.certified != (summary.controllers == ["codesign"]):
        yield (
            f"{SUMMARY} gives certified = {summary.certified}, but every design holds, "
            f"and the controllers are {', '.join(summary.controllers)}"
        )


def _figures(
    folder: Path, summary: Summary, records: Records, scenario: Scenario
) -> dict[str, Any]:
    """What the summary must hold, as far as the files other than the trajectories tell."""
    tables = {
        name: load_table(folder, name) for name in ("events", "maneuvers", "vehicles", "audit")
    }
    found = from_records(scenario, records, load_topology(folder), [], **tables)
    figures: dict[str, Any] = to_jsonable_python(found, inf_nan_mode="constants")
    del figures["gamma"], figures["exits"]["missed"]  # judged apart, and in no table
    figures["warnings"] = tables["events"].filter(kind="warning")["detail"].to_list()
    if window := summary.throughput_window:
        figures["throughput"] = window.flow
    if summary.format > 1:
        delivered = load_table(folder, "messages")["delivered"]
        figures |= {"messages_sent": len(delivered), "messages_lost": (~delivered).sum()}
    if records and (proof := summary.certificate):
        shown = from_designs(records)
        bound, covered = shown["gap_bound"], shown["covered_jerk"]
        fits = bound is not None and (covered is None or proof.jerk <= covered)
        metres = bound * proof.jerk if fits else None
        if metres is not None and scenario.physics.mass_error:  # which adds a part of its own
            metres = proof.gap_bound_metres and max(metres, proof.gap_bound_metres)
        figures["certificate"] = shown | {"gap_bound_metres": metres, "faults": []}
    return figures


def _unbooked(summary: Summary) -> Iterator[str]:
    """The windows must add up to the inequality of the whole run."""
    audit = summary.audit
    if audit and audit.holds and audit.error_energy is not None:
        allowed = max(audit.bound, audit.used) + (audit.storage_gained or 0.0)
        if audit.error_energy > allowed * (1 + 1e-6) + 1e-9:
            yield (
                f"the errors of the whole run hold {audit.error_energy:.6g}, but disturbances, "
                f"entries and resets allow only {allowed:.6g}"
            )


def _differences(claimed: Any, found: Any, key: str = "") -> Iterator[str]:
    """A key that the summary lacks is one that its release did not have."""
    if isinstance(claimed, dict) and isinstance(found, dict):
        for name in (name for name in found if name in claimed):
            yield from _differences(claimed[name], found[name], f"{key}.{name}".lstrip("."))
        return
    are_numbers = isinstance(claimed, float) and isinstance(found, float)
    if not (math.isclose(claimed, found, abs_tol=1e-9) if are_numbers else claimed == found):
        yield f"{SUMMARY} gives {key} = {claimed!s:.80}, but the run's records give {found!s:.80}"
