import numpy as np
import polars as pl
import pytest

from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.records.columns import CAUSES
from tests.simulation.checks import bundled, platoon, run_of


def test_a_link_dropped_from_the_kernel_fails_the_audit(monkeypatch):
    assert run_of(duration=30, platoons=[platoon()]).summary.audit.holds
    wire = Fleet.wire

    def wire_without_one_link(fleet, row, gain, mix, links):
        wire(fleet, row, gain, mix, [] if row == 3 else links)

    monkeypatch.setattr(Fleet, "wire", wire_without_one_link)
    summary = run_of(duration=30, platoons=[platoon()]).summary
    assert summary.audit.used < summary.audit.bound  # which is why the bound alone is not enough
    assert not summary.audit.holds
    assert "the energy audit fails" in summary.warnings[0]


def test_white_noise_gives_the_bound_that_its_variance_predicts():
    perfect = {"beacon_rate": 100, "delay": 0}
    run = run_of(duration=200, radio=perfect, physics={"noise": 0.05}, platoons=[platoon()])
    expected = sum(run.designs[0]["bounds"].values()) * 3 * 0.05**2 * 200
    assert run.summary.audit.causes["noise"] == pytest.approx(expected, rel=0.03)
    assert 0 < run.summary.audit.used < 0.1 * run.summary.audit.bound


def test_error_energy_is_the_integral_of_the_sampled_errors():
    run = bundled("paper", sample_interval=0.005, platoons__A__profile=[[0, 20]], duration=5)
    squares = (
        pl.col("position_error") ** 2 + pl.col("speed_error") ** 2 + pl.col("acceleration") ** 2
    )
    by_time = run.trajectories.group_by("time", maintain_order=True).agg(energy=squares.sum())
    sampled = np.trapezoid(by_time["energy"], by_time["time"])
    assert run.audit["error_energy"].sum() == pytest.approx(sampled, rel=0.01)


@pytest.mark.parametrize("error_dynamics", [1, 2])
def test_every_cause_is_named_and_the_parts_add_up(error_dynamics):
    physics = {"radar_gap_noise": 0.1, "mass_error": 0.1, "lag_error": 0.1}
    run = bundled(
        "emergency-brake", physics=physics, radio__loss=0.5, design__error_dynamics=error_dynamics
    )
    audit = run.summary.audit
    assert audit.holds
    assert audit.mismatch < 1e-8
    assert all(audit.causes[cause] != 0 for cause in CAUSES)
    assert sum(audit.causes.values()) == pytest.approx(audit.bound)


def test_windows_cover_the_run_and_the_jumps_close_the_books():
    windows = bundled("highway-ramp").audit
    assert windows["start"].to_list() == [0, *windows["end"].to_list()[:-1]]
    assert windows["end"][-1] == 115
    change = (windows["used"] - windows["error_energy"] + windows["jump"]).sum()
    assert change == pytest.approx(windows["storage_end"][-1] - windows["storage_start"][0])
