"""The command `sweep`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from platoon_sim.cli.arguments import (
    ScenarioName,
    Settings,
    parse_arms,
    parse_settings,
    parse_variations,
)
from platoon_sim.cli.terminal import complain, progress_bar, say, table
from platoon_sim.counting import counted

if TYPE_CHECKING:
    import polars as pl

    from platoon_sim.experiments import Sweep

_SHOWN = {  # with their decimals
    "collisions": 3,
    "throughput": 0,
    "delay": 2,
    "min_gap": 3,
    "max_spacing_error": 3,
    "merges.delay": 3,
    "gamma": 3,
}
_MOST_ROWS = 40
_MOST_FAILURES = 5
_MOST_WARNINGS = 3


def sweep(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write, and to resume from.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2", help="A key and its values. Several keys are crossed."),
    ] = None,
    arm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME:KEY=VALUE",
            help="A named variant, set against the first. Repeat a name for more keys; "
            "NAME alone changes none.",
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", help="How many seeds, from the scenario's own upward.")
    ] = 1,
    settings: Settings = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Leave out the figures.")] = False,
) -> None:
    """Cross scenario keys with seeds, into one sweep.csv."""
    from platoon_sim import experiments

    # Dask logs a traceback for a lost connection, which the sweep reports in one line.
    logging.getLogger("distributed.client").disabled = True
    grid, overrides = parse_variations(vary), parse_settings(settings)
    try:
        with progress_bar("Sweeping", 0) as progress:
            result = experiments.sweep(
                scenario,
                grid,
                seeds=seeds,
                out=out,
                overrides=overrides,
                arms=parse_arms(arm),
                jobs=jobs,
                scheduler=scheduler,
                plots=not no_plots,
                progress=progress,
            )
    except KeyboardInterrupt:
        say("Stopped. The finished runs are kept: give the same command again to go on.")
        raise
    reused = f" ({result.reused:,} done earlier)" if result.reused else ""
    say(f"{counted(len(result.runs), 'run')}{reused}")
    _print_means(result.means, result.keys, "Means over the seeds")
    if arm:
        first = result.runs["arm"][0]
        _print_means(result.differences, result.keys, f"Differences from {first}, paired by seed")
    _print_warnings(result)
    _print_alarms(result)
    say(f"Results are in {result.file}")
    if len(result.failed):
        _print_failures(result)
        raise typer.Exit(1)


def _print_means(means: pl.DataFrame, keys: tuple[str, ...], what: str) -> None:
    means = means.filter(means["metric"].is_in(list(_SHOWN)))
    measured = [name for name in _SHOWN if means.filter(metric=name)["n"].sum()]
    if not measured:
        return
    points = means.partition_by(keys, maintain_order=True) if keys else [means]
    rows = [[*keys, *measured]]
    for point in points[:_MOST_ROWS]:
        cells = {row["metric"]: _with_interval(row) for row in point.iter_rows(named=True)}
        rows.append([*(str(point[key][0]) for key in keys), *(cells[m] for m in measured)])
    say()
    table(rows)
    say()
    shown = f" The first {_MOST_ROWS} of {len(points):,} rows." * (len(points) > _MOST_ROWS)
    say(f"{what}, ± half the 95% confidence interval.{shown}")


def _with_interval(row: dict[str, Any]) -> str:
    if row["mean"] is None:
        return "-"
    form = f"z.{_SHOWN[row['metric']]}f"  # z drops the sign of a zero
    half = "" if row["high"] is None else f" ± {row['high'] - row['mean']:{form}}"
    return f"{row['mean']:{form}}{half}"


def _print_warnings(result: Sweep) -> None:
    if warned := result.runs["warnings"].count():
        runs = counted(len(result.runs), "run")
        say(f"Warnings in {warned:,} of {runs}, most often of this kind:", "yellow")
    for text, count in result.warnings[:_MOST_WARNINGS]:
        say(f"  {counted(count, 'run')}: {text}", "yellow")


def _print_alarms(result: Sweep) -> None:
    runs = result.runs
    unsettled = runs["maneuvers.aborted"] + runs["maneuvers.unfinished"]
    for found, what, colour in (
        (unsettled > 0, "Aborted or unfinished manoeuvres", "yellow"),
        (runs["certificate.faults"].is_not_null(), "A DESIGN IS NOT CERTIFIED", "red"),
        (~runs["audit.holds"], "THE ENERGY AUDIT FAILS", "red"),
        (runs["collisions"] > 0, "!!! COLLISIONS", "red"),
    ):
        if found.any():
            say(f"{what} in {found.sum():,} of {counted(len(runs), 'run')}", colour)


def _print_failures(result: Sweep) -> None:
    from platoon_sim.experiments.plan import describe

    for row in result.failed.head(_MOST_FAILURES).iter_rows(named=True):
        complain(f"{describe({key: row[key] for key in (*result.keys, 'seed')})}: {row['error']}")
    complain(f"{len(result.failed):,} of {counted(len(result.runs), 'run')} failed")
