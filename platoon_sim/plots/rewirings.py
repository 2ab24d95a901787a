"""The events that changed who listens to whom."""

from collections import defaultdict
from typing import NamedTuple

from platoon_sim.plots.links import Link, Links
from platoon_sim.plots.traffic import Traffic
from platoon_sim.plots.wording import listed
from platoon_sim.records.run import Run


class Rewiring(NamedTuple):
    """All the links of the platoons that an event changed."""

    time: float
    before: list[Link]
    after: list[Link]


def rewirings(run: Run) -> list[Rewiring]:
    """In order of time. A platoon that only enters or leaves the road is not rewired."""
    links = Links(run)
    changed: dict[float, set[str]] = defaultdict(set)
    for link in links.all:
        changed[link.begin].add(link.platoon)
        changed[link.end].add(link.platoon)
    found = []
    for time, platoons in sorted(changed.items()):
        before, after = (
            [link for link in links.at(moment) if link.platoon in platoons]
            for moment in (time - run.scenario.step / 2, time)
        )
        if _members(before).keys() & _members(after) and rewired(before, after):
            found.append(Rewiring(time, before, after))
    return found


def rewired(before: list[Link], after: list[Link]) -> set[str]:
    """The vehicles whose incoming links differ."""
    old, new = ({link._replace(begin=0, end=0) for link in links} for links in (before, after))
    return {link.receiver for link in old ^ new}


def platoons_of(run: Run, links: list[Link], time: float) -> dict[str, list[str]]:
    """The vehicles at the ends of these links, by platoon and from the front."""
    traffic = Traffic(run)
    # A vehicle that enters or leaves the road at this very moment is in one sample only.
    interval = run.scenario.sample_interval
    road = traffic.at(time + interval) | traffic.at(time - interval) | traffic.at(time)
    ends = _members(links)
    platoons: dict[str, list[str]] = {}
    for seen in sorted(road.values(), key=lambda seen: -seen.x):
        if seen.vehicle in ends:
            platoons.setdefault(ends[seen.vehicle], []).append(seen.vehicle)
    return platoons


def describe(run: Run, change: Rewiring) -> tuple[str, list[str]]:
    """The event in words, and the vehicles that it solved."""
    platoons = {link.platoon for link in (*change.before, *change.after)}
    records = [
        record
        for record in run.designs
        if abs(record["time"] - change.time) < 1e-6 and record["platoon"] in platoons
    ]
    solved = [name for record in records for name in record["solved"]]
    old, new = (_members(links).keys() for links in (change.before, change.after))
    moves = [
        f"{listed(sorted(names))} {verb}{'s' if len(names) == 1 else ''}"
        for names, verb in ((new - old, "join"), (old - new, "leave"))
        if names
    ]
    causes = dict.fromkeys(record["cause"] for record in records)
    return ", ".join(moves or causes) or "a change of links", solved


def _members(links: list[Link]) -> dict[str, str]:
    """The platoon of each vehicle that sends or receives."""
    return {name: link.platoon for link in links for name in (link.sender, link.receiver) if name}
