"""A SUMO network, and the ways through it that are open to each class of vehicle."""

import difflib
import math
from collections import defaultdict
from collections.abc import Iterator, Set
from typing import Any, TypeAlias

import networkx as nx
from sumolib.net import NetReader

from platoon_sim.errors import InputError
from platoon_sim.networks.classes import CAR, IGNORING, MOTOR_VEHICLES, OLD_NAMES
from platoon_sim.networks.files import Element

# sumolib's objects, which have no types
Edge: TypeAlias = Any
SumoLane: TypeAlias = Any
Connection: TypeAlias = Any

_CARS = frozenset({CAR})
_LAST_RESORT = 1e9  # m that a corridor would rather go round


class Network:
    """The `root` of a `.net.xml` file. Errors leave naming the file to the caller."""

    def __init__(self, root: Element) -> None:
        self.root, self.name = root, root.file.name
        self.left_hand = root.get("lefthand") in ("true", "1")
        reader = NetReader(withInternal=True, withFoes=False)
        _feed(reader, root)
        self._net = reader.getNet()
        self.edges = {e.getID(): e for e in self._net.getEdges() if not e.isSpecial()}
        # An arc for each pair of edges that some motor vehicle can drive one after the other.
        self.roads: nx.DiGraph[Edge] = nx.DiGraph()
        self.roads.add_nodes_from(edge for edge in self.edges.values() if lanes_of(edge))
        for edge in list(self.roads):
            for onto, links in edge.getOutgoing().items():
                if onto in self.roads and (classes := set().union(*map(_classes_of, links))):
                    self.roads.add_edge(edge, onto, classes=classes)
        # The same without U-turns, which are no ramps.
        self.onward = self.roads.copy()
        self.onward.remove_edges_from(pair for pair in self.roads.edges if _turns_back(*pair))
        if not self.roads:
            raise InputError("has no road that cars may use")
        self._restrictions: defaultdict[str, dict[str, Element]] = defaultdict(dict)
        for kind in (child for child in root.children if child.tag == "type"):
            for rule in (child for child in kind.children if child.tag == "restriction"):
                name = rule.attrib.get("vClass", "")
                self._restrictions[kind.attrib["id"]][OLD_NAMES.get(name, name)] = rule

    def edge(self, name: str) -> Edge:
        if name not in self.edges:
            nearest = difflib.get_close_matches(name, self.edges, n=3)
            hint = f"; the nearest ids are {', '.join(nearest)}" if nearest else ""
            raise InputError(f"unknown edge {name!r}{hint}")
        return self.edges[name]

    def classes(self, edge: Edge, onto: Edge) -> set[str]:
        """Those that may drive from one edge onto the next."""
        return set(self.roads[edge][onto]["classes"])

    def links(self, edge: Edge, onto: Edge, users: Set[str] = _CARS) -> list[Connection]:
        """The connections that these classes may use or, if there are none, that others may."""
        links = [link for link in edge.getConnections(onto) if _classes_of(link)]
        return [link for link in links if users & _classes_of(link)] or links

    def through_links(self, edge: Edge, onto: Edge, users: Set[str] = _CARS) -> list[Connection]:
        """Those of the `links` that join the lanes of a corridor."""
        before, after = lanes_of(edge, users), lanes_of(onto, users)
        links = self.links(edge, onto, users)
        return [k for k in links if k.getFromLane() in before and k.getToLane() in after]

    def restriction(self, edge: Edge, vehicle_class: str) -> Element | None:
        """The speed limit that an edge's type has for one class."""
        return self._restrictions[edge.getType()].get(vehicle_class)

    def inner_lanes(self, link: Connection) -> Iterator[SumoLane]:
        """The lanes by which a connection crosses its junction, if the network has such."""
        seen = set()
        while link and (name := link.getViaLaneID()) and name not in seen:
            seen.add(name)
            try:
                lane = self._net.getLane(name)
            except (KeyError, IndexError, ValueError):
                raise InputError(f"lacks the lane {name!r}; build it with netconvert") from None
            yield lane
            link = next(iter(lane.getOutgoing()), None)

    def main_route(self, first: Edge, last: Edge) -> list[Edge]:
        """The way with the least length ÷ lanes. The shortest one would take slip roads."""

        def cost(edge: Edge, onto: Edge, arc: dict[str, Any]) -> float | None:
            is_odd = CAR not in arc["classes"] or not self.onward.has_edge(edge, onto)
            usual = onto.getLength() / len(lanes_of(onto))
            return usual + is_odd * _LAST_RESORT if self.through_links(edge, onto) else None

        for edge in (first, last):
            if edge not in self.roads:
                raise InputError(f"edge {edge.getID()!r} is closed to cars; name another")
        no_route = f"no route leads from edge {first.getID()!r} to edge {last.getID()!r}"
        if not nx.has_path(self.onward, first, last) and nx.has_path(self.onward, last, first):
            raise InputError(f"{no_route}; swap them")
        try:
            return nx.dijkstra_path(self.roads, first, last, cost)
        except nx.NetworkXNoPath:
            raise InputError(f"{no_route}; name two edges of one carriageway") from None

    def fastest_route(self, first: Edge, last: Edge, vehicle_class: str) -> list[Edge] | None:
        """The way that SUMO gives a trip through the empty network."""

        def seconds(_: Edge, onto: Edge, arc: dict[str, Any]) -> float | None:
            is_open = vehicle_class in (*arc["classes"], IGNORING)
            return onto.getLength() / max(onto.getSpeed(), 0.1) if is_open else None

        try:
            return nx.dijkstra_path(self.roads, first, last, seconds)
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None


def lanes_of(edge: Edge, users: Set[str] = _CARS) -> list[SumoLane]:
    """From the kerb to the median: those open to these classes or, failing that, to others."""
    lanes = [lane for lane in edge.getLanes() if lane.getPermissions()]
    return [lane for lane in lanes if users & lane.getPermissions()] or lanes


def permitted(element: Element) -> frozenset[str]:
    """The classes of motor vehicle that a lane or a connection allows."""
    allow, disallow = (
        MOTOR_VEHICLES if names == ["all"] else {OLD_NAMES.get(name, name) for name in names}
        for names in (element.attrib.get(key, "").split() for key in ("allow", "disallow"))
    )
    return MOTOR_VEHICLES & allow if allow else MOTOR_VEHICLES - disallow


def _classes_of(link: Connection) -> set[str]:
    both = link.getFromLane().getPermissions() & link.getToLane().getPermissions()
    return set(filter(link.allows, both))


def _turns_back(edge: Edge, onto: Edge) -> bool:
    """netconvert also marks some connections as turn-arounds that lead straight on."""
    link = edge.getConnections(onto)[0]
    if link.getDirection() not in ("t", "T"):
        return False
    shapes = link.getFromLane().getShape()[-2:], link.getToLane().getShape()[:2]
    before, after = (complex(*shape[-1]) - complex(*shape[0]) for shape in shapes)
    return (before * after.conjugate()).real <= 0


def _feed(reader: NetReader, element: Element, depth: int = 0) -> None:
    """Hand an element to sumolib, which knows neither "all" nor the old names of classes."""
    attrib = element.attrib
    if element.tag in ("lane", "connection"):
        attrib = attrib | {"allow": " ".join(permitted(element))}
        attrib.pop("disallow", None)
    try:
        reader.startElement(element.tag, attrib)
        if element.tag == "lane":
            _check_lane(attrib)
        for child in element.children if depth < 2 else ():  # lanes lie deepest
            _feed(reader, child, depth + 1)
        reader.endElement(element.tag)
    except InputError:
        raise
    except (LookupError, ValueError, AttributeError, TypeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"line {element.line}: cannot read this <{element.tag}> ({cause}); "
            "build the network again with netconvert"
        ) from None


def _check_lane(attrib: dict[str, str]) -> None:
    for key in ("length", "speed"):
        if not 0 <= float(attrib[key]) < math.inf:
            raise ValueError(f"its {key} is {attrib[key]}")
    if not attrib["shape"].split():
        raise ValueError("its shape is empty")
