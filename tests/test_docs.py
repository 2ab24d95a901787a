"""The manual's examples and the scenario scripts run as written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def python(*arguments, folder):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_examples_of_a_page_run(page, tmp_path):
    if page.name == "first-experiment.md":
        (tmp_path / "merge.toml").write_text(blocks(page, "toml")[0])
        for command in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
            python("-m", "platoon_sim", *shlex.split(command)[1:], folder=tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")))
    python("page.py", folder=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_ramp_experiment_triggers_a_leave_and_exports_its_animation(tmp_path):
    output = python(ROOT / "scenarios/ramp_experiment.py", "out", folder=tmp_path)
    assert "the leave is completed" in output
    assert Image.open(tmp_path / "out/animation.gif").n_frames > 100


def test_the_comparison_has_a_row_for_each_controller_and_loss(tmp_path):
    output = python(ROOT / "scenarios/compare_controllers.py", "out", "1", folder=tmp_path)
    rows = [line.split(" | ") for line in output.splitlines()[2:]]
    assert len(rows) == 12
    assert [row[-1] == "none |" for row in rows] == [False] * 3 + [True] * 9
