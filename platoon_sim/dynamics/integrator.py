"""One classical Runge-Kutta step of the whole fleet, with the control laws inside each stage.

A stage has two passes. In the first, each vehicle senses the others. The second touches no other
vehicle, and so is compiled to vector instructions, a pack at a time.
"""

from typing import NamedTuple

from platoon_sim.dynamics import plant
from platoon_sim.dynamics.audit_sums import book, book_noise
from platoon_sim.dynamics.checks import check_own
from platoon_sim.dynamics.compiled import clip, compiled, largest
from platoon_sim.dynamics.feedback import feedback
from platoon_sim.dynamics.layout import CODESIGN, Record, Records, Rows
from platoon_sim.dynamics.motion import slot_after
from platoon_sim.dynamics.packs import in_pack
from platoon_sim.dynamics.safety import filtered
from platoon_sim.dynamics.sensing import sense, sort_out

# For each stage: its time, its weight, and the time of the next, in steps.
_STAGES = ((0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 1.0))
Rates = tuple[float, float, float, float]  # of x, v, a and the controller's state


class Stage(NamedTuple):
    """What the second pass needs of the world: as values, which no store can change."""

    time: float
    weight: float  # s
    span: float  # s from the step's start to the next stage
    step: float
    filter_rate: float
    radar_range: float
    is_plain: bool
    limits: bool
    radar_gap_noise: float
    radar_speed_noise: float
    radar_delay: float


@compiled
def _place(car: Record, rates: Rates, span: float) -> None:
    own = car.stage
    own.x, own.v = car.x + span * rates[0], car.v + span * rates[1]
    own.a, own.command = car.a + span * rates[2], car.command + span * rates[3]
    x, v, a = slot_after(car.slot, span)
    own.error.x, own.error.v, own.error.a = own.x - x, own.v - v, own.a - a


@compiled
def _begin(car: Record, limits: bool) -> None:
    own, slot, change = car.stage, car.slot, car.change
    own.x, own.v, own.a, own.command = car.x, car.v, car.a, car.command
    own.error.x, own.error.v, own.error.a = car.x - slot.x, car.v - slot.v, car.a - slot.a
    change.x = change.v = change.a = change.command = 0.0
    # Noise on position and speed must not push a creeping vehicle backward.
    fade = clip(car.v, 0.0 if limits else 1.0, 1.0)
    car.disturbance.x, car.disturbance.v = fade * car.noise.x, fade * car.noise.v
    car.disturbance.a = car.noise.a * (1 - car.held)


@compiled
def _tally(car: Record, jerk: float, saturated: bool, capped: bool, step: float) -> None:
    tally, moving = car.tally, step * (1 - car.held)
    tally.max_jerk = largest(tally.max_jerk, abs(jerk), car.on_road != 0)
    tally.jerk_energy += step * jerk * jerk
    tally.energy += step * plant.traction_power(car, car.stage.v, car.stage.a)
    tally.time_saturated += moving if saturated else 0.0
    tally.time_filtered += moving if capped else 0.0
    car.overridden = 1.0 if saturated | capped else car.held
    car.steps_overridden += car.overridden


@compiled
def _rates(car: Record, stage: Stage, is_first: bool) -> Rates:
    own, noise, sensed = car.stage, car.disturbance, car.sensed
    asked_jerk, exact = feedback(car, stage.time)
    designed, other = own.a + car.assumed_lag * asked_jerk, sensed.wanted
    wanted = designed if car.law == CODESIGN else other

    demand = filtered(wanted, car, stage)
    asked = plant.drive_force(car, own.v, own.a, demand, stage.is_plain)
    spared = 0.0 if stage.is_plain else plant.spared_force(car, own.v, own.a)
    limited = plant.limited_force(car, own.v, own.a, asked, spared)
    force = limited if stage.limits else asked
    free_jerk = plant.jerk(car, own.v, own.a, force + spared)
    jerk = free_jerk * (1 - car.held)

    if is_first:
        car.demand = demand
        _tally(car, jerk, force != asked, demand != wanted, stage.step * car.on_road)
    stale_data = asked_jerk - exact - (car.slot.jerk - car.leader_jerk)
    causes = (
        -car.leader_jerk,
        stale_data if stage.is_plain else stale_data - sensed.radar,
        (force - asked) * car.per_mass * car.per_lag,
        (demand - wanted) * car.per_assumed_lag,
        -free_jerk * car.held,
    )
    model_error = plant.model_error(car, own.v, own.a, demand)
    extras = sensed.radar, model_error, spared * car.per_mass * car.per_lag
    book(car, causes, extras, stage.weight, stage.is_plain)
    return own.v + noise.x, own.a + noise.v, jerk + noise.a, car.sensed.command_rate


@compiled
def _add_stage(cars: Records, packs: Rows, stage: Stage, is_first: bool, backward: bool) -> None:
    for turn in range(len(packs)):
        index = len(packs) - 1 - turn if backward else turn
        pack, width = packs[index, 0], packs[index, 1]
        for place in range(width):
            car = in_pack(cars, pack, place)
            rates, change = _rates(car, stage, is_first), car.change
            weight = stage.weight * car.on_road
            change.x += weight * rates[0]
            change.v += weight * rates[1]
            change.a += weight * rates[2]
            change.command += weight * rates[3]
            _place(car, rates, stage.span)


@compiled
def _add_any_stage(cars: Records, packs: Rows, stage: Stage, number: int) -> None:
    """The stages go to and fro, so that each starts with the packs that are still in the cache."""
    if number == 0:
        _add_stage(cars, packs, stage, True, True)
    else:
        _add_stage(cars, packs, stage, False, number == 2)


@compiled
def _end(car: Record, step: float) -> None:
    change, slot = car.change, car.slot
    book_noise(car, step)
    car.ledger.slot_energy += step * (slot.a * slot.a + slot.jerk * slot.jerk)
    car.x, car.v, car.a = car.x + change.x, car.v + change.v, car.a + change.a
    car.command += change.command
    slot.x, slot.v, slot.a = slot_after(slot, step * car.on_road)
    check_own(car)


@compiled
def integrate(
    cars: Records, links: Records, order: Rows, packs: Rows, roster: Records, world: Record
) -> None:
    """Move every vehicle and slot by one step. `packs` are as from `list_busy`."""
    step, limits = world.step, bool(world.limits)
    if world.has_news:
        sort_out(cars, links, order, roster, world)
    for index in range(len(packs)):
        pack, width = packs[index, 0], packs[index, 1]
        for place in range(width):
            _begin(in_pack(cars, pack, place), limits)
    for number in range(4):
        offset, weight, span = _STAGES[number]
        sense(cars, links, roster, offset * step, world)
        time, times = world.tick * step + offset * step, (weight * step, span * step, step)
        # Constants make a copy of the loop for each case, with the other's work left out.
        if world.is_plain:
            stage = Stage(
                time, *times, world.filter_rate, world.radar_range, True, True, 0.0, 0.0, 0.0
            )
            _add_any_stage(cars, packs, stage, number)
        else:
            radar = world.radar_gap_noise, world.radar_speed_noise, world.radar_delay
            stage = Stage(time, *times, world.filter_rate, world.radar_range, False, limits, *radar)
            _add_any_stage(cars, packs, stage, number)
    for index in range(len(packs)):
        pack, width = packs[index, 0], packs[index, 1]
        for place in range(width):
            _end(in_pack(cars, pack, place), step)
