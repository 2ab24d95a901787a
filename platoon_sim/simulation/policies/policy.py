"""The choices of a merge that a user can replace, and the two bundled ways to make them."""

from __future__ import annotations

from collections.abc import Sequence

from platoon_sim.errors import InputError
from platoon_sim.simulation.policies.views import (
    HeardPlatoon,
    RampVehicle,
    SlotRequest,
    Surroundings,
)
from platoon_sim.simulation.recording.log import Log

# m that a vehicle may be ahead of a platoon, or behind it: to wait is easier than to chase.
NEAR_AHEAD, NEAR_BEHIND = 100.0, 40.0


class Policy:
    """Who joins where: by default, the nearest platoon and its nearest slot.

    Derive a class, replace any of the three methods, and pass an object of it as `policy=` to
    `simulate`, `Simulation` or `sweep`. That object answers for all vehicles. An impossible answer
    is not carried out: it becomes a "rejected" event, and the summary has a warning.
    """

    def choose_platoon(self, me: RampVehicle, platoons: Sequence[HeardPlatoon]) -> str | None:
        """Whom a vehicle on a ramp asks for a slot. Called every 0.2 s while there is a choice.

        Args:
            me: The vehicle.
            platoons: Those that it hears, could join and has not yet asked. There is at least one.

        Returns:
            The id of one of them, or None to ask nobody for now, and look for a gap alone.
        """
        near = [p for p in platoons if p.distance <= (NEAR_AHEAD if me.x > p.x else NEAR_BEHIND)]
        return min(near, key=lambda platoon: platoon.distance).id if near else None

    def choose_slot(self, request: SlotRequest) -> int | None:
        """Which slot a coordinator offers to a vehicle on a ramp, or in another lane.

        It is not called if the scenario names the slot, or if none of the nearest is possible.

        Args:
            request: The applicant, the platoon's lineup and the possible slots nearby.

        Returns:
            A slot's number, from 1 to `len(request.lineup) + 1`, or None to refuse.
        """
        return min(request.slots, key=lambda slot: abs(slot.distance)).number

    def choose_speed(self, me: RampVehicle, around: Surroundings) -> float | None:
        """The speed that a vehicle on a ramp wants. Called every 0.2 s until it joins or merges.

        The vehicle still keeps its distance, drops back for a gap and stops before the ramp ends.
        While it has a slot, it steers to that instead.

        Args:
            me: The vehicle.
            around: What it senses and hears.

        Returns:
            m/s, or None for the speed that the scenario gives it.
        """
        return None


class FirstComeFirstServed(Policy):
    """Vehicles pass the merge in the order in which they came, whatever their speeds.

    An applicant goes behind the members that are ahead of it when it asks, and behind the guests
    that asked before it. If that slot is not possible it gets the next one behind, or none.
    """

    def choose_slot(self, request: SlotRequest) -> int | None:
        """The number of the first slot in `request` that passes nobody who came first, or None."""
        new = request.applicant
        came_first = [
            number
            for number, other in enumerate(request.lineup, 1)
            if (other.x > new.x if other.asked is None else other.asked <= (new.asked or 0))
        ]
        last = max(came_first, default=0)
        return next((slot.number for slot in request.slots if slot.number > last), None)


def is_usual(method: object) -> bool:
    """Is it `Policy`'s own, and not one that a user has put in its place?"""
    return getattr(method, "__func__", None) in (Policy.choose_platoon, Policy.choose_speed)


def reject(log: Log, vehicle: str, platoon: str | None, reason: str) -> None:
    """Put an impossible answer on record."""
    log.add("rejected", vehicle, platoon, f"policy: {reason}")
    log.warn('the policy gave impossible answers; the events of kind "rejected" say which')


def require_policy(policy: object) -> Policy:
    """The policy that a user gave, or the default for None."""
    if policy is None:
        return Policy()
    if isinstance(policy, Policy):
        return policy
    raise InputError(
        f"policy: give an object of a class derived from Policy, such as Policy(), not {policy!r}"
    )
