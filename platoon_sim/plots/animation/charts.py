"""The charts under the road, which are drawn once and serve as every frame's background."""

import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from platoon_sim.plots.animation.playback import Playback
from platoon_sim.plots.certificates import terms
from platoon_sim.plots.figures.axes import over_time, say_instead
from platoon_sim.plots.figures.certificate import draw_steps
from platoon_sim.plots.figures.lines import draw_by_platoon, mark_collisions
from platoon_sim.plots.figures.thinning import thinned
from platoon_sim.plots.style import MUTED
from platoon_sim.plots.wording import missing_certificate
from platoon_sim.records.run import Run

_LEFT, _RIGHT, _ABOVE, _BELOW = 46.0, 16.0, 26.0, 40.0  # points around each chart


def draw_charts(run: Run, figure: Figure, height: float, playback: Playback) -> list[Axes]:
    """Speeds and the certified γ, side by side in the lowest `height` points of the figure."""
    figure_width, figure_height = figure.get_size_inches() * 72
    width = figure_width / 2 - _LEFT - _RIGHT
    speeds, gamma = charts = [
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
    _draw_speeds(run, speeds, playback)
    _draw_gamma(run, gamma)
    return charts


def _draw_speeds(run: Run, ax: Axes, playback: Playback) -> None:
    curves = thinned(run, pl.col("speed"), playback.start, playback.end)
    draw_by_platoon(run, ax, curves.rows)
    mark_collisions(run, ax, curves.rows)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, high - 2), max(high, low + 2))
    _label(ax, "Speed (m/s)", curves.vehicles)


def _draw_gamma(run: Run, ax: Axes) -> None:
    if designs := terms(run):
        draw_steps(run, ax, designs, [term.gamma for term in designs])
    else:
        say_instead(ax, missing_certificate(run) or "No design was installed")
    _label(ax, "Certified γ", missing_certificate(run) if designs else "")


def _label(ax: Axes, title: str, note: str) -> None:
    ax.set_title(title, loc="left", fontsize=12, fontweight="bold")
    ax.set_title(note, loc="right", fontsize=10, fontweight="normal", color=MUTED)
