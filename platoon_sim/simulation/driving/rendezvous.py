"""Can a vehicle be in a slot in time, and at a fair cost? Guest and head put the same question."""

import itertools
import math
from collections.abc import Mapping

from platoon_sim.dynamics.control import pilot, slots
from platoon_sim.dynamics.core.motion import Motion
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.protocol.reasons import Reason, Why
from platoon_sim.simulation.rules import Rules

CRAWL = 5.0  # m/s
_HELD_UP = 0.7  # of its pace, below which a platoon opens no gap for a ramp


def travel_time(distance: float, closing: float, effort: float, top_speed: float) -> float:
    """The least time to come to rest on a target, at bounded acceleration and speed."""
    sign = math.copysign(1, distance - closing * abs(closing) / (2 * effort))
    peak = math.sqrt(max(sign * effort * distance + closing**2 / 2, 0.0))
    top_speed = max(top_speed, 0.01)
    cruising = max(peak - top_speed, 0.0) ** 2 / (effort * top_speed)
    return (2 * peak - sign * closing) / effort + cruising


def line_up_time(motion: Motion, agility: float, target: float, speed: float, top: float) -> float:
    """To reach a place that moves at `speed`, driving no faster than `top`."""
    x, v, _ = motion
    is_ahead = target > pilot.arrival(motion, agility, speed)
    fastest = max(top, v) - speed if is_ahead else pilot.dropping_back(speed)
    effort = pilot.line_up_effort(agility)
    return travel_time(target - x, v - speed, effort, min(fastest, pilot.LINE_UP_SPEED))


def pace_of(rules: Rules, plan: Plan, x: float, time: float) -> float:
    """The speed that a platoon wants there, and may have."""
    return min(
        plan.goal.speed_at(time),
        rules.road_of(plan, time).cell_at(plan.track, x).limit,
        plan.max_speed,
    )


def top_speed(rules: Rules, own: Plan, host: Plan, x: float, time: float) -> float:
    """Of a guest on its way to a platoon."""
    wanted = max(own.goal.speed_at(time), host.goal.speed_at(time))
    limit = rules.road_of(own, time).cell_at(host.track, x).limit
    return min(slots.hurried(min(wanted, limit), False), own.max_speed)


def opening_time(
    plan: Plan, positions: Mapping[str, float], depth: Mapping[str, float], speed: float
) -> float:
    """For the vehicles at these positions to be as far apart as their depths in a lineup."""
    names = list(positions)
    missing = [
        (place, depth[name] - depth[front] - (positions[front] - positions[name]))
        for place, (front, name) in enumerate(itertools.pairwise(names), 1)
    ]
    moving = [(place, distance) for place, distance in missing if distance > 1]
    times, headway = [0.0], plan.slot_headway
    for place, distance in moving:
        effort = slots.move_effort(plan.agility_of(names[place:]), len(moving))
        lag = headway * (moving[-1][0] + 1 - place)  # each slot passes a move on so late
        fastest = slots.opening_speed(speed, len(moving))
        times.append(lag + travel_time(distance, 0.0, 0.8 * effort, fastest))
    return max(times)


def objection(
    rules: Rules,
    plan: Plan,
    own: Plan,
    guest: Motion,
    slot: tuple[float, float],
    time: float,
    opening: float = 0.0,
    spare: float = 0.0,
) -> Why | None:
    """Why the vehicles of `own` should not make for their slots in `plan`, if there is a reason.

    `guest` is the motion of the first, and `slot` the position and speed of its slot. The gaps take
    `opening` seconds. A head wants seconds to `spare`, so that a guest does not give up at once.
    """
    (target, speed), road, name = slot, rules.road_of(own, time), own.head
    if road.cell_at(plan.track, target).is_barred:
        return Why(Reason.NO_WAY, f"{name} may not use the lane of platoon {plan.platoon}")
    if (end := road.cell_at(own.track, guest[0]).track_end) == math.inf:
        return None
    is_ramp = road.ramp_of(own.track) is not None
    if is_ramp and speed < _HELD_UP * pace_of(rules, plan, target, time):
        return Why(Reason.NO_SLOT, f"a gap in platoon {plan.platoon} would hold up the queue")
    top = top_speed(rules, own, plan, target, time)
    needed = line_up_time(guest, own.agility, target, speed, top)
    needed = max(needed, opening) + spare
    last = road.last_chance(end, own.parameters[name], plan.cap, speed)
    if target + speed * needed > last or (is_ramp and needed > rules.scenario.coordination.timeout):
        return Why(Reason.TOO_LATE, f"the {'ramp' if is_ramp else 'lane'} ends too soon")
    return None
