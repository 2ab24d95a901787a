"""From SUMO's files to the text of a scenario, with an account of what did not carry over."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platoon_sim.errors import InputError
from platoon_sim.networks.config import Config
from platoon_sim.networks.corridor import SHORTEST_CORRIDOR, Corridor
from platoon_sim.networks.demand import Demand
from platoon_sim.networks.files import left_out
from platoon_sim.networks.layout import lay_out
from platoon_sim.networks.loops import detector_tables
from platoon_sim.networks.network import Network
from platoon_sim.networks.notes import road_notes, traffic_notes
from platoon_sim.networks.restrictions import Restrictions
from platoon_sim.networks.road import Keys, map_table, road_tables
from platoon_sim.networks.traffic import STEP, Traffic
from platoon_sim.networks.vehicle_types import class_of
from platoon_sim.scenario import Scenario, limits, override
from platoon_sim.scenario.idle import idle_reasons
from platoon_sim.scenario.keys import entry_names
from platoon_sim.scenario.naming import naming
from platoon_sim.scenario.schema import Schema
from platoon_sim.scenario.strips import strips_of
from platoon_sim.scenario.syntax import parse_toml
from platoon_sim.scenario.validation import validate

_SAMPLE_INTERVALS = (0.5, 1, 2, 5, 10, 30, 60)  # s
_ROWS = 2_000_000  # of trajectories, in free flow
_LONGEST_PLATOON = 8
_COMMENTS = {
    "lanes": ["From the kerb to the median. Each is named after the SUMO lane that it begins as."],
    "ramps": ["Each is named after its SUMO edge."],
    "restrictions": ["The lanes that are closed to a class, and the speed limits that it has."],
    "vehicles": ["Those that the demand places one by one."],
    "flows": ["Rates are in vehicles an hour. Those that no human drives are connected."],
    "map": ["Where the lanes lie in the network. Only `export` reads this, and it may be deleted."],
}


@dataclass(frozen=True)
class Imported:
    """A scenario that was made from SUMO's files, and what became of them.

    Attributes:
        text: Of the scenario file.
        scenario: The same, ready to simulate.
        corridor: The route that it follows.
        vehicles: Of the demand, that use the corridor within the duration.
        skipped: The others that depart within it.
        notes: What was added, changed or left out.
    """

    text: str
    scenario: Scenario
    corridor: Corridor
    vehicles: int
    skipped: int
    notes: list[str]


def import_network(
    network: str | os.PathLike[str],
    first: str,
    last: str,
    routes: Sequence[str | os.PathLike[str]] = (),
    *,
    connected_share: float = 0.0,
    duration: float | None = None,
) -> Imported:
    """Make a scenario of the corridor from the edge `first` to the edge `last` of a SUMO network.

    `network` is a .net.xml, or a .sumocfg that names one and its demand. `routes` are further files
    of demand and vehicle types; with none at all it gets an example flow.
    `connected_share` of the vehicles are connected, and humans drive the rest. `duration` is in
    seconds: by default the whole demand, or one hour of a demand that lasts more than four, and
    then time for the road to drain.
    Raises an InputError for a broken or oversized file, an unknown edge, or no route.
    """
    if not 0 <= connected_share <= 1:
        raise InputError(f"the connected share must be from 0 to 1, not {connected_share:g}")
    if duration is not None and not 0 < duration <= limits.MAX_DURATION:
        raise InputError(
            f"the duration must be above 0 and at most {limits.MAX_DURATION:g} s, not {duration:g}"
        )
    config = Config(Path(network))
    with naming(config.network.file):
        net = Network(config.network)
        route = net.main_route(net.edge(first), net.edge(last))
    files = [*config.demand, *map(Path, routes)]
    demand = Demand(net, files, config)
    with naming(config.network.file):
        corridor = Corridor(net, route, {class_of(group.type) for group in demand.departures})
        if corridor.length < SHORTEST_CORRIDOR:
            raise InputError(
                f"the corridor is only {corridor.length:g} m long; "
                f"take one of {SHORTEST_CORRIDOR:g} m or more"
            )
    road, as_scenario = road_tables(corridor), f"{network}: as a scenario"
    with naming(as_scenario):
        empty = validate(Schema, parse_toml(lay_out({"duration": 1, **road}, {"": []})))
    traffic = Traffic(corridor, strips_of(empty), demand.departures, config, duration)
    if traffic.vehicles > limits.MAX_VEHICLES:
        raise InputError(
            f"the demand's {traffic.vehicles:,.0f} vehicles are past the limit of "
            f"{limits.MAX_VEHICLES:,}; take a part of it with --duration"
        )
    restrictions = Restrictions(corridor, traffic.classes)
    road |= {
        "restrictions": restrictions.tables,
        "detectors": detector_tables(corridor, demand.loops),
    }
    data = _tables(corridor, road, traffic, connected_share)
    notes = [
        *config.notes(),
        *road_notes(corridor, {kind.vehicle_class for kind in traffic.kinds}, restrictions.crossed),
        *left_out(
            "the demand",
            [*traffic.sources, *demand.containers, *(loop for loop in demand.loops if loop.read)],
        ),
        *traffic_notes(traffic, bool(files), connected_share),
    ]
    comments = _COMMENTS | {"": [f"{data['description']}. Units are SI.", *notes]}
    if not traffic.vehicles:
        comments["flows"] = ["AN EXAMPLE, not the network's demand: put your own flows here."]
    with naming(as_scenario):
        text, scenario = _written(data, comments)
    counts = round(traffic.vehicles), round(sum(traffic.skipped.values()))
    return Imported(text, scenario, corridor, *counts, notes)


def _written(data: Keys, comments: Mapping[str, list[str]]) -> tuple[str, Scenario]:
    """The text and its scenario, less the keys that do nothing. Without one, others may be idle.

    Those for humans and for platoons all stay, so that a study can vary `human_share`.
    """
    text = lay_out(data, comments)
    scenario = validate(Scenario, parse_toml(text))
    mixed = override(scenario, {"flows.*.human_share": 0.5} if scenario.flows else {})
    kept = _without(data, idle_reasons(mixed))
    return (text, scenario) if kept == data else _written(kept, comments)


def _without(data: Any, keys: Collection[str], prefix: str = "") -> Any:
    """Plain data, less what these dotted `keys` stand for."""
    if not isinstance(data, dict | list):
        return data
    parts = data.items() if isinstance(data, dict) else zip(entry_names(data), data, strict=True)
    kept = [
        (name, _without(value, keys, f"{prefix}{name}."))
        for name, value in parts
        if prefix + name not in keys
    ]
    return dict(kept) if isinstance(data, dict) else [value for _, value in kept]


def _tables(corridor: Corridor, road: Keys, traffic: Traffic, connected_share: float) -> Keys:
    ends = [corridor.edges[n].getID() for n in (0, -1)]
    stay = min(corridor.length / road["road"]["speed"], traffic.duration)
    seconds = (traffic.vehicles or traffic.duration) * stay
    fine_enough = (interval for interval in _SAMPLE_INTERVALS if seconds / interval <= _ROWS)
    return {
        "description": f"Imported from {corridor.network.name}, edges {' to '.join(ends)}"[:1000],
        "duration": traffic.duration + traffic.draining,
        "step": STEP,
        "sample_interval": next(fine_enough, _SAMPLE_INTERVALS[-1]),
        "coordination": {"form_platoons": True, "max_platoon_size": _LONGEST_PLATOON},
        **road,
        **traffic.tables(human_share=round(1 - connected_share, 9)),
        "map": map_table(corridor),
    }
