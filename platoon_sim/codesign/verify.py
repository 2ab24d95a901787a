"""Check a design record again, from its published numbers and with no solver."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from platoon_sim.codesign.analysis import true_gamma
from platoon_sim.codesign.certificate import is_certified
from platoon_sim.codesign.load import Loads
from platoon_sim.codesign.loop import ClosedLoop
from platoon_sim.codesign.record import read_record, write_record
from platoon_sim.errors import InputError

_DERIVED = ("gamma", "gains", "mixing", "shares", "leader_shares", "bounds")
_JUDGED = ("link_load", "gap_bound")  # from a search and an integral, so not to the last digit
_LATER = ("topology", "headway")  # which records of release 0.1 lack


def verify_record(record: Any) -> list[str]:
    """What is wrong with a record. An empty list means that its gains are certified for its γ.

    If the record has `conditions`, they are certified for those too.

    Args:
        record: As from `PlatoonDesign.record()`, or one of `Run.designs`.

    Returns:
        A sentence for each fault. A malformed record is a fault, and raises nothing.
    """
    try:
        loop, solved = read_record(record)
    except InputError as error:
        return [str(error)]
    rebuilt = write_record(loop, solved, bounds_gaps="gap_bound" in record)
    places = [
        place for key in _DERIVED for place in _differences(record.get(key), rebuilt.get(key), key)
    ]
    places += [key for key in _JUDGED if not _roughly(record.get(key), rebuilt.get(key))]
    places += [key for key in _LATER if record.get(key, rebuilt[key]) != rebuilt[key]]
    disagreements = [f"{place} disagrees with the rest of the record" for place in places]
    return [*_broken_claims(loop, record["gamma"]), *disagreements]


def _broken_claims(loop: ClosedLoop, gamma: float) -> Iterator[str]:
    proven = {local: local.is_proven() for local in {m.local for m in loop.parts.values()}}
    for name, member in loop.parts.items():
        if not proven[member.local]:
            yield f"the local inequality of {name} does not hold"
    claimed = {
        name: replace(member, bound=min(member.bound, bound, gamma**2))
        for (name, member), bound in zip(loop.parts.items(), loop.bounds(), strict=True)
    }
    if not is_certified(claimed):
        yield f"W is not positive definite: these gains are not certified for γ = {gamma:.6g}"
    true = true_gamma(loop)
    if math.isinf(true):
        yield "the closed loop is unstable"
    elif true > gamma:
        yield f"γ = {gamma:.6g} is below the true H∞ norm, {true:.6g}"
    if gamma > loop.settings.gamma_max:
        yield f"γ = {gamma:.6g} is above gamma_max = {loop.settings.gamma_max:g}"
    if loop.conditions:
        yield from [*Loads(loop.parts, loop.conditions).faults()] or loop.spacing_faults()


def _differences(given: Any, rebuilt: Any, place: str) -> Iterator[str]:
    if isinstance(rebuilt, Mapping) and given.keys() == rebuilt.keys():
        for key in rebuilt:
            yield from _differences(given[key], rebuilt[key], f"{place}.{key}")
    elif isinstance(rebuilt, list):
        if not all(map(_close, given, rebuilt)):
            yield place
    elif not (_close(given, rebuilt) if isinstance(rebuilt, float) else given == rebuilt):
        yield place


def _close(given: float, rebuilt: float) -> bool:
    return math.isclose(given, rebuilt, rel_tol=1e-9, abs_tol=1e-12)


def _roughly(given: float | None, rebuilt: float | None) -> bool:
    if given is None or rebuilt is None:
        return given is rebuilt
    return math.isclose(given, rebuilt, rel_tol=1e-3, abs_tol=1e-9)
