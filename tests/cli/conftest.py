import shlex
from pathlib import Path
from typing import NamedTuple

import pytest

from platoon_sim.cli import main

SMALL = """\
duration = 8

[[platoons]]
id = "A"
vehicles = 4

[[events]]
time = 2
action = "split"
vehicle = "A3"
"""


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Give a command, in a folder that holds only small.toml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PLATOON_SIM_DEBUG", raising=False)
    Path("small.toml").write_text(SMALL)

    def cli(line):
        with pytest.raises(SystemExit) as ending:
            main(shlex.split(line))
        return Result(ending.value.code, *capsys.readouterr())

    return cli


@pytest.fixture
def saved(cli):
    """The folder of a run of small.toml."""
    assert cli("run small.toml --no-plots").status == 0
    return Path("results/small")
