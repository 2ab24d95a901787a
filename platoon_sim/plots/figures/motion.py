"""Figures of how the vehicles moved."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from platoon_sim.errors import InputError
from platoon_sim.plots import style
from platoon_sim.plots.camera import main_platoon
from platoon_sim.plots.figures.axes import (
    add_key,
    flag_collisions,
    over_time,
    prepare,
    remark,
    say_instead,
)
from platoon_sim.plots.figures.lines import draw_by_platoon, draw_by_vehicle, mark_collisions
from platoon_sim.plots.figures.thinning import thinned
from platoon_sim.plots.wording import shorten, zone_name
from platoon_sim.records.run import Run

_NO_VEHICLE = "No vehicle entered the road"
_NO_SLOTS = "Only members of a codesign platoon have this error, and there were none"
_NEARBY = 250.0  # m; what lies further off would flatten the rest of the figure


def plot_time_space(run: Run, ax: Axes | None = None) -> Axes:
    """Each vehicle's position over time, with the ramps and dead zones as bands.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    ax = over_time(run, ax, "Position (m)")
    curves = thinned(run, pl.col("x"))
    if curves.rows.is_empty():
        return say_instead(ax, _NO_VEHICLE)
    key = draw_by_platoon(run, ax, curves.rows)
    for zone in run.scenario.dead_zones:
        key[zone_name(zone)] = ax.axhspan(zone.start, zone.end, zorder=0, fc=style.DEAD_ZONE)
    for ramp in run.scenario.ramps:
        hatch = "" if ramp.kind == "on" else "///"
        key[f"{ramp.kind}-ramp"] = ax.axhspan(
            ramp.start, ramp.end, zorder=0, fc=style.TARMAC, ec=style.WHITE, hatch=hatch
        )
    mark_collisions(run, ax, curves.rows)
    add_key(ax, key)
    remark(ax, curves.note)
    return ax


def plot_relative_positions(
    run: Run, ax: Axes | None = None, *, vehicle: str | None = None
) -> Axes:
    """The time-space diagram as seen from one vehicle, in which gaps visibly open and close.

    The default vehicle is the one that stays longest in the largest platoon. One that was
    never on the road raises an InputError.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    if run.trajectories.is_empty():
        return say_instead(over_time(run, ax, "Relative position (m)"), _NO_VEHICLE)
    vehicle = vehicle or _longest_member(run)
    own = run.trajectories.select("time", "x").filter(run.trajectories["vehicle"] == vehicle)
    if own.is_empty():
        raise InputError(f"vehicle: {vehicle!r} was never on the road; see run.vehicles for names")
    ax = over_time(run, ax, f"Position ahead of {shorten(vehicle)} (m)")
    ahead = pl.col("x") - pl.col("time").replace_strict(own["time"], own["x"], default=None)
    start, end = own["time"][0], own["time"][-1]
    if start < end:
        ax.set_xlim(start, end)
    curves = thinned(run, pl.when(ahead.abs() < _NEARBY).then(ahead), start, end)
    ever_near = curves.rows.filter(pl.col("value").is_not_null().any().over("vehicle"))
    add_key(ax, draw_by_platoon(run, ax, ever_near))
    mark_collisions(run, ax, curves.rows)
    is_cropped = len(ever_near) < len(curves.rows)
    remark(ax, curves.note, f"Only those within {_NEARBY:g} m" if is_cropped else "")
    return ax


def plot_speeds(run: Run, ax: Axes | None = None) -> Axes:
    """Each vehicle's speed over time.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    return _plot_column(run, ax, "speed", "Speed (m/s)", _NO_VEHICLE)


def plot_gaps(run: Run, ax: Axes | None = None) -> Axes:
    """Each vehicle's gap to the one ahead. If any passes 50 m, the axis is logarithmic from 10 m.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    ax = _plot_column(run, ax, "gap", "Gap to the vehicle ahead (m)", "No vehicle had one ahead")
    if (least := run.summary.min_gap) is not None:
        greatest = max(ax.dataLim.ymax, 1)
        if greatest > 50:
            ax.set_yscale("symlog", linthresh=10)
            ticks = [-100, -10, -5, 0, 5, 10, 20, 50, 100, 200, 500, 1000, 10_000]
            ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_ylim(1.1 * least - 0.3 if least < 0 else 0, 1.1 * greatest)
        ax.axhspan(ax.get_ylim()[0], 0, color=style.ALARM, alpha=0.1, lw=0)
        remark(ax, f"Least gap {least:.2f} m".replace("-", "−"), ax.get_title("left"))
    return ax


def plot_position_errors(run: Run, ax: Axes | None = None) -> Axes:
    """Each member's distance from its slot, over time.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    return _plot_column(run, ax, "position_error", "Position error (m)", _NO_SLOTS)


def plot_speed_errors(run: Run, ax: Axes | None = None) -> Axes:
    """Each member's speed less its slot's, over time.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    return _plot_column(run, ax, "speed_error", "Speed error (m/s)", _NO_SLOTS)


def plot_errors_along_platoon(run: Run, ax: Axes | None = None) -> Axes:
    """The spacing error in each slot. It grows toward the back if the string is unstable.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    ax = prepare(ax, "Slot (1 is the head)", "Spacing error (m)")
    flag_collisions(run, ax)
    peaks = (
        run.trajectories.lazy()
        .group_by("slot")
        .agg(pl.col("spacing_error").abs().max())
        .drop_nulls()
        .sort("slot")
        .collect(engine="streaming")
    )
    if peaks.is_empty():
        ax.set_xticks([])
        return say_instead(ax, "No platoon had a follower")
    rms = np.array(run.summary.spacing_error_by_slot, float)
    size = 5 if len(rms) < 50 else 0
    (largest,) = ax.plot(*peaks.to_numpy().T, "s--", color=style.PALETTE[1], ms=size)
    (typical,) = ax.plot(np.arange(len(rms)) + 2, rms, "o-", color=style.PALETTE[0], ms=size)
    ax.set_ylim(0, 1.1 * ax.dataLim.ymax or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_key(ax, {"largest sample": largest, "RMS": typical})
    return ax


def _plot_column(run: Run, ax: Axes | None, column: str, label: str, if_empty: str) -> Axes:
    ax = over_time(run, ax, label)
    curves = thinned(run, pl.col(column))
    if curves.rows["value"].is_null().all():
        return say_instead(ax, if_empty)
    draw_by_vehicle(ax, curves.rows)
    mark_collisions(run, ax, curves.rows)
    remark(ax, curves.note)
    return ax


def _longest_member(run: Run) -> str:
    vehicles = run.trajectories["vehicle"]
    if (platoon := main_platoon(run)) is not None:
        vehicles = vehicles.filter(run.trajectories["platoon"] == platoon)
    return str(vehicles.unique(maintain_order=True)[vehicles.unique_counts().arg_max() or 0])
