"""A column of the trajectories, thinned to what a figure can show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import polars as pl

from platoon_sim.plots.field import samples_between
from platoon_sim.plots.story import collisions
from platoon_sim.records.run import Run

Item = TypeVar("Item")

_MAX_POINTS = 150_000
_MAX_VEHICLES = 400
_MAX_POINTS_A_LINE = 3000
_CHUNK = 200_000  # rows worked on at once, which bounds the memory


@dataclass(frozen=True)
class Curves:
    """Rows of `time`, `vehicle`, `platoon`, `slot` and `value`, and what was left out, in words."""

    rows: pl.DataFrame
    vehicles: str
    samples: str

    @property
    def note(self) -> str:
        kept = ", and ".join(filter(None, [self.vehicles, self.samples]))
        return kept and f"Thinned to {kept}"


def thinned(run: Run, value: pl.Expr, start: float = 0, end: float = np.inf) -> Curves:
    """Fewer vehicles and fewer samples, if need be. The peaks of each line are always kept."""
    window = samples_between(run, start, end)
    everyone = window["vehicle"].unique(maintain_order=True).to_list()
    shown = _choose(run, everyone, len(window))
    vehicles = f"{len(shown):,} of {len(everyone):,} vehicles" if len(shown) < len(everyone) else ""

    interval, seconds = run.scenario.sample_interval, min(end, run.summary.duration) - start
    points = len(window) * len(shown) / max(len(everyone), 1)
    excess = max(points / _MAX_POINTS, seconds / interval / _MAX_POINTS_A_LINE)
    period = float(f"{2 * excess * interval:.2g}") if excess > 2 else None
    samples = f"the least and greatest value of each {period:g} s" if period else ""

    def reduce(chunk: pl.DataFrame) -> pl.DataFrame:
        rows = chunk.filter(pl.col("vehicle").is_in(shown))
        rows = rows.select("time", "vehicle", "platoon", "slot", value=value)
        return _peaks(rows, period) if period else rows

    chunks = [reduce(window.slice(row, _CHUNK)) for row in range(0, len(window) + 1, _CHUNK)]
    return Curves(pl.concat(chunks), vehicles, samples)


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """All the items, or `most` of them, evenly from the first to the last."""
    return [items[n] for n in np.linspace(0, len(items) - 1, min(len(items), most), dtype=int)]


def _choose(run: Run, everyone: list[str], rows: int) -> set[str]:
    """An even spread, with all that collided, the closest call and the largest spacing error."""
    # Many short stays on the road make a clearer picture than as many long ones.
    crowd = rows * run.scenario.sample_interval / run.summary.duration
    count = min(len(everyone), _MAX_VEHICLES if crowd < 150 else _MAX_VEHICLES // 4)
    chosen = np.linspace(0, len(everyone) - 1, count).round().astype(int)
    closest = run.vehicles.drop_nulls("min_gap").bottom_k(1, by="min_gap")["vehicle"]
    worst = run.vehicles.drop_nulls("max_spacing_error").top_k(1, by="max_spacing_error")["vehicle"]
    crashed = [name for collision in collisions(run) for name in collision.vehicles]
    return {*(everyone[index] for index in chosen), *closest, *worst, *crashed} & set(everyone)


def _peaks(rows: pl.DataFrame, period: float) -> pl.DataFrame:
    row, value = pl.col("row"), pl.col("value").fill_null(0)
    peaks = (
        rows.with_row_index("row")
        .group_by("vehicle", pl.col("time") // period)
        .agg(low=row.get(value.arg_min()), high=row.get(value.arg_max()))
    )
    return rows[pl.concat([peaks["low"], peaks["high"]]).unique().sort()]
