"""Merge: one platoon becomes part of another, in line or side by side."""

from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.coordinator import Rejected
from platoon_sim.simulation.maneuvers.base import Maneuver, find_platoon, require_space, steering
from platoon_sim.simulation.maneuvers.in_line import close_up
from platoon_sim.simulation.maneuvers.side_by_side import move_in


def merge(maneuver: Maneuver, name: str | None, into: str | None) -> Steps[str]:
    highway = maneuver.highway
    guest, host = find_platoon(highway, name), find_platoon(highway, into)
    if guest is host:
        raise Rejected("a platoon cannot merge into itself")
    if guest.following.controller != host.following.controller:
        raise Rejected(f"{name} and {into} have different controllers")
    if guest.merging:
        raise Rejected(f"{name} is merging already")
    require_space(highway, host, guest.lineup)

    def is_settled() -> bool:
        has_guests = len(guest.lineup) > len(guest.members)
        return not (has_guests or any(v.busy or v.is_changing_lane for v in guest.members))

    guest.merging = True
    try:
        if guest.track != host.track:
            yield from maneuver.until(is_settled, f"{name} is still in another manoeuvre")
        guests = list(find_platoon(highway, name).members)
        if guest.track == host.track:
            yield from close_up(maneuver, guest, host)
            return f"{name} into {into}, in line"
        maneuver.actor(guests[0].name)
        with steering(guests):
            yield from move_in(maneuver, guests, host)
        return f"{name} into {into}, side by side"
    finally:
        guest.merging = False
