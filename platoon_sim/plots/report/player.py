"""What the report's player needs of a run, small enough to embed."""

import dataclasses
import math
from typing import Any, NamedTuple

import polars as pl

from platoon_sim.plots.action import SHOT_SPAN, SHOT_SPEED, SHOT_TIME, Action
from platoon_sim.plots.animation.playback import default_speed
from platoon_sim.plots.camera import busy_ramp, main_platoon
from platoon_sim.plots.exchanges import FLIGHT_TIME, Exchanges
from platoon_sim.plots.field import is_busy, sample_period, samples_between
from platoon_sim.plots.links import Links
from platoon_sim.plots.road import road_shape
from platoon_sim.plots.story import Moment
from platoon_sim.plots.style import no_radio_colours, platoon_colours
from platoon_sim.plots.symbols import SYMBOLS
from platoon_sim.records.run import Run

_MAX_ROWS = 150_000
_LONGEST_STEP = 5.0  # s between samples; beyond it, vehicles would seem to drive through each other
_CHUNK = 200_000  # rows worked on at once, which bounds the memory


class Reading(NamedTuple):
    """How a column of the trajectories is shown for the picked vehicle."""

    label: str
    unit: str
    decimals: int


READINGS = {
    "speed": Reading("Speed", "m/s", 2),
    "gap": Reading("Gap", "m", 2),
    "spacing_error": Reading("Spacing error", "m", 3),
    "position_error": Reading("Position error", "m", 3),
    "speed_error": Reading("Speed error", "m/s", 3),
}


def player_window(run: Run) -> tuple[float, float]:
    """The time that the player holds: all of it, or the part of a big run with most to see."""
    period, duration = sample_period(run), run.summary.duration
    room = _MAX_ROWS * max(1, math.floor(_LONGEST_STEP / period + 1e-6))
    if len(run.trajectories) <= room:
        return 0, duration
    fullest = run.trajectories["time"].rle().struct.field("len").to_numpy().max()
    seconds = max(1, room // int(fullest)) * period
    shot = Action(run).best(0, duration, seconds)
    start = math.floor(shot.start) if shot else 0
    return start, min(math.ceil(start + seconds), duration)


def player_data(run: Run, moments: list[Moment], start: float, end: float) -> dict[str, Any]:
    """All that shows from start to end."""
    exchanges, road, ramp = Exchanges(run), road_shape(run), busy_ramp(run)
    tracks = _tracks(run, samples_between(run, start, end))
    platoons = {platoon for track in tracks for platoon in track["platoons"]}
    count = math.ceil((end - start) / (SHOT_TIME * SHOT_SPEED))
    shots = Action(run).shots(start, end, count, end - start) if is_busy(run) else []
    speed = default_speed(end - start)
    return {
        "start": start,
        "end": end,
        "interval": run.scenario.sample_interval,
        "speed": min(speed, SHOT_SPEED) if shots else speed,
        "road": dataclasses.asdict(road),
        # Lists of pairs, because a name such as "__proto__" is no safe key in JavaScript.
        "colours": [pair for pair in platoon_colours(run).items() if pair[0] in platoons],
        "platoon": main_platoon(run),
        "ramp": ramp and [sign[:2] for sign in road.signs].index((ramp.start, ramp.end)),
        "shots": [(shot.start, shot.vehicle) for shot in shots],
        "symbols": SYMBOLS,
        "shotSpan": SHOT_SPAN,
        "tracks": tracks,
        "links": [
            link._replace(share=round(link.share, 2), end=min(link.end, end + 1))
            for link in Links(run).all
            if link.begin <= end and start < link.end
        ],
        "messages": [sent for sent in exchanges.messages if start <= sent.time <= end],
        "flight": {"playback": FLIGHT_TIME, "least": run.scenario.radio.delay},
        "waits": [wait._replace(end=min(wait.end, end + 1)) for wait in exchanges.waits],
        "moments": [moment._asdict() for moment in moments],
    }


def _tracks(run: Run, samples: pl.DataFrame) -> list[dict[str, Any]]:
    """Each vehicle's motion, in the samples that the player interpolates between."""
    rows = samples.select("time", "vehicle", "platoon", "lane", "x", "y", "length", *READINGS)
    stride = max(1, math.ceil(len(rows) / _MAX_ROWS))
    on_grid = (pl.col("time") / sample_period(run)).round() % stride == 0
    # A vehicle's first and last rows are kept too, those at which it changes platoon or lane, and
    # those at which it begins or ceases to move sideways.
    changes = pl.any_horizontal(
        pl.col("platoon", "lane").ne_missing(pl.col("platoon", "lane").shift()),
        (pl.col("y") == pl.col("y").shift()) != (pl.col("y") == pl.col("y").shift(-1)),
        pl.col("time") == pl.col("time").last(),
    ).over("vehicle")
    chunks = (rows.slice(row, _CHUNK) for row in range(0, len(rows) + 1, _CHUNK))
    kept = pl.concat([chunk.filter(on_grid | changes) for chunk in chunks])
    switched = pl.col("platoon").ne_missing(pl.col("platoon").shift())
    tracks = kept.group_by("vehicle", maintain_order=True).agg(
        pl.col("time").round(5),
        pl.col("x", "y").cast(pl.Float64).round(2),
        *(pl.col(name).cast(pl.Float64).round(it.decimals) for name, it in READINGS.items()),
        pl.col("length").cast(pl.Float64).first().round(2),
        platoons=pl.col("platoon").filter(switched),
        since=pl.col("time").filter(switched),
    )
    unless_blank = (pl.when(pl.col(it).list.max().is_not_null()).then(it) for it in READINGS)
    no_radio = no_radio_colours(run)
    return [
        track | {"noRadio": no_radio.get(track["vehicle"])}
        for track in tracks.with_columns(unless_blank).to_dicts()
    ]
