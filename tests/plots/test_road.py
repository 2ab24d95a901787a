"""The road that is painted, against the lanes that a scenario lists."""

import dataclasses

import pytest
from matplotlib.path import Path

from platoon_sim.plots.road import road_shape
from platoon_sim.scenario import Scenario

ROAD = {
    "duration": 1,
    "road": {"length": 1500},
    "lanes": [
        {"id": "outer", "start": 200, "end": 300},
        {"id": "inner", "start": 200, "end": 380},
        {"id": "exit", "start": 600, "end": 700},
        {"id": "right", "speed_limits": [[100, 22.22], [450, 22.22], [900, 27.78]]},
        {"id": "left"},
        {"id": "median", "start": 300, "end": 420},
        {"id": "gained", "start": 900, "end": 1200},
    ],
    "ramps": [
        {"id": "two", "kind": "on", "start": 200, "end": 380, "lanes": ["outer", "inner"]},
        {"id": "fast", "kind": "on", "start": 300, "end": 420, "lanes": ["median"]},
        {"id": "out", "kind": "off", "start": 600, "end": 700, "lanes": ["exit"]},
    ],
    "detectors": [{"id": "d", "position": 1000}],
    "vehicles": [{"id": "h", "human": True}],
}


@pytest.fixture
def road(runs):
    return road_shape(dataclasses.replace(runs("single"), scenario=Scenario.model_validate(ROAD)))


def is_paved(road, x, y):
    return any(Path(outline).contains_point((x, y)) for outline in road.tarmac)


def crossed(lines, x):
    return sorted(line[0][1] for line in lines if line[0][0] < x < line[-1][0])


def test_there_is_tarmac_for_each_lane_and_no_other(road):
    lanes = {250: [-2, -1, 0, 1, 2], 350: [-1, 0, 1, 2], 500: [0, 1], 650: [-1, 0, 1]}
    for x, levels in (lanes | {1000: [0, 1, 2], 1300: [0, 1], 1501: []}).items():
        assert [level for level in range(-4, 5) if is_paved(road, x, 3.5 * level)] == levels, x


def test_a_lane_tapers_toward_the_road_and_an_exit_away_from_it(road):
    for x in (880, 1220):
        assert is_paved(road, x, 6.5) and not is_paved(road, x, 7.5)
    assert is_paved(road, 720, -4) and not is_paved(road, 720, -3)


def test_only_open_lanes_have_dashes_between_them(road):
    assert crossed(road.dividers, 250) == [-5.25, -1.75, 1.75]
    assert crossed(road.barriers, 250) == [5.25]


def test_limits_detectors_and_drops_are_marked(road):
    assert road.limits == [(100, 0, "80"), (900, 0, "100")]
    loops = [(x, round((low + high) / 2, 6)) for (x, low), (_, high) in road.detectors]
    assert loops == [(1000, 0), (1000, 3.5), (1000, 7)]
    assert [start for start, _, name in road.signs if name == "lane drop"] == [1200]


@pytest.mark.parametrize(
    ("rule", "name", "levels"),
    [
        ({"lanes": [0], "closed": True}, "closed", {250: [0], 650: [0], 1501: []}),
        ({"lanes": [2], "only": "connected"}, "reserved for connected", {350: [], 1000: [2]}),
        (
            {"lanes": ["exit", 1], "end": 660, "closed": True, "types": ["truck"]},
            "closed to some types",
            {500: [1], 650: [-1, 1], 670: []},
        ),
        ({"start": 320, "closed": True}, "closed", {310: [], 350: [-1, 0, 1, 2]}),
    ],
)
def test_a_closure_covers_the_lanes_that_it_names(runs, rule, name, levels):
    unseen = [{"speed_limit": 20}, {"closed": True, "begin": 5}, {"closed": True, "start": 1600}]
    scenario = Scenario.model_validate(ROAD | {"restrictions": [rule, *unseen]})
    (closure,) = road_shape(dataclasses.replace(runs("single"), scenario=scenario)).closures
    assert closure.name == name
    for x, expected in levels.items():
        inside = [Path(outline).contains_point for outline in closure.outlines]
        assert [n for n in range(-4, 5) if any(has((x, 3.5 * n)) for has in inside)] == expected, x


def test_every_vehicle_drives_on_tarmac(runs):
    road = road_shape(runs("busy"))
    points = runs("busy").trajectories.select("x", "y").to_numpy().clip(None, 999.9)
    assert sum(Path(outline).contains_points(points) for outline in road.tarmac).all()
