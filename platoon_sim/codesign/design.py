"""A certified design as a value: each operation returns a new one, or raises."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from platoon_sim.codesign.certificate import (
    Member,
    Members,
    first_uncertified,
    is_certified,
    is_definite,
)
from platoon_sim.codesign.choice import needs_a_time_gap, without_leader
from platoon_sim.codesign.conditions import Conditions
from platoon_sim.codesign.draft import Draft
from platoon_sim.codesign.errors import DesignError, InfeasibleStep
from platoon_sim.codesign.load import LARGEST_LOAD, within_load
from platoon_sim.codesign.loop import ClosedLoop
from platoon_sim.codesign.model import LocalDesign
from platoon_sim.codesign.record import read_record, write_record
from platoon_sim.codesign.settings import LEADERLESS, DesignSettings
from platoon_sim.codesign.state_space import StateSpace, state_space
from platoon_sim.codesign.topology import InRange
from platoon_sim.counting import counted
from platoon_sim.errors import InputError
from platoon_sim.printing import html_table


@dataclass(frozen=True, eq=False, repr=False)
class PlatoonDesign(ClosedLoop):
    """The gains and links of one platoon, with W ≻ 0. Make one with `form`.

    Each operation keeps the `conditions` that it was formed for and, if `settings.robust`,
    weakens any link that they cannot bear. Where they cannot hold their `gap`, it does without the
    leader. `faults()` is the verdict.

    `in_range(receiver, sender)` says whether a new link is possible; by default all are. With
    `method = "centralized"`, every operation but `without` and `renamed` designs all members.

    Attributes:
        parts: Each member's gains, links and part of the proof, by name, front to back.
        settings: What it was designed with.
        conditions: The radio and model that it is judged by. With None, nothing is claimed of them.
        solved: The members that the operation which made it solved for, in order.
        step_seconds: The wall time of each of those steps, s.
    """

    solved: tuple[str, ...] = ()
    step_seconds: tuple[float, ...] = ()

    @classmethod
    def form(
        cls,
        members: Mapping[str, LocalDesign],
        settings: DesignSettings,
        in_range: InRange | None = None,
        conditions: Conditions | None = None,
    ) -> "PlatoonDesign":
        """Design a platoon whose `members` run front to back: one step for each.

        Args:
            members: Each vehicle's name, with its type's design from `design_local`.
            settings: The same that the local designs were made with.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.
            conditions: The radio and model to design for. Default: nothing is claimed of them.

        Returns:
            The new design.

        Raises:
            DesignError: No certified design was found. An `InfeasibleStep` names the vehicle.
        """
        draft = Draft({}, settings, in_range)
        draft.form(members)
        return cls._finish(draft, conditions)

    def join(
        self, name: str, local: LocalDesign, slot: int, in_range: InRange | None = None
    ) -> "PlatoonDesign":
        """Admit a vehicle at `slot`, 1 being the front: one step at the back, otherwise two.

        Args:
            name: The newcomer's.
            local: Its type's design, from `design_local`.
            slot: From 1 to one more than the members.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            InputError: The name is taken, or there is no such slot.
            DesignError: No certified design was found.
        """
        _require_distinct([*self.parts, name])
        if not 1 <= slot <= len(self.parts) + 1:
            raise InputError(f"slot must be from 1 to {len(self.parts) + 1}, not {slot}")
        if self._centralized:
            vehicles = list(_locals(self.parts).items())
            vehicles.insert(slot - 1, (name, local))
            return self.form(dict(vehicles), self.settings, in_range, self.conditions)
        draft = Draft(self.parts, self.settings, in_range)
        draft.insert(name, local, slot - 1)
        return self._finish(draft, self.conditions)

    def leave(self, name: str, in_range: InRange | None = None) -> "PlatoonDesign":
        """Take a member out, and step its follower if it has one.

        Args:
            name: The member's.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            InputError: There is no such member.
            DesignError: No certified design was found.
        """
        follower = self.members[self._index(name) + 1 :][:1]
        return self.without(name).renewed(follower, in_range)

    def without(self, name: str) -> "PlatoonDesign":
        """Take a member out with no solve: a principal submatrix of W is still definite.

        Args:
            name: The member's.

        Returns:
            The new design.

        Raises:
            InputError: There is no such member.
        """
        self._index(name)
        return self.among(j for j in self.parts if j != name).under(self.conditions)

    def among(self, names: Iterable[str]) -> "PlatoonDesign":
        """The part that concerns some members, with no links to the others. Nothing is solved.

        Args:
            names: Members, front to back.

        Returns:
            The new design.

        Raises:
            KeyError: A name is no member.
        """
        return PlatoonDesign(self._among(names), self.settings, conditions=self.conditions)

    def renewed(self, names: Sequence[str], in_range: InRange | None = None) -> "PlatoonDesign":
        """With a new step for each of `names`: what a leave or a split does after `among`.

        Args:
            names: Members, in the order of their steps.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            DesignError: No certified design was found.
        """
        return self._repair(self.parts, names, in_range)

    def under(self, conditions: Conditions | None) -> "PlatoonDesign":
        """This design for other conditions. Links may be weakened, and nothing is solved.

        Args:
            conditions: The radio and model, or None to claim nothing of them.

        Returns:
            The new design. Its `faults()` say whether it bears them.
        """
        parts = self.parts
        if conditions and self.settings.robust:
            parts = within_load(parts, conditions)
        return replace(self, parts=parts, conditions=conditions)

    def suited(
        self,
        members: Mapping[str, LocalDesign],
        conditions: Conditions,
        in_range: InRange | None = None,
    ) -> "PlatoonDesign":
        """The design that is chosen for other conditions. Only those whom that affects are stepped.

        Args:
            members: Each member's name, with its type's design for those conditions.
            conditions: The radio, model and gap.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            DesignError: No certified design was found.
        """
        if self._centralized:
            return self.form(
                {j: members[j] for j in self.parts}, self.settings, in_range, conditions
            )
        draft = Draft(self.parts, self.settings, in_range)
        draft.retype(
            members, {j for j, it in self.link_loads().items() if it > LARGEST_LOAD - 1e-6}
        )
        return self._finish(draft, conditions)

    def split(
        self, name: str, in_range: InRange | None = None
    ) -> tuple["PlatoonDesign", "PlatoonDesign"]:
        """The front and the rear, which `name` heads. Dropping the links across needs no step.

        Args:
            name: Any member but the head.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The two designs.

        Raises:
            InputError: It is the head, or no member.
            DesignError: No certified design was found.
        """
        cut = self._index(name)
        if cut == 0:
            raise InputError(f"{name} heads the platoon already, so there is nothing to split")
        front, rear = self._among(self.members[:cut]), self._among(self.members[cut:])
        return self._repair(front, (), in_range), self._repair(rear, (), in_range)

    def merge(self, rear: "PlatoonDesign", in_range: InRange | None = None) -> "PlatoonDesign":
        """Take on a platoon at the back: one step, for its head.

        Args:
            rear: The design of that platoon.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            InputError: The two share a name, or differ in their settings.
            DesignError: No certified design was found.
        """
        self._require_mergeable(rear)
        return self._repair({**self.parts, **rear.parts}, rear.members[:1], in_range)

    def interleave(
        self, other: "PlatoonDesign", order: Sequence[str], in_range: InRange | None = None
    ) -> "PlatoonDesign":
        """Merge side by side into `order`, front to back: a join for each member of `other`.

        Args:
            other: The design of the platoon that comes in.
            order: All members of both, with this one's in their present order.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            InputError: The two share a name, or differ in their settings, or the order is wrong.
            DesignError: No certified design was found.
        """
        self._require_mergeable(other)
        kept = tuple(name for name in order if name in self.parts)
        if sorted(order) != sorted([*self.parts, *other.parts]) or kept != self.members:
            raise InputError("order must name every member of both once, and keep this one's order")
        if self._centralized:
            vehicles = _locals({**self.parts, **other.parts})
            return self.form(
                {name: vehicles[name] for name in order}, self.settings, in_range, self.conditions
            )
        draft = Draft(self.parts, self.settings, in_range)
        for index, name in enumerate(order):
            if name in other.parts:
                draft.insert(name, other.parts[name].local, index)
        return self._finish(draft, self.conditions)

    def relink(self, name: str, in_range: InRange | None = None) -> "PlatoonDesign":
        """Step a member again, as when one of its senders has left radio range.

        Args:
            name: The member's.
            in_range: `in_range(receiver, sender)` says whether a new link is possible. Default: all
                are.

        Returns:
            The new design.

        Raises:
            InputError: There is no such member.
            DesignError: No certified design was found.
        """
        self._index(name)
        return self.renewed([name], in_range)

    def outdated_by(self, *designs: "PlatoonDesign") -> tuple[str, ...]:
        """The members that must let go before any vehicle takes its links from `designs`.

        They are those whose gains or links change, and those that are in none of `designs`.
        """
        new = {name: member for design in designs for name, member in design.parts.items()}
        return tuple(
            name
            for name, old in self.parts.items()
            if not (name in new and old.acts_like(new[name]))
        )

    def letting_go(self, names: Iterable[str]) -> "PlatoonDesign":
        """This design once `names` have dropped the links that they listen on. Nothing is solved.

        Under matrix indices it is always certified. Otherwise it may raise `DesignError`.

        Raises:
            InputError: There is no such member.
        """
        parts = dict(self.parts)
        for name in names:
            self._index(name)
            parts[name] = parts[name].hearing(())
        if culprit := first_uncertified(parts):
            raise DesignError(f"without those links, W is not positive definite at {culprit}")
        return PlatoonDesign(parts, self.settings, conditions=self.conditions)

    @classmethod
    def mixture(cls, held: Mapping[str, "PlatoonDesign"]) -> "PlatoonDesign":
        """The state in which each vehicle, front to back, runs its part of the design it holds.

        It need not be certified: `faults()` says, and `verify_record` agrees on its `record()`.
        Every vehicle that is listened to must be in `held`.

        Raises:
            InputError: One is not, a vehicle is not in its own design, or the settings differ.
        """
        versions = list(dict.fromkeys(held.values()))
        if not versions or any(version.settings != versions[0].settings for version in versions):
            raise InputError("a mixture needs one design or more, all with the same settings")
        for name, version in held.items():
            for j in version._part(name).links:
                if j not in held:
                    raise InputError(f"{name} listens to {j}, which is not in the mixture")
        parts = {name: version.parts[name] for name, version in held.items()}
        largest = max(versions, key=lambda version: len(version.parts))
        # While a platoon adapts to its radio, it is certified for the better of the two.
        known = [version.conditions for version in (largest, *versions) if version.conditions]
        best = min(known, key=lambda conditions: conditions.loss, default=None)
        state = cls(parts, largest.settings, conditions=best and best.in_passing)
        if is_definite(state.chain):
            return state
        # Weights, bounds and supply rates are only the proof, so those of any version will do.
        proofs = (_with_proof(parts, version.parts) for version in versions)
        return replace(state, parts=next(filter(is_certified, proofs), parts))

    def renamed(self, names: Sequence[str]) -> "PlatoonDesign":
        """The same design for other vehicles, front to back. Nothing is solved.

        Args:
            names: One for each member.

        Returns:
            The new design.

        Raises:
            InputError: Their number is wrong, or one comes twice.
        """
        if len(names) != len(self.parts):
            raise InputError(f"{len(self.parts)} names are needed, not {len(names)}")
        _require_distinct(names)
        new = dict(zip(self.parts, names, strict=True))
        parts = {new[name]: member.renamed(new) for name, member in self.parts.items()}
        return PlatoonDesign(parts, self.settings, conditions=self.conditions)

    def state_space(self) -> StateSpace:
        """The closed loop from disturbances to errors, with a perfect radio and model.

        `control.ss(*design.state_space())` is that system in python-control.
        """
        return state_space(self)

    def record(self) -> dict[str, Any]:
        """This design as JSON data, with all that `verify_record` needs."""
        return write_record(self, self.solved)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "PlatoonDesign":
        """The design that a record describes, as it stands: `verify_record` is the check.

        Args:
            record: As from `record()`, or one of `Run.designs`.

        Raises:
            InputError: The record is malformed.
        """
        loop, solved = read_record(record)
        return cls(loop.parts, loop.settings, solved, conditions=loop.conditions)

    def __repr__(self) -> str:
        claim = f"time gap {self.headway:g} s" if self.leaderless else f"γ = {self.gamma:.3f}"
        members = counted(len(self.parts), "member")
        return f"<PlatoonDesign: {members}, topology {self.topology}, {claim}>"

    def _repr_html_(self) -> str:
        heard = {name: [f"leader {it:.0%}"] * (it > 0) for name, it in self.leader_shares().items()}
        for (name, sender), share in self.shares().items():
            heard[name].append(f"{sender} {share:.0%}")
        rows = [(name, f"listens to {', '.join(senders)}") for name, senders in heard.items()]
        faults = [("NOT certified", fault) for fault in self.faults()] if self.parts else []
        return html_table(repr(self)[1:-1], [*faults, *rows])

    @property
    def _centralized(self) -> bool:
        return self.settings.method == "centralized"

    def _part(self, name: str) -> Member:
        if name not in self.parts:
            raise InputError(f"{name} is not a member of this platoon")
        return self.parts[name]

    def _index(self, name: str) -> int:
        self._part(name)
        return self.members.index(name)

    def _among(self, names: Iterable[str]) -> Members:
        kept = {name: self.parts[name] for name in names}
        return {name: member.hearing(kept) for name, member in kept.items()}

    def _require_mergeable(self, other: "PlatoonDesign") -> None:
        _require_distinct([*self.parts, *other.parts])
        if other.settings != self.settings:
            raise InputError("platoons that were designed with different settings cannot merge")

    def _repair(
        self, members: Members, stale: Sequence[str], in_range: InRange | None
    ) -> "PlatoonDesign":
        """`members`, which are certified already, after a new step for each of `stale`."""
        if self._centralized:
            return self.form(_locals(members), self.settings, in_range, self.conditions)
        draft = Draft(members, self.settings, in_range)
        for name in stale:
            draft.restep(name)
        return self._finish(draft, self.conditions)

    @classmethod
    def _finish(cls, draft: Draft, conditions: Conditions | None) -> "PlatoonDesign":
        """With the leader if that can hold the gap, and else by the vehicle ahead alone."""
        settings, kinds = draft.settings, dict.fromkeys(_locals(draft.members).values())
        judge = conditions if settings.topology == "designed" and settings.robust else None
        design = None
        if settings.topology not in LEADERLESS and not (
            judge and needs_a_time_gap(kinds, len(draft.members), judge)
        ):
            design = cls._checked(draft.with_leader(), conditions)._with_a_gap_bound()
            if not judge or design.holds_its_gap():
                return design
        if way := without_leader(kinds, settings, conditions):
            draft.members = {
                name: member
                if member.leaderless == way
                else replace(member, links={}, leaderless=way)
                for name, member in draft.members.items()
            }
            return cls._checked(draft, conditions)
        if settings.topology in LEADERLESS:
            reason = f'no time gap is certified for design.topology = "{settings.topology}"'
            raise InfeasibleStep([*draft.members][-1], f"{reason} with this radio, radar and model")
        return design or cls._checked(draft.with_leader(), conditions)._with_a_gap_bound()

    def _with_a_gap_bound(self) -> "PlatoonDesign":
        """Links by radio can pass the load, and yet spoil the bound. Weaker ones may not."""
        if self.settings.robust and self.settings.indices == "matrix" and not self.holds_its_gap():
            by_radar = {1} if self._conditions.radar_reaches else set()
            for part in (0.5, 0.0) if set().union(*self.chain.spans) - by_radar else ():
                parts = {name: member.weakened(part) for name, member in self.parts.items()}
                if (weaker := replace(self, parts=parts)).holds_its_gap():
                    return weaker
        return self

    @classmethod
    def _checked(cls, draft: Draft, conditions: Conditions | None) -> "PlatoonDesign":
        design = cls(draft.members, draft.settings, tuple(draft.solved), tuple(draft.seconds))
        if draft.settings.stricter_rule:
            for (name, member), label in zip(design.parts.items(), design.bounds(), strict=True):
                if label < member.bound:
                    reason = f"the stricter rule leaves it γ² = {label:.4g}"
                    raise InfeasibleStep(name, f"{reason}, and it needs {member.bound:.4g}")
        return design.under(conditions)


def _locals(members: Members) -> dict[str, LocalDesign]:
    return {name: member.local for name, member in members.items()}


def _with_proof(members: Members, proof: Members) -> Members:
    return {
        name: replace(member, local=it.local, weight=it.weight, bound=it.bound)
        if (it := proof.get(name))
        and np.array_equal(it.local.closed_loop, member.local.closed_loop)
        else member
        for name, member in members.items()
    }


def _require_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{name} would be in the platoon twice")
