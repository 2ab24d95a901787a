"""What the verdict needs, looked at once a guide period: when its assumptions held, and peaks."""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.feedback import is_on_radar
from platoon_sim.dynamics.layout import CODESIGN, NOBODY, Record, Records, Rows
from platoon_sim.dynamics.packs import at

_DIED_AWAY = 0.01  # the share of an error that is left by then
_STILL = 0.02  # m/s³ of a slot against the leader


@compiled
def _is_bounded(cars: Records, links: Records, row: int, seat: Record, world: Record) -> bool:
    """Did it start in its slot, is that steady, its air still, and its data fresh enough?"""
    car, now = at(cars, row), world.tick * world.step - 1e-9
    if car.spared_drag or car.start_error:
        return False
    if not car.leads and (car.front == NOBODY or now - car.believed.time > car.usual_age):
        return False
    for index in range(car.link_count):
        link = links[row, index]
        is_heard = not is_on_radar(car, link.sender, at(cars, link.sender), world)
        if is_heard and now - link.heard.time > link.usual_age:
            return False
    if car.headway > 0:  # such a slot lags the leader, which the bound allows for
        return bool(car.leads or seat.stirred < _DIED_AWAY)
    is_still = abs(car.slot.jerk - car.leader_jerk) < _STILL
    return bool(car.leads or (is_still and not seat.is_moving))


@compiled
def _note_peak(peak: Record, a: float, jerk: float, period: float) -> None:
    peak.a, peak.jerk = max(peak.a, abs(a), abs(a + jerk * period)), max(peak.jerk, abs(jerk))


@compiled
def _tally_member(cars: Records, links: Records, seats: Records, row: int, world: Record) -> None:
    car, period = at(cars, row), world.guide_ticks * world.step
    tally, seat, leader = car.tally, seats[car.seat], seats[car.head_seat].slot
    with_gaps = period * (not car.leads or seat.rear != NOBODY)
    tally.time_as_member += period
    tally.time_in_company += with_gaps
    if (car.x - car.slot.x) * car.start_error <= _DIED_AWAY * car.start_error**2:
        car.start_error = 0.0
    if car.front != NOBODY:
        _note_peak(tally.leader_peak, leader.a, leader.jerk, period)
    is_deaf = car.outage_until > world.tick or max(car.shade, world.loss) >= 1
    if not (car.steps_overridden or is_deaf):
        tally.time_covered += period
        tally.time_bounded += with_gaps * _is_bounded(cars, links, row, seat, world)
    car.steps_overridden = 0.0


@compiled
def tally_coverage(
    cars: Records, links: Records, seats: Records, order: Rows, world: Record
) -> None:
    period = world.guide_ticks * world.step
    for row in order:
        car = at(cars, row)
        if car.law == CODESIGN:
            _tally_member(cars, links, seats, row, world)
        if car.front != NOBODY:
            head, steady = at(cars, seats[car.head_seat].row), car.tally.steady
            if head.seat == car.head_seat and not head.pilot.is_maneuvering:
                steady.time += period
                steady.own += period * car.a**2
                steady.head += period * head.a**2
