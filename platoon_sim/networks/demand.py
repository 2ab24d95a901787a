"""SUMO's route files: who drives which way, and when."""

import functools
import io
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, parse
from xml.parsers.expat import ErrorString

from sumolib.miscutils import parseTime

from platoon_sim.errors import InputError
from platoon_sim.networks.network import Edge, Network, broken_xml
from platoon_sim.scenario.naming import naming
from platoon_sim.scenario.text import read_bytes

_DAY = 86_400.0  # s for which a flow with no end runs
_TRAFFIC = ("vehicle", "trip", "flow")
_TYPES = ("vType", "vTypeDistribution")
_ROUTES = ("route", "routeDistribution")
_DEFAULT_TYPE = "DEFAULT_VEHTYPE"
_BUILT_IN = {_DEFAULT_TYPE: "passenger", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_BIKETYPE": "bicycle"}

Route = tuple[Edge, ...]


class Departures(NamedTuple):
    """Vehicles of one type and route. They leave evenly over a time, or at one moment."""

    begin: float
    end: float
    vehicles: float  # expected, so not always whole
    type: Element
    route: Route | str  # or why they have none


class Demand:
    """The `departures` of some route files, and a count of the elements that were `ignored`.

    The files may come in any order, and use each other's types and routes.
    """

    def __init__(self, network: Network, files: Sequence[Path]) -> None:
        self._network = network
        self._fastest = functools.cache(network.fastest_route)
        self._types = {n: Element("vType", id=n, vClass=kind) for n, kind in _BUILT_IN.items()}
        self._routes: dict[str, Element] = {}
        self.ignored: Counter[str] = Counter()
        self.departures: list[Departures] = []
        roots = {file: self._read(file) for file in files}
        for file, root in roots.items():
            for entry in self._traffic_in(root):
                with naming(f"{file}: {entry.tag} {entry.get('id', '')!r}"):
                    self.departures += self._departures(entry)

    def _read(self, file: Path) -> Element:
        with naming(file):
            try:
                root = parse(io.BytesIO(read_bytes(file))).getroot()
            except ParseError as error:
                raise broken_xml(error.position[0], ErrorString(error.code)) from None
            if not any(e.tag in _TRAFFIC + _TYPES + _ROUTES for e in root.iter()) and (
                root.tag not in ("routes", "additional")
            ):
                raise InputError(f"holds <{root.tag}>, not SUMO's demand; name a .rou.xml file")
        for element in root.iter():
            if element.tag in _TYPES + _ROUTES and (name := element.get("id")):
                (self._types if element.tag in _TYPES else self._routes)[name] = element
                element.set("file", str(file))  # for a message
        return root

    def _traffic_in(self, parent: Element) -> Iterator[Element]:
        for element in parent:
            if element.tag == "interval":
                times = {key: element.attrib[key] for key in {"begin", "end"} & {*element.attrib}}
                for entry in self._traffic_in(element):
                    entry.attrib = times | entry.attrib
                    yield entry
            elif element.tag in _TRAFFIC:
                self.ignored.update(stop.tag for stop in element.iter("stop"))
                yield element
            elif element.tag not in _TYPES + _ROUTES:
                self.ignored[element.tag] += 1

    def _departures(self, entry: Element) -> Iterator[Departures]:
        kinds = _choices(_known(self._types, "type", entry.get("type", _DEFAULT_TYPE)), self._types)
        routes = list(self._routes_of(entry))
        timing = _flow_timing(entry) if entry.tag == "flow" else _single_timing(entry)
        if timing is None:
            timing, routes = (0.0, 0.0, 1.0), [("waiting for a passenger or a load", 1.0)]
        begin, end, count = timing
        for (kind, kind_share), (route, share) in itertools.product(kinds, routes):
            if expected := count * kind_share * share * number(kind, "scale", 1):
                yield Departures(begin, end, expected, kind, route)

    def _routes_of(self, entry: Element) -> Iterator[tuple[Route | str, float]]:
        given = next((child for child in entry if child.tag in _ROUTES), None)
        if name := entry.get("route"):
            given = _known(self._routes, "route", name)
        if given is None:
            yield self._trip(entry), 1.0
            return
        for route, share in _choices(given, self._routes):
            if not (edges := tuple(map(self._network.edge, route.get("edges", "").split()))):
                raise InputError("its route has no edges; give it some")
            first, last = (entry.get(key, "") for key in ("departEdge", "arrivalEdge"))
            edges = edges[: int(last) + 1] if last.isdecimal() else edges
            yield edges[int(first) :] if first.isdecimal() else edges, share

    def _trip(self, entry: Element) -> Route | str:
        names = " ".join(entry.get(key, "") for key in ("from", "via", "to")).split()
        if not {"from", "to"} <= {*entry.attrib}:
            if any(key.startswith(("from", "to")) for key in entry.attrib):
                return "with no edge to start or end on; make routes with duarouter"
            raise InputError("has no route; give it one, or from and to")
        stops = list(map(self._network.edge, names))
        route = stops[:1]
        for first, last in itertools.pairwise(stops):
            if not (leg := self._fastest(first, last)):
                return "with no route that is open to cars"
            route += leg[1:]
        return tuple(route)


def number(element: Element, key: str, default: float | None = None) -> float:
    """An attribute that is a number from 0 up, or a time such as 7:30:00."""
    text = element.get(key)
    if text is None and default is not None:
        return default
    return _parsed(key, text or "")


def _parsed(key: str, text: str) -> float:
    try:
        if 0 <= (value := float(parseTime(text))) < math.inf:
            return value
    except (ValueError, TypeError, IndexError):
        pass
    raise InputError(f"{key} must be a number from 0 up, not {text!r}")


def _known(known: dict[str, Element], what: str, name: str) -> Element:
    if name not in known:
        raise InputError(f"unknown {what} {name!r}; add the file that defines it with --routes")
    return known[name]


def _choices(
    element: Element, known: dict[str, Element], within: tuple[Element, ...] = ()
) -> list[tuple[Element, float]]:
    """The types or routes that a distribution draws from, with their shares."""
    name, what = element.get("id", ""), "type" if element.tag in _TYPES else "route"
    if element in within:
        raise InputError(f"{what} {name!r} refers to itself; mend it")
    if reference := element.get("refId"):
        return _choices(_known(known, what, reference), known, (*within, element))
    if not element.tag.endswith("Distribution"):
        return [(element, 1.0)]
    listed = element.get("vTypes", element.get("routes", "")).split()
    members = [_known(known, what, member) for member in listed]
    members += [child for child in element if child.tag in _TYPES + _ROUTES]
    weights = [_parsed("probabilities", text) for text in element.get("probabilities", "").split()]
    weights += [number(member, "probability", 1) for member in members[len(weights) :]]
    if len(weights) > len(members) or not sum(weights):
        raise InputError(f"distribution {name!r} needs one probability a member, and not all 0")
    return [
        (choice, share * weight / sum(weights))
        for member, weight in zip(members, weights, strict=True)
        for choice, share in _choices(member, known, (*within, element))
    ]


def _single_timing(entry: Element) -> tuple[float, float, float] | None:
    if (text := entry.get("depart", "")).lower().endswith("triggered") or text == "split":
        return None
    time = 0.0 if text in ("begin", "now") else number(entry, "depart")
    return time, time, 1.0


def _flow_timing(flow: Element) -> tuple[float, float, float] | None:
    """When it begins and ends, and how many vehicles it brings."""
    if flow.get("begin", "").lower().endswith("triggered"):
        return None
    begin = number(flow, "begin", 0)
    end, most = number(flow, "end", begin + _DAY), number(flow, "number", math.inf)
    if end < begin:
        raise InputError(f"ends at {end:g} s, before it begins; mend begin or end")
    if (rate := _rate(flow)) is None:
        if most == math.inf:
            raise InputError("needs vehsPerHour, period, probability or number")
        return begin, end, most
    if rate and most < math.inf:
        end = min(end, begin + most / rate) if "end" in flow.attrib else begin + most / rate
    return begin, end, rate * (end - begin)


def _rate(flow: Element) -> float | None:
    """Vehicles a second."""
    for key, seconds in (("vehsPerHour", 3600), ("perHour", 3600), ("probability", 1)):
        if key in flow.attrib:
            return number(flow, key) / seconds
    if (period := flow.get("period")) is None:
        return None
    if period.startswith("exp("):
        return _parsed("period", period[4:].removesuffix(")"))
    if not (seconds_apart := number(flow, "period")):
        raise InputError("period must be more than 0")
    return 1 / seconds_apart
