"""Traffic as a fluid: its flow, density and speed in cells of road and time.

They follow Edie's definitions. The density is the time that vehicles spent in a cell, and the flow
the distance that they drove in it, each over the cell's area. The speed is their ratio.
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from platoon_sim.records.run import Run
from platoon_sim.scenario.strips import strips_of

Floats = NDArray[np.float64]

KMH = 3.6  # in a m/s
_BUSY = 50  # vehicles


@dataclass(frozen=True)
class Field:
    """The highway without its ramps. An array has a row for each place, and a column each time."""

    times: Floats  # the cells' edges, s
    places: Floats  # the cells' edges, m
    spent: Floats  # vehicle-seconds
    driven: Floats  # vehicle-metres
    area: Floats  # lane-metres times seconds

    @property
    def speed(self) -> Floats:
        """m/s, and NaN where nobody drove."""
        return _ratio(self.driven, self.spent)

    @property
    def density(self) -> Floats:
        """Vehicles in a kilometre of one lane."""
        return 1000 * _ratio(self.spent, self.area)

    @property
    def flow(self) -> Floats:
        """Vehicles an hour in one lane."""
        return 3600 * _ratio(self.driven, self.area)


def is_busy(run: Run) -> bool:
    """Whether flows brought so many vehicles that a line for each would be a tangle."""
    return bool(run.scenario.flows) and run.summary.vehicles >= _BUSY


def sample_period(run: Run) -> float:
    """The seconds between two samples."""
    return run.scenario.ticks(run.scenario.sample_interval) * run.scenario.step


def samples_between(run: Run, start: float, end: float) -> pl.DataFrame:
    """The rows of the trajectories from start to end, without a copy."""
    first, last = run.trajectories["time"].search_sorted(np.array([start - 1e-6, end + 1e-6]))
    return run.trajectories.slice(first, last - first)


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20, … that is at least this much."""
    power = 10.0 ** math.floor(math.log10(max(least, 1)))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def road_cells(run: Run, metres: float, most: int) -> Floats:
    """The edges of about `most` cells at most, of `metres` or more, over the road in use."""
    first, last = run.trajectories.select(first=pl.min("x"), last=pl.max("x")).row(0)
    first, last = first or 0.0, last or 0.0
    length = max(metres, round_step((last - first) / most))
    edges = length * np.arange(first // length, last // length + 2)
    # The last cell ends with the road, or it would seem emptier than it was.
    end = run.scenario.road.length or math.inf
    return np.unique(np.minimum(edges, max(end, edges[0] + 1)))


def cell_of(places: Floats) -> pl.Expr:
    """The number of the cell that holds `x`."""
    number = (pl.col("x") - float(places[0])) // float(places[1] - places[0])
    return number.clip(0, len(places) - 2).cast(pl.Int64).alias("cell")


def measure(run: Run, seconds: float, metres: float, most: int) -> Field:
    """Cells of at least this size, and larger where either axis would have over `most`."""
    period = sample_period(run)
    samples = max(1, math.ceil(run.summary.duration / period - 1e-6))  # each begins a period
    each = math.ceil(max(seconds, round_step(run.summary.duration / most)) / period - 1e-6)
    times = period * np.array([*range(0, samples, each), samples])
    places = road_cells(run, metres, most)
    sample = (pl.col("time") / period).round().cast(pl.Int64)
    sums = (
        run.trajectories.lazy()
        .filter(pl.col("lane") >= 0, sample < samples)
        .group_by(cell_of(places), column=sample // each)
        .agg(pl.len(), pl.col("speed").cast(pl.Float64).sum())
        .collect(engine="streaming")
    )
    spent, driven = np.zeros((2, len(places) - 1, len(times) - 1))
    cells = sums["cell"].to_numpy(), sums["column"].to_numpy()
    spent[cells], driven[cells] = period * sums["len"].to_numpy(), period * sums["speed"].to_numpy()
    return Field(times, places, spent, driven, np.outer(_lane_metres(run, places), np.diff(times)))


def _lane_metres(run: Run, places: Floats) -> Floats:
    lanes = [strip for strip in strips_of(run.scenario) if not strip.ramp]
    lengths: Floats = np.sum([np.diff(places.clip(it.start, it.end)) for it in lanes], axis=0)
    return lengths


def _ratio(above: Floats, below: Floats) -> Floats:
    return above / np.where(below > 0, below, np.nan)
