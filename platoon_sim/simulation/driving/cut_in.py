"""Cut-in: a human driver pushes into a platoon, which parts there until the driver has gone."""

import math

from platoon_sim.dynamics.control.pilot import LINE_UP_SPEED
from platoon_sim.dynamics.traffic.gap_seeking import LEAST_GAP
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving.lane_change import blocked
from platoon_sim.simulation.driving.maneuver import Maneuver
from platoon_sim.simulation.driving.side_by_side import in_the_way
from platoon_sim.simulation.knowledge import Detection, TimedState
from platoon_sim.simulation.protocol.reasons import Aborted, Reason, Rejected, Why

SHORTEST_GAP = 12.0  # m
_ALLOWANCE = 0.25  # m that noise may take from a gap that is set to the shortest
_ROOM_BEHIND = 12.0  # m that a driver leaves, where there is that much
_SPEED_TOLERANCE = 0.5  # m/s


def cut_in(maneuver: Maneuver, ahead_of: str) -> Steps[str]:
    me = maneuver.me
    body, road, name = me.body, me.rules.road, me.name
    if me.has.radio:
        raise Rejected(Reason.INVALID, f"{name} is not driven by a human")
    yield from maneuver.until_free()

    def victim() -> Detection:
        if seen := me.sensors.see(ahead_of):
            return seen
        raise Aborted(Reason.LEFT_ROAD, f"{ahead_of} has left the road", ahead_of)

    def gap_ahead(member: Detection) -> float:
        front, _ = me.sensors.around(member.track, member.x + 1e-6)
        return front.back - member.x if front else math.inf

    def has_passed_the_ramp(member: Detection) -> bool:
        ramp = road.ramp_of(body.track)
        return ramp is not None and member.x > road.last_start(ramp, member.speed)

    def line_up() -> Why | None:
        member = victim()
        if has_passed_the_ramp(member):
            raise Aborted(Reason.TOO_LATE, f"{ahead_of} has passed the ramp", ahead_of)
        if road.toward(body.track, member.track, body.x) != member.track or member.is_changing_lane:
            raise Aborted(Reason.CHANGED, f"{ahead_of} has changed lane", ahead_of)
        if (gap := gap_ahead(member)) < needed - 4 * _ALLOWANCE:
            raise Aborted(Reason.NO_SLOT, f"the gap has closed to {gap:.1f} m")
        offset = -min((gap - me.parameters.length) / 2, _ROOM_BEHIND) - me.parameters.length
        known = TimedState(member.motion, me.clock.time)
        body.steer_to(ahead_of, offset, member.speed, known, by_sight=True)
        front, rear = me.sensors.around(member.track, body.x)
        is_there = rear and rear.name == ahead_of and abs(member.x - offset - body.x) < 0.5
        can_cross = road.can_cross(body.track, member.track, body.x, body.speed)
        if (
            is_there
            and can_cross
            and body.can_stop_in(member.track)
            and _matches(me, front, member)
        ):
            return None
        if other := in_the_way(me, member.x - offset):
            return blocked(me, other.name)
        return Why(Reason.TOO_FAR, f"{name} is still not beside the gap", ahead_of)

    member, needed = victim(), max(SHORTEST_GAP, me.parameters.length + 2 * LEAST_GAP + 1)
    if body.track == member.track or road.ramp_of(member.track):
        raise Rejected(Reason.INVALID, f"{name} is not in a lane beside {ahead_of}")
    if (ramp := road.ramp_of(body.track)) and ramp.kind == "off":
        raise Rejected(Reason.INVALID, f"{name} is on an off-ramp")
    if has_passed_the_ramp(member):
        raise Rejected(Reason.TOO_LATE, f"{ahead_of} has passed the ramp", ahead_of)
    if (gap := gap_ahead(member)) < needed - _ALLOWANCE:
        raise Rejected(
            Reason.NO_SLOT, f"the gap ahead of {ahead_of} is {gap:.1f} m, less than {needed:g} m"
        )
    with maneuver.steering():
        while (track := road.toward(body.track, member.track, body.x)) != member.track:
            yield from maneuver.move_over(track)
        try:
            yield from maneuver.wait_out(line_up, 2 * abs(body.x - victim().x) / LINE_UP_SPEED)
        finally:
            body.steer_freely()
        yield from body.change_lane(victim().track)
    return f"ahead of {ahead_of}"


def _matches(me: Agent, front: Detection | None, member: Detection) -> bool:
    if abs(me.body.speed - member.speed) > _SPEED_TOLERANCE:
        return False
    if front is None:
        return True
    closing = max(me.body.speed - front.speed, 0.0)
    return front.back - me.body.x >= LEAST_GAP + closing + closing**2 / 3
