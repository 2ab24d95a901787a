"""The loop that moves the fleet between events."""

import math

from platoon_sim.dynamics import beacons
from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.integrator import integrate
from platoon_sim.dynamics.layout import CODESIGN, NOBODY, Record, Records, Rows
from platoon_sim.dynamics.neighbours import survey
from platoon_sim.dynamics.noise import draw_noise
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.pilot import pilot_command
from platoon_sim.dynamics.safety import adjust_cap, choose_watched
from platoon_sim.dynamics.sampling import take_sample
from platoon_sim.dynamics.slots import move_slots, shift_slots
from platoon_sim.dynamics.watch import measure_gaps, watch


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
        car = at(cars, row)
        if car.head != row:
            continue
        if car.law != CODESIGN:  # the pilot drives the vehicle itself, and the slots go along
            shift_slots(cars, row, car.x - car.slot.x, car.v - car.slot.v, car.a - car.slot.a)
        command = pilot_command(cars, row, profiles, worlds[0])
        if car.law != CODESIGN:
            car.command = command
        move_slots(cars, row, command, worlds)


@compiled
def _refresh_copies(cars: Records, order: Rows, world: Record) -> None:
    """After anything but a step has changed a leader, a cap or who is ahead."""
    for row in order:
        car = at(cars, row)
        copy, leader = car.true_leader, at(cars, car.head).slot
        copy.x, copy.v, copy.a, copy.jerk = leader.x, leader.v, leader.a, leader.jerk
        choose_watched(cars, car, world)


@entry_point
def advance(
    cars: Records,
    links: Records,
    sent: Records,
    order: Rows,
    packs: Rows,
    last_on_track: Rows,
    profiles: Records,
    samples: Records,
    worlds: Records,
    until: int,
) -> bool:
    """Step up to a tick, or until the samples are full. True if it stopped early for an alert."""
    world = worlds[0]
    _refresh_copies(cars, order, world)
    for row in order:  # an event may have made new neighbours
        measure_gaps(cars, at(cars, row), world)
    while world.tick < until and world.samples + len(order) <= len(samples):
        tick, alerted = world.tick, False
        number = _due(tick, world.noise_rate, world)
        if number >= 0:
            for row in order:
                draw_noise(at(cars, row), world, number)
        if tick % world.guide_ticks == 0:
            survey(cars, order, last_on_track)
            _guide(cars, order, profiles, worlds)
            _refresh_copies(cars, order, world)
        number = _due(tick, world.beacon_rate, world)
        if number >= 0:
            beacons.send(cars, sent, order, world, number)
        number = _due(tick - world.delay_ticks, world.beacon_rate, world)
        if number >= 0:
            alerted = beacons.deliver(cars, links, sent, order, world, number)
        if tick % world.sample_ticks == 0:
            take_sample(cars, order, samples, worlds)

        integrate(cars, links, order, packs, world)
        world.tick += 1
        world.vehicle_steps += len(order)

        was_touching, world.touching = world.touching, False
        if was_touching:  # they may pass through each other
            survey(cars, order, last_on_track)
            _refresh_copies(cars, order, world)
        for row in order:
            alerted |= watch(cars, row, world)
            if at(cars, row).beside != NOBODY:
                choose_watched(cars, at(cars, row), world)
        if alerted or world.touching:
            return True
    return False
