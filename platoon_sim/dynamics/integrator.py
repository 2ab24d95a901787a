"""One classical Runge-Kutta step of the whole fleet, with the control laws inside each stage."""

from platoon_sim.dynamics import plant
from platoon_sim.dynamics.baselines import baseline
from platoon_sim.dynamics.compiled import clip, compiled
from platoon_sim.dynamics.feedback import feedback
from platoon_sim.dynamics.layout import CODESIGN, DIRECT, NOBODY, Record, Records, Rows
from platoon_sim.dynamics.ledger import book
from platoon_sim.dynamics.safety import filtered

# For each stage: its time, its weight, and the time of the next, in steps.
_STAGES = ((0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 1.0))


@compiled
def _slot_after(slot: Record, span: float) -> tuple[float, float, float]:
    gained = slot.jerk * span
    return (
        slot.x + span * (slot.v + span * (slot.a / 2 + gained * (1 / 6))),
        slot.v + span * (slot.a + gained / 2),
        slot.a + gained,
    )


@compiled
def _place(
    stage: Record, car: Record, rates: tuple[float, float, float, float], span: float
) -> None:
    stage.x, stage.v = car.x + span * rates[0], car.v + span * rates[1]
    stage.a, stage.command = car.a + span * rates[2], car.command + span * rates[3]
    x, v, a = _slot_after(car.slot, span)
    stage.error.x, stage.error.v, stage.error.a = stage.x - x, stage.v - v, stage.a - a


@compiled
def begin_step(car: Record, stage: Record, world: Record) -> None:
    _place(stage, car, (0.0, 0.0, 0.0, 0.0), 0.0)
    # Noise on position and speed must not push a creeping vehicle backward.
    fade = clip(car.v, 0.0, 1.0) if world.limits else 1.0
    car.disturbance.x, car.disturbance.v = fade * car.noise.x, fade * car.noise.v
    car.disturbance.a = 0.0 if car.held else car.noise.a


@compiled
def _filtered(cars: Records, stage: Records, row: int, demand: float, world: Record) -> float:
    car = cars[row]
    if world.safety_filter and not car.human:
        if car.ahead != NOBODY:
            demand = filtered(demand, car, stage[row], cars[car.ahead], stage[car.ahead], world)
        if car.beside != NOBODY:
            demand = filtered(demand, car, stage[row], cars[car.beside], stage[car.beside], world)
    return demand


@compiled
def _tally(car: Record, jerk: float, saturated: bool, capped: bool, step: float) -> None:
    tally = car.tally
    tally.max_jerk = max(tally.max_jerk, abs(jerk))
    tally.jerk_energy += step * jerk * jerk
    car.overridden = saturated or capped or car.held
    if car.overridden and not car.held:
        tally.time_saturated += step * saturated
        tally.time_filtered += step * capped


@compiled
def _rates(
    cars: Records, links: Records, stage: Records, row: int, number: int, world: Record
) -> tuple[float, float, float, float]:
    """The derivatives of x, v, a and the controller's state."""
    car, own = cars[row], stage[row]
    offset, weight, _ = _STAGES[number]
    time = (world.tick + offset) * world.step
    stale = radar = leader_jerk = command_rate = 0.0
    if car.law == CODESIGN:
        exact, stale, radar = feedback(cars, links, stage, row, time, world)
        leader_jerk = cars[car.head].slot.jerk
        slot_move = car.slot.jerk - leader_jerk
        wanted = own.a + car.assumed_lag * (slot_move + exact + stale + radar)
    elif car.law == DIRECT:
        wanted = own.command
    else:
        wanted, command_rate = baseline(cars, links, stage, row, time, world)

    demand = _filtered(cars, stage, row, wanted, world)
    asked = plant.drive_force(car, own.v, own.a, demand, world.mass_error)
    force = plant.limited_force(car, own.v, own.a, asked) if world.limits else asked
    free_jerk = plant.jerk(car, own.v, own.a, force)
    jerk = 0.0 if car.held else free_jerk

    if number == 0:
        car.demand = demand
        _tally(car, jerk, force != asked, demand != wanted, world.step)
    if car.law == CODESIGN:
        causes = (
            -leader_jerk,
            stale,
            radar,
            (force - asked) / (car.mass * car.lag) if force != asked else 0.0,
            (demand - wanted) / car.assumed_lag if demand != wanted else 0.0,
            jerk - free_jerk,
            plant.model_error(car, own.v, own.a, demand, world.mass_error),
        )
        book(cars, links, stage, row, causes, weight * world.step, world)
    noise = car.disturbance
    return own.v + noise.x, own.a + noise.v, jerk + noise.a, command_rate


@compiled
def integrate(cars: Records, links: Records, stages: Records, order: Rows, world: Record) -> None:
    """Move every vehicle and slot by one step. `begin_step` must have filled stages[0]."""
    for number in range(4):
        stage, next_stage = stages[number % 2], stages[1 - number % 2]
        _, weight, span = _STAGES[number]
        weight, span = weight * world.step, span * world.step
        for row in order:
            car = cars[row]
            rates = _rates(cars, links, stage, row, number, world)
            change = car.change
            change.x += weight * rates[0]
            change.v += weight * rates[1]
            change.a += weight * rates[2]
            change.command += weight * rates[3]
            if number < 3:
                _place(next_stage[row], car, rates, span)
            else:
                car.x, car.v, car.a = car.x + change.x, car.v + change.v, car.a + change.a
                car.command += change.command
                change.x = change.v = change.a = change.command = 0.0
                car.slot.x, car.slot.v, car.slot.a = _slot_after(car.slot, world.step)
