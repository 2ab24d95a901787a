"""What happened in a run, as one line of words for each moment."""

from typing import Any, NamedTuple

import polars as pl

from platoon_sim.plots.wording import counted, listed, shorten
from platoon_sim.records.run import Run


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
    moments = [*map(_designed, run.designs), *map(_logged, logged.iter_rows(named=True))]
    return sorted(moments, key=lambda moment: moment.time)


def collisions(run: Run) -> list[Moment]:
    """Each with the vehicle that ran into the one ahead."""
    logged = run.events.filter(pl.col("kind") == "collision")
    return [_logged(event) for event in logged.iter_rows(named=True)]


def _designed(record: dict[str, Any]) -> Moment:
    solved, size = record["solved"], len(record["members"])
    if not solved:
        work = "no vehicle solved"
    elif len(solved) == size > 1:
        work = f"all {size} vehicles solved"
    else:
        work = f"{listed(solved)} solved, {len(solved)} of {counted(size, 'vehicle')}"
    text = (
        f"Design of {shorten(record['platoon'])} ({record['cause']}): {work}; "
        f"certified γ = {record['gamma']:.2f}"
    )
    return Moment(record["time"], "design", text, record["platoon"], tuple(solved))


def _logged(event: dict[str, Any]) -> Moment:
    kind, vehicle, platoon = event["kind"], event["vehicle"], event["platoon"]
    parts = [vehicle or platoon, kind.replace("_", " ")]
    text = ", ".join(filter(None, parts)) + (f": {event['detail']}" if event["detail"] else "")
    return Moment(event["time"], kind, text, platoon, (vehicle,) if vehicle else ())
