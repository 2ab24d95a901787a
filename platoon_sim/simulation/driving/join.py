"""Join, merge and split, from the first check to the line in the log."""

import math
from collections.abc import Callable
from functools import partial

from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import gaps
from platoon_sim.simulation.driving.in_line import close_up
from platoon_sim.simulation.driving.maneuver import Maneuver, busy
from platoon_sim.simulation.driving.parting import split_off
from platoon_sim.simulation.driving.side_by_side import move_in
from platoon_sim.simulation.knowledge import PlatoonInfo
from platoon_sim.simulation.protocol import membership
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Plan
from platoon_sim.simulation.protocol.reasons import Aborted, Failure, Reason, Rejected, Why
from platoon_sim.simulation.rules import RENEWAL

# Whom to ask next, after a platoon has had no slot: on the ramp, or else once it has merged.
NextHost = Callable[[], PlatoonInfo | None]

_FINAL = Reason.INVALID, Reason.POLICY, Reason.NO_DESIGN, Reason.INTERRUPTED, Reason.LEFT_ROAD
_LOOKING_ROUND = 5.0  # s after it has merged


def join(
    maneuver: Maneuver, host: PlatoonInfo, slot: int | None = None, others: NextHost | None = None
) -> Steps[str]:
    """A lone vehicle becomes a member, at any slot."""
    me, plan, name = maneuver.me, host.plan, maneuver.me.name
    if not me.has.radio:
        raise Rejected(Reason.INVALID, f"{name} is driven by a human")
    yield from maneuver.until_free()
    if me.plan and (me.plan.uid == plan.uid or len(me.plan.members) > 1):
        raise Rejected(Reason.INVALID, f"{name} is a member of {me.plan.platoon}")
    if (ramp := me.rules.road.ramp_of(me.body.track)) and ramp.kind == "off":
        raise Rejected(Reason.INVALID, f"{name} is on an off-ramp")
    if me.plan:
        me.act(membership.drop_out)
    joined, _ = yield from _enter(maneuver, host, slot, others)
    if me.plan and joined.uid in me.plan.origins:  # it may have merged during the lane change
        joined = me.plan
    maneuver.entry.platoon = joined.platoon
    return f"slot {joined.places[name] + 1} of {len(joined.members)}"


def merge(maneuver: Maneuver, host: PlatoonInfo, others: NextHost | None = None) -> Steps[str]:
    """One platoon becomes part of another. It is for the head of the one that gives up its id."""
    me, own, theirs = maneuver.me, maneuver.me.unit, host.plan
    if not me.is_head:
        raise Rejected(Reason.INVALID, f"{me.name} heads no platoon")
    if own.uid == theirs.uid:
        raise Rejected(Reason.INVALID, "a platoon cannot merge into itself")
    if theirs.uid != NO_PLATOON and own.following.controller != theirs.following.controller:
        detail = f"{own.platoon} and {theirs.platoon} have different controllers"
        raise Rejected(Reason.INVALID, detail)
    if me.task and me.task.is_joining and not me.task.is_optional:
        raise Rejected(Reason.BUSY, f"{own.platoon} is merging already", me.name)

    def unrest() -> Why | None:
        plan = me.unit
        return next(map(busy, (*plan.guests, *sorted(plan.leaving))), None)

    if own.track != theirs.track:
        yield from maneuver.wait_out(unrest)
    yield from maneuver.until_free()
    if not (me.is_head and me.unit.uid == own.uid):
        raise Aborted(Reason.CHANGED, "the platoon has changed")
    joined, how = yield from _enter(maneuver, host, None, others)
    return f"{own.platoon} into {joined.platoon}, {how}"


def split(maneuver: Maneuver, new_id: str | None) -> Steps[str]:
    """The rear gets its own virtual leader. It needs no reply, so it works without a radio."""
    me, plan = maneuver.me, maneuver.me.plan
    if plan is None:
        raise Rejected(Reason.INVALID, f"{me.name} is in no platoon")
    if me.leads:
        raise Rejected(Reason.INVALID, f"{me.name} is the head of {plan.platoon} already")
    if me.body.track != plan.track:
        raise Rejected(Reason.BUSY, f"{me.name} is not in its platoon's lane", me.name)
    split_off(me, new_id, for_good=True)
    maneuver.entry.platoon = me.platoon_id
    yield from ()  # a course is a generator, though this one never waits
    return f"from {plan.platoon}"


def _enter(
    maneuver: Maneuver, host: PlatoonInfo, slot: int | None, others: NextHost | None
) -> Steps[tuple[Plan, str]]:
    """One from a ramp that gets no slot merges alone, and then closes up in the lane."""
    me = maneuver.me
    is_from_ramp, first = me.body.is_on_ramp and not me.rules.road.ramp_of(host.plan.track), None
    while True:
        try:
            return (yield from _enter_once(maneuver, host, slot))
        except Failure as failure:
            is_as_it_was = me.leads and me.body.is_on_ramp and not me.body.is_changing_lane
            is_as_it_was &= not me.body.has_exit
            if slot or failure.why.reason in _FINAL or not (is_from_ramp and is_as_it_was):
                raise
            first = first if isinstance(first, Aborted) else failure
        if not (found := (yield from _merge_alone(maneuver, others or _same(me, host)))):
            raise first
        host, maneuver.is_optional = found, not me.body.is_on_ramp
        if maneuver.entry.kind == "join" and host.plan.uid != NO_PLATOON:
            maneuver.entry.platoon = host.plan.platoon


def _enter_once(maneuver: Maneuver, host: PlatoonInfo, slot: int | None) -> Steps[tuple[Plan, str]]:
    me, plan = maneuver.me, host.plan
    body, road = me.body, me.rules.road
    gaps.require_space(me.rules, plan, me.unit.members, is_calm=maneuver.is_calm)
    with maneuver.steering(is_joining=True):
        if maneuver.is_optional and body.track != plan.track:  # it then comes from behind
            yield from maneuver.move_over(plan.track)
        if body.track == plan.track:
            is_ahead = body.x > host.head.at(me.clock.time)[0]
            if slot in (None, 1 if is_ahead else len(plan.members) + 1):
                return (yield from close_up(maneuver, host)), "in line"
            if body.is_on_ramp or not (lanes := road.neighbours(plan.track, body.x)):
                detail = f"there is no other lane from which to reach slot {slot}"
                raise Rejected(Reason.INVALID, detail)
            yield from maneuver.move_over(lanes[0])
        return (yield from move_in(maneuver, host, slot)), "side by side"


def _same(me: Agent, host: PlatoonInfo) -> NextHost:
    def heard() -> PlatoonInfo | None:
        info = None if me.body.is_on_ramp else me.radio.platoon(host.plan)
        return info if info and info.plan.track == me.body.track else None

    return heard


def _merge_alone(maneuver: Maneuver, others: NextHost) -> Steps[PlatoonInfo | None]:
    """Its pilot finds a gap. Returns the next platoon to ask, if there is one."""
    me, uid, found, merged = maneuver.me, maneuver.me.unit.uid, None, math.inf

    def look() -> Why | None:
        nonlocal found, merged
        merged = math.inf if me.body.is_on_ramp else min(merged, me.clock.time)
        if not me.leads or me.unit.uid != uid or me.clock.time > merged + _LOOKING_ROUND:
            return None
        found = None if me.task or me.is_moving_over else others()
        return None if found else Why(Reason.NO_SLOT, f"{me.name} is still on its ramp")

    yield from maneuver.wait_out(look, math.inf, partial(me.clock.next_multiple_of, RENEWAL))
    return found
