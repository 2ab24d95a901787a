"""The chance that one radio hears another."""

from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.layout import Record, Records, Rows
from platoon_sim.dynamics.noise import uniform
from platoon_sim.dynamics.packs import at


@compiled
def shade_at(x: float, zones: Records) -> float:
    """The share that dead zones take from a radio here."""
    left = 1.0
    for zone in zones:
        if zone.start <= x <= zone.end:
            left *= 1 - zone.loss
    return 1 - left


@compiled
def _loss_over(distance: float, curve: Records) -> float:
    loss = 0.0
    for index in range(len(curve)):
        point, before = curve[index], curve[max(index - 1, 0)]
        loss = point.loss
        if distance < point.start:
            part = (point.start - distance) / (point.start - before.start) if index else 0.0
            return float(loss + part * (before.loss - loss))
    return float(loss)


@compiled
def chance(receiver: Record, sender: Record, curve: Records, world: Record) -> float:
    distance = abs(receiver.x - sender.x)
    if max(receiver.outage_until, sender.outage_until) > world.tick or distance > world.range:
        return 0.0
    if receiver.human or sender.human or not (receiver.on_road and sender.on_road):
        return 0.0
    loss = receiver.fading if world.burst_begins else world.loss
    shade = max(receiver.shade, sender.shade)
    return float((1 - loss) * (1 - shade) * (1 - _loss_over(distance, curve)))


@compiled
def hears(receiver: Record, sender: Record, number: int, curve: Records, world: Record) -> bool:
    """Whether the sender's beacon of one round arrives. Asking again gives the same answer."""
    odds = chance(receiver, sender, curve, world)
    return odds >= 1 or (odds > 0 and uniform(receiver.key, sender.key, number) < odds)


@entry_point
def gets_through(
    cars: Records, receiver: int, sender: int, number: int, curve: Records, worlds: Records
) -> bool:
    return hears(at(cars, receiver), at(cars, sender), number, curve, worlds[0])


@entry_point
def count_heard(
    cars: Records, rows: Rows, first: int, last: int, curve: Records, worlds: Records, counts: Rows
) -> None:
    """For each of these vehicles, how many of some rounds it hears from each before it."""
    for i in range(len(rows)):
        for j in range(i):
            receiver, sender = at(cars, rows[i]), at(cars, rows[j])
            if chance(receiver, sender, curve, worlds[0]):
                for number in range(first, last):
                    counts[i, j] += hears(receiver, sender, number, curve, worlds[0])
