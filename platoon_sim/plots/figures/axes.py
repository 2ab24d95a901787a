"""What every figure does to its axes."""

from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.ticker import ScalarFormatter
from matplotlib.transforms import ScaledTranslation

from platoon_sim.counting import counted
from platoon_sim.plots import style
from platoon_sim.plots.story import collisions
from platoon_sim.plots.wording import literal, shorten
from platoon_sim.records.run import Run

FIGURE_SIZE = (8.0, 3.9)  # inches


def prepare(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """The user's axes, or new ones from pyplot, so that `plt.show()` and notebooks find them."""
    if ax is None:
        # Only now, because the files that we write need no backend.
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=FIGURE_SIZE, layout=ConstrainedLayoutEngine()).add_subplot()
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    return ax


def over_time(run: Run, ax: Axes | None, y_label: str) -> Axes:
    """Axes over the run's time, with a line at every collision."""
    ax = prepare(ax, "Time (s)", y_label)
    ax.set_xlim(0, run.summary.duration)
    ax.locator_params("x", steps=[1, 2, 5, 10])
    # Or a steady 25 m/s reads as 0, with +25 in a corner.
    if isinstance(numbers := ax.yaxis.get_major_formatter(), ScalarFormatter):
        numbers.set_useOffset(False)
    if times := [collision.time for collision in collisions(run)]:
        ax.vlines(times, 0, 1, style.ALARM, transform=ax.get_xaxis_transform(), alpha=1 / 3, lw=1)
    flag_collisions(run, ax)
    return ax


def show_at_least(ax: Axes, low: float, high: float) -> None:
    """Keep the y axis from magnifying noise. It sets no limits, which a shared axis would lose."""
    ax.update_datalim([(0, low), (0, high)], updatex=False)
    ax.autoscale_view()


def flag_collisions(run: Run, ax: Axes) -> None:
    if run.summary.collisions:
        text = f"✖ {counted(run.summary.collisions, 'collision').upper()}"
        ax.set_title(text, loc="right", color=style.ALARM, fontsize="medium", fontweight="bold")


def remark(ax: Axes, *remarks: str) -> None:
    """Small print above the axes."""
    text = literal(". ".join(filter(None, remarks)))
    ax.set_title(text, loc="left", color=style.MUTED, fontsize="small")


def say_instead(ax: Axes, text: str) -> Axes:
    """Say why there is nothing to draw."""
    ground = {"facecolor": ax.get_facecolor(), "edgecolor": "none"}
    ax.text(0.5, 0.5, literal(text), transform=ax.transAxes, ha="center", va="center", bbox=ground)
    ax.set_yticks([])
    ax.grid(False)
    return ax


def add_footer(ax: Axes, marks: Sequence[Artist]) -> None:
    """A second legend, in one row under the axes, of marks that have a label."""
    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    footer = Legend(
        ax,
        marks,
        [str(mark.get_label()) for mark in marks],
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=len(marks),
        frameon=False,
        fontsize="small",
        handletextpad=0,
    )
    ax.add_artist(footer).set_clip_on(False)


def add_key(ax: Axes, entries: Mapping[str, Artist], title: str | None = None) -> None:
    """A legend beside the axes, where it covers no data."""
    legend = ax.legend(
        list(entries.values()),
        [" "] * len(entries),
        title=title,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        fontsize="small",
        title_fontsize="small",
        labelspacing=0.3,
        alignment="left",
    )
    # Set afterwards, because matplotlib drops a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(shorten(label, 28)))
