"""Into a platoon from the next lane or from a ramp: a lone vehicle, or a whole platoon."""

from platoon_sim.dynamics.control import idm, pilot, slots
from platoon_sim.dynamics.core.capabilities import IDM
from platoon_sim.dynamics.core.motion import Motion
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import gaps, lane_change, rendezvous
from platoon_sim.simulation.driving.attempt import FAR, LONGEST_WAY, JoinAttempt
from platoon_sim.simulation.driving.lane_change import blocked
from platoon_sim.simulation.driving.maneuver import Maneuver
from platoon_sim.simulation.knowledge import Detection, PlatoonInfo, TimedState
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.protocol.reasons import Aborted, Reason, Rejected, Why
from platoon_sim.simulation.rules import RENEWAL

_POSITION_TOLERANCE = 2.5  # m
_SPEED_TOLERANCE = 0.8  # m/s
_LEFT_BEHIND = 60.0  # m beyond its gap at which a member need not keep pace with a guest


def move_in(maneuver: Maneuver, host: PlatoonInfo, slot: int | None) -> Steps[Plan]:
    """Returns the plan that has admitted it."""
    me, plan, road = maneuver.me, host.plan, maneuver.me.rules.road
    if road.ramp_of(plan.track):
        raise Rejected(Reason.INVALID, f"platoon {plan.platoon} is still on a ramp")
    while (track := road.toward(me.body.track, plan.track, me.body.x)) != plan.track:
        yield from maneuver.move_over(track)
    last_news = me.clock.time  # of the host's member that it steers by

    def get_offer() -> Why | None:
        attempt.check()
        if attempt.offer or attempt.admission:
            return None
        if (far := attempt.out_of_range()) is None or me.node.attempt:
            return attempt.say(far or Why(Reason.NO_ANSWER, "it has no slot yet", plan.head))
        if (ramp := road.ramp_of(me.body.track)) is None:
            known = attempt.host
            me.body.steer_to(known.plan.head, 0.0, plan.goal.speed_at(me.clock.time), known.head)
        elif me.body.x > ramp.start:
            raise Aborted(*far)
        return far

    def line_up() -> Why | None:
        nonlocal last_news
        if attempt.admission:
            return None
        attempt.check()
        assert attempt.offer
        anchor, is_there = _steer(me, attempt, attempt.offer)
        last_news = me.clock.time if is_there else last_news
        if me.clock.time - last_news > max(me.rules.scenario.radio.silence, 2 * RENEWAL):
            if me.radio.hear(anchor, within=RENEWAL):  # and no new offer has come
                raise Aborted(Reason.CHANGED, f"{anchor} has left platoon {plan.platoon}", anchor)
            raise Aborted(Reason.NO_ANSWER, f"{me.name} no longer hears {anchor}", anchor)
        return _line_up(me, attempt, attempt.offer)

    with JoinAttempt(maneuver, host, slot, is_in_line=False) as attempt:
        yield from maneuver.wait_out(get_offer, _time_to_reach(me, host))
        last_news, way = me.clock.time, _time_to_reach(me, attempt.host) + _time_to_zip(me, attempt)
        yield from maneuver.wait_out(line_up, way)
    admission = attempt.admission
    if me.entering and (why := (yield me.entering)):
        raise Aborted(*why._replace(detail=f"{me.name} could not move in: {why.detail}"))
    yield from lane_change.await_the_others(me, attempt.followers, maneuver.entry.start)
    assert admission
    return admission


def in_the_way(me: Agent, target: float) -> Detection | None:
    """The vehicle ahead, if it keeps this one from driving up to a point."""
    before, body = me.sensors.ahead(), me.body
    if before is None:
        return None
    safe = me.rules.safe_gap(body.parameters, body.assumes_of(before.name), body.speed)
    kept = max(pilot.STANDSTILL_GAP + pilot.SHORT_HEADWAY * body.speed, safe + 1)
    if me.has.driver_model == IDM:
        driver = me.rules.scenario.types[me.type_name].driver
        kept = idm.least_gap(driver, me.parameters.cap, body.speed) + driver.headway * body.speed
    return before if before.back - target < kept else None


def _time_to_reach(me: Agent, host: PlatoonInfo) -> float:
    """With as much again to spare."""
    x, speed, _ = host.head.at(me.clock.time)
    top = rendezvous.top_speed(me.rules, me.unit, host.plan, x, me.clock.time)
    needed = rendezvous.line_up_time(me.body.motion, me.unit.agility, x, speed, top)
    return min(2 * needed, LONGEST_WAY)


def _time_to_zip(me: Agent, attempt: JoinAttempt) -> float:
    """For a platoon: to open all the gaps, and for all the steps. With as much again to spare."""
    plan, speed, count = attempt.offer, max(me.body.speed, rendezvous.CRAWL), len(me.unit.members)
    if not plan or count == 1:
        return 0.0
    room = gaps.depths(me.rules, plan, speed)[plan.lineup[-1]] - attempt.host.length
    return 2 * (max(room, 0.0) / (count * slots.opening_speed(speed, count)) + _admission(me, plan))


def _steer(me: Agent, attempt: JoinAttempt, plan: Plan) -> tuple[str, bool]:
    """Hold a place beside a member. Returns that member, and whether there is news of it."""
    body, anchor = me.body, plan.members_around(me.name)[0] or plan.head
    if (
        body.track == plan.track
        or me.rules.road.toward(body.track, plan.track, body.x) != plan.track
    ):
        raise Aborted(Reason.CHANGED, f"platoon {plan.platoon} has changed lane", plan.head)
    if beacon := me.radio.hear(anchor, within=RENEWAL / 2):
        known, is_there = beacon.timed_state, bool(beacon.plan and plan.uid in beacon.plan.origins)
        depth = gaps.depths(me.rules, plan, known.motion[1])
    else:  # it is placed by what other members say
        is_there, ((x, v, a), time) = attempt.listen(), attempt.host.head
        depth = gaps.depths(me.rules, plan, v)
        known = TimedState((x + depth[plan.head] - depth[anchor], v, a), time - 1e-6)
    body.steer_to(anchor, depth[me.name] - depth[anchor], plan.goal.speed_at(me.clock.time), known)
    body.signal(plan.tail)
    return anchor, is_there


def _line_up(me: Agent, attempt: JoinAttempt, plan: Plan) -> Why:
    """Ask to be admitted once all can move in, and give up once that can no longer be."""
    body, now = me.body, me.clock.time
    target, speed, _ = body.target.at(now)
    way, speed = abs(target - body.x), max(speed, 0.01)
    why: Why | None = Why(
        Reason.TOO_FAR, f"{me.name} is still {way:.0f} m from its slot", plan.head
    )
    if way <= _POSITION_TOLERANCE or (way <= FAR and plan.lineup[-1] != plan.tail):
        misfit = _misfit(me, plan)  # behind the tail, this also signals for room
        why = misfit if way <= _POSITION_TOLERANCE else why
    other = in_the_way(me, target - _POSITION_TOLERANCE / 2) if why else None
    if is_held_up := other is not None and not attempt.is_fellow(other):
        why = blocked(me, other.name)
    motion = body.motion if way > _POSITION_TOLERANCE else (target, speed, 0.0)
    objection = rendezvous.objection(me.rules, plan, me.unit, motion, (target, speed), now)
    if lane_change.is_out_of_lane(me):
        objection = objection or Why(Reason.TOO_LATE, f"{me.name} has to brake for its lane's end")
    if objection:
        detail = f"{objection.detail}: {why.detail}" if why else objection.detail
        raise Aborted(objection.reason, detail)
    return attempt.say(why, is_held_up=is_held_up)


def _misfit(me: Agent, plan: Plan) -> Why | None:
    """A head judges for its members by their whereabouts. Each will look again for itself."""
    motions = {me.name: me.body.motion} | {n: me.slots.whereabouts(n) for n in me.unit.members[1:]}
    misfits = [_misfit_of(me, plan, name, motion) for name, motion in motions.items()]
    return next(filter(None, misfits), None)


def _misfit_of(me: Agent, plan: Plan, name: str, own: Motion) -> Why | None:
    if name not in plan.lineup_places:
        return Why(Reason.NO_ANSWER, f"{name} has no slot", plan.head)
    rules, (x, speed, a), length = me.rules, own, plan.parameters[name].length
    front, rear = plan.members_around(name)
    ahead, behind = me.sensors.around(plan.track, x)
    if rear is None and behind and behind.name not in plan.lineup:
        me.sensors.request_yield(behind.name, me.body.x - x + length)
    for member, seen in ((front, ahead), (rear, behind)):
        if member and seen and seen.name != member:
            return Why(Reason.BLOCKED, f"{seen.name} is in the slot of {name}", seen.name)

    def is_open(follower: str, leader: str, gap: float, other: Detection) -> bool:
        spare = gap - 0.75 * gaps.gap_in(rules, plan, leader, follower, speed)
        is_left_behind = other is behind and spare > _LEFT_BEHIND and other.speed < speed
        return is_left_behind or (spare >= 0 and abs(speed - other.speed) <= _SPEED_TOLERANCE)

    is_me, bumper = name == me.name, (x - length, speed, a)
    if ahead:
        is_near = front is not None and not is_open(name, front, ahead.back - x, ahead)
        if is_near or (is_me and not lane_change.can_follow(me, ahead, closely=bool(front))):
            return Why(Reason.BLOCKED, f"{name} cannot yet follow {ahead.name}", ahead.name)
    if behind:
        is_near = rear is not None and not is_open(rear, name, bumper[0] - behind.x, behind)
        is_checked = is_me or rear is None
        if is_near or (
            is_checked and not lane_change.can_lead(me, behind, bumper, closely=bool(rear))
        ):
            return Why(Reason.BLOCKED, f"{behind.name} cannot yet follow {name}", behind.name)
    if is_me and not rules.road.can_cross(
        me.body.track, plan.track, x, speed, _admission(me, plan)
    ):
        return lane_change.why_not(me, plan.track, None)
    return None


def _admission(me: Agent, plan: Plan) -> float:
    return me.rules.admitting(
        plan, [name for name in me.unit.members if name in plan.lineup_places]
    )
