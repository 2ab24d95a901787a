"""Who joins where: the bundled policies, a user's, and what becomes of an impossible answer."""

import json
import math
import traceback

import polars as pl
import pytest

from platoon_sim import FirstComeFirstServed, InputError, Policy, Scenario, simulate
from tests.simulation.checks import (
    ON_RAMP,
    assert_sound,
    at,
    final_platoons,
    logged,
    outcomes,
    path_of,
    platoon,
)

LONG_RAMP = {"ramps": [ON_RAMP | {"end": 1200}], "duration": 40}  # with time to pass the platoon


def guest(id="r", **keys):
    """By default it starts between A2 and A3, at their speed."""
    return {"id": id, "ramp": "in", "position": 405, "speed": 25, **keys}


def merge(policy, **tables):
    usual = {"platoons": [platoon(position=420)], "vehicles": [guest()], "duration": 30}
    scenario = Scenario(**{"step": 0.05, "ramps": [ON_RAMP], **usual, **tables})
    return simulate(scenario, policy=policy)


def answering(**answers):
    """A policy with one answer to each of these questions, which keeps what it was shown."""
    policy = Policy()
    policy.shown = []
    for question, answer in answers.items():
        method = lambda *view, answer=answer: policy.shown.append(view) or answer  # noqa: E731
        setattr(policy, f"choose_{question}", method)
    return policy


def order(run):
    assert_sound(run)
    return " ".join(final_platoons(run)["A"])


def rejections(run):
    details = [event["detail"] for event in logged(run, "rejected")]
    found = [detail.removeprefix("policy: ") for detail in details if detail.startswith("policy")]
    assert any("impossible answers" in text for text in run.summary.warnings) == bool(found)
    return found


@pytest.mark.parametrize(
    ("speed", "nearest", "first_come"),
    [
        (18, "A1 A2 A3 r A4 A5", "A1 A2 r A3 A4 A5"),
        (31, "A1 r A2 A3 A4 A5", "A1 A2 r A3 A4 A5"),
    ],
)
def test_the_default_goes_by_speed_and_first_come_first_served_by_place(speed, nearest, first_come):
    vehicles = [guest(speed=speed)]
    assert order(merge(None, vehicles=vehicles)) == nearest
    assert order(merge(FirstComeFirstServed(), vehicles=vehicles)) == first_come


def test_first_come_first_served_passes_no_guest_that_asked_before():
    """The second comes from the other side, ahead of the first."""
    tables = {"vehicles": [guest(position=395), {"id": "s", "lane": 1, "position": 415}]}
    tables["events"] = [at(2, "join", vehicle="s", platoon="A")]
    assert order(merge(Policy(), **tables)) == "A1 s A2 r A3 A4 A5"
    assert order(merge(FirstComeFirstServed(), **tables)) == "A1 A2 A3 r s A4 A5"


@pytest.mark.parametrize("slot", [1, 6])
def test_a_policy_chooses_the_slot(slot):
    run = merge(answering(slot=slot), **LONG_RAMP)
    assert order(run).split().index("r") + 1 == slot
    assert rejections(run) == []


def test_it_may_choose_a_possible_slot_that_it_was_not_shown():
    policy = answering(slot=9)
    platoons = [platoon(vehicles=8, position=420)]
    run = merge(policy, platoons=platoons, vehicles=[guest(speed=28)], **LONG_RAMP)
    assert 9 not in [slot.number for slot in policy.shown[0][0].slots]
    assert order(run).endswith("A8 r")


def test_a_slot_that_the_scenario_names_is_not_the_policys_to_choose():
    policy = answering(slot=1)
    run = merge(policy, events=[at(1, "join", vehicle="r", platoon="A", slot=4)])
    assert (order(run), policy.shown) == ("A1 A2 A3 r A4 A5", [])


def test_a_policy_chooses_the_platoon():
    platoons = [platoon("B", 2, 455), platoon("A", 2, 415)]
    assert order(merge(None, platoons=platoons)).count("r") == 1
    assert "r" in final_platoons(merge(answering(platoon="B"), platoons=platoons, **LONG_RAMP))["B"]


@pytest.mark.parametrize(("question", "asked"), [("platoon", []), ("slot", [("join", "rejected")])])
def test_after_a_no_the_vehicle_merges_alone(question, asked):
    run = merge(answering(**{question: None}))
    assert (order(run), outcomes(run), rejections(run)) == ("A1 A2 A3 A4 A5", asked, [])
    assert run.summary.merges.merged == 1


@pytest.mark.parametrize(
    "tables",
    [
        {"platoons": [], "vehicles": [guest()]},
        {"platoons": [platoon("r", 2, 415, ramp="in")], "vehicles": []},
    ],
    ids=["alone", "a platoon"],
)
def test_a_policy_sets_the_speed_on_the_ramp_and_only_there(tables):
    run = merge(answering(speed=18), duration=40, **tables)
    assert_sound(run)
    speeds = run.trajectories.filter(pl.col("x").is_between(680, 700))["speed"]
    assert speeds.to_numpy() == pytest.approx(18, abs=0.5)
    assert run.trajectories["speed"][-1] == pytest.approx(25, abs=0.5)


def test_the_speed_does_not_steer_a_platoon_that_the_vehicle_has_come_to_head():
    run = merge(answering(slot=1, speed=10), **LONG_RAMP)
    assert order(run).startswith("r A1")
    assert path_of(run, "A1")["speed"].min() > 24.5


@pytest.mark.parametrize(
    ("answers", "reason"),
    [
        ({"slot": 0}, "the slot can be 1 to 6, not 0"),
        ({"slot": 7}, "the slot can be 1 to 6, not 7"),
        ({"slot": 2.5}, "the slot can be 1 to 6, not 2.5"),
        ({"slot": [2]}, "the slot can be 1 to 6, not [2]"),
        ({"platoon": "Z"}, "the platoon can be A, not 'Z'"),
        ({"platoon": 0}, "the platoon can be A, not 0"),
    ],
)
def test_an_impossible_answer_is_logged_once_and_the_vehicle_merges_alone(answers, reason):
    run = merge(answering(**answers))
    assert (order(run), rejections(run)) == ("A1 A2 A3 A4 A5", [reason])
    assert run.summary.merges.merged == 1


def test_so_is_a_slot_that_is_out_of_reach():
    run = merge(answering(slot=1), platoons=[platoon(vehicles=16, position=550)])
    assert rejections(run) == ["slot 1 cannot be reached and opened in time"]
    assert "r" not in order(run)


def test_and_one_that_means_passing_on_the_ramp():
    run = merge(answering(slot=3), vehicles=[guest(), guest("s", position=385)])
    assert rejections(run) == ["r is in the way to slot 3"]
    assert order(run) == "A1 A2 r A3 A4 A5"


@pytest.mark.parametrize("speed", [-1, math.nan, math.inf, "fast"])
def test_an_impossible_speed_leaves_the_scenarios(speed):
    run = merge(answering(speed=speed), platoons=[], duration=5)
    (reason,) = rejections(run)
    assert reason.startswith("the speed can be 0 to ") and reason.endswith(repr(speed))
    assert run.trajectories["speed"].to_numpy() == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize(
    ("tables", "hears", "sees"),
    [
        ({}, True, True),
        ({"dead_zones": [{"start": 0, "end": 5000}]}, False, True),
        ({"physics": {"radar_range": 50}}, True, False),
    ],
)
def test_a_vehicle_knows_only_what_it_hears_and_sees(tables, hears, sees):
    policy = answering(platoon=None, speed=None)
    merge(policy, platoons=[platoon(position=520)], duration=2, **tables)
    me, around = [view for view in policy.shown if hasattr(view[1], "platoons")][-1]
    assert (me.name, me.ramp, me.time, me.x) == ("r", "in", 2, pytest.approx(455, abs=0.1))
    heard = [(it.id, it.members[0], round(it.x), it.length) for it in around.platoons]
    assert heard == [("A", "A1", 570, pytest.approx(42.5, abs=0.1))] * hears
    seen = around.beside_ahead and (around.beside_ahead.name, around.beside_ahead.gap)
    assert seen == (("A5", pytest.approx(72.5, abs=0.2)) if sees else None)
    assert any(isinstance(view[1][0], tuple) for view in policy.shown if len(view[1]) == 1) == hears


def test_what_a_policy_is_shown_leads_to_nothing_else():
    def is_plain(value):
        if isinstance(value, tuple):
            return all(map(is_plain, value))
        return isinstance(value, str | int | float | None)

    policy = answering(platoon="A", slot=3, speed=25)
    merge(policy, duration=1)
    kinds = {type(view[-1]).__name__ for view in policy.shown}
    assert kinds == {"tuple", "SlotRequest", "Surroundings"}
    assert all(map(is_plain, policy.shown))


@pytest.mark.parametrize("question", ["choose_platoon", "choose_slot", "choose_speed"])
def test_an_exception_arrives_with_the_users_line(question):
    faulty = type("Faulty", (Policy,), {question: lambda *_: json.loads("{")})
    with pytest.raises(json.JSONDecodeError) as caught:
        merge(faulty())
    assert 'json.loads("{")' in "".join(traceback.format_tb(caught.tb))


@pytest.mark.parametrize("policy", [FirstComeFirstServed, "fcfs", len])
def test_what_is_no_policy_is_refused(policy):
    with pytest.raises(InputError, match="policy: give an object of a class derived from Policy"):
        merge(policy)


@pytest.mark.parametrize("policy", [Policy(), FirstComeFirstServed(), answering(platoon=None)])
def test_only_by_default_does_one_that_has_merged_alone_close_up_with_any_platoon(policy):
    """The platoon is too far ahead to be asked from the ramp."""
    run = merge(policy, platoons=[platoon(position=565)], duration=70)
    assert len(logged(run, "merge_alone")) == 1
    assert order(run).endswith("A5" if hasattr(policy, "shown") else "A5 r")


def test_a_ramp_join_goes_alike_on_either_side_of_the_origin():
    def join(shift):
        ramp = ON_RAMP | {"start": ON_RAMP["start"] + shift, "end": ON_RAMP["end"] + shift}
        placed = {"platoons": [platoon(position=420 + shift)], "ramps": [ramp]}
        run = merge(None, vehicles=[guest(position=405 + shift)], **placed)
        assert outcomes(run) == [("join", "completed")]
        return run.messages.rows(), path_of(run, "r")["speed"].to_numpy()

    (said, speeds), (said_before_zero, speeds_before_zero) = join(0), join(-2000)
    assert said == said_before_zero
    assert speeds == pytest.approx(speeds_before_zero, abs=1e-3)
