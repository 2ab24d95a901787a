"""The classic laws, with Plexe's default gains.

`acc` and `path` are from Rajamani, Vehicle Dynamics and Control, chapters 6 and 7; `ploeg` is from
Ploeg and others, 2011. Gaps and speeds are taken from the slots, so that a law can open a gap.
While no slot moves, these are the textbook laws.
"""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import ACC, DIRECT, PATH, Record, Records
from platoon_sim.dynamics.motion import extrapolate
from platoon_sim.dynamics.packs import at

_CRUISE_ACCELERATION = 1.5  # m/s²: Plexe's acc never asks for more than its cruise control would


@compiled
def baseline(
    cars: Records, links: Records, row: int, time: float, world: Record
) -> tuple[float, float]:
    """The commanded acceleration, and the rate of the controller's own state."""
    car = at(cars, row)
    own = car.stage
    if car.law == DIRECT:
        return own.command, 0.0
    front = at(cars, car.front).stage
    excess_gap = front.error.x + car.radar_noise.x - own.error.x - car.time_gap * own.v
    opening = front.error.v + car.radar_noise.v - own.error.v
    move = car.slot.command - at(cars, car.front).slot.command
    if car.law == ACC:
        wanted = move + (opening + 0.1 * excess_gap) / car.time_gap
        return min(wanted, _CRUISE_ACCELERATION) if world.limits else wanted, 0.0
    from_front = links[row, 0].heard.command + move
    if car.law == PATH:
        head = at(cars, car.head).stage
        from_head = car.leader.command + car.slot.command - at(cars, car.head).slot.command
        _, head_speed, _ = extrapolate(car.leader, time, world)
        lagging = head_speed - (head.v - head.error.v) - own.error.v
        return 0.5 * (
            from_front + from_head
        ) + 0.3 * opening + 0.1 * lagging + 0.04 * excess_gap, 0.0
    wanted = 0.2 * excess_gap + 0.7 * (opening - car.time_gap * own.a) + from_front
    return own.command, (wanted - own.command) / car.time_gap
