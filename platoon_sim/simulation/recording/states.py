"""Which plan each vehicle follows, and so which design is really in force.

Members hear of a change at different times. Each state on the way is checked, recorded, audited
and shown in the graph, once all that happens at one step has happened.
"""

import dataclasses
import math
from collections import defaultdict
from typing import Any

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.codesign.gaps import GapBound
from platoon_sim.codesign.record import write_record
from platoon_sim.codesign.settings import LEADERLESS
from platoon_sim.dynamics.core.layout import NOBODY
from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.simulation.clock import Clock
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.recording.audit import Auditor
from platoon_sim.simulation.recording.log import Log
from platoon_sim.simulation.recording.topology import Topology
from platoon_sim.simulation.world.trip import Trip


class States:
    """A platoon here is the vehicles that follow some version of one plan."""

    def __init__(self, fleet: Fleet, clock: Clock, log: Log) -> None:
        self.topology, self.auditor = Topology(clock), Auditor(fleet, clock, log.platoon_ids)
        self.controllers: set[str] = set()
        self.faults: list[str] = []  # of the states that were not certified
        self.waits: list[list[Any]] = []  # the rows of the plans' table
        self.gap_bounds: set[tuple[GapBound, float]] = set()  # of final designs, with their gaps
        self._fleet, self._clock, self._log = fleet, clock, log
        self._followers: dict[int, dict[Trip, Plan]] = defaultdict(dict)
        self._designs: dict[int, PlatoonDesign] = {}
        self._issued: dict[int, PlatoonDesign] = {}  # the last final one
        self._coming: dict[int, Plan] = {}  # with a final design that is not yet in force
        self._yet_to_come: dict[int, set[str]] = defaultdict(set)  # see `_cut_short`
        self._waiting: dict[int, dict[str, list[Any]]] = defaultdict(dict)
        self._rerouted: list[Trip] = []
        self._touched: dict[int, bool] = {}  # and whether its gains or links may have changed
        self._moved: set[int] = set()  # with a lane change that has begun or ended

    @property
    def uids(self) -> list[int]:
        return [uid for uid, followers in self._followers.items() if followers]

    def members_of(self, uid: int) -> list[Trip]:
        """Front to back: in the newest plan's order, and others where their own plan has them."""
        plans = self._followers[uid]
        by_name = {trip.name: trip for trip in plans}
        versions = sorted(set(plans.values()), key=lambda plan: -plan.version)
        order = [name for plan in versions[:1] for name in plan.members if name in by_name]
        for plan in versions[1:]:
            if len(order) == len(by_name):
                break
            _weave_in(order, plan, by_name)
        return [by_name[name] for name in order]

    @property
    def is_settled(self) -> bool:
        """Has every member heard its newest plan?"""
        return not (self._touched or self._rerouted or self._coming or any(self._waiting.values()))

    def add(self, trip: Trip) -> None:
        self.topology.add(trip.name)

    def remove(self, trip: Trip) -> None:
        self.hold(trip, None)
        self.topology.remove(trip.name)

    def touch(self, uid: int, *, rewires: bool = False) -> None:
        """Before a slot or a vehicle of this platoon jumps."""
        if uid != NOBODY:
            self.auditor.close(uid)
            self._touched[uid] = rewires or self._touched.get(uid, False)

    def hold(self, trip: Trip, plan: Plan | None, *, is_rewired: bool = True) -> None:
        """Before a vehicle takes up a plan, or none."""
        old, name = trip.plan, trip.name
        if is_rewired:
            for changed in filter(None, (old, plan)):
                self.touch(changed.uid, rewires=True)
        if old and plan and old.relay_of(name) != plan.relay_of(name):
            self._rerouted.append(trip)
        if old and not (plan and plan.uid == old.uid):
            del self._followers[old.uid][trip]
            self.topology.listen(trip.name, {})
        if plan:
            trip.family = plan.family if plan.head == name else trip.family
            self.controllers.add(plan.following.controller)
            self._followers[plan.uid][trip], waiting = plan, self._waiting[plan.uid]
            if (row := waiting.get(trip.name)) and row[1] == plan.version:
                row[-2], row[-1] = self._clock.time, True
                del waiting[trip.name]
        if trip.plan_since < self._fleet.tick:
            trip.former_plan, trip.plan_since = trip.plan, self._fleet.tick
        trip.plan = plan

    def issue(self, plan: Plan) -> None:
        """A head has put a new version in its beacon."""
        uid, time = plan.uid, self._clock.time
        self._end_waits(uid)
        rows = [[plan.platoon, plan.version, name, time, None, False] for name in plan.members[1:]]
        self._waiting[uid] = dict(zip(plan.members[1:], rows, strict=True))
        self.waits += rows
        if uid in self._coming and self._coming[uid].design is not plan.design:
            self._cut_short(uid)
        if plan.cause and plan.design and plan.design is not self._issued.get(uid):
            self._issued[uid] = plan.design
            self._coming[uid] = plan
            self.touch(uid, rewires=True)

    def look_at_media(self, trip: Trip) -> None:
        """After a lane change has begun or ended, other links may be in sight of a radar."""
        behind = trip.state.behind
        for index in (trip.index, behind) if behind != NOBODY else (trip.index,):
            self._moved.add(self._fleet.car(index).platoon)

    def settle(self) -> None:
        """Before the kernel moves on."""
        if self._touched:
            self._fleet.refresh()
        elif not (self._rerouted or self._moved):
            return
        for uid, rewires in sorted(self._touched.items()):
            members = self.members_of(uid)
            if not members:
                self._forget(uid)
            elif rewires:
                self._fleet.column("truth.place")[[t.index for t in members]] = range(
                    1, len(members) + 1
                )
                self._record_state(uid, members)
                self.topology.show(self._log.platoon_ids[uid], members, self._designs.get(uid))
                self._moved.add(uid)
            self._audit(uid, members)
        self._touched.clear()
        for trip in self._rerouted:
            self.topology.show_route(trip)
        self._rerouted.clear()
        for uid in sorted(self._moved):
            self.topology.show_media(self._followers.get(uid, {}))
        self._moved.clear()

    def finish(self) -> None:
        self.settle()
        self.auditor.cut_windows()
        for uid in list(self._coming):
            self._cut_short(uid)

    def _audit(self, uid: int, members: list[Trip]) -> None:
        """W says nothing of those who do without their slots."""
        design = self._designs.get(uid)
        tracking = [trip for trip in members if not trip.state.control.follows]
        if design and len(tracking) < len(members):
            design = design.among(trip.name for trip in tracking) if tracking else None
        self.auditor.open(uid, design, [trip.index for trip in tracking])

    def _record_state(self, uid: int, members: list[Trip]) -> None:
        held = {trip.name: trip.plan.design for trip in members if trip.plan and trip.plan.design}
        if not held:
            return
        coming, last = self._coming.get(uid), self._designs.get(uid)
        if coming and coming.design and _runs_as(held, coming.design):
            self._designs[uid] = coming.design
            self._write(uid, coming.design, self._coming.pop(uid).cause)
        elif not (last and _runs_as(held, last)):
            parts = {d: _within(held, d) for d in set(held.values())}
            self._designs[uid] = PlatoonDesign.mixture({n: parts[d] for n, d in held.items()})
            self._write(uid, self._designs[uid], None)

    def _cut_short(self, uid: int) -> None:
        """A design was overtaken before all had heard of it: record how far it got.

        A newcomer that it had yet to reach is named by the next design that has it.
        """
        plan, state = self._coming.pop(uid), self._designs.get(uid)
        if state and plan.design:
            self._yet_to_come[uid] |= set(plan.design.solved) - state.parts.keys()
            solved = tuple(name for name in plan.design.solved if name in state.parts)
            self._write(uid, dataclasses.replace(state, solved=solved), plan.cause)

    def _write(self, uid: int, design: PlatoonDesign, cause: str | None) -> None:
        name, time = self._log.platoon_ids[uid], self._clock.time
        heading = {"time": time, "cause": cause or "interim", "platoon": name}
        late = sorted(self._yet_to_come[uid] & design.parts.keys()) if cause else []
        self._yet_to_come[uid].difference_update(late)
        solved = list(dict.fromkeys([*late, *design.solved]))
        self._log.designs.append(heading | write_record(design, solved, bounds_gaps=bool(cause)))
        self.faults += [f"{fault}, in platoon {name} at {time:g} s" for fault in design.faults()]
        if cause:
            if design.topology not in LEADERLESS and design.conditions:
                self.gap_bounds.add((design.gap_bound(), design.conditions.gap or math.inf))
            names = ", ".join(solved) or "nobody"
            self._log.add("design", None, name, f"{cause}: solved {names}; γ = {design.gamma:.3f}")

    def _end_waits(self, uid: int) -> None:
        for row in self._waiting.pop(uid, {}).values():
            row[-2] = self._clock.time

    def _forget(self, uid: int) -> None:
        self._end_waits(uid)
        self._designs.pop(uid, None)
        self._issued.pop(uid, None)
        self._yet_to_come.pop(uid, None)
        del self._followers[uid]
        self.topology.remove_leader(self._log.platoon_ids[uid])


def _weave_in(order: list[str], plan: Plan, trips: dict[str, Trip]) -> None:
    """Add the members of an older plan. It says nothing of newcomers, so there the road decides."""
    place = 0
    for name in filter(trips.__contains__, plan.members):
        if order[place : place + 1] == [name]:
            pass  # as most are, which saves a search
        elif name in order:
            place = order.index(name)
        else:
            for other in order[place:]:
                if other in plan.places or trips[other].x <= trips[name].x:
                    break
                place += 1
            order.insert(place, name)
        place += 1


def _within(held: dict[str, PlatoonDesign], design: PlatoonDesign) -> PlatoonDesign:
    if design.parts.keys() <= held.keys():
        return design
    return design.among(name for name in design.members if name in held)


def _runs_as(held: dict[str, PlatoonDesign], design: PlatoonDesign) -> bool:
    """Links to those who have gone do not count."""
    if tuple(held) != design.members or any(it.headway != design.headway for it in held.values()):
        return False
    for name, part in design.parts.items():
        if (own := held[name].parts[name]) is not part and not own.hearing(held).acts_like(part):
            return False
    return True
