"""Which lane a lone vehicle or a head wants, and whether it can go there now.

A lone vehicle then goes. A head is handed back to Python, to put the lane in its plan.
"""

import math

from platoon_sim.dynamics.core import layout
from platoon_sim.dynamics.core.compiled import compiled, compiled_apart, entry_point
from platoon_sim.dynamics.core.layout import NOBODY, ROAD_END, Indices, Record, Records, Road
from platoon_sim.dynamics.core.motion import Motion, reference_now
from platoon_sim.dynamics.core.packs import at
from platoon_sim.dynamics.radio.channel import hears
from platoon_sim.dynamics.traffic import mobil, navigation
from platoon_sim.dynamics.traffic.gap_seeking import in_sight, obstacle, seek_gap
from platoon_sim.dynamics.traffic.navigation import is_on_ramp, seconds_left

URGE = 30.0  # s before its deadline from which a vehicle takes any safe gap
FAVOUR = 45.0  # the same for a platoon, toward a member's exit; nobody then leaves a good lane
KEENLY = 2  # in `seeks_formation`: at every look
FORMATION_RANGE = 150.0  # m within which another is near enough to form a platoon with
_SEEK = 15.0  # s before the deadline from which it has a gap made
_CRAWL = 10.0  # m/s that those times are reckoned with, at least
_LOOK_AHEAD = 180.0  # m before a ramp's start at which the search begins
_CRAMPED = 5.0  # s before it must brake at which a platoon without a gap splits
_LOOKS = (0.2, 1.0)  # s between looks: when urged, and at leisure
_REST = 4.0  # s after a lane change before one by choice
_FORESIGHT = 5.0  # s
_COMPLAINTS = 2.0  # s apart


@compiled
def _after(seconds: float, world: Record) -> int:
    return int(world.tick + round(seconds / world.step))


@compiled
def unit_rear(car: Record, slots: Records, world: Record) -> tuple[Motion, float]:
    """The rear bumper of a head's last slot, or else its own, and the length of that vehicle."""
    if car.slot_index == NOBODY or slots[car.slot_index].rear == NOBODY:
        return (car.x - car.length, car.v, car.a), car.length
    slot, headways = slots[car.slot_index], 0.0
    while slot.rear != NOBODY:
        slot = slots[slot.rear]
        headways += slot.time_gap
    x, v, a = reference_now(slot, world)
    return (x - headways * car.v - slot.length, v, a), slot.length


@compiled
def may_enter(here: Record, other: Record) -> bool:
    """Only one that a closure has caught may cross a closed lane, on its way out."""
    return bool(here.is_barred or not other.is_barred)


@compiled
def better_cell(cells: Records, deadlines: Records, here: int) -> int:
    """The neighbour that is nearer to a destination, given its deadlines, or else this cell."""
    best = here
    for other in (cells[here].right, cells[here].left):
        is_open = other != NOBODY and may_enter(cells[here], cells[other])
        if is_open and deadlines[other] > deadlines[best]:
            best = other
    return best


@compiled
def _strays(deadlines: Records, here: int, other: int, horizon: float) -> bool:
    return bool(deadlines[other] < min(deadlines[here], horizon))


@compiled
def _is_alongside(car: Record, here: Record, other: Record, last_front: float) -> bool:
    """All of a platoon. On a ramp the head will do, and each member crosses when it gets there."""
    return bool(
        navigation.is_on_ramp(car) or last_front >= max(here.track_start, other.track_start)
    )


@compiled
def _can_enter(car: Record, here: Record, other: Record, last_front: float, world: Record) -> bool:
    end, x, v = navigation.end_for(car, other), car.x, car.v
    has_room = navigation.can_stop(end, x, v, car.body.lag, car.body.cap)
    return bool(
        _is_alongside(car, here, other, last_front)
        and has_room
        and navigation.can_cross(here, other, x, v, world.change_time)
    )


@compiled
def _go(car: Record, index: int, cell: int, road: Road, world: Record) -> None:
    route = car.route
    route.rests_until = _after(world.change_time + _REST, world)
    if car.slot_index != NOBODY:
        route.cleared, route.blocker = road.cells[cell].track, NOBODY
        car.alerts |= layout.CLEARED
    elif world.notes < len(road.notes):
        note = navigation.begin_change(car, index, cell, road, world)
        note.is_merging_alone = route.ramp_end < math.inf and route.asked == NOBODY


@entry_point
def seek_own_gap(cars: Records, order: Indices, index: int, track: int, worlds: Records) -> None:
    """For itself alone, though it heads a platoon."""
    car = at(cars, index)
    seek_gap(cars, order, index, track, car.length, seconds_left(car), True, worlds[0])


@compiled_apart
def _move_toward(
    cars: Records,
    slots: Records,
    order: Indices,
    index: int,
    goal: int,
    deadline: float,
    road: Road,
    world: Record,
) -> None:
    """Take the gap that is there. Near the deadline, have one made."""
    car, cells = at(cars, index), road.cells
    route, here, other = car.route, cells[car.route.cell], cells[goal]
    is_shut = here.track_end <= here.track_start or not may_enter(here, other)
    if is_shut or here.track_start - car.x > _LOOK_AHEAD:
        return
    rear, last_length = unit_rear(car, slots, world)
    ahead, behind = in_sight(cars, order, index, other.track, car.x, world)
    route.blocker = obstacle(cars, index, ahead, behind, rear, world)
    route.target = other.track
    if route.blocker == NOBODY and _can_enter(car, here, other, rear[0] + last_length, world):
        _go(car, index, goal, road, world)
    elif deadline - car.x < _SEEK * max(car.v, _CRAWL) or is_on_ramp(car):
        seconds, is_alongside = seconds_left(car), rear[0] >= here.track_start
        if -math.inf < deadline and not is_on_ramp(car):
            seconds = min(seconds, max((deadline - car.x) / max(car.v, 1.0), _CRAMPED))
        seek_gap(cars, order, index, other.track, car.x - rear[0], seconds, is_alongside, world)
        is_long = car.slot_index != NOBODY and slots[car.slot_index].rear != NOBODY
        is_late = seconds_left(car) < _CRAMPED and world.tick >= route.complains_from
        is_there = max(here.track_start, other.track_start) <= car.x
        is_too_long = is_there and not _is_alongside(car, here, other, rear[0] + last_length)
        if is_long and is_late and (route.blocker != NOBODY or is_too_long):
            car.alerts |= layout.CRAMPED
            route.complains_from = _after(_COMPLAINTS, world)


@compiled_apart
def _overtake(
    cars: Records,
    slots: Records,
    order: Indices,
    index: int,
    road: Road,
    ways: tuple[Records, Records],
    world: Record,
) -> None:
    """Or go back. `ways` are the deadlines of the destinations that it must not stray from."""
    car, cells = at(cars, index), road.cells
    own, here = car.route.cell, cells[car.route.cell]
    horizon = car.x + FAVOUR * max(car.v, _CRAWL, min(car.pilot.wanted_speed, here.limit))
    rear, last_length = unit_rear(car, slots, world)
    follower = in_sight(cars, order, index, here.track, rear[0], world)[1]
    best, most = NOBODY, 0.0
    for cell in (here.right, here.left):
        other = cells[cell]
        if cell == NOBODY or other.lane < 0 or other.is_barred:
            continue
        if _strays(ways[0], own, cell, horizon) or _strays(ways[1], own, cell, horizon):
            continue
        ahead, behind = in_sight(cars, order, index, other.track, car.x, world)
        others, limits = (ahead, behind, follower), (here.limit, other.limit)
        gain = mobil.advantage(cars, index, rear, others, limits, cell == here.left, world)
        is_open = gain > most and _can_enter(car, here, other, rear[0] + last_length, world)
        if is_open and obstacle(cars, index, ahead, behind, rear, world) == NOBODY:
            best, most = cell, gain
    if best != NOBODY:
        _go(car, index, best, road, world)


@compiled_apart
def _look_for_candidates(
    cars: Records, order: Indices, index: int, cells: Records, curve: Records, world: Record
) -> None:
    """Report those ahead that it hears, in its lane and the next, when they are news."""
    car = at(cars, index)
    route, here, digest = car.route, cells[car.route.cell], 0
    number = math.floor((world.tick - world.delay_ticks - 1) * world.step * world.beacon_rate)
    for cell in (route.cell, here.left, here.right):
        if cell == route.cell or (cell != NOBODY and route.overtakes):
            other = in_sight(cars, order, index, cells[cell].track, car.x, world)[0]
            reach = math.inf if cell == route.cell else FORMATION_RANGE
            is_near = other != NOBODY and at(cars, other).x < car.x + reach
            if is_near and number >= 0 and hears(car, at(cars, other), number, curve, world):
                digest = digest * 2**20 + other + 1
    if digest and (digest != route.candidates or world.tick >= route.greets_again):
        car.alerts |= layout.CANDIDATE
    route.candidates = digest


@compiled
def _is_cut_off(cars: Records, car: Record) -> bool:
    """Has a follower someone between itself and the member ahead, with both settled in the lane?"""
    if car.ahead == NOBODY or car.truth.front == NOBODY or car.track != car.next_track:
        return False
    ahead = at(cars, car.ahead)
    is_between = ahead.platoon != car.platoon and ahead.x < at(cars, car.truth.front).x
    return bool(is_between and ahead.track == ahead.next_track)


@compiled
def choose_lane(
    cars: Records,
    slots: Records,
    order: Indices,
    index: int,
    road: Road,
    curve: Records,
    world: Record,
) -> None:
    car, cells, deadlines = at(cars, index), road.cells, road.deadlines
    route, here = car.route, cells[car.route.cell]
    if world.tick < route.next_look or (car.leads and car.track != car.next_track):
        return
    route.next_look = _after(_LOOKS[0], world)
    if not car.leads:  # it has no pilot to brake for the end of its lane, or of the one it enters
        brakes = car.body.lag, car.body.cap
        if car.x > navigation.last_chance(car.lane_end, car.v, *brakes, world.change_time):
            car.alerts |= layout.MUST_LEAD
        car.alerts |= layout.CUT_OFF * _is_cut_off(cars, car)
        return
    is_in_reach = deadlines[route.exit, route.cell] > -math.inf  # it may be again, later
    own = deadlines[route.exit if car.slot_index == NOBODY and is_in_reach else ROAD_END]
    favoured = own if car.slot_index == NOBODY else deadlines[route.favoured]
    pace, deadline = max(car.v, _CRAWL), -math.inf if here.is_barred else own[route.cell]
    goal = better_cell(cells, own, route.cell)
    is_due = deadline - car.x < URGE * pace or is_on_ramp(car)
    route.is_urged = goal != route.cell and is_due
    if route.asked != NOBODY:
        goal, deadline = here.left if route.asked > here.track else here.right, -math.inf
        if goal == NOBODY or route.asked == here.track:
            return
    elif route.is_steered:
        return
    elif not route.is_urged:
        goal, deadline = better_cell(cells, favoured, route.cell), math.inf
        is_near = car.slot_index != NOBODY and favoured[route.cell] - car.x < FAVOUR * pace
        if not (is_near and route.overtakes and own[goal] > car.x + FAVOUR * pace):
            goal = route.cell
    route.aim = route.target = NOBODY
    if goal != route.cell:
        _move_toward(cars, slots, order, index, goal, deadline, road, world)
        return
    # The lane that it needs may begin at any moment, and any round may bring a former member.
    if own[route.cell] - car.x > _SEEK * pace and route.seeks_formation != KEENLY:
        route.next_look = _after(_LOOKS[1], world)
    if here.lane >= 0:
        is_at_ease = world.tick >= max(route.rests_until, car.pilot.brake_until)
        # Near the end of the road every lane looks free, since those ahead have left the run.
        if route.overtakes and is_at_ease and car.x + _FORESIGHT * car.v < world.road_end:
            _overtake(cars, slots, order, index, road, (own, favoured), world)
        if route.seeks_formation:
            _look_for_candidates(cars, order, index, cells, curve, world)
