"""The string-stability plot."""

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from platoon_sim.plots import style
from platoon_sim.plots.figures.axes import add_key, prepare, remark
from platoon_sim.plots.figures.thinning import spread

_MOST_IN_KEY = 12


def plot_response(response: pl.DataFrame, ax: Axes | None = None) -> Axes:
    """Each member's gain in a `response` from `frequency_response`, on `ax` or new axes."""
    ax = prepare(ax, "Frequency (Hz)", "Swing of speed, over the reference's")
    ax.axhline(1, color=style.MUTED, ls="--", lw=1)
    members = [rows.sort("frequency") for rows in response.partition_by("vehicle")]
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.85, len(members)))
    lines = [
        ax.semilogx(rows["frequency"], rows["gain"], ".-", color=colour)[0]
        for rows, colour in zip(members, colours, strict=True)
    ]
    named = spread(range(len(members)), _MOST_IN_KEY)
    add_key(ax, {members[index]["vehicle"][0]: lines[index] for index in named})
    ax.set_ylim(0, 1.05 * max(1, *response["gain"]))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    remark(ax, "String stable where no line lies above that of the vehicle ahead")
    return ax
