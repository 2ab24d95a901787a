import pytest

from platoon_sim import Scenario, simulate


@pytest.fixture(scope="session")
def awkward_name():
    """A name that means something to spreadsheets, CSV, XML and paths."""
    return "=1+1,\"<a>&' ../ü"


@pytest.fixture(scope="session")
def run(awkward_name):
    """A short run with a split, a lane change and a vehicle on a ramp."""
    name = awkward_name
    scenario = {
        "name": name,
        "duration": 20,
        "types": {name: {"length": 6}},
        "ramps": [{"id": "in", "kind": "on", "start": 2000, "end": 2300}],
        "platoons": [{"id": name, "vehicles": ["car", name, "car", "truck"], "gap": 12}],
        "vehicles": [{"id": "007", "ramp": "in", "human": True, "depart": 1}],
        "events": [{"time": 2, "action": "split", "vehicle": f"{name}3", "platoon": "'NA"}],
    }
    return simulate(Scenario.model_validate(scenario))


@pytest.fixture
def folder(run, tmp_path):
    run.save(tmp_path / "run")
    return tmp_path / "run"
