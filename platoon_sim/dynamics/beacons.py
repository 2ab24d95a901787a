"""Beacons: sent by every vehicle at once, and heard late, or not at all.

A head's beacon carries the slots of its members, and each member passes on the newest that it
has. `published` keeps the slots of the last rounds, so a beacon need only name its round.
"""

from platoon_sim.dynamics.channel import hears, shade_at
from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.layout import CODESIGN, NOBODY, SILENT, UNHEARD, Record, Records, Rows
from platoon_sim.dynamics.motion import slot_after
from platoon_sim.dynamics.noise import BURST, uniform
from platoon_sim.dynamics.packs import at
from platoon_sim.dynamics.promises import choose_watched, known_brakes, take_promise

_NO_MOVE = 1e-4  # m/s³


@compiled
def _keep_newer(kept: Record, beacon: Record) -> None:
    if beacon.time >= kept.time:
        kept.x, kept.v, kept.a, kept.jerk = beacon.x, beacon.v, beacon.a, beacon.jerk
        kept.command, kept.time = beacon.command, beacon.time


@compiled
def _publish(head: Record, seats: Records, published: Records, number: int, world: Record) -> None:
    # The head knows the jerks until its next decision, so it sends the mean acceleration to come.
    left = (world.guide_ticks - world.tick % world.guide_ticks) * world.step
    foreseen = min(1 / world.beacon_rate, left) / 2
    index, shelf = head.seat, number % published.shape[1]
    first_x, first_v, first_a = slot_after(
        seats[index].slot, (world.tick - seats[index].tick) * world.step
    )
    while index != NOBODY:
        seat, entry = seats[index], published[index, shelf]
        x, v, a = slot_after(seat.slot, (world.tick - seat.tick) * world.step)
        entry.jerk, entry.command, entry.time = 0.0, seat.slot.command, world.tick * world.step
        if head.law != CODESIGN:  # these slots go along with the head itself
            x, v, a = x + head.x - first_x, v + head.v - first_v, a + head.a - first_a
            entry.command += head.demand - head.slot.command
        elif seat.headway and index != head.seat:
            entry.jerk = seat.slot.jerk
        else:
            a += head.slot.jerk * foreseen
            move = seat.slot.jerk - head.slot.jerk
            entry.jerk = move if abs(move) > _NO_MOVE else 0.0
        entry.x, entry.v, entry.a = x, v, a
        index = seat.rear


@compiled
def _take_slots(
    car: Record, row: int, links: Records, published: Records, number: int, world: Record
) -> bool:
    """Read the slots of one round. False if it had none for this member, or is long past."""
    shelf = number % published.shape[1]
    own = published[car.seat, shelf]
    if number < 0 or abs(own.time * world.beacon_rate - number - 0.499) > 0.5:
        return False
    _keep_newer(car.believed, own)
    _keep_newer(car.leader, published[car.head_seat, shelf])
    for index in range(car.link_count):
        _keep_newer(links[row, index].slot, published[links[row, index].seat, shelf])
    car.round = max(car.round, number)
    return True


@entry_point
def take_slots(
    cars: Records, row: int, links: Records, published: Records, number: int, worlds: Records
) -> bool:
    return _take_slots(at(cars, row), row, links, published, number, worlds[0])


@compiled
def send(
    cars: Records,
    links: Records,
    seats: Records,
    sent: Records,
    published: Records,
    order: Rows,
    number: int,
    world: Record,
) -> None:
    packets = sent[:, number % sent.shape[1]]
    for row in order:
        car, packet = at(cars, row), packets[row]
        if car.human:
            continue
        if car.leads and car.seat != NOBODY:
            _publish(car, seats, published, number, world)
            _take_slots(car, row, links, published, number, world)
        own = packet.own
        own.x, own.v, own.a, own.command = car.x, car.v, car.a, car.demand
        own.time = world.tick * world.step
        packet.platoon, packet.seat, packet.round = car.platoon, car.seat, car.round
        packet.bound_for = car.bound_for
        packet.promise, packet.ahead = max(car.cap, car.wanted_cap), car.ahead
        packet.assumed = known_brakes(car, car.ahead, world)[1]


@compiled
def _counted(heard: bool, world: Record) -> bool:
    world.beacons_received += heard
    world.beacons_lost += not heard
    return heard


@compiled
def _hear_neighbours(
    cars: Records, row: int, packets: Records, number: int, curve: Records, world: Record
) -> None:
    """Their promises, the release of its own, and the vehicle that it lines up with."""
    car, time = at(cars, row), number / world.beacon_rate - 1e-9
    expected = NOBODY if car.expects == car.ahead else car.expects
    for other in (car.ahead, car.beside, expected):
        is_sent = other != NOBODY and packets[other].own.time >= time
        if is_sent and hears(car, at(cars, other), number, curve, world):
            take_promise(car, other, at(cars, other).quickest_lag, packets[other], world)
            choose_watched(cars, car, world)
    if car.wanted_cap > car.cap and car.behind != NOBODY:
        packet = packets[car.behind]
        has_heard = packet.own.time > car.raised_at + world.delay_ticks * world.step
        is_released = has_heard and packet.ahead == row and packet.assumed >= car.wanted_cap
        if is_released and hears(car, at(cars, car.behind), number, curve, world):
            car.released_by = car.behind
    pilot = car.pilot
    is_tuned = pilot.anchor != NOBODY and not pilot.sees_anchor
    if is_tuned and _counted(hears(car, at(cars, pilot.anchor), number, curve, world), world):
        _keep_newer(pilot.anchor_heard, packets[pilot.anchor].own)


@compiled
def _hear_members(
    cars: Records,
    row: int,
    links: Records,
    packets: Records,
    published: Records,
    number: int,
    curve: Records,
    world: Record,
) -> None:
    """The slots, from its source or else from the member ahead, and the senders of its links."""
    car = at(cars, row)
    for index in range(car.link_count):
        link = links[row, index]
        heard = hears(car, at(cars, link.sender), number, curve, world)
        if heard if link.sender == car.source else _counted(heard, world):
            _keep_newer(link.heard, packets[link.sender].own)
    if car.leads:
        return
    for other, is_source in ((car.source, True), (car.ahead, False)):
        if other == NOBODY:
            continue
        packet = packets[other]
        is_new = packet.platoon == car.platoon and packet.round > car.round
        heard = (is_new or is_source) and hears(car, at(cars, other), number, curve, world)
        if is_source:
            _counted(heard, world)
        if heard and is_new and _take_slots(car, row, links, published, packet.round, world):
            car.last_heard = world.tick
    if world.tick - car.last_heard >= world.silence_ticks:
        car.alerts |= SILENT


@compiled
def _hear_followers(
    cars: Records,
    head: Record,
    seats: Records,
    packets: Records,
    number: int,
    curve: Records,
    world: Record,
) -> None:
    """Each member's beacon goes back along its route, and says which seat it follows."""
    seats[head.seat].cap, seats[head.seat].last_reported = head.cap, world.tick
    _keep_newer(seats[head.seat].reported, packets[seats[head.seat].row].own)
    index = seats[head.seat].rear
    while index != NOBODY:
        seat = seats[index]
        relay, packet = seats[seat.relay], packets[seat.row]
        if packet.seat == index and hears(
            at(cars, relay.row), at(cars, seat.row), number, curve, world
        ):
            seat.last_heard = world.tick
            if relay.last_reported == world.tick:
                seat.cap, seat.last_reported = packet.promise, world.tick
                _keep_newer(seat.reported, packet.own)
        elif world.tick - seat.last_heard >= world.silence_ticks:
            head.alerts |= UNHEARD
        index = seat.rear


@compiled
def deliver(
    cars: Records,
    links: Records,
    seats: Records,
    sent: Records,
    published: Records,
    order: Rows,
    curve: Records,
    zones: Records,
    number: int,
    world: Record,
) -> None:
    """Hand over the beacons of one round."""
    packets = sent[:, number % sent.shape[1]]
    for row in order:
        car = at(cars, row)
        car.shade = shade_at(car.x, zones)
        if world.burst_begins:
            flips = world.burst_ends if car.fading else world.burst_begins
            car.fading ^= int(uniform(car.key, BURST, number) < flips)
    for row in order:
        car = at(cars, row)
        if car.human:
            continue
        _hear_neighbours(cars, row, packets, number, curve, world)
        if car.seat != NOBODY:
            _hear_members(cars, row, links, packets, published, number, curve, world)
            if car.leads:
                _hear_followers(cars, car, seats, packets, number, curve, world)
