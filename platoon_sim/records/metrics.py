"""The summary of a run, worked out from its tables."""

import math
from collections import Counter
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import networkx as nx
import numpy as np
import polars as pl

from platoon_sim.causes import CAUSES
from platoon_sim.records.breakdowns import breakdowns
from platoon_sim.records.certificates import Records
from platoon_sim.records.columns import KIND
from platoon_sim.records.summary import (
    Audit,
    Certificate,
    ConflictCounts,
    Conflicts,
    Delivery,
    Exits,
    Maneuvers,
    Merges,
    Platooning,
    Summary,
    Window,
)
from platoon_sim.scenario import Scenario


@dataclass(frozen=True)
class Conduct:
    """The summary's figures of these names, which the kernel counts between the samples too."""

    stalls: int
    platooning: Platooning
    limited_by_entry: bool


@dataclass(frozen=True)
class Counts:
    """What the summary needs, and no table holds."""

    controllers: list[str]
    warnings: list[str]
    certificate: Certificate | None
    amplification: float | None
    window: Window | None
    conduct: Conduct
    past_their_exit: list[str]  # the vehicles that are beyond the off-ramp that they wanted
    jerk_energy: float  # ∫jerk² over all vehicles
    delivery: list[Delivery] | None
    beacons_received: int
    beacons_lost: int
    messages_sent: int
    messages_lost: int
    vehicle_steps: int


def summarize(
    scenario: Scenario,
    designs: Records,
    topology: "nx.MultiDiGraph[str]",
    counts: Counts,
    *,
    trajectories: pl.DataFrame,
    events: pl.DataFrame,
    maneuvers: pl.DataFrame,
    vehicles: pl.DataFrame,
    audit: pl.DataFrame,
    detectors: pl.DataFrame,
) -> Summary:
    window, proof = counts.window, counts.certificate
    figures = from_records(
        scenario, designs, topology, counts.past_their_exit, events, maneuvers, vehicles, audit
    )
    return Summary(
        **figures,
        version=metadata.version("platoon-sim"),
        controllers=counts.controllers,
        certified=counts.controllers == ["codesign"] and bool(proof and not proof.faults),
        certificate=proof,
        amplification=counts.amplification,
        radio_model=scenario.radio.model,
        channel_busy=_channel_busy(scenario, trajectories),
        delivery=counts.delivery,
        platooning=counts.conduct.platooning,
        throughput=window.flow if window else None,
        throughput_window=window,
        breakdowns=list(breakdowns(scenario, detectors)),
        limited_by_entry=counts.conduct.limited_by_entry,
        spacing_error_by_slot=_spacing_error_by_slot(trajectories),
        stalls=counts.conduct.stalls,
        rms_jerk=math.sqrt(counts.jerk_energy / (max(counts.vehicle_steps, 1) * scenario.step)),
        beacons_received=counts.beacons_received,
        beacons_lost=counts.beacons_lost,
        messages_sent=counts.messages_sent,
        messages_lost=counts.messages_lost,
        vehicle_steps=counts.vehicle_steps,
        warnings=counts.warnings,
    )


def from_records(
    scenario: Scenario,
    designs: Records,
    topology: "nx.MultiDiGraph[str]",
    past_their_exit: list[str],
    events: pl.DataFrame,
    maneuvers: pl.DataFrame,
    vehicles: pl.DataFrame,
    audit: pl.DataFrame,
) -> dict[str, Any]:
    """The fields of the summary that `verify` works out again from a run's files."""
    outcomes = maneuvers["outcome"].to_list()
    kinds = events["kind"].to_list()
    arrived = vehicles.filter(pl.col("arrived") >= scenario.warm_up)
    counted, delays = arrived.drop_nulls("entered"), arrived["delay"].drop_nulls()
    return {
        "name": scenario.name,
        "seed": scenario.seed,
        "duration": scenario.duration,
        "vehicles": vehicles["entered"].count(),
        "queued": vehicles["entered"].null_count(),
        "collisions": kinds.count("collision"),
        "min_gap": vehicles["min_gap"].min(),
        "min_time_to_collision": vehicles["min_time_to_collision"].min(),
        "conflicts": Conflicts(
            **{kind: _conflicts(counted, kind) for kind in Conflicts.model_fields}
        ),
        "gamma": max((design["gamma"] for design in designs), default=None),
        "maneuvers": Maneuvers(
            requested=len(outcomes),
            **{o: outcomes.count(o) for o in ("completed", "rejected", "aborted", "unfinished")},
            by_reason=dict(sorted(Counter(maneuvers["reason"].drop_nulls()).items())),
        ),
        "partings": kinds.count("part"),
        "merges": _merges(counted),
        "exits": _exits(counted, past_their_exit),
        "lane_changes": len(events.filter(pl.col("time") >= scenario.warm_up, kind="lane_change")),
        "delay": math.fsum(delays) / len(delays) if len(delays) else None,
        "max_position_error": vehicles["max_position_error"].max(),
        "max_spacing_error": vehicles["max_spacing_error"].max(),
        "top_speed": vehicles["top_speed"].max(),
        "max_deceleration": vehicles["max_deceleration"].max(),
        "max_jerk": vehicles["max_jerk"].max() or 0.0,
        "energy": math.fsum(vehicles["energy"].drop_nulls()),
        "distance": math.fsum(vehicles["distance"].drop_nulls()),
        "links": sum(topology.nodes[edge[0]]["kind"] == "vehicle" for edge in topology.edges),
        "steps_solved": sum(len(design["solved"]) for design in designs),
        "slot_resets": kinds.count("slot_reset"),
        "time_saturated": vehicles["time_saturated"].sum(),
        "time_filtered": vehicles["time_filtered"].sum(),
        "audit": _audit(audit) if len(audit) else None,
    }


def _channel_busy(scenario: Scenario, trajectories: pl.DataFrame) -> float | None:
    if not scenario.radio.is_shared:
        return None
    counted = pl.col("channel_busy").filter(pl.col("time") >= scenario.warm_up).drop_nulls()
    busy = trajectories.select(counted).to_series().to_numpy()
    return float(busy.mean(dtype=float)) if len(busy) else None


def _conflicts(vehicles: pl.DataFrame, kind: str) -> ConflictCounts:
    own = vehicles.filter(KIND.eq(kind))
    return ConflictCounts(
        vehicles=len(own),
        distance=math.fsum(own["distance"].drop_nulls()),
        by_time=int(own["time_conflicts"].sum()),
        by_braking=int(own["braking_conflicts"].sum()),
    )


def _merges(vehicles: pl.DataFrame) -> Merges:
    entered = vehicles.drop_nulls("ramp")
    decided = entered.filter(
        (KIND == "connected") & (pl.col("merged").is_not_null() | pl.col("stopped"))
    )
    later = entered["in_platoon"].drop_nulls().to_list()
    delays = entered["merge_delay"].drop_nulls().to_list()
    return Merges(
        entered=len(entered),
        merged=entered["merged"].count(),
        joined=int(entered["joined"].sum()),
        in_platoon=sum(later) / len(later) if later else None,
        stopped=int(entered["stopped"].sum()),
        success=1 - float(decided["stopped"].sum()) / len(decided) if len(decided) else None,
        delay=math.fsum(delays) / len(delays) if delays else None,
    )


def _exits(vehicles: pl.DataFrame, past_their_exit: list[str]) -> Exits:
    bound = vehicles.drop_nulls("exit_wanted")
    is_taken = bound["exit_taken"].eq_missing(bound["exit_wanted"])
    is_past = bound["vehicle"].is_in(past_their_exit)
    return Exits(
        wanted=len(bound), taken=int(is_taken.sum()), missed=int((is_past & ~is_taken).sum())
    )


def _spacing_error_by_slot(trajectories: pl.DataFrame) -> list[float | None]:
    # Summed in a fixed order, which a parallel group-by would not keep.
    size = int(trajectories["slot"].cast(pl.Int16).fill_null(0).to_numpy().max(initial=0)) + 1
    squares, samples = np.zeros(size), np.zeros(size)
    for part in trajectories.select("slot", "spacing_error").iter_slices(2**18):
        slots, errors = (column.to_numpy() for column in part.drop_nulls())
        squares += np.bincount(slots, errors.astype(float) ** 2, size)
        samples += np.bincount(slots, minlength=size)
    return [math.sqrt(s / n) if n else None for s, n in zip(squares[2:], samples[2:], strict=True)]


def _audit(windows: pl.DataFrame) -> Audit:
    return Audit(
        holds=windows["holds"].all(),
        windows=len(windows),
        bound=math.fsum(windows["bound"]),
        used=math.fsum(windows["used"]),
        jumps=math.fsum(windows["jump"]),
        error_energy=math.fsum(windows["error_energy"]),
        storage_gained=math.fsum(windows["storage_gained"].drop_nulls()),
        mismatch=max(windows["mismatch"]),
        causes={cause: math.fsum(windows[cause].drop_nulls()) for cause in CAUSES},
    )
