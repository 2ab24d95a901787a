"""A vehicle on a ramp waits for a platoon to come near. The kernel spares it the empty looks."""

import math

from platoon_sim.dynamics.compiled import compiled, compiled_apart
from platoon_sim.dynamics.layout import NOBODY, SIGHTED, Record, Records, Rows
from platoon_sim.dynamics.neighbours import near
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.pilot import arrival

_DOUBT, _SPEED_DOUBT = 15.0, 2.0  # m and m/s between a member and what beacons say of its platoon


@compiled
def _is_beside(other: Record, here: Record, cells: Records) -> bool:
    """Or changing lane: its plan may then be in either."""
    for cell in (here.left, here.right):
        if cell != NOBODY and other.next_track == cells[cell].track:
            return True
    return bool(other.track != other.next_track)


@compiled_apart
def _may_have_a_host(
    cars: Records, order: Rows, car: Record, cells: Records, world: Record
) -> bool:
    """It errs toward yes: the vehicle then looks for itself, by what it hears."""
    wanted, own = car.route.lookout, (car.x, car.v, car.a)
    start, stop = near(cars, order, car.x, world.range)
    for row in order[start:stop]:
        other = at(cars, row)
        if other.seat != NOBODY and _is_beside(other, cells[car.route.cell], cells):
            first = arrival(own, wanted.agility, other.v + _SPEED_DOUBT) - wanted.behind
            last = arrival(own, wanted.agility, other.v - _SPEED_DOUBT) + wanted.ahead
            if first - _DOUBT <= other.x <= last + other.length + _DOUBT:
                return True
    return False


@compiled
def look_out(cars: Records, order: Rows, cells: Records, world: Record) -> None:
    """Alert those who wait, if a platoon may be near, or if they are no longer alone on a ramp."""
    for row in order:
        car = at(cars, row)
        if car.route.lookout.agility:
            is_over = car.seat != NOBODY or car.route.ramp_end == math.inf
            if is_over or _may_have_a_host(cars, order, car, cells, world):
                car.alerts |= SIGHTED
