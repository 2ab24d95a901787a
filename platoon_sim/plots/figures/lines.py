"""A line for each vehicle, coloured by name, by slot or by platoon."""

from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from platoon_sim.plots import style
from platoon_sim.plots.figures.axes import add_key
from platoon_sim.plots.story import collisions
from platoon_sim.records.run import Run

_MAX_NAMES = 16  # that a legend holds
# Viridis, less the yellow end that is faint on white.
_FRONT_TO_BACK = ListedColormap(colormaps["viridis"](np.linspace(0, 0.8, 256)))


def draw_by_vehicle(ax: Axes, rows: pl.DataFrame) -> None:
    """Few vehicles get a name each. Many are told apart by their slot."""
    lines = rows.group_by("vehicle", maintain_order=True).agg("time", "value")
    if len(lines) > _MAX_NAMES:
        _draw_by_slot(ax, rows)
        return
    colours = _FRONT_TO_BACK(np.linspace(0, 1, len(lines)))
    key: dict[str, Artist] = {}
    for index, (name, times, values) in enumerate(lines.iter_rows()):
        if set(values) == {None}:
            continue  # but it takes its colour, so the others have the same in every figure
        dashes = ("solid", (0, (5, 1.2)), (0, (1.5, 1)))[index % 3]
        (key[name],) = ax.plot(
            times, np.array(values, float), color=colours[index], ls=dashes, lw=1.2, label=name
        )
    add_key(ax, key)


def draw_by_platoon(run: Run, ax: Axes, rows: pl.DataFrame) -> dict[str, Artist]:
    """In the colours of the animation. Returns the entries for a key."""
    colours = style.platoon_colours(run)
    _draw_pieces(ax, rows, "platoon", lambda platoon: colours[platoon])
    platoons = rows["platoon"].unique(maintain_order=True).drop_nulls().to_list()
    key: dict[str, Artist] = {
        f"platoon {name}": Line2D([], [], color=colours[name]) for name in platoons
    }
    if len(key) > len(style.PALETTE):
        key = {"platoon (a colour each)": Line2D([], [], color=style.PALETTE[0])}
    if rows["platoon"].has_nulls():
        key["in no platoon"] = Line2D([], [], color=style.LEADER)
    return key


def mark_collisions(run: Run, ax: Axes, rows: pl.DataFrame) -> None:
    """A cross on the line of each vehicle that ran into another."""
    crashes = collisions(run)
    crashed = rows.filter(pl.col("vehicle").is_in([crash.vehicles[0] for crash in crashes]))
    lines = crashed.drop_nulls("value").partition_by("vehicle", as_dict=True)
    points = [
        (crash.time, np.interp(crash.time, line["time"], line["value"]))
        for crash in crashes
        if (line := lines.get(crash.vehicles)) is not None
    ]
    if points:
        times, values = np.transpose(points)
        ax.scatter(times, values, 70, style.ALARM, marker="X", edgecolors=style.WHITE, zorder=5)


def _draw_by_slot(ax: Axes, rows: pl.DataFrame) -> None:
    last = max(2, rows.select(pl.col("slot").max()).item() or 0)
    scale = ScalarMappable(Normalize(1, last), _FRONT_TO_BACK)
    _draw_pieces(ax, rows, "slot", lambda slot: _FRONT_TO_BACK((slot - 1) / (last - 1)))
    ax.figure.colorbar(
        scale,
        cax=ax.inset_axes((1.02, 0, 0.02, 1)),
        ticks=MaxNLocator(integer=True),
        label="Slot (1 is the head; grey has none)",
    ).ax.invert_yaxis()


def _draw_pieces(
    ax: Axes, rows: pl.DataFrame, column: str, colour_of: Callable[[Any], ColorType]
) -> None:
    """Cut each line where the column changes. The pieces share their ends, to leave no hole."""
    pieces, colours = [], []
    for line in rows.partition_by("vehicle"):
        points, start = line.select("time", "value").to_numpy(), 0
        for length, value in line[column].rle().struct.unnest().iter_rows():
            pieces.append(points[start : start + length + 1])
            colours.append(style.LEADER if value is None else colour_of(value))
            start += length
    width = 1.1 if len(pieces) < 100 else 0.6
    ax.add_collection(LineCollection(pieces, colors=colours, linewidths=width))
    ax.autoscale_view(scalex=False)
