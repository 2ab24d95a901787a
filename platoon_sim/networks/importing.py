"""From SUMO's files to the text of a scenario, with an account of what did not carry over."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from platoon_sim.counting import counted
from platoon_sim.errors import InputError
from platoon_sim.networks.corridor import ADDED_LANE, SHORTEST_CORRIDOR, Chain, Corridor
from platoon_sim.networks.demand import Demand
from platoon_sim.networks.layout import lay_out
from platoon_sim.networks.network import Network, lanes_of
from platoon_sim.networks.road import Keys, map_table, road_tables
from platoon_sim.networks.traffic import Traffic
from platoon_sim.scenario import Scenario, limits
from platoon_sim.scenario.naming import naming
from platoon_sim.scenario.road import SHORTEST_LANE
from platoon_sim.scenario.syntax import parse_toml
from platoon_sim.scenario.validation import validate

_STEP = 0.1  # s, which the built-in car and truck allow
_SAMPLE_INTERVALS = (0.5, 1, 2, 5, 10, 30, 60)  # s
_ROWS = 2_000_000  # of trajectories, in free flow
_LONGEST_PLATOON = 8
_DETECTORS = {"upstream": 0.1, "middle": 0.5, "downstream": 0.9}  # shares of the length
_COMMENTS = {
    "lanes": ["From the kerb to the median. Each is named after the SUMO lane that it begins as."],
    "ramps": ["Each is named after its SUMO edge."],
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

    `routes` are the files of its demand and vehicle types; with none it gets an example flow.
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
    with naming(network):
        net = Network(Path(network))
        corridor = Corridor(net, net.main_route(net.edge(first), net.edge(last)))
        if corridor.length < SHORTEST_CORRIDOR:
            raise InputError(
                f"the corridor is only {corridor.length:g} m long; "
                f"take one of {SHORTEST_CORRIDOR:g} m or more"
            )
    demand = Demand(net, [Path(file) for file in routes])
    traffic = Traffic(corridor, demand.departures, duration)
    notes = [*_road_notes(corridor), *_demand_notes(demand, traffic, bool(routes))]
    data = _tables(corridor, traffic, connected_share)
    comments = _COMMENTS | {"": [f"{data['description']}. Units are SI.", *notes]}
    if not traffic.vehicles:
        comments["flows"] = ["AN EXAMPLE, not the network's demand: put your own flows here."]
    text = lay_out(data, comments)
    with naming(f"{network}: as a scenario"):
        scenario = validate(Scenario, parse_toml(text))
    counts = round(traffic.vehicles), round(sum(traffic.skipped.values()))
    return Imported(text, scenario, corridor, *counts, notes)


def _tables(corridor: Corridor, traffic: Traffic, connected_share: float) -> Keys:
    road, ends = road_tables(corridor), [corridor.edges[n].getID() for n in (0, -1)]
    stay = min(corridor.length / road["road"]["speed"], traffic.duration)
    seconds = (traffic.vehicles or traffic.duration) * stay
    fine_enough = (interval for interval in _SAMPLE_INTERVALS if seconds / interval <= _ROWS)
    detectors = [
        {"id": name, "position": round(share * corridor.length)}
        for name, share in _DETECTORS.items()
    ]
    return {
        "description": f"Imported from {corridor.network.name}, edges {' to '.join(ends)}"[:1000],
        "duration": traffic.duration + traffic.draining,
        "step": _STEP,
        "sample_interval": next(fine_enough, _SAMPLE_INTERVALS[-1]),
        "coordination": {"form_platoons": True, "max_platoon_size": _LONGEST_PLATOON},
        **road,
        "detectors": detectors,
        **traffic.tables(human_share=round(1 - connected_share, 9)),
        "map": map_table(corridor),
    }


def _road_notes(corridor: Corridor) -> Iterator[str]:
    for kind in ("on", "off"):
        if bare := [ramp.id for ramp in corridor.ramps_of(kind) if ramp.chains[0].is_added]:
            yield (
                f"Added a lane of up to {ADDED_LANE:g} m for each {kind}-ramp that has none of "
                f"its own: {', '.join(bare)}."
            )
    if stubs := [chain.id for chain in corridor.stubs]:
        yield f"Left out the lanes shorter than {SHORTEST_LANE:g} m: {', '.join(stubs)}."
    if closed := sum(edge.getLaneNumber() > len(lanes_of(edge)) for edge in corridor.edges):
        yield f"Left out the lanes that are closed to cars, on {counted(closed, 'edge')}."
    if lights := sum(edge.getTLS() is not None for edge in corridor.edges[:-1]):
        yield f"Left out the traffic lights at {counted(lights, 'junction')}."
    if meters := [ramp.id for ramp in corridor.ramps_of("on") if _has_lights(ramp.chains[0])]:
        yield f"Left out the traffic lights on the on-ramps {', '.join(meters)}."


def _has_lights(chain: Chain) -> bool:
    return any(part.lane.getEdge().getTLS() for part in chain.stretches if part.end <= chain.start)


def _demand_notes(demand: Demand, traffic: Traffic, has_files: bool) -> Iterator[str]:
    if not traffic.vehicles:
        why = "No vehicle of the demand uses the corridor" if has_files else "No demand was given"
        why += " within the duration" if traffic.later else ""
        yield f"{why}, so the one flow is an example. Replace it with your own."
    if traffic.begin:
        yield f"Time 0 is the demand's {traffic.begin:g} s."
    if traffic.draining:
        yield f"The run goes on for {traffic.draining:g} s after the demand, for the road to drain."
    wordings = [(count, f"Skipped {{}} {why}.") for why, count in traffic.skipped.items()]
    wordings += [
        (
            traffic.later,
            f"Left out {{}} that would depart after the {traffic.duration:g} s of the run.",
        ),
        (
            traffic.lengthened,
            "Sent {} with a route that ends between exits on to the next way out.",
        ),
        (traffic.returning, "Let {} enter anew, after leaving the corridor and coming back."),
    ]
    for count, wording in wordings:
        if round(count):
            yield wording.format(counted(round(count), "vehicle"))
    if demand.ignored:
        tags = (f"{count:,} <{tag}>" for tag, count in demand.ignored.items())
        yield f"Left out of the route files: {', '.join(tags)}."
    for kind, (name, *alike) in traffic.kinds.items():
        if alike:
            yield f"The type {name} also stands for {', '.join(alike)}, which read alike."
        if kind.speed_factor != 1:
            yield f"The speedFactor of {name}, {kind.speed_factor:g}, does not scale speed limits."
    if traffic.vehicles:
        yield (
            "Departures became rates, and each run draws its own arrivals. Drivers follow the IDM "
            "and MOBIL, whatever models their types name."
        )
