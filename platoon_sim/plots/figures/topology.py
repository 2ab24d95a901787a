"""Figures of who listens to whom."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.bezier import BezierSegment
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from platoon_sim.counting import counted
from platoon_sim.errors import InputError
from platoon_sim.plots import style
from platoon_sim.plots.figures.axes import prepare, remark, say_instead
from platoon_sim.plots.links import Link, Links, feeds, tiers
from platoon_sim.plots.rewirings import Rewiring, describe, platoons_of, rewired, rewirings
from platoon_sim.plots.wording import link_name, listed, literal, missing_certificate, shorten
from platoon_sim.records.run import Run

_MAX_NODES = 20  # in a row
_ROW = 2.8  # the height of a row, in which the nodes lie at 0 and the leader's line at -1
_TIER, _TIERS = 0.09, 4  # relays have lines of their own, so far apart
_DASHES = (0, (2.5, 1.5))
_NODE = 13.0  # points across


class _Row(NamedTuple):
    """The platoons at one moment, each with its members from the front."""

    title: str
    platoons: dict[str, list[str]]
    links: list[Link]
    solved: Collection[str] = ()


def plot_topology(run: Run, ax: Axes | None = None, *, time: float | None = None) -> Axes:
    """The links at one moment, from sender to receiver, as wide as their share.

    The default `time`, in s, is the first with any. One outside the run raises an InputError.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    links = Links(run)
    if time is None:
        time = min((link.begin for link in links.all), default=0)
    if not 0 <= time <= run.summary.duration:
        raise InputError(f"time must lie within the run, 0 to {run.summary.duration:g} s")
    alive = links.at(time)
    return _draw(run, ax, [_Row(f"At {time:g} s", platoons_of(run, alive, time), alive)], ())


def plot_rewiring(run: Run, ax: Axes | None = None, *, number: int = 1) -> Axes:
    """The links before and after an event. `number` 1 is the first event that changed any.

    A number that the run does not have raises an InputError.

    Draws from a `run` into `ax`, or else into a new figure, and returns the axes.
    """
    changes = rewirings(run)
    if not 1 <= number <= len(changes):
        raise InputError(
            f"number is {number}, but this run has {counted(len(changes), 'rewiring')}"
        )
    return draw_rewiring(run, ax, changes[number - 1])


def draw_rewiring(run: Run, ax: Axes | None, change: Rewiring) -> Axes:
    start, time, before, after = change
    event, solved = describe(run, change)
    work = f"; {listed(solved)} solved" if solved else ""
    rows = [
        _Row("Before", platoons_of(run, before, start), before),
        _Row(
            f"After, at {time:.1f} s: {event}{work}", platoons_of(run, after, time), after, solved
        ),
    ]
    return _draw(run, ax, rows, change.relinked or rewired(before, after))


def _draw(run: Run, ax: Axes | None, rows: list[_Row], changed: Collection[str]) -> Axes:
    ax = prepare(ax, "", "")
    ax.set_axis_off()
    if not any(row.platoons for row in rows):
        return say_instead(ax, "There were no links")
    shown = [_near(row.platoons, changed) for row in rows]
    width = max(sum(len(members) + 1 for members in platoons.values()) for platoons in shown)
    spare = max(7 - width, 0) / 2
    left = -width - spare - 0.2
    for index, (row, platoons) in enumerate(zip(rows, shown, strict=True)):
        y = -index * _ROW
        ax.text(left, y + 1.15, literal(row.title), va="center", fontweight="bold")
        _draw_row(run, ax, row._replace(platoons=platoons), y, width)
    ax.set(xlim=(left, spare + 0.7), ylim=(-(len(rows) - 1) * _ROW - 1.6, 1.35))
    _add_key(run, ax, rows)
    count, everyone = (
        sum(map(len, platoons.values())) for platoons in (shown[-1], rows[-1].platoons)
    )
    part = f"Showing {count} of {everyone:,} vehicles" if count < everyone else ""
    remark(ax, missing_certificate(run), part)
    return ax


def _near(platoons: dict[str, list[str]], changed: Collection[str]) -> dict[str, list[str]]:
    """As many members as fit in a row, around the first one whose links changed."""
    nodes = [(platoon, name) for platoon, members in platoons.items() for name in members]
    first = next((index for index, (_, name) in enumerate(nodes) if name in changed), 0)
    start = max(0, min(first - _MAX_NODES // 3, len(nodes) - _MAX_NODES))
    near: dict[str, list[str]] = {}
    for platoon, name in nodes[start : start + _MAX_NODES]:
        near.setdefault(platoon, []).append(name)
    return near


def _draw_row(run: Run, ax: Axes, row: _Row, y: float, width: int) -> None:
    """The front is on the right, as on the road."""
    colours, leader = style.platoon_colours(run), 0
    xs: dict[str, int] = {}
    longest = max((len(name) for members in row.platoons.values() for name in members), default=0)
    relays = {link.via for link in row.links}
    tilt = 0 if longest * width < 80 else 40
    for platoon, members in row.platoons.items():
        colour = colours.get(platoon, style.MUTED)
        xs |= {name: leader - slot for slot, name in enumerate(members, 1)}
        led = [link for link in row.links if link.sender is None and link.receiver in members]
        if led:
            lowest = _draw_feeds(ax, led, xs, leader, y)
            ax.plot(leader, y, "D", ms=8, mfc=style.WHITE, mec=colour, mew=1.8)
            label = shorten(platoon, 3 * len(members) + 3)
            label = literal(f"leader of {label}" if len(members) > 2 else label)
            ax.text(
                leader, lowest - 0.08, label, ha="right", va="top", size="small", color=style.MUTED
            )
        for name in members:
            if name in row.solved:
                ax.plot(xs[name], y, "o", ms=_NODE + 8, color=style.GLOW)
            ax.plot(xs[name], y, "o", ms=_NODE, color=colour)
            if name in relays:
                ax.plot(xs[name], y, "D", ms=6, mfc=style.INK, mec=style.WHITE)
            ax.annotate(
                literal(shorten(name, 10)),
                (xs[name], y),
                (0, _NODE),
                textcoords="offset points",
                ha="left" if tilt else "center",
                rotation=tilt,
                rotation_mode="anchor",
                size="small" if width < 16 else "x-small",
                bbox={"facecolor": style.WHITE, "edgecolor": "none", "pad": 0.5},
            )
        leader -= len(members) + 1
    arcs = [
        (xs[link.source], xs[link.receiver], link)
        for link in row.links
        if link.sender and link.source in xs and link.receiver in xs
    ]
    # A longer link would cross the label of a short one.
    has_room = all(abs(end - start) == 1 for start, end, _ in arcs)
    designed = {record["platoon"] for record in run.designs}
    for start, end, link in arcs:
        apex = _draw_link(ax, start, end, y, link, colours.get(link.platoon, style.MUTED))
        if has_room and link.platoon in designed:
            middle = (start + end) / 2, apex + 0.19 * (end - start)
            ax.text(*middle, f"{link.share:.0%}", ha="center", va="center", size="x-small")


def _draw_feeds(ax: Axes, led: list[Link], xs: dict[str, int], leader: int, y: float) -> float:
    """A line from the leader and from each relay to those who hear it. Returns the lowest."""
    lines, spans = feeds(led), []
    for (_, relay), own in lines.items():
        # A relay that the row leaves out lies beyond its front.
        source = leader if relay is None else xs.get(relay, leader + 0.7) - 0.17
        spans.append((min(xs[link.receiver] for link in own), source))
    levels = [y - 1 - _TIER * tier for tier in tiers(spans, _TIERS)]
    for ((_, relay), own), (tail, source), level in zip(lines.items(), spans, levels, strict=True):
        top = y if relay is None or relay in xs else level
        colour = style.INK if relay else style.LEADER
        ax.plot(
            [xs.get(relay or "", source), source, source, tail],
            [top, top, level, level],
            color=colour,
            lw=1,
        )
        for link in own:
            x = xs[link.receiver]
            _add_arrow(ax, Path([(x, level), (x, y - 0.17)]), 0.3 + 1.2 * link.share, style.LEADER)
    return min(levels)


def _draw_link(ax: Axes, start: float, end: float, y: float, link: Link, colour: str) -> float:
    """An arc. Returns the height of its apex."""
    side, hops, radio = math.copysign(1, end - start), abs(end - start), link.medium == "radio"
    edge, reach = y + 0.15 * side, y + side * (1.15 - 0.55 / (hops + 0.5 * radio))
    start, end = start + 0.08 * side, end - 0.14 * side
    points = [(start, edge), (start + 0.15 * side, reach), (end - 0.2 * side, reach), (end, edge)]
    path, width = Path(points, [Path.MOVETO, *[Path.CURVE4] * 3]), 0.5 + 3.5 * link.share
    curve = BezierSegment(np.array(points))(np.linspace(0, 1, 51))
    if radio:
        # A dashed arrow would have a ragged head, so the head is an arrow of its own.
        ax.plot(*curve[:-2].T, color=colour, lw=width, ls=_DASHES)
        path = Path(curve[-4:])
    _add_arrow(ax, path, width, colour)
    return float(curve[len(curve) // 2, 1])


def _add_arrow(ax: Axes, path: Path, width: float, colour: str) -> None:
    size = 6 + 2.5 * width
    arrow = FancyArrowPatch(
        path=path, arrowstyle="-|>", mutation_scale=size, color=colour, lw=width, joinstyle="miter"
    )
    ax.add_artist(arrow).set_in_layout(False)


def _add_key(run: Run, ax: Axes, rows: list[_Row]) -> None:
    links = [link for row in rows for link in row.links]
    key: dict[str, Line2D] = {}
    for medium in sorted({link.medium for link in links if link.sender}, key=str):
        dashes = _DASHES if medium == "radio" else "solid"
        width = ", as wide as its share" if run.designs and not key else ""
        key[link_name(medium) + width] = Line2D([], [], color=style.PALETTE[0], lw=2, ls=dashes)
    if any(link.sender is None for link in links):
        key["the virtual leader's data"] = Line2D([], [], color=style.LEADER, lw=1)
    if any(link.via for link in links):
        key["relay"] = Line2D([], [], ls="", marker="D", ms=5, color=style.INK)
    if any(row.solved for row in rows):
        key["solved"] = Line2D([], [], ls="", marker="o", ms=10, color=style.GLOW)
    ax.legend(
        list(key.values()),
        list(key),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=0,
        ncols=5,
        columnspacing=1.2,
        frameon=False,
        fontsize="small",
    )
