"""The charts under the road, which are drawn once and serve as every frame's background."""

import math

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from platoon_sim.plots.animation.playback import Playback
from platoon_sim.plots.field import is_busy
from platoon_sim.plots.figures.axes import over_time, say_instead
from platoon_sim.plots.figures.flow import draw_speed_map
from platoon_sim.plots.figures.lines import draw_by_platoon, mark_collisions
from platoon_sim.plots.figures.thinning import thinned
from platoon_sim.plots.style import INK, MUTED, TARMAC
from platoon_sim.records.run import Run
from platoon_sim.records.summary import USELESS_BOUND

_LEFT, _RIGHT, _ABOVE, _BELOW = 46.0, 16.0, 26.0, 40.0  # points around each chart
_LEAST_ERROR = 0.05  # m; a finer scale would blow noise up
_FAR_BOUND = 4  # times the largest error; a bound beyond it would flatten the errors


def draw_charts(run: Run, figure: Figure, height: float, playback: Playback) -> list[Axes]:
    """Speeds and spacing errors, side by side in the lowest `height` points of the figure."""
    figure_width, figure_height = figure.get_size_inches() * 72
    width = figure_width / 2 - _LEFT - _RIGHT
    speeds, errors = charts = [
        figure.add_axes(
            (
                left / figure_width,
                _BELOW / figure_height,
                width / figure_width,
                (height - _ABOVE - _BELOW) / figure_height,
            )
        )
        for left in (_LEFT, figure_width / 2 + _LEFT)
    ]
    for ax in charts:
        over_time(run, ax, "")
        ax.set_title("", loc="right")  # the header counts the collisions, as they happen
        ax.set_xlim(playback.start, playback.end)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.tick_params(labelsize=11)
        ax.xaxis.label.set_fontsize(11)
    if is_busy(run):
        _draw_map(run, speeds)
    else:
        _draw_speeds(run, speeds, playback)
    _draw_errors(run, errors, playback)
    return charts


def _draw_map(run: Run, ax: Axes) -> None:
    note = ""
    if draw_speed_map(run, ax):
        note = f"dark 0, yellow {ax.collections[-1].norm.vmax:g} km/h; ring: the camera"
    ax.yaxis.set_major_formatter(lambda metres, _: f"{metres / 1000:g}")
    ax.set_ylabel("km", fontsize=11, labelpad=2)
    _label(ax, "Speed map", note)


def _draw_speeds(run: Run, ax: Axes, playback: Playback) -> None:
    curves = thinned(run, pl.col("speed"), playback.start, playback.end)
    draw_by_platoon(run, ax, curves.rows)
    mark_collisions(run, ax, curves.rows)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, high - 2), max(high, low + 2))
    _label(ax, "Speed (m/s)", curves.vehicles)


def _draw_errors(run: Run, ax: Axes, playback: Playback) -> None:
    curves = thinned(run, pl.col("spacing_error"), playback.start, playback.end)
    peak = curves.rows.select(pl.col("value").abs().max()).item()
    if peak is None:
        _label(say_instead(ax, "No platoon had a follower"), "Spacing error (m)", "")
        return
    draw_by_platoon(run, ax, curves.rows)
    reach = max(peak, _LEAST_ERROR)
    certificate = run.summary.certificate
    bound = certificate.gap_bound_metres if certificate else None
    if certificate and certificate.faults:
        note = "not certified"
    elif certificate is None or bound is None:
        note = "no bound"
    elif bound > USELESS_BOUND:
        note = "no bound of any use"
    else:
        far = bound > _FAR_BOUND * reach
        height = _break_axis(ax, reach, bound) if far else bound
        ax.hlines([-height, height], playback.start, playback.end, INK, "dashed", lw=1)
        reach = max(reach, height)
        held = math.floor(100 * certificate.assumptions_held + 1e-9)  # so that 100% means always
        note = f"dashed: bound of {bound:,.2f} m plus noise, for {held}% of the time"
    ax.set_ylim(-1.15 * reach, 1.15 * reach)
    _label(ax, "Spacing error (m)", note)


def _break_axis(ax: Axes, reach: float, bound: float) -> float:
    """Cut out what lies between the errors and their bound. Returns the bound's height."""
    height = 1.5 * reach
    tick = max(t for t in MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(0, reach) if t <= reach)
    labels = [f"{value:g}" for value in (tick, float(f"{bound:.2g}"))]
    ax.set_yticks(
        [-height, -tick, 0, tick, height], [f"−{labels[1]}", f"−{labels[0]}", "0", *labels]
    )
    for cut in (-1.25 * reach, 1.25 * reach):
        ax.axhspan(cut - 0.06 * reach, cut + 0.06 * reach, color=TARMAC, lw=0)
        ax.text(0, cut, "≈", transform=ax.get_yaxis_transform(), ha="center", va="center", size=14)
    return height


def _label(ax: Axes, title: str, note: str) -> None:
    ax.set_title(title, loc="left", fontsize=12, fontweight="bold")
    ax.set_title(note, loc="right", fontsize=10, fontweight="normal", color=MUTED)
