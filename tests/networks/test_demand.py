import gzip
from collections import Counter
from xml.etree import ElementTree

import libsumo
import pytest

from platoon_sim import InputError
from platoon_sim.networks import import_network
from platoon_sim.scenario import override
from platoon_sim.scenario.idle import idle_keys
from tests.networks.nets import GAMES, build, junction

THROUGH = '<route id="through" edges="e0 e1 e2 e3 e4"/>'


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return junction(tmp_path_factory.mktemp("net"))


@pytest.fixture
def read(net, tmp_path):
    def read(*texts, **options):
        files = [tmp_path / f"{number}.rou.xml" for number in range(len(texts))]
        for file, text in zip(files, texts, strict=True):
            file.write_text(f"<routes>{text}</routes>")
        return import_network(net, "e0", "e4", files, **options)

    return read


def trips(scenario, until=None):
    """The vehicles that the flows bring, by their ramps of entry and exit."""
    counts = Counter()
    for flow in scenario.flows:
        spells = flow.spells(until or scenario.duration)
        count = sum(rate * (end - start) / 3600 for start, end, rate in spells)
        for ramp, share in (flow.exits | {None: 1 - sum(flow.exits.values())}).items():
            counts[flow.ramp, ramp] += count * share
    return {key: round(count) for key, count in counts.items() if round(count)}


def sumo(net, *routes):
    libsumo.start(["sumo", "-n", str(net), "-r", ",".join(map(str, routes)), "-X", "never"])


@pytest.mark.parametrize(
    "timing",
    [
        'begin="0" end="200" vehsPerHour="360"',
        'begin="0:01:00" end="0:03:00" period="6"',
        'begin="20" end="220" number="20"',
        'begin="20" period="5" number="20"',
        'end="200" perHour="720"',
        'end="200" period="20" type="thrice"',
        'end="200" number="10" type="thrice"',
    ],
)
def test_a_flow_brings_as_many_as_in_sumo(read, net, tmp_path, timing):
    imported = read(
        f'<vType id="thrice" scale="3"/>{THROUGH}<flow id="f" route="through" {timing}/>'
    )
    sumo(net, tmp_path / "0.rou.xml")
    try:
        times = []
        for time in range(300):
            libsumo.simulationStep()
            times += [time] * libsumo.simulation.getDepartedNumber()
    finally:
        libsumo.close()
    assert trips(imported.scenario) == {(None, None): len(times)}
    assert imported.vehicles == len(times)
    assert trips(imported.scenario, 100)[None, None] == pytest.approx(
        sum(time < 100 for time in times), abs=1
    )


@pytest.mark.parametrize("timing", ['probability="0.1"', 'period="exp(0.1)"'])
def test_a_random_flow_has_its_mean_rate_and_an_endless_one_runs_an_hour(read, timing):
    imported = read(f'<flow id="f" from="in" to="e4" {timing}/>', connected_share=0.3)
    (flow,) = imported.scenario.flows
    assert (flow.rate, flow.ramp, flow.human_share, imported.vehicles) == (360, "in", 0.7, 360)
    assert any("8,280 vehicles that would depart after" in note for note in imported.notes)


def test_routes_that_start_end_or_lie_off_the_corridor(read):
    imported = read(
        f"""{THROUGH}
        <vehicle id="a" depart="0" route="through"/>
        <vehicle id="b" depart="1"><route edges="e0 e1 out"/></vehicle>
        <trip id="c" depart="2" from="in" to="e4" via="e3"/>
        <trip id="starts midway" depart="3" from="e2" to="e4"/>
        <trip id="ends midway" depart="4" from="e0" to="e0"/>
        <vehicle id="off" depart="5"><route edges="out"/></vehicle>
        <trip id="no way" depart="6" from="e4" to="e0"/>
        <trip id="zones" depart="7" fromTaz="a" toTaz="b"/>
        <vehicle id="bike" type="DEFAULT_BIKETYPE" depart="8" route="through"/>
        <person id="p" depart="0"/>"""
    )
    assert (imported.vehicles, imported.skipped) == (5, 4)
    assert trips(imported.scenario) == {(None, None): 2, (None, "out"): 2, ("in", None): 1}
    assert [flow.position for flow in imported.scenario.flows if flow.position] == [
        imported.corridor.spans[imported.corridor.edges[2]][0]
    ]
    assert sum(note.startswith("Skipped 1 ") for note in imported.notes) == 4
    assert any("1 <person>" in note for note in imported.notes)


def test_distributions_from_a_later_file(read):
    imported = read(
        '<interval begin="0" end="3600">'
        '<flow id="f" type="mix" route="ways" number="1000"/></interval>',
        f"""{THROUGH}
        <routeDistribution id="ways">
            <route refId="through" probability="3"/><route edges="e0 e1 out" probability="1"/>
        </routeDistribution>
        <vType id="car" length="4" tau="1.1" minGap="0.1" decel="4" speedFactor="normc(1,0.2,0,2)"/>
        <vType id="lorry" vClass="trailer" carFollowModel="IDM" decel="3" probability="0"/>
        <vTypeDistribution id="mix" vTypes="car lorry" probabilities="0.8 0.2"/>""",
    )  # fmt: skip
    scenario = imported.scenario
    assert [(f.type, f.rate, f.exits, f.speed_spread) for f in scenario.flows] == [
        ("car-2", 800, {"out": 0.25}, 0.2),
        ("lorry", 200, {"out": 0.25}, 0.05),
    ]
    car, lorry = scenario.types["car-2"], scenario.types["lorry"]
    assert (car.length, car.driver.headway, car.driver.standstill_gap) == (4, 1.1, 0.5)
    assert (car.driver.braking, lorry.driver.braking, lorry.base) == (2, 3, "truck")
    assert (lorry.driver.headway, lorry.driver.standstill_gap) == (1, 2.5)


def test_a_class_has_sumos_own_size_and_speeds(read, net, tmp_path):
    classes = "passenger truck trailer bus coach delivery emergency taxi motorcycle moped".split()  # noqa: SIM905
    classes += ["authority", "public_army", "hov", "custom1", "ignoring"]
    entry = (
        '<vType id="_{0}" vClass="{0}"/><trip id="{0}" type="_{0}" depart="0" from="e0" to="e4"/>'
    )
    scenario = read("".join(map(entry.format, classes))).scenario
    sumo(net, tmp_path / "0.rou.xml")
    try:
        libsumo.simulationStep()
        types = libsumo.vehicletype
        getters = types.getLength, types.getMaxSpeed, types.getSpeedDeviation, types.getAccel
        expected = [[round(get(f"_{name}"), 2) for get in getters] for name in classes]
    finally:
        libsumo.close()
    kinds = [(scenario.types[flow.type], flow) for flow in scenario.flows]
    ours = [[k.length, k.max_speed, flow.speed_spread, k.driver.acceleration] for k, flow in kinds]
    assert ours == expected


def test_exits_that_change_with_time_are_kept(read):
    imported = read(
        """<flow id="a" from="e0" to="e4" begin="25200" end="26400" vehsPerHour="900"/>
        <flow id="b" from="e0" to="out" begin="25800" end="26400" vehsPerHour="600"/>"""
    )
    assert {flow.until for flow in imported.scenario.flows} == {1200}
    assert 1800 < imported.scenario.duration < 2000
    assert trips(imported.scenario, 600) == {(None, None): 150}
    assert trips(imported.scenario) == {(None, None): 300, (None, "out"): 100}
    assert "Time 0 is the demand's 25200 s." in imported.notes


def test_the_demand_of_the_a10_is_counted_right(tmp_path):
    files = sorted((GAMES / "A10KW").glob("osm.*.rou.xml"))
    routes = [r.get("edges").split() for f in files for r in ElementTree.parse(f).iter("route")]
    packed = tmp_path / "first.rou.xml.gz"
    packed.write_bytes(gzip.compress(files[0].read_bytes()))
    net = GAMES / "A10KW/osm.net.xml"
    imported = import_network(net, "264306385", "264308376", [packed, *files[1:]])
    corridor = {"264306385", "264308375", "264308383", "4054057", "264308376"}
    assert imported.vehicles == sum(bool(corridor & {*route}) for route in routes)
    assert imported.vehicles + imported.skipped == len(routes)
    merging = sum("24498409 4054057" in " ".join(route) for route in routes)
    assert trips(imported.scenario)["24498409", None] == merging > 0


@pytest.mark.parametrize("next_to_none", ["", '<flow id="f" route="through" perHour="0.001"/>'])
def test_without_demand_there_is_an_example_that_says_so(read, next_to_none):
    imported = read(THROUGH + next_to_none)
    assert [flow.id for flow in imported.scenario.flows] == ["example"]
    assert imported.vehicles == 0 and "# AN EXAMPLE" in imported.text


@pytest.mark.parametrize("share", [0, 0.4, 1])
@pytest.mark.parametrize(
    "demand",
    [
        "",
        '<flow id="f" route="through" perHour="0.001"/>',
        '<flow id="f" route="through" end="60" number="9"/>',
        '<vehicle id="v" route="through" depart="0" departPos="50"/>',
    ],
)
def test_the_keys_that_are_written_are_those_that_mixed_traffic_uses(read, demand, share):
    imported = read(THROUGH + demand, connected_share=share)
    has_flows = "<vehicle" not in demand
    mixed = override(imported.scenario, {"flows.*.human_share": 0.5} if has_flows else {})
    assert list(idle_keys(mixed)) == [] and mixed.coordination.form_platoons == has_flows


def test_a_road_of_one_lane_gets_no_keys_for_overtaking(tmp_path):
    (demand := tmp_path / "r.xml").write_text(
        '<routes><flow id="f" from="e0" to="e1" end="60" number="9"/></routes>'
    )
    imported = import_network(build(tmp_path, [1, 1]), "e0", "e1", [demand], connected_share=0.5)
    assert list(idle_keys(imported.scenario)) == [] and "overtaking" not in imported.text


def test_a_demand_that_all_comes_too_late_is_not_called_absent(read):
    late = read('<trip id="t" depart="500" from="e0" to="e4"/>', duration=100)
    assert any("uses the corridor within the duration" in note for note in late.notes)


def test_time_begins_with_those_that_use_the_corridor(read):
    walker = '<vType id="b" vClass="bicycle"/><trip id="b" type="b" depart="0" from="e0" to="e1"/>'
    morning = '<flow id="f" begin="25200" end="25800" number="300" from="e0" to="e4"/>'
    assert read(walker + morning).vehicles == 300


def test_a_nested_model_gives_its_values(read):
    kind = '<vType id="slow"><carFollowing-IDM tau="2" accel="0.8" decel="3"/></vType>'
    imported = read(kind + '<trip id="t" type="slow" depart="0" from="e0" to="e4"/>')
    driver = imported.scenario.types["slow"].driver
    assert (driver.headway, driver.acceleration, driver.braking) == (2, 0.8, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<flow>", "line 1: is not sound XML"),
        ('<trip id="t" depart="0" from="e9" to="e4"/>', "trip 't': unknown edge 'e9'"),
        ('<vehicle id="v" depart="0" route="r"/>', "unknown route 'r'; add the file"),
        ('<vehicle id="v" depart="0" route="through" type="x"/>', "unknown type 'x'"),
        ('<vehicle id="v" depart="soon" route="through"/>', "depart must be a number"),
        ('<vType id="t" vClass="Truck"/><trip id="v" depart="0" type="t"/>', "unknown vClass"),
        ('<vehicle id="v" depart="0"/>', "has no route"),
        ('<flow id="f" route="through"/>', "needs vehsPerHour"),
        ('<flow id="f" route="through" period="0"/>', "period must be more than 0"),
        ('<flow id="f" route="through" vehsPerHour="nan"/>', "vehsPerHour must be a number"),
        ('<flow id="f" route="through" begin="9" end="1" number="1"/>', "before it begins"),
        ('<vTypeDistribution id="d" vTypes="d"/><flow id="f" type="d"/>', "refers to itself"),
        ('<vType id="t" length="x"/><flow id="f" type="t" route="through" number="1"/>', "length"),
    ],
)
def test_a_mistake_names_its_file_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"0.rou.xml: .*{message}"):
        read(THROUGH + text)
