"""Who comes onto the road, and when: the scenario's own vehicles, and the draws of its flows."""

import bisect
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from platoon_sim.dynamics.core.capabilities import CONNECTED, HUMAN, PRODUCTION_ACC, Capabilities
from platoon_sim.dynamics.parameters import random_stream
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.tables import Flow, Platoon, Vehicle, draw_within

_PERIOD = 120.0  # s over which a flow keeps to its rate

Source = Platoon | Vehicle | Flow


class Newcomer(NamedTuple):
    """One vehicle of an arrival."""

    name: str
    type_name: str
    capabilities: Capabilities = CONNECTED
    exit_ramp: str | None = None


class Arrival(NamedTuple):
    """A lone vehicle, or a platoon that enters as one."""

    time: float
    source: Source
    newcomers: tuple[Newcomer, ...]
    platoon: str | None = None
    haste: float = 1.0  # its wanted speed, over that of its source


def queues(scenario: Scenario) -> list[list[Arrival]]:
    """The arrivals of each source, in the order in which they wait for room."""
    result = []
    for platoon in scenario.platoons:
        members = tuple(itertools.starmap(Newcomer, platoon.members.items()))
        result.append([Arrival(platoon.depart, platoon, members, platoon.id)])
    for vehicle in scenario.vehicles:
        capabilities = HUMAN if vehicle.human else PRODUCTION_ACC if vehicle.acc else CONNECTED
        newcomer = Newcomer(vehicle.id, vehicle.type, capabilities, vehicle.exit_ramp)
        result.append([Arrival(vehicle.depart, vehicle, (newcomer,))])
    return result + [list(_draw(scenario, flow)) for flow in scenario.flows]


def _draw(scenario: Scenario, flow: Flow) -> Iterator[Arrival]:
    """Lone drivers, and platoons whose sizes are equally likely, at random times.

    It is a Poisson process, given that each period brings the vehicles that the rate asks for.
    """
    draws, speeds = (random_stream(scenario, flow.id, purpose) for purpose in ("flow", "speed"))
    drivers = flow.human_share, flow.human_share + flow.acc_share
    groups = drivers[1] + flow.connected_share / ((1 + flow.platoon_size) / 2)  # for each vehicle
    vehicle_numbers, platoon_numbers = itertools.count(1), itertools.count(1)
    exits, bounds = [*flow.exit_shares, None], [*itertools.accumulate(flow.exit_shares.values())]
    owed = -draws.random() / groups
    for start, length, rate in _periods(scenario, flow):
        owed += rate / 3600 * length
        drawn = []
        while owed > 0:
            has = (HUMAN, PRODUCTION_ACC, CONNECTED)[
                bisect.bisect(drivers, draws.random() * groups)
            ]
            size = 1 + int(draws.random() * flow.platoon_size) if has.radio else 1
            drawn.append((start + draws.random() * length, has, size))
            owed -= size
        for time, has, size in sorted(drawn):
            newcomers = tuple(
                Newcomer(
                    f"{flow.id}.{next(vehicle_numbers)}",
                    "truck" if draws.random() < flow.truck_share else flow.type,
                    has,
                    exits[bisect.bisect(bounds, draws.random())],
                )
                for _ in range(size)
            )
            is_platoon = flow.platoon_size > 1 and has.radio
            platoon = f"{flow.id}.p{next(platoon_numbers)}" if is_platoon else None
            haste = draw_within(speeds, 1, flow.speed_spread, *flow.speed_bounds)
            yield Arrival(time, flow, newcomers, platoon, haste)


def _periods(scenario: Scenario, flow: Flow) -> Iterator[tuple[float, float, float]]:
    """The start, length and rate of each. A longer run has the same ones, but for the last."""
    for begin, end, rate in flow.spells(scenario.duration):
        for number in range(math.ceil((end - begin) / _PERIOD)):
            start = begin + number * _PERIOD
            yield start, min(_PERIOD, end - start), rate
