import json
import subprocess
import sys

import pytest

from platoon_sim.codesign import verify_record

PAPER = "--set design.indices=scalar --set design.pole_radius=10 --set design.leader_cost=0"


def edit(path, change):
    records = [json.loads(line) for line in path.read_bytes().splitlines()]
    change(records)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


@pytest.mark.parametrize("method", ["decentralized", "centralized"])
def test_design_prints_one_certified_record(cli, method):
    status, out, _ = cli(f"design --vehicles 9 {PAPER} --set design.method={method} --json")
    record = json.loads(out)
    assert (status, record["cause"], len(record["members"])) == (0, "form", 9)
    assert record["gamma"] ** 2 == pytest.approx(2.440, rel=0.005)
    assert verify_record(record) == []


def test_design_shows_both_norms_and_the_links(cli):
    out = cli("design --vehicles 3").out
    gamma = json.loads(cli("design --vehicles 3 --json").out)["gamma"]
    assert f"{gamma:.4f}" in out and "True H∞ norm" in out and "leader 70%, A2 30%" in out


def test_a_design_that_is_infeasible_exits_1(cli):
    status, out, err = cli("design --vehicles 3 --set design.gamma_max=0.1 --json")
    assert (status, out) == (1, "")
    assert "no certified design for A1" in err


def test_verify_passes_a_run_with_no_solver_at_hand(saved):
    script = "import sys; sys.modules.update(cvxpy=None, clarabel=None)\n"
    script += "from platoon_sim.cli import main; main()"
    out = subprocess.check_output([sys.executable, "-c", script, "verify", saved])
    assert out.startswith(b"Verified 3 designs")


def flip_a_gain(records):
    gains = records[-1]["gains"]
    name = next(iter(gains))
    gains[name][name][0] *= -1


@pytest.mark.parametrize(
    "change",
    [
        flip_a_gain,
        lambda records: records[-1].update(gamma=1.0),
        lambda records: records[-1].update(gamma=float("nan")),
        lambda records: records[-1].pop("gamma"),
    ],
)
def test_verify_names_the_event_whose_record_was_changed(cli, saved, change):
    edit(saved / "designs.jsonl", change)
    status, out, err = cli(f"verify {saved}")
    assert (status, out) == (1, "")
    assert "split at 2" in err and "record 3" in err and "form at" not in err


@pytest.mark.parametrize(
    ("change", "fault"),
    [(list.clear, "claims a certificate"), (lambda records: records.pop(0), "summary.json")],
)
def test_verify_notices_removed_records(cli, saved, change, fault):
    edit(saved / "designs.jsonl", change)
    status, _, err = cli(f"verify {saved}")
    assert status == 1 and fault in err


def test_verify_holds_the_summary_to_the_records(cli, saved):
    path = saved / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"gamma": 1.5}))
    status, _, err = cli(f"verify {saved}")
    assert status == 1
    assert "summary.json gives γ = 1.5" in err and "in platoon A" in err
