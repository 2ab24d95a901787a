"""Into a platoon in the same lane: the rear catches up, and one step unites them."""

import math

from platoon_sim.dynamics.control import slots
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import rendezvous
from platoon_sim.simulation.driving.attempt import FAR, LONGEST_WAY, JoinAttempt
from platoon_sim.simulation.driving.gaps import JOINING_MARGIN
from platoon_sim.simulation.driving.lane_change import blocked, unit_rear
from platoon_sim.simulation.driving.maneuver import Maneuver, busy
from platoon_sim.simulation.knowledge import Detection, PlatoonInfo, TimedState
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Plan
from platoon_sim.simulation.protocol.reasons import Aborted, Reason, Why
from platoon_sim.simulation.rules import RENEWAL

_NEAR = 10.0  # m beyond its gap from which the slots take over
_SPEED_TOLERANCE = 2.0  # m/s, with what the accelerations add in a second


def closing_time(me: Agent, host: PlatoonInfo, *, is_calm: bool) -> float:
    """Until the two could be one, if the one behind hurries and the other may ease."""
    now, own, plan = me.clock.time, me.unit, host.plan
    (x, speed, _), back = host.head.at(now), unit_rear(me)[0]
    is_ahead = me.body.x > x
    front, rear, way = (
        (own, plan, back - x) if is_ahead else (plan, own, x - host.length - me.body.x)
    )
    pace = min(rendezvous.pace_of(me.rules, it, x, now) for it in (front, plan))
    wanted = max(
        rendezvous.pace_of(me.rules, it, x, now) for it in (rear, rear if is_calm else plan)
    )
    fastest = min(slots.hurried(wanted, is_calm), rear.max_speed)
    slowest = eased(pace, is_calm or not is_ahead) if is_ahead or front.goal.may_ease else pace
    if not is_ahead:  # one that is held up is caught sooner
        slowest = min(slowest, speed)
    return max(way - _NEAR, 0.0) / (fastest - slowest) if fastest > slowest else math.inf


def eased(pace: float, is_calm: bool) -> float:
    """The speed of one that waits for another. To wait costs less than to hurry."""
    return max(pace - (1 if is_calm else 2) * (slots.hurried(pace, is_calm) - pace), 0.0)


def close_up(maneuver: Maneuver, host: PlatoonInfo) -> Steps[Plan]:
    """Returns the plan that has admitted it."""
    me = maneuver.me
    way = min(2 * closing_time(me, host, is_calm=maneuver.is_calm), LONGEST_WAY)
    patience = 0.0 if maneuver.is_optional else me.rules.scenario.coordination.timeout
    last_free = last_heard = me.clock.time  # the time for the way is not for waiting
    is_ahead = me.body.x > host.head.at(me.clock.time)[0]

    def look() -> Why | None:
        nonlocal last_free, last_heard, is_ahead
        if attempt.admission:
            return None
        attempt.check()
        now, far = me.clock.time, attempt.out_of_range()
        if attempt.listen():  # the host may have passed it since it was last heard
            is_ahead, last_heard = me.body.x > attempt.host.head.at(now)[0], now
        if is_ahead:
            _, other = me.sensors.around(me.body.track, unit_rear(me)[0])
            other = None if other and other.name == me.unit.tail else other
        elif (other := me.sensors.ahead()) and (part := _nearest_part(me, attempt.host, other)):
            attempt.host, last_heard = part, now
        plan = attempt.host.plan
        _require_same_way(me, plan, other if maneuver.is_optional else None)
        if not other or attempt.is_fellow(other):
            last_free = now
        elif now >= last_free + patience:
            raise Aborted(*blocked(me, other.name))
        if why := next(map(busy, me.unit.guests), None):  # they come first, and need it steady
            me.body.steer_freely()
        else:
            why = (_wait_for if is_ahead else _catch_up)(maneuver, attempt, other)
        if me.node.attempt is None and far:
            last_heard = now
            return why if why and why.reason is Reason.BLOCKED else far
        if now - last_heard > 2 * me.rules.patience:
            raise Aborted(*_loss_of(me, plan, other))
        return attempt.say(why, next_to=other.name if other else None, is_ahead=is_ahead)

    with JoinAttempt(maneuver, host, is_in_line=True) as attempt:
        yield from maneuver.wait_out(look, way, attempt.next_look)
    assert attempt.admission
    return attempt.admission


def _require_same_way(me: Agent, plan: Plan, other: Detection | None) -> None:
    if me.body.track != plan.track:
        raise Aborted(Reason.CHANGED, "one of them has changed lane", plan.head)
    if (ramp := me.rules.road.ramp_of(plan.track)) and me.body.x > ramp.start:
        raise Aborted(Reason.OWN_WAY, "they have to get off the ramp first", me.name)
    if me.body.is_urged and not ramp:
        raise Aborted(Reason.OWN_WAY, f"{me.name} has to change lane", me.name)
    if other and other.name in plan.leaving:
        raise Aborted(Reason.OWN_WAY, f"{other.name} is leaving its platoon", other.name)


def _nearest_part(me: Agent, host: PlatoonInfo, ahead: Detection) -> PlatoonInfo | None:
    """A host that has parted for now, or has become part of another, is entered at its tail."""
    plan = host.plan
    heard = me.radio.platoon_of(ahead.name)
    if heard is None or heard.plan.uid == plan.uid or heard.plan.track != plan.track:
        return None
    theirs = heard.plan
    is_its_own = not me.unit.former_members.isdisjoint(theirs.members)
    is_part = plan.head in theirs.former_members or plan.head in theirs.places
    return heard if (is_its_own or is_part) and theirs.uid != NO_PLATOON else None


def _loss_of(me: Agent, plan: Plan, other: Detection | None) -> Why:
    """Why nothing is heard of a platoon any more."""
    name = other.name if other else plan.tail
    if me.radio.hear(name, within=RENEWAL):
        return Why(Reason.CHANGED, f"{name} is not in platoon {plan.platoon}", name)
    return Why(Reason.NO_ANSWER, f"{me.name} no longer hears {plan.tail}", plan.tail)


def _gap(me: Agent, host: Plan, front: str, name: str, safe: float) -> float:
    parameters = {**me.unit.parameters, **host.parameters}
    spacing = me.body.speed, *host.spacing, me.rules.margins
    asked = slots.gaps_for(parameters[name], parameters[front], *spacing)[0]
    return max(asked, safe) + JOINING_MARGIN


def _catch_up(maneuver: Maneuver, attempt: JoinAttempt, ahead: Detection | None) -> Why | None:
    me, host = maneuver.me, attempt.host
    plan, body, tail = host.plan, me.body, host.plan.tail
    # Who was entering when it was last heard may be in by now. Only coming nearer will tell.
    is_old_news = me.clock.time - host.head.time > me.rules.patience
    attempt.is_far = False
    if ahead and ahead.name != tail and not (is_old_news and ahead.name in plan.tickets):
        body.steer_freely()
        return busy(ahead.name) if attempt.is_fellow(ahead) else blocked(me, ahead.name)
    if (plan.host or plan.lineup[-1] != tail) and not is_old_news:
        body.steer_freely()
        return busy(plan.lineup[-1])
    safe = me.rules.safe_gap(body.parameters, body.assumes_of(tail), body.speed)
    gap, length = _gap(me, plan, tail, me.name, safe), plan.parameters[tail].length
    # For mere company, nobody chases a platoon that is faster than it wants to be.
    pace = 0.0 if maneuver.is_calm else plan.goal.speed_at(me.clock.time)
    x, v, a = host.head.motion
    known = TimedState((x - host.length + length, v, a), host.head.time)
    beyond = ahead.back - body.x - gap - _NEAR if ahead and ahead.name == tail else math.inf
    # Many may come back at once, and a chain of them that each held a short gap would swing.
    if beyond > 0 or not body.is_falling_back:
        body.steer_to(tail, length + gap, pace, known, by_sight=True, is_calm=maneuver.is_calm)
    else:
        body.steer_freely()
    if ahead and ahead.name == tail:
        closing, (_, _, acceleration) = body.speed - ahead.speed, body.motion
        attempt.is_far = beyond > max(2 * RENEWAL * closing, 0.0) + 1
        if (
            beyond <= 0
            and abs(closing) + abs(acceleration - ahead.acceleration) <= _SPEED_TOLERANCE
        ):
            return None
    return Why(Reason.TOO_FAR, f"{me.name} has still not caught up with {tail}", tail)


def _wait_for(maneuver: Maneuver, attempt: JoinAttempt, behind: Detection | None) -> Why | None:
    """It is the one in front. It steers by no other, or each would wait for the other."""
    me, host = maneuver.me, attempt.host
    plan, rules, now, (back, speed, _) = host.plan, me.rules, me.clock.time, unit_rear(me)
    head, tail = plan.head, me.unit.tail
    me.body.steer_freely()
    if behind and behind.name != head:
        return blocked(me, behind.name)
    safe = rules.safe_gap(plan.parameters[head].under(plan.cap), rules.stranger, speed)
    x, its_speed, _ = host.head.at(now)
    beyond = back - x - _gap(me, plan, tail, head, safe) - _NEAR
    pace = rendezvous.pace_of(rules, plan, x, now)
    me.body.ease_to(eased(pace, maneuver.is_calm) if beyond > _NEAR else pace, 2 * RENEWAL)
    attempt.is_far = beyond > FAR
    if plan.host or plan.lineup[0] != head:
        return busy(plan.lineup[0])
    if abs(speed - its_speed) <= _SPEED_TOLERANCE and beyond <= 0:
        return None
    return Why(Reason.TOO_FAR, f"{head} has still not caught up with {tail}", head)
