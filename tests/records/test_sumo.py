import dataclasses
from pathlib import Path

import pytest
import sumo
from lxml import etree

from platoon_sim.records import export_fcd


@pytest.fixture(scope="module")
def schema():
    return etree.XMLSchema(etree.parse(Path(sumo.SUMO_HOME, "data/xsd/fcd_file.xsd")))


def exported(run, folder):
    export_fcd(run, folder / "fcd.xml")
    return etree.parse(folder / "fcd.xml")


def test_an_export_is_valid_and_holds_every_sample(run, tmp_path, schema, awkward_name):
    tree = exported(run, tmp_path)
    schema.assertValid(tree)
    vehicles, rows = tree.findall("timestep/vehicle"), run.trajectories
    assert rows["x"].min() < 0  # which the schema's pos cannot be
    assert [vehicle.get("id") for vehicle in vehicles] == rows["vehicle"].to_list()
    assert {vehicle.get("type") for vehicle in vehicles} == {"car", "truck", awkward_name}
    times = [float(vehicle.getparent().get("time")) for vehicle in vehicles]
    assert times == pytest.approx(rows["time"].to_list())
    for name in ("x", "y", "speed", "acceleration"):
        written = [float(vehicle.get(name)) for vehicle in vehicles]
        assert written == pytest.approx(rows[name].to_list(), abs=1e-4)


def test_a_vehicle_that_merges_turns_left(run, tmp_path):
    track = exported(run, tmp_path).findall("timestep/vehicle[@id='007']")
    assert (track[0].get("lane"), track[-1].get("lane")) == ("ramp_0", "highway_0")
    angles = [float(vehicle.get("angle")) for vehicle in track]
    assert 75 < min(angles) < 89 and max(angles) == 90


def test_an_empty_road_is_valid_too(run, tmp_path, schema):
    empty = dataclasses.replace(run, trajectories=run.trajectories.clear())
    schema.assertValid(exported(empty, tmp_path))
