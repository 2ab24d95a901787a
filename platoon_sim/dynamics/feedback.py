"""The co-designed control law, on what a member has measured or received."""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import Record, Records
from platoon_sim.dynamics.motion import extrapolate, slot_after
from platoon_sim.dynamics.packs import at


@compiled
def _dot(gain: Record, x: float, v: float, a: float) -> float:
    return float(gain.x * x + gain.v * v + gain.a * a)


@compiled
def perceived_error(cars: Records, row: int, world: Record) -> tuple[float, float, float]:
    """A member's error from where it believes its slot to be."""
    car = at(cars, row)
    slot, leader = car.slot, at(cars, car.head).slot
    x, v, a = leader.x, leader.v, leader.a
    if car.head != row:
        x, v, a = extrapolate(car.leader, world.tick * world.step, world)
    return (
        car.x - (slot.x + x - leader.x),
        car.v - (slot.v + v - leader.v),
        car.a - (slot.a + a - leader.a),
    )


@compiled
def sense_links(cars: Records, links: Records, row: int, time: float, world: Record) -> None:
    """The links' part of `feedback`. The vehicle directly ahead is seen by radar."""
    car = at(cars, row)
    exact = stale = radar = 0.0
    for index in range(car.link_count):
        link = links[row, index]
        sender = at(cars, link.sender).stage
        exact += _dot(link.gain, sender.error.x, sender.error.v, sender.error.a)
        if link.sender == car.ahead or link.sender == car.beside:
            radar += link.gain.x * car.radar_noise.x + link.gain.v * car.radar_noise.v
        else:
            x, v, a = extrapolate(link.heard, time, world)
            stale += _dot(link.gain, x - sender.x, v - sender.v, a - sender.a)
    car.sensed.exact, car.sensed.stale, car.sensed.radar = exact, stale, radar


@compiled
def feedback(car: Record, time: float, offset: float, world: Record) -> tuple[float, float, float]:
    """The wanted jerk in three parts: from the true errors, stale data and radar noise."""
    error, sensed = car.stage.error, car.sensed
    heard_x, heard_v, heard_a = extrapolate(car.leader, time, world)
    x, v, a = slot_after(car.true_leader, offset)
    # Every error that a follower uses is measured from the leader as it has heard it.
    from_leader = _dot(car.total_gain, x - heard_x, v - heard_v, a - heard_a)
    stale = sensed.stale + (from_leader if car.place > 1 else 0.0)
    return _dot(car.gain, error.x, error.v, error.a) + sensed.exact, stale, sensed.radar
