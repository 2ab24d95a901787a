"""The co-designed control law, on what a member has measured or received.

It is linear, so it falls into three parts: on the member's own motion, on that of the vehicle
ahead, and the rest, on what it has heard.
"""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import Record, Records
from platoon_sim.dynamics.motion import Motion, extrapolate, foresee, sight, slot_after
from platoon_sim.dynamics.packs import at

_FASTEST_PARTING = 200.0  # m/s at which a gap could grow, and so pass out of the radar's range


@compiled
def dot(gain: Record, x: float, v: float, a: float) -> float:
    return float(gain.x * x + gain.v * v + gain.a * a)


@compiled
def believed_slot(car: Record, offset: float, world: Record) -> tuple[Motion, float]:
    """Where a vehicle takes its slot to be, `offset` into the step, and its feedforward."""
    if car.leads:
        return slot_after(car.slot, offset), car.slot.jerk if car.headway else 0.0
    return foresee(car.believed, world.tick * world.step + offset, car.headway, world)


@compiled
def is_on_radar(car: Record, row: int, sender: Record, world: Record) -> bool:
    is_next = row == car.ahead or row == car.beside
    return bool(is_next and sender.x - sender.length - car.x <= world.radar_range)


@compiled
def sense_feedback(cars: Records, links: Records, row: int, offset: float, world: Record) -> None:
    """All but the member's own part, at one stage, and what true errors would have given."""
    car, time = at(cars, row), world.tick * world.step + offset
    (x, v, a), jerk = believed_slot(car, offset, world)
    jerk -= 0.0 if car.leads else dot(car.gain, x, v, a)
    exact = radar = 0.0
    for index in range(car.link_count):
        link = links[row, index]
        sender = at(cars, link.sender)
        if is_on_radar(car, link.sender, sender, world):
            its_x, its_v, its_a = sight(sender, sender.stage, offset, world)
            radar += link.gain.x * car.radar_noise.x + link.gain.v * car.radar_noise.v
        else:
            its_x, its_v, its_a = extrapolate(link.heard, time, world)
        (x, v, a), _ = foresee(link.slot, time, car.headway, world)
        jerk += dot(link.gain, its_x - x, its_v - v, its_a - a)
        if sender.platoon == car.platoon:  # one that has gone is only a disturbance
            error = sender.stage.error
            exact += dot(link.gain, error.x, error.v, error.a)
    car.sensed.rest.value, car.sensed.exact.value, car.sensed.radar = jerk + radar, exact, radar


@compiled
def _keeps_acceleration(slot: Record, since: float, until: float) -> bool:
    return bool(
        slot.time == since and slot.jerk == 0 and slot.v + min(slot.a, 0.0) * (until - since) >= 0
    )


@compiled
def _subtract(cubic: Record, gain: Record, slot: Record, span: float) -> None:
    """Take off a gain times a slot's motion, from `span` after the slot's own time."""
    x, v, a = slot_after(slot, span)
    cubic.value -= dot(gain, x, v, a)
    cubic.slope -= dot(gain, v, a, slot.jerk)
    cubic.bend -= (gain.x * a + gain.v * slot.jerk) / 2
    cubic.twist -= gain.x * slot.jerk * (1 / 6)


@compiled
def _value_at(cubic: Record, age: float) -> float:
    return float(cubic.value + age * (cubic.slope + age * (cubic.bend + age * cubic.twist)))


@compiled
def foresee_feedback(cars: Records, links: Records, row: int, world: Record) -> bool:
    """The same for a guide period, as cubics in time. False if it will not be such.

    That takes slots that keep their acceleration, and no link but from the vehicle that it watches.
    """
    car, link, period = at(cars, row), links[row, 0], world.guide_ticks * world.step
    sensed, rest = car.sensed, car.sensed.rest
    if car.leads:
        rest.value = believed_slot(car, 0.0, world)[1]
        return bool(car.link_count == 0)
    since, until = car.believed.time, world.tick * world.step + period
    if car.link_count > 1 or not _keeps_acceleration(car.believed, since, until):
        return False
    if car.link_count:
        sender = at(cars, link.sender)
        farthest = sender.x - sender.length - car.x + _FASTEST_PARTING * period
        is_seen = link.sender == car.watched and farthest <= world.radar_range
        is_kin = sender.platoon == car.platoon
        if not (is_seen and is_kin and _keeps_acceleration(link.slot, since, until)):
            return False
        sensed.gain.x, sensed.gain.v, sensed.gain.a = link.gain.x, link.gain.v, link.gain.a
        sensed.radar = link.gain.x * car.radar_noise.x + link.gain.v * car.radar_noise.v
        _subtract(rest, link.gain, link.slot, 0.0)
        _subtract(sensed.exact, link.gain, sender.slot, since - world.tick * world.step)
        rest.value += sensed.radar
    sensed.since = since
    _subtract(rest, car.gain, car.believed, 0.0)
    return True


@compiled
def feedback(car: Record, time: float) -> tuple[float, float]:
    """The jerk that the law asks for and, for the audit, what true errors would have given."""
    own, sensed, seen = car.stage, car.sensed, car.sensed.ahead
    on_error = dot(car.gain, own.error.x, own.error.v, own.error.a)
    on_motion, age = dot(car.gain, own.x, own.v, own.a), time - sensed.since
    on_ahead = dot(sensed.gain, seen.x, seen.v, seen.a)
    asked = (on_error if car.leads else on_motion) + (on_ahead + _value_at(sensed.rest, age))
    return asked, on_error + (on_ahead + _value_at(sensed.exact, age))
