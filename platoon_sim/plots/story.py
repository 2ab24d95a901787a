"""What happened in a run, as one line of words for each moment."""

import itertools
import re
from typing import Any, NamedTuple

import polars as pl

from platoon_sim.codesign.settings import LEADERLESS
from platoon_sim.counting import counted
from platoon_sim.plots.wording import REASONS, listed, ramp_name
from platoon_sim.records.certificates import INTERIM
from platoon_sim.records.run import Run

_SENTENCES = {
    "request": "{who} asks to {maneuver}",
    "open_gap": "A gap opens for {who} {detail}",
    "lane_change": "{who} moves from {detail}",
    "change_lane": "{who} has moved {detail}",
    "join": "{who} has joined platoon {platoon}, in {detail}",
    "leave": "{who} has left, {detail}",
    "split": "{who} now heads platoon {platoon}, split {detail}",
    "part": "{who} heads platoon {platoon}, parted {detail}",
    "drop_out": "{who} drops out of platoon {platoon}{colon}",
    "merge": "Merged {detail}",
    "cut_in": "{who} has cut in {detail}",
    "merge_alone": "{who} merges alone{colon}",
    "set_gap": "{who} is to keep {detail}",
    "reception": "{who}'s platoon measures {detail}",
    "brake": "{who} brakes at {detail}",
    "outage": "{who} loses its radio {detail}",
    "silence": "{who} falls back on radar{colon}",
    "too_far": "{who} is too far down the relays{colon}",
    "unheard": "{who} is no longer heard, so its platoon ends before it",
    "rejected": "{who}, {maneuver} rejected: {reason}",
    "aborted": "{who}, {maneuver} aborted: {reason}",
    "collision": "Collision: {who} {detail}",
}
_TOWARD = {"join": "to", "leave": "from", "cut_in": "to"}
_CAUSES = {
    "form": "Platoon {} forms",
    "join": "Join to platoon {}",
    "leave": "Leave from platoon {}",
    "split": "After a split, platoon{s} {}",
    "merge": "Merge into platoon {}",
    "relink": "New links in platoon {}",
    "retune": "Platoon {} is designed anew",
}


class Moment(NamedTuple):
    """An event, or a design that was installed."""

    time: float
    kind: str
    text: str
    platoon: str | None
    vehicles: tuple[str, ...]  # whom it concerns; for a design, those that were solved


def story(run: Run) -> list[Moment]:
    """All moments in order, less the routine comings and goings."""
    # The design records say more than the log's "design" lines do.
    logged = run.events.filter(~pl.col("kind").is_in(["enter", "exit", "design"]))
    records = (record for record in run.designs if record["cause"] != INTERIM)
    designs = (_designed(list(parts)) for _, parts in itertools.groupby(records, _occasion))
    failed = run.maneuvers.filter(pl.col("reason").is_not_null()).iter_rows(named=True)
    whys = {_event_of(row): _why(row) for row in failed}
    events = (
        _logged(run, event | whys.get(tuple(event.values()), {}))
        for event in logged.iter_rows(named=True)
    )
    moments = [*designs, *events]
    return sorted(moments, key=lambda moment: moment.time)


def collisions(run: Run) -> list[Moment]:
    """Each with the vehicle that ran into the one ahead."""
    logged = run.events.filter(pl.col("kind") == "collision")
    return [_logged(run, event) for event in logged.iter_rows(named=True)]


def _event_of(maneuver: dict[str, Any]) -> tuple[Any, ...]:
    """The row of the events that tells of its failure."""
    detail = f"{maneuver['kind']}: {maneuver['detail']}"
    return maneuver["end"], maneuver["outcome"], maneuver["vehicle"], maneuver["platoon"], detail


def _why(maneuver: dict[str, Any]) -> dict[str, str]:
    """The detail of a failure's event, with the other party and the reason in a driver's words."""
    kind, vehicle, platoon, other = (maneuver[it] for it in ("kind", "vehicle", "platoon", "other"))
    if vehicle and platoon and kind in _TOWARD:
        kind += f" {_TOWARD[kind]} platoon {platoon}"
    detail = maneuver["detail"] or ""
    if other and other != vehicle and not re.search(rf"(?<!\w){re.escape(other)}(?!\w)", detail):
        detail += f"; the other party is {other}"
    return {"detail": f"{kind}: {REASONS.get(maneuver['reason'], maneuver['reason'])} ({detail})"}


def _occasion(record: dict[str, Any]) -> tuple[float, str | None]:
    """The same for all the parts of a split."""
    return record["time"], None if record["cause"] == "split" else record["platoon"]


def _designed(records: list[dict[str, Any]]) -> Moment:
    latest = {record["platoon"]: record for record in records}
    solved = tuple(dict.fromkeys(name for record in records for name in record["solved"]))
    size = sum(len(record["members"]) for record in latest.values())
    if not solved:
        work = "nothing to solve"
    elif len(solved) == size > 1:
        work = f"solved all {size} vehicles"
    else:
        work = f"solved {listed(solved, 6)} ({len(solved)} of {counted(size, 'vehicle')})"
    last = records[-1]
    cause = _CAUSES[last["cause"]].format(listed(list(latest)), s="s" * (len(latest) > 1))
    gammas = listed([f"{record['gamma']:.2f}" for record in latest.values()])
    text = f"{cause}: {work}; certified γ = {gammas}"
    if last.get("topology") in LEADERLESS:
        text = f"{cause}: {work}; certified by {last['topology']} alone, at {last['headway']:.2f} s"
    elif last["cause"] == "retune":
        text += f", with the topology {last['topology']}"
    return Moment(last["time"], "design", text, records[0]["platoon"], solved)


def _logged(run: Run, event: dict[str, Any]) -> Moment:
    kind, vehicle, platoon = event["kind"], event["vehicle"], event["platoon"]
    detail = event["detail"] or ""
    for ramp in run.scenario.ramps if "ramp " in detail else ():
        # Without the quotes, a ramp called "in" reads as part of the sentence.
        detail = f"{detail} ".replace(f"ramp {ramp.id} ", f"{ramp_name(ramp)} ")[:-1]
    maneuver, _, reason = detail.partition(": ")
    text = _SENTENCES.get(kind, "{who}, {kind}{colon}").format(
        who=vehicle or (f"Platoon {platoon}" if platoon else "The run"),
        platoon=platoon,
        kind=kind.replace("_", " "),
        maneuver=maneuver.replace("_", " "),
        reason=reason,
        detail=detail,
        colon=detail and f": {detail}",
    )
    return Moment(event["time"], kind, text, platoon, (vehicle,) if vehicle else ())
