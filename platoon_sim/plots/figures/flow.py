"""What traffic engineers read: the speed map, the fundamental diagram, lanes, detectors, delay."""

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from platoon_sim.errors import InputError
from platoon_sim.plots import style
from platoon_sim.plots.action import located
from platoon_sim.plots.field import KMH, Field, cell_of, measure, road_cells, round_step
from platoon_sim.plots.figures.axes import (
    add_footer,
    add_key,
    flag_collisions,
    over_time,
    prepare,
    remark,
    say_instead,
)
from platoon_sim.plots.figures.thinning import spread
from platoon_sim.plots.road import lane_drops
from platoon_sim.plots.wording import listed
from platoon_sim.records.columns import KIND
from platoon_sim.records.run import Run
from platoon_sim.scenario.strips import RAMP_LANE, strips_of

_NO_TRAFFIC = "No vehicle drove on the highway"
_MARKERS = {"on-ramp": "o", "off-ramp": "s", "lane drop": "X", "detector": "d"}


def plot_speed_map(run: Run, ax: Axes | None = None) -> Axes:
    """The mean speed on the highway over time and position. A queue is a dark patch.

    Args:
        run: A finished run.
        ax: Where to draw; by default, a new pyplot figure.

    Returns:
        The axes, in seconds and metres. Ramps, lane drops and detectors are marked at the right.
    """
    ax = over_time(run, ax, "Position (m)")
    field = draw_speed_map(run, ax)
    if field is None:
        return say_instead(ax, _NO_TRAFFIC)
    _mark_places(run, ax, upright=True)
    _add_speed_scale(ax, ax.collections[-1], 1.04)
    remark(ax, f"All lanes but ramps, in cells of {_cell_size(field)}. White is empty road")
    return ax


def draw_speed_map(run: Run, ax: Axes) -> Field | None:
    """The bare map, which becomes the axes' last collection. None if there is nothing to draw."""
    field = measure(run, seconds=5, metres=50, most=500)
    if not field.spent.any():
        return None
    ax.grid(False)
    ax.pcolormesh(
        field.times,
        field.places,
        KMH * field.speed,
        cmap=ListedColormap(style.SPEEDS),
        norm=_speed_range(field),
        rasterized=True,
        zorder=0,
    )
    ax.set_ylim(field.places[0], field.places[-1])
    return field


def plot_fundamental_diagram(run: Run, ax: Axes | None = None) -> Axes:
    """Flow over density, with a dot for each 200 m of the highway in each 30 s.

    Args:
        run: A finished run. It needs no detectors.
        ax: Where to draw; by default, a new pyplot figure.

    Returns:
        The axes. Both measures are for one lane, as the mean of all but ramps.
    """
    ax = prepare(ax, "Density (vehicles a km, in each lane)", "Flow (vehicles an hour, each lane)")
    flag_collisions(run, ax)
    field = measure(run, seconds=30, metres=200, most=200)
    used = field.density > 0
    if not used.any():
        return say_instead(ax, _NO_TRAFFIC)
    dots = ax.scatter(
        field.density[used],
        field.flow[used],
        14 if used.sum() < 2000 else 4,
        KMH * field.speed[used],
        cmap=ListedColormap(style.SPEEDS),
        norm=_speed_range(field),
        linewidths=0,
        rasterized=bool(used.sum() > 5000),
    )
    ax.set(xlim=(0, None), ylim=(0, None))
    _add_speed_scale(ax, dots, 1.02)
    remark(ax, f"A dot for each {_cell_size(field)} of the highway")
    return ax


def plot_lane_use(run: Run, ax: Axes | None = None) -> Axes:
    """Each lane's share of the traffic that passed, along the road, after `warm_up`.

    Args:
        run: A finished run.
        ax: Where to draw; by default, a new pyplot figure.

    Returns:
        The axes. The lanes are stacked from the ramps and the kerb up to the median.
    """
    ax = prepare(ax, "Position (m)", "Share of the traffic")
    places = road_cells(run, metres=50, most=200)
    driven = (
        run.trajectories.lazy()
        .filter(pl.col("time") >= run.scenario.warm_up, pl.col("speed") > 0)
        .group_by("lane", cell_of(places))
        .agg(pl.col("speed").cast(pl.Float64).sum())
        .collect(engine="streaming")
        .with_columns(share=pl.col("speed") / pl.col("speed").sum().over("cell"))
        .with_columns(overall=pl.col("speed") / pl.col("speed").sum())
    )
    if driven.is_empty():
        return say_instead(ax, "No vehicle drove after the warm-up")
    key: dict[str, Artist] = {}
    below = np.zeros(len(places) - 1)
    for (lane,), own in driven.sort("lane").group_by("lane", maintain_order=True):
        above = below.copy()
        above[own["cell"].to_numpy()] += own["share"].to_numpy()
        name = f"{_lane_name(lane)}: {own['overall'].sum():.0%}"
        key[name] = ax.stairs(above, places, baseline=below, fill=True, color=_lane_colour(lane))
        below = above
    ax.set(xlim=(places[0], places[-1]), ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    add_key(ax, dict(reversed(key.items())), "Of all vehicle-km")
    _mark_places(run, ax, upright=False)
    return ax


def plot_lane_changes(run: Run, ax: Axes | None = None) -> Axes:
    """Where lane changes began after `warm_up`, onto and off ramps too.

    Args:
        run: A finished run.
        ax: Where to draw; by default, a new pyplot figure.

    Returns:
        The axes, with a bar for each stretch of the road.
    """
    places = road_cells(run, metres=50, most=200)
    ax = prepare(ax, "Position (m)", f"Lane changes in each {places[1] - places[0]:g} m")
    changes = located(run, ["lane_change"]).filter(pl.col("time") >= run.scenario.warm_up)
    if changes.is_empty():
        return say_instead(ax, "No vehicle changed lane after the warm-up")
    counts = np.bincount(changes.select(cell_of(places))["cell"], minlength=len(places) - 1)
    ax.stairs(counts, places, fill=True, color=style.PALETTE[0])
    ax.set_xlim(places[0], places[-1])
    ax.locator_params("y", integer=True)
    _mark_places(run, ax, upright=False)
    return ax


def plot_detector_flows(run: Run, ax: Axes | None = None, *, detector: str | None = None) -> Axes:
    """The flow past each detector over time, summed over its lanes.

    Args:
        run: A finished run.
        ax: Where to draw; by default, a new pyplot figure.
        detector: An id. Only that one is drawn, with a line for each lane.

    Returns:
        The axes, in seconds and vehicles an hour.

    Raises:
        InputError: The run has no such detector.
    """
    ax = over_time(run, ax, "Flow (vehicles an hour)")
    return _draw_detectors(run, ax, pl.col("flow").sum(), detector)


def plot_detector_speeds(run: Run, ax: Axes | None = None, *, detector: str | None = None) -> Axes:
    """The mean speed of the vehicles that passed each detector, over time.

    Args:
        run: A finished run.
        ax: Where to draw; by default, a new pyplot figure.
        detector: An id. Only that one is drawn, with a line for each lane.

    Returns:
        The axes, in seconds and km/h. A line has a hole where nobody passed.

    Raises:
        InputError: The run has no such detector.
    """
    mean = (pl.col("speed") * pl.col("count")).sum() / pl.col("count").sum()
    return _draw_detectors(run, over_time(run, ax, "Speed (km/h)"), KMH * mean, detector)


def plot_delay(run: Run, ax: Axes | None = None) -> Axes:
    """The time that each vehicle lost, over when it arrived, for each kind of vehicle.

    Args:
        run: A finished run.
        ax: Where to draw; by default, a new pyplot figure.

    Returns:
        The axes, with a dot for each vehicle and a line through each kind's means.
    """
    ax = over_time(run, ax, "Delay (s)")
    ax.set_xlabel("Time of arrival (s)")
    vehicles = run.vehicles.drop_nulls(["arrived", "delay"])
    if vehicles.is_empty():
        return say_instead(ax, "No delay was recorded")
    period, key = round_step(run.summary.duration / 30), dict[str, Artist]()
    for kind, name, colour in (
        ("connected", "connected", 0),
        ("human", "human", 1),
        ("acc", "ACC", 2),
    ):
        own, ink = vehicles.filter(KIND.eq(kind)), style.PALETTE[colour]
        if own.is_empty():
            continue
        many = len(vehicles) > 5000
        ax.scatter(own["arrived"], own["delay"], 7, ink, alpha=0.35, lw=0, rasterized=many)
        means = own.group_by(part=pl.col("arrived") // period).agg(pl.mean("arrived", "delay"))
        counted_in = own.filter(pl.col("arrived") >= run.scenario.warm_up)
        if (mean := counted_in.select(pl.mean("delay")).item()) is not None:
            name += f": {mean:,.1f} s"
        (key[name],) = ax.plot(*means.sort("part").drop("part").to_numpy().T, color=ink, zorder=3)
    if run.scenario.warm_up:
        key["warm-up, left out"] = ax.axvspan(0, run.scenario.warm_up, fc=style.TARMAC, zorder=0)
    add_key(ax, key, "Mean")
    unfinished = vehicles["exited"].null_count()
    so_far = f"Delay so far for {unfinished:,} under way"
    remark(ax, f"Lines: means of {period:g} s", so_far if unfinished else "")
    return ax


def _draw_detectors(run: Run, ax: Axes, value: pl.Expr, detector: str | None) -> Axes:
    places = {it.id: it.position for it in run.scenario.detectors}
    if detector is not None and detector not in places:
        known = listed(list(places), 12) or "none"
        raise InputError(f"detector: there is no detector {detector!r}; this run has {known}")
    if run.detectors.is_empty():
        return say_instead(ax, "The scenario has no detectors")
    if detector is None:
        names = sorted(places, key=places.__getitem__)
        lines = [
            (f"{name}, at {places[name]:g} m", run.detectors.filter(detector=name), ink)
            for name, ink in zip(spread(names, len(style.PALETTE)), style.PALETTE, strict=False)
        ]
        remark(ax, f"{len(lines)} of {len(names)} detectors" if len(lines) < len(names) else "")
    else:
        lanes = run.detectors.filter(detector=detector).sort("lane").partition_by("lane")
        lines = [(_lane_name(it["lane"][0]), it, _lane_colour(it["lane"][0])) for it in lanes]
    key: dict[str, Artist] = {}
    for name, rows, ink in lines:
        steps = rows.group_by("start", "end").agg(value=value).sort("start")
        edges = [*steps["start"], steps["end"][-1]]
        key[name] = ax.stairs(steps["value"], edges, baseline=None, color=ink, lw=1.8)
    ax.set_ylim(0, 1.08 * max(1, np.nan_to_num(ax.dataLim.ymax, posinf=0)))  # if nobody passed
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    add_key(ax, key)
    return ax


def _lane_name(lane: int) -> str:
    return "ramps" if lane == RAMP_LANE else f"lane {lane}"


def _lane_colour(lane: int) -> str:
    return style.LEADER if lane == RAMP_LANE else style.PALETTE[lane % len(style.PALETTE)]


def _cell_size(field: Field) -> str:
    return f"{field.places[1] - field.places[0]:g} m × {field.times[1]:g} s"


def _speed_range(field: Field) -> Normalize:
    """Up to 120 km/h unless traffic is faster, so that a colour means the same in most runs."""
    return Normalize(0, 20 * max(6, np.ceil(KMH * np.nanpercentile(field.speed, 99) / 20)))


def _add_speed_scale(ax: Axes, colours: ScalarMappable, left: float) -> None:
    ax.figure.colorbar(colours, cax=ax.inset_axes((left, 0, 0.02, 1)), label="Speed (km/h)")


def _mark_places(run: Run, ax: Axes, upright: bool) -> None:
    """A mark for each place on the far edge of the position axis, and a key under the axes."""
    ramps = run.scenario.ramps
    places = {
        "on-ramp": [ramp.start for ramp in ramps if ramp.kind == "on"],
        "off-ramp": [ramp.end for ramp in ramps if ramp.kind == "off"],
        "lane drop": lane_drops(strips_of(run.scenario)),
        "detector": [detector.position for detector in run.scenario.detectors],
    }
    low, high = ax.get_ylim() if upright else ax.get_xlim()
    marks, size = [], 5 if sum(map(len, places.values())) < 25 else 3
    for name, xs in places.items():
        if shown := [x for x in xs if low <= x <= high]:
            edge = [1.015 if upright else 1.03] * len(shown)
            mark = Line2D(*((edge, shown) if upright else (shown, edge)), label=name, ls="")
            mark.set(marker=_MARKERS[name], ms=size, color=style.INK, mew=0.8, clip_on=False)
            mark.set_markerfacecolor(style.WHITE if name in ("off-ramp", "detector") else style.INK)
            mark.set_transform(ax.get_yaxis_transform() if upright else ax.get_xaxis_transform())
            marks.append(ax.add_artist(mark))
    if marks:
        add_footer(ax, marks)
