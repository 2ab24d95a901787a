"""What a run's design records say together."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from platoon_sim.codesign.settings import LEADERLESS

Records = Sequence[dict[str, Any]]

INTERIM = "interim"  # the cause of a state on the way to a design, which is no event
_ROUNDING = 1e-4  # of a weight, by the solver. The audit books what even that adds


def from_designs(records: Records) -> dict[str, Any]:
    """The fields of the summary's certificate that follow from the records alone."""
    final = [record for record in records if record["cause"] != INTERIM]
    alone = [r for r in final if r.get("topology") in LEADERLESS and len(r["members"]) > 1]
    # A gap bound is worked out only for the final ones, with the leader.
    bounded = [record for record in final if record.get("topology") not in LEADERLESS]
    jerks = [
        0.0 if record["gap_bound"] is None else gap / record["gap_bound"]
        for record in bounded
        if (gap := record["conditions"].get("gap")) and record["gap_bound"] != 0
    ]
    return {
        "link_load": _largest(record.get("link_load") for record in records),
        "gap_bound": _largest(record.get("gap_bound") for record in bounded),
        "covered_jerk": min(jerks, default=None),
        "headway": max((record["headway"] for record in alone), default=None),
        "across_events": has_one_storage(records),
    }


def has_one_storage(records: Records) -> bool:
    """Whether V = Σ p·eᵀRe can gain only where a member enters, or gets another local design.

    No weight p may rise, and e must not depend on the links, as it does under error dynamics I.
    """
    last: dict[str, tuple[object, float]] = {}
    for record in records:
        if record["settings"]["error_dynamics"] != 2:
            return False
        for name, proof in record["certificate"].items():
            storage = record["local_designs"][proof["local"]]["storage"]
            before, weight = last.get(name, (None, 0.0))
            if storage == before and proof["weight"] > weight * (1 + _ROUNDING):
                return False
            last[name] = storage, proof["weight"]
    return True


def _largest(figures: Iterable[float | None]) -> float | None:
    """None stands for infinity, which JSON lacks."""
    largest = max((math.inf if figure is None else figure for figure in figures), default=math.inf)
    return largest if largest < math.inf else None
