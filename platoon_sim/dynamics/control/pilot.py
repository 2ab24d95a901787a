"""The pilot: what a lone vehicle, or a platoon's virtual leader, asks for.

It takes the least of several accelerations: toward its goal, behind what is ahead, giving way at
a lane change, under a speed limit, before the end of a lane, and in a brake event. Its own motion
is the vehicle's slot.
"""

import math

from platoon_sim.dynamics.control import idm
from platoon_sim.dynamics.control.contracts import (
    assumed_brakes,
    is_bound_for_the_same,
    stranger_brakes,
)
from platoon_sim.dynamics.control.production_acc import acc_command
from platoon_sim.dynamics.control.safety import (
    Brakes,
    braking_to_stop,
    closing_limit,
    needed_braking,
    safe_gap,
)
from platoon_sim.dynamics.control.slots import (
    COMFORTABLE_BRAKING,
    HARD_BRAKING,
    LEADER_SHARE,
    LEAST_HURRY,
    SLOWEST,
    chase,
    hurried,
    within_reach,
)
from platoon_sim.dynamics.core.capabilities import IDM
from platoon_sim.dynamics.core.compiled import clip, compiled
from platoon_sim.dynamics.core.layout import CODESIGN, NOBODY, Record, Records
from platoon_sim.dynamics.core.motion import Motion, extrapolate
from platoon_sim.dynamics.core.packs import at
from platoon_sim.dynamics.vehicle.sensors import can_see, rear_of

SHORT_HEADWAY = 0.5  # s, for the while of a manoeuvre
STANDSTILL_GAP = 2.0  # m
GENTLE_BRAKING = 1.2  # m/s² that a pilot plans with
_BRAKING_RESERVE = 1.2  # times what is needed
_LINE_UP_ACCELERATION = 1.5  # m/s²
LINE_UP_SPEED = 7.0  # m/s, relative to the anchor
_CLOSE = 15.0  # m from its place behind another
_RECENT = 60.0  # s over which it forgets a speed
_DROP_BACK = 1.5  # m/s at which it opens a gap that is too short
_EASING = 0.4  # m/s² at which it slows to wait for another
_UNDER_TOP = 0.05  # m/s that it keeps below a top speed, for correcting errors
RUN_UP = 12.0  # m before a lane's end at which a vehicle waits
CROSSING = 0.6  # share of a lane change that must lie before that end
_JERK = 3.0  # m/s³
_MEMORY = 2.0  # s of a profile that a pilot keeps: the longest lag
_LANDING = 0.6  # s over which hard braking eases onto its last speed


@compiled
def _wanted_speed(pilot: Record, profiles: Records, time: float) -> float:
    point = pilot.point
    while point < pilot.last_point and profiles[point + 1].time <= time:
        point += 1
    before = profiles[point]
    if point == pilot.last_point or time <= before.time:
        return float(before.speed)
    after = profiles[point + 1]
    part = (time - before.time) / (after.time - before.time)
    return float(before.speed + part * (after.speed - before.speed))


@compiled
def _leading_speed(pilot: Record, profiles: Records, time: float, lag: float) -> float:
    """v + lag·a along the profile: what to ask for, so that the lagging speed is the profile's."""
    now, soon = _wanted_speed(pilot, profiles, time), _wanted_speed(pilot, profiles, time + lag)
    if soon == _wanted_speed(pilot, profiles, time + 2 * lag):
        return soon  # ease onto a level stretch, without overshoot
    gained = _wanted_speed(pilot, profiles, time + lag / 2)
    gained -= _wanted_speed(pilot, profiles, time - lag / 2)
    return max(now + gained, 0.0)


@compiled
def wanted_now(pilot: Record, profiles: Records, world: Record) -> float:
    """The speed of its goal, whether it leads or follows."""
    if pilot.point == NOBODY:
        return float(pilot.wanted_speed)
    time = world.tick * world.step
    while pilot.point < pilot.last_point and profiles[pilot.point + 1].time <= time - _MEMORY:
        pilot.point += 1
    return _wanted_speed(pilot, profiles, time)


@compiled
def _cruise(pilot: Record, profiles: Records, speed: float, lag: float, world: Record) -> float:
    if pilot.point == NOBODY:
        return max(float(pilot.wanted_speed - speed), -COMFORTABLE_BRAKING)
    time, period = world.tick * world.step, float(world.guide_ticks * world.step)
    pilot.wanted_speed = now = _leading_speed(pilot, profiles, time, lag)
    slope = (_leading_speed(pilot, profiles, time + period, lag) - now) / period
    # A new head can be far above its profile, and that alone is no cause to brake hard.
    pilot.steepest = min(pilot.steepest if speed > now else 0.0, slope)
    return float(max(slope + now - speed, min(2 * pilot.steepest, -COMFORTABLE_BRAKING)))


@compiled
def line_up_effort(agility: float) -> float:
    """The acceleration that a pilot plans with, on its way to a slot."""
    return min(_LINE_UP_ACCELERATION, 0.5 * agility)


@compiled
def arrival(motion: Motion, agility: float, speed: float) -> float:
    """Where, among traffic of this speed, a vehicle would be once it has matched that speed."""
    difference = motion[1] - speed
    return motion[0] + difference * abs(difference) / (2 * line_up_effort(agility))


@compiled
def dropping_back(speed: float) -> float:
    """How much slower than traffic of this speed a vehicle drives, on its way to a slot."""
    return min(LINE_UP_SPEED, SLOWEST * speed)


@compiled
def _line_up(cars: Records, index: int, top: float, world: Record) -> float:
    car = at(cars, index)
    pilot, anchor = car.pilot, at(cars, car.pilot.anchor)
    x, v, a = extrapolate(pilot.anchor_heard, world.tick * world.step, world)
    if pilot.sees_anchor and anchor.on_road and can_see(car, anchor, world):
        back, v, a = rear_of(car, anchor, world)
        x = back + anchor.length
    effort = line_up_effort(car.body.agility)
    distance = x - pilot.anchor_offset - car.reference.x
    gain = 0.15 if pilot.is_calm_to_anchor else 0.7  # the first all but coasts into its place
    fastest = top - v if pilot.sees_anchor else min(top - v, LINE_UP_SPEED)
    push = chase(distance, car.reference.v - v, effort, gain, -dropping_back(v), fastest)
    # Copying the acceleration of the one ahead from afar would amplify it along a chain.
    copied = clip(1 - distance / _CLOSE, 0.0, 1.0) if pilot.sees_anchor else 1.0
    return float(max(copied * a + push, min(copied * a, -COMFORTABLE_BRAKING)))


@compiled
def _eased(wanted: float, speed: float) -> float:
    return max(wanted - speed, -_EASING)


@compiled
def _firmly(needed: float, onset: float) -> float:
    """Brake as needed, but leave the vehicle free while the need is well below the onset."""
    return max(-needed, 5 * (onset - needed))


@compiled
def _follow(
    car: Record,
    ahead: Motion,
    theirs: Brakes,
    wanted: float,
    drop_back: float,
    cap: float,
    world: Record,
) -> float:
    """Adaptive cruise control. A gap that is too short opens at `drop_back` m/s at most."""
    own, (back, its_speed, _) = car.reference, ahead
    speed, gap = max(own.v, 0.0), back - own.x
    safe = safe_gap(speed, (car.body.slowest_lag, cap), theirs, world)
    fastest = closing_limit(gap - safe, speed, cap) if its_speed > 0.5 * speed else math.inf
    excess = gap - max(wanted, safe + 1)
    return chase(excess, own.v - its_speed, GENTLE_BRAKING, 0.4, -drop_back, fastest)


@compiled
def _keep_distance(
    cars: Records, car: Record, other: int, goal: float, lag: float, cap: float, world: Record
) -> float:
    """Follow a vehicle, answer its brake lights at once, and brake no harder than is needed."""
    own, ahead = (
        (car.reference.x, car.reference.v, car.reference.a),
        rear_of(car, at(cars, other), world),
    )
    theirs = assumed_brakes(car, other, cap, world)
    if car.has.driver_model == IDM:
        gap, headway = ahead[0] - car.x, car.pilot.headway
        wish = goal + idm.interaction(car.driver, car.v, car.body.cap, headway, gap, ahead[1])
        free, onset = car.driver.braking, idm.ALARM
    else:
        headway = car.pilot.headway
        if car.pilot.anchor != NOBODY:
            is_fellow = other == car.pilot.anchor or is_bound_for_the_same(car, other)
            headway = 0.0 if is_fellow else SHORT_HEADWAY
        wanted, has_parted = STANDSTILL_GAP + headway * own[1], other == car.pilot.falls_back_from
        rate = min(car.pilot.fallback_rate, _DROP_BACK) if has_parted else _DROP_BACK
        wish = _follow(car, ahead, theirs, wanted, rate, cap, world)
        if has_parted and car.pilot.anchor == NOBODY:
            if ahead[0] - own[0] > wanted - 1:
                car.pilot.falls_back_from = NOBODY
            wish = min(wish, _eased(car.pilot.fallback_speed, own[1] + lag * own[2]))
        wish = min(wish, max(wish / 3 + max(ahead[2], 0.0), 0.0))  # no spurt that ends in braking
        free, onset = _BRAKING_RESERVE * GENTLE_BRAKING, GENTLE_BRAKING
    to_stop = braking_to_stop(own, lag, ahead)
    if wish < -free:
        needed = needed_braking(own, lag, (car.body.slowest_lag, cap), ahead, theirs, world)
        wish = max(wish, -max(free, _BRAKING_RESERVE * max(needed, to_stop)))
    return max(min(wish, _firmly(to_stop, onset)), -cap)


@compiled
def early_braking(cap: float) -> float:
    """The need at which a vehicle without a slot begins to brake for the end of its ramp."""
    return min(cap / 3, 1.9)


@compiled
def late_braking(cap: float) -> float:
    """The same for one that has a slot to make for: the most that is still comfortable."""
    return min(0.6 * cap, 2.5)


@compiled
def _make_way(
    car: Record, other: Motion, theirs: Brakes, drop_back: float, cap: float, world: Record
) -> float:
    """Fall in, gently, behind a rear bumper in another lane."""
    wanted = 2 * STANDSTILL_GAP + 0.9 * car.reference.v
    if car.has.radio:  # the other may be dropping back too, and those speeds must not add up
        drop_back = clip(other[1] - (1 - SLOWEST) * car.pilot.recent_speed, 1.0, drop_back)
    return max(_follow(car, other, theirs, wanted, drop_back, cap, world), -COMFORTABLE_BRAKING)


@compiled
def _out_of_the_lane(car: Record, world: Record) -> float:
    """Be far enough across by the end of the lane that it is leaving."""
    left = (car.route.change_start - world.tick) * world.step + CROSSING * world.change_time
    spare = car.route.former_end - car.reference.x - car.reference.v * left
    return max(float(2 * spare / left**2), -COMFORTABLE_BRAKING) if left > 0.2 else math.inf


@compiled
def _before_lane_end(car: Record, speed: float, lag: float, cap: float) -> float:
    own = car.reference
    room = car.lane_end - RUN_UP - own.x - lag * own.v
    needed = max(speed, 0.0) ** 2 / (2 * max(room, 0.01))
    onset = early_braking(cap) if car.pilot.anchor == NOBODY else late_braking(cap)
    return float(max(-needed - 0.1, min(_firmly(needed, onset), 0.6 * (room - 1) - speed)))


@compiled
def _toward_goal(
    cars: Records, index: int, profiles: Records, speed: float, lag: float, world: Record
) -> float:
    """On a free road. It also sets the ceiling, so that catching up never adds up."""
    car = at(cars, index)
    pilot, is_anchored = car.pilot, car.pilot.anchor != NOBODY
    wanted, top, most = wanted_now(pilot, profiles, world), pilot.top_speed, pilot.max_speed
    wanted = max(wanted, pilot.pace if is_anchored else 0.0, speed * pilot.is_overruled)
    if car.has.driver_model == IDM:
        goal = idm.free_road(car.driver, car.v, min(pilot.wanted_speed, top))
        goal = _line_up(cars, index, math.inf, world) if is_anchored else goal
        top = hurried(top, False) if is_anchored else top
    else:
        most, wanted = most - _UNDER_TOP, min(wanted, top)
        pilot.ceiling = min(hurried(wanted, False), most) if world.limits else math.inf
        if is_anchored:
            top, most = hurried(top, False), min(most, hurried(wanted, False))
            goal = _line_up(cars, index, hurried(wanted, pilot.is_calm_to_anchor), world)
        else:
            goal = _cruise(pilot, profiles, speed, lag, world)
            if pilot.eases_until > world.tick:
                goal = min(goal, _eased(pilot.eased_speed, speed))
        if pilot.is_closing:
            goal = min(goal, _eased(most - LEAST_HURRY, speed))
    allowed = min(2 * (top - speed) - pilot.slowing, 2 * (most - speed))
    return min(goal, max(allowed, -COMFORTABLE_BRAKING))


@compiled
def pilot_command(cars: Records, index: int, profiles: Records, world: Record) -> float:
    """The commanded acceleration for the coming guide period."""
    car = at(cars, index)
    pilot, own, is_idm = car.pilot, car.reference, car.has.driver_model == IDM
    period = world.guide_ticks * world.step
    lag = world.reference_lag if car.law == CODESIGN else car.body.lag
    speed = own.v + lag * own.a  # what it would settle at, if it asked for nothing more
    cap: float = min(car.body.cap, car.safety.wanted_cap)
    reach = _JERK * (lag + period / 2)

    pilot.recent_speed = max(pilot.recent_speed * (1 - period / _RECENT), car.v)
    goal = _toward_goal(cars, index, profiles, speed, lag, world)
    if (world.limits or pilot.point == NOBODY) and not is_idm:
        most = pilot.spare_acceleration
        if car.law == CODESIGN and world.limits:
            most = within_reach(own, most, pilot.longest_lag, world)
        goal = clip(goal, -LEADER_SHARE * cap, most)
        # It may always ease off, or it would overshoot the speed that it wants.
        goal = clip(goal, min(own.a - reach, 0.0), max(own.a + reach, 0.0))

    command = goal
    if is_idm:
        idm.relax_headway(cars, index, period)
    for other in (car.ahead, car.beside):
        if other != NOBODY and pilot.keeps_distance and can_see(car, at(cars, other), world):
            command = min(command, _keep_distance(cars, car, other, goal, lag, cap, world))
    if car.has.acc:
        command = acc_command(cars, index, goal, command, world)
    if pilot.gives_way_until > world.tick:
        rear = rear_of(car, at(cars, pilot.gives_way_to), world)
        drop_back = max(5.0, 0.45 * rear[1])
        theirs = assumed_brakes(car, pilot.gives_way_to, cap, world)
        command = min(command, _make_way(car, rear, theirs, drop_back, cap, world))
    if pilot.lets_in_until > world.tick:
        back, v, a = rear_of(car, at(cars, pilot.lets_in), world)
        rear = (back + at(cars, pilot.lets_in).length - pilot.lets_in_length, v, a)
        # The other counts on no contract when it judges the gap, so neither can this one.
        theirs = stranger_brakes(car, cap, world)
        command = min(command, _make_way(car, rear, theirs, 5.0, cap, world))
    command = min(command, idm.beside_queue(car.driver, car.v, pilot.queue_speed))
    if car.track != car.next_track and car.route.former_end < math.inf:
        command = min(command, _out_of_the_lane(car, world))
    if car.lane_end < math.inf:
        command = min(command, max(_before_lane_end(car, speed, lag, cap), -cap))
    if command > -HARD_BRAKING and not is_idm:  # a jolt would grow along a platoon
        command = max(command, min(own.a - reach, goal, own.a / 2))
    if pilot.brake_until > world.tick:
        braking = -pilot.deceleration
        if pilot.brake_speed > 0:
            braking = max(braking, (pilot.brake_speed - speed) / _LANDING)
        command = min(command, braking)
    if not world.limits:  # then nothing holds a vehicle that has stopped
        command = max(command, -speed / _LANDING)
    return max(command, -cap) if world.limits or is_idm else command
