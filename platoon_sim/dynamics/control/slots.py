"""The slots: where each member should be. The head steers them, and its own is the virtual leader.

A slot answers its command through a short lag, at a constant jerk within each guide period.
"""

import math

from platoon_sim.dynamics.control.safety import closing_limit, no_kinder, safe_gap
from platoon_sim.dynamics.core.compiled import clip, compiled
from platoon_sim.dynamics.core.layout import NOBODY, Record, Records
from platoon_sim.dynamics.core.motion import reference_after
from platoon_sim.dynamics.vehicle.plant import LEAST_AGILITY, in_hand

LEADER_SHARE = 0.75  # of what the weakest member can do
_SLOT_SHARE = 0.9  # the same, for the leader and the moves together
_MOVE_ACCELERATION = 1.0  # m/s², for one move
_MOVES_ACCELERATION = 1.8  # m/s², for all of a platoon together
_MOVE_SPEED = 4.0  # m/s, for one move
_FULL_MOVES = 2.0  # all of a platoon together are no faster than so many
LEAST_HURRY = 0.9  # m/s that a gap may always close at, and that a leader leaves for that
_HURRY, _CALM = 0.09, 0.03  # of the wanted speed, on the way to a slot: as a rule, and for company
SLOWEST = 0.3  # the share of its speed that a vehicle gives up to drop back
_NEAR = 0.5  # m from its gap at which one move no longer counts among them
SETTLED = 0.1  # m from its gap at which a slot has arrived
_FIRM_BRAKING = 2.5  # m/s² beyond which no gap is opened
COMFORTABLE_BRAKING, HARD_BRAKING = 2.0, 3.0  # m/s²
_NUDGE = 0.01  # m/s
_IDLE_MARGIN = 0.5  # m beyond the gap at which the filter wakes


@compiled
def chase(
    distance: float, closing: float, braking: float, gain: float, slowest: float, fastest: float
) -> float:
    """The acceleration, relative to a target, that brings one to rest on it.

    Far off, the wanted closing speed is what `braking` can undo; near, it is `gain` times the
    distance. It stays between `slowest` (negative) and `fastest`.
    """
    knee = braking / gain
    ideal = math.copysign(math.sqrt(2 * braking * abs(distance) + knee * knee) - knee, distance)
    wanted = clip(ideal, slowest, fastest)
    slope = braking / (abs(ideal) + knee) if wanted == ideal else 0.0
    return 1.2 * (wanted - closing) - slope * closing


@compiled
def hurried(speed: float, is_calm: bool) -> float:
    """The fastest on the way to a slot, for one that wants or is allowed this speed."""
    return speed + (
        max(_CALM * speed, LEAST_HURRY / 3) if is_calm else max(_HURRY * speed, LEAST_HURRY)
    )


@compiled
def gaps_for(
    member: Record, front: Record, speed: float, base: float, time_gap: float, world: Record
) -> tuple[float, float, float]:
    """A member's gap at this speed: as asked for, as kept, and the least that is safe.

    Each of the two needs only its `cap` and its lags.
    """
    asked = base + time_gap * speed
    theirs = no_kinder((front.quickest_lag, front.cap), member.quickest_lag, member.cap)
    safe = safe_gap(speed, (member.slowest_lag, member.cap), theirs, world) + _IDLE_MARGIN
    # One that responds later needs more while both speed up.
    safe += max(member.lag - front.lag, 0.0) * _MOVE_ACCELERATION * speed / member.cap
    return asked, max(asked, safe) if world.safety_filter else asked, safe


@compiled
def move_effort(agility: float, moves: int) -> float:
    """The acceleration of each of several moves that are under way."""
    return min(_MOVE_ACCELERATION, min(_MOVES_ACCELERATION, LEADER_SHARE * agility) / moves)


@compiled
def opening_speed(speed: float, moves: int) -> float:
    """How fast each of several gaps may open behind a vehicle of this speed."""
    together = clip(max(SLOWEST * speed, min(0.8 * speed, 1.5)), 0.0, _FULL_MOVES * _MOVE_SPEED)
    return min(together / moves, _MOVE_SPEED)


@compiled
def _closing_speed(head: Record, moves: int) -> float:
    """How fast each of several gaps may close. The last member drives at the sum of them all."""
    pilot, speed = head.pilot, head.reference.v
    top = min(pilot.ceiling, hurried(speed, True)) if pilot.is_calm else pilot.ceiling
    return min(clip(top - speed, LEAST_HURRY, _FULL_MOVES * _MOVE_SPEED) / moves, _MOVE_SPEED)


@compiled
def bring_up_to_date(head: Record, slots: Records, goes_along: bool, world: Record) -> None:
    """Move the slots to now. Those of a baseline, and of a lone vehicle, go along with the head."""
    leader = head.reference
    x, v, a = head.x - leader.x, head.v - leader.v, head.a - leader.a
    if goes_along:
        leader.x, leader.v, leader.a = head.x, head.v, head.a
    index = head.slot_index
    while index != NOBODY:
        slot, reference = slots[index], slots[index].reference
        reference.x, reference.v, reference.a = reference_after(
            reference, (world.tick - slot.tick) * world.step
        )
        if index == head.slot_index:
            reference.x, reference.v, reference.a = leader.x, leader.v, leader.a
        elif goes_along:
            reference.x, reference.v, reference.a = (
                reference.x + x,
                reference.v + v,
                reference.a + a,
            )
        slot.tick, index = world.tick, slot.rear


@compiled
def _command(reference: Record, command: float, world: Record) -> None:
    # With this jerk, v + lag·a changes by exactly command·period.
    reference.command = command
    reference.jerk = (command - reference.a) / (
        world.reference_lag + world.guide_ticks * world.step / 2
    )


@compiled
def within_reach(reference: Record, most: float, lag: float, world: Record) -> float:
    """The highest command that a vehicle with this lag can follow, if it can ask for `most`."""
    share = min((world.reference_lag + world.guide_ticks * world.step / 2) / lag, 1.0)
    return float(min(reference.a + share * (most - reference.a), most))


@compiled
def _no_reversing(reference: Record, world: Record) -> float:
    """The hardest braking that leaves a slot's speed at zero or above."""
    return float(
        -(reference.v + world.reference_lag * reference.a) / (world.guide_ticks * world.step)
    )


@compiled
def _following(slot: Record, lead: Record, push: float, world: Record) -> float:
    """The command for a relative acceleration. A headway h passes it through 1/(hs + 1)."""
    if slot.headway == 0:
        return float(lead.command + push)
    half, reference = world.guide_ticks * world.step / 2, slot.reference
    jerk = (lead.a + lead.jerk * half + push - reference.a) / (slot.headway + half)
    return float(reference.a + jerk * (world.reference_lag + half))


@compiled
def _headway(slot: Record, spare: float, raised: float, slope: float) -> float:
    """A gap that the filter raises grows with speed. Unless that is a headway, swings would too.

    In speeding up it needs that `slope`. Otherwise it spreads what it has beyond the asked gap over
    all its speed: if that ran out in mid-braking, each member would shed its lag at once, and the
    last the sum of them all.
    """
    asked, speed = float(slot.wanted_headway), max(slot.reference.v, SETTLED)
    least = min(asked + raised / speed, slope) if raised else asked
    spread = max(least, min(slot.headway, asked + spare / speed))
    share = clip(slot.reference.a / _MOVE_ACCELERATION, 0.0, 1.0) * (raised > 0)
    return float(spread + share * max(slope - spread, 0.0))


@compiled
def _grow_headway(slot: Record, wanted: float, missing: float, speed: float, world: Record) -> None:
    """A headway gives up room in braking, so a slot keeps no more of it than its gap has."""
    there = wanted - max(missing - SETTLED, 0.0) / max(speed, SETTLED)
    kept = min(max(slot.headway, there), wanted)
    slot.headway = kept if 4 * kept >= world.guide_ticks * world.step else 0.0  # or it would ring


@compiled
def _steer(slot: Record, front: Record, head: Record, sharing: int, world: Record) -> float:
    """Command one slot toward its wanted gap, and return how much too long that gap is."""
    reference, lead, leader = slot.reference, front.reference, head.reference
    speed = max(reference.v, 0.0)
    time_gap = slot.time_gap + slot.wanted_headway
    gap = lead.x - front.length - reference.x + slot.time_gap * speed
    asked, wanted, safe = gaps_for(slot, front, speed, slot.base_gap, time_gap, world)
    raised = head.tally.raised
    # Caps differ only for the while that a manoeuvre takes to level them.
    if slot.cap >= front.cap and wanted - asked > raised.kept - raised.wanted:
        raised.wanted, raised.kept, raised.speed = asked, wanted, speed

    slope = gaps_for(slot, front, speed + _NUDGE, slot.base_gap, time_gap, world)[1] - wanted
    headway = _headway(slot, gap - asked, wanted - asked, slope / _NUDGE - slot.time_gap)
    _grow_headway(slot, headway, wanted - gap, speed, world)
    excess, closing = (
        gap - max(wanted, slot.room),
        reference.v - lead.v + slot.headway * reference.a,
    )
    # Closing would have to end in still harder braking, so less is begun as the platoon brakes.
    braking, most = -min(leader.a, leader.command), _closing_speed(head, sharing)
    begun = most * clip(1 - braking / COMFORTABLE_BRAKING, 0.0, 1.0)
    fastest = 0.0 if braking > HARD_BRAKING else clip(closing, begun, most)
    if world.safety_filter:
        fastest = min(fastest, closing_limit(gap - safe + _IDLE_MARGIN, speed, slot.cap))
    effort = move_effort(slot.agility, sharing)
    push = chase(excess, closing, 0.7 * effort, 0.7, -opening_speed(lead.v, sharing), fastest)
    # Closing is in no hurry, and ending a move may take more than starting one.
    push = clip(push, -effort - max(closing, 0.0), effort / 2 + clip(-closing, 0.0, effort))
    top = max(within_reach(reference, _SLOT_SHARE * slot.agility, slot.lag, world), lead.command)
    headroom = head.pilot.ceiling - reference.v - world.reference_lag * reference.a
    top = min(top, max(2 * headroom, min(_following(slot, lead, 0.0, world), 0.0)))
    hardest = slot.cap if closing > 0 else min(slot.cap, _FIRM_BRAKING)
    bottom = max(min(-hardest, _following(slot, lead, 0.0, world)), _no_reversing(reference, world))
    _command(reference, clip(_following(slot, lead, push, world), bottom, top), world)
    slot.is_moving = int(abs(excess) + abs(closing) > SETTLED)
    # A headway passes the moves ahead on through its lag.
    period = world.guide_ticks * world.step
    passed = period / (slot.headway + period)
    slot.stirred = 1.0 if slot.is_moving else slot.stirred + passed * (front.stirred - slot.stirred)
    slot.is_displaced &= int(slot.is_moving and slot.room < wanted)
    # A planned move and a displacement are made up together. What the slot's own motion loses goes
    # to the latter, and any other change is one of the wanted gap.
    before = slot.planned + slot.displacement
    left, way = min(abs(excess) / max(abs(before), SETTLED), 1.0), abs(closing) * period
    lost = clip(excess - left * before, -way, way)
    slot.displacement = (left * slot.displacement + lost) * slot.is_displaced
    slot.planned = excess - slot.displacement
    return float(excess)


@compiled
def _reckon_power(head: Record, slots: Records) -> float:
    """Set each agility for the present speeds. Returns the acceleration that the leader may use.

    Near the weakest member's top speed that is none, and beyond it the leader slows down.
    """
    least, index = in_hand(head.body, head.reference.v), head.slot_index
    while index != NOBODY and slots[index].rear != NOBODY:
        index = slots[index].rear
    behind = math.inf
    while index != NOBODY:
        slot = slots[index]
        behind = min(behind, in_hand(slot, max(slot.reference.v, head.reference.v)))
        slot.agility, index = max(behind, LEAST_AGILITY), slot.front
    least = min(least, behind)
    head.body.agility = max(least, LEAST_AGILITY)
    return min(LEADER_SHARE * least, least - LEAST_AGILITY)


@compiled
def move_slots(head: Record, slots: Records, command: float, world: Record) -> None:
    """Command the leader, and steer each slot behind it."""
    leader, pilot = head.reference, head.pilot
    _command(leader, max(command, _no_reversing(leader, world)), world)
    sharing = max(pilot.moving_slots, 1)
    pilot.moving_slots, pilot.spare_acceleration = 0, LEADER_SHARE * head.body.agility
    pilot.is_closing = 0
    if world.power_limits:
        pilot.spare_acceleration = _reckon_power(head, slots)
    if head.slot_index == NOBODY:
        return
    near = _NEAR * min(_FULL_MOVES / sharing, 1.0)  # or else the ends of many moves would add up
    front, is_moving, has_room = slots[head.slot_index], False, pilot.anchor != NOBODY
    front.reference.command, front.reference.jerk, front.stirred = leader.command, leader.jerk, 0.0
    while front.rear != NOBODY:
        slot = slots[front.rear]
        excess = _steer(slot, front, head, sharing, world)
        pilot.moving_slots += abs(excess) > near
        pilot.is_closing |= excess > _NEAR
        spare = _SLOT_SHARE * slot.agility - (slot.reference.command - leader.command)
        if slot.headway:  # such a slot lags, and asks for no more than the one ahead did
            spare = _SLOT_SHARE * slot.agility
        pilot.spare_acceleration = clip(spare, 0.0, pilot.spare_acceleration)
        front, is_moving, has_room = (
            slot,
            is_moving or slot.is_moving > 0,
            has_room or slot.room > 0,
        )
    pilot.is_maneuvering = int(has_room or (pilot.is_maneuvering and is_moving))
