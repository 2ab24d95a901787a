"""Leave: out of a platoon into the next lane, or lane by lane to an off-ramp."""

import math
from collections.abc import Callable

import simpy

from platoon_sim.dynamics.control.pilot import GENTLE_BRAKING
from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import gaps, lane_change
from platoon_sim.simulation.driving.lane_change import own_rear, why_not
from platoon_sim.simulation.driving.maneuver import Maneuver, busy, engagement
from platoon_sim.simulation.driving.parting import part
from platoon_sim.simulation.protocol import membership
from platoon_sim.simulation.protocol.messages import Report, Topic
from platoon_sim.simulation.protocol.plan import NO_BRAKE, Goal, Plan
from platoon_sim.simulation.protocol.reasons import Aborted, Failure, Reason, Rejected, Why
from platoon_sim.simulation.rules import RENEWAL

_PATIENCE = 10.0  # s after which a member that is boxed in splits off, to drop back
_NOTICE = 8.0  # s before the off-ramp at which the gaps begin to widen
_NOTICE_FOR_A_LANE = 25.0  # s more, for each lane to cross


def notice_point(me: Agent, ramp: Ramp) -> float:
    """Where a vehicle starts on its way to an off-ramp."""
    road, (x, speed, _) = me.rules.road, me.body.motion
    speed = max(speed, me.goal.speed_at(me.clock.time))
    slowing = max(speed**2 - road.top_speed(ramp) ** 2, 0.0) / (2 * GENTLE_BRAKING)
    lanes = road.lanes_between(me.body.track, ramp, x)
    return ramp.start - speed * (_NOTICE + _NOTICE_FOR_A_LANE * lanes) - slowing


def leave(maneuver: Maneuver, ramp: Ramp | None) -> Steps[str]:
    me = maneuver.me
    body, road, name = me.body, me.rules.road, me.name
    maneuver.entry.platoon = me.platoon_id
    if ramp is None and len(road.lanes_at(body.x)) == 1:
        exits = [r for r in me.rules.scenario.ramps if r.kind == "off" and not _missed(me, r)]
        if not exits:
            raise Rejected(Reason.INVALID, "the road has no other lane, and no off-ramp ahead")
        ramp = min(exits, key=lambda candidate: candidate.start)
    if (own := road.ramp_of(body.track)) and own.kind == "off" and own is not ramp:
        raise Rejected(Reason.INVALID, f"{name} is on an off-ramp")
    if ramp is None:
        yield from maneuver.wait_out(lambda: _is_kept(me, None))
        with maneuver.steering():
            yield from step_out(maneuver, lambda: body.road.neighbours(body.track, body.x))
        return f"to {road.name_of(body.track, body.x)}"
    body.head_for(ramp)
    try:
        if _missed(me, ramp):
            raise Rejected(Reason.TOO_LATE, f"{name} is too far along for ramp {ramp.id}")
        yield from _take_exit(maneuver, ramp)
    except Failure:
        if body.is_on_road or not _is_on(me, ramp):  # a short ramp can end before a reply comes
            body.head_for(None)
            raise
    return f"to ramp {ramp.id}"


def _is_kept(me: Agent, ramp: Ramp | None) -> Why | None:
    if ramp and me.body.x < notice_point(me, ramp):
        return Why(Reason.TOO_FAR, f"{me.name} is not yet near ramp {ramp.id}")
    leads_there = ramp and me.rules.road.strips[me.body.track].off_ramp is ramp
    if me.body.is_on_ramp and (me.plan or not ramp) and not leads_there:
        return Why(Reason.NO_WAY, f"{me.name} is still on its on-ramp")
    if me.task and me.task.is_joining and (ramp or me.task.is_optional) and not me.body.is_on_ramp:
        me.task.called_off = Why(Reason.OWN_WAY, f"{me.name} has to leave", me.name)
    return engagement(me) if me.plan or me.task or not ramp else None


def _take_exit(maneuver: Maneuver, ramp: Ramp) -> Steps[None]:
    """Nobody gives up an exit that still lies ahead, however long the jam."""
    me = maneuver.me
    body, road = me.body, me.rules.road
    ends = body.reach(ramp.start), body.reach(ramp.end)

    def tracks() -> list[int]:
        track = road.toward_exit(body.track, ramp, body.x)
        return [] if track is None else [track]

    def news() -> simpy.Event:
        ahead = [end for end in ends if not end.triggered]
        return ahead[0] | body.lane_changed() if ahead else body.lane_changed()

    def way_there() -> Why | None:
        if _is_on(me, ramp):
            return busy(me.name) if body.is_changing_lane else None
        if body.x >= ramp.end:
            raise _miss(me, ramp, _why_missed(me, ramp))
        return Why(Reason.TOO_FAR, f"{me.name} is on its way")

    yield from maneuver.wait_out(lambda: _is_kept(me, ramp), math.inf)
    if me.plan:
        with maneuver.steering():
            yield from step_out(maneuver, tracks, ramp)
    with maneuver.steering(chooses_lane=False):
        yield from maneuver.wait_out(way_there, math.inf, news)


def _miss(me: Agent, ramp: Ramp, why: Why) -> Aborted:
    return Aborted(*why._replace(detail=f"{me.name} has missed ramp {ramp.id}: {why.detail}"))


def _why_missed(me: Agent, ramp: Ramp) -> Why:
    body, road = me.body, me.rules.road
    track = road.toward_exit(body.track, ramp, ramp.end - 1)
    if track is not None and body.road.cell_at(track, ramp.end - 1).is_barred:
        return Why(Reason.NO_WAY, f"{road.name_of(track, ramp.end - 1)} is closed to it")
    is_open = track is not None and road.can_cross(body.track, track, body.x, body.speed)
    if body.is_changing_lane or (is_open and not body.blocker):
        lane = road.name_of(body.track, body.x)
        return Why(Reason.TOO_LATE, f"{me.name} has come to {lane} too late")
    if track is None:
        return Why(Reason.NO_WAY, "its lane does not lead there")
    return why_not(me, track, body.blocker)


def _is_on(me: Agent, ramp: Ramp) -> bool:
    return me.rules.road.strips[me.body.track].off_ramp is ramp and me.body.x >= ramp.start


def _missed(me: Agent, ramp: Ramp) -> bool:
    road = me.rules.road
    is_past = me.body.x > max(road.last_start(ramp, me.body.speed), ramp.start)
    return is_past and road.strips[me.body.track].off_ramp is not ramp


def step_out(
    maneuver: Maneuver, choices: Callable[[], list[int]], ramp: Ramp | None = None
) -> Steps[None]:
    """One lane change, by itself, into one of some tracks. That takes a member out of its platoon.

    On the way to a ramp, one that needs no lane change just drops out.
    """
    me = maneuver.me
    body, road, track = me.body, me.rules.road, None
    patient_until = me.clock.time + _PATIENCE
    why: Why | None = None

    def look() -> Why | None:
        nonlocal why, track
        if me.is_moving_over:
            return busy(me.name)
        if ramp and _missed(me, ramp):
            raise _miss(me, ramp, why or Why(Reason.TOO_LATE, "there was no time to change lane"))
        tracks, track = choices(), None
        if not tracks or (ramp and not me.plan):
            return None if ramp else Why(Reason.NO_WAY, "there is no other lane")
        is_last = ramp is not None and road.strips[tracks[0]].off_ramp is ramp
        is_late = is_last or body.x < road.strips[tracks[0]].start
        if ramp and is_late and road.top_speed(ramp) < 0.95 * body.speed:
            part(me, f"to slow down for ramp {ramp.id}")  # which only a head's pilot does
        is_patient = me.clock.time <= patient_until
        is_urgent = ramp and body.x + 2 * body.speed > road.last_start(ramp, body.speed)
        if me.plan and is_patient and not is_urgent and not _has_wide_gaps(me, me.plan):
            return (why := Why(Reason.TOO_LATE, f"the gaps around {me.name} are not open"))
        # Those who leave one platoon by one ramp stay as close as they were.
        found = [(lane_change.blocker(me, it, closely=is_last), it) for it in tracks]
        why, track = min(found, key=lambda pair: pair[0] is not None)
        is_open = not body.road.cell_at(track, body.x).is_barred
        if why and is_open and road.can_cross(body.track, track, body.x, body.speed):
            if me.plan and not (ramp and (is_urgent or not is_patient)):
                _ask_for_room(me, me.plan, track)
            else:  # a member cannot quit its slot to seek a gap
                part(me, "to find a gap for its exit")
                body.seek_own_gap(track)
        return why

    maneuver.entry.platoon = me.platoon_id or maneuver.entry.platoon
    me.act(membership.wish_to_leave, True)
    try:
        yield from maneuver.wait_out(look, math.inf if ramp else 0)
    except Aborted:
        me.act(membership.wish_to_leave, False)
        raise
    finally:
        body.signal(None)
    if track is not None:
        yield from body.change_lane(track)
    was_member = me.plan is not None
    me.act(membership.drop_out)
    if was_member:
        if me.goal.points:
            wanted = max(body.speed, me.rules.scenario.road.speed)
            me.set_goal(Goal([(0.0, wanted)], keeps_lane=me.goal.keeps_lane))
        me.set_goal(me.goal._replace(brake=NO_BRAKE))


def _has_wide_gaps(me: Agent, plan: Plan) -> bool:
    body = me.body
    if body.speed < 1:  # gaps cannot open at a standstill
        return True
    front, rear = map(me.sensors.see, plan.members_around(me.name))
    pairs = [(front.name, me.name, front.back - body.x)] if front else []
    pairs += [(me.name, rear.name, own_rear(me)[0] - rear.x)] if rear else []
    return me.name in plan.leaving and all(
        gap >= gaps.gap_in(me.rules, plan, ahead, behind, body.speed) - 1.5
        for ahead, behind, gap in pairs
    )


def _ask_for_room(me: Agent, plan: Plan, track: int) -> None:
    """A lone vehicle that is in its way drops back, unless it will soon be gone.

    So does one of two platoons that block each other's leavers.
    """
    ahead, behind = me.sensors.around(track, me.body.x)
    other = lane_change.obstacle(me, track, own_rear(me))
    beacon = me.radio.hear(other.name) if other and other.place else None
    if beacon and (theirs := beacon.plan) and theirs.leaving and theirs.uid != plan.uid:
        ends = theirs.head, theirs.tail
        me.report(Report(me.name, plan.tickets[me.name], Topic.BOXED_IN, others=ends), RENEWAL)
        return
    other = ahead if ahead and ahead == other and not ahead.place else behind
    if other and not other.place and other.speed < me.body.speed + 1:
        me.sensors.request_yield(other.name, me.parameters.length)


def make_way(me: Agent, head: str, tail: str) -> None:
    """Of two platoons side by side, the one that is behind drops back."""
    if (other := me.sensors.see(head)) and me.sensors.see(tail):
        is_level = abs(other.x - me.body.x) < me.parameters.length
        if me.body.track > other.track if is_level else me.body.x < other.x:
            me.body.give_way(tail, RENEWAL)
