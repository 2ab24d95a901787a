"""Whole frames: the header, captions, road, key and charts."""

import bisect
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from platoon_sim.counting import counted
from platoon_sim.plots import style
from platoon_sim.plots.animation import glyphs
from platoon_sim.plots.animation.charts import draw_charts
from platoon_sim.plots.animation.key import draw_key
from platoon_sim.plots.animation.pen import RIGHT, Pen
from platoon_sim.plots.animation.playback import Playback
from platoon_sim.plots.animation.scene import Scene
from platoon_sim.plots.camera import Camera
from platoon_sim.plots.exchanges import Exchanges
from platoon_sim.plots.field import is_busy
from platoon_sim.plots.links import Links
from platoon_sim.plots.road import road_shape
from platoon_sim.plots.story import Moment, collisions, story
from platoon_sim.plots.traffic import Sighting, Traffic
from platoon_sim.records.run import Run

# In points. Another shape of frame gets more width or more height than this.
_WIDTH, _HEIGHT = 960.0, 540.0
_MARGIN, _SCENE_TOP = 16.0, 92.0
_CHARTS = 0.32  # of the height
_CAPTION_TIME = 2.0  # s of playback


class Frames:
    """Paints each frame over the one before, so memory does not grow with their number."""

    def __init__(self, run: Run, traffic: Traffic, camera: Camera, playback: Playback) -> None:
        self._traffic, self._camera, self._playback = traffic, camera, playback
        self._links, self._story, self._collisions = Links(run), story(run), collisions(run)
        self._exchanges = Exchanges(run)
        self._is_busy = is_busy(run)

        width, height = playback.size
        dpi = 72 * min(width / _WIDTH, height / _HEIGHT)
        # The canvas rounds its size down, so ask for a little more.
        figure = Figure(((width + 1e-3) / dpi, (height + 1e-3) / dpi), dpi)
        self._canvas = cast(Any, FigureCanvasAgg(figure))  # its methods have no types
        points = height * 72 / dpi
        charts = draw_charts(run, figure, _CHARTS * points, playback)
        self._charts = [
            (left, points - top, right, points - bottom)
            for left, bottom, right, top in (
                np.multiply(ax.bbox.extents, 72 / dpi) for ax in charts
            )
        ]
        self._map_limits = charts[0].get_ylim()
        self._canvas.draw()

        self._pen = pen = Pen(self._canvas.get_renderer())
        road = road_shape(run)
        key_top = draw_key(run, road, self._links, self._exchanges, pen, (1 - _CHARTS) * points)
        step = playback.speed / playback.fps
        self._scene = Scene(run, road, pen, _SCENE_TOP, key_top, camera, step)
        pen.write(
            pen.fit(run.summary.name, 0.4 * pen.width, 18, True), (_MARGIN, 30), 18, bold=True
        )
        pace = f"{playback.speed:g}× speed{', excerpts' if playback.excerpts else ''}"
        pen.write(pace, (pen.width - 130, 30), 12, style.MUTED, RIGHT)
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def __iter__(self) -> Iterator[memoryview]:
        for time, centre in zip(self._playback.times, self._camera.centres, strict=True):
            self._canvas.restore_region(self._background)
            self._scene.look_at(float(centre))
            self._paint(float(time))
            self._show_time(float(time), float(centre))
            yield self._canvas.buffer_rgba()

    def _paint(self, time: float) -> None:
        road = self._traffic.at(time)
        recent = self._recent(time, road)
        designs = [moment for moment in recent if moment.kind == "design"]
        designs = [design for design in designs if design.time == designs[-1].time]
        events = [moment for moment in recent if moment.kind != "design"]
        if self._is_busy:  # somebody is always changing lane, and would drown out the rest
            events = [event for event in events if event.kind != "lane_change"] or events
        told = {name for moment in events[-1:] for name in moment.vehicles}
        crashes = [crash for crash in self._collisions if crash.time <= time + 1e-6]
        self._scene.draw_road(time)
        self._scene.draw_traffic(
            road,
            self._links.at(time),
            solved={name for design in designs for name in design.vehicles},
            crashed={name for crash in crashes for name in crash.vehicles},
            waiting=self._exchanges.waiting(time),
            named=told if self._is_busy else None,
        )
        self._scene.draw_messages(road, self._exchanges.flying(time, self._playback.speed))
        self._write_captions(designs, events)
        if crashes:
            self._raise_alarm(crashes)

    def _recent(self, time: float, road: dict[str, Sighting]) -> list[Moment]:
        """What has just happened in view. Collisions count wherever they were."""
        visible = [seen for seen in road.values() if self._scene.shows(seen)]
        vehicles, platoons = {seen.vehicle for seen in visible}, {seen.platoon for seen in visible}
        first, last = (
            bisect.bisect(self._story, limit + 1e-6, key=lambda moment: moment.time)
            for limit in (time - _CAPTION_TIME * self._playback.speed, time)
        )
        return [
            moment
            for moment in self._story[first:last]
            if moment.kind == "collision"
            or vehicles.intersection(moment.vehicles)
            or (moment.platoon is not None and moment.platoon in platoons)
        ]

    def _write_captions(self, designs: list[Moment], events: list[Moment]) -> None:
        pen, left = self._pen, _MARGIN
        if designs:
            if designs[-1].vehicles:
                glyphs.draw_glow(pen, _MARGIN + 5, _MARGIN + 13, 76, 3)
                left += 26
            pen.write(pen.fit(designs[-1].text, pen.width - left - _MARGIN, 15), (left, 81), 15)
        if events:
            event = max(reversed(events), key=lambda moment: moment.kind == "collision")
            colour = style.ALARM if event.kind == "collision" else style.INK
            pen.write(pen.fit(event.text, pen.width - 2 * _MARGIN, 15), (_MARGIN, 57), 15, colour)

    def _show_time(self, time: float, centre: float) -> None:
        pen, playback = self._pen, self._playback
        clock = f"{time:.1f} s" if playback.end < 1e4 else f"{time:.0f} s"
        pen.write(clock, (pen.width - _MARGIN, 30), 18, align=RIGHT)
        part = (time - playback.start) / (playback.end - playback.start)
        for left, top, right, bottom in self._charts:
            x = pen.snap(left + part * (right - left))
            pen.stroke([(x, top), (x, bottom)], style.INK, 2)
        if self._is_busy:
            left, top, right, bottom = self._charts[0]
            y = float(np.interp(centre, self._map_limits, (bottom, top)))
            glyphs.draw_ring(pen, (pen.snap(left + part * (right - left)), pen.snap(y)))

    def _raise_alarm(self, crashes: list[Moment]) -> None:
        """A banner that stays to the end, wherever the camera looks."""
        pen = self._pen
        text = f"{counted(len(crashes), 'collision').upper()}, from {crashes[0].time:.1f} s"
        left = 0.4 * pen.width + 2 * _MARGIN
        right = left + pen.text_width(text, 15, True) + 24
        pen.fill(glyphs.rounded_box(left, right, 24, 28, 5), style.ALARM)
        pen.write(text, (left + 12, 30), 15, style.WHITE, bold=True)
