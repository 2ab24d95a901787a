"""The events that changed who listens to whom."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from platoon_sim.plots.links import Link, Links
from platoon_sim.plots.traffic import Traffic
from platoon_sim.plots.wording import listed
from platoon_sim.records.certificates import INTERIM
from platoon_sim.records.run import Run

# Seconds without a change after which an event is over: as a rule, and in an interim state.
_SETTLED, _STALLED = 1.0, 5.0


class Rewiring(NamedTuple):
    """All the links of the platoons that an event changed, step by step from start to time."""

    start: float
    time: float
    before: list[Link]
    after: list[Link]

    @property
    def relinked(self) -> set[str]:
        """The vehicles with other links, and not just another route."""
        before, after = (
            [link._replace(via=None) for link in links] for links in (self.before, self.after)
        )
        return rewired(before, after)

    @property
    def only_routes(self) -> bool:
        return not self.relinked


@dataclass
class _Episode:
    """Changes that follow closely on each other, in the same platoons or vehicles."""

    start: float
    end: float
    platoons: set[str]
    vehicles: set[str]


def rewirings(run: Run) -> list[Rewiring]:
    """In order of time. A platoon that only enters or leaves the road is not rewired."""
    links, found = Links(run), []
    for episode in sorted(_episodes(run, links), key=lambda episode: episode.end):
        before, after = (
            [link for link in links.at(moment) if link.platoon in episode.platoons]
            for moment in (episode.start - run.scenario.step / 2, episode.end)
        )
        if _members(before).keys() & _members(after) and rewired(before, after):
            found.append(Rewiring(episode.start, episode.end, before, after))
    return found


def _episodes(run: Run, links: Links) -> list[_Episode]:
    changed: dict[tuple[float, str], set[Link]] = defaultdict(set)
    for link in links.all:
        for time in (link.begin, link.end):
            changed[time, link.platoon] ^= {_wiring(link)}
    changed = {key: own for key, own in changed.items() if own and key[0] <= run.summary.duration}
    causes = {(record["time"], record["platoon"]): record["cause"] for record in run.designs}
    over: list[_Episode] = []
    going: list[_Episode] = []
    known: set[str] = set()
    latest: dict[str, str] = {}  # each platoon's last cause

    def is_over(episode: _Episode, time: float) -> bool:
        stalled = any(latest.get(platoon) == INTERIM for platoon in episode.platoons)
        return time - episode.end >= (_STALLED if stalled else _SETTLED)

    for time, platoon in sorted({*changed, *causes}):
        over += [episode for episode in going if is_over(episode, time)]
        going = [episode for episode in going if not is_over(episode, time)]
        new = _Episode(
            time, time, {platoon}, {link.receiver for link in changed.get((time, platoon), ())}
        )
        related = [old for old in going if platoon in old.platoons or old.vehicles & new.vehicles]
        for old in related:
            going.remove(old)
            new.start = min(new.start, old.start)
            new.platoons |= old.platoons
            new.vehicles |= old.vehicles
        # Entering the road starts no episode, or it would swallow an event that follows at once.
        if known & {platoon, *new.vehicles}:
            going.append(new)
        known |= {platoon, *new.vehicles}
        if cause := causes.get((time, platoon)):
            latest[platoon] = cause
    return over + going


def rewired(before: list[Link], after: list[Link]) -> set[str]:
    """The vehicles whose incoming links differ."""
    old, new = (set(map(_wiring, links)) for links in (before, after))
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
        if change.start - 1e-6 < record["time"] < change.time + 1e-6
        and record["platoon"] in platoons
        and record["cause"] != INTERIM
    ]
    solved = list(dict.fromkeys(name for record in records for name in record["solved"]))
    old, new = (_members(links).keys() for links in (change.before, change.after))
    moves = [
        f"{listed(sorted(names))} {verb}{'s' if len(names) == 1 else ''}"
        for names, verb in ((new - old, "join"), (old - new, "leave"))
        if names
    ]
    causes = dict.fromkeys(
        f"now {record['topology']}" if record["cause"] == "retune" else record["cause"]
        for record in records
    )
    otherwise = "new routes" if change.only_routes else "a change of links"
    return ", ".join(moves or causes) or otherwise, solved


def _wiring(link: Link) -> Link:
    """A link stays the same when a lane change takes it out of the radar's sight."""
    return link._replace(begin=0, end=0, medium=None)


def _members(links: list[Link]) -> dict[str, str]:
    """The platoon of each vehicle that sends or receives."""
    return {name: link.platoon for link in links for name in (link.sender, link.receiver) if name}
