import pytest

from platoon_sim import Platoon, Scenario, sweep


@pytest.fixture(scope="session")
def scenario():
    platoon = Platoon(id="A", vehicles=3, profile=[(0, 25), (3, 20)])
    return Scenario(duration=5, seed=4, platoons=[platoon])


@pytest.fixture(scope="session")
def grid():
    return {"platoons.A.controller": ["codesign", "path"], "radio.loss": [0, 0.5]}


@pytest.fixture(scope="session")
def swept_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sweep")


@pytest.fixture(scope="session")
def swept(scenario, grid, swept_folder):
    return sweep(scenario, grid, seeds=3, out=swept_folder, jobs=2)
