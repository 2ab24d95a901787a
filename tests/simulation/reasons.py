"""Whether the tables of a run bear out the reason of each rejection and abort.

The check is coarse. It finds a reason that names the wrong vehicle or place, and on a radio that
loses anything it takes any claim of silence as true.
"""

import math

import numpy as np
import polars as pl

from platoon_sim.scenario.geometry import centre_lines
from platoon_sim.scenario.strips import strips_of
from tests.simulation.signs import in_force


def untrue_reasons(run):
    failed = run.maneuvers.filter(pl.col("outcome").is_in(["rejected", "aborted"]))
    return [row for row in failed.to_dicts() if not getattr(Case(run, row), row["reason"])()]


class Case:
    """One method for each code. A vehicle from a ramp may have met its reason before it merged."""

    def __init__(self, run, maneuver):
        self.run, self.scenario, self.maneuver = run, run.scenario, maneuver
        self.start, self.end, self.other = (maneuver[key] for key in ("start", "end", "other"))
        times, margin = run.trajectories["time"], 1 + run.scenario.sample_interval
        first, last = (
            times.search_sorted(self.start - margin),
            times.search_sorted(self.end + margin),
        )
        self.rows = run.trajectories[first:last].cast({"vehicle": pl.String, "platoon": pl.String})
        named = {"vehicle": maneuver["vehicle"]} if maneuver["vehicle"] else None
        own = self.rows.filter(**named or {"platoon": maneuver["platoon"]})
        self.names = {*own["vehicle"]}
        self.own = self.rows.filter(pl.col("vehicle").is_in(self.names))
        self.is_from_ramp = (self.own["lane"] < 0).any()
        self.is_scripted = any(abs(it.time - self.start) < 0.2 for it in run.scenario.events)

    def _events(self, *kinds, before=5):
        meanwhile = pl.col("time").is_between(self.start - before, self.end + 1)
        return self.run.events.filter(meanwhile, pl.col("kind").is_in(kinds))

    def _distance(self):
        """The least and the most to the other vehicle, toward the end."""
        since = self.start - 2 if self.is_from_ramp else self.end - 2
        its = self.rows.filter(pl.col("time") >= since, vehicle=self.other or "")
        pairs = self.own.join(its, on="time")
        ways = (pairs["x"] - pairs["x_right"]).abs()
        return (ways.min(), ways.max()) if len(ways) else (math.inf, math.inf)

    def _seconds_of_lane(self, rows):
        """The least that any of these had left."""
        strips, least = strips_of(self.scenario), math.inf
        x, y, speed = (rows[key].to_numpy() for key in ("x", "y", "speed"))
        for strip, line in zip(strips, centre_lines(strips), strict=True):
            is_on = (abs(np.interp(x, *line) - y) < 3.4) & (strip.entry <= x) & (x < strip.end + 40)
            least = ((strip.end - x) / np.maximum(speed, 10))[is_on].min(initial=least)
        for rule in (rule for rule in self.scenario.restrictions if not rule.speed_limit):
            is_before = rows.select(in_force(rule)).to_series().to_numpy() & (x < rule.span[1])
            least = ((rule.span[0] - x) / np.maximum(speed, 10))[is_before].min(initial=least)
        return least

    def _has_missed_its_exit(self):
        wanted = self.run.vehicles.filter(pl.col("vehicle").is_in(self.names))["exit_wanted"]
        reach = (self.own["x"] + 4 * self.own["speed"]).max()
        return any(reach > self.scenario.ramp(ramp).end for ramp in wanted.drop_nulls())

    def _has_timed_out(self):
        return self.end - self.start >= min(self.scenario.coordination.timeout, 5) - 0.5

    def _others_under_way(self):
        under_way = self.run.maneuvers.filter(
            pl.col("start") <= self.end, pl.col("end").fill_null(math.inf) >= self.start - 5
        )
        return [row for row in under_way.to_dicts() if row != self.maneuver]

    def _unit_of(self, name):
        platoons = {*self.rows.filter(vehicle=name or "")["platoon"]} - {None}
        return {name, *self.rows.filter(pl.col("platoon").is_in(platoons))["vehicle"]}, platoons

    def invalid(self):
        return self.is_scripted or self.changed()

    def policy(self):
        return False  # the default one refuses nobody

    def interrupted(self):
        return False  # only a user's process interrupts

    def no_design(self):
        return len(self._events("design_failed")) > 0

    def full(self):
        """With those who are on their way into either platoon."""
        names = self.names | self._unit_of(self.other)[0]
        for row in self._others_under_way():
            if row["kind"] in ("join", "merge"):
                theirs = self.rows.filter(platoon=row["platoon"] or "")["vehicle"]
                actors = {row["vehicle"]} if row["vehicle"] else {*theirs}
                x = self.rows.filter(pl.col("vehicle").is_in(actors))["x"]
                names |= actors if len(x) and abs(x.mean() - self.own["x"].mean()) < 800 else set()
        return len(names) > (self.scenario.coordination.max_platoon_size or 8)

    def no_slot(self):
        return self.maneuver["kind"] == "cut_in" or self._seconds_of_lane(self.own) < 120

    def too_late(self):
        is_late = self._seconds_of_lane(self.own) < 60 or self._has_missed_its_exit()
        return is_late or (self.is_scripted and self.maneuver["kind"] in ("cut_in", "leave"))

    def no_way(self):
        closures = (rule.span for rule in self.scenario.restrictions if not rule.speed_limit)
        is_closed = any(self.own["x"].is_between(a - 300, b).any() for a, b in closures)
        return self.too_late() or self._has_timed_out() or is_closed

    def blocked(self):
        is_near = self._distance()[0] < self.scenario.physics.radar_range + 20 * self.is_from_ramp
        return (self.other not in self.names and is_near) or self._is_beside_a_member()

    def _is_beside_a_member(self):
        return self.other in self.names and len(self._events("drop_out")) > 0

    def too_far(self):
        return self._has_timed_out() or self._distance()[1] > self.scenario.radio.range / 3

    def busy(self):
        names, platoons = self._unit_of(self.other)
        rows = self._others_under_way()
        is_acting = any(row["vehicle"] in names or row["platoon"] in platoons for row in rows)
        is_moving_over = not names.isdisjoint(self._events("lane_change")["vehicle"])
        return is_acting or is_moving_over or self.own_way()

    def own_way(self):
        its = self.rows.filter(vehicle=self.other or "")
        is_bound = len(self.run.vehicles.filter(vehicle=self.other or "").drop_nulls("exit_wanted"))
        is_asked = any(row["kind"] in ("leave", "change_lane") for row in self._others_under_way())
        return bool(is_bound) or self._seconds_of_lane(its) < 90 or is_asked

    def no_answer(self):
        radio, scenario = self.scenario.radio, self.scenario
        is_lossy = radio.loss or radio.loss_by_distance or scenario.dead_zones
        is_out_of_reach = self._distance()[1] > 0.9 * radio.range
        return bool(is_lossy or len(self._events("outage", before=math.inf))) or is_out_of_reach

    def changed(self):
        kinds = "lane_change", "part", "design", "exit", "drop_out", "split", "merge", "leave"
        heads = self.rows.filter(slot=1, platoon=self.maneuver["platoon"] or "")["vehicle"]
        return len(self._events(*kinds)) > 0 or heads.n_unique() > 1

    def left_behind(self):
        """It is in another lane or platoon than the rest."""
        last = self.rows.filter(pl.col("time") <= self.end).group_by("vehicle").last()
        its, rest = (
            last.filter(vehicle=self.other),
            last.filter(pl.col("vehicle").is_in(self.names)),
        )
        is_apart = ((rest["y"] - its["y"][0]).abs() > 1).any() if len(its) else True
        return is_apart or rest["platoon"].n_unique() > 1 or len(self._events("drop_out")) > 0

    def left_road(self):
        exited = self.run.vehicles.filter(vehicle=self.other or "")["exited"]
        return self.is_scripted or (exited <= self.end).any()
