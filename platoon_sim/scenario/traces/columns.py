"""Choose the time and speed columns, and the unit. In doubt, ask."""

from platoon_sim.errors import InputError
from platoon_sim.scenario.traces.cells import STAMP
from platoon_sim.scenario.traces.headings import SPEED_UNITS, Heading, speed_unit
from platoon_sim.scenario.traces.layout import Layout

_MOST_NAMES = 12
_UNITS = ", ".join(SPEED_UNITS)


def heading(layout: Layout, column: int) -> Heading:
    """A column with no name goes by its number, from 1."""
    named = column < len(layout.headings) and layout.headings[column].name
    return layout.headings[column] if named else Heading(str(column + 1))


def time_column(layout: Layout) -> int:
    columns = layout.example.value_columns

    def rank(column: int) -> float:
        is_stamp = STAMP.fullmatch(layout.example.cell(column))
        return max(heading(layout, column).time_rank, 2.5 if is_stamp else 0)

    best = max(columns, key=rank)
    if rank(best) or not layout.headings:
        return best
    first = heading(layout, columns[0])
    if first.is_distance:
        raise InputError(
            f"has no time column: {first.name!r} is a distance, and speed over distance does not "
            "say how long a stop lasts; use a trace of speed over time"
        )
    raise InputError(
        f"has no time column among {_listed(layout, columns)}; head one of them 'time (s)'"
    )


def speed_column(layout: Layout, time: int, wanted: str | None) -> int:
    width = max(len(layout.headings), len(layout.example.cells))
    others = tuple(column for column in range(width) if column != time)
    if wanted is not None:
        return _named(layout, others, wanted)
    numeric = tuple(column for column in layout.example.value_columns if column != time)
    speeds = tuple(column for column in others if heading(layout, column).is_speed)
    candidates = speeds if layout.headings else numeric
    if len(candidates) == 1:
        return candidates[0]
    raise InputError(
        f"which column is the speed? Set column to one of {_listed(layout, candidates or numeric)}"
    )


def unit_of(speed: Heading, wanted: str | None) -> str:
    stated = speed.speed_unit
    if wanted is None:
        if stated is None:
            raise InputError(
                f"does not give the unit of column {speed.name!r}; set unit to one of {_UNITS}"
            )
        return stated
    unit = speed_unit(wanted.strip())
    if unit is None:
        raise InputError(f"unknown unit {wanted!r}; use one of {_UNITS}")
    if stated not in (None, unit):
        raise InputError(
            f"column {speed.name!r} is headed as {stated}, but unit is {unit}; "
            "leave unit out, or correct the header"
        )
    return unit


def _named(layout: Layout, columns: tuple[int, ...], wanted: str) -> int:
    names = {column: heading(layout, column).name for column in columns}
    folded = wanted.strip().casefold()
    found = (
        [column for column, name in names.items() if name == wanted]
        or [column for column, name in names.items() if folded in _short_forms(name)]
        or [column for column in columns if str(column + 1) == folded]
    )
    if len(found) > 1:
        numbers = " or ".join(str(column + 1) for column in found)
        raise InputError(f"has {len(found)} columns named {wanted!r}; set column to {numbers}")
    if not found:
        likely = tuple(sorted(columns, key=lambda column: not heading(layout, column).is_speed))
        raise InputError(f"has no speed column {wanted!r}; use one of {_listed(layout, likely)}")
    return found[0]


def _short_forms(name: str) -> tuple[str, str]:
    """A name in any case, with or without its unit in brackets."""
    folded = name.casefold()
    return folded, folded.replace("[", "(").partition("(")[0].strip()


def _listed(layout: Layout, columns: tuple[int, ...]) -> str:
    names = [repr(heading(layout, column).name[:40]) for column in columns[:_MOST_NAMES]]
    return ", ".join(names + ["…"] * (len(columns) > _MOST_NAMES))
