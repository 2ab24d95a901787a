"""The colours and the look that all pictures share."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.colors import to_hex

from platoon_sim.records.columns import KIND
from platoon_sim.records.run import Run

INK = "#1f2430"
MUTED = "#69707d"
LEADER = "#8b929e"
TARMAC = "#dde1e7"
DEAD_ZONE = "#f3e9d8"
WHITE = "#ffffff"
GLOW = "#ffdd33"  # the vehicles that a step solved
CHANGED = "#8ff0c8"  # under a link that has just changed
LOST = "#882255"  # a message that does not arrive
ALARM = "#d40f1c"  # collisions, which also have a shape and a word of their own

# The vehicles that have no radio, by the key's word for each kind. They get an outline.
NO_RADIO = {"human": WHITE, "production ACC": "#d2b48c"}
# The lanes that a restriction closes. Where several overlap, the later covers the earlier.
CLOSURES = {
    "closed to some types": "#e3c9e8",
    "reserved for connected": "#b3dbf2",
    "closed": "#a3a9b5",
}

# From the colour-blind-safe sets of Okabe and Ito and of Tol, less their reds and yellows.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#332288", "#999933")
# From a standstill to free flow. They are few, so that a GIF's palette can hold them all.
SPEEDS = tuple(to_hex(matplotlib.colormaps["viridis"](step / 23)) for step in range(24))

_HOUSE_STYLE = {
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": TARMAC,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "svg.hashsalt": "platoon-sim",  # or ids are random, and no two files are the same
    "text.color": INK,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Make files look the same whatever the user's rcParams, which come back afterwards."""
    with matplotlib.style.context(["default", _HOUSE_STYLE]), warnings.catch_warnings():
        # A name may hold any character. One that the font lacks is drawn as a box.
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


def no_radio_colours(run: Run) -> dict[str, str]:
    """The colour of each vehicle that a human or a production ACC drives."""
    colours = {"human": NO_RADIO["human"], "acc": NO_RADIO["production ACC"]}
    kinds = run.vehicles.select("vehicle", kind=KIND).iter_rows()
    return {vehicle: colours[kind] for vehicle, kind in kinds if kind in colours}


def platoon_colours(run: Run) -> dict[str, str]:
    """Each platoon's colour: the scenario's own first, then in order of appearance."""
    seen = run.trajectories["platoon"].unique(maintain_order=True).drop_nulls()
    names = dict.fromkeys([*(platoon.id for platoon in run.scenario.platoons), *seen])
    return dict(zip(names, itertools.cycle(PALETTE)))
