import functools

import pytest

from platoon_sim.scenario import Scenario, load_scenario
from platoon_sim.simulation import simulate

AWKWARD = "_$\\no$</script><img src=x>"
SMALL = {
    "cruise": {"platoons": [{"id": "A", "vehicles": 3}]},
    "single": {"platoons": [{"id": "A", "vehicles": 1}]},
    "no-platoon": {"vehicles": [{"id": "h", "human": True}, {"id": "c", "position": 80}]},
    "empty": {"flows": [{"id": "rare", "rate": 0.001}]},
    "baseline": {
        "platoons": [{"id": "A", "vehicles": 4, "controller": "ploeg"}],
        "events": [{"time": 1, "action": "leave", "vehicle": "A2"}],
    },
    "parting": {
        "platoons": [{"id": "A", "vehicles": 2}],
        "events": [
            {"time": 1, "action": "split", "vehicle": "A2", "platoon": "B"},
            {"time": 12, "action": "brake", "platoon": "B", "deceleration": 2.5},
        ],
    },
    # Far behind the largest platoon, B follows too closely to brake in time.
    "collision": {
        "physics": {"safety_filter": False},
        "platoons": [
            {"id": "A", "vehicles": 5, "position": 2000},
            {"id": "B", "vehicles": 3, "gap": 3, "controller": "acc", "headway": 0.1},
        ],
        "events": [{"time": 5, "action": "brake", "platoon": "B", "deceleration": 8}],
    },
    # Three lanes become two, behind an on-ramp.
    "busy": {
        "duration": 120,
        "warm_up": 20,
        "step": 0.1,
        "sample_interval": 0.5,
        "road": {
            "lanes": 3,
            "length": 1000,
            "overtaking": True,
            "sections": [{"start": 600, "lanes": 2, "speed_limit": 22.22}],
        },
        "ramps": [{"id": "in", "kind": "on", "start": 200, "end": 350, "approach": 100}],
        "detectors": [{"id": "up", "position": 150}, {"id": "down", "position": 900}],
        "platoons": [{"id": "A", "vehicles": 2, "position": 100, "lane": 2}],
        "flows": [
            {"id": "main", "lane": "any", "rate": 2400, "human_share": 1, "speed_spread": 0.1},
            {"id": "side", "ramp": "in", "rate": 300, "human_share": 1},
        ],
    },
    # Road works for a time, beside a reserved lane.
    "restricted": {
        "duration": 6,
        "road": {"lanes": 3},
        "restrictions": [
            {"lanes": [2], "only": "connected"},
            {"lanes": [1], "closed": True, "begin": 2, "until": 4},
        ],
        "vehicles": [{"id": "a", "acc": True}],
    },
    "awkward": {
        "name": AWKWARD,
        "ramps": [{"id": AWKWARD, "kind": "off", "start": 10, "end": 400}],
        "platoons": [{"id": AWKWARD, "vehicles": 3}],
        "events": [
            {"time": 2, "action": "split", "vehicle": f"{AWKWARD}2", "platoon": "__proto__"}
        ],
    },
}


@pytest.fixture(scope="session")
def runs():
    """A small run, or a bundled one, by name. Each is simulated once."""

    @functools.cache
    def run(name):
        if name in SMALL:
            return simulate(Scenario.model_validate({"duration": 20} | SMALL[name]))
        return simulate(load_scenario(name))

    return run


@pytest.fixture(scope="session")
def ramp_run(runs):
    return runs("highway-ramp")
