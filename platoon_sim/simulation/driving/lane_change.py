"""Whether a lane change can start, and how a member follows its platoon into another lane."""

import math
from collections.abc import Sequence

from platoon_sim.dynamics.control.pilot import SHORT_HEADWAY
from platoon_sim.dynamics.core.motion import Motion, coast
from platoon_sim.dynamics.measure.checks import LARGEST_ERROR
from platoon_sim.dynamics.traffic.gap_seeking import is_polite
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.knowledge import Detection
from platoon_sim.simulation.protocol import membership
from platoon_sim.simulation.protocol.messages import Report, Topic
from platoon_sim.simulation.protocol.plan import Plan, Ticket
from platoon_sim.simulation.protocol.reasons import Aborted, Reason, Why

_LONGEST_WAIT = 15.0  # s of a member for its place in its platoon's lane
_SURE_SIGHT = 0.8  # of the radar's range


def own_rear(me: Agent) -> Motion:
    x, v, a = me.body.motion
    return x - me.parameters.length, v, a


def unit_rear(me: Agent) -> Motion:
    """The rear bumper of its platoon's last slot, if it is a head, or else its own."""
    if not (me.is_head and (plan := me.unit).tail != me.name):
        return own_rear(me)
    x, v, a = me.slots.motion(plan.tail)
    return x - plan.parameters[plan.tail].length, v, a


def can_follow(me: Agent, ahead: Detection, *, closely: bool) -> bool:
    """`closely`: a safe gap is enough, and it listens for the other's braking contract."""
    rules, body = me.rules, me.body
    if closely:
        body.expect(ahead.name)
    is_welcome = closely or is_polite(body.motion, ahead.rear, 2 * SHORT_HEADWAY)
    theirs = body.assumes_of(ahead.name)
    return is_welcome and rules.is_safe(body.motion, body.parameters, ahead.rear, theirs)


def can_lead(me: Agent, behind: Detection, rear: Motion, *, closely: bool) -> bool:
    """Could a vehicle follow this rear bumper? Unless it is heard, the worst is assumed of it."""
    rules, beacon = me.rules, me.radio.hear(behind.name)
    parameters = beacon.parameters if beacon else rules.worst_of(behind.length)
    headway = 2 * SHORT_HEADWAY if beacon else rules.scenario.types[me.type_name].driver.headway
    theirs = beacon.assumes if beacon and closely else rules.stranger
    is_welcome = closely or is_polite(behind.motion, rear, headway)
    return is_welcome and rules.is_safe(behind.motion, parameters, rear, theirs)


def obstacle(me: Agent, track: int, rear: Motion, *, closely: bool = False) -> Detection | None:
    """Who keeps it, back to `rear`, out of a lane. A gap in a platoon is not for strangers."""
    ahead, behind = me.sensors.around(track, me.body.x)
    if ahead and not can_follow(me, ahead, closely=closely):
        return ahead
    if behind is None:
        return None
    is_inside = behind.place == 2 and not closely
    return behind if is_inside or not can_lead(me, behind, rear, closely=closely) else None


def blocker(me: Agent, track: int, *, closely: bool) -> Why | None:
    """Why it cannot move into a lane by itself now."""
    road, (x, speed, _) = me.rules.road, me.body.motion
    if not (road.can_cross(me.body.track, track, x, speed) and me.body.can_stop_in(track)):
        return why_not(me, track, None)
    other = obstacle(me, track, own_rear(me), closely=closely)
    return why_not(me, track, other.name) if other else None


def blocked(me: Agent, by: str) -> Why:
    return Why(Reason.BLOCKED, f"{by} is in the way of {me.name}", by)


def why_not(me: Agent, track: int, other: str | None) -> Why:
    lane = me.rules.road.name_of(track, me.body.x, is_exit=True)
    if other:
        return Why(Reason.BLOCKED, f"{lane} is still blocked by {other}", other)
    return Why(Reason.NO_WAY, f"{me.name} is not where it can cross to {lane}")


def is_out_of_lane(me: Agent) -> bool:
    """Must it now brake for the end of its lane?

    A follower has no pilot that would, and may still be speeding up. So it looks a lag ahead,
    once it is beside the lane that it wants.
    """
    body, road = me.body, me.rules.road
    looks_ahead = not me.leads and body.x >= road.strips[body.track].start
    x, speed, _ = coast(*body.motion, me.parameters.lag * looks_ahead, True)
    return x > road.last_chance(body.lane_end, me.parameters, body.parameters.cap, speed)


def _misplacement(me: Agent, plan: Plan) -> Why | None:
    front, rear = map(me.sensors.see, plan.members_around(me.name))
    ahead = me.sensors.ahead()
    is_held_up = me.tracker.error < -LARGEST_ERROR / 2  # sooner than its slot would come to it
    is_between = ahead and not (front and front.x < ahead.x)
    if ahead and is_held_up and is_between and ahead.name not in plan.lineup:
        return blocked(me, ahead.name)
    is_past = front and front.back < me.body.x
    other = front if is_past else rear if rear and rear.x > own_rear(me)[0] else None
    return other and Why(Reason.BLOCKED, f"{other.name} is beside {me.name}", other.name)


def enter_lane(me: Agent, guide: str) -> Steps[Why | None]:
    """Move into the lane of its plan as soon as that is safe, or else drop out of the platoon.

    `guide` has led it there: its head, or after a merge its former head.
    """
    body, road, deadline = me.body, me.rules.road, me.clock.time + _LONGEST_WAIT
    why: Why | None = Why(Reason.CHANGED, "it has left the platoon")
    while (plan := me.plan) and plan.track != body.track:
        track, ticket = road.toward(body.track, plan.track, body.x), plan.tickets[me.name]
        if body.x < road.strips[body.track].start:
            deadline = me.clock.time + _LONGEST_WAIT
        lost = _misplacement(me, plan)
        if not (why := lost or blocker(me, track, closely=True)):
            if me.leads and body.is_on_ramp and ticket.is_in_line and not body.is_asked:
                me.note("merge_alone")
            yield from body.change_lane(track, into_platoon=not ticket.is_in_line)
            _report(me, ticket, guide, track)
        elif lost or is_out_of_lane(me) or me.clock.time >= deadline:
            me.note("drop_out", why.detail)
            me.act(membership.drop_out)
            _report(me, ticket, guide, track)
        else:
            yield me.clock.poll()
    return why


def _report(me: Agent, ticket: Ticket, guide: str, track: int) -> None:
    """Say whether it has come along, to a guide that may be too far away to see that."""
    seen = me.sensors.see(guide)
    sight = _SURE_SIGHT * me.rules.scenario.physics.radar_range
    if me.body.is_on_road and (seen is None or seen.back - me.body.x > sight):
        topic = Topic.IN_LANE if me.body.track == track else Topic.LEFT_BEHIND
        me.radio.send(guide, Report(me.name, ticket, topic, track=track))


def await_the_others(me: Agent, names: Sequence[str], since: float) -> Steps[None]:
    """Until it has seen each that it has led arrive in its lane, or been told so `since`."""
    track, patience = me.body.track, me.rules.patience_with(me.plan)
    deadline, under_way = me.clock.time + _LONGEST_WAIT + 2 * patience, set[str]()

    def is_awaited(name: str) -> bool:
        time, has_come = me.lane_reports.get((name, track), (-math.inf, False))
        if time >= since and has_come:
            return False
        seen, is_late = me.sensors.see(name), me.clock.time > deadline
        if seen and seen.track == track:
            under_way.add(name)
            return seen.is_changing_lane
        if name in under_way:  # it has already gone on
            return False
        if time >= since or (seen and (is_late or seen.place < 2 or me.body.track != track)):
            raise Aborted(Reason.LEFT_BEHIND, f"{name} has not come along", name)
        if is_late:
            raise Aborted(Reason.NO_ANSWER, f"there is no word that {name} has come along", name)
        return True

    while me.body.is_on_road and (names := list(filter(is_awaited, names))):
        yield me.clock.poll()
        if not me.body.is_on_road:
            raise Aborted(Reason.LEFT_ROAD, f"{me.name} has left the road", me.name)
