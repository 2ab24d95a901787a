"""The check of conduct passes what has a cause, and finds the breach once the cause is hidden."""

import dataclasses

import polars as pl
import pytest

from platoon_sim.scenario import override
from tests.simulation.checks import at, bundled, platoon, run_of
from tests.simulation.conduct import breaches

LEAVE = at(8, "leave", vehicle="A4")


def found(run, settings=None, rows=None):
    scenario = override(run.scenario, settings or {})
    trajectories = run.trajectories if rows is None else rows
    changed = dataclasses.replace(run, scenario=scenario, trajectories=trajectories)
    return {(breach.rule, breach.vehicle) for breach in breaches(changed)}


def drive(*events, **tables):
    tables = {"platoons": [platoon(vehicles=4)], "events": events} | tables
    return run_of(duration=50, step=0.05, **tables)


@pytest.mark.parametrize("name", ["highway-ramp", "split", "truck-convoy", "emergency-brake"])
def test_calm_and_scripted_runs_pass(name):
    assert breaches(bundled(name)) == []


def test_a_jam_of_humans_and_platoons_passes():
    run = drive(
        at(5, "brake", platoon="A", deceleration=5, duration=35),
        platoons=[platoon(position=400)],
        flows=[{"id": "f", "rate": 2000, "human_share": 0.5, "platoon_size": 3}],
    )
    assert run.trajectories.filter(pl.col("speed") < 1)["vehicle"].n_unique() > 8
    assert breaches(run) == []


def test_a_stop_amid_a_manoeuvre_is_a_breach_unless_an_event_asks_for_it():
    run = drive(LEAVE, at(9, "brake", platoon="A", deceleration=5))
    assert found(run) == set()
    assert found(run, {"events": [LEAVE]}) >= {(1, "A1"), (3, "A1"), (3, "A2"), (3, "A3")}


def test_it_is_one_unless_a_profile_asks_for_it():
    run = drive(LEAVE, platoons=[platoon(vehicles=4, profile=[[9, 25], [15, 0]])])
    assert found(run) == set()
    assert found(run, {"platoons.A.profile": [[9, 25], [15, 24]]}) >= {(1, "A1"), (3, "A3")}


def test_it_is_one_unless_a_stranger_is_to_blame():
    human = {"id": "h", "position": 240, "human": True}
    run = drive(LEAVE, at(9, "brake", vehicle="h", deceleration=7), vehicles=[human])
    unseen = pl.when(pl.col("vehicle") != "A1").then("gap")
    rows = run.trajectories.filter(pl.col("vehicle") != "h").with_columns(unseen)
    assert found(run) == set()
    assert found(run, rows=rows) >= {(1, "A1"), (3, "A1"), (3, "A3")}


def test_braking_that_no_manoeuvre_causes_is_none_of_rule_3():
    run = drive(at(9, "brake", platoon="A", deceleration=5, speed=10))
    assert run.summary.max_deceleration > 4 and found(run, {"events": []}) == set()


def test_a_baseline_may_amplify_what_its_head_does():
    acc = platoon(vehicles=20, controller="acc", headway=0.3, profile=[[9, 25], [17, 14]])
    run = drive(at(8, "leave", vehicle="A20"), platoons=[acc])
    assert run.summary.max_deceleration > 3
    assert {rule for rule, _ in found(run)} <= {2}


@pytest.mark.parametrize(
    ("settings", "is_breach"),
    [
        ({"types.car.max_speed": 24}, True),
        ({"road.sections": [{"start": 500, "speed_limit": 22}]}, True),
        ({"road.sections": [{"start": 500, "speed_limit": 23}]}, False),
        ({"platoons.A.profile": [[0, 22]]}, True),
        ({"platoons.A.profile": [[0, 23]]}, False),
    ],
)
def test_a_cruise_at_25_against_lower_speeds(settings, is_breach):
    assert found(drive(), settings) == {(2, f"A{n}") for n in range(1, 5) if is_breach}


@pytest.mark.parametrize("column", ["position_error", "speed_error", "spacing_error"])
def test_a_slot_that_jumps_is_found(column):
    run = drive(LEAVE)
    jump = 3 * ((pl.col("vehicle") == "A2") & (pl.col("time") == 20))
    assert found(run) == set()
    assert found(run, rows=run.trajectories.with_columns(pl.col(column) + jump)) == {(4, "A2")}


def test_a_slot_that_asks_for_more_power_than_there_is_is_found():
    run = drive(platoons=[platoon(vehicles=["car", "truck"], profile=[[0, 15], [20, 25]])])
    assert found(run) == set()
    assert found(run, {"types.truck.max_power": 250e3}) == {(4, "A2")}


def test_a_profile_reaches_each_member_a_time_gap_later():
    slowing = platoon(vehicles=8, profile=[[9, 25], [19, 15]])
    run = drive(platoons=[slowing], design={"topology": "predecessor"})
    assert found(run) == set()
    assert (2, "A8") in found(run, {"platoons.A.profile": [[4, 25], [14, 15]]})
