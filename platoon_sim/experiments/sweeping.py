"""A sweep from start to end."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from platoon_sim.errors import InputError, PlatoonSimError
from platoon_sim.experiments.cluster import run_on_cluster
from platoon_sim.experiments.inputs import Here
from platoon_sim.experiments.journal import JOURNAL, add_to_journal, open_journal
from platoon_sim.experiments.plan import Arms, Job, Source, plan_jobs
from platoon_sim.experiments.pool import Finished, run_locally
from platoon_sim.experiments.results import (
    Done,
    Outcome,
    Sweep,
    count_warnings,
    schema_of,
    tabulate,
)
from platoon_sim.experiments.script import Metric, ProcessFunction, Script
from platoon_sim.records.csv_files import write_table
from platoon_sim.records.folder import check_writable, replacing_file
from platoon_sim.simulation import Policy
from platoon_sim.simulation.policies.policy import require_policy

RUNS = "sweep.csv"
MEANS = "sweep-means.csv"
DIFFERENCES = "sweep-differences.csv"
_FIGURES = {
    (table, metric): f"figures/{stem}-{metric}.png"
    for table, stem in ((MEANS, "sweep"), (DIFFERENCES, "sweep-differences"))
    for metric in (
        "collisions",
        "min_gap",
        "max_spacing_error",
        "rms_jerk",
        "gamma",
        "maneuvers.completed",
        "merges.success",
        "merges.delay",
        "throughput",
        "delay",
        "time_filtered",
    )
}
_DERIVED = (MEANS, DIFFERENCES, *_FIGURES.values())
_TIME_FOR_WRITING = 0.02  # the share of a sweep's time that goes to keeping sweep.csv up to date
_log = logging.getLogger(__name__)


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[object]] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    out: str | os.PathLike[str],
    overrides: Mapping[str, object] | None = None,
    arms: Arms | None = None,
    controller: Callable[..., float] | None = None,
    policy: Policy | Mapping[str, Policy] | None = None,
    processes: Sequence[ProcessFunction] = (),
    metrics: Mapping[str, Metric] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> Sweep:
    """Run a scenario for each combination of the values in `vary`, and for each seed.

    Runs that are already finished in the folder `out` are not done again, unless their scenario
    or code has changed. Each run gets a copy of your code, and imports its modules afresh.

    Args:
        scenario: A `Scenario`, a TOML file, or a bundled scenario's name. Or a function that draws
            a `Scenario` for each seed; a count of seeds then starts at 1.
        vary: Dotted keys with their values, as in `{"radio.loss": [0, 0.3]}`.
        seeds: A count, which starts at the scenario's own seed, or the seeds themselves.
        out: The folder for sweep.csv, sweep-means.csv, the figures and the journal.
        overrides: Dotted keys with one value, for every run.
        arms: Sets of such keys by name, as in `{"ours": {}, "acc": {"platoons.A.controller":
            "acc"}}`. They are crossed with `vary`, as a column "arm", and the result's
            `differences` sets each against the first.
        controller: Your own law, as for `simulate`.
        policy: A `Policy`, or several by name. Those are crossed with `vary`, as a column "policy".
        processes: Generator functions of a `Simulation`. Each starts as a process in every run.
        metrics: Functions of a `Run`, by the name of their column. Each returns a number, or None.
        jobs: How many processes to use. Default: one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
        plots: Whether to draw the main metrics.
        progress: Called with the number of runs that have ended, and their total.

    Returns:
        A `Sweep`. A run that fails, in your code too, is a row with its reason.

    Raises:
        InputError: Before any run, for a bad argument or a combination that is no valid scenario.
        PlatoonSimError: The folder cannot be written, or the cluster cannot be used.
    """
    if jobs is not None and (jobs < 1 or scheduler):
        raise InputError("jobs: must be at least 1, and cannot go together with a scheduler")
    metrics = {} if metrics is None else metrics
    _check_functions(processes, metrics)
    single, rivals = (None, policy) if isinstance(policy, Mapping) else (policy, None)
    require_policy(single)
    script = Script(controller, single, tuple(processes), dict(metrics))
    planned = plan_jobs(scenario, vary or {}, seeds, overrides or {}, script, rivals, arms)
    table = partial(tabulate, planned, schema_of(planned[0].settings, metrics))
    folder = Path(out)
    _check_folder(folder)
    here = Here()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        outcomes: dict[str, Outcome] = dict(open_journal(folder, here))
        reused = sum(job.key in outcomes for job in planned)
        waiting = list({job.key: job for job in planned if job.key not in outcomes}.values())
        if waiting:
            ending = run_on_cluster(waiting, scheduler) if scheduler else run_locally(waiting, jobs)
            _collect(ending, planned, outcomes, table, folder, here, progress or (lambda *_: None))
        ended = [outcomes[job.key] for job in planned]
        _warn_of_variables(ended, here)
        keys = tuple(planned[0].settings)
        result = Sweep(keys, table(outcomes), reused, warnings=count_warnings(ended))
        _remove_derived(folder)
        result = replace(result, file=_publish(folder / RUNS, partial(write_table, result.runs)))
        _publish(folder / MEANS, partial(write_table, result.means))
        if arms:
            _publish(folder / DIFFERENCES, partial(write_table, result.differences))
        if plots:
            _draw({MEANS: result.means, DIFFERENCES: result.differences}, folder)
    except OSError as error:
        raise PlatoonSimError(f"{folder}: the sweep stopped: {error.strerror or error}") from error
    return result


def _check_functions(processes: object, metrics: object) -> None:
    if not (isinstance(processes, Sequence) and all(map(callable, processes))):
        raise InputError("processes: give a list of functions of a Simulation, as in [dispatcher]")
    if not (isinstance(metrics, Mapping) and all(map(callable, metrics.values()))):
        raise InputError('metrics: give functions of a Run by name, as in {"top_speed": f}')


def _check_folder(folder: Path) -> None:
    check_writable(folder)
    taken = [path for name in (RUNS, *_DERIVED) if (path := folder / name).exists()]
    if taken and not (folder / JOURNAL).is_file():
        raise InputError(
            f"{taken[0]}: would be replaced, and there is no {JOURNAL} to show that a sweep "
            "wrote it; move it, or choose another folder"
        )


def _collect(
    ending: Finished,
    planned: Sequence[Job],
    outcomes: dict[str, Outcome],
    table: Callable[[Mapping[str, Outcome]], pl.DataFrame],
    folder: Path,
    here: Here,
    progress: Callable[[int, int], object],
) -> None:
    """Book each run as it ends. A failed one is not journalled, so that it is tried again."""
    shares = Counter(job.key for job in planned)
    done = sum(count for key, count in shares.items() if key in outcomes)
    progress(done, len(planned))
    next_write = 0.0
    try:
        for job, outcome in ending:
            outcomes[job.key] = outcome = _vetted(outcome, here)
            if isinstance(outcome, Done):
                add_to_journal(folder, job.key, outcome)
            if (now := time.monotonic()) >= next_write:
                _update_runs(table(outcomes), folder)
                next_write = now + (time.monotonic() - now) / _TIME_FOR_WRITING
            done += shares[job.key]
            progress(done, len(planned))
    except (KeyboardInterrupt, PlatoonSimError):
        if next_write:  # or else an earlier sweep's table is still there, and stays
            _update_runs(table(outcomes), folder)
        raise
    finally:
        ending.close()


def _vetted(outcome: Outcome, here: Here) -> Outcome:
    """A table must not mix the runs of two laws."""
    if isinstance(outcome, Done) and (others := here.other_sources(outcome.inputs)):
        return (
            f"the {others[0]} changed during the sweep, or its worker has another copy; "
            "make them the same, and start the sweep again"
        )
    return outcome


def _warn_of_variables(outcomes: Sequence[Outcome], here: Here) -> None:
    inputs = [outcome.inputs for outcome in outcomes if isinstance(outcome, Done)]
    if names := sorted({name for used in inputs for name in here.other_variables(used)}):
        _log.warning(
            "warning: the runs did not use this script's value of %s, since each imports its "
            "modules afresh; to set a parameter, use functools.partial or an object",
            ", ".join(names),
        )


def _update_runs(runs: pl.DataFrame, folder: Path) -> None:
    """Keep sweep.csv up to date, if it can be replaced. The journal has every run anyway."""
    with suppress(OSError):
        with replacing_file(folder / RUNS) as draft:
            write_table(runs, draft)
        _remove_derived(folder)


def _remove_derived(folder: Path) -> None:
    """Remove what was made from an earlier sweep.csv, or stood in for it."""
    derived = [folder / name for name in _DERIVED]
    for path in (*derived, *map(_stand_in, [folder / RUNS, *derived])):
        with suppress(OSError):
            path.unlink()


def _publish(path: Path, write: Callable[[Path], object]) -> Path:
    """Write a file, or a stand-in if another program holds it, as Excel does. Return which."""
    try:
        with replacing_file(path) as draft:
            write(draft)
    except OSError as error:
        with replacing_file(_stand_in(path)) as draft:
            write(draft)
        _log.warning(
            "warning: %s cannot be replaced (%s), so the new one is %s; "
            "close it, and start the sweep again, which reuses the finished runs",
            path,
            error.strerror or error,
            _stand_in(path).name,
        )
        return _stand_in(path)
    return path


def _stand_in(path: Path) -> Path:
    return path.with_suffix(f".new{path.suffix}")


def _draw(tables: Mapping[str, pl.DataFrame], folder: Path) -> None:
    # Only now, because matplotlib is slow to import.
    from platoon_sim.plots.figures.files import save_figure
    from platoon_sim.plots.sweep import plot_sweep

    for (table, metric), name in _FIGURES.items():
        means = tables[table]
        if means.filter(metric=metric)["n"].sum():
            (folder / name).parent.mkdir(exist_ok=True)
            _publish(folder / name, partial(save_figure, partial(plot_sweep, means, metric)))
