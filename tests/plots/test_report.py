import dataclasses
import importlib
import shlex
import subprocess
import sys

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from platoon_sim.cli.arguments import parse_settings
from platoon_sim.errors import InputError
from platoon_sim.plots import draw_all, write_report
from platoon_sim.plots.report import player
from platoon_sim.plots.report.origin import origin
from platoon_sim.plots.story import story
from platoon_sim.plots.wording import REASONS
from platoon_sim.records import load_run
from platoon_sim.records.summary import Window
from platoon_sim.scenario import load_scenario, override, to_toml
from platoon_sim.simulation import simulate
from platoon_sim.simulation.protocol.reasons import Reason
from platoon_sim.simulation.recording import warnings
from tests.plots.browser import launch_browser
from tests.plots.by_hand import LEADER, edge, with_dead_zone, with_edges, with_messages, with_plans

verdict = importlib.import_module("platoon_sim.plots.report.verdict")  # a function has its name

# How many pixels of the player's canvas have a colour.
AREA = """([red, green, blue]) => {
    const canvas = document.getElementById("road");
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
    copy.drawImage(canvas, 0, 0);
    const {data} = copy.getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((v, n) => n % 4 == 0 && v == red && data[n + 1] == green
        && data[n + 2] == blue).length;
}"""
# From then on, `written` has the place of each text in the last frame. A function follows it.
NAMED = """{
    const pen = document.getElementById("road").getContext("2d");
    const {scale, fillText} = CanvasRenderingContext2D.prototype;
    pen.scale = (...by) => { window.written = {}; scale.apply(pen, by); };
    pen.fillText = (text, x, y) => { written[text] = [x, y]; fillText.call(pen, text, x, y); };
};"""
BLUE, GLOW, ALARM = [0, 114, 178], [255, 221, 51], [212, 15, 28]
CHANGED = [143, 240, 200]
CLOSED, RESERVED, ACC = [163, 169, 181], [179, 219, 242], [210, 180, 140]
INK, LOST, DEAD_ZONE = [31, 36, 48], [136, 34, 85], [243, 233, 216]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield launch_browser(playwright.chromium)


@pytest.fixture
def page(browser):
    """A page with no network, whose console must stay clean."""
    page, complaints = browser.new_page(offline=True), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("requestfailed", complaints.append)
    yield page
    page.close()
    assert not complaints


@pytest.fixture(scope="module")
def report(ramp_run, tmp_path_factory):
    """Drawn from the saved files, and then moved away from them."""
    folder = tmp_path_factory.mktemp("run")
    ramp_run.save(folder)
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    return write_report(load_run(folder), folder).rename(alone).as_uri()


def test_the_verdict_comes_first_and_the_figures_are_inside(page, report, ramp_run):
    page.goto(report)
    summary = ramp_run.summary
    expect(page.locator("section").first.locator("strong")).to_have_text(
        ["None", f"{summary.min_gap:.2f} m", f"γ = {summary.gamma:.2f}", "5 of 5"]
    )
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) > 7 and min(widths) > 700


def test_it_plays_pauses_and_scrubs(page, report):
    page.clock.install()
    page.goto(report)
    page.get_by_role("button", name="Play", exact=True).click()
    page.clock.run_for(500)
    page.get_by_role("button", name="Pause").click()
    paused_at = page.locator("#scrubber").input_value()
    assert float(paused_at) > 1
    page.clock.run_for(500)
    expect(page.locator("#scrubber")).to_have_value(paused_at)
    page.locator("#scrubber").fill("100")
    expect(page.locator("#clock")).to_have_value("100.0")
    assert page.evaluate(AREA, BLUE) > 1000  # the camera has kept up with the platoon


def test_a_click_on_an_event_seeks_and_lights_up_the_solved(page, report, ramp_run):
    page.goto(report)
    join = next(record for record in ramp_run.designs if record["cause"] == "join")
    page.locator("#scrubber").fill(f"{join['time'] - 1:.0f}")
    assert page.evaluate(AREA, GLOW) == page.evaluate(AREA, CHANGED) == 0
    page.locator("#filter").fill("join to")
    page.locator("#events button:visible").first.click()
    expect(page.locator("#clock")).to_have_value(f"{join['time']:.1f}")
    expect(page.locator("#solving")).to_contain_text(join["solved"][0])
    assert page.evaluate(AREA, GLOW) > 100 and page.evaluate(AREA, CHANGED) > 100
    page.locator("#filter").fill("moves from")  # a moment later, and with nobody solved
    page.locator("#events button:visible").first.click()
    assert page.evaluate(AREA, GLOW) == 0


def enter(page, field, text):
    page.locator(field).fill(text)
    page.locator(field).press("Enter")


def test_a_vehicle_is_picked_by_name_or_click_and_read_at_a_typed_time(page, report, ramp_run):
    page.goto(report)
    enter(page, "#clock", "60")
    enter(page, "#picker", "A4")
    (row,) = ramp_run.trajectories.filter(time=60, vehicle="A4").to_dicts()
    for column, reading in player.READINGS.items():
        cells = page.locator(f"[data-column={column}]")
        shown = float(cells.locator("output").inner_text().split()[0].replace("−", "-"))
        # It is rounded twice: to four places in the file, and then for the page.
        assert shown == pytest.approx(row[column], abs=(10**-reading.decimals + 1e-4) / 2)
        assert cells.locator("path").get_attribute("d").count("L") > 1000
    x, y = page.evaluate(NAMED + "() => (window.onresize(), written.A2)")
    page.locator("#road").click(position={"x": x, "y": y + 14})
    expect(page.locator("#about")).to_contain_text("A2 is in platoon A")
    enter(page, "#picker", "nobody")
    assert "nobody" in page.locator("#picker").evaluate("field => field.validationMessage")
    enter(page, "#clock", "1e6")
    expect(page.locator("#clock")).to_have_value(f"{ramp_run.summary.duration:.1f}")


def test_every_event_shows_and_names_its_vehicle_on_one_screen(page, runs, tmp_path):
    run = runs("busy")
    page.set_viewport_size({"width": 1366, "height": 650})
    page.goto(write_report(run, tmp_path).as_uri())
    names = page.evaluate(
        NAMED
        + """() => [...document.querySelectorAll("#events button")].map((button) => {
            button.click();
            return Object.keys(written);
        })"""
    )
    wanted = [moment.vehicles[:1] for moment in story(run)]
    assert len(wanted) > 30
    assert all(set(own) <= set(seen) for own, seen in zip(wanted, names, strict=True))

    page.evaluate("scrollTo(0, 900)")
    page.locator("#events button", has_text="moves from").nth(5).click()
    for part in ("#road", "#events"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    name = page.locator("#picker").input_value()
    page.locator("#camera").select_option(label=f"vehicle {name}")
    for time in run.trajectories.filter(vehicle=name)["time"].gather([0, -1]):
        enter(page, "#clock", str(time))
        x, _ = page.evaluate("name => written[name]", name)
        assert x == pytest.approx(page.locator("#road").bounding_box()["width"] / 2, abs=40)


def test_the_controls_agree_after_back_and_an_empty_filter_says_so(page, report):
    page.goto(report)
    page.locator("#scrubber").fill("50")
    page.locator("#filter").fill("zebra")
    expect(page.locator("#unmatched")).to_have_text("No event has “zebra”.")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(100)  # a browser refills forms after it has loaded the page
    time, typed, wanted = (page.input_value(it) for it in ("#scrubber", "#clock", "#filter"))
    assert float(time) == float(typed)
    assert bool(wanted) == (page.locator("#events button:visible").count() == 0)


def test_it_says_what_was_run_and_its_figures_enlarge_and_save(page, report, ramp_run):
    page.goto(report)
    expect(page.locator("#certified")).to_contain_text(f"γ = {ramp_run.summary.gamma:.2f} times")
    expect(page.locator(".card .meaning")).to_have_count(4)
    expect(page.locator("#origin")).to_contain_text(f"platoon-sim {ramp_run.summary.version}")
    expect(page.locator("#origin pre")).to_have_text("platoon-sim run highway-ramp")

    def saved(link):
        with page.expect_download() as download:
            page.locator(link).first.click()
        return download.value.suggested_filename, download.value.path().read_text("utf-8")

    assert saved("#origin a") == ("highway-ramp.toml", to_toml(ramp_run.scenario))
    name, text = saved("figure a")
    assert name == "time-space.svg" and "<path" in text and "<image" not in text
    page.locator("figure button").first.click()
    small, large = (page.locator(it).first.bounding_box() for it in ("figure img", "dialog img"))
    assert large["width"] > 1.8 * small["width"]
    page.keyboard.press("Escape")
    expect(page.locator("dialog")).to_be_hidden()


def test_the_command_repeats_the_run(runs):
    changes = {"seed": 7, "radio.loss": 0.3, "platoons.A.profile": [[0, 20], [9, 22]]}
    scenario = load_scenario("highway-ramp", changes)
    _, _, name, *options = shlex.split(origin(scenario).command)
    assert changes.keys() <= origin(scenario).changes.keys()
    assert to_toml(load_scenario(name, parse_settings(options[1::2]))) == to_toml(scenario)
    own = origin(override(runs("cruise").scenario, {"name": "split", "types.truck.lag": 0.25}))
    assert own.command == "platoon-sim run split.toml"  # it is not the bundled one
    assert own.changes == {
        "duration": "20.0",
        "platoons.A.vehicles": "3",
        "types.truck.lag": "0.25",
    }


def test_failures_are_counted_and_told_in_a_drivers_words(page, runs, tmp_path):
    changes = {
        "duration": 5,
        "road.lanes": 2,
        "coordination.max_platoon_size": 3,
        "vehicles": [{"id": "c", "lane": 1}],
        "events": [{"time": 1, "action": "join", "vehicle": "c", "platoon": "A"}],
    }
    run = simulate(override(runs("cruise").scenario, changes))
    page.goto(write_report(run, tmp_path).as_uri())
    expect(page.locator("#failures tr")).to_have_text(["The platoon was full (full)1"])
    told = "c, join to platoon A rejected: the platoon was full"
    expect(page.locator("#events .rejected")).to_contain_text(told)
    expect(page.locator("#events .rejected")).to_contain_text("A1")
    assert set(REASONS) == set(Reason)


def test_no_card_is_green_above_a_warning_against_it(runs):
    run = runs("cruise")
    proof = run.summary.certificate.model_copy(update={"max_spacing_error": 99})
    noisy = override(run.scenario, {"physics.noise": 1})

    def green(texts):
        summary = run.summary.model_copy(update={"warnings": list(texts)})
        cards = verdict.verdict(dataclasses.replace(run, summary=summary))
        return [card.topic for card in cards if card.tone == "good"]

    assert green([]) == ["Collisions", "Least gap", "Certificate"]
    assert green(warnings.passed_bound(proof)) == []
    assert green(warnings.cautions(noisy)) == []


def test_the_peak_flow_is_what_a_detector_counts(runs, monkeypatch):
    run = runs("busy")
    counts = run.detectors.filter(detector="down").group_by("start", "end").agg(pl.sum("count"))
    start, end, count = counts.sort("start").row(-1)
    window = Window(position=900, start=start, end=end, count=count)
    summary = run.summary.model_copy(update={"throughput_window": window, "throughput": 1})
    monkeypatch.setattr(verdict, "_PEAK", end - start - 1e-6)
    cards = {it.topic: it for it in verdict.verdict(dataclasses.replace(run, summary=summary))}
    assert count > 20 and cards["Peak flow"].answer == f"{window.flow:,.0f}"
    assert "mean over free flow" in verdict.MEANINGS["Throughput"]


def test_a_collision_leads_the_verdict_and_the_camera_turns_to_it(page, runs, tmp_path):
    run = runs("collision")
    page.goto(write_report(run, tmp_path, format="pdf").as_uri())
    expect(page.locator(".card.bad strong").first).to_have_text(str(run.summary.collisions))
    assert page.evaluate(AREA, ALARM) == 0
    page.locator("#events .collision").first.click()
    assert page.evaluate(AREA, ALARM) > 50
    assert (tmp_path / "figures" / "gaps.pdf").read_bytes().startswith(b"%PDF")


def test_the_player_shows_what_the_radio_does(page, runs, tmp_path):
    run = with_edges(
        runs("cruise"),
        edge("A1", "A2", 0, 2, "radar"),
        edge("A1", "A2", 2, 4),
        edge(LEADER, "A3", 4, 6),
        edge(LEADER, "A3", 6, 8, via="A2"),
    )
    run = with_messages(
        run, (8.0, "A3", "A1", "leave request", True), (12.0, "A3", "A1", "leave request", False)
    )
    run = with_plans(run, ("A", 1, "A2", 15.95, 16.08, True), ("A", 2, "A2", 17.0, 18.0, True))
    page.goto(write_report(with_dead_zone(run, 400, 900), tmp_path).as_uri())
    page.locator("#speed").select_option("2")

    def area(colour, time):
        page.locator("#scrubber").fill(str(time))
        return page.evaluate(AREA, colour)

    bare = area(INK, 15)
    assert area(BLUE, 1) > area(BLUE, 3) > area(BLUE, 5)  # a solid link, a dashed one, none
    assert area(INK, 7) > area(INK, 5) + 20  # the relay
    assert area(INK, 9.5) > area(INK, 10.1) + 25  # the envelope
    assert area(LOST, 9.5) == 0 < area(LOST, 13.5)
    assert area(INK, 16) < bare + 10 < area(INK, 17.5)
    assert area(DEAD_ZONE, 1) == 0 < area(DEAD_ZONE, 19)
    for meaning in ("radar link", "radio link", "relay", "lost", "waits for the plan", "dead zone"):
        expect(page.locator("#key")).to_contain_text(meaning)


def test_a_closure_shows_while_it_holds_and_an_acc_is_no_human(page, runs, tmp_path):
    page.goto(write_report(runs("restricted"), tmp_path).as_uri())
    for time, is_closed in ((1, False), (3, True), (5, False)):
        page.locator("#scrubber").fill(str(time))
        assert (page.evaluate(AREA, CLOSED) > 10_000) == is_closed
    assert page.evaluate(AREA, RESERVED) > 10_000 and page.evaluate(AREA, ACC) > 100
    key = {text.strip() for text in page.locator("#key li").all_inner_texts()}
    assert {"closed", "reserved for connected", "production ACC"} <= key and "human" not in key


def test_the_camera_keeps_the_parts_of_a_platoon_in_view(page, runs, tmp_path):
    page.goto(write_report(runs("parting"), tmp_path).as_uri())
    page.locator("#camera").select_option(label="platoon A")
    page.locator("#scrubber").fill("20")
    assert page.evaluate(AREA, BLUE) > 100 and page.evaluate(AREA, [230, 159, 0]) > 100


def test_a_big_busy_run_reports_its_traffic_and_plays_a_part(page, runs, tmp_path, monkeypatch):
    monkeypatch.setattr(player, "_MAX_ROWS", 200)
    run = runs("busy")
    run.save(tmp_path)
    page.goto(write_report(run, tmp_path).as_uri())
    cards = page.locator(".card")
    expect(cards.filter(has_text="Delay")).to_contain_text(f"{run.summary.delay:.1f} s")
    expect(cards.filter(has_text="Lane changes")).to_contain_text(str(run.summary.lane_changes))
    expect(cards.filter(has_text="Energy")).to_contain_text("MJ")
    start, end = (float(page.locator("#scrubber").get_attribute(key)) for key in ("min", "max"))
    assert 0 < end - start < 120
    expect(page.locator("#window")).to_contain_text(f"{start:g} to {end:g} s")
    expect(page.locator("#camera option:checked")).to_have_text("the manoeuvres")
    page.locator("#camera").select_option(label="detector “down”")
    assert page.evaluate(AREA, [221, 225, 231]) > 20_000
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"speed-map", "fundamental-diagram", "lanes", "delay", "detectors"} < drawn
    assert not {"time-space", "speeds", "gaps"} & drawn
    run.save(tmp_path)
    assert not (tmp_path / "figures").exists()


def test_names_stay_text(page, runs, tmp_path):
    run = runs("awkward")
    page.goto(write_report(run, tmp_path, format="svg").as_uri())
    expect(page.locator("h1")).to_have_text(run.summary.name)
    expect(page.locator("img[src=x]")).to_have_count(0)
    page.locator("#camera").select_option(label="platoon __proto__")
    expect(page.locator("#clock")).to_have_value("2.0")
    assert "</svg>" in (tmp_path / "figures" / "topology-1.svg").read_text()


def test_a_new_run_clears_all_the_pictures_of_the_last(page, runs, tmp_path):
    run = runs("empty")
    run.save(tmp_path)
    data = set(tmp_path.iterdir())
    draw_all(run, tmp_path)
    drawn = {path.name for path in set(tmp_path.iterdir()) - data}
    assert drawn == {"animation.gif", "figures", "report.html"}
    page.goto((tmp_path / "report.html").as_uri())
    run.save(tmp_path)
    assert set(tmp_path.iterdir()) == data


def test_an_unknown_format_is_refused(runs, tmp_path):
    with pytest.raises(InputError, match="png, svg or pdf"):
        write_report(runs("cruise"), tmp_path, format="jpg")
    assert not list(tmp_path.iterdir())


def test_importing_the_plots_loads_no_solver_simulator_or_screen():
    script = "import sys, platoon_sim.plots; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"cvxpy", "numba", "simpy", "matplotlib.pyplot"} & set(loaded)
