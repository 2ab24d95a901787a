"""The scenario's events. Each reaches the vehicle that it names, or the head of its platoon.

One that names a platoon to enter also says where that is, as a traffic centre would.
"""

import math
from collections.abc import Callable
from functools import partial

import simpy

from platoon_sim.scenario.tables import Event
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving.adaptation import set_gap
from platoon_sim.simulation.driving.change_lane import change_lane
from platoon_sim.simulation.driving.cut_in import cut_in
from platoon_sim.simulation.driving.join import join, merge, split
from platoon_sim.simulation.driving.leave import leave
from platoon_sim.simulation.driving.maneuver import Maneuver
from platoon_sim.simulation.driving.parting import split_off
from platoon_sim.simulation.knowledge import PlatoonInfo, TimedState
from platoon_sim.simulation.protocol import head, membership
from platoon_sim.simulation.protocol.reasons import Reason, Rejected
from platoon_sim.simulation.world.entry import reflexes_of
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.trip import Trip


def _join(highway: Highway, event: Event, maneuver: Maneuver) -> Steps[str]:
    return join(maneuver, _brief(highway, event.platoon), event.slot)


def _leave(highway: Highway, event: Event, maneuver: Maneuver) -> Steps[str]:
    return leave(maneuver, highway.scenario.ramp(event.ramp) if event.ramp else None)


def _split(highway: Highway, event: Event, maneuver: Maneuver) -> Steps[str]:
    if _uid_of(highway, event.platoon) is not None:
        raise Rejected(Reason.INVALID, f"there is a platoon {event.platoon} already")
    if event.platoon in highway.log.expected:
        raise Rejected(
            Reason.INVALID, f"{event.platoon} is the id of a platoon that has yet to enter"
        )
    return split(maneuver, event.platoon)


def _merge(highway: Highway, event: Event, maneuver: Maneuver) -> Steps[str]:
    return merge(maneuver, _brief(highway, event.into))


def _cut_in(highway: Highway, event: Event, maneuver: Maneuver) -> Steps[str]:
    member = _find_vehicle(highway, event.ahead_of)
    maneuver.entry.platoon = member.platoon_id
    return cut_in(maneuver, member.name)


def _change_lane(highway: Highway, event: Event, maneuver: Maneuver) -> Steps[str]:
    return change_lane(maneuver, event.lane or 0)


MANEUVERS: dict[str, Callable[[Highway, Event, Maneuver], Steps[str]]] = {
    "join": _join,
    "leave": _leave,
    "split": _split,
    "merge": _merge,
    "cut_in": _cut_in,
    "change_lane": _change_lane,
}


def start(highway: Highway, event: Event) -> simpy.Process:
    """Do it now. The process's value is the outcome: completed, rejected or aborted."""
    if event.action == "meter":
        return highway.clock.start(_meter(highway, event))
    if event.action not in MANEUVERS:
        return highway.clock.start(_incident(highway, event))
    maneuver = Maneuver(highway.clock, highway.log, event.action, event.vehicle, event.platoon)
    course = partial(MANEUVERS[event.action], highway, event)
    return maneuver.start(course, lambda: reflexes_of(_addressee(highway, event)).me)


def follow_script(highway: Highway) -> Steps[None]:
    scenario, clock = highway.scenario, highway.clock
    for event in sorted(scenario.events, key=lambda event: event.time):
        if event.time < scenario.duration:
            yield clock.wait(max(event.time - clock.time, 0))
            start(highway, event)


def _addressee(highway: Highway, event: Event) -> Trip:
    if event.vehicle:
        return _find_vehicle(highway, event.vehicle)
    return _find_platoon(highway, event.platoon)[0]


def _find_vehicle(highway: Highway, name: str | None) -> Trip:
    trip = highway.trips.get(name or "")
    if trip is None or trip.entered is None:
        raise Rejected(Reason.INVALID, f"{name} has not entered the road")
    if not trip.is_on_road:
        raise Rejected(Reason.LEFT_ROAD, f"{name} has left the road")
    return trip


def _uid_of(highway: Highway, name: str | None) -> int | None:
    return next((uid for uid in highway.states.uids if highway.log.platoon_ids[uid] == name), None)


def _find_platoon(highway: Highway, name: str | None) -> list[Trip]:
    uid = _uid_of(highway, name)
    if uid is None or not (members := highway.states.members_of(uid)):
        is_gone = name in highway.log.platoon_ids
        raise Rejected(
            Reason.INVALID, f"platoon {name} is {'gone' if is_gone else 'not on the road'}"
        )
    return members


def _brief(highway: Highway, name: str | None) -> PlatoonInfo:
    members = _find_platoon(highway, name)
    first = members[0]
    assert first.plan
    state = TimedState((first.x, first.speed, 0.0), highway.clock.time)
    return PlatoonInfo(first.plan, state, first.x - members[-1].back)


def _meter(highway: Highway, event: Event) -> Steps[str]:
    assert event.ramp and event.rate is not None
    highway.meters[event.ramp].set_rate(event.rate)
    highway.log.add("meter", None, None, f"ramp {event.ramp}: {event.rate:.0f} an hour")
    yield highway.clock.wait(0)
    return "completed"


def _incident(highway: Highway, event: Event) -> Steps[str]:
    try:
        trip = _addressee(highway, event)
        # A platoon whose head is changing gets the event once it has one again.
        while event.platoon and not reflexes_of(trip).me.leads:
            yield highway.clock.poll()
            trip = _addressee(highway, event)
        _INCIDENTS[event.action](highway, event, trip)
    except Rejected as reason:
        highway.log.add(
            "rejected", event.vehicle, event.platoon, f"{event.action}: {reason.why.detail}"
        )
        return "rejected"
    return "completed"


def _brake(highway: Highway, event: Event, trip: Trip) -> None:
    assert event.deceleration
    me = reflexes_of(trip).me
    if me.plan and me.plan.track != trip.track and not me.leads:
        me.act(membership.drop_out)
    elif not me.leads:  # it cannot both brake and keep its slot
        split_off(me, for_good=True)
    until = highway.clock.tick_after(event.duration) if event.duration else 2**62
    goal = me.goal._replace(brake=(event.deceleration, event.speed or 0.0, until))
    if me.is_head:
        me.act(head.revise, goal=goal)
    me.set_goal(goal)
    state, limited = trip.state, highway.scenario.physics.limits
    cap = min(state.body.cap, state.safety.wanted_cap) if limited else math.inf
    detail = f"{min(event.deceleration, cap):g} m/s² down to {event.speed or 0:g} m/s"
    if cap < event.deceleration:
        detail += f"; the braking cap does not allow {event.deceleration:g}"
    me.note("brake", detail)


def _outage(highway: Highway, event: Event, trip: Trip) -> None:
    assert event.duration
    if not trip.capabilities.radio:
        raise Rejected(Reason.INVALID, f"{trip.name} is driven by a human, and has no radio")
    state = trip.state
    state.radio.outage_until = max(
        state.radio.outage_until, highway.clock.tick_after(event.duration)
    )
    reflexes_of(trip).me.note("outage", f"for {event.duration:g} s")


def _set_gap(highway: Highway, event: Event, trip: Trip) -> None:
    me = reflexes_of(trip).me
    highway.log.add("set_gap", None, event.platoon, set_gap(me, event.gap, event.headway))


_INCIDENTS = {"brake": _brake, "outage": _outage, "set_gap": _set_gap}
