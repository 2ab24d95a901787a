"""How platoons begin, and how those who lead find others: former members first, then strangers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import simpy

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.dynamics.traffic.lane_choice import FAVOUR, FORMATION_RANGE
from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving.gaps import has_space
from platoon_sim.simulation.driving.in_line import closing_time
from platoon_sim.simulation.driving.join import NextHost, join, merge
from platoon_sim.simulation.driving.lane_change import obstacle, own_rear, unit_rear
from platoon_sim.simulation.driving.maneuver import Maneuver, engagement, undertake
from platoon_sim.simulation.knowledge import Detection, PlatoonInfo
from platoon_sim.simulation.protocol import membership
from platoon_sim.simulation.protocol.messages import Request
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Plan, Ticket

BACK_OFF, LONGEST_BACK_OFF = 2.5, 20.0  # s before one that has failed asks again
ALIKE = 2.5  # m/s by which wanted speeds may differ
SHARED_WAY = 45.0  # s of driving together that are worth a join
_DETOUR = 500.0  # m more of shared way that are worth a lane change
_WORTH_IT = 60.0  # s of closing up


def form(name: str | None, unit: Sequence[Agent], following: Following) -> None:
    """Vehicles that enter together have agreed on their plan before, and are designed at once.

    So is one that heads a platoon of one, for others to join. With no `name`, it is given one.
    """
    first, by_name = unit[0], {agent.name: agent for agent in unit}
    family = name or "formed"
    own = first.log.new_platoon(family, name)
    pieces: Sequence[tuple[tuple[str, ...], PlatoonDesign | None]] = [(tuple(by_name), None)]
    if following.controller == "codesign":
        types, x = {it.name: it.type_name for it in unit}, {it.name: it.body.x for it in unit}
        pieces = [(d.members, d) for d in first.designer.form(own[0], types, following, x)]
    for number, (members, design) in enumerate(pieces):
        goal = first.goal._replace(keeps_distance=True) if number else first.goal
        platoon, uid = first.log.new_platoon(family) if number else own
        tickets = dict.fromkeys(members, Ticket(members[0]))
        parameters = {member: by_name[member].parameters for member in members}
        way = following, first.body.track, goal
        plan = Plan(platoon, uid, family, *way, members, members, tickets, parameters, design)
        leader = by_name[members[0]]
        leader.whereabouts |= {member: by_name[member].body.timed_state for member in members}
        leader.act(membership.follow, replace(plan, cause="form"))
        for member in members[1:]:
            by_name[member].act(membership.follow, leader.unit)
    for agent in unit:
        if agent.plan is None:
            agent.log.warn(f"{agent.name} has no certified design, and drives by itself")
            agent.drive_alone()


def host(me: Agent, request: Request) -> None:
    """A lone vehicle that is asked for company heads a platoon of one, if it is free to."""
    is_closing_up = me.task and me.task.is_optional and me.node.attempt
    is_free = (is_closing_up or not engagement(me)) and not (me.body.is_urged or me.body.is_on_ramp)
    if me.plan is None and is_free:
        form(None, [me], request.following)


def apply_to(
    me: Agent,
    host: PlatoonInfo,
    others: NextHost | None = None,
    *,
    is_optional: bool = False,
    is_calm: bool = False,
) -> simpy.Process:
    def course(maneuver: Maneuver) -> Steps[str]:
        maneuver.is_optional, maneuver.is_calm = is_optional, is_calm
        return merge(maneuver, host, others) if me.plan else join(maneuver, host, None, others)

    known = me.plan or host.plan
    platoon = None if known.uid == NO_PLATOON else known.platoon
    return undertake(me, "merge" if me.plan else "join", course, platoon)


def seek_formation(me: Agent) -> Steps[None]:
    """Merge with former members once they are next and heard; with `form_platoons`, with anyone."""
    scenario, rest = me.rules.scenario, BACK_OFF
    forms = scenario.coordination.form_platoons
    while me.body.is_on_road:
        if not (forms or (me.is_head and me.unit.former_members)):
            me.parted, rest = me.clock.env.event(), BACK_OFF
            yield me.parted
        ahead = me.sensors.ahead() if me.is_head else None
        is_keen = ahead and ahead.name in me.unit.former_members
        yield me.body.candidate_heard(again=0 if is_keen else LONGEST_BACK_OFF / 2)
        if not is_free(me):
            continue
        former = _former_members_ahead(me)
        if host := former or (forms and _choose(me)):
            is_optional = scenario.road.overtaking or forms
            outcome = yield apply_to(me, host, is_optional=is_optional, is_calm=not former)
            rest = BACK_OFF if outcome == "completed" else min(2 * rest, LONGEST_BACK_OFF)
            yield me.clock.wait(rest / 2 * (outcome != "completed"))
        elif forms and not me.unit.former_members:
            yield me.clock.wait(2 * BACK_OFF)


def is_free(me: Agent) -> bool:
    """To ask to enter a platoon."""
    return me.leads and not (
        engagement(me) or me.body.is_letting_in or me.node.is_leaving or me.unit.guests
    )


def _former_members_ahead(me: Agent) -> PlatoonInfo | None:
    own, ahead = me.unit, me.sensors.ahead()
    heard = me.radio.platoon_of(ahead.name) if own.former_members and ahead else None
    if not (ahead and heard) or own.former_members.isdisjoint(heard.plan.members):
        return None
    is_open = heard.plan.uid != NO_PLATOON and _is_end(me, ahead, heard.plan)
    return heard if is_open and has_space(me.rules, heard.plan, own.lineup, is_calm=False) else None


def _is_end(me: Agent, other: Detection, theirs: Plan) -> bool:
    """Is it the member of another platoon that is nearest to this vehicle, and in its lane?"""
    end = theirs.tail if other.x > me.body.x else theirs.head
    is_settled = theirs.track == other.track and not other.is_changing_lane
    return end == other.name and is_settled and me.name not in theirs.places


def _lanes(me: Agent) -> list[int]:
    """Its own and, for a lone vehicle that may overtake, those beside it."""
    body = me.body
    may_move = me.rules.scenario.road.overtaking and not (me.plan or me.goal.keeps_lane)
    return [body.track, *(me.rules.road.neighbours(body.track, body.x) if may_move else ())]


def _is_open(me: Agent, host: PlatoonInfo) -> bool:
    return host.plan.track == me.body.track or not obstacle(me, host.plan.track, own_rear(me))


def _choose(me: Agent) -> PlatoonInfo | None:
    """Of those next ahead, in its lane and beside it, the one that goes its way the farthest."""
    body, end = me.body, me.rules.scenario.road.length or me.body.x + 1e6
    others = (me.sensors.around(track, body.x)[0] for track in _lanes(me))
    near = (other for other in others if other and other.back - body.x <= FORMATION_RANGE)
    hosts = (host for other in near if (host := _apt(me, other, end, is_calm=True)))

    def worth(host: PlatoonInfo) -> float:
        return _shared_way(me, host.plan, end) - _DETOUR * (host.plan.track != body.track)

    return max((host for host in hosts if _is_open(me, host)), key=worth, default=None)


def nearest(me: Agent) -> PlatoonInfo | None:
    """For one that has merged alone: the platoon ahead or behind that it can be in the soonest."""
    x, back = me.body.x, unit_rear(me)[0] - 1e-3
    pairs = ((me.sensors.around(it, x)[0], me.sensors.around(it, back)[1]) for it in _lanes(me))
    others = (other for pair in pairs for other in pair if other)
    hosts = (host for other in others if (host := _apt(me, other, math.inf, is_calm=False)))
    open_ = (host for host in hosts if _is_open(me, host))
    return min(open_, key=lambda host: closing_time(me, host, is_calm=False), default=None)


def _apt(me: Agent, other: Detection, end: float, *, is_calm: bool) -> PlatoonInfo | None:
    """The platoon of a neighbour, if it would have this one's vehicles, and is worth it."""
    forms, own, now = me.rules.scenario.coordination.form_platoons, me.unit, me.clock.time
    if not (forms or other.place) or not (heard := me.radio.platoon_of(other.name)):
        return None
    theirs = heard.plan
    if theirs.uid == NO_PLATOON:
        beacon = me.radio.hear(other.name, within=0)
        is_alike = forms and beacon and beacon.bound_for == NO_PLATOON
    else:
        is_alike = theirs.following.controller == (me.plan or me).following.controller
        is_alike |= not (is_calm or me.plan)  # a lone vehicle from a ramp takes the law of any
    fits = has_space(me.rules, theirs, own.tickets, is_calm=is_calm)
    if not (is_alike and fits and _is_end(me, other, theirs)):
        return None
    # From a ramp it is as little choosy about the speed as it is in asking for a slot.
    wanted, pace = me.goal.speed_at(now), theirs.goal.speed_at(now)
    if (
        theirs.host
        or theirs.guests
        or pace > own.max_speed
        or (is_calm and abs(pace - wanted) > ALIKE)
    ):
        return None
    own_limit, its_limit = (
        me.rules.road_of(it, now).cell_at(other.track, other.x).limit for it in (own, theirs)
    )
    if abs(min(own_limit, wanted) - min(its_limit, wanted)) > ALIKE:
        return None
    closing = closing_time(me, heard, is_calm=is_calm)
    if not is_calm:  # from a ramp, it has first to come up to speed
        closing += max(other.speed - me.body.speed, 0.0) / own.agility
    seconds = _shared_way(me, theirs, end) / max(me.body.speed, wanted, 1.0)
    return heard if closing <= _WORTH_IT and seconds >= closing + SHARED_WAY else None


def _shared_way(me: Agent, theirs: Plan, end: float) -> float:
    """Up to the first exit of its own, the last of theirs, the road's `end`, or a lane's end."""
    x = me.body.x

    def exits(plan: Plan) -> Iterator[float]:
        ramps = (plan.parameters[name].exit_ramp for name in plan.members)
        return (ramp.start if ramp and ramp.end > x else end for ramp in ramps)

    is_ending = me.body.road.deadline(theirs.track, None, x) - x < FAVOUR * me.body.speed
    return -math.inf if is_ending else min(*exits(me.unit), max(exits(theirs))) - x
