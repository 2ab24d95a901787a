"""What each vehicle takes from the others, before each Runge-Kutta stage.

For most this is *routine*: they need the true motion of the one ahead, and nothing else that
changes from stage to stage. They are sorted out whenever something is heard or decided, and only
the rest go through their links, the radar's delay or a baseline's law at every stage.
"""

from platoon_sim.dynamics.audit_sums import sense_mixing
from platoon_sim.dynamics.baselines import baseline
from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.feedback import foresee_feedback, sense_feedback
from platoon_sim.dynamics.layout import CODESIGN, DIRECT, NOBODY, Record, Records, Rows
from platoon_sim.dynamics.motion import sight
from platoon_sim.dynamics.packs import address_of, at, in_pack


@compiled
def _is_routine(cars: Records, links: Records, row: int, world: Record) -> bool:
    """If so, all that it needs beside the one ahead is now in its `sensed`."""
    car = at(cars, row)
    sensed = car.sensed
    sensed.gain.x = sensed.gain.v = sensed.gain.a = sensed.radar = 0.0
    for cubic in (sensed.rest, sensed.exact):
        cubic.value = cubic.slope = cubic.bend = cubic.twist = 0.0
    sensed.wanted = car.command
    if car.watched != NOBODY and (world.radar_ticks or car.beside != NOBODY):
        return False
    if car.law == CODESIGN:
        return not world.mixes and foresee_feedback(cars, links, row, world)
    return bool(car.law == DIRECT)


@compiled
def sort_out(cars: Records, links: Records, order: Rows, roster: Records, world: Record) -> None:
    """List the routine vehicles that watch another, and those that are not routine."""
    routine = special = 0
    for row in order:
        if not _is_routine(cars, links, row, world):
            roster[special].special = row
            special += 1
        elif at(cars, row).watched != NOBODY:
            entry = roster[routine]
            entry.own, entry.ahead = address_of(cars, row), address_of(cars, at(cars, row).watched)
            routine += 1
    world.routine_count, world.special_count, world.has_news = routine, special, False


@compiled
def _sense_all(cars: Records, links: Records, row: int, offset: float, world: Record) -> None:
    car = at(cars, row)
    if car.watched != NOBODY:
        seen, ahead = car.sensed.ahead, at(cars, car.watched)
        seen.x, seen.v, seen.a = sight(ahead, ahead.stage, offset, world)
    if car.law == CODESIGN:
        sense_feedback(cars, links, row, offset, world)
        if world.mixes:
            sense_mixing(cars, links, row)
    elif car.law != DIRECT:
        car.sensed.wanted, car.sensed.command_rate = baseline(cars, links, row, offset, world)


@compiled
def sense(cars: Records, links: Records, roster: Records, offset: float, world: Record) -> None:
    """Fill in every vehicle's `sensed`, `offset` into the step."""
    for index in range(world.routine_count):
        seen = in_pack(cars, 0, roster[index].own).sensed.ahead
        ahead = in_pack(cars, 0, roster[index].ahead).stage
        seen.x, seen.v, seen.a = ahead.x, ahead.v, ahead.a
    for index in range(world.special_count):
        _sense_all(cars, links, roster[index].special, offset, world)
