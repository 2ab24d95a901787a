"""The rules of good conduct, judged from a run's scenario and tables, and not by its own warnings.

1. Nobody on the carriageway stands for 10 s with over 25 m free ahead.
2. Nobody passes its `max_speed`, or a limit by over 10%. Under the co-design, nobody passes by over
   10% the speed that it or its platoon wants. At a time gap, that reaches each member a gap later.
3. With no stranger to blame, no manoeuvre, abort or parting makes anyone brake harder than 3 m/s²,
   or lose over 40% of its speed.
4. A slot is continuous, and asks for no more than its vehicle can do.

They hold unless the scenario asks otherwise. A *party* is the connected vehicles that have lately
shared a platoon or a manoeuvre. They answer for each other, and all others are strangers to them.
What happens between two samples is not seen, so sample at least twice a second.
"""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np
import polars as pl

from platoon_sim.scenario.geometry import LANE_WIDTH, centre_lines
from platoon_sim.scenario.strips import strips_of
from tests.simulation.signs import REACTION, bound, in_force

STANDS, STALL, FREE = 1.0, 10.0, 25.0  # m/s, s and m
EXCESS, CRAWL_EXCESS = 0.1, 1.0  # a share, and m/s at least: even a standing platoon closes gaps
TRACKING = 0.02  # of a speed, which noise and a controller's overshoot may add
EASING = 1.0  # m/s² at which a vehicle comes down to a lower limit, or from its first speed
LONGEST_TIME_GAP = 2.5  # s: a longer gap is one that is still closing
HARD, KEPT = 3.0, 0.6  # m/s², and the share of its speed
PROVOKING = HARD / 2  # m/s² of a cause that an answer may fairly double
LEAST_LOSS = 3.0  # m/s: in a queue, 40% is nothing
AFTERMATH, MEMORY = 20.0, 60.0  # s for which a manoeuvre is a cause, and makes a party
SIGHT, SEEKING = 300.0, 30.0  # m, and s before its lane ends from which a vehicle seeks a gap
JUMP = 1.0  # m, or m/s
FLAT_OUT = 0.8  # of what a vehicle can do, since its force builds up with a lag
PARTINGS = ["part", "drop_out", "silence", "unheard", "too_far"]


class Breach(NamedTuple):
    rule: int
    vehicle: str
    time: float  # of its beginning
    figure: float  # its worst
    what: str  # the figure measures


def breaches(run):
    """The worst of each kind for each vehicle, in the order of time."""
    story, worst = Story(run), {}
    for rule in (_stalls, _speeding, _harshness, _slots):
        for breach in sorted(rule(story), key=lambda breach: breach.figure):
            worst[breach.vehicle, breach.what] = breach
    return sorted(worst.values(), key=lambda breach: breach.time)


class Tie(NamedTuple):
    """A vehicle's time as a member of a platoon, or as its guest."""

    vehicle: str
    platoon: str
    start: float
    end: float
    is_guest: bool = False


class Story:
    """Who was where and with whom, and what the scenario asked of them."""

    def __init__(self, run):
        self.run, self.scenario = run, run.scenario
        self.rows = run.trajectories.cast({"vehicle": pl.String, "platoon": pl.String})
        self.paths = {
            name: path for (name,), path in self.rows.partition_by("vehicle", as_dict=True).items()
        }
        self.vehicles = {row["vehicle"]: row for row in run.vehicles.iter_rows(named=True)}
        self.designed = {record["platoon"] for record in run.designs}
        self.strips = strips_of(self.scenario)
        self.lines = centre_lines(self.strips)
        self.flows = {flow.id: flow for flow in self.scenario.flows}
        self.placed = {vehicle.id: vehicle for vehicle in self.scenario.vehicles}
        self.placed |= {name: it for it in self.scenario.platoons for name in it.members}

    def source(self, name):
        return self.placed.get(name) or self.flows[name.rpartition(".")[0]]

    def type_of(self, name):
        return self.scenario.types[self.vehicles[name]["type"]]

    def between(self, start, end):
        times = self.rows["time"]
        return self.rows[times.search_sorted(start, "left") : times.search_sorted(end, "right")]

    @cached_property
    def lags(self):
        """For each row of each path, the sum of the time gaps from its head to it."""
        asked = {name: float(getattr(self.source(name), "gap", 0)) for name in self.paths}
        is_timed = (pl.col("slot") > 1) & (
            pl.col("gap") > pl.col("vehicle").replace_strict(asked, return_dtype=pl.Float64) + 1
        )
        own = (pl.col("gap") / pl.col("speed").clip(1)).clip(0, LONGEST_TIME_GAP) * is_timed
        lag = own.fill_null(0).cum_sum().over("time", "platoon", order_by="slot")
        paths = self.rows.select("vehicle", lag=lag).partition_by("vehicle", as_dict=True)
        return {name: path["lag"].to_numpy() for (name,), path in paths.items()}

    def follows_a_baseline(self):
        return ((pl.col("slot") > 1) & ~pl.col("platoon").is_in(self.designed)).fill_null(False)

    def on_strips(self, rows):
        """Each strip, and which of the rows are on it, or are changing from or to it."""
        x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
        for strip, line in zip(self.strips, self.lines, strict=True):
            is_level = abs(np.interp(x, *line) - y) < LANE_WIDTH - 0.01
            yield strip, is_level & (strip.entry <= x) & (x <= strip.end)

    def limits(self, rows):
        """The higher of the two in a lane change."""
        x, found = rows["x"].to_numpy(), np.zeros(len(rows))
        for strip, is_on in self.on_strips(rows):
            starts, speeds = zip((-math.inf, math.inf), *strip.limits, strict=True)
            found = np.maximum(
                found, np.where(is_on, np.take(speeds, np.digitize(x, starts) - 1), 0)
            )
        found = np.where(found > 0, found, math.inf)
        for rule, is_bound in self._restrictions(rows):
            if rule.speed_limit:
                is_under = is_bound & (rule.span[0] <= x) & (x < rule.span[1])
                found = np.where(is_under, np.minimum(found, rule.speed_limit), found)
        return found

    def _restrictions(self, rows):
        """Each that binds one of the rows' vehicles, and which rows are in its lanes and time."""
        for rule in self.scenario.restrictions:
            if not {*bound(self.run, rule)}.isdisjoint(rows["vehicle"]):
                is_bound = in_force(rule, REACTION if rule.begin and rule.speed_limit else 0)
                yield rule, rows.select(is_bound).to_series().to_numpy()

    def way_to_closure(self, rows):
        """Where one lane is closed, those that it cuts off are too. So any lane counts."""
        x, left = rows["x"].to_numpy(), np.full(len(rows), math.inf)
        for rule, _ in self._restrictions(rows):
            is_then = rows["time"].is_between(rule.begin, rule.until or math.inf).to_numpy()
            cuts = (end for strip in self.strips for end in (strip.start, strip.end))
            starts = [rule.span[0], *(cut for cut in cuts if rule.span[0] < cut < rule.span[1])]
            for start in starts if not rule.speed_limit else ():
                left = np.where(is_then & (x <= start), np.minimum(left, start - x), left)
        return left

    def lane_left(self, rows):
        left = self.way_to_closure(rows)
        for strip, is_on in self.on_strips(rows):
            left = np.minimum(left, np.where(is_on, strip.end - rows["x"].to_numpy(), math.inf))
        return left

    @cached_property
    def memberships(self):
        spells = self.rows.with_columns(spell=pl.col("platoon").rle_id().over("vehicle"))
        spells = spells.drop_nulls("platoon").group_by("vehicle", "platoon", "spell")
        spells = spells.agg(start=pl.col("time").min(), end=pl.col("time").max()).drop("spell")
        return [Tie(*row) for row in spells.sort("start", "vehicle").rows()]

    def members(self, platoon, time):
        near = self.scenario.sample_interval
        ties = (tie for tie in self.memberships if tie.platoon == platoon)
        return {tie.vehicle for tie in ties if tie.start - near <= time <= tie.end + near}

    @cached_property
    def maneuvers(self):
        """Those of connected vehicles that were not refused, each with its `actors`."""
        rows = self.run.maneuvers.filter(pl.col("outcome") != "rejected")
        rows = rows.with_columns(pl.col("end").fill_null(self.scenario.duration)).to_dicts()
        for row in rows:
            names = {row["vehicle"]} - {None} or self.members(row["platoon"], row["start"])
            row["actors"] = {
                n for n in names if not (self.vehicles[n]["human"] or self.vehicles[n]["acc"])
            }
        return [row for row in rows if row["actors"]]

    @cached_property
    def ties(self):
        guests = [
            Tie(name, host, row["start"], row["end"], is_guest=True)
            for row in self.maneuvers
            for host in self._hosts(row)
            for name in row["actors"]
        ]
        return self.memberships + guests

    def _hosts(self, maneuver):
        """The table names no host of a merge. It is in the script, or gives slots, or is ahead."""
        if maneuver["kind"] != "merge":
            return {maneuver["platoon"]} if maneuver["kind"] == "join" else set()
        start, names = maneuver["start"], maneuver["actors"]
        asked = (e for e in self.scenario.events if abs(e.time - start) <= self.scenario.step)
        hosts = {e.into for e in asked if e.action == "merge" and e.platoon == maneuver["platoon"]}
        meanwhile = pl.col("time").is_between(start, maneuver["end"])
        offers = self.run.events.filter(meanwhile, pl.col("vehicle").is_in(names), kind="open_gap")
        if hosts := hosts | {*offers["platoon"]}:
            return hosts
        then = _with_ahead(self.between(start, start + 1))
        return {*then.filter(pl.col("vehicle").is_in(names))["platoon_ahead"]} - {None}

    @cached_property
    def _ties_of(self):
        found = defaultdict(list)
        for tie in self.ties:
            found[tie.vehicle].append(tie)
        return found

    @cached_property
    def _wills(self):
        """Whose wish may set each platoon's speed: its heads, and those of the one that it left."""
        heads = self.rows.filter(slot=1).unique(["platoon", "vehicle"], keep="first").sort("time")
        wills = defaultdict(set)
        for platoon, head, time in heads.select("platoon", "vehicle", "time").rows():
            former = [t for t in self._ties_of[head] if t.start < time and not t.is_guest]
            inherited = wills[former[-1].platoon] if former and not wills[platoon] else ()
            wills[platoon] |= {head, *inherited}
        return wills

    def wishes(self, name, times):
        """The wanted speeds that bear on a vehicle at these times: a row for each, or NaN."""
        found = [self._own_wish(name, times)]
        for tie in self._ties_of[name]:
            # One that the scenario has placed keeps the speed of a platoon that it has left.
            end = math.inf if name in self.placed and not tie.is_guest else tie.end
            is_tied = (tie.start <= times) & (times <= end)
            if is_tied.any():
                wishes = (self._own_wish(will, times) for will in self._wills[tie.platoon])
                found += [np.where(is_tied, wish, np.nan) for wish in wishes]
        return np.array(found + [np.where(times >= t, v, np.nan) for t, v in self._kept[name]])

    @cached_property
    def _kept(self):
        """One that leaves a platoon with a profile may keep its speed, or take up the road's."""
        kept = defaultdict(list)
        for row in (row for row in self.maneuvers if row["kind"] in ("leave", "change_lane")):
            for will in self._wills.get(row["platoon"], ()) if row["vehicle"] else ():
                if profile := getattr(self.source(will), "profile", None):
                    speed = max(self.scenario.road.speed, *(speed for _, speed in profile))
                    kept[row["vehicle"]].append((row["start"], speed))
        return kept

    def _own_wish(self, name, times):
        if profile := getattr(self.source(name), "profile", None):
            return np.interp(times, *np.transpose(profile))
        return np.full(len(times), self.vehicles[name]["wanted_speed"])

    @cached_property
    def brakes(self):
        """Each `brake` event, when it ends, and whom it names: a follower leads those behind it."""
        found = []
        for event in (event for event in self.scenario.events if event.action == "brake"):
            then = self.between(event.time, event.time + 1 + self.scenario.sample_interval)
            last = then.filter(vehicle=event.vehicle or "")["platoon"][-1:].to_list()
            names = {event.vehicle} - {None}
            for platoon in {event.platoon, *last} - {None}:
                names |= {*then.filter(platoon=platoon)["vehicle"]}
            found.append((event, event.time + (event.duration or math.inf), names))
        return found

    def party(self, name, time):
        ties = [tie for tie in self.ties if tie.start <= time and tie.end >= time - MEMORY]
        graph = nx.Graph((tie.vehicle, (tie.platoon,)) for tie in ties)
        graph.add_node(name)
        return {node for node in nx.node_connected_component(graph, name) if isinstance(node, str)}

    def hosts(self, name, time):
        ties = (tie for tie in self._ties_of[name] if tie.is_guest)
        return {tie.platoon for tie in ties if tie.start <= time <= tie.end + AFTERMATH}

    def is_busy(self, names, start, end):
        """Has any of these been in a manoeuvre or a parting, then or just before?"""
        lately = pl.col("time").is_between(start - AFTERMATH, end)
        parted = self.run.events.filter(lately, pl.col("kind").is_in(PARTINGS))["vehicle"]
        return not names.isdisjoint(parted) or any(
            row["start"] <= end and row["end"] >= start - AFTERMATH and names & row["actors"]
            for row in self.maneuvers
        )


def _spells(is_so):
    """A slice for each stretch in which it is true."""
    edges = np.flatnonzero(np.diff(np.asarray(is_so, int), prepend=0, append=0))
    return [slice(int(start), int(end)) for start, end in edges.reshape(-1, 2)]


def _with_ahead(rows):
    """With the columns of the vehicle that each gap is to."""
    ahead = rows.with_columns(back=pl.col("x") - pl.col("length")).sort("back")
    own = rows.drop_nulls("gap").with_columns(back=pl.col("x") + pl.col("gap")).sort("back")
    keys = {"strategy": "nearest", "suffix": "_ahead", "check_sortedness": False}
    return own.join_asof(ahead, on="back", by="time", **keys)


def _stalls(story):
    """A lane that ends is not free. Between manoeuvres, a baseline answers for its followers."""
    for name, path in story.paths.items():
        free = max(FREE, getattr(story.source(name), "gap", 0) + 5)
        is_free = pl.col("gap").fill_null(math.inf) > free
        stands = path.filter(is_free, pl.col("speed") < STANDS, pl.col("lane") >= 0)
        if len(stands) * story.scenario.sample_interval < STALL:
            continue
        times = stands["time"].to_numpy()
        is_unasked = np.nanmin(story.wishes(name, times), axis=0) > 2 * STANDS
        is_unasked &= story.lane_left(stands) > FREE
        for event, end, names in story.brakes:
            if (event.speed or 0) <= 2 * STANDS and _is_held(story, name, names, times[-1]):
                is_unasked &= (times < event.time) | (times > end)
        for spell in _spells(np.isin(path["time"], times[is_unasked])):
            start, end = path["time"][spell].gather([0, -1])
            is_its_law = path[spell].select(story.follows_a_baseline().all()).item()
            if is_its_law and not story.is_busy(story.party(name, end), start, end):
                continue
            if end - start >= STALL:
                yield Breach(1, name, start, end - start, "stall, s")


def _is_held(story, name, braking, time):
    """By a `brake` event for these, which holds for the platoon and for whatever parts from it."""
    return name in braking or bool(braking & story.party(name, time))


def _speeding(story):
    for name, path in story.paths.items():
        times, speeds = path["time"].to_numpy(), path["speed"].to_numpy()
        source, is_human = (
            story.source(name),
            story.vehicles[name]["human"] or story.vehicles[name]["acc"],
        )
        haste = source.speed_factor * getattr(source, "speed_bounds", (1, 1))[1] if is_human else 1
        ceilings = {
            "speed over max_speed": np.full(len(path), story.type_of(name).max_speed or math.inf),
            "speed over the limit": story.limits(path) * max(1 + EXCESS, haste),
        }
        if not is_human and source.pilot == "built-in" and story.scenario.physics.limits:
            wanted = np.nanmax(story.wishes(name, times), axis=0)
            since = np.searchsorted(times, times - story.lags[name])
            wanted = np.array([wanted[first : n + 1].max() for n, first in enumerate(since)])
            for event, end, names in story.brakes:  # to a speed, which may be a higher one
                is_asked = (name in names) & (event.time <= times) & (times <= end)
                wanted = np.maximum(wanted, (event.speed or 0) * is_asked)
            is_free = path.select(story.follows_a_baseline()).to_series().to_numpy()
            most = wanted + np.maximum(EXCESS * wanted, CRAWL_EXCESS)
            ceilings["speed over the wanted one"] = np.where(is_free, math.inf, most)
        for what, ceiling in ceilings.items():
            allowed = _eased(np.where(np.isfinite(ceiling), ceiling, speeds), times, speeds[0])
            for spell in _spells(speeds > (1 + TRACKING) * allowed + 0.01):
                yield Breach(2, name, times[spell][0], speeds[spell].max(), f"{what}, m/s")


def _eased(ceiling, times, first_speed):
    """A ceiling that falls no faster than a vehicle has to follow it."""
    ceiling = np.r_[max(ceiling[0], first_speed), ceiling[1:]]
    return np.maximum.accumulate(ceiling + EASING * times) - EASING * times


def _harshness(story):
    window = max(round(MEMORY / story.scenario.sample_interval), 1)
    for name, path in story.paths.items():
        times, speeds = path["time"].to_numpy(), path["speed"].to_numpy()
        braking = -path["acceleration"].to_numpy()
        for spell in _spells(braking > HARD):
            scene = Scene(story, name, times[spell][0], times[spell][0])
            if scene.is_of_a_maneuver() and not scene.provokes_braking():
                yield Breach(3, name, scene.start, braking[spell].max(), "braking, m/s²")
        peaks = path["speed"].rolling_max(window, min_samples=1).to_numpy()
        for spell in _spells(_is_loss(speeds, peaks)):
            peak, lowest = peaks[spell.start], spell.start + speeds[spell].argmin()
            start = times[np.flatnonzero(speeds[: spell.start] >= 0.95 * peak)[-1]]
            # Up to where it is nearly at its slowest: whatever comes after that is no cause.
            end = times[spell][np.argmax(speeds[spell] <= speeds[lowest] + STANDS)]
            scene = Scene(story, name, start, end)
            if scene.is_of_a_maneuver() and _is_loss(speeds[lowest], min(peak, scene.pace())):
                yield Breach(3, name, start, 1 - speeds[lowest] / peak, "share of speed lost")


def _is_loss(speed, before):
    return (speed < KEPT * before) & (speed < before - LEAST_LOSS)


class Scene:
    """What may have made a vehicle slow down between two times."""

    def __init__(self, story, name, start, end):
        self.story, self.name, self.start, self.end = story, name, start, end
        self.party = story.party(name, end)

    def is_of_a_maneuver(self):
        """Its party's, or that of one which has just moved in ahead of it."""
        story = self.story
        if story.is_busy(self.party, self.start, self.end):
            return True
        lately = _with_ahead(story.between(self.start - 2, self.start)).filter(vehicle=self.name)
        entering = {*lately.filter(pl.col("vehicle_ahead").is_in(self._movers))["vehicle_ahead"]}
        self.party |= {name for name in entering if story.is_busy({name}, self.start, self.start)}
        return not entering.isdisjoint(self.party)

    @cached_property
    def _movers(self):
        since = self.start - self.story.scenario.road.lane_change_time - 2
        changes = self.story.run.events.filter(kind="lane_change")
        return {*changes.filter(pl.col("time").is_between(since, self.end))["vehicle"]}

    @cached_property
    def _guides(self):
        """Where it and those of its party that it goes by are: those ahead, and its host."""
        now = self.story.between(self.end, self.end).filter(pl.col("vehicle").is_in(self.party))
        x = now.filter(vehicle=self.name)["x"].item()
        is_host = pl.col("platoon").is_in(self.story.hosts(self.name, self.end))
        return now.filter((pl.col("x") >= x) | is_host.fill_null(False))

    @cached_property
    def _rows(self):
        """From early enough for a wave to have come down from the foremost guide."""
        way = self._guides["x"].max() - self._guides["x"].min()
        rows = self.story.between(self.start - 5 - way / 15, self.end)
        x = rows.filter(pl.col("vehicle").is_in(self._guides["vehicle"].to_list()))["x"]
        return rows.filter(pl.col("x").is_between(x.min() - SIGHT, x.max() + SIGHT))

    @cached_property
    def _own(self):
        return self._rows.filter(pl.col("vehicle").is_in(self._guides["vehicle"].to_list()))

    @cached_property
    def _pairs(self):
        """The guides, each with a stranger ahead. A baseline's law may amplify any vehicle."""
        pairs = _with_ahead(self._rows).join(self._own, ["time", "vehicle"], "semi")
        is_strange = ~pl.col("vehicle_ahead").is_in(self.party) | self.story.follows_a_baseline()
        reach = 20 + 3 * pl.col("speed") + pl.col("speed") ** 2 / (2 * PROVOKING)
        return pairs.filter(is_strange, pl.col("gap") < reach)

    @cached_property
    def _wishes(self):
        times = self._rows["time"].unique().sort().to_numpy()
        return times, np.vstack([self.story.wishes(n, times) for n in self._guides["vehicle"]])

    @cached_property
    def _brakes(self):
        since, guides = self._rows["time"][0], {*self._guides["vehicle"]}
        return [
            event
            for event, end, names in self.story.brakes
            if event.time <= self.end and end >= since and names & guides
        ]

    def provokes_braking(self):
        """Does the scenario ask for it, or does a stranger brake, loom or cut in?"""
        times, wishes = self._wishes
        closing = (pl.col("speed") - pl.col("speed_ahead")).clip(0)
        is_near = pl.col("gap") < 10 + 3 * pl.col("speed")
        provoked = self._pairs.filter(
            (is_near & (pl.col("acceleration_ahead") < -PROVOKING))
            | (closing**2 > 2 * PROVOKING * (pl.col("gap") - 2))
            | (is_near & pl.col("vehicle_ahead").is_in(self._movers - self.party))
        )
        return (
            len(provoked) > 0
            or any(event.deceleration > PROVOKING for event in self._brakes)
            or (np.diff(wishes) / np.diff(times) < -PROVOKING).any()
            or self._has_just_entered()
        )

    def _has_just_entered(self):
        """The scenario puts a vehicle where it says, however fast or close that is."""
        entries = [self.story.vehicles[name]["entered"] for name in self._guides["vehicle"]]
        return any(time == 0 for time in entries) and self.start < 2

    def pace(self):
        """The lowest speed that the scenario, the road or a stranger sets for it."""
        story, own = self.story, self._own
        beside = self._strangers_beside()
        is_ending = story.lane_left(own) < FREE + SEEKING * own["speed"].to_numpy()
        if len(beside.join(own.filter(is_ending), ["time", "vehicle"], "semi")):
            return 0.0  # it may have to wait for a gap
        if story.way_to_closure(own).min() < FREE + own["speed"].max() ** 2 / (2 * PROVOKING):
            return 0.0  # or for its lane to open
        ramps = {
            story.vehicles[name][key] for name in own["vehicle"] for key in ("ramp", "exit_wanted")
        }
        crossings = [
            (ramp.end - ramp.start) / (2 * story.scenario.road.lane_change_time)
            for ramp in story.scenario.ramps
            if ramp.id in ramps and own["x"].is_between(ramp.start - 300, ramp.end).any()
        ]
        return min(
            np.nanmin(self._wishes[1]),
            story.limits(own).min(),
            *crossings,
            *((event.speed or 0) for event in self._brakes),
            *self._pairs["speed_ahead"].bottom_k(1),
            *beside["speed_other"].bottom_k(1),
            *self._never_faster(),
        )

    def _strangers_beside(self):
        """In the next lane, where a guide may have to fall in behind them, or let them in."""
        glances = self._rows["time"].unique().sort(descending=True)
        glances = glances.gather_every(math.ceil(1 / self.story.scenario.sample_interval))
        strangers = self._rows.filter(
            pl.col("time").is_in(glances.to_list()), ~pl.col("vehicle").is_in(self.party)
        ).select("time", "x", "y", "speed")
        pairs = self._own.select("vehicle", *strangers.columns).join(
            strangers, "time", suffix="_other"
        )
        return pairs.filter(
            (pl.col("y_other") - pl.col("y")).abs().is_between(0.1, LANE_WIDTH + 0.1),
            (pl.col("x_other") - pl.col("x")).is_between(-30, 30 + 3 * pl.col("speed")),
        )

    def _never_faster(self):
        """The top speeds of its host and of those ahead in its lane, but for its own guests."""
        story, guides = self.story, self._guides
        own = guides.filter(vehicle=self.name).row(0, named=True)
        is_host = pl.col("platoon").is_in(story.hosts(self.name, self.end)).fill_null(False)
        names = guides.filter(is_host | (pl.col("lane") == own["lane"]))["vehicle"]
        names = [name for name in names if own["platoon"] not in story.hosts(name, self.end)]
        rows = self._own.filter(pl.col("vehicle").is_in(names))
        return rows.group_by("vehicle").agg(pl.col("speed").max())["speed"]


def _slots(story):
    """A slot is a vehicle's motion less its error. Only a reset may move it, and to the vehicle.

    So may a parting out of silence, since no radio could tell where the former head has steered it.
    """
    interval, scenario = story.scenario.sample_interval, story.scenario
    resets = story.run.events.filter(kind="slot_reset")
    silences = story.run.events.filter(pl.col("kind").is_in(PARTINGS[2:]))["time"]
    for name, path in story.paths.items():
        if path["position_error"].null_count() == len(path):
            continue
        times, speeds, error, speed_error, spacing, gap = (
            path[key].to_numpy().astype(float)
            for key in ("time", "speed", "position_error", "speed_error", "spacing_error", "gap")
        )
        is_reset, is_regrouped = (
            np.zeros(len(path) - 1, bool),
            np.diff(path["platoon"].rle_id()) > 0,
        )
        for time in resets.filter(vehicle=name)["time"]:
            is_reset |= (times[:-1] <= time + 0.5) & (time <= times[1:])
        for time in silences:
            is_reset |= is_regrouped & (time <= times[1:]) & (times[1:] <= time + AFTERMATH)
        is_reset &= abs(error[1:]) < abs(error[:-1])
        slack = JUMP + 2 * interval**2  # what the trapezoid rule misses
        drift = (speed_error[1:] + speed_error[:-1]) / 2 * interval
        # The gap or the wanted gap moves no faster than the vehicles. A new neighbour resets it.
        is_same_gap = abs(np.diff(gap)) < 2
        figures = {
            "jump of the slot, m": (abs(np.diff(error) - drift) * ~is_reset, slack),
            "jump of the spacing error, m": (
                (np.diff(abs(spacing)) - abs(np.diff(gap))) * is_same_gap,
                slack + 8 * interval,
            ),
        }
        if scenario.physics.limits:
            kind, slot_speed = story.type_of(name), speeds - speed_error
            asked = np.diff(slot_speed) * ~is_reset
            most = _most_acceleration(kind, speeds[1:], scenario.physics.air_density) * interval
            beyond = np.maximum(asked - most, -asked - kind.max_braking * interval)
            figures["slot's speed beyond reach, m/s"] = _built_up(beyond), JUMP / 2
            is_flat_out = (np.diff(speeds) > FLAT_OUT * most) & (error[1:] < -JUMP)
            lost = _built_up(-np.diff(error) * is_flat_out)
            figures["way lost to the slot at full power, m"] = lost, JUMP / 2
        for what, (values, allowed) in figures.items():
            for spell in _spells(values > allowed):
                yield Breach(4, name, times[1:][spell][0], values[spell].max(), what)


def _most_acceleration(kind, speeds, air_density):
    drag = air_density * kind.frontal_area * kind.drag_coefficient * speeds**2 / 2
    force = (kind.max_power or math.inf) / np.maximum(speeds, 0.1) - drag
    return np.minimum(kind.max_acceleration, force / kind.mass - kind.rolling_resistance)


def _built_up(steps):
    """Their sum over each stretch in which they are positive."""
    sums = np.zeros(len(steps))
    for spell in _spells(steps > 0):
        sums[spell] = steps[spell].cumsum()
    return sums
