"""What every manoeuvre has: an entry in the log, and stages that cannot wait for ever."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import simpy

from platoon_sim.codesign import SolverFailure
from platoon_sim.simulation.actors import Platoon, Vehicle
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.coordinator import Aborted, Rejected
from platoon_sim.simulation.highway import Highway
from platoon_sim.simulation.log import ManeuverEntry

# A course returns a line for the log, or raises Rejected or Aborted.
Course = Callable[["Maneuver"], Steps[str]]


class Maneuver:
    def __init__(
        self, highway: Highway, kind: str, vehicle: str | None, platoon: str | None
    ) -> None:
        self.highway = highway
        self.entry = ManeuverEntry(kind, vehicle, platoon, highway.clock.time)
        self._actors: list[Vehicle] = []

    def start(self, course: Course) -> simpy.Process:
        """The process's value is the outcome: completed, rejected or aborted."""
        return self.highway.clock.env.process(self._run(course))

    def _run(self, course: Course) -> Steps[str]:
        entry, log = self.entry, self.highway.log
        log.maneuvers.append(entry)
        log.add("request", entry.vehicle, entry.platoon, entry.kind)
        try:
            entry.detail = yield from course(self)
        except (Rejected, Aborted, SolverFailure) as reason:
            entry.outcome = "rejected" if isinstance(reason, Rejected) else "aborted"
            entry.detail = str(reason)
            log.add(entry.outcome, entry.vehicle, entry.platoon, f"{entry.kind}: {reason}")
        else:
            entry.outcome = "completed"
            log.add(entry.kind, entry.vehicle, entry.platoon, entry.detail)
        entry.end = self.highway.clock.time
        return entry.outcome

    def actor(self, name: str | None) -> Vehicle:
        """A vehicle that the manoeuvre cannot do without."""
        vehicle = find_vehicle(self.highway, name)
        self._actors.append(vehicle)
        return vehicle

    def until(self, is_done: Callable[[], object], failure: str, extra: float = 0) -> Steps[None]:
        """One stage: look again and again, and abort if it is not done in time."""
        clock = self.highway.clock
        allowed = self.highway.scenario.coordination.timeout + extra
        deadline = clock.time + allowed
        while True:
            for actor in self._actors:
                if not actor.is_on_road:
                    raise Aborted(f"{actor.name} has left the road")
            if is_done():
                return
            if clock.time >= deadline:
                raise Aborted(f"{failure} after {allowed:.0f} s")
            yield clock.poll()

    def until_free(self, vehicle: Vehicle) -> Steps[None]:
        yield from self.until(
            lambda: not (vehicle.busy or vehicle.is_changing_lane),
            f"{vehicle.name} is still in another manoeuvre",
        )


@contextmanager
def steering(vehicles: Sequence[Vehicle]) -> Iterator[None]:
    """Keep other manoeuvres off these vehicles."""
    for vehicle in vehicles:
        vehicle.busy = True
    try:
        yield
    finally:
        for vehicle in vehicles:
            vehicle.busy = False


def find_vehicle(highway: Highway, name: str | None) -> Vehicle:
    vehicle = highway.vehicles.get(name or "")
    if vehicle is None or vehicle.entered is None:
        raise Rejected(f"{name} has not entered the road")
    if not vehicle.is_on_road:
        raise Rejected(f"{name} has left the road")
    return vehicle


def find_platoon(highway: Highway, name: str | None) -> Platoon:
    if name not in highway.roster.platoons:
        is_gone = name in highway.roster.all_ids
        raise Rejected(f"platoon {name} is {'gone' if is_gone else 'not on the road'}")
    return highway.roster.platoons[name]


def has_space(highway: Highway, host: Platoon, guests: Sequence[Vehicle]) -> bool:
    largest = highway.scenario.coordination.max_platoon_size
    return largest is None or len(host.lineup) + len(guests) <= largest


def require_space(highway: Highway, host: Platoon, guests: Sequence[Vehicle]) -> None:
    if not host.members:
        raise Rejected(f"platoon {host.id} is gone")
    if not has_space(highway, host, guests):
        largest = highway.scenario.coordination.max_platoon_size
        raise Rejected(f"platoon {host.id} would pass the largest size, {largest}")
