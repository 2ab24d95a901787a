"""A sweep's means, with their confidence intervals."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from platoon_sim.errors import InputError
from platoon_sim.plots import style
from platoon_sim.plots.figures.axes import add_key, prepare, remark, show_at_least
from platoon_sim.plots.wording import literal, shorten

_LABELS = {
    "collisions": "Collisions a run",
    "min_gap": "Least gap (m)",
    "min_time_to_collision": "Least time to collision (s)",
    "max_position_error": "Largest position error (m)",
    "max_spacing_error": "Largest spacing error (m)",
    "max_jerk": "Largest jerk (m/s³)",
    "rms_jerk": "RMS jerk (m/s³)",
    "gamma": "Largest certified γ",
    "maneuvers.completed": "Completed manoeuvres",
    "merges.success": "Share that merged without stopping",
    "merges.delay": "Merge delay (s)",
    "throughput": "Throughput (vehicles/h)",
    "delay": "Delay a vehicle (s)",
    "time_saturated": "At a force limit (vehicle-s)",
    "time_filtered": "Under the safety filter (vehicle-s)",
}
_MARKERS = "os^Dv"  # with seven colours, that tells 35 lines apart
_MOST_IN_KEY = 16
_MOST_TICKS = 10
_FINEST = 0.001  # of a value, or of a unit above: what varies by less is drawn as constant


def plot_sweep(
    means: pl.DataFrame, metric: str, ax: Axes | None = None, *, x: str | None = None
) -> Axes:
    """One metric of `Sweep.means` over the varied key `x`, with a line for the other keys' values.

    By default `x` is the first key with numbers for values. Given `Sweep.differences` as `means`,
    it draws those about a line at zero.
    """
    keys = means.columns[: means.columns.index("metric")]
    rows = means.filter(pl.col("metric") == metric)
    if rows.is_empty():
        known = ", ".join(means["metric"].unique(maintain_order=True))
        raise InputError(f"the sweep has no metric {metric!r}; use one of {known}")
    if x is not None and x not in keys:
        raise InputError(f"the sweep did not vary {x!r}; set x to one of {', '.join(keys)}")
    x = x or max(keys, key=lambda key: _fit_for_an_axis(rows[key]), default="")
    others = [key for key in keys if key != x]
    label, what = _LABELS.get(metric, metric), "Means of"
    if is_paired := "against" in rows.columns:
        label += f",\ndifference from {shorten(str(rows['against'][0]), 20)}"
        what = "Paired differences over"
    ax = prepare(ax, shorten(x, 80), label)
    if is_paired:
        ax.axhline(0, color=style.MUTED, ls="--", lw=1)
    places, spacing = _place(ax, rows[x] if x else pl.Series(["all runs"]))
    rows = rows.with_columns(place=places)
    lines = rows.partition_by(others, maintain_order=True) if others else [rows]
    joined = bool(x) and rows[x].dtype.is_numeric()
    key = {}
    for number, line in enumerate(lines):
        # Side by side, so that no interval hides another.
        shift = (number - (len(lines) - 1) / 2) * spacing * min(0.04, 0.5 / len(lines))
        name = ", ".join(str(line[other][0]) for other in others)
        key[name] = _draw_line(ax, line.sort("place"), number, shift * (1 if joined else 3), joined)
    if others:
        title = literal(",\n".join(shorten(other, 28) for other in others))
        add_key(ax, dict(list(key.items())[:_MOST_IN_KEY]), title)
    unnamed = f"The key names {_MOST_IN_KEY} of {len(lines)} lines" * (len(lines) > _MOST_IN_KEY)
    remark(ax, _about_seeds(what, rows["n"].to_list()), unnamed)
    if isinstance(mean := rows["mean"].median(), float):
        # A user's own metric may be tiny in its unit.
        margin = _FINEST * max(abs(mean), metric in _LABELS)
        show_at_least(ax, mean - margin, mean + margin)
    ax.ticklabel_format(axis="y", useOffset=False)
    return ax


def _fit_for_an_axis(values: pl.Series) -> tuple[bool, bool]:
    return values.n_unique() > 1, values.dtype.is_numeric()


def _place(ax: Axes, values: pl.Series) -> tuple[pl.Series, float]:
    """Set the ticks. Returns where each value lies, and the least distance between two."""
    distinct = values.unique(maintain_order=True).to_list()
    if not values.dtype.is_numeric():
        labels = [literal(shorten(str(value), 20)) for value in distinct]
        slanted = sum(map(len, labels)) > 60
        ax.set_xticks(range(len(labels)), labels, rotation=30 * slanted)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        return pl.Series([distinct.index(value) for value in values]), 1
    ax.update_datalim([(value, 0) for value in distinct], updatey=False)  # also those with no mean
    spacing = min(np.diff(sorted(distinct)), default=1)
    if spacing * _MOST_TICKS >= np.ptp(distinct):
        ax.set_xticks(distinct)
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=values.dtype.is_integer()))
    return values, spacing


def _draw_line(ax: Axes, line: pl.DataFrame, number: int, shift: float, joined: bool) -> Artist:
    colour = style.PALETTE[number % len(style.PALETTE)]
    place, mean, low, high = line.select("place", "mean", "low", "high").to_numpy().T
    ax.errorbar(place + shift, mean, [mean - low, high - mean], fmt="none", color=colour, capsize=3)
    marker = _MARKERS[number % len(_MARKERS)]
    return ax.plot(place + shift, mean, color=colour, marker=marker, ls="-" if joined else "")[0]


def _about_seeds(what: str, counts: list[int]) -> str:
    fewest, most = min(filter(None, counts), default=0), max(counts)
    if most <= 1:
        return "One seed, so no confidence interval" if most else "No run has this metric"
    seeds = most if fewest == most else f"{fewest} to {most}"
    return f"{what} {seeds} seeds, with 95% confidence intervals"
