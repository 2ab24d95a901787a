"""The measured frequency response, against transfer functions."""

import control
import numpy as np
import pytest

from platoon_sim import InputError, Platoon, Scenario, frequency_response
from platoon_sim.codesign import Conditions, DesignSettings, PlatoonDesign, design_local

HERTZ = np.array([0.03, 0.2, 0.5])
S = 2j * np.pi * HERTZ[:, None]
PLACES = np.arange(4)
LAG = 0.25
PERFECT = {"radio": {"delay": 0, "beacon_rate": 100}}  # as the linear model takes it


def measured(controller=None, tables=(), **keys):
    law = {"controller": "custom"} if controller else {}
    platoon = Platoon(id="A", vehicles=4, **law, **keys)
    scenario = Scenario(duration=1, platoons=[platoon], **dict(tables))
    table = frequency_response(scenario, HERTZ, controller=controller)
    assert table.row(5)[:2] == (0.2, "A2")
    assert set(table["controller"]) == {platoon.controller}
    return table["gain"].to_numpy().reshape(3, 4)


def test_a_law_of_ones_own_that_is_not_string_stable():
    def law(seen):
        return 0.5 * (seen.gap - 30) + 0.8 * (seen.front_speed - seen.speed)

    feedback = (0.5 + 0.8 * S) * np.exp(-0.05 * S)  # it is held for 0.1 s
    each = feedback / (S**2 * (LAG * S + 1) + feedback)
    gains = measured(law, gap=30)
    assert gains == pytest.approx(abs(each) ** PLACES, rel=0.01, abs=1e-3)
    assert gains.max() > 1.1


def test_the_codesign_passes_a_swing_through_its_time_gap():
    gains = measured(tables=PERFECT, spacing="headway", headway=0.8)
    assert gains == pytest.approx(abs(1 / (1 + 0.8 * S)) ** PLACES, rel=0.02, abs=2e-3)


def test_the_papers_law_agrees_with_its_state_space():
    """It leaves out the leader's jerk, which thus disturbs every member alike."""
    settings = DesignSettings(indices="scalar")
    cars = {f"A{number}": design_local(settings) for number in range(1, 5)}
    speeds = control.ss(*PlatoonDesign.form(cars, settings).state_space())(S[:, 0])[1:12:3]
    wanted = abs(1 - S**2 * speeds[:, 2::3].sum(axis=1).T)
    assert abs(wanted - 1).max() > 0.1
    assert measured(tables=PERFECT | {"design": settings}) == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("topology", ["radar", "predecessor"])
def test_a_law_without_the_leader_agrees_with_its_state_space(topology):
    settings = DesignSettings(topology=topology)
    cars = {f"A{number}": design_local(settings) for number in range(1, 5)}
    design = PlatoonDesign.form(cars, settings, conditions=Conditions(headway=1.6))
    assert design.headway == 1.6
    speeds = control.ss(*design.state_space())(S[:, 0])[1:12:3, 2].T  # for a push on the head
    gains = measured(tables=PERFECT | {"design": settings}, spacing="headway", headway=1.6)
    assert gains == pytest.approx(abs(speeds / speeds[:, :1]), rel=0.02, abs=2e-3)


def test_gains_that_do_not_settle_come_with_a_cure(caplog):
    platoon = Platoon(id="A", vehicles=3, controller="ploeg")
    frequency_response(Scenario(duration=1, platoons=[platoon], radio={"loss": 0.5}), [1])
    assert "average several seeds" in caplog.text


def test_a_scenario_without_a_platoon_is_refused():
    with pytest.raises(InputError, match="no platoon"):
        frequency_response("lane-drop", [0.1])
