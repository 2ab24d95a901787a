"""Figures of the certificate: γ over time, and the energy audit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from platoon_sim.counting import counted
from platoon_sim.plots import style
from platoon_sim.plots.certificates import Term, terms
from platoon_sim.plots.field import is_busy
from platoon_sim.plots.figures.axes import (
    add_key,
    flag_collisions,
    over_time,
    prepare,
    remark,
    say_instead,
)
from platoon_sim.plots.wording import missing_certificate
from platoon_sim.records.run import Run

# A true norm costs about the cube of the platoon's size. This much takes a few seconds.
_NORM_BUDGET = 1_000_000
_BRIEF = 1.0  # s; a shorter interim state is not worth its true norm


def plot_gamma(run: Run, ax: Axes | None = None) -> Axes:
    """Each platoon's certified γ over time, above the true H∞ norm of its closed loop.

    A busy run gets only the largest of each.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    ax = over_time(run, ax, "L2 gain γ")
    designs = terms(run)
    if not designs:
        return say_instead(ax, missing_certificate(run) or "No design was installed")
    lasting = [term for term in designs if not term.interim or term.end - term.start >= _BRIEF]
    norms = _true_norms(lasting)
    left_out = int(np.isnan(norms).sum())
    skipped = f"True γ left out for {counted(left_out, 'large design')}" if left_out else ""
    remark(ax, missing_certificate(run), skipped)
    gammas = [term.gamma for term in designs]
    if is_busy(run):
        certified = _draw_largest(run, ax, designs, gammas, "solid")
        true = _draw_largest(run, ax, lasting, norms, "dashed")
        add_key(ax, {"certified": certified, "true": true}, "Largest of any platoon")
    else:
        _draw_steps(run, ax, designs, gammas, "solid", 2)
        _mark_designs(run, ax, [term for term in designs if not term.interim])
        _draw_steps(run, ax, lasting, norms, "dashed", 1.2)
        add_key(ax, _key_of_steps(run, designs))
    # Room enough that a change in the third digit does not look like a leap.
    ax.set_ylim(0.9 * ax.dataLim.ymin, 1.08 * ax.dataLim.ymax)
    return ax


def _key_of_steps(run: Run, designs: Sequence[Term]) -> dict[str, Artist]:
    key: dict[str, Artist] = {
        "certified": Line2D([], [], color=style.INK, lw=2),
        "new design": Line2D([], [], color=style.INK, ls="", marker="o", ms=4),
        "true": Line2D([], [], color=style.INK, lw=1.2, ls="dashed"),
    }
    colours, platoons = style.platoon_colours(run), dict.fromkeys(term.platoon for term in designs)
    if 1 < len(platoons) <= len(style.PALETTE):
        for name in platoons:
            key[f"platoon {name}"] = Line2D([], [], color=colours.get(name, style.MUTED), lw=6)
    return key


def _draw_largest(
    run: Run, ax: Axes, designs: Sequence[Term], values: Sequence[float], line: str
) -> Artist:
    """One staircase over all the designs that are in force."""
    times = np.unique([0, *(time for term in designs for time in (term.start, term.end))])
    largest, last_sample = np.full(len(times), np.nan), run.trajectories["time"][-1]
    for term, value in zip(designs, values, strict=True):
        first, last = np.searchsorted(times, [term.start, term.end])
        during = slice(first, len(times) if term.end >= last_sample else max(last, first + 1))
        largest[during] = np.fmax(largest[during], value)
    return ax.step(times, largest, where="post", color=style.PALETTE[0], ls=line)[0]


def _draw_steps(
    run: Run, ax: Axes, designs: Sequence[Term], values: Sequence[float], line: str, width: float
) -> None:
    """A value for each design, as a staircase for each platoon."""
    stairs: dict[str, list[tuple[float, float]]] = {}
    for term, value in zip(designs, values, strict=True):
        stairs.setdefault(term.platoon, []).extend([(term.start, value), (term.end, value)])
    colours = style.platoon_colours(run)
    lines = LineCollection(
        list(stairs.values()),
        colors=[colours.get(platoon, style.MUTED) for platoon in stairs],
        linestyles=line,
        linewidths=width,
    )
    ax.add_collection(lines)


def _mark_designs(run: Run, ax: Axes, designs: Sequence[Term]) -> None:
    """A dot for each, or one that leaves γ as it was would not show."""
    colours = style.platoon_colours(run)
    dots = [colours.get(term.platoon, style.MUTED) for term in designs]
    starts, gammas = [term.start for term in designs], [term.gamma for term in designs]
    ax.scatter(starts, gammas, 20, dots, zorder=3)


def plot_audit(run: Run, ax: Axes | None = None) -> Axes:
    """The audit's bound Σ γ̂·∫|w|², what the run used of it, and each cause's part.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    ax = prepare(ax, "Energy, summed over platoons and windows (SI units)", "")
    flag_collisions(run, ax)
    audit = run.summary.audit
    if audit is None:
        ax.set_xticks([])
        return say_instead(ax, missing_certificate(run) or "Nothing was audited")
    totals = {"used: ΔV + ∫|e|²": audit.used, "bound: Σ γ̂·∫|w|²": audit.bound}
    parts = {f"from {cause.replace('_', ' ')}": part for cause, part in audit.causes.items()}
    values = totals | dict(sorted(parts.items(), key=lambda part: -part[1]))
    colours = [style.PALETTE[1], style.PALETTE[0], *[style.PALETTE[4]] * len(parts)]
    ax.barh(list(values), list(values.values()), color=colours)
    for row, value in enumerate(values.values()):
        label = _energy_label(value, audit.bound)
        ax.annotate(
            label,
            (max(value, 0), row),
            (4, 0),
            textcoords="offset points",
            va="center",
            size="small",
        )
    low, high = min(0, *values.values()), max(values.values()) or 1
    ax.set_xlim(1.2 * low, high + 0.25 * (high - low))
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    broken, windows = run.audit.filter(~pl.col("holds")), counted(audit.windows, "window")
    verdict = f"FAILS in {len(broken):,} of {windows}" if len(broken) else f"holds in {windows}"
    remark(ax, f"The audit {verdict}", missing_certificate(run))
    return ax


def _energy_label(value: float, bound: float) -> str:
    amount = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{amount} ({value / bound if bound else 0:z.0%})".replace("-", "−")


def _true_norms(designs: Sequence[Term]) -> list[float]:
    """The smallest designs first, and NaN for those that the budget does not reach."""
    # Only now, because the solver behind it is slow to import and the animation needs none.
    from platoon_sim.codesign import PlatoonDesign, true_gamma

    loops = [_closed_loop(term.record) for term in designs]
    distinct = dict(zip(loops, (term.record for term in designs), strict=True))
    norms, spent = {}, 0
    for loop, record in sorted(distinct.items(), key=lambda item: len(item[1]["members"])):
        spent += len(record["members"]) ** 3
        if spent <= _NORM_BUDGET:
            norms[loop] = true_gamma(PlatoonDesign.from_record(record))
    return [norms.get(loop, np.nan) for loop in loops]


def _closed_loop(record: dict[str, Any]) -> str:
    """The gains by slot, which are equal for the same design under other names."""
    slots = {name: slot for slot, name in enumerate(record["members"])}
    gains = record["gains"]
    return repr([sorted((slots[j], gain) for j, gain in gains[i].items()) for i in slots])
