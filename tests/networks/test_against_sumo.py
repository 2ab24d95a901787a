"""The same files, run in SUMO and imported."""

from pathlib import Path
from xml.etree import ElementTree

import libsumo
import polars as pl
import pytest

from platoon_sim import simulate
from platoon_sim.networks import import_network, list_corridors
from tests.networks.nets import junction

FILES = Path(__file__).with_name("sumo")
ROUTINE = ("The run goes on", "Departures became", "Drivers follow", "Added a lane", "Time 0")


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return junction(tmp_path_factory.mktemp("net"))


class Both:
    """A row for each vehicle, in `sumo` and in `ours`, and the `notes` that are not routine."""

    def __init__(self, folder, file, *routes, ends=("a", "b"), **options):
        self.imported = imported = import_network(file, *ends, routes, **options)
        self.notes = " ".join(note for note in imported.notes if not note.startswith(ROUTINE))
        inputs = (
            ["-n", str(file), "-r", ",".join(map(str, routes))] if routes else ["-c", str(file)]
        )
        self.sumo = self._in_sumo(inputs, folder / "trips.xml")
        self.run = simulate(imported.scenario)
        first = {"depart": "time", "x": "x", "lane": "lane", "entry_speed": "speed"}
        self.ours = self.run.trajectories.group_by(pl.col("vehicle").cast(str)).agg(
            pl.col("length").first(),
            pl.col("speed").mean(),
            **{name: pl.col(column).first() for name, column in first.items()},
        )
        assert self.run.summary.collisions == 0

    def _in_sumo(self, inputs, out):
        quiet = ["-X", "never", "-W", "--tripinfo-output.write-unfinished"]
        libsumo.start(["sumo", *inputs, *quiet, "--tripinfo-output", str(out)])
        try:
            end = libsumo.simulation.getEndTime()
            libsumo.simulationStep(end if end > 0 else 2000)
            types = libsumo.vehicletype
            lengths = {name: types.getLength(name) for name in types.getIDList()}
        finally:
            libsumo.close()
        starts = {p.sumo_lane: p.start for p in self.imported.scenario.map.pieces}
        return pl.DataFrame(
            {
                "vehicle": trip.get("id"),
                "length": lengths[trip.get("vType")],
                "depart": float(trip.get("depart")),
                "x": starts.get(trip.get("departLane"), -1e3) + float(trip.get("departPos")),
                "lane": int(trip.get("departLane")[-1]),
                "entry_speed": float(trip.get("departSpeed")),
                "speed": float(trip.get("routeLength")) / max(float(trip.get("duration")), 1),
                "distance": float(trip.get("routeLength")),
            }
            for trip in ElementTree.parse(out).iter("tripinfo")
        )

    def agree(self, **tolerances):
        """In number and, unless told otherwise, in mean length and speed."""
        assert len(self.ours) == pytest.approx(len(self.sumo), rel=tolerances.pop("count", 0.02))
        # SUMO's drivers dawdle, by about 0.6 m/s.
        for column, tolerance in ({"length": 0.01, "speed": 1.5} | tolerances).items():
            expected = pytest.approx(self.sumo[column].mean(), abs=tolerance)
            assert self.ours[column].mean() == expected, column


def given(folder, net, routes):
    return Both(folder, FILES / f"{net}.net.xml", FILES / f"{routes}.rou.xml")


def written(folder, net, text, **options):
    (folder / "my.rou.xml").write_text(f"<routes>{text}</routes>")
    return Both(folder, net, folder / "my.rou.xml", ends=("e0", "e4"), **options)


@pytest.mark.parametrize("routes", ["refid", "flow_speedfactor", "oldclass", "flowbegin"])
def test_types_and_times_are_read_as_sumo_reads_them(tmp_path, routes):
    both = given(tmp_path, "a", routes)
    both.agree()
    assert not both.notes


@pytest.mark.parametrize("routes", ["normc_cut", "sf_exp"])
def test_speeds_spread_as_in_sumo(tmp_path, routes):
    both = given(tmp_path, "a", routes)
    both.agree()
    assert both.ours["speed"].std() == pytest.approx(both.sumo["speed"].std(), abs=0.2)


def test_trips_begin_where_they_say_and_an_early_end_is_named(tmp_path):
    both = given(tmp_path, "a", "positions")
    both.agree(x=150)
    assert {round(x, -3) for x in both.ours["x"]} == {round(x, -3) for x in both.sumo["x"]}
    assert 'arrivalPos="100"' in both.notes and "Sent 50 vehicles" in both.notes


def test_one_odd_vehicle_does_not_stop_the_import(tmp_path):
    walker, stopper = given(tmp_path, "a", "railtype"), given(tmp_path, "a", "stoptrip")
    assert len(walker.ours) == (walker.sumo["length"] > 1).sum() and "Skipped 1 " in walker.notes
    assert len(stopper.ours) == len(stopper.sumo) and "2 <stop>" in stopper.notes


def test_a_demand_above_capacity_queues(tmp_path):
    both = given(tmp_path, "a", "over")
    both.agree(speed=10)
    assert both.sumo["depart"].median() > 60 < both.ours["depart"].median()
    assert "will queue" in both.notes


def test_trucks_keep_their_own_gap_and_acceleration(tmp_path):
    both = given(tmp_path, "one", "truckcap")
    in_time = [(table["depart"] <= 900).sum() for table in (both.ours, both.sumo)]
    assert in_time[0] == pytest.approx(in_time[1], rel=0.02)
    assert both.imported.scenario.types["t"].max_acceleration == 1.3


def test_a_connection_marked_as_a_turn_around_is_driven():
    (corridor,) = list_corridors(FILES / "uturn.net.xml")
    assert import_network(FILES / "uturn.net.xml", "A", "B").scenario.road.length == 1005
    assert corridor.length == 1005


def test_cars_go_round_a_connection_for_buses(tmp_path):
    both = given(tmp_path, "busonly", "busonly")
    assert both.sumo["distance"].min() > both.imported.scenario.road.length
    assert len(both.ours) == len(both.sumo) and both.run.vehicles["ramp"].is_null().all()


def test_a_ramp_for_trucks_alone_is_a_ramp(tmp_path):
    both = given(tmp_path, "truckramp", "truckramp")
    assert both.run.vehicles["ramp"].to_list() == ["on"] * len(both.sumo)


def test_a_class_keeps_to_its_own_limit(tmp_path):
    both = given(tmp_path, "restricted", "truck")
    both.agree()
    assert [rule.speed_limit for rule in both.imported.scenario.restrictions] == [22.22]


@pytest.mark.parametrize("share", [0, 1])
@pytest.mark.parametrize("lane", ['departLane="1"', ""])
def test_a_platoon_at_rest_stays_where_it_was_placed(tmp_path, net, share, lane):
    vehicle = (
        f'<trip id="v{{}}" from="e0" to="e4" depart="0" departPos="{{}}" departSpeed="0" {lane}/>'
    )
    text = "".join(vehicle.format(n, 200 - 9 * n) for n in range(5))
    both = written(tmp_path, net, text, connected_share=share)
    columns = ["vehicle", "depart", "x", "entry_speed"] + ["lane"] * bool(lane)  # else by chance
    assert sorted(both.ours[columns].rows()) == sorted(both.sumo[columns].rows())
    assert both.run.vehicles["human"].mean() == 1 - share


def test_vehicles_that_are_placed_on_top_of_each_other_wait(tmp_path, net):
    vehicle = '<trip id="v{0}" from="e0" to="e4" depart="0" departPos="5{0}" departLane="0"/>'
    both = written(tmp_path, net, "".join(map(vehicle.format, range(3))))
    assert len(both.ours) == 3
    assert (both.ours["depart"] > 0).sum() == (both.sumo["depart"] > 0).sum() == 2


FLOW = 'from="e0" to="e4" end="600" number="60"'
# Each with the tolerances within which it runs as in SUMO, and all that the notes must name.
DEMANDS = {
    "a desired speed, which the factor scales": (
        f'<vType id="t" desiredMaxSpeed="20" speedFactor="1.2" speedDev="0.02" color="red" '
        f'guiShape="bus" width="2.4"/><flow id="f" type="t" line="7" {FLOW}/>',
        {},
        [],
    ),
    "a factor above 1, on a type that inherits twice": (
        '<vType id="a" vClass="coach" maxSpeed="50" speedFactor="normc(1.25,0.02,1,2)"/>'
        '<vType id="b" refId="a" tau="1.5"/><vType id="c" refId="b" vClass="delivery"/>'
        f'<flow id="f" type="c" {FLOW}/>',
        {},
        [],
    ),
    "a lane, a speed and a position from the end": (
        f'<flow id="f" departLane="1" departSpeed="10" departPos="-150" {FLOW}/>',
        {"x": 3, "lane": 0, "entry_speed": 0.7},
        [],
    ),
    "a part of a route": (
        '<route id="r" edges="e0 e1 e2 e3 e4" color="0,0,1"/><interval begin="60" end="360">'
        '<flow id="f" route="r" departEdge="2" period="6" departLane="first"/></interval>',
        {"x": 6, "lane": 0, "depart": 6},
        [],
    ),
    "vehicles as SUMO writes them after a run": (
        "".join(
            f'<vehicle id="v{n}" depart="{10 * n}" speedFactor="{0.7 + n % 5 / 50}" arrival="900" '
            f'departSpeed="{18 + n % 3}"><route edges="e0 e1 e2 e3 e4" cost="70"/></vehicle>'
            for n in range(60)
        ),
        {"entry_speed": 0.5},
        [],
    ),
    "a start on the ramp, and an included file": (
        '<include href="more.xml"/><flow id="f" type="van" from="in" to="e4" departPos="100" '
        'departSpeed="speedLimit" end="600" period="10"/>',
        {"x": 6, "speed": 3},
        [],
    ),
    "lane changing, and imperfection": (
        '<vType id="t" sigma="0.2" lcKeepRight="0" lcSpeedGain="3" laneChangeModel="LC2013" '
        'actionStepLength="1" impatience="0.5"><param key="has.driverstate.device" value="false"/>'
        f'</vType><flow id="f" type="t" {FLOW}/>',
        {},
        "sigma lcKeepRight lcSpeedGain laneChangeModel actionStepLength impatience driverstate",
    ),
    "another model, with a gap below our range": (
        '<vType id="t" carFollowModel="CACC" tau="0.2" speedControlGain="-0.4" decel="3" '
        f'emissionClass="Zero"/><flow id="f" type="t" {FLOW}/>',
        {},
        ['"CACC" (taken as IDM)', '"0.2" (taken as 0.3)', "speedControlGain", "decel", "emission"],
    ),
    "ways to depart and arrive": (
        '<flow id="f" departPos="random_free" departSpeed="random" arrivalLane="0" '
        f'arrivalSpeed="20" insertionChecks="none" departPosLat="left" {FLOW}/>',
        {"speed": 4},
        "departPos= departSpeed= arrivalLane arrivalSpeed insertionChecks departPosLat",
    ),
    "a stop, a walker and a calibrator's kin": (
        '<route id="r" edges="e0 e1 e2 e3 e4"><stop lane="e4_0" endPos="300" duration="1"/></route>'
        '<vTypeDistribution id="d" deterministic="2"><vType id="a" length="7"/></vTypeDistribution>'
        '<flow id="f" type="d" route="r" end="600" number="20" reroute="true"/>'
        '<personFlow id="p" end="9" number="2"><walk edges="out"/></personFlow>',
        {"speed": 8},
        ["1 <stop>", "deterministic", "reroute", "1 <personFlow>"],
    ),
}


@pytest.mark.parametrize("name", DEMANDS)
def test_a_demand_runs_as_in_sumo_or_says_what_it_left_out(tmp_path, net, name):
    text, tolerances, named = DEMANDS[name]
    (tmp_path / "more.xml").write_text('<routes><vType id="van" vClass="delivery"/></routes>')
    both = written(tmp_path, net, text)
    both.agree(**tolerances)
    assert bool(both.notes) == bool(named), both.notes
    for word in named.split() if isinstance(named, str) else named:
        assert word in both.notes


def test_a_configuration_gives_its_files_times_and_scale(tmp_path, net):
    (folder := tmp_path / "my study").mkdir()
    (folder / "types.add.xml").write_text(
        '<additional><vType id="t" length="8"/><poi id="p" x="0" y="0"/>'
        '<variableSpeedSign id="s" lanes="out_0"><step time="0" speed="9"/></variableSpeedSign>'
        "</additional>"
    )
    (folder / "a.rou.xml").write_text(
        '<routes><trip id="early" depart="5" from="e0" to="e4"/>'
        '<flow id="f" type="t" from="e0" to="e4" begin="40" period="20"/></routes>'
    )
    (file := tmp_path / "my.sumocfg").write_text(
        f"""<configuration>
        <input><net-file value="{net}"/><route-files value="my%20study/a.rou.xml"/>
            <additional-files value="my study/types.add.xml"/></input>
        <time><begin value="100"/><end value="0:11:40"/></time>
        <processing><scale value="2"/><lateral-resolution value="0.8"/></processing>
        <report><no-step-log value="true"/></report></configuration>"""
    )
    both = Both(tmp_path, file, ends=("e0", "e4"))
    both.agree()
    assert both.imported.scenario.duration == 600
    assert both.notes == (
        "Left out of my.sumocfg: lateral-resolution. Left out of the demand: 1 <variableSpeedSign>."
    )
    assert [corridor.length for corridor in list_corridors(file)] == [both.imported.corridor.length]
