"""Exits are taken, nobody brakes harder than is needed, and manoeuvres make way for each other."""

import polars as pl
import pytest

from platoon_sim import simulate
from tests.simulation.checks import (
    ON_RAMP,
    assert_sound,
    at,
    logged,
    outcomes,
    path_of,
    platoon,
    run_of,
)
from tests.simulation.random_ramps import random_ramps, straddles, stranded
from tests.simulation.reasons import untrue_reasons


def off_ramp(start, length=300):
    return {"id": "out", "kind": "off", "start": start, "end": start + length}


def hardest_braking(run):
    return -run.trajectories["acceleration"].min()


def test_on_a_free_road_every_exit_is_taken_and_nobody_brakes_hard():
    mixed = {"rate": 1000, "human_share": 0.5, "platoon_size": 4, "until": 280}
    run = run_of(
        duration=420,
        step=0.02,
        road={"lanes": 3, "length": 3000},
        ramps=[off_ramp(2200)],
        flows=[
            {"id": "a", "speed": 23, "truck_share": 0.3, **mixed},
            {"id": "b", "lane": 1, "speed": 28, **mixed},
            {"id": "c", "lane": 2, "speed": 33, "exit_ramp": "out", "exit_share": 0.2, **mixed},
        ],
    )
    assert_sound(run)
    on_the_ramp = run.trajectories.filter(lane=-1)["vehicle"].unique().cast(str)
    assert dict(run.summary.exits) == {"wanted": 16, "taken": 16, "missed": 0}
    assert set(on_the_ramp) == set(run.vehicles.filter(exit_taken="out")["vehicle"])
    assert hardest_braking(run) < 3


@pytest.mark.parametrize("length", [20, 80, 300])
@pytest.mark.parametrize(("lane", "speed"), [(0, 3), (0, 38), (2, 10), (3, 35)])
@pytest.mark.parametrize("name", ["A1", "A3", "h"])
def test_an_exit_is_taken_from_any_lane_at_any_speed(name, lane, speed, length):
    start = 200 + speed * (40 + 10 * lane)
    run = run_of(
        duration=130 + 70 * (speed < 5),
        step=0.05,
        road={"lanes": 4},
        ramps=[off_ramp(start, length)],
        platoons=[platoon(vehicles=4, lane=lane, speed=speed)],
        vehicles=[{"id": "h", "lane": lane, "speed": speed, "human": True}],
        events=[at(0, "leave", vehicle=name, ramp="out")],
    )
    assert run.summary.collisions == 0
    assert run.summary.exits.taken == 1
    on_highway = path_of(run, name).filter(pl.col("y") > -1.75)  # the rest is in the taper
    assert on_highway["x"].max() < start + length
    assert hardest_braking(run) < 3


def test_an_exit_is_taken_after_a_jam():
    run = run_of(
        duration=150,
        road={"lanes": 1},
        ramps=[off_ramp(600)],
        platoons=[platoon(vehicles=4, position=400, profile=[[0, 10], [10, 0], [80, 0], [95, 20]])],
        events=[at(0, "leave", vehicle="A2", ramp="out")],
    )
    assert_sound(run)
    assert outcomes(run) == [("leave", "completed")]


def test_exits_tell_missed_from_still_on_the_way():
    run = run_of(
        duration=20,
        ramps=[off_ramp(2000)],
        vehicles=[{"id": "late", "position": 2290}, {"id": "early"}],
        events=[at(0, "leave", vehicle=name, ramp="out") for name in ("late", "early")],
    )
    assert dict(run.summary.exits) == {"wanted": 2, "taken": 0, "missed": 1}


@pytest.mark.parametrize("speed", [15, 25, 33])
@pytest.mark.parametrize("its_speed", [0, 10])
@pytest.mark.parametrize("who", ["platoon", "car", "truck", "human"])
def test_where_gentle_braking_is_enough_nobody_brakes_hard(who, its_speed, speed):
    gap = (speed - its_speed) ** 2 / (2 * 1.7) + 1.2 * speed
    lone = {"id": "v", "speed": speed, "human": who == "human"}
    lone["type"] = "truck" if who == "truck" else "car"
    run = run_of(
        duration=40,
        step=0.02,
        platoons=[platoon(vehicles=3, position=0, speed=speed)] * (who == "platoon"),
        vehicles=[{"id": "s", "position": gap + 4.5, "speed": its_speed}]
        + [lone] * (who != "platoon"),
    )
    assert_sound(run)
    assert hardest_braking(run) < 3


@pytest.mark.parametrize("human", [False, True])
def test_a_free_lane_change_waits_until_the_speeds_match(human):
    run = run_of(
        duration=50,
        ramps=[off_ramp(900)],
        vehicles=[
            {"id": "c", "lane": 1, "speed": 33, "human": human},
            {"id": "s", "position": 50, "speed": 24},
        ],
        events=[at(0, "leave", vehicle="c", ramp="out")],
    )
    assert outcomes(run) == [("leave", "completed")]
    assert hardest_braking(run) < 3


@pytest.mark.parametrize("human", [False, True])
def test_nobody_enters_the_road_into_hard_braking(human):
    run = run_of(
        duration=60,
        vehicles=[
            {"id": "slow", "position": 60, "speed": 5},
            {"id": "v", "depart": 1, "speed": 30, "human": human},
        ],
        flows=[{"id": "f", "rate": 900, "depart": 30, "speed": 33, "human_share": float(human)}],
    )
    assert run.summary.vehicles > 4
    assert hardest_braking(run) < 3


@pytest.mark.parametrize("slot", [None, 1, 2])
@pytest.mark.parametrize("size", [2, 4])
def test_a_leaver_does_not_block_a_joiner(size, slot):
    run = run_of(
        duration=70,
        platoons=[platoon(vehicles=size, position=300)],
        vehicles=[{"id": "j", "lane": 1, "position": 270}],
        events=[at(2, "join", vehicle="j", platoon="A", slot=slot), at(3, "leave", vehicle="A1")],
    )
    assert_sound(run)
    assert outcomes(run) == [("join", "completed"), ("leave", "completed")]


@pytest.mark.parametrize("shift", [0, 4.5, -12])
@pytest.mark.parametrize("names", [("A2", "B2"), ("A1", "B4")])
def test_two_leavers_abreast_both_leave(names, shift):
    run = run_of(
        duration=60,
        platoons=[platoon("A", 4, 300), platoon("B", 4, 300 + shift, lane=1)],
        events=[at(2, "leave", vehicle=name) for name in names],
    )
    assert_sound(run)
    assert outcomes(run) == [("leave", "completed")] * 2


@pytest.mark.parametrize(("kind", "speed"), [("car", 1), ("truck", 1), ("car", 3)])
def test_beside_a_crawling_platoon_a_ramp_vehicle_drives_up_and_asks_again(kind, speed):
    run = run_of(
        duration=120,
        step=0.05,
        road={"lanes": 1},
        ramps=[ON_RAMP],
        platoons=[platoon(vehicles=60, position=1060, speed=speed)],
        vehicles=[{"id": "r", "ramp": "in", "speed": 15, "type": kind}],
    )
    assert_sound(run)
    assert run.summary.merges.joined == 1
    assert run.trajectories["platoon"].drop_nulls().n_unique() <= 4  # not one for each member


@pytest.mark.parametrize(("position", "lane"), [(850, 0), (900, 1)])
def test_an_exit_that_is_missed_while_crossing_the_lanes_says_so(position, lane):
    """At the ramp's end, one is in a lane change, and the other has just ended one."""
    run = run_of(
        duration=10,
        step=0.1,
        road={"lanes": 4, "speed": 25},
        ramps=[{"id": "out", "kind": "off", "start": 900, "end": 1050}],
        vehicles=[{"id": "v", "lane": 3, "position": position, "exit_ramp": "out"}],
    )
    assert (run.maneuvers["reason"].to_list(), untrue_reasons(run)) == (["too_late"], [])
    assert path_of(run, "v")["lane"][-1] <= lane


def test_a_reason_names_the_vehicle_in_the_way():
    run = run_of(
        duration=80,
        coordination={"timeout": 20},
        platoons=[platoon("A", 4, 400), platoon("B", 3, 200)],
        vehicles=[{"id": "h", "human": True, "position": 300}],
        events=[at(2, "merge", platoon="B", into="A")],
    )
    # The time that is allowed for the way is not spent waiting behind a stranger.
    assert run.maneuvers.select("end", "reason", "other").rows() == [(22, "blocked", "h")]
    assert untrue_reasons(run) == []
    run.maneuvers[0, "other"] = "B3"
    assert len(untrue_reasons(run)) == 1


@pytest.mark.parametrize(("braking", "speed"), [(5, 25), (5, 33), (3, 25)])
def test_a_human_keeps_a_gap_that_suits_the_brakes(braking, speed):
    run = run_of(
        duration=80,
        types={"truck": {"max_braking": braking}},
        platoons=[platoon(position=300, speed=speed)],
        vehicles=[{"id": "t", "human": True, "type": "truck", "speed": speed, "wanted_speed": 45}],
        events=[at(60, "brake", platoon="A", deceleration=8)],
    )
    assert_sound(run)
    longer_stop = speed**2 / (2 * braking) - speed**2 / (2 * 8)
    assert path_of(run, "t").filter(time=60)["gap"][0] > longer_stop + speed


@pytest.mark.parametrize(("seed", "is_hard"), [(0, False), (1, False), (2, True), (3, True)])
def test_random_ramp_traffic(seed, is_hard):
    run = simulate(random_ramps(seed, is_hard=is_hard))
    assert (run.summary.collisions, stranded(run), untrue_reasons(run)) == (0, [], [])
    assert (run.summary.exits.missed, straddles(run)) == (0, [])


def test_a_follower_that_is_held_up_on_its_ramp_drops_out():
    """It once stayed a member, with its slot reset again and again, until it was 270 m behind."""
    run = simulate(random_ramps(44, is_hard=True))
    assert any("is in the way" in event["detail"] for event in logged(run, "drop_out"))
    assert run.summary.max_spacing_error < 10


def test_a_manoeuvre_ends_when_the_road_does_in_the_middle_of_a_lane_change():
    run = run_of(
        duration=20,
        road={"length": 330},
        platoons=[platoon(position=200)],
        vehicles=[{"id": "v", "position": 300}],
        events=[at(0.1, "join", vehicle="v", platoon="A", slot=3)],
    )
    assert logged(run, "lane_change")
    assert run.maneuvers.select("outcome", "reason").rows() == [("aborted", "left_road")]


def test_a_guest_does_not_wait_for_a_host_that_it_only_believed_to_be_behind():
    """It was told of a slow host, which sped up while it was busy with a long lane change."""
    run = run_of(
        duration=45,
        road={"lane_change_time": 8},
        platoons=[platoon(vehicles=1, speed=10, profile=[[1, 10], [9, 25]])],
        vehicles=[
            {"id": "v", "lane": 1, "position": 170, "speed": 10, "wanted_speed": 25},
            {"id": "h", "human": True, "position": 100, "speed": 10, "wanted_speed": 25},
        ],
        events=[
            at(1, "change_lane", vehicle="v", lane=0),
            at(1.5, "join", vehicle="v", platoon="A"),
        ],
    )
    assert outcomes(run) == [("change_lane", "completed"), ("join", "completed")]
