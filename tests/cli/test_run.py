import json
import os
import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from PIL import Image

from platoon_sim import load_run
from platoon_sim.cli.sweeping import _print_alarms, _with_interval
from platoon_sim.experiments import Sweep

RUN = "run small.toml --no-plots"


def data(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != "timing.json"}


def test_a_run_is_saved_with_its_pictures_and_summed_up(cli):
    status, out, err = cli("run small.toml --seed 7 --set platoons.A.gap=8 --set duration=3")
    folder = Path("results/small")
    run = load_run(folder)
    assert (status, run.summary.seed, run.scenario.platoons[0].gap) == (0, 7, 8), err
    assert f"{run.summary.min_gap:.2f} m" in out and f"γ = {run.summary.gamma:.3f}" in out
    assert "COLLISION" not in out and "no certificate" not in out
    assert Image.open(folder / "animation.gif").n_frames > 1
    assert (folder / "report.html").exists() and list(folder.glob("figures/*.png"))

    cli(RUN)
    assert {path.suffix for path in folder.rglob("*")}.isdisjoint({".gif", ".html", ".png"})


def test_another_process_writes_the_same_bytes_even_with_no_unicode(cli, saved):
    command = [sys.executable, "-m", "platoon_sim", *RUN.split(), "--out", "again"]
    environment = os.environ | {"PYTHONHASHSEED": "12345", "PYTHONIOENCODING": "ascii"}
    subprocess.run(command, env=environment, check=True)
    assert data(Path("again")) == data(saved)
    cli(f"{RUN} --seed 2")
    assert data(Path("again"))["trajectories.csv"] != data(saved)["trajectories.csv"]


def test_a_collision_is_a_result_that_is_told_loudly(cli):
    Path("crash.toml").write_text(
        'duration = 10\nphysics.safety_filter = false\n[[platoons]]\nid = "A"\nvehicles = 4\n'
        'controller = "acc"\nheadway = 0.1\n'
        '[[events]]\ntime = 1\naction = "brake"\nplatoon = "A"\ndeceleration = 8\n'
    )
    status, out, _ = cli("run crash.toml --no-plots")
    first = load_run("results/crash").events.filter(kind="collision").row(0, named=True)
    assert status == 0
    assert f"COLLISION at {first['time']:.2f} s: {first['vehicle']}" in out
    assert "platoons under acc carry no certificate" in out
    status, out, _ = cli("verify results/crash")
    assert status == 0
    assert "Nothing to verify" in out and "COLLISION" in out and "Verified" not in out


def test_warnings_and_unfinished_maneuvers_are_shown(cli):
    Path("drive.csv").write_text("time (s),speed (m/s)\n0,10\n1,30\n")
    out = cli(f"{RUN} --set events.1.action=leave --set duration=3").out
    assert "Unfinished: leave of A3" in out
    out = cli(f"{RUN} --set platoons.A.trace.file=drive.csv").out
    warnings = load_run("results/small").summary.warnings
    assert warnings and f"Warning: {warnings[0]}" in out


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("radio.los=0.1", "radio.los: unknown key; did you mean loss?"),
        ("types.car.mass=-1500", "types.car.mass: must be more than 0"),
        ("'vehicles=[{id = \"x\", position = -10}]'", "overlap"),
        ("events.1.vehicle=A9", "unknown vehicle 'A9'"),
        ("step=0.25", "step: 0.25 s is too long"),
        ("platoons.A.trace.file=lost.csv", "lost.csv: there is no such file"),
    ],
)
def test_bad_input_exits_2_and_leaves_the_earlier_run(cli, saved, change, cause):
    before = data(saved)
    status, out, err = cli(f"{RUN} --set {change}")
    assert (status, out) == (2, "")
    assert err.startswith("error: small.toml: ") and cause in err
    assert data(saved) == before


def test_a_fault_of_ours_exits_1_with_no_traceback(cli, saved, monkeypatch):
    before = data(saved)
    monkeypatch.setattr("platoon_sim.simulation.Simulation", lambda *_, **__: 1 / 0)
    status, _, err = cli(RUN)
    assert status == 1
    assert "ZeroDivisionError" in err and "Traceback" not in err
    assert data(saved) == before


def test_a_name_cannot_lead_out_of_the_results_folder(cli):
    assert cli(f"{RUN} --set name=../[red]up").status == 0
    (summary,) = Path().rglob("summary.json")
    assert summary.parent.parent == Path("results")
    assert json.loads(summary.read_bytes())["name"] == "../[red]up"


def test_pictures_and_exports_come_from_a_saved_folder(cli, saved):
    options = "--start 1 --end 5 --speed 2 --fps 5 --size 480x270"
    assert cli(f"animate {saved} --out new/a.gif {options} --follow A").status == 0
    with Image.open("new/a.gif") as gif:
        assert (gif.size, gif.n_frames) == ((480, 270), 11)
    assert cli(f"animate {saved} --out b.mp4 {options} --stretch -50,150").status == 0
    assert Path("b.mp4").read_bytes()[4:8] == b"ftyp"
    assert cli(f"report {saved} --format pdf").status == 0
    assert (saved / "figures/speeds.pdf").read_bytes().startswith(b"%PDF")
    assert cli(f"export {saved} --out fcd.xml").status == 0
    assert Path("fcd.xml").read_text().count("<vehicle ") == len(load_run(saved).trajectories)


def test_a_sweep_prints_its_means_and_names_a_failed_run(cli):
    Path("small.toml").write_text('duration = 2\n[[platoons]]\nid = "A"\nvehicles = 2\n')
    vary = "--vary platoons.A.controller=custom,path"  # custom needs a function from Python
    status, out, err = cli(f"sweep small.toml {vary} --seeds 2 --jobs 1 --no-plots --out s")
    assert status == 1
    assert "platoons.A.controller=custom, seed=2: " in err and "2 of 4 runs failed" in err
    assert "certif" not in out.lower() and "±" in out  # a baseline claims none
    status, out, _ = cli("sweep small.toml --set platoons.A.controller=path --no-plots --out s")
    assert (status, out.splitlines()[0]) == (0, "1 run (1 done earlier)")


def test_a_sweep_of_a_flow_shows_its_throughput_and_its_warnings(cli):
    Path("small.toml").write_text(
        "duration = 60\n[road]\nlength = 300\n[coordination]\nform_platoons = true\n"
        '[[flows]]\nid = "f"\nrate = 1200\nhuman_share = 1\n'
    )
    out = cli("sweep small.toml --seeds 2 --jobs 1 --no-plots --out s").out
    runs = pl.read_csv("s/sweep.csv")
    head, row = (re.split(r"  +", line.strip()) for line in out.splitlines()[2:4])
    cells = dict(zip(head, row, strict=True))
    assert cells["throughput"].startswith(f"{runs['throughput'].mean():.0f} ± ")
    assert cells["delay"].startswith(f"{runs['delay'].mean():.2f} ± ")
    assert "2 runs: coordination.form_platoons does nothing" in out
    assert "certif" not in out.lower()


def test_a_sweep_prints_no_negative_zero():
    assert _with_interval({"metric": "gamma", "mean": -1e-9, "high": 1e-9}) == "0.000 ± 0.000"


def test_a_sweep_raises_the_alarm_for_a_design_with_a_fault(capsys):
    fine = {"maneuvers.aborted": 0, "maneuvers.unfinished": 0, "audit.holds": True, "collisions": 0}
    runs = pl.DataFrame([fine | {"certificate.faults": fault} for fault in (None, "A at 2 s")])
    _print_alarms(Sweep((), runs, 0))
    assert capsys.readouterr().out == "A DESIGN IS NOT CERTIFIED in 1 of 2 runs\n"


def test_export_replaces_only_its_own_files_unless_forced(cli, saved):
    theirs = Path("fcd.xml")
    theirs.write_text('<?xml version="1.0" encoding="UTF-8"?>\n<fcd-export/>')
    status, _, err = cli(f"export {saved} --out fcd.xml")
    assert status == 2 and "--force" in err and theirs.read_text().endswith("<fcd-export/>")
    assert cli(f"export {saved} --out fcd.xml --force").status == 0
    assert cli(f"export {saved} --out fcd.xml").status == 0
    assert "<timestep" in theirs.read_text()


def test_arms_on_the_command_line(cli):
    arms = "--arm ours --arm path:platoons.A.controller=path --arm path:platoons.A.gap=7"
    result = cli(f"sweep small.toml {arms} --seeds 2 --jobs 1 --no-plots --out arms")
    assert result.status == 0 and "Differences from ours, paired by seed" in result.out
    rows = Path("arms/sweep-differences.csv").read_text().splitlines()
    (row,) = (row for row in rows if row.startswith("path,min_gap,2,"))
    assert 1.5 < float(row.split(",")[3]) < 2.5
    assert "NAME:KEY=VALUE" in cli("sweep small.toml --arm radio.loss=1 --out arms").err


def test_the_response_is_printed_and_plotted(cli):
    result = cli("response small.toml --frequencies 0.2,0.1 --set platoons.A.controller=acc")
    assert " ".join(result.out.split()).startswith("Hz A1 A2 A3 A4 0.1 1.000")
    assert len(Path("results/small-response/response.csv").read_text().splitlines()) == 9
    assert Image.open("results/small-response/response.png").width > 1000
    assert "under acc" in result.out and "members;" not in result.out
    longer = "--set platoons.A.vehicles=13 --set platoons.A.controller=path --no-plots"
    assert "12 of the 13 members" in cli(f"response small.toml --frequencies 0.2 {longer}").out
    for wrong in ("--frequencies fast", "--frequencies 0", "--platoon B"):
        assert cli(f"response small.toml {wrong}").status == 2
