"""The road, its vehicles and their links, in one frame."""

import math
from collections.abc import Collection

from matplotlib.ticker import MaxNLocator

from platoon_sim.plots import style
from platoon_sim.plots.animation import glyphs
from platoon_sim.plots.animation.pen import CENTRE, Pen, Point
from platoon_sim.plots.camera import Camera
from platoon_sim.plots.exchanges import Message
from platoon_sim.plots.links import Link, feeds, tiers
from platoon_sim.plots.road import Outline, RoadShape
from platoon_sim.plots.traffic import Sighting
from platoon_sim.plots.wording import shorten
from platoon_sim.records.run import Run
from platoon_sim.scenario.geometry import LANE_WIDTH

_LANE = 40.0  # points; wider than to scale, so that a name fits beside each vehicle
_ABOVE, _BELOW = 24.0, 88.0  # points beside the road, for links and the ruler
_FEED, _TIER, _TIERS = 38.0, 5.0, 4  # the leaders' lines: points below the road, apart, and number
_NAME_SIZE = 11.0
_DASH_PERIOD = 12.0  # m


class Scene:
    """Paints what the camera sees, between two heights of the canvas."""

    def __init__(
        self,
        run: Run,
        road: RoadShape,
        pen: Pen,
        top: float,
        bottom: float,
        camera: Camera,
        frame_step: float,
    ) -> None:
        span = camera.span
        self._pen, self._span, self._left = pen, span, 0.0
        self._road = road
        self._colours = style.platoon_colours(run)
        self._no_radio = style.no_radio_colours(run)
        low, self._high = self._road.across(
            camera.centres.min() - span / 2, camera.centres.max() + span / 2
        )
        across, room = self._high - low, bottom - top - _ABOVE - _BELOW
        self._x_scale, self._y_scale = pen.width / span, min(_LANE / LANE_WIDTH, room / across)
        self._top = pen.snap(top + _ABOVE + (room - across * self._y_scale) / 2)
        self._bottom = self._y(low)
        self._body = min(0.39 * LANE_WIDTH * self._y_scale, max(6, 3 * self._x_scale))
        # Dashes that move by half their period in a frame would seem to run backwards.
        self._dash = max(_DASH_PERIOD, 3 * frame_step * run.scenario.road.speed, span / 100)
        posts = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, span)
        self._post = float(posts[1] - posts[0])

    def look_at(self, centre: float) -> None:
        self._left = centre - self._span / 2

    def shows(self, seen: Sighting) -> bool:
        return seen.x > self._left and seen.rear < self._left + self._span

    def draw_road(self, time: float) -> None:
        self._draw_lanes(time)
        self._draw_ruler()

    def draw_traffic(
        self,
        road: dict[str, Sighting],
        links: list[Link],
        solved: Collection[str],
        crashed: Collection[str],
        waiting: Collection[str],
        named: Collection[str] | None,
    ) -> None:
        """With `named`, only those get a name, beside the solved and the crashed."""
        visible = [seen for seen in road.values() if self.shows(seen)]
        for seen in visible:
            if seen.vehicle in solved:
                glyphs.draw_glow(self._pen, *self._place(seen), self._body)
        self._draw_links(road, links)
        if named is not None:
            few = {*named, *solved, *crashed}
            self._draw_names([seen for seen in visible if seen.vehicle in few], solved, crashed)
        elif LANE_WIDTH * self._y_scale >= 2.5 * _NAME_SIZE:
            self._draw_names(visible, solved, crashed)
        for seen in visible:
            glyphs.draw_vehicle(self._pen, *self._place(seen), self._body, self._colour(seen))
        relays = {link.via for link in links}
        for seen in visible:
            if seen.vehicle in relays:
                glyphs.draw_symbol(self._pen, "relay", self._aerial(seen))
            if seen.vehicle in waiting:
                glyphs.draw_symbol(self._pen, "hourglass", self._middle(seen), self._colour(seen))
            if seen.vehicle in crashed:
                glyphs.draw_symbol(self._pen, "collision", self._place(seen)[1:])

    def draw_messages(self, road: dict[str, Sighting], flying: list[tuple[Message, float]]) -> None:
        """Over the road. A lost one gets half way."""
        for message, part in flying:
            ends = [road[name] for name in (message.sender, message.receiver) if name in road]
            if len(ends) < 2 or not any(map(self.shows, ends)):
                continue
            start, end = ((x, y - self._body / 2) for x, y in map(self._middle, ends))
            level = self._top - (5 if message.reply else 17)
            reached = part if message.delivered else min(part, 0.5)
            at = glyphs.draw_flight(self._pen, start, end, level, reached)
            if reached < part:
                glyphs.draw_symbol(self._pen, "lost", at)
            else:
                glyphs.draw_symbol(self._pen, "reply" if message.reply else "request", at)

    def _x(self, metres: float) -> float:
        # Agg is slow, or overflows, on points that lie very far outside the canvas.
        return self._pen.snap(min(max((metres - self._left) * self._x_scale, -2e4), 2e4))

    def _y(self, metres: float) -> float:
        return self._pen.snap(self._top + (self._high - metres) * self._y_scale)

    def _points(self, outline: Outline) -> list[Point]:
        return [(self._x(x), self._y(y)) for x, y in outline]

    def _place(self, seen: Sighting) -> tuple[float, float, float]:
        """The rear, front and middle line of a vehicle on the canvas."""
        front = self._x(seen.x)
        rear = front - self._pen.snap(seen.length * self._x_scale)
        return rear, front, self._pen.snap(self._y(seen.y) + 0.3 * self._body)

    def _middle(self, seen: Sighting) -> Point:
        rear, front, y = self._place(seen)
        return (rear + front) / 2, y

    def _aerial(self, seen: Sighting) -> Point:
        """Where a relay sends from: just behind the arrow that it receives by."""
        x, y = self._middle(seen)
        return x - 6, y + self._body / 2 + 1

    def _colour(self, seen: Sighting) -> str:
        if seen.platoon is not None:
            return self._colours[seen.platoon]
        return self._no_radio.get(seen.vehicle, style.MUTED)

    def _marks(self, period: float, start: float = -math.inf, end: float = math.inf) -> list[float]:
        """The multiples of the period that lie in view, or just left of it."""
        first = max(self._left - period, start) / period
        last = min(self._left + self._span, end) / period
        return [number * period for number in range(math.ceil(first), math.ceil(last))]

    def _draw_lanes(self, time: float) -> None:
        top, bottom = self._top - _ABOVE, self._bottom + _BELOW - 26
        for start, end in self._road.dead_zones:
            left, right = self._x(start), self._x(end)
            band = [(left, top), (right, top), (right, bottom), (left, bottom)]
            self._pen.fill(band, style.DEAD_ZONE)
        for outline in self._in_view(self._road.tarmac):
            self._pen.fill(self._points(outline), style.TARMAC)
        for closure in self._road.closures:
            if closure.begin <= time + 1e-6 < closure.until:
                for outline in self._in_view(closure.outlines):
                    self._pen.fill(self._points(outline), closure.colour)
        for outline in self._in_view(self._road.barriers):
            self._pen.stroke(self._points(outline), style.WHITE, 4)
        for (start, y0), (end, y1) in self._road.dividers:
            for x in self._marks(self._dash, start - self._dash / 2, end):
                ends = max(x, start), min(x + self._dash / 2, end)
                dash = [(at, y0 + (y1 - y0) * (at - start) / (end - start)) for at in ends]
                self._pen.stroke(self._points(dash), style.WHITE, 2)
        for outline in self._in_view(self._road.detectors):
            glyphs.draw_detector(self._pen, *self._points(outline))
        radius = min(11, 0.45 * LANE_WIDTH * self._y_scale)
        for x, y, text in self._road.limits:
            if abs(self._x(x) - self._pen.width / 2) < self._pen.width:
                glyphs.draw_limit(self._pen, (self._x(x), self._y(y)), radius, text)

    def _in_view(self, outlines: list[Outline]) -> list[Outline]:
        left, right = self._left, self._left + self._span
        return [line for line in outlines if min(line)[0] <= right and left <= max(line)[0]]

    def _draw_ruler(self) -> None:
        pen, y = self._pen, self._bottom + _BELOW - 12
        taken: list[tuple[float, float]] = []
        for start, end, name in self._road.signs:
            left, right = max(self._x(start), 10), min(self._x(end), pen.width - 10)
            if left > right:
                continue
            width, middle = pen.text_width(text := shorten(name, 50), 11), (left + right) / 2
            if self._claim(taken, middle, width + 20):
                pen.write(text, (middle, y), 11, style.INK, CENTRE)
            pen.stroke([(self._x(start), y - 14), (self._x(end), y - 14)], style.MUTED, 2)
        for metres in self._marks(self._post):
            x, text = self._x(metres), f"{metres:.12g} m"
            pen.stroke([(x, y - 17), (x, y - 11)], style.MUTED)
            if self._claim(taken, x, pen.text_width(text, 11) + 12):
                pen.write(text, (x, y), 11, style.MUTED, CENTRE)

    def _draw_links(self, road: dict[str, Sighting], links: list[Link]) -> None:
        links = [link for link in links if link.receiver in road]
        self._draw_feeds(road, links)
        for link in links:
            if link.sender and link.source in road:
                self._draw_link(road[link.source], road[link.receiver], link)

    def _draw_feeds(self, road: dict[str, Sighting], links: list[Link]) -> None:
        """A line from each leader and each relay, with an arrow to all who hear it."""
        pen, lines, spans = self._pen, [], []
        for (platoon, relay), own in feeds(links).items():
            if relay is None:
                _, front, y = max(self._place(road[link.receiver]) for link in own)
                source = (front + 12, y)
            elif relay in road:
                source = self._aerial(road[relay])
            else:
                continue
            xs = [source[0], *(self._middle(road[link.receiver])[0] for link in own)]
            if max(xs) > -10 and min(xs) < pen.width:
                lines.append((platoon, relay, source, own))
                spans.append((min(xs), max(xs)))
        for (platoon, relay, source, own), (left, right), tier in zip(
            lines, spans, tiers(spans, _TIERS), strict=True
        ):
            level = self._bottom + _FEED + _TIER * tier
            colour = style.INK if relay else style.LEADER
            pen.stroke([source, (source[0], level)], colour)
            pen.stroke([(left, level), (right, level)], colour)
            if relay is None:
                glyphs.draw_symbol(pen, "leader", source, self._colours.get(platoon, style.MUTED))
            for link in own:
                if self.shows(road[link.receiver]):
                    x, y = self._middle(road[link.receiver])
                    glyphs.draw_leader_link(pen, (x, y + self._body / 2 + 1), level, link.share)

    def _draw_link(self, sender: Sighting, receiver: Sighting, link: Link) -> None:
        start_rear, start_front, start_y = self._place(sender)
        tip_rear, tip_front, tip_y = self._place(receiver)
        if max(start_front, tip_front) < 0 or min(start_rear, tip_rear) > self._pen.width:
            return
        # Further by radio, or a relayed hop would hide behind the radar link of the same pair.
        radio = link.medium == "radio"
        swing = min(10 + abs(start_front - tip_front) / 10, 26) + 8 * radio
        if receiver.x > sender.x:
            start = (start_front - 2, start_y - self._body / 2)
            tip, level = (tip_rear + 2, tip_y - self._body / 2), self._top - 0.7 * swing
        else:
            start = (start_rear + 2, start_y + self._body / 2)
            tip, level = (tip_front - 2, tip_y + self._body / 2), self._bottom + swing
        colour = self._colours.get(link.platoon, style.MUTED)
        glyphs.draw_link(self._pen, start, tip, level, link.share, colour, radio)

    def _draw_names(
        self, visible: list[Sighting], solved: Collection[str], crashed: Collection[str]
    ) -> None:
        """Name the vehicles that there is room for, the ones that matter first."""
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
