import numpy as np
import polars as pl
import pytest

from tests.simulation.checks import (
    OFF_RAMP,
    ON_RAMP,
    assert_sound,
    at,
    bundled,
    final_platoons,
    finals,
    logged,
    outcomes,
    path_of,
    platoon,
    run_of,
)

MIXED = ["car", "truck", "car", "car"]


def beside(**keys):
    return {"id": "v", "lane": 1, "position": 180, **keys}


@pytest.mark.parametrize("kind", ["car", "truck"])
@pytest.mark.parametrize("slot", [1, 2, 3, 5])
def test_join_from_the_next_lane_at_any_slot(slot, kind):
    run = run_of(
        duration=90,
        platoons=[platoon(vehicles=MIXED)],
        vehicles=[beside(type=kind)],
        events=[at(1, "join", vehicle="v", platoon="A", slot=slot)],
    )
    assert_sound(run)
    assert final_platoons(run)["A"].index("v") == slot - 1
    last = run.trajectories.filter(pl.col("time") == 90)
    assert last["lane"].to_list() == [0] * 5
    assert last["gap"].min() == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize(
    ("lane", "position", "slot", "place"),
    [(0, 20, None, 4), (0, 380, None, 0), (0, 100, 2, 1), (2, 200, 3, 2)],
)
def test_join_from_behind_from_ahead_and_from_two_lanes_away(lane, position, slot, place):
    run = run_of(
        duration=90,
        road={"lanes": 3},
        platoons=[platoon(vehicles=MIXED)],
        vehicles=[beside(lane=lane, position=position)],
        events=[at(1, "join", vehicle="v", platoon="A", slot=slot)],
    )
    assert_sound(run)
    assert final_platoons(run)["A"].index("v") == place


@pytest.mark.parametrize("ramp", [None, "out"])
@pytest.mark.parametrize("name", ["A1", "A2", "A4"])
def test_leave_from_any_slot(name, ramp):
    run = run_of(
        duration=90,
        ramps=[OFF_RAMP],
        platoons=[platoon(vehicles=MIXED)],
        events=[at(5, "leave", vehicle=name, ramp=ramp)],
    )
    assert_sound(run)
    assert final_platoons(run) == {"A": [f"A{n}" for n in range(1, 5) if f"A{n}" != name]}
    assert path_of(run, name)["lane"][-1] == (-1 if ramp else 1)
    gaps = run.trajectories.filter((pl.col("time") == 90) & (pl.col("slot") > 1))["gap"]
    assert all(min(abs(gap - 5), abs(gap - 10.25)) < 0.2 for gap in gaps)


def test_all_members_leave_by_one_ramp_from_the_far_lane():
    events = [at(1, "leave", vehicle=f"A{n}", ramp="out") for n in (1, 2, 3)]
    run = run_of(
        duration=90, ramps=[OFF_RAMP], platoons=[platoon(vehicles=3, lane=1)], events=events
    )
    assert_sound(run)
    assert [event["detail"] for event in logged(run, "exit")] == ["ramp out"] * 3


def test_split_solves_nothing_and_the_rear_drops_back_to_a_time_gap():
    run = bundled("split")
    assert_sound(run)
    assert [(r["platoon"], r["solved"]) for r in finals(run)[1:]] == [("A", []), ("B", [])]
    assert 0 <= path_of(run, "A5")["gap"][-1] - (2 + 1.2 * 25) < 1.5


@pytest.mark.parametrize(("guest", "host"), [("B", "A"), ("A", "B")])
def test_merge_in_line_takes_one_step(guest, host):
    run = bundled("platoon-merge", events=[at(5, "merge", platoon=guest, into=host)])
    assert_sound(run)
    assert final_platoons(run) == {host: ["A1", "A2", "A3", "A4", "B1", "B2", "B3", "B4"]}
    assert finals(run)[-1]["solved"] == ["B1"]
    assert path_of(run, "B1")["gap"][-1] == pytest.approx(5, abs=0.2)


def test_platoons_zip_together_from_a_lane_and_from_a_ramp():
    run = bundled("zipper-merge")
    assert_sound(run)
    assert outcomes(run) == [("merge", "completed")] * 2
    assert finals(run)[1 + 1]["members"] == ["A1", "B1", "A2", "B2", "A3", "B3", "A4"]
    assert [name[0] for name in final_platoons(run)["A"]].count("C") == 3
    assert all(len(record["solved"]) <= 6 for record in finals(run))


def test_a_cut_in_splits_the_platoon_until_the_driver_has_gone():
    run = bundled("cut-in")
    assert_sound(run)
    assert [record["cause"] for record in finals(run)] == ["form", "split", "split", "merge"]
    midway = run.trajectories.filter(pl.col("time") == 30)
    assert midway["vehicle"].to_list() == ["A1", "A2", "A3", "driver", "A4", "A5", "A6"]
    assert midway["lane"].to_list() == [0] * 7
    assert final_platoons(run) == {"A": [f"A{n}" for n in range(1, 7)]}


@pytest.mark.parametrize(("gap", "outcome"), [(11, "rejected"), (12, "completed")])
def test_a_cut_in_needs_twelve_metres(gap, outcome):
    run = bundled("cut-in", platoons__A__gap=gap)
    assert_sound(run)
    assert outcomes(run)[0] == ("cut_in", outcome)


def test_a_silent_member_heads_a_new_platoon_and_comes_back():
    run = bundled("radio-outage")
    assert_sound(run)
    first = logged(run, "silence")[0]
    assert (first["vehicle"], first["time"]) == ("A4", pytest.approx(13, abs=0.11))
    assert min(event["time"] for event in logged(run, "merge")) > 30
    assert final_platoons(run) == {"A": [f"A{n}" for n in range(1, 9)]}


@pytest.mark.parametrize("controller", ["acc", "path", "ploeg"])
def test_the_baselines_take_in_the_same_vehicles(controller):
    run = bundled("highway-ramp", platoons__A__controller=controller, duration=50)
    assert outcomes(run) == [("join", "completed")] * 3


def with_headway(seconds):
    return {"spacing": "headway", "headway": seconds}


@pytest.mark.parametrize(
    ("host", "guest"),
    [({}, with_headway(1)), ({}, {"gap": 30}), (with_headway(1.5), with_headway(1))],
)
@pytest.mark.parametrize("from_ramp", [False, True])
def test_platoons_with_unlike_gaps_merge_side_by_side(host, guest, from_ramp):
    start = {"ramp": "in", "position": 1150, "depart": 36, "speed": 21}
    run = run_of(
        duration=100,
        step=0.1,
        ramps=[{"id": "in", "kind": "on", "start": 1450, "end": 2050}],
        platoons=[
            platoon("A", 4, 300, speed=24, **host),
            platoon("B", 4, **guest, **(start if from_ramp else {"lane": 1, "position": 290})),
        ],
        events=[] if from_ramp else [at(4, "merge", platoon="B", into="A")],
    )
    assert outcomes(run) == [("merge", "completed")]
    assert [len(members) for members in final_platoons(run).values()] == [8]
    assert_sound(run)


def test_a_full_platoon_refuses_and_the_vehicle_merges_alone():
    run = run_of(
        duration=50,
        ramps=[ON_RAMP],
        coordination={"max_platoon_size": 6},
        platoons=[platoon()],
        vehicles=[
            {"id": f"r{n}", "ramp": "in", "depart": 7.5 + 2 * n, "speed": 20} for n in (0, 1)
        ],
    )
    assert_sound(run)
    assert "largest size, 6" in logged(run, "rejected")[0]["detail"]
    assert (run.summary.merges.merged, run.summary.merges.joined) == (2, 1)


def test_requests_two_seconds_apart_are_served_at_the_same_time():
    vehicles = [{"id": f"r{n}", "ramp": "in", "depart": 8 + 2 * n, "speed": 18} for n in range(3)]
    run = run_of(duration=50, ramps=[ON_RAMP], platoons=[platoon(vehicles=8)], vehicles=vehicles)
    assert_sound(run)
    assert outcomes(run) == [("join", "completed")] * 3
    assert max(event["time"] for event in logged(run, "open_gap")) < run.maneuvers["end"].min() - 3


@pytest.mark.parametrize("loss", [0, 1])
def test_a_ramp_vehicle_gets_on_for_every_arrival_time(loss):
    joined = []
    for depart in np.arange(0, 20.1, 0.5):
        run = run_of(
            duration=depart + (45 if loss else 80),  # with time to close up after merging alone
            sample_interval=0.5,
            ramps=[ON_RAMP],
            radio={"loss": loss},
            platoons=[platoon(vehicles=MIXED + MIXED)],
            vehicles=[{"id": "r", "ramp": "in", "depart": depart, "speed": 18}],
        )
        summary = run.summary
        assert (summary.collisions, summary.maneuvers.unfinished) == (0, 0), depart
        assert (summary.merges.merged, summary.merges.stopped) == (1, 0), depart
        joined.append(summary.merges.joined)
    assert joined[0] == joined[-1] == 0
    assert sum(joined) == 0 if loss else sum(joined) >= 12


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (at(80, "leave", vehicle="A2"), "A2 has left the road"),
        (at(80, "outage", vehicle="A2", duration=1), "A2 has left the road"),
        (at(1, "split", vehicle="late"), "late has not entered the road"),
        (at(70, "brake", platoon="B", deceleration=3), "platoon B is gone"),
        (at(70, "merge", platoon="B", into="A"), "platoon B is gone"),
        (at(1, "split", vehicle="A1"), "A1 is the head of A already"),
        (at(1, "join", vehicle="A3", platoon="A"), "A3 is a member of A"),
        (at(60, "join", vehicle="late", platoon="A", slot=20), "has slots 1 to"),
        (at(1, "cut_in", vehicle="B1", ahead_of="A3"), "B1 is not driven by a human"),
        (at(75, "leave", vehicle="A3", ramp="out"), "too far along"),
    ],
)
def test_an_impossible_event_is_rejected_with_a_reason(event, reason):
    run = run_of(
        duration=90,
        sample_interval=0.5,
        ramps=[OFF_RAMP],
        platoons=[platoon(), platoon("B", 2, 100)],
        vehicles=[{"id": "late", "lane": 1, "position": 1400, "depart": 50}],
        events=[
            at(2, "leave", vehicle="A2", ramp="out"),
            at(2, "merge", platoon="B", into="A"),
            event,
        ],
    )
    (rejection,) = logged(run, "rejected")
    assert reason in rejection["detail"]
    assert rejection["time"] == pytest.approx(event["time"], abs=0.25)
    assert run.trajectories["time"].max() == 90


def test_a_lone_vehicle_alongside_makes_way_for_a_leaver():
    events = [at(1, "leave", vehicle="A3"), at(30, "leave", vehicle="A4")]
    run = run_of(duration=80, platoons=[platoon()], events=events)
    assert_sound(run)
    assert outcomes(run) == [("leave", "completed")] * 2


def test_a_member_that_is_boxed_in_splits_off_to_catch_its_exit():
    run = run_of(
        duration=120,
        ramps=[OFF_RAMP],
        platoons=[platoon(lane=1), platoon("B", 5, 210)],
        events=[at(1, "leave", vehicle="A3", ramp="out")],
    )
    assert_sound(run)
    assert logged(run, "exit")[0]["vehicle"] == "A3"
    assert final_platoons(run)["A"] == ["A1", "A2", "A4", "A5"]


def test_a_vehicle_out_of_radio_range_drives_up_before_it_asks():
    run = run_of(
        duration=220,
        step=0.05,
        platoons=[platoon(position=640)],
        vehicles=[beside()],
        events=[at(1, "join", vehicle="v", platoon="A")],
    )
    assert_sound(run)
    assert final_platoons(run)["A"][-1] == "v"


def test_a_cut_in_from_a_ramp_that_the_platoon_has_passed_is_rejected():
    run = run_of(
        duration=30,
        ramps=[ON_RAMP],
        platoons=[platoon(position=1100, gap=14)],
        vehicles=[{"id": "h", "ramp": "in", "human": True}],
        events=[at(1, "cut_in", vehicle="h", ahead_of="A3")],
    )
    assert outcomes(run) == [("cut_in", "rejected")]
    assert run.summary.merges.merged == 1


def test_a_platoon_that_could_not_open_a_safe_gap_does_not_brake_for_a_ramp_vehicle():
    run = run_of(
        duration=60,
        ramps=[{"id": "in", "kind": "on", "start": 900, "end": 1080}],
        platoons=[platoon(vehicles=["truck", "car", "car"], position=300, speed=30)],
        vehicles=[{"id": "h", "ramp": "in", "depart": 6, "speed": 20, "human": True}],
    )
    assert_sound(run)
    assert run.summary.merges.merged == 1
    assert path_of(run, "A1")["speed"].min() > 22


def test_a_join_in_line_on_a_ramp_does_not_keep_anybody_there():
    run = run_of(
        duration=50,
        ramps=[ON_RAMP],
        platoons=[platoon(vehicles=2, position=400, ramp="in")],
        vehicles=[{"id": "r", "ramp": "in", "position": 650}],
        events=[at(0, "join", vehicle="r", platoon="A")],
    )
    assert_sound(run)
    assert (run.summary.merges.merged, run.summary.merges.stopped) == (3, 0)


def test_two_platoons_cannot_merge_into_each_other():
    events = [at(1, "merge", platoon="A", into="B"), at(2, "merge", platoon="B", into="A")]
    platoons = [platoon(vehicles=2), platoon("B", 2, 600, lane=1)]
    run = run_of(duration=200, step=0.1, platoons=platoons, events=events)
    assert_sound(run)
    assert outcomes(run) == [("merge", "completed"), ("merge", "rejected")]


@pytest.mark.parametrize("taken", ["B", "f.p1"])
def test_a_split_cannot_take_the_id_of_a_platoon_that_has_yet_to_enter(taken):
    run = run_of(
        duration=60,
        road={"length": 800},
        platoons=[platoon(), platoon("B", 2, 0, depart=10)],
        flows=[{"id": "f", "lane": 1, "rate": 1200, "depart": 5, "platoon_size": 2}],
        events=[at(1, "split", vehicle="A3", platoon=taken)],
    )
    assert_sound(run)
    assert "has yet to enter" in logged(run, "rejected")[0]["detail"]


@pytest.mark.parametrize(("timeout", "outcome"), [(0.2, "aborted"), (0.7, "completed")])
def test_a_head_that_has_confirmed_waits_for_the_plan_that_its_followers_take(timeout, outcome):
    """The longer limit runs out while that plan is on its way."""
    run = run_of(
        duration=12,
        step=0.05,
        coordination={"timeout": timeout},
        radio={"delay": 0.2, "timeout": 0.5},
        design={"latency": 1},
        platoons=[platoon(vehicles=2), platoon("B", vehicles=4, position=180)],
        events=[at(1, "merge", platoon="B", into="A")],
    )
    assert (run.maneuvers["outcome"].to_list(), run.summary.partings) == ([outcome], 0)
