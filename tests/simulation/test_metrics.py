"""The summary's figures, each against one that is worked out another way."""

import numpy as np
import polars as pl
import pytest

from tests.simulation.checks import ON_RAMP, at, bundled, path_of, platoon, run_of


def test_extremes_and_jerk_agree_with_samples_at_every_step():
    run = bundled("cut-in", sample_interval=0.01, duration=30)
    summary, rows = run.summary, run.trajectories
    assert summary.min_gap == pytest.approx(rows["gap"].min(), abs=1e-5)
    assert summary.max_position_error == pytest.approx(rows["position_error"].abs().max(), abs=1e-3)
    assert summary.max_spacing_error == pytest.approx(rows["spacing_error"].abs().max(), abs=0.02)
    rates = rows.select(
        jerk=pl.col("acceleration").diff().over("vehicle") / 0.01,
    )
    assert summary.rms_jerk == pytest.approx((rates["jerk"] ** 2).mean() ** 0.5, rel=0.03)
    assert summary.vehicle_steps == 7 * 3000
    in_lane = rows.filter(pl.col("y") < 3.5).with_columns(
        closing=pl.col("speed").diff().over("time")
    )
    times = in_lane.filter(pl.col("closing") > 0).select(pl.col("gap") / pl.col("closing"))
    assert summary.min_time_to_collision == pytest.approx(times.min().item(), rel=0.01)


@pytest.mark.parametrize("length", [None, 2000])
def test_throughput_is_the_rate_of_a_free_flow(length):
    run = run_of(duration=600, road={"length": length}, flows=[{"id": "f", "rate": 1200}])
    assert run.summary.throughput == pytest.approx(1200, rel=0.03)


def test_throughput_of_one_platoon_is_its_speed_over_its_spacing():
    run = run_of(duration=20, platoons=[platoon(vehicles=8)])
    assert run.summary.throughput == pytest.approx(3600 * 25 / 9.5, rel=0.01)


def test_merge_delay_is_the_time_lost_against_the_wanted_speed():
    unhindered = platoon(vehicles=2, position=None, ramp="in", profile=[[0, 12]])
    run = run_of(duration=60, ramps=[ON_RAMP], platoons=[unhindered])
    assert run.summary.merges.delay == pytest.approx(0, abs=0.02)

    run = run_of(duration=60, ramps=[ON_RAMP], vehicles=[{"id": "r", "ramp": "in", "speed": 0}])
    assert run.summary.merges.delay == pytest.approx(25 / (2 * 2.25), abs=0.6)
    assert (run.summary.merges.stopped, run.summary.merges.success) == (0, 1)


def test_an_event_elsewhere_in_the_platoon_does_not_erase_a_spacing_error():
    events = [at(10, "brake", platoon="A", deceleration=8), at(12, "split", vehicle="A5")]
    run = run_of(duration=25, radio={"loss": 0.5}, platoons=[platoon()], events=events)
    path = path_of(run, "A2")
    assert path["spacing_error"].min() < -2
    assert np.abs((path["gap"] - 5 - path["spacing_error"]).to_numpy()).max() < 0.5


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"physics": {"noise_bias": 0.1}}, "makes no allowance"),
        ({"events": [at(5, "split", vehicle="A2")]}, "after the run has ended"),
        ({"physics": {"limits": False}, "vehicles": [{"id": "v"}]}, "ignore what is ahead"),
    ],
)
def test_a_scenario_that_may_surprise_gets_a_warning(tables, warning):
    (given,) = run_of(duration=2, platoons=[platoon()], **tables).summary.warnings
    assert warning in given
