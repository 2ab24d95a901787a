"""The gaps that a lineup needs. A head and its guests work them out alike, from the plan."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from platoon_sim.dynamics.control import slots
from platoon_sim.simulation.protocol.plan import Plan, Spacing
from platoon_sim.simulation.protocol.reasons import Reason, Rejected
from platoon_sim.simulation.rules import Rules

JOINING_MARGIN = 1.5  # m added to the gaps on both sides of a guest
_LEAVING_MARGIN = 3.0  # m, the same for a member that leaves
_USUAL_SIZE = 8  # the largest platoon that forms by itself, where the scenario sets none


def gap_in(
    rules: Rules, plan: Plan, front: str, name: str, speed: float, entering: Collection[str] = ()
) -> float:
    """Between two neighbours. Those `entering` are members that are not yet in the lane."""
    kept, safe = _kept_and_safe(rules, plan, front, name, speed, plan.spacing)
    places, leaving = plan.places, plan.leaving
    if front not in places or name not in places or front in entering or name in entering:
        return max(kept, safe) + JOINING_MARGIN
    return kept + (_LEAVING_MARGIN if front in leaving or name in leaving else 0.0)


def _kept_and_safe(
    rules: Rules, plan: Plan, front: str, name: str, speed: float, spacing: Spacing
) -> tuple[float, float]:
    own, its = plan.parameters[name].under(plan.cap), plan.parameters[front].under(plan.cap)
    return slots.gaps_for(own, its, max(speed, 0), *spacing, rules.margins)[1:]


def depths(
    rules: Rules, plan: Plan, speed: float, entering: Collection[str] = ()
) -> Mapping[str, float]:
    """How far each front bumper should be behind the first."""
    return _depths(rules, plan, round(speed, 1), tuple(entering))


@lru_cache(maxsize=64)
def _depths(rules: Rules, plan: Plan, speed: float, entering: Collection[str]) -> dict[str, float]:
    depth, parameters = {plan.lineup[0]: 0.0}, plan.parameters
    outside = {*plan.guests, *entering}
    special = outside | plan.leaving
    last, gap, front, so_far = None, 0.0, plan.lineup[0], 0.0
    ahead = parameters[front]
    for name in plan.lineup[1:]:
        own = parameters[name]
        if front in special or name in special:
            last, gap = None, gap_in(rules, plan, front, name, speed, entering)
        elif last != (ahead, own):  # along a row of like members, the gap is the same
            last, gap = (ahead, own), gap_in(rules, plan, front, name, speed, entering)
        so_far = so_far + ahead.length + gap
        if name in outside and (tie := plan.ties.get(name)) and tie.front in depth:
            kept, _ = _kept_and_safe(rules, plan, tie.front, name, speed, tie.spacing)
            so_far = max(so_far, depth[tie.front] + parameters[tie.front].length + kept)
        depth[name], front, ahead = so_far, name, own
    return depth


def largest_size(rules: Rules, *, is_calm: bool) -> float:
    """Of a platoon. One that forms for mere company always has a limit."""
    return rules.scenario.coordination.max_platoon_size or (_USUAL_SIZE if is_calm else math.inf)


def has_space(rules: Rules, plan: Plan, names: Collection[str], *, is_calm: bool) -> bool:
    """For these vehicles, beside its members and guests."""
    return len({*plan.tickets, *names}) <= largest_size(rules, is_calm=is_calm)


def require_space(rules: Rules, plan: Plan, names: Collection[str], *, is_calm: bool) -> None:
    if not has_space(rules, plan, names, is_calm=is_calm):
        largest = largest_size(rules, is_calm=is_calm)
        detail = f"platoon {plan.platoon} would pass the largest size, {largest}"
        raise Rejected(Reason.FULL, detail, plan.head)
