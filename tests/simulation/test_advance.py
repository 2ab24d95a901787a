"""A simulation that is stepped gives the same bytes as one that runs through."""

import itertools
import math
import random

import pytest

from platoon_sim import (
    InputError,
    PlatoonSimError,
    Policy,
    Scenario,
    Simulation,
    load_scenario,
    simulate,
)
from tests.simulation.checks import platoon

CASES = {
    "highway-ramp": {"duration": 30, "events": [], "radio.loss": 0.3},
    "weave": {"duration": 80, "warm_up": 10, "flows.*.until": 80},
    "emergency-brake": {"physics.radar_delay": 0.1, "physics.slipstream": True},
    "radio-outage": {},
}


def files_of(run, folder):
    run.save(folder)
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name != "timing.json"}


def in_pieces(simulation, duration, pauses):
    """Step to the end, and look at everything in each pause."""
    for seconds in pauses:
        if simulation.time >= duration:
            break
        simulation.advance(seconds)
        for name in itertools.chain(*simulation.platoons.values()):
            assert simulation.vehicle(name) and name in simulation.graph
    return simulation.run()


def at_random(step):
    draw = random.Random(1)
    while True:
        yield draw.choice([0, step, step, 3 * step, 0.2, 1, draw.random()])


@pytest.mark.parametrize("name", CASES)
def test_pauses_change_no_byte(name, tmp_path):
    scenario = load_scenario(name, CASES[name])
    whole = files_of(simulate(scenario), tmp_path)
    stepped = in_pieces(Simulation(scenario), scenario.duration, at_random(scenario.step))
    assert files_of(stepped, tmp_path) == whole


def test_nor_does_one_at_every_step_with_a_users_law_policy_and_process(tmp_path):
    keys = {"duration": 22, "events": [], "step": 0.05, "platoons.A.pilot": "custom"}
    scenario = load_scenario("highway-ramp", keys)

    class Hurry(Policy):
        """Wants a speed that changes all the time."""

        def choose_speed(self, me, around):
            return 22 + math.sin(me.time)

    def start():
        def dispatcher():
            yield simulation.wait(3.33)
            yield simulation.request("leave", vehicle="A5")

        simulation = Simulation(scenario, controller=lambda s: s.pilot_command, policy=Hurry())
        simulation.process(dispatcher())
        return simulation

    stepped = in_pieces(start(), 15, itertools.repeat(0.05))
    assert set(stepped.maneuvers["kind"]) == {"join", "leave"}
    assert files_of(stepped, tmp_path) == files_of(start().run(), tmp_path)


@pytest.fixture
def simulation():
    return Simulation(Scenario(duration=20, platoons=[platoon()]))


def test_it_goes_by_whole_steps_and_stops_at_the_end(simulation):
    for seconds, time in [(0, 0), (0.001, 0.01), (0.07, 0.08), (2, 2.08), (math.inf, 20), (1, 20)]:
        simulation.advance(seconds)
        assert simulation.time == time
        assert simulation.vehicle("A1").x == pytest.approx(200 + 25 * time, abs=0.1)
    assert simulation.run().trajectories["time"].max() == 20


def test_a_request_in_a_pause_starts_there(simulation):
    simulation.advance(1.23)
    request = simulation.request("leave", vehicle="A3")
    while request.is_alive:
        simulation.advance(1)
    assert (request.value, simulation.platoons) == ("completed", {"A": ["A1", "A2", "A4", "A5"]})
    assert simulation.run().maneuvers["start"].to_list() == [1.23]


def test_a_request_with_a_time_starts_at_once_and_says_so(simulation):
    simulation.request("leave", vehicle="A3", time=5)
    run = simulation.run()
    assert run.maneuvers["start"].to_list() == [0]
    assert any("a request starts at once" in warning for warning in run.summary.warnings)


def test_a_scenarios_name_is_told_how_to_load_it():
    with pytest.raises(InputError, match=r"load_scenario\('highway-ramp'\)"):
        simulate("highway-ramp")


@pytest.mark.parametrize("seconds", [-1, math.nan, "1", None])
def test_a_bad_time_is_refused_and_does_no_harm(simulation, seconds):
    with pytest.raises(InputError, match="advance: give a time"):
        simulation.advance(seconds)
    with pytest.raises(InputError, match="wait: give a time"):
        simulation.wait(seconds)
    simulation.advance(1)
    assert simulation.time == 1


def test_it_cannot_move_on_after_its_run(simulation):
    simulation.run()
    with pytest.raises(PlatoonSimError, match="runs once"):
        simulation.advance(1)


def test_it_cannot_move_on_from_within_or_after_an_exception(simulation):
    def nested():
        yield simulation.wait(1)
        simulation.advance(1)

    simulation.process(nested())
    for _ in range(2):
        with pytest.raises(PlatoonSimError, match="from within itself, or after an exception"):
            simulation.advance(5)
        assert simulation.time == 1


def test_progress_comes_each_second_and_changes_nothing(tmp_path):
    scenario, times = load_scenario("radio-outage", {"duration": 12.5, "events": []}), []
    watched = files_of(simulate(scenario, progress=times.append), tmp_path / "watched")
    assert times == list(range(1, 13))
    assert watched == files_of(simulate(scenario), tmp_path / "plain")
