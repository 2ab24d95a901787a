"""The time for which each design was in force."""

from typing import Any, NamedTuple

import polars as pl

from platoon_sim.records.certificates import INTERIM
from platoon_sim.records.run import Run


class Term(NamedTuple):
    """A design record, which holds from start to end."""

    start: float
    end: float
    record: dict[str, Any]

    @property
    def platoon(self) -> str:
        return str(self.record["platoon"])

    @property
    def interim(self) -> bool:
        return bool(self.record["cause"] == INTERIM)

    @property
    def gamma(self) -> float:
        return float(self.record["gamma"])


def terms(run: Run) -> list[Term]:
    """A record holds until its platoon's next one, or until the platoon is gone."""
    last_seen = run.trajectories.lazy().group_by("platoon").agg(pl.col("time").max())
    ends = dict(last_seen.collect(engine="streaming").iter_rows())
    found = []
    for record in reversed(run.designs):
        platoon, start = record["platoon"], record["time"]
        found.append(Term(start, max(start, ends.get(platoon, start)), record))
        ends[platoon] = start
    return found[::-1]
