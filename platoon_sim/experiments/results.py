"""The tables of a sweep: a row for each run, and means with confidence intervals."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, get_args, get_origin

import polars as pl
from pydantic import BaseModel

from platoon_sim.causes import CAUSES
from platoon_sim.errors import InputError
from platoon_sim.experiments.inputs import Inputs
from platoon_sim.experiments.plan import ARM, Job
from platoon_sim.records.summary import Summary
from platoon_sim.scenario.overrides import as_text
from platoon_sim.simulation.protocol.reasons import Reason

CONFIDENCE = 0.95
_NOT_METRICS = ("format", "version", "name", "seed", "duration")
_KEYS: dict[str, Iterable[str]] = {"causes": CAUSES, "by_reason": Reason}  # of a summary's dicts
_TYPES: dict[object, pl.DataType] = {bool: pl.Boolean(), int: pl.Int64(), float: pl.Float64()}


@dataclass(frozen=True)
class Done:
    """A run that reached its end."""

    summary: Summary
    inputs: Inputs
    metrics: dict[str, float | None] = field(default_factory=dict)  # the user's own


Outcome = Done | str  # or why the run failed


@dataclass(frozen=True, eq=False)
class Sweep:
    """The result of `sweep`. Its tables are polars data frames.

    Attributes:
        keys: The keys that were varied, then "arm" and "policy" if there were such.
        runs: As in sweep.csv, a row for each run: the keys, `seed`, `status` ("ok" or "failed"),
            `error`, the summary's metrics and your own.
        reused: How many of the runs an earlier sweep into the same folder had finished.
        file: The file that holds `runs`: sweep.csv, unless that could not be replaced.
        warnings: Each kind of warning with its number of runs, the commonest first. The first
            of a kind stands for those that differ from it only in numbers.
    """

    keys: tuple[str, ...]
    runs: pl.DataFrame
    reused: int
    file: Path | None = None
    warnings: Sequence[tuple[str, int]] = ()

    @property
    def failed(self) -> pl.DataFrame:
        """The rows of `runs` that failed. Their `error` says why."""
        return self.runs.filter(pl.col("status") == "failed")

    @cached_property
    def means(self) -> pl.DataFrame:
        """Each metric's mean over the `n` seeds that have it, and Student's 95% interval.

        The columns are the varied keys, `metric`, `n`, `mean`, `low` and `high`.
        """
        return _intervals(self._values, self.keys)

    @cached_property
    def differences(self) -> pl.DataFrame:
        """Each later arm less the first, seed by seed, with the columns of `means`.

        A last column, `against`, names the first arm. `n` counts the seeds at which both have the
        metric. Without arms there are no rows.
        """
        if ARM not in self.keys or self.runs.is_empty():
            return self.means.with_columns(against=pl.lit("")).clear()
        first = self.runs[ARM][0]
        is_first = pl.col(ARM) == first
        pairs = self._values.filter(~is_first).join(
            self._values.filter(is_first).drop(ARM),
            on=[*(key for key in self.keys if key != ARM), "seed", "metric"],
            maintain_order="left",
        )
        changes = pairs.with_columns(pl.col("value") - pl.col("value_right"))
        return _intervals(changes, self.keys).with_columns(against=pl.lit(first))

    @cached_property
    def _values(self) -> pl.DataFrame:
        """A row for each run and metric."""
        index = [*self.keys, "seed"]
        metrics = [
            name
            for name, dtype in self.runs.schema.items()
            if dtype != pl.String and name not in index
        ]
        numbers = self.runs.cast(dict.fromkeys(metrics, pl.Float64))
        return numbers.unpivot(metrics, index=index, variable_name="metric")


def _intervals(values: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    from scipy.special import stdtrit

    value = pl.col("value")
    means = values.group_by(*keys, "metric", maintain_order=True).agg(
        n=value.count().cast(pl.Int64), mean=value.mean(), deviation=value.std()
    )
    quantile = pl.Series(stdtrit(means["n"].to_numpy() - 1, (1 + CONFIDENCE) / 2))
    half = means["deviation"] / means["n"].sqrt() * quantile
    mean = means["mean"]
    return means.drop("deviation").with_columns(low=mean - half, high=mean + half)


def count_warnings(outcomes: Iterable[Outcome]) -> list[tuple[str, int]]:
    """As `Sweep.warnings`. The table cannot tell: its cells join them by "; ", which they hold."""
    examples: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for done in (outcome for outcome in outcomes if isinstance(outcome, Done)):
        kinds = {re.sub(r"\d[\d.,]*", "0", text): text for text in done.summary.warnings}
        counts.update(examples.setdefault(kind, text) for kind, text in kinds.items())
    return counts.most_common()


def schema_of(keys: Iterable[str], metrics: Iterable[str]) -> dict[str, pl.DataType]:
    """The columns that follow the varied keys. The user's own metrics come last."""
    schema = {"seed": pl.Int64(), "status": pl.String(), "error": pl.String()}
    schema |= {name: dtype for name, dtype in _columns(Summary) if name not in _NOT_METRICS}
    for name in metrics:
        if not (isinstance(name, str) and re.fullmatch(r"\w[^\r\n]*", name)):
            raise InputError(f"metrics: {name!r} cannot head a column; start it with a letter")
        if name in (*schema, *keys, "metric", "value"):
            raise InputError(f"metrics: the sweep's tables use the name {name}; choose another")
        schema[name] = pl.Float64()
    return schema


def tabulate(
    jobs: Sequence[Job], schema: Mapping[str, pl.DataType], outcomes: Mapping[str, Outcome]
) -> pl.DataFrame:
    """A row for each job that has ended, in the order of the plan."""
    keys = jobs[0].settings
    settings = pl.DataFrame([_settings(key, [job.settings[key] for job in jobs]) for key in keys])
    rows = [_row(job.seed, outcomes.get(job.key)) for job in jobs]
    table = pl.DataFrame(rows, schema=schema).drop(keys, strict=False)
    return pl.DataFrame([*settings, *table]).drop_nulls("status")


def _settings(key: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values}
    if kinds == {int, float}:
        return pl.Series(key, values, pl.Float64, strict=False)
    if len(kinds) == 1 and (dtype := _TYPES.get(kinds.pop())):
        return pl.Series(key, values, dtype)
    return pl.Series(key, map(as_text, values), pl.String)


def _columns(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, pl.DataType]]:
    """The metrics of a summary, with dotted names for the nested ones."""
    for name, info in model.model_fields.items():
        kind: Any = info.annotation
        if type(None) in get_args(kind):
            kind = get_args(kind)[0]
        if get_origin(kind) is dict:
            yield from ((f"{prefix}{name}.{key}", pl.Float64()) for key in _KEYS[name])
        elif get_origin(kind) is None and issubclass(kind, BaseModel):
            yield from _columns(kind, f"{prefix}{name}.")
        else:
            yield prefix + name, _TYPES.get(kind, pl.String())


def _row(seed: int, outcome: Outcome | None) -> dict[str, object]:
    if outcome is None:
        return {"seed": seed}
    if isinstance(outcome, str):
        return {"seed": seed, "status": "failed", "error": " ".join(outcome.split())}
    summary = outcome.summary.model_dump()
    # A reason that never came up counts as zero, or its mean would be over the other runs alone.
    reasons = summary["maneuvers"]["by_reason"] or {}
    summary["maneuvers"]["by_reason"] = {code.value: reasons.get(code, 0) for code in Reason}
    return {"status": "ok", **dict(_cells(summary)), **outcome.metrics}


def _cells(data: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for name, value in data.items():
        if isinstance(value, dict):
            yield from _cells(value, f"{prefix}{name}.")
        elif isinstance(value, list):
            yield prefix + name, "; ".join(map(as_text, value)) or None
        else:
            yield prefix + name, value
