"""A vehicle on a ramp waits for a platoon to come near. The kernel spares it the empty looks."""

import math

from platoon_sim.dynamics.compiled import compiled, compiled_apart
from platoon_sim.dynamics.layout import NOBODY, SIGHTED, Record, Records, Rows
from platoon_sim.dynamics.neighbours import near
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.pilot import arrival

_DOUBT, _SPEED_DOUBT = 15.0, 2.0  # m and m/s between a member and what beacons say of its platoon


@compiled
def _may_be_beside(other: Record, car: Record, cells: Records) -> bool:
    """Its plan may name the next lane while it is still on the ramp, or is changing lane."""
    here = cells[car.route.cell]
    for cell in (car.route.cell, here.left, here.right):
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
        if other.seat != NOBODY and _may_be_beside(other, car, cells):
            reach = wanted.ahead if other.x > car.x + _DOUBT else max(wanted.ahead, wanted.behind)
            first = arrival(own, wanted.agility, other.v + _SPEED_DOUBT) - reach - car.length
            last = arrival(own, wanted.agility, other.v - _SPEED_DOUBT) + reach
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
