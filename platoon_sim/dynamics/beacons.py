"""Beacons: sent by every vehicle at once, and heard late, or not at all."""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import CODESIGN, NOBODY, SILENT, Record, Records, Rows
from platoon_sim.dynamics.noise import BURST, uniform
from platoon_sim.dynamics.packs import at


@compiled
def _write(beacon: Record, motion: Record, command: float, time: float) -> None:
    beacon.x, beacon.v, beacon.a = motion.x, motion.v, motion.a
    beacon.command, beacon.time = command, time


@compiled
def _keep_newer(kept: Record, beacon: Record) -> None:
    if beacon.time >= kept.time:
        _write(kept, beacon, beacon.command, beacon.time)


@compiled
def send(cars: Records, sent: Records, order: Rows, world: Record, number: int) -> None:
    time = world.tick * world.step
    for row in order:
        car, packet = at(cars, row), sent[row, number % sent.shape[1]]
        _write(packet.own, car, car.demand, time)
        if car.head != row:
            _write(packet.leader, car.leader, car.leader.command, car.leader.time)
        elif car.law == CODESIGN:
            _write(packet.leader, car.slot, car.slot.command, time)
            # The head knows the leader's jerk, so it sends the mean acceleration to come.
            foreseen = min(1 / world.beacon_rate, world.guide_ticks * world.step)
            packet.leader.a += car.slot.jerk * foreseen / 2
        else:
            _write(packet.leader, car, car.demand, time)


@compiled
def _gets_through(receiver: Record, sender: Record, world: Record, number: int) -> bool:
    if max(receiver.outage_until, sender.outage_until) > world.tick:
        return False
    if abs(receiver.x - sender.x) > world.range:
        return False
    if world.burst_begins:
        return not receiver.fading
    return bool(world.loss == 0 or uniform(receiver.key, sender.key, number) >= world.loss)


@compiled
def _hears(receiver: Record, sender: Record, world: Record, number: int) -> bool:
    heard = _gets_through(receiver, sender, world, number)
    world.beacons_received += heard
    world.beacons_lost += not heard
    return heard


@compiled
def _source_of_leader(cars: Records, row: int, world: Record) -> int:
    """The head, or else the foremost member in range, which relays what it has heard."""
    car = at(cars, row)
    if abs(at(cars, car.head).x - car.x) <= world.range:
        return int(car.head)
    source: int = car.front
    while (
        at(cars, source).front != NOBODY
        and at(cars, at(cars, source).front).x - car.x <= world.range
    ):
        source = at(cars, source).front
    return source


@compiled
def deliver(
    cars: Records, links: Records, sent: Records, order: Rows, world: Record, number: int
) -> bool:
    """Hand over the beacons of one round. True if a member has now been silent for too long."""
    shelf = number % sent.shape[1]
    alerted = False
    for row in order:
        car = at(cars, row)
        if world.burst_begins:
            flips = world.burst_ends if car.fading else world.burst_begins
            car.fading ^= int(uniform(car.key, BURST, number) < flips)
        pilot = car.pilot
        is_tuned = pilot.anchor != NOBODY and not pilot.sees_anchor
        if is_tuned and _hears(car, at(cars, pilot.anchor), world, number):
            _keep_newer(pilot.anchor_heard, sent[pilot.anchor, shelf].own)
        if not car.listens:
            continue
        source, hears_source = NOBODY, False
        if car.head != row:
            source = _source_of_leader(cars, row, world)
            hears_source = _hears(car, at(cars, source), world, number)
        if hears_source:
            _keep_newer(car.leader, sent[source, shelf].leader)
        hears_any = hears_source
        for index in range(car.link_count):
            link = links[row, index]
            sender = link.sender
            if hears_source if sender == source else _hears(car, at(cars, sender), world, number):
                _keep_newer(link.heard, sent[sender, shelf].own)
                hears_any |= at(cars, sender).place < car.place
        if hears_any:
            car.last_heard = world.tick
        elif source != NOBODY and world.tick - car.last_heard >= world.silence_ticks:
            car.alerts |= SILENT
            alerted = True
    return alerted
