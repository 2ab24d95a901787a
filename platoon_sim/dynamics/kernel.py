"""The loop that moves the fleet between events."""

import math

from platoon_sim.dynamics import beacons
from platoon_sim.dynamics.baselines import overruled
from platoon_sim.dynamics.checks import STOPPED, check, measure_error, measure_gaps
from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.coverage import tally_coverage
from platoon_sim.dynamics.integrator import integrate
from platoon_sim.dynamics.lane_choice import choose_lane, unit_rear
from platoon_sim.dynamics.layout import CODESIGN, NOBODY, Record, Records, Rows
from platoon_sim.dynamics.lookout import look_out
from platoon_sim.dynamics.motion import slot_after
from platoon_sim.dynamics.navigation import (
    end_change,
    keep_limits_back_to,
    pass_mark,
    read_the_road,
)
from platoon_sim.dynamics.neighbours import survey
from platoon_sim.dynamics.noise import draw_noise
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.pilot import pilot_command, wanted_now
from platoon_sim.dynamics.promises import choose_watched, keep_promises
from platoon_sim.dynamics.sampling import take_sample
from platoon_sim.dynamics.slipstream import share_the_air
from platoon_sim.dynamics.slots import bring_up_to_date, move_slots


@compiled
def _due(tick: int, rate: float, world: Record) -> int:
    """The number of the round that begins at this tick, or −1. A period need not be whole steps."""
    per_tick = rate * world.step
    number: int = math.floor(tick * per_tick + 1e-9)
    return number if tick >= 0 and number > math.floor((tick - 1) * per_tick + 1e-9) else -1


@compiled
def _tally_delay(car: Record, cells: Records, profiles: Records, world: Record) -> None:
    wanted = wanted_now(car.pilot, profiles, world)
    wanted = min(car.driver.free_speed or wanted, cells[car.route.cell].limit * car.driver.haste)
    if wanted >= STOPPED:
        car.tally.time_lost += world.guide_ticks * world.step * (1 - car.v / wanted)


@compiled
def _guide(
    cars: Records, seats: Records, order: Rows, cells: Records, profiles: Records, world: Record
) -> None:
    for row in order:
        car = at(cars, row)
        if not car.human:
            keep_promises(cars, car, world)
        if car.leads:
            bring_up_to_date(car, seats, car.law != CODESIGN, world)
            if car.seat != NOBODY:
                keep_limits_back_to(unit_rear(car, seats, world)[0][0], car, cells)
            command = overruled(car, pilot_command(cars, row, profiles, world), world)
            if car.law != CODESIGN:
                car.command = command
            move_slots(car, seats, command, world)


@compiled
def _copy_slot(cars: Records, car: Record, seats: Records, world: Record) -> None:
    """A follower's true slot, which the records measure from. It never acts on this."""
    seat, slot = seats[car.seat], car.slot
    car.front, slot.jerk, car.leader_jerk = NOBODY, 0.0, 0.0
    if seat.is_steered and seat.front != NOBODY:
        slot.x, slot.v, slot.a = slot_after(seat.slot, (world.tick - seat.tick) * world.step)
        slot.jerk, car.displacement = seat.slot.jerk, seat.displacement
        car.leader_jerk = 0.0 if car.headway else seats[car.head_seat].slot.jerk
        if at(cars, seats[seat.front].row).seat == seat.front:
            car.front = seats[seat.front].row


@entry_point
def refresh(cars: Records, seats: Records, order: Rows, worlds: Records) -> None:
    """After anything but a step has changed a slot, a cap or who is ahead."""
    worlds[0].has_news = True
    for row in order:
        car = at(cars, row)
        if car.leads:
            car.leader_jerk = 0.0 if car.headway else car.slot.jerk
        else:
            _copy_slot(cars, car, seats, worlds[0])
        choose_watched(cars, car, worlds[0])


@compiled
def _leave_echo(car: Record, past: Records, row: int, world: Record) -> None:
    """Keep the newest motion, and show the radars the oldest."""
    old, echo = past[row, world.tick % world.radar_ticks], car.echo
    echo.x, echo.v, echo.a = old.x, old.v, old.a
    old.x, old.v, old.a = car.x, car.v, car.a


@entry_point
def advance(
    cars: Records,
    links: Records,
    seats: Records,
    sent: Records,
    published: Records,
    past: Records,
    order: Rows,
    packs: Rows,
    roster: Records,
    last_on_track: Rows,
    profiles: Records,
    curve: Records,
    zones: Records,
    cells: Records,
    deadlines: Records,
    marks: Records,
    notes: Records,
    samples: Records,
    worlds: Records,
    until: int,
    resumes: bool,
) -> bool:
    """Step up to a tick, or until a buffer is full. True if it stopped early for an alert."""
    world = worlds[0]
    if not resumes:  # a mere pause must leave no trace, not even in the rounding
        refresh(cars, seats, order, worlds)
        for row in order:  # an event may have made new neighbours
            measure_gaps(cars, at(cars, row), world)
            measure_error(cars, at(cars, row))
    while world.tick < until and world.samples + len(order) <= len(samples):
        if 2 * world.notes > len(notes):
            break
        tick, alerted = world.tick, False
        number = _due(tick, world.noise_rate, world)
        if number >= 0:
            world.has_news = True
            draw_noise(cars, packs, world, number)
        if tick % world.guide_ticks == 0:
            survey(cars, order, last_on_track)
            for row in order:
                read_the_road(at(cars, row), cells, deadlines, world)
                _tally_delay(at(cars, row), cells, profiles, world)
                choose_lane(cars, seats, order, row, cells, deadlines, curve, notes, world)
            if world.is_reordered:
                world.is_reordered = False
                survey(cars, order, last_on_track)
                for row in order:
                    measure_gaps(cars, at(cars, row), world)
            _guide(cars, seats, order, cells, profiles, world)
            refresh(cars, seats, order, worlds)
            for row in order:  # what counts as a planned move has just been decided anew
                measure_error(cars, at(cars, row))
            if world.slipstream:
                share_the_air(cars, order)
            tally_coverage(cars, links, seats, order, world)
        number = _due(tick, world.beacon_rate, world)
        if number >= 0:
            beacons.send(cars, links, seats, sent, published, order, number, world)
        number = _due(tick - world.delay_ticks, world.beacon_rate, world)
        if number >= 0:
            world.has_news = True
            beacons.deliver(cars, links, seats, sent, published, order, curve, zones, number, world)
        if tick % world.sample_ticks == 0:
            take_sample(cars, order, cells, samples, worlds)

        integrate(cars, links, order, packs, roster, world)
        world.tick += 1
        world.vehicle_steps += len(order)

        if world.tick <= world.last_change_end:
            for row in order:
                car = at(cars, row)
                if car.track != car.next_track and world.tick >= car.change_end:
                    end_change(car, cells, world)
        if world.touching or world.is_reordered:  # those that touch may pass through each other
            world.touching = world.is_reordered = False
            survey(cars, order, last_on_track)
            refresh(cars, seats, order, worlds)
        if world.radar_ticks:
            for row in order:
                _leave_echo(at(cars, row), past, row, world)
        if world.tick % world.poll_ticks == 0:
            look_out(cars, order, cells, world)
        for row in order:
            car = at(cars, row)
            alerted |= check(cars, car, world)
            if car.x >= car.next_mark:
                pass_mark(cars, row, cells, marks, notes, world)
            if car.beside != NOBODY:
                choose_watched(cars, car, world)
        if alerted or world.touching:
            return True
    return False
