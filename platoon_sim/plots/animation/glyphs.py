"""The symbols of the animation, for the road and for its key."""

import numpy as np
from matplotlib.bezier import BezierSegment
from matplotlib.path import Path

from platoon_sim.plots import style
from platoon_sim.plots.animation.pen import CENTRE, Pen, Point
from platoon_sim.plots.symbols import SYMBOLS


def rounded_box(left: float, right: float, y: float, height: float, radius: float) -> Path:
    top, bottom = y - height / 2, y + height / 2
    r = min(radius, (right - left) / 2, height / 2)
    corners = [
        [(right - r, top), (right, top), (right, top + r)],
        [(right, bottom - r), (right, bottom), (right - r, bottom)],
        [(left + r, bottom), (left, bottom), (left, bottom - r)],
        [(left, top + r), (left, top), (left + r, top)],
    ]
    points = [(left + r, top), *(point for corner in corners for point in corner), (left + r, top)]
    codes = [Path.MOVETO, *[Path.LINETO, Path.CURVE3, Path.CURVE3] * 4, Path.CLOSEPOLY]
    return Path(points, codes)


def draw_vehicle(pen: Pen, rear: float, front: float, y: float, width: float, colour: str) -> None:
    """A body with a windscreen. One with no radio gets an outline."""
    outline = style.INK if colour in style.NO_RADIO.values() else None
    pen.fill(rounded_box(rear, max(front, rear + 2), y, width, width / 4), colour, outline)
    if front - rear >= 16:
        screen = front - min(0.3 * (front - rear), 7)
        pen.stroke([(screen, y - 0.32 * width), (screen, y + 0.32 * width)], outline or "white", 2)


def draw_glow(pen: Pen, rear: float, front: float, y: float, width: float) -> None:
    pen.fill(rounded_box(rear - 5, front + 5, y, width + 10, 8), style.GLOW)


def draw_detector(pen: Pen, start: Point, end: Point) -> None:
    """An induction loop across one lane."""
    (x, bottom), (_, top) = start, end
    pen.fill(
        rounded_box(x - 3, x + 3, (top + bottom) / 2, bottom - top, 1), style.TARMAC, style.MUTED
    )


def draw_limit(pen: Pen, at: Point, radius: float, text: str) -> None:
    """A speed limit, painted on its lane. It is not red, which is kept for collisions."""
    pen.fill(Path.circle(at, radius), style.WHITE, style.MUTED)
    size = round(0.85 * radius, 1)
    pen.write(text, (at[0], at[1] + 0.4 * size), size, style.INK, CENTRE)


def draw_ring(pen: Pen, at: Point) -> None:
    pen.stroke(Path.circle(at, 5), style.WHITE, 5)
    pen.stroke(Path.circle(at, 5), style.INK, 2)


def draw_symbol(pen: Pen, name: str, at: Point, colour: str = style.INK) -> None:
    for points, fill, edge, width in SYMBOLS[name]:
        pen.fill([(at[0] + x, at[1] + y) for x, y in points], fill, edge or colour, width)


def draw_link(
    pen: Pen, start: Point, tip: Point, level: float, share: float, colour: str, radio: bool
) -> None:
    """An arrow that swings out to `level`, and ends upright at `tip`."""
    width = _link_width(share)
    neck = _draw_arrowhead(pen, tip, level, width, colour)
    # A cubic curve gets three quarters of the way to its control points.
    reach = level + (level - (start[1] + neck[1]) / 2) / 3
    points = [start, (start[0], reach), (neck[0], reach), neck]
    pen.stroke(Path(points, [Path.MOVETO, *[Path.CURVE4] * 3]), colour, width, 4 if radio else 0)


def draw_leader_link(pen: Pen, tip: Point, level: float, share: float) -> None:
    """A straight arrow, off the line along which the leader's state reaches every member."""
    width = _link_width(share) / 3
    neck = _draw_arrowhead(pen, tip, level, width, style.LEADER)
    pen.stroke([(tip[0], level), neck], style.LEADER, width)


def draw_flight(pen: Pen, start: Point, end: Point, level: float, part: float) -> Point:
    """A dotted trail over a part of the arch from start to end. Returns where it stops."""
    reach = level + (level - (start[1] + end[1]) / 2) / 3
    arch = BezierSegment(np.array([start, (start[0], reach), (end[0], reach), end]))
    trail = arch(np.linspace(0, part, 24))
    pen.stroke(Path(trail), style.MUTED, 1, dash=1.5)
    return pen.snap(trail[-1, 0]), pen.snap(trail[-1, 1])


def _link_width(share: float) -> float:
    return 0.8 + 4 * min(share, 1)


def _draw_arrowhead(pen: Pen, tip: Point, level: float, width: float, colour: str) -> Point:
    """Returns the middle of its base."""
    x, y = tip
    half = 2 + 0.9 * width
    base = y + (2 * half if level > y else -2 * half)
    pen.fill([tip, (x - half, base), (x + half, base)], colour)
    return x, base
