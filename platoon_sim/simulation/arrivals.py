"""Who comes onto the road, and when: the scenario's own vehicles, and the draws of its flows."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from platoon_sim.dynamics.parameters import random_stream
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.tables import Flow, Platoon, Vehicle


@dataclass(frozen=True)
class Newcomer:
    name: str
    type_name: str
    human: bool = False
    exit_ramp: str | None = None


@dataclass(frozen=True)
class Arrival:
    """A lone vehicle, or a platoon that enters as one."""

    time: float
    source: Platoon | Vehicle | Flow
    newcomers: tuple[Newcomer, ...]
    platoon: str | None = None


def queues(scenario: Scenario) -> list[list[Arrival]]:
    """The arrivals of each source, in the order in which they wait for room."""
    result = []
    for platoon in scenario.platoons:
        members = tuple(itertools.starmap(Newcomer, platoon.members.items()))
        result.append([Arrival(platoon.depart, platoon, members, platoon.id)])
    for vehicle in scenario.vehicles:
        newcomer = Newcomer(vehicle.id, vehicle.type, vehicle.human)
        result.append([Arrival(vehicle.depart, vehicle, (newcomer,))])
    return result + [list(_draw(scenario, flow)) for flow in scenario.flows]


def _draw(scenario: Scenario, flow: Flow) -> Iterator[Arrival]:
    """A Poisson process of humans and of platoons, whose sizes are equally likely."""
    draws = random_stream(scenario, flow.id, "flow")
    humans = flow.rate / 3600 * flow.human_share
    groups = flow.rate / 3600 * (1 - flow.human_share) / ((1 + flow.platoon_size) / 2)
    end = scenario.duration if flow.until is None else min(flow.until, scenario.duration)
    vehicle_numbers, platoon_numbers = itertools.count(1), itertools.count(1)
    time = flow.depart
    while (time := time + draws.expovariate(humans + groups)) < end:
        human = draws.random() * (humans + groups) < humans
        newcomers = tuple(
            Newcomer(
                f"{flow.id}.{next(vehicle_numbers)}",
                "truck" if draws.random() < flow.truck_share else flow.type,
                human,
                flow.exit_ramp if draws.random() < flow.exit_share else None,
            )
            for _ in range(1 if human else 1 + int(draws.random() * flow.platoon_size))
        )
        is_platoon = flow.platoon_size > 1 and not human
        platoon = f"{flow.id}.p{next(platoon_numbers)}" if is_platoon else None
        yield Arrival(time, flow, newcomers, platoon)
