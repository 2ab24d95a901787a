"""The shape of the road seen from above, in metres."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from platoon_sim.plots.field import KMH
from platoon_sim.plots.style import CLOSURES
from platoon_sim.plots.wording import ramp_name, zone_name
from platoon_sim.records.run import Run
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.geometry import BEND, FAR, LANE_WIDTH, Line, centre_lines
from platoon_sim.scenario.road import Restriction
from platoon_sim.scenario.strips import Strip, highway_tracks, strips_of

Outline = list[tuple[float, float]]
Spans = list[tuple[float, float]]  # along the road, each with its start and end

_HALF = LANE_WIDTH / 2
_SEAM = 2.0  # m by which a taper overlaps its lane, so that no hairline shows between them


class Closure(NamedTuple):
    """The tarmac that a restriction closes or reserves, for begin ≤ time < until."""

    name: str  # for the key
    colour: str
    begin: float
    until: float
    outlines: list[Outline]


@dataclass(frozen=True)
class RoadShape:
    """What to paint. The animation and the report's player both draw this."""

    tarmac: list[Outline]
    closures: list[Closure]  # in the order of painting
    barriers: list[Outline]  # where no lane change is possible
    dividers: list[Outline]  # between lanes, dashed; each is one straight piece
    detectors: list[Outline]  # across the road
    limits: list[tuple[float, float, str]]  # x, y and km/h, in each lane whose limit changes
    dead_zones: list[tuple[float, float]]
    signs: list[tuple[float, float, str]]  # start, end and name: the ramps, then other places
    bottom: float
    top: float

    def across(self, left: float, right: float) -> tuple[float, float]:
        """The lowest and the highest y of the tarmac along a stretch."""
        ys = [
            y
            for outline in self.tarmac
            for (x0, y0), (x1, y1) in itertools.pairwise(outline)
            if min(x0, x1) <= right and left <= max(x0, x1)
            for y in (y0, y1)
        ]
        return min(ys, default=self.bottom), max(ys, default=self.top)


class _Band(NamedTuple):
    """A strip's tarmac, from `first` to `last` around its centre line."""

    strip: Strip
    line: Line
    first: float
    last: float

    def y(self, x: float) -> float:
        return float(np.interp(x, *self.line))

    def edge(self, side: float, start: float, end: float) -> Outline:
        """Side 1 is toward the median, -1 toward the kerb, and 0 the centre line."""
        xs = [start, *(x for x in self.line[0] if start < x < end), end]
        return [(x, self.y(x) + side * _HALF) for x in xs]

    def outline(self, start: float, end: float) -> Outline:
        return [*self.edge(1, start, end), *reversed(self.edge(-1, start, end))]


def road_shape(run: Run) -> RoadShape:
    """Lay out the run's road, on the same centre lines as its trajectories."""
    scenario, strips = run.scenario, strips_of(run.scenario)
    end, tails = scenario.road.length or FAR, _rearmost_entrants(run)
    bands = []
    for strip, line in zip(strips, centre_lines(strips), strict=True):
        tail = tails.get(strip.on_ramp.id, FAR) if strip.on_ramp else FAR
        bands.append(_Band(strip, line, max(min(strip.entry, tail), -FAR), min(strip.end, end)))
    tarmac = [outline for band in bands for outline in _outlines(band, bands) if outline]
    borders = list(_borders(bands))
    ys = [y for outline in tarmac for _, y in outline]
    return RoadShape(
        tarmac=tarmac,
        closures=_closures(scenario, bands),
        barriers=[line for line, is_open in borders if not is_open],
        dividers=[
            list(ends) for line, is_open in borders if is_open for ends in itertools.pairwise(line)
        ],
        detectors=[loop for it in scenario.detectors for loop in _loops(bands, it.position)],
        limits=[sign for band in bands for sign in _limits(band)],
        dead_zones=[(zone.start, zone.end) for zone in scenario.dead_zones],
        signs=_signs(scenario, strips),
        bottom=min(ys),
        top=max(ys),
    )


def lane_drops(strips: Sequence[Strip]) -> list[float]:
    """Where a lane of the highway ends, and leads nowhere."""
    ends = {strip.end for strip in strips if not (strip.ramp or strip.off_ramp)}
    return sorted(ends - {math.inf})


def _signs(scenario: Scenario, strips: Sequence[Strip]) -> list[tuple[float, float, str]]:
    ramps: dict[tuple[float, float], list[str]] = {}  # the two of a weave share a sign
    for ramp in scenario.ramps:
        ramps.setdefault((ramp.start, ramp.end), []).append(ramp_name(ramp))
    return [
        *((start, end, ", ".join(names)) for (start, end), names in ramps.items()),
        *((zone.start, zone.end, zone_name(zone)) for zone in scenario.dead_zones),
        *((x, x + BEND, "lane drop") for x in lane_drops(strips)),
        *((it.position, it.position, f"detector “{it.id}”") for it in scenario.detectors),
    ]


def _outlines(band: _Band, bands: Sequence[_Band]) -> Iterator[Outline]:
    """A lane, and the tapers in which it opens and closes."""
    strip = band.strip
    yield band.outline(band.first, band.last)
    if strip.start > -math.inf and not strip.on_ramp:
        yield _taper(band, bands, strip.start, -BEND)
    if strip.end < math.inf:
        yield _taper(band, bands, strip.end, BEND)


def _taper(band: _Band, bands: Sequence[_Band], x: float, length: float) -> Outline:
    """Its tip lies on the nearest lane that goes on. That of an exit points away from the road."""
    others = [it for it in bands if it.strip.is_open(x + math.copysign(_SEAM, length))]
    if not others:
        return []
    y, root, tip = band.y(x), x - math.copysign(_SEAM, length), x + length
    nearest = min(others, key=lambda other: (bool(other.strip.ramp), abs(other.y(x) - y)))
    side = math.copysign(1, y - nearest.y(x))
    outer = [(root, y + side * _HALF), (x, y + side * _HALF)]
    if length > 0 and (ramp := band.strip.off_ramp):
        outmost = max(side * it.y(x) for it in bands if it.strip.off_ramp == ramp)
        inner = [(x, y - side * _HALF), (root, y - side * _HALF)]
        return [*outer, (tip, side * (outmost + _HALF)), *inner]
    beside = nearest.edge(0, min(root, tip), max(root, tip))
    return [*outer, (tip, nearest.y(tip) + side * _HALF), *(beside[::-1] if length > 0 else beside)]


def _borders(bands: Sequence[_Band]) -> Iterator[tuple[Outline, bool]]:
    """The line between each two neighbours, and whether it may be crossed."""
    cuts = {x for band in bands for x in (band.first, max(band.strip.start, -FAR), band.last)}
    spans: dict[tuple[int, bool], Spans] = {}
    for start, end in itertools.pairwise(sorted(cuts)):
        there = [track for track, band in enumerate(bands) if band.first <= start < band.last]
        for right, left in itertools.pairwise(there):
            is_open = all(bands[track].strip.is_open(start) for track in (right, left))
            _extend(spans.setdefault((right, is_open), []), start, end)
    for (track, is_open), own in spans.items():
        for start, end in own:
            yield bands[track].edge(1, start, end), is_open


def _closures(scenario: Scenario, bands: Sequence[_Band]) -> list[Closure]:
    closures = []
    for rule in scenario.restrictions:
        if not (rule.closed or rule.only) or rule.begin >= scenario.duration:
            continue
        name = "reserved for connected" if rule.only else "closed"
        name = "closed to some types" if rule.types else name
        until = rule.until or scenario.duration + 1  # the player's JSON has no infinity
        if outlines := list(_covered(rule, bands)):
            closures.append(Closure(name, CLOSURES[name], rule.begin, until, outlines))
    return sorted(closures, key=lambda closure: list(CLOSURES).index(closure.name))


def _covered(rule: Restriction, bands: Sequence[_Band]) -> Iterator[Outline]:
    """A lane's number passes to another strip where one begins or ends on its right."""
    strips, (first, last) = [band.strip for band in bands], rule.span
    cuts = {max(x, -FAR) for band in bands for x in (band.strip.start, band.last, first, last)}
    spans: dict[int, Spans] = {}
    for start, end in itertools.pairwise(sorted(x for x in cuts if first <= x <= last)):
        numbers = {track: lane for lane, track in enumerate(highway_tracks(strips, start))}
        for track, strip in enumerate(strips):
            is_meant = not rule.lanes or strip.id in rule.lanes or numbers.get(track) in rule.lanes
            if is_meant and strip.start <= start < bands[track].last:
                _extend(spans.setdefault(track, []), start, end)
    return (bands[track].outline(*span) for track, own in spans.items() for span in own)


def _extend(spans: Spans, start: float, end: float) -> None:
    """Add a span, as a part of the last one if they meet."""
    if spans and spans[-1][1] == start:
        start, _ = spans.pop()
    spans.append((start, end))


def _loops(bands: Sequence[_Band], x: float) -> Iterator[Outline]:
    for band in bands:
        if band.strip.start < x <= band.strip.end:
            yield [(x, band.y(x) - 0.8 * _HALF), (x, band.y(x) + 0.8 * _HALF)]


def _limits(band: _Band) -> Iterator[tuple[float, float, str]]:
    """Where the lane begins, and wherever its limit changes."""
    strip, shown = band.strip, ""
    changes = [x for x, _ in strip.limits if strip.start < x < band.last]
    for x in (strip.start, *changes):
        if (limit := strip.limit_at(x)) < math.inf and (text := f"{KMH * limit:.0f}") != shown:
            shown = text
            yield x, band.y(x), text


def _rearmost_entrants(run: Run) -> dict[str, float]:
    """For each on-ramp. A platoon enters with its tail behind the entry, and needs tarmac there."""
    rears = (
        run.trajectories.lazy()
        .group_by("vehicle")
        .agg(rear=(pl.col("x") - pl.col("length")).min())
        .collect(engine="streaming")
        .cast({"vehicle": pl.String})
    )
    entrants = rears.join(run.vehicles.drop_nulls("ramp"), on="vehicle")
    return dict(entrants.group_by("ramp").agg(pl.col("rear").min()).iter_rows())
