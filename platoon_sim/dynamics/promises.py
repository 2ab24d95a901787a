"""What a vehicle may assume of the brakes ahead, and when its own cap may change.

Of a stranger it assumes the worst. A beacon promises a lag and a cap. The sender keeps that cap
until its follower has released it, or is seen to be safe without it; the follower relies on it
until it is safe without it. So silence ends no promise, on either side.
"""

import math

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import NOBODY, Record, Records
from platoon_sim.dynamics.motion import can_see, rear_of, sight
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.safety import Brakes, no_kinder, spare_room

FRESH = 1.0  # s for which a promise holds for anyone who has heard it
_DOUBT = 2.0  # m by which a follower must be seen to be safe


@compiled
def known_brakes(car: Record, row: int, world: Record) -> Brakes:
    for known in (car.first_known, car.second_known, car.third_known):
        if known.row == row:
            return known.lag, known.braking
    return 0.0, world.hardest_braking


@compiled
def assumed_brakes(car: Record, row: int, cap: float, world: Record) -> Brakes:
    return no_kinder(known_brakes(car, row, world), car.quickest_lag, cap)


@compiled
def stranger_brakes(car: Record, cap: float, world: Record) -> Brakes:
    """As `assumed_brakes`, of a vehicle whose promise does not count."""
    return no_kinder((0.0, world.hardest_braking), car.quickest_lag, cap)


@compiled
def is_bound_for_the_same(car: Record, row: int) -> bool:
    for known in (car.first_known, car.second_known, car.third_known):
        if known.row == row:
            return bool(known.bound_for == car.bound_for and car.bound_for != NOBODY)
    return False


@compiled
def take_promise(car: Record, row: int, lag: float, packet: Record, world: Record) -> None:
    """Note what a neighbour's beacon says, in place of one who is a neighbour no more."""
    kept = car.first_known
    for known in (car.third_known, car.second_known, car.first_known):
        is_needed = known.row in (car.ahead, car.beside, car.expects) and known.row != NOBODY
        if known.row == row:
            kept = known
            break
        if not is_needed:
            kept = known
    if kept.row != row:
        kept.row, kept.lag, kept.braking = row, lag, world.hardest_braking
    kept.promise, kept.bound_for, kept.time = packet.promise, packet.bound_for, packet.own.time
    kept.braking = min(kept.braking, packet.promise)


@compiled
def _room(car: Record, cap: float, ahead: Record, theirs: Brakes, world: Record) -> float:
    theirs = no_kinder(theirs, car.quickest_lag, cap)
    own = (car.x, car.v, car.a)
    return spare_room(own, (car.slowest_lag, cap), rear_of(car, ahead, world), theirs, world)


@compiled
def choose_watched(cars: Records, car: Record, world: Record) -> None:
    """For this step, watch the vehicle ahead, in either lane, that leaves the least room."""
    watched = car.ahead if world.safety_filter and not car.human else NOBODY
    if car.beside != NOBODY and world.safety_filter and not car.human:
        beside = _room(
            car, car.cap, at(cars, car.beside), known_brakes(car, car.beside, world), world
        )
        theirs = known_brakes(car, watched, world)
        if watched == NOBODY or beside < _room(car, car.cap, at(cars, watched), theirs, world):
            watched = car.beside
    car.watched = watched
    car.sensed.length = -math.inf if watched == NOBODY else at(cars, watched).length
    car.sensed.lag, car.sensed.braking = assumed_brakes(car, watched, car.cap, world)


@compiled
def _stop_relying(cars: Records, car: Record, time: float, world: Record) -> None:
    for known in (car.first_known, car.second_known, car.third_known):
        braking = known.promise if time - known.time <= FRESH else world.hardest_braking
        if known.row != NOBODY and braking > known.braking:
            is_ahead = known.row in (car.ahead, car.beside)
            theirs = (known.lag, braking)
            if not is_ahead or _room(car, car.cap, at(cars, known.row), theirs, world) >= 0:
                known.braking = braking


@compiled
def _is_free_of_promise(cars: Records, car: Record, time: float, world: Record) -> bool:
    if car.track != car.next_track or time <= car.raised_at + FRESH:
        return False
    if car.behind in (NOBODY, car.released_by):
        return True
    follower = at(cars, car.behind)
    if not can_see(car, follower, world):
        return True
    own, hardest = (car.x - car.length, car.v, car.a), (0.0, world.hardest_braking)
    worst = (world.longest_lag, world.weakest_braking)
    return spare_room(sight(follower, follower, 0.0, world), worst, own, hardest, world) > _DOUBT


@compiled
def keep_promises(cars: Records, car: Record, world: Record) -> None:
    """Lower a cap once the vehicle is safe with it, and lift it once nobody relies on it."""
    time = world.tick * world.step
    _stop_relying(cars, car, time, world)
    if car.wanted_cap < car.cap:
        for row in (car.ahead, car.beside):
            if row != NOBODY and can_see(car, at(cars, row), world):
                theirs = known_brakes(car, row, world)
                if _room(car, car.wanted_cap, at(cars, row), theirs, world) < 0:
                    return
    elif car.wanted_cap > car.cap and not _is_free_of_promise(cars, car, time, world):
        return
    car.cap = car.wanted_cap
