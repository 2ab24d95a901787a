"""Figures as files, and which of them a run's folder holds."""

import functools
import io
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from platoon_sim.errors import InputError
from platoon_sim.plots.field import is_busy
from platoon_sim.plots.figures import certificate, channel, flow, motion, topology
from platoon_sim.plots.figures.axes import FIGURE_SIZE
from platoon_sim.plots.figures.thinning import spread
from platoon_sim.plots.rewirings import rewirings
from platoon_sim.plots.style import house_style
from platoon_sim.records.folder import drafting
from platoon_sim.records.run import Run

Plot = Callable[[Run, Axes], Axes]

FORMATS = ("png", "svg", "pdf")
_MAX_REWIRINGS = 12
_DPI = 150
_SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    # Without a date, the same run gives the same file.
    "svg": {"metadata": {"Date": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


class Sheet(NamedTuple):
    """One file, with its plots one above the other."""

    name: str
    caption: str
    plots: Sequence[Plot]


_LINES = (
    Sheet(
        "time-space",
        "Positions on the road, and as seen from one vehicle",
        (motion.plot_time_space, motion.plot_relative_positions),
    ),
    Sheet("speeds", "Speeds", (motion.plot_speeds,)),
    Sheet("gaps", "Gaps, from bumper to bumper", (motion.plot_gaps,)),
    Sheet(
        "errors",
        "Errors over time, and along the platoon",
        (motion.plot_position_errors, motion.plot_speed_errors, motion.plot_errors_along_platoon),
    ),
)
# What a busy run gets in their place.
_FLOW = (
    Sheet("speed-map", "Speed over time and position", (flow.plot_speed_map,)),
    Sheet("fundamental-diagram", "The fundamental diagram", (flow.plot_fundamental_diagram,)),
    Sheet("lanes", "Lane use and lane changes", (flow.plot_lane_use, flow.plot_lane_changes)),
    Sheet("delay", "Time lost by each vehicle", (flow.plot_delay,)),
    Sheet("errors", "Errors along the platoon", (motion.plot_errors_along_platoon,)),
)
_DETECTORS = Sheet(
    "detectors",
    "Flow and speed at the detectors",
    (flow.plot_detector_flows, flow.plot_detector_speeds),
)
_CHANNEL = Sheet(
    "channel",
    "How busy the channel was, and what arrived",
    (channel.plot_channel_busy, channel.plot_delivery),
)
_CERTIFICATE = (
    Sheet("gamma", "The certified γ, above the true H∞ norm", (certificate.plot_gamma,)),
    Sheet("audit", "The energy audit", (certificate.plot_audit,)),
    Sheet("topology", "The first topology", (topology.plot_topology,)),
)


def write_figures(run: Run, folder: Path, format: str) -> list[tuple[Sheet, bytes]]:
    """Write every figure. Returns each one with its picture as an SVG."""
    if format not in FORMATS:
        raise InputError(f"format must be png, svg or pdf, not {format!r}")
    pictures = []
    with house_style():
        for sheet in _sheets(run):
            with drafting(folder / f"{sheet.name}.{format}") as draft:
                figure = _draw(run, sheet)
                files = {kind: _render(figure, kind) for kind in dict.fromkeys((format, "svg"))}
                draft.write_bytes(files[format])
            pictures.append((sheet, files["svg"]))
    return pictures


def save_figure(plot: Callable[[Axes], object], path: Path) -> None:
    """One plot that is of no single run, such as a sweep's."""
    with house_style():
        figure = Figure(FIGURE_SIZE, layout="constrained")
        plot(figure.add_subplot())
        figure.savefig(path, dpi=_DPI)


def _sheets(run: Run) -> Iterator[Sheet]:
    yield from _FLOW if is_busy(run) else _LINES
    if run.scenario.detectors:
        yield _DETECTORS
    if run.scenario.radio.is_shared:
        yield _CHANNEL
    yield from _CERTIFICATE
    yield from _rewiring_sheets(run)


def _rewiring_sheets(run: Run) -> Iterator[Sheet]:
    """Every rewiring, or an even spread of them. Those of routes alone get what room is left."""
    changes = rewirings(run)
    chosen: list[int] = []
    for only_routes in (False, True):
        kind = [index for index, change in enumerate(changes) if change.only_routes == only_routes]
        chosen += spread(kind, _MAX_REWIRINGS - len(chosen))
    for index in sorted(chosen):
        yield Sheet(
            f"topology-{index + 1:0{len(str(len(changes)))}}",
            f"Rewiring {index + 1:,} of {len(changes):,}, at {changes[index].time:.1f} s",
            (functools.partial(topology.draw_rewiring, change=changes[index]),),
        )


def _draw(run: Run, sheet: Sheet) -> Figure:
    width, height = FIGURE_SIZE
    rows = len(sheet.plots)
    figure = Figure((width, height * (0.2 + 0.8 * rows)), _DPI, layout="constrained")
    for row, plot in enumerate(sheet.plots, 1):
        plot(run, figure.add_subplot(rows, 1, row))
    # Laid out once, or each file would do it again, after a draw of its own.
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    return figure


def _render(figure: Figure, format: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=format, dpi=_DPI, **_SAVING[format])
    return file.getvalue()
