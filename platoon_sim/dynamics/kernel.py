"""The loop that moves the fleet between events."""

import math

from platoon_sim.dynamics import beacons
from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.integrator import begin_step, integrate
from platoon_sim.dynamics.layout import CODESIGN, Record, Records, Rows
from platoon_sim.dynamics.neighbours import survey
from platoon_sim.dynamics.noise import draw_noise
from platoon_sim.dynamics.pilot import pilot_command
from platoon_sim.dynamics.safety import adjust_cap
from platoon_sim.dynamics.sampling import take_sample
from platoon_sim.dynamics.slots import move_slots, shift_slots
from platoon_sim.dynamics.watch import watch


@compiled
def _due(tick: int, rate: float, world: Record) -> int:
    """The number of the round that begins at this tick, or −1. A period need not be whole steps."""
    per_tick = rate * world.step
    number: int = math.floor(tick * per_tick + 1e-9)
    return number if tick >= 0 and number > math.floor((tick - 1) * per_tick + 1e-9) else -1


@compiled
def _guide(cars: Records, order: Rows, profiles: Records, worlds: Records) -> None:
    for row in order:
        adjust_cap(cars, row, worlds[0])
    for row in order:
        car = cars[row]
        if car.head != row:
            continue
        if car.law != CODESIGN:  # the pilot drives the vehicle itself, and the slots go along
            shift_slots(cars, row, car.x - car.slot.x, car.v - car.slot.v, car.a - car.slot.a)
        command = pilot_command(cars, row, profiles, worlds[0])
        if car.law != CODESIGN:
            car.command = command
        move_slots(cars, row, command, worlds)


@entry_point
def advance(
    cars: Records,
    links: Records,
    sent: Records,
    stages: Records,
    order: Rows,
    last_on_track: Rows,
    profiles: Records,
    samples: Records,
    worlds: Records,
    until: int,
) -> bool:
    """Step up to a tick, or until the samples are full. True if it stopped early for an alert."""
    world, stage = worlds[0], stages[0]
    for row in order:
        begin_step(cars[row], stage[row], world)
    while world.tick < until and world.samples + len(order) <= len(samples):
        tick, alerted = world.tick, False
        number = _due(tick, world.noise_rate, world)
        if number >= 0:
            for row in order:
                draw_noise(cars[row], world, number)
        if tick % world.guide_ticks == 0:
            survey(cars, order, last_on_track)
            _guide(cars, order, profiles, worlds)
        if number >= 0 or tick % world.guide_ticks == 0:
            for row in order:
                begin_step(cars[row], stage[row], world)
        number = _due(tick, world.beacon_rate, world)
        if number >= 0:
            beacons.send(cars, sent, order, world, number)
        number = _due(tick - world.delay_ticks, world.beacon_rate, world)
        if number >= 0:
            alerted = beacons.deliver(cars, links, sent, order, world, number)
        if tick % world.sample_ticks == 0:
            take_sample(cars, order, samples, worlds)

        integrate(cars, links, stages, order, world)
        world.tick += 1
        world.vehicle_steps += len(order)

        was_touching, world.touching = world.touching, False
        if was_touching:  # they may pass through each other
            survey(cars, order, last_on_track)
        for row in order:
            alerted |= watch(cars, row, worlds)
            begin_step(cars[row], stage[row], world)
        if alerted or world.touching:
            return True
    return False
