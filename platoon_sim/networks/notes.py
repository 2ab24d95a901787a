"""Where an imported scenario differs from SUMO's files."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator

from platoon_sim.counting import counted
from platoon_sim.networks.classes import CAR, IGNORING
from platoon_sim.networks.corridor import ADDED_LANE, Chain, Corridor
from platoon_sim.networks.files import Element, left_out, words
from platoon_sim.networks.flows import HOUR, Spell, steps_of
from platoon_sim.networks.network import permitted
from platoon_sim.networks.passages import Place
from platoon_sim.networks.traffic import Traffic
from platoon_sim.scenario.road import SHORTEST_LANE

_CAPACITY = 2400  # vehicles an hour that a lane takes at best
_NAMED = 5  # types, at most
_QUEUE = 20  # vehicles that are worth a note
# What a corridor is built from, by way of sumolib, or what only served netconvert to build it.
_HONOURED = {
    "net": words(
        "version lefthand junctionCornerDetail junctionLinkDetail rectangularLaneCut walkingareas "
        "limitTurnSpeed checkLaneFoesAll checkLaneFoesRoundabout tlsIgnoreInternalJunctionJam "
        "spreadType avoidOverlap junctionHigherSpeed internalJunctionsVehicleWidth "
        "junctionsMinimalShape junctionsEndpointShape"
    ),
    "type": words(
        "priority numLanes speed allow disallow oneway discard spreadType sidewalkWidth "
        "bikeLaneWidth widthResolution maxWidth minWidth"
    ),
    "restriction": words("vClass speed"),
    "edge": words("function from to priority type length shape spreadType distance"),
    "lane": words("index speed length shape customShape outlineShape acceleration type"),
    "junction": words("x y z incLanes intLanes shape customShape radius fringe rightOfWay"),
    "connection": words("from to fromLane toLane via dir shape length speed pass tl linkIndex"),
}
_PLAIN_JUNCTIONS = ("priority", "unregulated", "traffic_light")  # lights have their own note


def road_notes(
    corridor: Corridor, classes: Collection[str], crossed: Collection[str]
) -> Iterator[str]:
    """For a demand that has these `classes`, which cross a closed lane at the ramps `crossed`."""
    for kind in ("on", "off"):
        if bare := [ramp.id for ramp in corridor.ramps_of(kind) if ramp.chains[0].is_added]:
            yield (
                f"Added a lane of up to {ADDED_LANE:g} m for each {kind}-ramp that has none of "
                f"its own: {', '.join(bare)}."
            )
    if stubs := [chain.id for chain in corridor.stubs]:
        yield f"Left out the lanes shorter than {SHORTEST_LANE:g} m: {', '.join(stubs)}."
    if closed := sum(
        edge.getLaneNumber() > len(corridor.lanes_of(edge)) for edge in corridor.edges
    ):
        edges = counted(closed, "edge")
        yield f"Left out the lanes that are closed to cars and to all of the demand, on {edges}."
    if crossed:
        yield f"Opened a closed lane to those who must cross it, at the ramps {', '.join(crossed)}."
    if lights := sum(edge.getTLS() is not None for edge in corridor.edges[:-1]):
        yield f"Left out the traffic lights at {counted(lights, 'junction')}."
    if meters := [ramp.id for ramp in corridor.ramps_of("on") if _has_lights(ramp.chains[0])]:
        yield f"Left out the traffic lights on the on-ramps {', '.join(meters)}."
    for edge, onto in itertools.pairwise(corridor.edges):
        if not corridor.network.onward.has_edge(edge, onto):
            yield f"The corridor turns back from {edge.getID()} to {onto.getID()}, at full speed."
    if slow := sum(map(_slow_junctions, corridor.chains)):
        yield f"Left out the lower speed limits of {counted(slow, 'lane')} inside junctions."
    parts = (part for chain in corridor.chains for part in chain.stretches)
    if len({z for part in parts for _, _, z in part.lane.getShape3D()}) > 1:
        yield "Left out the heights: the road is level."
    yield from left_out("the network", _elements_of(corridor, {*classes} - {IGNORING} or {CAR}))


def _has_lights(chain: Chain) -> bool:
    return any(part.lane.getEdge().getTLS() for part in chain.stretches if part.end <= chain.start)


def _slow_junctions(chain: Chain) -> int:
    lanes = [part.lane for part in chain.stretches]
    outside = [lane.getSpeed() for lane in lanes if not lane.getEdge().isSpecial()]
    return sum(lane.getSpeed() < min(outside, default=0) for lane in lanes)


def _elements_of(corridor: Corridor, classes: set[str]) -> Iterator[Element]:
    """Those of the network that bear on the corridor, marked with what was made of them."""
    network, names = corridor.network, [edge.getID() for edge in corridor.edges]
    lanes = {part.lane.getID(): part.lane for c in corridor.chains for part in c.stretches}
    edges = {lane.getEdge().getID(): lane.getEdge() for lane in lanes.values()}
    through = set(itertools.pairwise(names))
    exits = {(ramp.beside.getID(), ramp.edge.getID()) for ramp in corridor.ramps_of("off")}
    bearing = {
        "edge": edges,
        "type": {edge.getType() for edge in corridor.edges},
        "junction": {edge.getToNode().getID() for edge in corridor.edges[:-1]},
    }
    network.root.use(*_HONOURED["net"])
    yield network.root
    for element in network.root.children:
        attrib, tag = element.attrib, element.tag
        pair = attrib.get("from", ""), attrib.get("to", "")
        if tag in (*_HONOURED, "tlLogic", "roundabout", "prohibition", "taz"):
            element.use()  # rights of way show in the state of a connection
        is_link = tag == "connection" and (pair in exits or edges.keys() >= {*pair})
        if not is_link and attrib.get("id") not in bearing.get(tag, ()):
            continue
        is_main = pair in through if is_link else attrib["id"] in names
        if tag == "junction" and element.get("type") not in _PLAIN_JUNCTIONS:
            element.replace("type", "priority")
        if is_link and element.get("state") != "M" and is_main and not attrib.get("tl"):
            element.replace("state", "having the right of way")
        users = classes if is_main else set()
        if is_main and is_link:  # the lanes at its ends keep the others off it
            ends = (f"{attrib[end]}_{attrib[f'{end}Lane']}" for end in ("from", "to"))
            users = users.intersection(
                *(lanes[n].getPermissions() if n in lanes else () for n in ends)
            )
        elif is_main and tag == "edge":  # a lane's permissions became restrictions
            users = {name for name in users if not edges[attrib["id"]].allows(name)}
        yield from _parts_of(element, lanes, users)


def _parts_of(element: Element, lanes: Collection[str], classes: set[str]) -> Iterator[Element]:
    """An element, and those in it that bear on these `lanes`, which the `classes` all drive in."""
    element.use(*_HONOURED[element.tag])
    if classes <= permitted(element):
        element.use("allow", "disallow")
    yield element
    for child in element.children:
        is_applied = child.tag == "restriction" and child.read is not None
        if is_applied or (child.tag == "lane" and child.attrib["id"] in lanes):
            yield from _parts_of(child, lanes, classes)
        elif child.tag in ("lane", "restriction", "param", "request", "laneType"):
            child.use()


def traffic_notes(traffic: Traffic, has_files: bool, connected_share: float) -> Iterator[str]:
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
    yield from _queues(traffic)
    for name, *alike in traffic.kinds.values():
        if alike:
            others = ", ".join(alike) if len(alike) <= _NAMED else f"{len(alike):,} others"
            yield f"The type {name} also stands for {others}, which read alike."
    factors = [f for s in traffic.streams for f in s.factors or [s.kind.speed_factor.mean]]
    factors += [drive.factor or drive.kind.speed_factor.mean for drive in traffic.placed]
    if connected_share and max(factors, default=1) > 1:
        yield "Connected vehicles keep to the speed limit, whatever their speedFactor."
    if traffic.streams:
        yield "Departures became rates, and each run draws its own arrivals."
    if traffic.vehicles:
        yield "Drivers follow the IDM and MOBIL, in place of SUMO's models."


def _queues(traffic: Traffic) -> Iterator[str]:
    rates: defaultdict[Place, list[tuple[Spell, float]]] = defaultdict(list)
    for stream in traffic.streams:
        rates[stream.place] += stream.rates
    for place, spells in rates.items():
        steps, capacity = steps_of(spells), place.lanes * _CAPACITY
        queue = longest = 0.0
        for (start, rate), (end, _) in itertools.pairwise(steps):
            queue = max(queue + (rate - capacity) * (end - start) / HOUR, 0)
            longest = max(longest, queue)
        if longest >= _QUEUE:
            peak, lanes = max(rate for _, rate in steps), counted(place.lanes, "lane")
            yield (
                f"The demand at {place.name} reaches {peak:,.0f} vehicles an hour on {lanes}, "
                f"so {longest:,.0f} or more will queue to enter."
            )
