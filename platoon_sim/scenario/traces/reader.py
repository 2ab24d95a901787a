"""A file of times and speeds, read into SI units."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from platoon_sim.errors import InputError
from platoon_sim.scenario.limits import MAX_SPEED
from platoon_sim.scenario.naming import naming
from platoon_sim.scenario.text import read_text
from platoon_sim.scenario.traces import cells, columns
from platoon_sim.scenario.traces.headings import SPEED_UNITS, TIME_UNITS, Heading
from platoon_sim.scenario.traces.layout import Layout, Row, find_layout
from platoon_sim.scenario.traces.stamps import stamps_to_seconds

Array = NDArray[np.float64]

TIME_DECIMALS = 6
_STANDSTILL_NOISE = 0.5  # m/s below zero that a sensor may read at rest
# Times with no unit count as seconds only if they lie about this far apart. A long log in steps
# of ten or more may well be in milliseconds; a few points typed in may lie minutes apart.
_SHORTEST_INTERVAL, _LONGEST_LOGGED, _LONGEST_TYPED = 1e-4, 9.0, 600.0  # s
_MOST_TYPED = 50  # rows


@dataclass(frozen=True, eq=False)
class SpeedTrace:
    """Speed over time, and how it was read."""

    times: Array  # s, rising from 0
    speeds: Array  # m/s
    time_column: str
    column: str
    unit: str  # of the speeds in the file
    skipped_rows: int  # with no time or no speed
    repeated_rows: int  # averaged with another of the same time

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    @property
    def max_speed(self) -> float:
        return float(self.speeds.max())

    @property
    def distance(self) -> float:
        return float(np.trapezoid(self.speeds, self.times))

    @property
    def accelerations(self) -> Array:
        return np.diff(self.speeds) / np.diff(self.times)


class _Sample(NamedTuple):
    line: int
    time: str
    speed: str


def read_trace(
    file: str | os.PathLike[str], *, column: str | None = None, unit: str | None = None
) -> SpeedTrace:
    """Read a table of time and speed. Give `column` and `unit` where the file leaves doubt."""
    with naming(file):
        layout = find_layout(read_text(Path(file), guess_code_page=True))
        time = columns.time_column(layout)
        speed = columns.speed_column(layout, time, column)
        time_heading, speed_heading = columns.heading(layout, time), columns.heading(layout, speed)
        unit = columns.unit_of(speed_heading, unit)
        samples, skipped = _samples(layout, time, speed)
        times, which = np.unique(_times(samples, time_heading), return_inverse=True)
        speeds = np.bincount(which, _speeds(samples, unit)) / np.bincount(which)
    repeated = len(samples) - len(times)
    return SpeedTrace(times, speeds, time_heading.name, speed_heading.name, unit, skipped, repeated)


def _samples(layout: Layout, time: int, speed: int) -> tuple[list[_Sample], int]:
    """The rows that have both cells, and the number of those that do not."""
    samples: list[_Sample] = []
    skipped = 0
    footer: Row | None = None
    for row in layout.rows():
        sample = _Sample(row.line, row.cell(time), row.cell(speed))
        if not cells.is_value(sample.time) or cells.is_missing(sample.speed):
            if samples and cells.is_text(sample.time):
                footer = footer or row
            skipped += 1
            continue
        if footer:
            raise InputError(
                f"line {footer.line}: {footer.cell(time)[:40]!r} is not a time; "
                "correct the line, or start it with #"
            )
        _check_row(layout, row, sample)
        samples.append(sample)
    if len(samples) < 2:
        raise InputError("needs at least two rows with both a time and a speed")
    return samples, skipped


def _check_row(layout: Layout, row: Row, sample: _Sample) -> None:
    if not cells.is_number(sample.speed):
        raise InputError(
            f"line {row.line}: {sample.speed[:40]!r} is not a speed; correct it, or leave it empty"
        )
    width = len(layout.headings) or len(layout.example.cells)
    if any(map(cells.is_number, row.cells[width:])):
        raise InputError(
            f"line {row.line}: has {len(row.cells)} cells, where the table has {width} columns; "
            "name every column, and with decimal commas separate them by semicolons"
        )


def _speeds(samples: list[_Sample], unit: str) -> Array:
    speeds = np.array([cells.to_number(sample.speed) for sample in samples]) * SPEED_UNITS[unit]
    for index in np.flatnonzero((speeds < -_STANDSTILL_NOISE) | (speeds > MAX_SPEED)):
        raise InputError(
            f"line {samples[index].line}: a speed of {samples[index].speed} {unit} is outside "
            f"0 to {MAX_SPEED:g} m/s; check the column and the unit, or leave the cell empty"
        )
    return np.array(speeds.clip(min=0))


def _times(samples: list[_Sample], heading: Heading) -> Array:
    stamps = [cells.STAMP.fullmatch(sample.time) for sample in samples]
    for sample, stamp in zip(samples, stamps, strict=True):
        if bool(stamp) != bool(stamps[0]):
            raise InputError(
                f"line {sample.line}: the time {sample.time!r} is not written like "
                f"{samples[0].time!r}; use one form throughout"
            )
    if stamps[0]:
        seconds = stamps_to_seconds([stamp for stamp in stamps if stamp])
    else:
        seconds = _numbers_to_seconds(samples, heading)
    times: Array = np.round(seconds - seconds[0], TIME_DECIMALS)
    steps = np.diff(times)
    for index in np.flatnonzero(steps < 0):
        before, after = samples[index : index + 2]
        raise InputError(
            f"line {after.line}: time runs backwards, from {before.time} to {after.time}; "
            "sort the rows, or keep one drive in a file"
        )
    if np.count_nonzero(steps) < len(steps) / 2:
        repeat = samples[int(np.argmin(steps)) + 1]
        raise InputError(
            f"line {repeat.line}: the time {repeat.time} repeats, as most do; "
            "keep one vehicle in a file, and write times with all their digits"
        )
    return times


def _numbers_to_seconds(samples: list[_Sample], heading: Heading) -> Array:
    written = [sample.time for sample in samples]
    thousands = cells.thousands_mark(written, [sample.speed for sample in samples])
    numbers: Array = np.array([cells.to_number(time, thousands) for time in written])
    for index in np.flatnonzero(np.abs(numbers) > 1e20):
        raise InputError(f"line {samples[index].line}: {written[index]} is too large for a time")
    if heading.time_unit:
        return (numbers - float(numbers[0])) * TIME_UNITS[heading.time_unit]
    interval = np.median(np.abs(np.diff(numbers)))
    longest = _LONGEST_LOGGED if len(numbers) > _MOST_TYPED else _LONGEST_TYPED
    # As seconds since 1970, 1e11 is three thousand years away.
    if abs(numbers[0]) > 1e11 or 0 < interval < _SHORTEST_INTERVAL or interval > longest:
        raise InputError(
            f"times such as {written[0]} and {written[1]} may not be seconds; "
            f"give their unit in the header, as in 'time (ms)': {', '.join(TIME_UNITS)}"
        )
    return numbers
