"""Closed and reserved lanes, and limits by type and time."""

import polars as pl
import pytest

from platoon_sim import InputError, Restriction, Scenario, Simulation
from tests.simulation.checks import (
    OFF_RAMP,
    ON_RAMP,
    assert_sound,
    at,
    final_platoons,
    outcomes,
    path_of,
    platoon,
    run_of,
)
from tests.simulation.conduct import breaches
from tests.simulation.signs import trespassers

QUICK = {"step": 0.1, "sample_interval": 0.5}
MIXED = {"human_share": 0.3, "acc_share": 0.2, "truck_share": 0.2, "platoon_size": 3}
STRETCH = {"start": 900, "end": 1500}


def traffic(*restrictions, lanes=3, rate=2400, flows=(), **tables):
    main = {"id": "f", "lane": "any", "rate": rate, "until": 80, "speed_spread": 0.1, **MIXED}
    road = {"lanes": lanes, "length": 2000, "overtaking": True}
    tables |= {"road": road, "flows": [main, *flows], "restrictions": restrictions}
    run = run_of(duration=400, **QUICK, **tables)
    assert_sound(run)
    assert (trespassers(run), breaches(run), run.summary.stalls) == ([], [], 0)
    assert run.vehicles["exited"].null_count() == 0
    return run


def users(run, lane, start=900, end=1500):
    rows = run.trajectories.filter(pl.col("x").is_between(start, end), lane=lane)
    return run.vehicles.filter(pl.col("vehicle").is_in(rows["vehicle"].to_list()))


def test_a_reserved_lane_has_connected_vehicles_alone():
    run = traffic({"lanes": [2], "only": "connected", **STRETCH})
    inside, before = users(run, 2), users(run, 2, 0, 400)
    assert len(inside) and not (inside["human"] | inside["acc"]).any()
    assert before["human"].any() and before["acc"].any()


def test_a_ban_from_the_entry_on_keeps_out_one_type():
    run = traffic({"lanes": [1, 2], "types": ["truck"], "closed": True})
    assert {*users(run, 1, 0, 2000)["type"]} == {"car"} and "truck" in users(run, 0)["type"]


@pytest.mark.parametrize("lane", [0, 1, 2])
def test_road_works_empty_a_lane_for_their_length(lane):
    run = traffic({"lanes": [lane], "closed": True, **STRETCH})
    assert len(users(run, lane)) == 0 < len(users(run, lane, 0, 400))


def test_nobody_drives_into_a_lane_that_a_closure_cuts_off():
    lanes = [{"id": "right"}, {"id": "middle"}, {"id": "left", "end": 1400}]
    run = run_of(
        duration=300,
        road={"length": 2000},
        lanes=lanes,
        restrictions=[{"lanes": ["middle"], "closed": True, **STRETCH}],
        flows=[{"id": "f", "lane": 2, "rate": 900, "until": 60, **MIXED}],
        **QUICK,
    )
    assert run.vehicles["exited"].null_count() == 0 == run.summary.collisions
    assert len(users(run, 1)) == 0 == len(users(run, 2))


def test_traffic_waits_at_a_closed_road_and_those_too_near_drive_on():
    run = traffic({"closed": True, "begin": 60, "until": 150, **STRETCH}, lanes=2)
    waiting = run.trajectories.filter(pl.col("x") < 1500, time=149)
    assert waiting["speed"].max() < 1 and 880 < waiting["x"].max() < 900
    assert run.vehicles["exited"].min() < 120


def test_those_in_a_lane_leave_it_when_it_closes():
    run = traffic({"lanes": [0], "closed": True, "begin": 60, "start": 200}, rate=1500)
    in_it = run.trajectories.filter(pl.col("x") > 200, lane=0)["time"]
    assert 60 < in_it.max() < 80


def test_a_ramp_waits_while_the_lane_beside_it_is_closed_and_an_exit_is_kept_meanwhile():
    ramp = {"id": "r", "ramp": "in", "rate": 600, "until": 40, "exits": {"out": 1}, **MIXED}
    closures = [
        {"lanes": [0], "closed": True, "until": 70, "start": 600, "end": 1700},
    ]
    run = traffic(*closures, rate=600, flows=[ramp], ramps=[ON_RAMP, OFF_RAMP])
    from_ramp = run.vehicles.drop_nulls("ramp")
    assert from_ramp["merged"].min() > 70 and from_ramp["exit_taken"].null_count() == 0


def test_an_exit_behind_a_closed_lane_is_missed_for_that_reason():
    flow = {"id": "g", "lane": 1, "rate": 600, "until": 20, "exits": {"out": 1}}
    run = traffic({"lanes": [0], "closed": True, "start": 600}, flows=[flow], ramps=[OFF_RAMP])
    assert {*run.maneuvers.filter(kind="leave")["reason"]} == {"no_way"}


def test_a_platoon_obeys_as_one_what_binds_any_member():
    trucks = {"types": ["truck"]}
    run = run_of(
        duration=150,
        restrictions=[
            {"lanes": [1], "closed": True, "start": 1200, **trucks},
            {"speed_limit": 18, "start": 1800, "end": 2400, **trucks},
        ],
        platoons=[
            platoon(vehicles=["car", "car", "truck", "car"], lane=1),
            platoon("B", 3, position=500, lane=1),
        ],
        **QUICK,
    )
    assert_sound(run)
    assert (trespassers(run), breaches(run), run.summary.partings) == ([], [], 0)
    limited = run.trajectories.filter(pl.col("x").is_between(1800, 2400))
    mixed, cars = (limited.filter(platoon=name) for name in "AB")
    assert {*mixed["lane"]} == {0} and mixed["speed"].to_list() == pytest.approx(
        [18] * len(mixed), abs=0.4
    )
    assert {*cars["lane"]} == {1} and cars["speed"].min() > 24.5
    assert path_of(run, "A1")["speed"][-1] == pytest.approx(25, abs=0.3)


def test_a_platoon_parts_where_no_lane_takes_all_of_it():
    bans = [
        {"lanes": [n], "types": [kind], "closed": True, **STRETCH}
        for n, kind in enumerate(("truck", "car"))
    ]
    run = run_of(
        duration=100, restrictions=bans, platoons=[platoon(vehicles=["car", "truck"])], **QUICK
    )
    assert_sound(run)
    assert trespassers(run) == [] and path_of(run, "A2")["x"][-1] > 1500


def test_a_limit_holds_for_its_time_and_what_it_costs_is_delay():
    vehicles = [{"id": "c"}, {"id": "h", "lane": 1, "human": True}]
    limits = [{"speed_limit": 15, "begin": 20, "until": 80}]
    run = run_of(duration=140, restrictions=limits, vehicles=vehicles, **QUICK)
    for time, speed in ((19, 25), (35, 15), (79, 15), (140, 25)):
        assert run.trajectories.filter(time=time)["speed"].to_list() == pytest.approx(
            [speed] * 2, abs=0.4
        )
    lost = 140 - run.vehicles["distance"] / 25
    assert run.vehicles["delay"].to_list() == pytest.approx(lost.to_list(), abs=0.3)
    assert breaches(run) == [] and not run.summary.warnings


def test_no_manoeuvre_takes_a_vehicle_into_a_lane_that_is_closed_to_it():
    run = run_of(
        duration=80,
        restrictions=[{"lanes": [1], "types": ["truck"], "closed": True}],
        platoons=[platoon(lane=1)],
        vehicles=[
            {"id": name, "type": "truck", "position": x} for name, x in (("s", 180), ("t", 600))
        ],
        events=[at(1, "join", vehicle="s", platoon="A"), at(1, "change_lane", vehicle="t", lane=1)],
        **QUICK,
    )
    assert {outcome for _, outcome in outcomes(run)} <= {"rejected", "aborted"}
    assert trespassers(run) == [] and len(final_platoons(run)["A"]) == 5


@pytest.mark.parametrize(
    ("restriction", "flow", "words"),
    [
        ({"closed": True, "begin": 5, **STRETCH}, {}, "no lane takes f.1, a car, past 1500 m"),
        ({"only": "connected", "lanes": [1]}, {"lane": 1}, 'lane = "any"'),
        ({"only": "connected", "lanes": [0], "start": 500}, {"ramp": "in"}, "beside its ramp"),
    ],
)
def test_a_restriction_that_would_strand_a_vehicle_is_refused(restriction, flow, words):
    flows = [{"id": "f", "rate": 900, "human_share": 1, **flow}]
    scenario = Scenario(duration=20, ramps=[ON_RAMP], restrictions=[restriction], flows=flows)
    with pytest.raises(InputError, match=words):
        Simulation(scenario)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lanes": [2]}, "lanes 0 to 1"),
        ({"lanes": ["left"]}, "unknown lane"),
        ({"types": ["trucks"]}, "unknown type"),
        ({"speed_limit": 20}, "one of only, closed and speed_limit"),
        ({"begin": 9, "until": 9}, "must come after"),
    ],
)
def test_a_mistake_is_named(keys, words):
    with pytest.raises(ValueError, match=words):
        Scenario(
            duration=1, vehicles=[{"id": "v"}], restrictions=[Restriction(closed=True, **keys)]
        )


def test_where_the_road_is_shut_its_exit_stays_open_and_nobody_stands_in_vain():
    lanes = [{"id": "slip", "end": 1600}, {"id": "through"}]
    flow = {"id": "f", "lane": "any", "rate": 900, "until": 40, "human_share": 1}
    run = run_of(
        duration=250,
        road={"length": 2000},
        lanes=lanes,
        ramps=[OFF_RAMP | {"lanes": ["slip"]}],
        restrictions=[{"lanes": ["through"], "closed": True, "start": 1200, "until": 150}],
        vehicles=[{"id": "v", "position": 100, "exit_ramp": "out", "human": True}],
        flows=[flow],
        **QUICK,
    )
    exited = dict(run.vehicles["vehicle", "exited"].rows())
    assert exited.pop("v") < 70 and min(exited.values()) > 150 and run.summary.stalls == 0
