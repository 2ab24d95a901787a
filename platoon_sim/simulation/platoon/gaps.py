"""The gaps that a lineup needs. A head and its guests work them out alike, from the plan."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from itertools import pairwise

from platoon_sim.dynamics import slots
from platoon_sim.simulation.errors import Rejected
from platoon_sim.simulation.knowledge import Plan, Tie
from platoon_sim.simulation.rules import Rules

JOINING_MARGIN = 1.5  # m added to the gaps on both sides of a guest
_LEAVING_MARGIN = 3.0  # m, the same for a member that leaves
_gaps_for = lru_cache(maxsize=256)(slots.gaps_for)  # most pairs of a platoon are alike


def gap_in(
    rules: Rules, plan: Plan, front: str, name: str, speed: float, entering: Collection[str] = ()
) -> float:
    """Between two neighbours. Those `entering` are members that are not yet in the lane."""
    kept, safe = _kept_and_safe(rules, plan, name, Tie(front, plan.following), speed)
    if any(one not in plan.places or one in entering for one in (front, name)):
        return max(kept, safe) + JOINING_MARGIN
    return kept + (_LEAVING_MARGIN if plan.leaving & {front, name} else 0.0)


def _kept_and_safe(
    rules: Rules, plan: Plan, name: str, tie: Tie, speed: float
) -> tuple[float, float]:
    own, its = plan.builds[name].under(plan.cap), plan.builds[tie.front].under(plan.cap)
    base, time_gap = tie.following.standstill_gap, tie.following.time_gap
    return _gaps_for(own, its, max(speed, 0), base, time_gap, rules.margins)[1:]


def depths(
    rules: Rules, plan: Plan, speed: float, entering: Collection[str] = ()
) -> Mapping[str, float]:
    """How far each front bumper should be behind the first."""
    key = round(speed, 1), tuple(entering)
    if key not in plan.depths:
        plan.depths[key] = _depths(rules, plan, *key)
    return plan.depths[key]


def _depths(rules: Rules, plan: Plan, speed: float, entering: Collection[str]) -> dict[str, float]:
    depth, builds = {plan.lineup[0]: 0.0}, plan.builds
    outside = {*plan.guests, *entering}
    special = outside | plan.leaving
    last, gap = None, 0.0
    for front, name in pairwise(plan.lineup):
        pair = None if front in special or name in special else (builds[front], builds[name])
        if pair is None or pair != last:  # along a row of like members, the gap is the same
            last, gap = pair, gap_in(rules, plan, front, name, speed, entering)
        depth[name] = depth[front] + builds[front].length + gap
        if name in outside and (tie := plan.ties.get(name)) and tie.front in depth:
            kept, _ = _kept_and_safe(rules, plan, name, tie, speed)
            depth[name] = max(depth[name], depth[tie.front] + builds[tie.front].length + kept)
    return depth


def has_space(plan: Plan, newcomers: int, largest: int | None) -> bool:
    return largest is None or len(plan.lineup) + newcomers <= largest


def require_space(plan: Plan, newcomers: int, largest: int | None) -> None:
    if not has_space(plan, newcomers, largest):
        raise Rejected(f"platoon {plan.platoon} would pass the largest size, {largest}")
