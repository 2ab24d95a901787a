import re
from pathlib import Path

import numpy as np
import pytest

from platoon_sim import InputError, Scenario, load_scenario
from platoon_sim.scenario import bundled_scenarios, override, to_toml
from platoon_sim.scenario.keys import sections

BASE = """\
duration = 10
description = "Straße"

[[platoons]]
id = "A"
vehicles = ["car", "truck"]
profile = [[0, 20], [5, 22]]
"""
RAMP = '[[ramps]]\nid = "in"\nkind = "on"\nstart = 400\nend = 700\n'
FLOW = '[[flows]]\nid = "rush"\nrate = 20000\n'


@pytest.fixture
def load(tmp_path):
    def load(content=BASE, overrides=None):
        path = tmp_path / "mine.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path, overrides)

    return load


def test_a_scenario_is_named_after_its_file(load):
    scenario = load()
    assert scenario.name == "mine"
    assert scenario.platoons[0].members == {"A1": "car", "A2": "truck"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_scenario_survives_windows(load, encoding):
    assert load(BASE.replace("\n", "\r").encode(encoding)) == load()
    assert load(BASE.replace("\n", "\r\n").encode(encoding)) == load()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BASE + "[radio]\nlos = 0.1", "radio.los: unknown key; did you mean loss?"),
        (BASE + "gapp = 5", "platoons.A.gapp: unknown key; did you mean gap?"),
        (BASE + "seed = 2", "move it to the top of the file"),
        (BASE + "[types.car]\ndelay = 0.2", "types.car.delay: unknown key; the keys here are"),
        (BASE + "[types.car]\nheadway = 1", "types.car.headway: unknown key; it belongs in driver"),
        (BASE + "beacon_rate = 5", "it belongs in radio"),
        (BASE + "duration = 5", "platoons.A.duration: unknown key; the keys here are"),
        ("loss = 0.1\n" + BASE, "it belongs in radio"),
        (BASE + "[types.van]\nmass = -5", "types.van.mass: must be more than 0, not -5"),
        (BASE + "[types.van]\nbase = 'van'", "van.base"),
        (BASE + "gap = nan", "platoons.A.gap: must be a finite number"),
        (BASE + "gap = true", "must be a number, not true"),
        (BASE + "gap = '5'", 'must be a number, not "5"'),
        (BASE + "controller = 'pid'", "'acc', 'path', 'ploeg'"),
        (BASE + "[design]\np = 'best'", "design.p: must be a number or 'auto'"),
        (BASE + "lane = 2", "platoons.A.lane: the road has lanes 0 to 1"),
        (BASE + "ramp = 'inn'\n" + RAMP, "unknown on-ramp 'inn'; use one such as in"),
        (BASE + "[[vehicles]]\nid = 'A1'", "'A1' is taken twice"),
        (BASE + "[[events]]\ntime = 1\naction = 'leave'\nvehicle = 'A7'", "unknown vehicle 'A7'"),
        (BASE + "[[events]]\ntime = 1\naction = 'join'\nvehicle = 'A1'", "join needs platoon"),
        (BASE + "[[events]]\ntime = 1\naction = 'leave'\nplatoon = 'A'", "one leave for each"),
        (BASE + "[radio]\nloss = 30", "not 30; for 30%, write 0.3"),
        ("step = 0.5\n" + BASE, "step: 0.5 s is too long"),
        (BASE.replace("duration = 10", ""), "duration: is missing"),
        (BASE.replace("[[platoons]]", "[platoons]"), "double brackets, [[platoons]]"),
        (BASE.replace("[5, 22]", "[0, 22]"), "profile times must rise"),
        (BASE + "gap = = 5", "line 8"),
        (BASE + "gap = " + "[" * 5000, "is not valid TOML"),
        (BASE.encode("cp1252"), "save it as UTF-8"),
        ("duration = 10", "there is nothing to drive"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_names_the_file_and_the_cause(load, content, cause):
    with pytest.raises(InputError, match=rf"mine\.toml: .*{re.escape(cause)}"):
        load(content)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"duration": 1e9}, "duration: must be at most 604800"),
        ({"platoons.A.vehicles": 10**9}, "vehicles must number 1 to 1000"),
        ({"duration": 6e5}, "vehicles is past the limit"),
        ({"duration": 3600}, "output rows is past the limit"),
    ],
)
def test_a_job_past_the_limits_is_refused(load, overrides, cause):
    with pytest.raises(InputError, match=cause):
        load(BASE + FLOW, overrides)


def test_a_mask_may_be_of_0_and_1(load):
    written = load(BASE + "[design]\nallowed_links = [[0, 0], [1, false]]")
    from_numpy = override(load(), {"design.allowed_links": np.tri(2, k=-1)})
    for scenario in (written, from_numpy):
        assert scenario.design.allowed_links == ((False, False), (True, False))


def test_separate_mistakes_get_a_line_each(load):
    with pytest.raises(InputError) as refusal:
        load(BASE + "gap = -1\nlane = -1\n[radio]\nloss = 2")
    assert len(str(refusal.value).splitlines()) == 3


def test_an_unknown_name_suggests_a_bundled_one():
    with pytest.raises(InputError, match="did you mean highway-ramp"):
        load_scenario("highway-rmap")


def test_a_folder_does_not_hide_a_bundled_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("highway-ramp").mkdir()
    Path("highway-ramp/scenario.toml").write_text(BASE, encoding="utf-8")
    assert load_scenario("highway-ramp").name == "highway-ramp"
    assert load_scenario(tmp_path / "highway-ramp").description == "Straße"


def test_dotted_keys_reach_tables_entries_and_types(load):
    changes = {"radio.loss": np.float64(0.3), "platoons.A.gap": 8, "types.truck.mass": 20_000}
    for scenario in (load(BASE, changes), override(load(), changes)):
        assert (scenario.radio.loss, scenario.platoons[0].gap) == (0.3, 8)
        assert (scenario.types["truck"].mass, scenario.types["truck"].length) == (20_000, 16.5)


def test_a_dead_zone_is_reached_by_its_number():
    assert load_scenario("tunnel", {"dead_zones.1.loss": 0.5}).dead_zones[0].loss == 0.5


def test_entries_go_by_id_number_or_wildcard(load):
    more = "[[platoons]]\nid = 'A.b'\nvehicles = 1\n[[events]]\ntime = 1\naction = 'split'\n"
    changes = {"platoons.*.controller": "acc", "platoons.A.b.lane": 1, "events.1.vehicle": "A2"}
    scenario = load(BASE + more, changes)
    assert [(p.controller, p.lane) for p in scenario.platoons] == [("acc", None), ("acc", 1)]
    assert scenario.events[0].vehicle == "A2"


def test_a_restriction_goes_by_its_number_too(load):
    works = BASE + "[[restrictions]]\nlanes = [1]\nclosed = true\nbegin = 2\n"
    (rule,) = load(works, {"restrictions.1.until": 5, "restrictions.*.begin": None}).restrictions
    assert (rule.begin, rule.until) == (0, 5)


def test_none_restores_a_default_and_a_trace_replaces_a_profile(load):
    platoon = load(BASE + "gap = 9", {"platoons.A.gap": None, "platoons.A.trace.file": "x"})
    assert (platoon.platoons[0].gap, platoon.platoons[0].profile) == (5, None)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("platoons.B.gap", 8, "ENTRY is * or one of A"),
        ("flows.rush.rate", 8, "has no [[flows]]"),
        ("duration.x", 8, "only a table can hold 'x'"),
        ("radio.loss", float("nan"), "must be a finite number"),
        ("radio.lose", None, "did you mean loss?"),
        ("radio.loss", print, "a scenario cannot hold"),
    ],
)
def test_a_bad_override_is_named(load, key, value, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        load(BASE, {key: value})
    assert key in str(refusal.value)


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_written_scenario_reads_back_the_same(load, name):
    scenario = load_scenario(name)
    again = load(to_toml(scenario))
    assert to_toml(again) == to_toml(scenario)
    assert (again.design, again.types, again.events) == (
        scenario.design,
        scenario.types,
        scenario.events,
    )


def tables(table=Scenario, name="Top level"):
    yield name, table
    for key, inner in sections(table).items():
        yield from tables(inner, key)


@pytest.mark.parametrize(("name", "table"), list(tables()))
def test_the_reference_has_every_key_and_no_other(name, table):
    file = "networks.md" if name in ("map", "pieces") else "scenario.md"
    page = (Path(__file__).parents[2] / "docs" / file).read_text(encoding="utf-8")
    section = next(part for part in page.split("\n## ") if name in part.partition("\n")[0])
    key_table = section.partition("| Key |")[2].partition("\n\n")[0]
    documented = set(re.findall(r"^\| `(\w+)` \|", key_table, re.MULTILINE))
    assert documented | set(sections(table)) == set(table.model_fields)


def test_a_section_of_the_road_is_reached_by_its_number():
    limited = load_scenario("lane-drop", {"road.sections.1.speed_limit": 20})
    assert limited.road.sections[0].speed_limit == 20
    lifted = override(limited, {"road.sections.*.speed_limit": None})
    assert lifted.road.sections[0].speed_limit is None
    with pytest.raises(InputError, match=r"write road\.sections\.ENTRY\.KEY"):
        override(limited, {"road.sections.9.speed_limit": None})
