"""The finished runs of a sweep, kept on disk so that it can go on after a kill."""

import os
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from platoon_sim.records.summary import Summary

JOURNAL = "sweep-journal.jsonl"


class _Entry(BaseModel, ser_json_inf_nan="constants"):
    key: str
    summary: dict[str, object]


def open_journal(folder: Path) -> dict[str, Summary]:
    """The summary of each finished job, by its key. A line that a kill cut short is skipped."""
    finished = {}
    with (folder / JOURNAL).open("a+b") as file:
        file.seek(0)
        line = b"\n"
        for line in file:
            with suppress(ValidationError):
                entry = _Entry.model_validate_json(line)
                finished[entry.key] = Summary.model_validate(entry.summary)
        if not line.endswith(b"\n"):
            file.write(b"\n")
    return finished


def add_to_journal(folder: Path, key: str, summary: Summary) -> None:
    with (folder / JOURNAL).open("ab") as file:
        file.write(_Entry(key=key, summary=summary.model_dump()).model_dump_json().encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())
