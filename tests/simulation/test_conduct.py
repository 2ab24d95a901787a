"""Inputs on which vehicles once drove as nobody would. Each file says what is right."""

from pathlib import Path

import polars as pl
import pytest

from platoon_sim import load_scenario, simulate
from platoon_sim.simulation.driving.reflexes import Reflexes
from tests.simulation.checks import assert_sound, at, final_platoons, path_of, platoon, run_of
from tests.simulation.conduct import breaches

INPUTS = Path(__file__).parent / "conduct_inputs"


def drive(name, overrides=None):
    return simulate(load_scenario(INPUTS / f"{name}.toml", overrides))


def well_behaved(name):
    run = drive(name)
    assert run.summary.collisions == 0 and breaches(run) == []
    return run


def test_gaps_open_gently_in_a_dead_zone():
    run = well_behaved("dead-zone-stops-the-tail")
    assert run.summary.partings and run.trajectories["x"].max() > 1300
    assert run.summary.max_deceleration < 3 and run.trajectories["speed"].min() >= 15


def test_the_entry_carries_the_demand():
    run = well_behaved("entry-caps-the-flow")
    arrived = run.vehicles.filter(pl.col("arrived") < 360)
    assert len(arrived) == pytest.approx(360, abs=1)
    assert (arrived["entered"] - arrived["arrived"]).fill_null(400).max() < 10
    assert not run.summary.limited_by_entry


def test_an_unstable_string_keeps_to_the_limit():
    run = well_behaved("follower-passes-the-limit")
    assert run.trajectories["speed"].min() < 11 and run.summary.top_speed <= 1.1 * 25


def test_platoons_form_at_the_speed_and_the_energy_of_lone_vehicles():
    formed = well_behaved("formation-surges").summary
    alone = drive("formation-surges", {"coordination.form_platoons": False}).summary
    assert formed.platooning.time_share > 0.1 and formed.top_speed <= 1.1 * 30
    assert formed.energy / formed.distance <= 1.05 * alone.energy / alone.distance


def test_no_abort_is_late_and_no_slot_jumps_in_dense_traffic():
    run = well_behaved("late-abort-and-slot-jump")
    assert run.summary.merges.merged > 25 and run.summary.platooning.time_share > 0.3


def test_the_spacing_error_is_continuous_through_an_outage_of_the_head():
    run = well_behaved("phantom-spacing-error")
    steps = run.trajectories.select(pl.col("spacing_error").abs().diff().over("vehicle"))
    assert run.summary.partings and steps.max().item() < 1


def test_ramp_joins_leave_the_queue_moving():
    run = well_behaved("ramp-join-stops-the-motorway")
    without = drive("ramp-join-stops-the-motorway", {"coordination.auto_join": False}).summary
    assert run.summary.stalls == 0
    # One seed of a jam scatters by more than the 1% that ten are held to.
    assert run.summary.throughput > 0.96 * without.throughput


def test_no_slot_outruns_a_weak_truck():
    run = well_behaved("slot-outruns-a-weak-truck")
    assert_sound(run)
    assert (run.summary.merges.merged, run.summary.slot_resets) == (1, 0)
    assert run.summary.max_spacing_error < 1


def test_a_truck_takes_a_short_exit_ahead_of_a_slower_vehicle():
    run = well_behaved("truck-misses-short-exit")
    truck = run.vehicles.filter(vehicle="m.3").select("type", "human", "exit_wanted", "exit_taken")
    assert truck.row(0) == ("truck", True, "out", "out")


def test_a_platoon_keeps_to_the_top_speed_of_its_truck():
    run = well_behaved("truck-passes-its-top-speed")
    assert final_platoons(run) == {"A": ["A1", "A2"]}
    assert run.summary.top_speed == pytest.approx(22, abs=0.3)
    assert path_of(run, "A2")["speed"][-1] == pytest.approx(22, abs=0.3)


def test_of_two_requests_that_conflict_one_waits_or_is_refused_at_cruising_speed():
    run = well_behaved("two-requests-stop-two-platoons")
    assert_sound(run)
    assert "completed" in run.maneuvers.filter(start=10)["outcome"]
    assert run.trajectories["speed"].min() > 0.6 * 25


@pytest.mark.parametrize(("size", "braking"), [(20, 1), (8, 2)])
def test_the_tail_does_not_jolt_where_the_filter_stops_raising_the_gap(size, braking):
    radar = {"radar_delay": 0.1, "radar_gap_noise": 0.1, "radar_speed_noise": 0.05}
    slowing = platoon(vehicles=size, profile=[[2, 25], [2 + 20 / braking, 5]])
    run = run_of(duration=30, physics=radar, platoons=[slowing])
    assert path_of(run, "A2")["gap"][0] > 6 and run.summary.min_gap > 4.9
    assert run.summary.max_deceleration < 2.5


def test_a_new_head_that_lags_its_profile_comes_down_to_it_gently():
    run = run_of(
        duration=35,
        design={"topology": "predecessor"},
        platoons=[platoon(vehicles=20, profile=[[5, 27], [30, 5]])],
        events=[at(15, "split", vehicle="A15")],
    )
    assert run.summary.max_deceleration < 2.5
    assert path_of(run, "A15")["speed"][-1] == pytest.approx(5, abs=0.2)


def test_a_gap_that_closes_without_the_leader_is_no_error_after_a_split():
    run = run_of(
        duration=25,
        design={"topology": "predecessor"},
        platoons=[platoon(vehicles=8)],
        events=[at(1, "leave", vehicle="A6"), at(15, "split", vehicle="A3")],
    )
    gaps = path_of(run, "A7").filter(pl.col("time") >= 15)["gap"]
    assert gaps[0] > gaps[-1] + 5 and run.summary.max_spacing_error < 0.5


def test_a_new_gap_adds_nothing_to_the_error_of_a_slot_that_was_reset():
    outage = at(4, "outage", vehicle="A3", duration=2.5)
    platoons = [platoon(vehicles=4, gap=30, profile=[[5, 25], [9, 15], [13, 25]])]
    plain, narrowed = (
        run_of(duration=20, platoons=platoons, events=[outage, *more]).summary
        for more in ([], [at(12, "set_gap", platoon="A", gap=5)])
    )
    assert plain.slot_resets and narrowed.max_spacing_error == plain.max_spacing_error


@pytest.mark.parametrize("controller", ["codesign", "acc"])
def test_a_platoon_parts_for_a_stranger_that_it_did_not_see_come_in(controller, monkeypatch):
    look_ahead = Reflexes.look_ahead

    def once_it_is_in(self, name):
        if not self.me.sensors.see(name).is_changing_lane:
            look_ahead(self, name)

    monkeypatch.setattr(Reflexes, "look_ahead", once_it_is_in)
    run = run_of(
        duration=20,
        platoons=[platoon(vehicles=3, gap=25, controller=controller)],
        vehicles=[{"id": "h", "lane": 1, "position": 185, "human": True}],
        events=[at(1, "cut_in", vehicle="h", ahead_of="A2")],
    )
    assert sorted(final_platoons(run).values()) == [["A1"], ["A2", "A3"]]
