"""The slots: where each member should be. The head steers them, and its own is the virtual leader.

A slot answers its command through a short lag, at a constant jerk within each guide period.
"""

import math

from platoon_sim.dynamics.compiled import clip, compiled
from platoon_sim.dynamics.layout import NOBODY, Record, Records
from platoon_sim.dynamics.motion import slot_after
from platoon_sim.dynamics.plant import LEAST_AGILITY, in_hand
from platoon_sim.dynamics.safety import closing_limit, no_kinder, safe_gap
from platoon_sim.dynamics.steering import chase

LEADER_SHARE = 0.75  # of what the weakest member can do
_SLOT_SHARE = 0.9  # the same, for the leader and the moves together
_MOVE_ACCELERATION = 1.0  # m/s², for one move
_MOVES_ACCELERATION = 1.8  # m/s², for all of a platoon together
_MOVE_SPEED = 4.0  # m/s, for one move
_FULL_MOVES = 2.0  # all of a platoon together are no faster than so many
_LEAST_HURRY = 1.0  # m/s at which gaps close, even in a platoon that is over the speed limit
CATCHING_UP = 1.1  # times the speed limit, on the way to a slot
_NEAR = 0.5  # m from its gap at which one move no longer counts among them
SETTLED = 0.1  # m from its gap at which a slot has arrived
_FIRM_BRAKING = 2.5  # m/s² beyond which no gap is opened
HARD_BRAKING = 3.0  # m/s²
_IDLE_MARGIN = 0.5  # m beyond the gap at which the filter wakes


@compiled
def _extra_lag(member: Record, front: Record, time_gap: float) -> float:
    return max(float(member.lag - front.lag - time_gap), 0.0)


@compiled
def gaps_for(
    member: Record, front: Record, speed: float, base: float, time_gap: float, world: Record
) -> tuple[float, float, float]:
    """A member's gap at this speed: as asked for, as kept, and the least that is safe.

    Each of the two needs only its `cap` and its lags.
    """
    asked = base + (time_gap + _extra_lag(member, front, time_gap)) * speed
    theirs = no_kinder((front.quickest_lag, front.cap), member.quickest_lag, member.cap)
    safe = safe_gap(speed, (member.slowest_lag, member.cap), theirs, world) + _IDLE_MARGIN
    return asked, max(asked, safe) if world.safety_filter else asked, safe


@compiled
def move_effort(agility: float, moves: int) -> float:
    """The acceleration of each of several moves that are under way."""
    return min(_MOVE_ACCELERATION, min(_MOVES_ACCELERATION, LEADER_SHARE * agility) / moves)


@compiled
def opening_speed(speed: float, moves: int) -> float:
    """How fast each of several gaps may open behind a vehicle of this speed."""
    alone = clip(max(0.3 * speed, min(0.8 * speed, 1.5)), 0.0, _MOVE_SPEED)
    return alone * min(_FULL_MOVES / moves, 1.0)


@compiled
def _closing_speed(head: Record, moves: int) -> float:
    """How fast each of several gaps may close. The last member drives at the sum of them all."""
    allowed = head.pilot.top_speed * CATCHING_UP / head.driver.haste - head.slot.v
    return min(clip(allowed, _LEAST_HURRY, _FULL_MOVES * _MOVE_SPEED) / moves, _MOVE_SPEED)


@compiled
def bring_up_to_date(head: Record, seats: Records, goes_along: bool, world: Record) -> None:
    """Move the slots to now. Those of a baseline, and of a lone vehicle, go along with the head."""
    leader = head.slot
    x, v, a = head.x - leader.x, head.v - leader.v, head.a - leader.a
    if goes_along:
        leader.x, leader.v, leader.a = head.x, head.v, head.a
    index = head.seat
    while index != NOBODY:
        seat, slot = seats[index], seats[index].slot
        slot.x, slot.v, slot.a = slot_after(slot, (world.tick - seat.tick) * world.step)
        if index == head.seat:
            slot.x, slot.v, slot.a = leader.x, leader.v, leader.a
        elif goes_along:
            slot.x, slot.v, slot.a = slot.x + x, slot.v + v, slot.a + a
        seat.tick, index = world.tick, seat.rear


@compiled
def _command(slot: Record, command: float, world: Record) -> None:
    # With this jerk, v + lag·a changes by exactly command·period.
    slot.command = command
    slot.jerk = (command - slot.a) / (world.slot_lag + world.guide_ticks * world.step / 2)


@compiled
def _no_reversing(slot: Record, world: Record) -> float:
    """The hardest braking that leaves a slot's speed at zero or above."""
    return float(-(slot.v + world.slot_lag * slot.a) / (world.guide_ticks * world.step))


@compiled
def _following(seat: Record, lead: Record, push: float, world: Record) -> float:
    """The command for a relative acceleration. A headway h passes it through 1/(hs + 1)."""
    if seat.headway == 0:
        return float(lead.command + push)
    half, slot = world.guide_ticks * world.step / 2, seat.slot
    jerk = (lead.a + lead.jerk * half + push - slot.a) / (seat.headway + half)
    return float(slot.a + jerk * (world.slot_lag + half))


@compiled
def _steer(seat: Record, front: Record, head: Record, sharing: int, world: Record) -> float:
    """Command one slot toward its wanted gap, and return how much too long that gap is."""
    slot, lead, leader = seat.slot, front.slot, head.slot
    speed = max(slot.v if seat.headway else leader.v, 0.0)
    time_gap = seat.time_gap + seat.headway
    gap = lead.x - front.length - slot.x + seat.time_gap * speed
    asked, wanted, safe = gaps_for(seat, front, speed, seat.base_gap, time_gap, world)
    raised = head.tally.raised
    # Caps differ only for the while that a manoeuvre takes to level them.
    if seat.cap >= front.cap and wanted - asked > raised.kept - raised.wanted:
        raised.wanted, raised.kept, raised.speed = asked, wanted, speed

    excess, closing = gap - max(wanted, seat.room), slot.v - lead.v + seat.headway * slot.a
    is_braking_hard = min(leader.a, leader.command) < -HARD_BRAKING  # no gap gives up room then
    fastest = 0.0 if is_braking_hard else _closing_speed(head, sharing)
    if seat.room < wanted and not is_braking_hard:
        closing += _extra_lag(seat, front, time_gap) * leader.a
    if world.safety_filter:
        fastest = min(fastest, closing_limit(gap - safe + _IDLE_MARGIN, speed, seat.cap))
    effort = move_effort(seat.agility, sharing)
    push = chase(excess, closing, 0.7 * effort, 0.7, -opening_speed(lead.v, sharing), fastest)
    # Closing is in no hurry, and ending a move may take more than starting one.
    push = clip(push, -effort - max(closing, 0.0), effort / 2 + max(-closing, 0.0))
    top = max(_SLOT_SHARE * seat.agility, lead.command)
    hardest = seat.cap if closing > 0 else min(seat.cap, _FIRM_BRAKING)
    bottom = max(min(-hardest, _following(seat, lead, 0.0, world)), _no_reversing(slot, world))
    _command(slot, clip(_following(seat, lead, push, world), bottom, top), world)
    seat.is_moving = int(abs(excess) + abs(closing) > SETTLED)
    # A headway passes the moves ahead on through its lag.
    passed = world.guide_ticks * world.step / (seat.headway + world.guide_ticks * world.step)
    seat.stirred = 1.0 if seat.is_moving else seat.stirred + passed * (front.stirred - seat.stirred)
    seat.is_displaced &= int(seat.is_moving and seat.room < wanted)
    # A planned move and a displacement are made up together, and what is lost goes to the latter.
    left = min(abs(excess) / max(abs(seat.planned + seat.displacement), SETTLED), 1.0)
    seat.planned = left * seat.planned if seat.is_displaced else excess
    seat.displacement = excess - seat.planned
    return float(excess)


@compiled
def _reckon_power(head: Record, seats: Records) -> float:
    """Set each agility for the present speeds. Returns the acceleration that the leader may use.

    Near the weakest member's top speed that is none, and beyond it the leader slows down.
    """
    least, index = in_hand(head, head.slot.v), head.seat
    while index != NOBODY and seats[index].rear != NOBODY:
        index = seats[index].rear
    behind = math.inf
    while index != NOBODY:
        seat = seats[index]
        behind = min(behind, in_hand(seat, max(seat.slot.v, head.slot.v)))
        seat.agility, index = max(behind, LEAST_AGILITY), seat.front
    least = min(least, behind)
    head.agility = max(least, LEAST_AGILITY)
    return min(LEADER_SHARE * least, least - LEAST_AGILITY)


@compiled
def move_slots(head: Record, seats: Records, command: float, world: Record) -> None:
    """Command the leader, and steer each slot behind it."""
    leader, pilot = head.slot, head.pilot
    _command(leader, max(command, _no_reversing(leader, world)), world)
    sharing = max(pilot.moving_slots, 1)
    pilot.moving_slots, pilot.spare_acceleration = 0, LEADER_SHARE * head.agility
    if world.power_limits:
        pilot.spare_acceleration = _reckon_power(head, seats)
    if head.seat == NOBODY:
        return
    near = _NEAR * min(_FULL_MOVES / sharing, 1.0)  # or else the ends of many moves would add up
    front, is_moving, has_room = seats[head.seat], False, pilot.anchor != NOBODY
    front.slot.command, front.slot.jerk, front.stirred = leader.command, leader.jerk, 0.0
    while front.rear != NOBODY:
        seat = seats[front.rear]
        pilot.moving_slots += abs(_steer(seat, front, head, sharing, world)) > near
        spare = _SLOT_SHARE * seat.agility - (seat.slot.command - leader.command)
        if seat.headway:  # such a slot lags, and asks for no more than the one ahead did
            spare = _SLOT_SHARE * seat.agility
        pilot.spare_acceleration = clip(spare, 0.0, pilot.spare_acceleration)
        front, is_moving, has_room = (
            seat,
            is_moving or seat.is_moving > 0,
            has_room or seat.room > 0,
        )
    pilot.is_maneuvering = int(has_room or (pilot.is_maneuvering and is_moving))
