"""Tables as CSV files, in which text stays text."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from platoon_sim.errors import InputError

_ROWS_AT_ONCE = 200_000
_TIME_DECIMALS = 9
# A spreadsheet runs a cell that starts like this. Quoting a quote makes the guard reversible.
_NEEDS_A_QUOTE = r"^(\s*[=+@-]|['\t\r])"


def write_table(table: pl.DataFrame, path: Path, *, decimals: int | None = None) -> None:
    """Write a slice at a time. With `decimals`, numbers other than `time` are rounded."""
    cells = [_cells(table[name], decimals) for name in table.columns]
    with path.open("wb") as file:
        for start in range(0, max(table.height, 1), _ROWS_AT_ONCE):
            rows = table.slice(start, _ROWS_AT_ONCE).select(cells)
            rows.write_csv(file, include_header=start == 0)


def read_table(path: Path, schema: pl.Schema, optional: Collection[str] = ()) -> pl.DataFrame:
    """The table in a file. The `optional` columns that it lacks are null."""
    with path.open("rb") as file:
        header = file.readline(10_000).decode("utf-8-sig").strip().split(",")
        absent = {name: schema[name] for name in schema if name not in header and name in optional}
        if header != [name for name in schema if name not in absent]:
            raise InputError(f"its columns must be {', '.join(schema)}")
        file.seek(-1, 2)
        if file.read() != b"\n":
            raise InputError("its last row is cut short")
    table = pl.read_csv(path.absolute(), schema={n: schema[n] for n in header}, glob=False)
    nulls = (pl.lit(None, dtype).alias(name) for name, dtype in absent.items())
    table = table.with_columns(nulls).select(schema.names())
    return table.with_columns(pl.col(pl.String).str.strip_prefix("'"))


def _cells(column: pl.Series, decimals: int | None) -> pl.Expr:
    cells = pl.col(column.name)
    if column.dtype == pl.String and column.unique().str.contains(_NEEDS_A_QUOTE).any():
        return cells.str.replace(_NEEDS_A_QUOTE, "'$1")
    if decimals is None or not column.dtype.is_float():
        return cells
    # Rounding first is several times quicker than having the writer keep a fixed precision.
    rounded = cells.cast(pl.Float64).round(_TIME_DECIMALS if column.name == "time" else decimals)
    return pl.when(rounded == 0).then(0).otherwise(rounded).alias(column.name)  # never -0.0
