import itertools
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import polars as pl
import psutil
import pytest
from matplotlib.figure import Figure
from scipy import stats

from platoon_sim import InputError, Scenario, simulate, sweep
from platoon_sim.experiments.inputs import Inputs
from platoon_sim.experiments.plan import plan_jobs
from platoon_sim.experiments.results import Done, count_warnings
from platoon_sim.experiments.script import Script
from platoon_sim.plots.sweep import plot_sweep
from platoon_sim.scenario import override, to_toml


def test_each_combination_and_seed_has_a_row(swept, swept_folder, grid):
    written = pl.read_csv(swept_folder / "sweep.csv")
    assert written.select(*grid, "seed").rows() == list(
        itertools.product(*grid.values(), [4, 5, 6])
    )
    assert written["status"].to_list() == ["ok"] * 12
    assert written["min_gap"].equals(swept.runs["min_gap"])
    assert written["gamma"].is_null().to_list() == [False] * 6 + [True] * 6


def test_a_row_is_the_summary_of_that_run(swept, scenario):
    summary = simulate(override(scenario, {"radio.loss": 0.5, "seed": 5})).summary
    row = swept.runs.row(4, named=True)
    assert (row["min_gap"], row["beacons_lost"]) == (summary.min_gap, summary.beacons_lost)
    assert row["audit.causes.stale_data"] == summary.audit.causes["stale_data"]


def test_the_intervals_are_students(swept):
    gaps = swept.runs["min_gap"][3:6].to_numpy()
    interval = stats.ttest_1samp(gaps, 0).confidence_interval(0.95)
    found = swept.means.filter(metric="min_gap").select("n", "mean", "low", "high").row(1)
    assert interval.low < interval.high
    assert found == pytest.approx((3, gaps.mean(), *interval), abs=1e-12)
    assert swept.means.filter(metric="gamma").select("n", "mean", "low").row(3) == (0, None, None)


def test_the_figures_show_means_and_intervals(swept, swept_folder):
    ax = plot_sweep(swept.means, "min_gap", Figure().add_subplot())
    means = swept.means.filter(metric="min_gap")
    assert ax.get_xlabel() == "radio.loss"
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["codesign", "path"]
    points = [y for line in ax.lines if line.get_linestyle() == "-" for y in line.get_ydata()]
    bars = np.concatenate([bar.get_segments() for bar in ax.collections])[:, :, 1]
    assert points == means["mean"].to_list()
    assert bars == pytest.approx(means.select("low", "high").to_numpy())
    assert (swept_folder / "figures/sweep-min_gap.png").read_bytes().startswith(b"\x89PNG")
    assert not (swept_folder / "figures/sweep-merges.delay.png").exists()


# Kills itself in the worst way, as soon as it has been told of a third finished run.
DOOMED = """
import os, signal
from platoon_sim import Scenario, sweep

def progress(done, total):
    if done == 3:
        os.kill(os.getpid(), signal.SIGKILL)

sweep("mine.toml", {grid}, seeds=3, out="out", jobs=1, progress=progress)
"""


@pytest.mark.usefixtures("swept")
def test_a_killed_sweep_goes_on_where_it_was(scenario, grid, swept_folder, tmp_path):
    (tmp_path / "mine.toml").write_text(to_toml(scenario))
    (tmp_path / "script.py").write_text(DOOMED.format(grid=grid))
    # The worker holds the pipe too, so this returns only when no process is left.
    killed = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    out, told = tmp_path / "out", []
    with (out / "sweep-journal.jsonl").open("a") as journal:
        journal.write('{"key": "cut sh')

    result = sweep(
        scenario, grid, seeds=3, out=out, jobs=1, plots=False, progress=lambda *n: told.append(n)
    )
    assert result.reused == 3
    assert told == [(done, 12) for done in range(3, 13)]
    assert (out / "sweep.csv").read_bytes() == (swept_folder / "sweep.csv").read_bytes()
    assert sweep(scenario, grid, seeds=3, out=out, plots=False).reused == 12


def test_ctrl_c_leaves_a_table_of_the_finished_runs_and_no_process(scenario, tmp_path):
    def progress(done, _):
        if done == 3:
            workers.extend(set(psutil.Process().children()) - others)
            raise KeyboardInterrupt

    others, workers = set(psutil.Process().children()), []
    with pytest.raises(KeyboardInterrupt):
        sweep(scenario, seeds=500, out=tmp_path, jobs=2, progress=progress)
    assert len(pl.read_csv(tmp_path / "sweep.csv")) == 3
    assert len(workers) == 2 and not any(worker.is_running() for worker in workers)


def test_a_smaller_sweep_reuses_runs_and_leaves_no_stale_figure(
    swept, swept_folder, scenario, tmp_path
):
    out = shutil.copytree(swept_folder, tmp_path / "out")
    (out / "figures/sweep-mine.png").touch()
    result = sweep(scenario, seeds=np.array([6]), out=out, plots=False)
    assert (result.reused, result.runs["min_gap"].item()) == (1, swept.runs["min_gap"][2])
    assert result.means.filter(metric="min_gap").select("n", "low").row(0) == (1, None)
    assert [path.name for path in (out / "figures").iterdir()] == ["sweep-mine.png"]


def test_a_changed_scenario_trace_or_controller_is_a_new_run(scenario, tmp_path):
    def key(overrides, controller=None):
        return plan_jobs(scenario, {}, 1, overrides, Script(controller))[0].key

    def traced(speed):
        (tmp_path / "drive.csv").write_text(f"time,speed (m/s)\n0,20\n9,{speed}\n")
        return key({"platoons.A.trace.file": tmp_path / "drive.csv"})

    keys = [key({}), key({"duration": 6}), traced(21), traced(22)]
    keys += [key({}, lambda _: 0.0), key({}, lambda _: 1.0)]
    assert len(set(keys)) == len(keys)
    assert traced(21) == keys[2]


def test_failed_runs_are_recorded_and_the_sweep_goes_on(scenario, tmp_path):
    def controller(seen):
        print("this is no reply")
        if seen.gap > 25:
            os._exit(3)
        if seen.gap > 15:
            raise ArithmeticError("too far")
        return 0.0

    result = sweep(
        scenario,
        {"platoons.A.gap": [30, 20, 10]},
        overrides={"platoons.A.controller": "custom", "duration": 0.1},
        controller=controller,
        out=tmp_path,
        jobs=1,
        plots=False,
    )
    died, raised, fine = pl.read_csv(tmp_path / "sweep.csv").iter_rows(named=True)
    assert [row["status"] for row in (died, raised, fine)] == ["failed", "failed", "ok"]
    assert "died (status 3)" in died["error"] and "too far" in raised["error"]
    assert result.means.filter(metric="min_gap")["n"].to_list() == [0, 0, 1]


@pytest.mark.parametrize(
    ("vary", "options", "cause"),
    [
        ({"radio.los": [0]}, {}, "did you mean loss"),
        ({"radio.loss": [0, 2]}, {}, "with radio.loss=2: radio.loss: must be at most 1"),
        ({"radio.loss": [0, 0.0]}, {}, "same value twice"),
        ({"radio.loss": []}, {}, "has no values"),
        ({"platoons.A.controller": "acc"}, {}, "give a list"),
        ({"seed": [1, 2]}, {}, "give seeds"),
        ({}, {"seeds": 0}, "at least one"),
        ({}, {"seeds": [1, -1]}, "whole number"),
        ({}, {"seeds": 10**12}, "past the limit"),
        ({}, {"jobs": 0}, "at least 1"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(scenario, tmp_path, vary, options, cause):
    with pytest.raises(InputError, match=cause):
        sweep(scenario, vary, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_somebody_elses_table_is_never_replaced(scenario, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    with pytest.raises(InputError, match="would be replaced"):
        sweep(scenario, out=tmp_path)
    assert (tmp_path / "sweep.csv").read_text() == "mine"


def test_a_function_draws_a_scenario_for_each_seed(tmp_path):
    def draw(seed):
        return Scenario(
            duration=1, vehicles=[{"id": f"v{n}", "position": 99 * n} for n in range(seed)]
        )

    runs = sweep(draw, {"duration": [1, 2]}, seeds=2, out=tmp_path, jobs=1, plots=False).runs
    assert runs["duration", "seed", "vehicles"].rows() == [
        (1, 1, 1),
        (1, 2, 2),
        (2, 1, 1),
        (2, 2, 2),
    ]


def test_arms_are_paired_with_the_first(swept, swept_folder, scenario, grid, tmp_path):
    shutil.copytree(swept_folder, tmp_path, dirs_exist_ok=True)
    arms = {name: {"platoons.A.controller": name} for name in grid["platoons.A.controller"]}
    result = sweep(scenario, {"radio.loss": [0, 0.5]}, seeds=3, arms=arms, out=tmp_path)
    assert result.reused == 12 and result.keys == ("radio.loss", "arm")
    first, second = (result.runs.filter(arm=name)["min_gap"][3:].to_numpy() for name in arms)
    interval = stats.ttest_rel(second, first).confidence_interval(0.95)
    written = pl.read_csv(tmp_path / "sweep-differences.csv")
    found = written.filter(metric="min_gap").drop("metric", "against").row(1)
    assert found == pytest.approx((0.5, "path", 3, (second - first).mean(), *interval), abs=1e-9)
    assert result.differences.filter(metric="gamma")["n"].to_list() == [0, 0]
    assert swept.differences.is_empty()
    assert (tmp_path / "figures/sweep-differences-min_gap.png").exists()
    assert not list(swept_folder.glob("figures/sweep-differences-*"))
    ax = plot_sweep(written, "min_gap", Figure().add_subplot())
    assert "difference from codesign" in ax.get_ylabel() and "Paired" in ax.get_title("left")
    assert list(ax.lines[0].get_ydata()) == [0, 0] and np.prod(ax.get_ylim()) < 0


@pytest.mark.parametrize(
    ("metric", "level", "is_flat"), [("gamma", 2.7, True), ("gamma", 0, True), ("own", 0, False)]
)
def test_rounding_noise_looks_constant(metric, level, is_flat):
    mean = level + np.array([0, 2e-9])
    columns = {"metric": metric, "n": 2, "mean": mean, "low": mean - 1e-9, "high": mean + 1e-9}
    ax = plot_sweep(pl.DataFrame({"key": [1, 2]} | columns), metric, Figure().add_subplot())
    assert (np.ptp(ax.get_ylim()) > 1000 * 4e-9) == is_flat


def test_warnings_that_differ_in_numbers_are_of_one_kind(scenario):
    summary = simulate(scenario).summary
    lists = ["rare", "A1 at 9.5 m; wait", "A2 at 9.5 m; wait"], ["A1 at 1,200 m; wait"], []
    runs = [Done(summary.model_copy(update={"warnings": own}), Inputs()) for own in lists]
    assert count_warnings([*runs, "failed"]) == [("A2 at 9.5 m; wait", 2), ("rare", 1)]


@pytest.mark.parametrize(
    ("arms", "words"),
    [
        ({}, "give keys by name"),
        ({"a": 1}, "give keys by name"),
        ({"a": {"seed": 2}}, "paired by it"),
        ({"a": {"radio.loss": 0.1}}, "varied too"),
        ({"a": {}, "b": {"radio.los": 1}}, "arm=b"),
    ],
)
def test_bad_arms_are_refused(scenario, tmp_path, arms, words):
    with pytest.raises(InputError, match=words):
        sweep(scenario, {"radio.loss": [0]}, arms=arms, out=tmp_path)


def test_a_reason_that_never_came_up_counts_as_zero(swept):
    assert swept.runs["maneuvers.by_reason.full"].to_list() == [0] * 12
