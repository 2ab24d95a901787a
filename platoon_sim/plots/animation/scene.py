"""The road, its vehicles and their links, in one frame."""

import math
from collections.abc import Collection

from matplotlib.ticker import MaxNLocator

from platoon_sim.plots import style
from platoon_sim.plots.animation import glyphs
from platoon_sim.plots.animation.pen import CENTRE, Pen, Point
from platoon_sim.plots.links import Link
from platoon_sim.plots.road import Outline, road_shape
from platoon_sim.plots.traffic import Sighting
from platoon_sim.plots.wording import shorten
from platoon_sim.records.run import Run
from platoon_sim.scenario.geometry import LANE_WIDTH

_LANE = 40.0  # points; wider than to scale, so that a name fits beside each vehicle
_ABOVE, _BELOW = 20.0, 80.0  # points beside the road, for links and the ruler
_NAME_SIZE = 11.0
_DASH_PERIOD = 12.0  # m


class Scene:
    """Paints a view `span` metres wide, between two heights of the canvas."""

    def __init__(
        self, run: Run, pen: Pen, top: float, bottom: float, span: float, frame_step: float
    ) -> None:
        self._pen, self._span, self._left = pen, span, 0.0
        self._road = road_shape(run)
        self._colours = style.platoon_colours(run)
        self._humans = set(run.vehicles.filter("human")["vehicle"])
        across, room = self._road.top - self._road.bottom, bottom - top - _ABOVE - _BELOW
        self._x_scale, self._y_scale = pen.width / span, min(_LANE / LANE_WIDTH, room / across)
        self._top = pen.snap(top + _ABOVE + (room - across * self._y_scale) / 2)
        self._bottom = self._y(self._road.bottom)
        self._body = min(0.39 * LANE_WIDTH * self._y_scale, max(6, 3 * self._x_scale))
        # Dashes that move by half their period in a frame would seem to run backwards.
        self._dash = max(_DASH_PERIOD, 3 * frame_step * run.scenario.road.speed, span / 100)
        posts = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, span)
        self._post = float(posts[1] - posts[0])

    def look_at(self, centre: float) -> None:
        self._left = centre - self._span / 2

    def shows(self, seen: Sighting) -> bool:
        return seen.x > self._left and seen.rear < self._left + self._span

    def draw(
        self,
        road: dict[str, Sighting],
        links: list[Link],
        solved: Collection[str],
        crashed: Collection[str],
    ) -> None:
        visible = [seen for seen in road.values() if self.shows(seen)]
        self._draw_road()
        self._draw_ruler()
        for seen in visible:
            if seen.vehicle in solved:
                glyphs.draw_glow(self._pen, *self._place(seen), self._body)
        self._draw_links(road, links)
        self._draw_names(visible, solved, crashed)
        for seen in visible:
            glyphs.draw_vehicle(self._pen, *self._place(seen), self._body, self._colour(seen))
        for seen in visible:
            if seen.vehicle in crashed:
                glyphs.draw_burst(self._pen, self._place(seen)[1:], 12)

    def _x(self, metres: float) -> float:
        # Agg is slow, or overflows, on points that lie very far outside the canvas.
        return self._pen.snap(min(max((metres - self._left) * self._x_scale, -2e4), 2e4))

    def _y(self, metres: float) -> float:
        return self._pen.snap(self._top + (self._road.top - metres) * self._y_scale)

    def _points(self, outline: Outline) -> list[Point]:
        return [(self._x(x), self._y(y)) for x, y in outline]

    def _place(self, seen: Sighting) -> tuple[float, float, float]:
        """The rear, front and middle line of a vehicle on the canvas."""
        front = self._x(seen.x)
        rear = front - self._pen.snap(seen.length * self._x_scale)
        return rear, front, self._pen.snap(self._y(seen.y) + 0.3 * self._body)

    def _colour(self, seen: Sighting) -> str:
        if seen.platoon is not None:
            return self._colours[seen.platoon]
        return style.WHITE if seen.vehicle in self._humans else style.MUTED

    def _marks(self, period: float, start: float = -math.inf, end: float = math.inf) -> list[float]:
        """The multiples of the period that lie in view, or just left of it."""
        first = max(self._left - period, start) / period
        last = min(self._left + self._span, end) / period
        return [number * period for number in range(math.ceil(first), math.ceil(last))]

    def _draw_road(self) -> None:
        for outline in self._road.tarmac:
            self._pen.fill(self._points(outline), style.TARMAC)
        for outline in self._road.barriers:
            self._pen.stroke(self._points(outline), style.WHITE, 4)
        for (start, y), (end, _) in self._road.dividers:
            for x in self._marks(self._dash, start - self._dash, end):
                dash = [(max(x, start), y), (min(max(x + self._dash / 2, start), end), y)]
                self._pen.stroke(self._points(dash), style.WHITE, 2)

    def _draw_ruler(self) -> None:
        pen, y = self._pen, self._bottom + _BELOW - 12
        taken = []
        for start, end, name in self._road.signs:
            left, right = max(self._x(start), 8), min(self._x(end), pen.width - 8)
            if right - left > pen.text_width(text := shorten(name, 30), 11):
                half, middle = pen.text_width(text, 11) / 2, (left + right) / 2
                pen.write(text, (middle, y), 11, style.INK, CENTRE)
                taken.append((middle - half - 10, middle + half + 10))
            pen.stroke([(self._x(start), y - 14), (self._x(end), y - 14)], style.MUTED, 2)
        for metres in self._marks(self._post):
            x, text = self._x(metres), f"{metres:.12g} m"
            pen.stroke([(x, y - 17), (x, y - 11)], style.MUTED)
            if self._claim(taken, x, pen.text_width(text, 11) + 12):
                pen.write(text, (x, y), 11, style.MUTED, CENTRE)

    def _draw_links(self, road: dict[str, Sighting], links: list[Link]) -> None:
        links = [link for link in links if link.receiver in road]
        led: dict[str, list[Link]] = {}
        for link in links:
            if link.sender is None:
                led.setdefault(link.platoon, []).append(link)
        for platoon, own in led.items():
            self._draw_leader(platoon, [(road[link.receiver], link.share) for link in own])
        for link in links:
            if link.sender in road:
                self._draw_link(road[link.sender], road[link.receiver], link)

    def _draw_leader(self, platoon: str, members: list[tuple[Sighting, float]]) -> None:
        pen, head = self._pen, max((seen for seen, _ in members), key=lambda seen: seen.x)
        _, front, y = self._place(head)
        tail = min(sum(self._place(seen)[:2]) / 2 for seen, _ in members)
        if front < -20 or tail > pen.width:
            return
        # Platoons side by side get lines of their own.
        level = self._bottom + 44 + 5 * min(max(round(head.y / LANE_WIDTH), -1), 1)
        pen.stroke([(front + 12, y), (front + 12, level), (tail, level)], style.LEADER)
        glyphs.draw_leader(pen, (front + 12, y), self._colours.get(platoon, style.MUTED))
        for seen, share in members:
            if self.shows(seen):
                rear, front, y = self._place(seen)
                tip = ((rear + front) / 2, y + self._body / 2 + 1)
                glyphs.draw_leader_link(pen, tip, level, share)

    def _draw_link(self, sender: Sighting, receiver: Sighting, link: Link) -> None:
        start_rear, start_front, start_y = self._place(sender)
        tip_rear, tip_front, tip_y = self._place(receiver)
        if max(start_front, tip_front) < 0 or min(start_rear, tip_rear) > self._pen.width:
            return
        swing = min(10 + abs(start_front - tip_front) / 10, 34)
        if receiver.x > sender.x:
            start = (start_front - 2, start_y - self._body / 2)
            tip, level = (tip_rear + 2, tip_y - self._body / 2), self._top - 0.7 * swing
        else:
            start = (start_rear + 2, start_y + self._body / 2)
            tip, level = (tip_front - 2, tip_y + self._body / 2), self._bottom + swing
        colour = self._colours.get(link.platoon, style.MUTED)
        glyphs.draw_link(self._pen, start, tip, level, link.share, colour)

    def _draw_names(
        self, visible: list[Sighting], solved: Collection[str], crashed: Collection[str]
    ) -> None:
        """Name the vehicles that there is room for, the ones that matter first."""
        if LANE_WIDTH * self._y_scale < 2.5 * _NAME_SIZE:
            return
        lanes: dict[int, list[tuple[float, float]]] = {}
        for seen in sorted(
            visible, key=lambda s: (s.vehicle not in crashed, s.vehicle not in solved)
        ):
            rear, front, y = self._place(seen)
            text, bold = shorten(seen.vehicle), seen.vehicle in solved or seen.vehicle in crashed
            x, width = (rear + front) / 2, self._pen.text_width(text, _NAME_SIZE, bold) + 4
            lane = round(seen.y / LANE_WIDTH, 1)
            rows = [lanes.setdefault(row, []) for row in {math.floor(lane), math.ceil(lane)}]
            if all(self._claim(row, x, width) for row in rows):
                colour = style.ALARM if seen.vehicle in crashed else style.INK
                base = y - self._body / 2 - 7
                # A link that passes must not strike the name through.
                ground = glyphs.rounded_box(x - width / 2, x + width / 2, base - 4, 10, 2)
                self._pen.fill(ground, style.TARMAC)
                self._pen.write(text, (x, base), _NAME_SIZE, colour, CENTRE, bold)

    def _claim(self, taken: list[tuple[float, float]], middle: float, width: float) -> bool:
        """Take this much of a row of text, if it is on the canvas and still free."""
        left, right = middle - width / 2, middle + width / 2
        if left < 0 or right > self._pen.width or any(a < right and left < b for a, b in taken):
            return False
        taken.append((left, right))
        return True
