"""The co-designed control law, on what a member has measured or received."""

from platoon_sim.dynamics.beacons import extrapolate
from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.layout import Record, Records


@compiled
def _dot(gain: Record, x: float, v: float, a: float) -> float:
    return float(gain.x * x + gain.v * v + gain.a * a)


@entry_point
def perceived_error(cars: Records, row: int, worlds: Records) -> tuple[float, float, float]:
    """A member's error from where it believes its slot to be."""
    car, world = cars[row], worlds[0]
    slot, leader = car.slot, cars[car.head].slot
    x, v, a = leader.x, leader.v, leader.a
    if car.head != row:
        x, v, a = extrapolate(car.leader, world.tick * world.step, world)
    return (
        car.x - (slot.x + x - leader.x),
        car.v - (slot.v + v - leader.v),
        car.a - (slot.a + a - leader.a),
    )


@compiled
def feedback(
    cars: Records, links: Records, stage: Records, row: int, time: float, world: Record
) -> tuple[float, float, float]:
    """The wanted jerk in three parts: from the true errors, stale data and radar noise."""
    car, error = cars[row], stage[row].error
    x = v = a = 0.0  # the virtual leader as it is believed to be, less the true one
    if car.head != row:
        head = stage[car.head]
        x, v, a = extrapolate(car.leader, time, world)
        x -= head.x - head.error.x
        v -= head.v - head.error.v
        a -= head.a - head.error.a
    exact = _dot(car.gain, error.x, error.v, error.a)
    stale = -_dot(car.gain, x, v, a)
    radar = 0.0
    for index in range(car.link_count):
        link = links[row, index]
        sender = stage[link.sender]
        exact += _dot(link.gain, sender.error.x, sender.error.v, sender.error.a)
        stale -= _dot(link.gain, x, v, a)
        if link.sender == car.ahead or link.sender == car.beside:
            radar += _dot(link.gain, car.radar_noise.x, car.radar_noise.v, 0.0)
        else:
            heard_x, heard_v, heard_a = extrapolate(link.heard, time, world)
            stale += _dot(link.gain, heard_x - sender.x, heard_v - sender.v, heard_a - sender.a)
    return exact, stale, radar
