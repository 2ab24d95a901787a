"""The string-stability plot."""

import matplotlib
import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from platoon_sim.plots import style
from platoon_sim.plots.figures.axes import add_key, prepare, remark, show_at_least
from platoon_sim.plots.figures.thinning import spread
from platoon_sim.plots.wording import literal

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
    law = literal(response["controller"][0]) if "controller" in response.columns else None
    add_key(ax, {members[index]["vehicle"][0]: lines[index] for index in named}, law)
    show_at_least(ax, 0.99, 1.01)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    remark(ax, "String stable where no line lies above that of the vehicle ahead")
    return ax
