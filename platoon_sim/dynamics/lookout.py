"""A vehicle on a ramp waits for a platoon to come near. The kernel spares it the empty looks."""

import math

from platoon_sim.dynamics.compiled import compiled, compiled_apart
from platoon_sim.dynamics.layout import NOBODY, SIGHTED, Record, Records, Rows
from platoon_sim.dynamics.neighbours import near
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.pilot import arrival

_DOUBT = 15.0  # m between a member and where beacons place its slot


@compiled_apart
def _may_have_a_host(
    cars: Records, order: Rows, car: Record, cells: Records, world: Record
) -> bool:
    """It errs toward yes: the vehicle then looks for itself, by what it hears."""
    wanted, here = car.route.lookout, cells[car.route.cell]
    start, stop = near(cars, order, car.x, world.range)
    for row in order[start:stop]:
        other = at(cars, row)
        if other.seat != NOBODY:
            track = cells[other.route.cell].track
            is_beside = (here.left != NOBODY and track == cells[here.left].track) or (
                here.right != NOBODY and track == cells[here.right].track
            )
            x = arrival((car.x, car.v, car.a), wanted.agility, other.v)
            is_near = (
                x - wanted.behind - _DOUBT <= other.x <= x + wanted.ahead + other.length + _DOUBT
            )
            if is_near and (is_beside or other.track != other.next_track):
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
