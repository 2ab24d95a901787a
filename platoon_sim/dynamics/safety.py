"""The safety filter, and the braking caps that it counts on."""

from platoon_sim.dynamics import humans
from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import NOBODY, Record, Records

STANDSTILL_MARGIN = 1.0  # m


@compiled
def _stopping_distance(v: float, a: float, lag: float, braking: float) -> float:
    reached = max(v + lag * a, 0.0)
    return lag * v + reached * reached / (2 * braking)


@compiled
def _lead_of(car: Record, ahead: Record, cap: float, ahead_cap: float) -> tuple[float, float]:
    """The lag and braking to assume of the vehicle ahead: never kinder than one's own."""
    if ahead.human:
        return 0.0, max(humans.BRAKING, cap)
    return min(ahead.quickest_lag, car.quickest_lag), max(ahead_cap, cap)


@compiled
def clearance(
    car: Record,
    own: Record,
    ahead: Record,
    seen: Record,
    cap: float,
    ahead_cap: float,
    world: Record,
) -> float:
    """h: the room to spare if both brake fully. `own` and `seen` hold their x, v and a."""
    gap: float = seen.x - ahead.length - own.x + car.radar_noise.x - 2 * world.radar_gap_noise
    speed = max(seen.v + car.radar_noise.v - 2 * world.radar_speed_noise, 0.0)
    lag, braking = _lead_of(car, ahead, cap, ahead_cap)
    theirs = _stopping_distance(speed, seen.a, lag, braking)
    return gap + theirs - _stopping_distance(own.v, own.a, car.slowest_lag, cap) - STANDSTILL_MARGIN


@compiled
def filtered(
    demand: float, car: Record, own: Record, ahead: Record, seen: Record, world: Record
) -> float:
    """The demand, capped at b·(rate·h/v' − 1), so that h falls no faster than ḣ = −rate·h."""
    pace = world.filter_rate * clearance(car, own, ahead, seen, car.cap, ahead.cap, world)
    speed = max(own.v + car.slowest_lag * own.a, 0.1)
    doubt = abs(world.mass_error)  # the vehicle may get this much more or less than it asks for
    if (demand + doubt * abs(demand) + car.cap) * speed <= car.cap * pace:
        return demand
    allowed: float = car.cap * max(pace / speed - 1, -1.0)
    return min(demand, allowed / (1 + doubt if allowed > 0 else 1 - doubt))


@compiled
def safe_gap(car: Record, ahead: Record, speed: float, cap: float, world: Record) -> float:
    """The gap at which the filter is idle, when both drive at this speed."""
    # Two deviations that the filter subtracts, and two that the noise may add.
    seen_speed = max(speed - 4 * world.radar_speed_noise, 0.0)
    lag, braking = _lead_of(car, ahead, cap, ahead.cap)
    longer = _stopping_distance(speed, 0.0, car.slowest_lag, cap)
    longer -= _stopping_distance(seen_speed, 0.0, lag, braking)
    return float(STANDSTILL_MARGIN + 4 * world.radar_gap_noise + longer + speed / world.filter_rate)


@compiled
def closing_limit(spare_gap: float, speed: float, cap: float) -> float:
    """How fast a gap that is this much longer than the safe one may close."""
    return 0.7 * max(spare_gap, 0.0) / (max(speed, 0.0) / cap + 1)


@compiled
def _is_idle(car: Record, ahead: Record, cap: float, ahead_cap: float, world: Record) -> bool:
    return bool(
        clearance(car, car, ahead, ahead, cap, ahead_cap, world) * world.filter_rate >= car.v
    )


@compiled
def adjust_cap(cars: Records, row: int, world: Record) -> None:
    """Lower a cap once the vehicle is safe with it; lift it once the follower is safe without."""
    car = cars[row]
    if car.wanted_cap < car.cap:
        for other in (car.ahead, car.beside):
            if other != NOBODY and not _is_idle(
                car, cars[other], car.wanted_cap, cars[other].cap, world
            ):
                return
    elif car.wanted_cap > car.cap:
        if car.track != car.next_track:
            return
        if car.behind != NOBODY:
            follower = cars[car.behind]
            if not _is_idle(follower, car, follower.cap, car.wanted_cap, world):
                return
    car.cap = car.wanted_cap
