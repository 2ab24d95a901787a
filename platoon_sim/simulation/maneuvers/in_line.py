"""Into a platoon in the same lane: the rear catches up, and one step unites them."""

from platoon_sim.dynamics.pilot import LINE_UP_SPEED
from platoon_sim.simulation import lineup
from platoon_sim.simulation.actors import Platoon, Vehicle
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.coordinator import Aborted
from platoon_sim.simulation.maneuvers.base import Maneuver, require_space

_NEAR = 10.0  # m beyond its gap from which the slots take over
_SPEED_TOLERANCE = 2.0  # m/s


def close_up(maneuver: Maneuver, guest: Platoon | Vehicle, host: Platoon) -> Steps[None]:
    highway = maneuver.highway
    steered: list[Vehicle] = []

    def guests() -> list[Vehicle]:
        nonlocal host
        while host.successor and host.successor is not guest:
            host = host.successor
        unit = guest.members if isinstance(guest, Platoon) else [guest]
        if not (unit and host.members):
            raise Aborted("one of the platoons is gone")
        return list(unit)

    def ends() -> tuple[Vehicle, Vehicle]:
        """The tail of the front one, and the head of the rear one."""
        unit = guests()
        return (unit[-1], host.head) if unit[0].x > host.head.x else (host.tail, unit[0])

    def catches_up() -> bool:
        tail, head = ends()
        if guest.track != host.track:
            raise Aborted("one of them has changed lane")
        if (ramp := highway.road.ramp_of(host.track)) and tail.x > ramp.start:
            raise Aborted("they have to get off the ramp first")
        lineup.let_go(steered)
        is_next = highway.road.ahead_of(head) is tail and head.track == tail.track == host.track
        if not is_next or head.host or tail.host:
            return False
        gap = lineup.gap_in(highway.fleet, host, tail, head)
        steered[:] = [head]
        lineup.steer_to(highway.fleet, head, tail, tail.kind.length + gap, by_sight=True)
        is_slow = abs(head.speed - tail.speed) <= _SPEED_TOLERANCE
        return is_slow and tail.back - head.x <= gap + _NEAR

    def comes_in_range() -> bool:
        catches_up()
        return highway.coordinator.in_range(guests()[0], host.members)

    tail, head = ends()
    way = 2 * (tail.back - head.x) / LINE_UP_SPEED
    try:
        yield from maneuver.until(comes_in_range, f"platoon {host.id} is still out of range", way)
        yield from highway.coordinator.ask(
            guests()[0], host.head, lambda: require_space(highway, host, guests())
        )
        yield from maneuver.until(catches_up, "the rear has still not caught up", way)
    finally:
        lineup.let_go(steered)
    unit = guests()
    require_space(highway, host, unit[0].platoon.lineup if unit[0].platoon else unit)
    is_ahead = unit[0].x > host.head.x
    lineup.book(host, [*unit, *host.lineup] if is_ahead else [*host.lineup, *unit])
    try:
        highway.roster.admit(host, unit, maneuver.entry.kind)
    finally:
        lineup.cancel(highway.fleet, unit)
