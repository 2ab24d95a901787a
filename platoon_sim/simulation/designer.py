"""The way into the co-design, and what is done when a design fails."""

from __future__ import annotations

import dataclasses
import functools
import gc
import importlib
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from platoon_sim.codesign import (
    Conditions,
    DesignError,
    InfeasibleStep,
    LocalDesign,
    PlatoonDesign,
    SolverFailure,
    form_platoons,
)
from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.codesign.dissipativity.program import remembering
from platoon_sim.codesign.topology import InRange
from platoon_sim.dynamics.parameters import run_conditions
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.conditions import local_design_of
from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.protocol.messages import Request
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.recording.log import Log


@functools.cache
def load_solver() -> None:
    """Import cvxpy, and sweep up after the imports, so that no design is charged for either."""
    importlib.import_module("cvxpy")
    gc.collect()


class Designer:
    """The solver that every vehicle carries. An answer depends only on what it is given."""

    def __init__(self, scenario: Scenario, log: Log) -> None:
        self.seconds = 0.0
        self.step_seconds: list[float] = []
        self._scenario, self._log = scenario, log
        self._formed: dict[tuple[object, ...], PlatoonDesign] = {}
        self._answers: dict[bytes, Array] = {}
        self._conditions: dict[tuple[object, ...], Conditions] = {}
        self._types: dict[LocalDesign, str] = {}

    def conditions(self, following: Following, loss: float | None = None) -> Conditions:
        """`loss` is what the members have measured."""
        key = following.standstill_gap, following.time_gap, following.wants_least_headway, loss
        if key not in self._conditions:
            measured = {} if loss is None else {"loss": loss}
            conditions = run_conditions(self._scenario, following)
            self._conditions[key] = conditions.model_copy(update=measured)
        return self._conditions[key]

    def local(self, type_name: str, conditions: Conditions | None) -> LocalDesign:
        with self._timed():
            local = local_design_of(self._scenario, type_name, conditions)
        self._types[local] = type_name
        return local

    def headway(self, types: Sequence[str], following: Following) -> float:
        """That of a platoon which is about to form. Its design is kept for when it does."""
        if following.controller != "codesign" or len(types) < 2:
            return following.time_gap
        conditions = self.conditions(following)
        if (key := (conditions, *types)) not in self._formed:
            local = {str(i): self.local(kind, conditions) for i, kind in enumerate(types)}
            try:
                with self._timed():
                    design = PlatoonDesign.form(local, self._scenario.design, None, conditions)
            except DesignError:  # `form` deals with that
                return following.time_gap
            self._count(design)
            self._formed[key] = design
        return self._formed[key].headway

    def in_range(self, positions: Mapping[str, float]) -> InRange:
        reach = self._scenario.radio.data_sheet.range
        return lambda receiver, sender: abs(positions[receiver] - positions[sender]) <= reach

    def form(
        self,
        platoon: str,
        types: Mapping[str, str],
        following: Following,
        positions: Mapping[str, float],
    ) -> list[PlatoonDesign]:
        """Platoons of the same types get the same design, solved once, if it is within range."""
        conditions, names = self.conditions(following), tuple(types)
        in_range, key = self.in_range(positions), (conditions, *types.values())
        if known := self._formed.get(key):
            design, named = known.renamed(names), dict(zip(known.members, names, strict=True))
            if all(in_range(*link) for link in design.shares()):
                return [
                    dataclasses.replace(design, solved=tuple(map(named.__getitem__, known.solved)))
                ]
        local = {name: self.local(kind, conditions) for name, kind in types.items()}
        try:
            with self._timed():
                designs = form_platoons(local, self._scenario.design, in_range, None, conditions)
        except SolverFailure as failure:
            self._log.add("design_failed", None, platoon, str(failure))
            return []
        if in_range(names[0], names[-1]) and len(designs) == 1 and designs[0].members == names:
            self._formed[key] = designs[0]
        self._count(*designs)
        return designs

    def change(
        self,
        plan: Plan,
        members: Sequence[str],
        request: Request | None,
        positions: Mapping[str, float],
    ) -> PlatoonDesign:
        """The design of `members`, after an admission or else the plan's repair.

        Where a step is infeasible, it lacks that vehicle and those behind. Raises SolverFailure.
        """
        design, in_range = plan.design, self.in_range(positions)
        assert design
        local = {name: part.local for name, part in design.parts.items()}
        theirs = request and (request.own.intact or request.own.design)
        if theirs:
            local |= {name: part.local for name, part in theirs.parts.items()}
        elif request:
            type_name = request.own.parameters[request.own.head].type_name
            local[request.own.head] = self.local(type_name, design.conditions)

        def operate() -> PlatoonDesign:
            if request is None:
                return self._repaired(plan, design, in_range)
            name = request.own.head
            if not theirs:
                return design.join(name, local[name], members.index(name) + 1, in_range)
            if request.next_to is None:
                return design.interleave(theirs, members, in_range)
            if request.is_ahead:
                return theirs.under(design.conditions).merge(design, in_range)
            return design.merge(theirs, in_range)

        try:
            with self._timed():
                try:
                    parts = [operate()]
                except InfeasibleStep as failure:
                    self._log.add("design_failed", failure.vehicle, plan.platoon, str(failure))
                    pairs = zip(design.members, members, strict=False)
                    kept = [a for a, _ in itertools.takewhile(lambda it: it[0] == it[1], pairs)]
                    rest = {name: local[name] for name in members[len(kept) :]}
                    start = design.among(kept) if kept else None
                    parts = form_platoons(rest, design.settings, in_range, start, design.conditions)
                    if not (parts and parts[0].members[0] == members[0]):
                        raise
        except SolverFailure as failure:
            detail = f"{failure}; the last good design stays in force"
            self._log.add("design_failed", None, plan.platoon, detail)
            raise
        self._count(*parts)
        return parts[0]

    def _repaired(self, plan: Plan, design: PlatoonDesign, in_range: InRange) -> PlatoonDesign:
        """With the steps that it is owed, and suited to the plan's gap and reception."""
        design = design.renewed(plan.repair.names if plan.repair else (), in_range)
        if (conditions := self.conditions(plan.following, plan.loss)) == design.conditions:
            return design
        local = {j: self.local(self._types[it.local], conditions) for j, it in design.parts.items()}
        suited = design.suited(local, conditions, in_range)
        solved = tuple(dict.fromkeys(design.solved + suited.solved))
        return dataclasses.replace(
            suited, solved=solved, step_seconds=design.step_seconds + suited.step_seconds
        )

    def _count(self, *designs: PlatoonDesign) -> None:
        self.step_seconds += [seconds for design in designs for seconds in design.step_seconds]

    @contextmanager
    def _timed(self) -> Iterator[None]:
        start, before = time.perf_counter(), self.seconds  # an inner block counts only once
        try:
            with remembering(self._answers):
                yield
        finally:
            self.seconds = before + time.perf_counter() - start
