"""The gap bound: how far a gap can be off, in metres, from the loop's impulse responses."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from platoon_sim.codesign.certificate import Members
from platoon_sim.codesign.conditions import Conditions
from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.codesign.response import Response
from platoon_sim.codesign.staleness import beta, leader_ages, medium, moments


class GapBound(NamedTuple):
    """Metres by which any gap can be off, for each unit of what drives the platoon.

    It holds at steady membership, with no noise and no limit acting, while no data is older than
    `data_ages()`. Each figure is ∞ where no bound can be given.
    """

    jerk: float  # per m/s³ of the leader
    acceleration: float  # per m/s² of the leader, plus rolling resistance; from a mass error
    move_jerk: float  # per m/s³ of a slot that moves against the leader, other than by a headway
    move_acceleration: float  # per m/s² of such a slot; from a mass error

    def metres(
        self,
        jerk: float,
        acceleration: float = 0,
        move_jerk: float = 0,
        move_acceleration: float = 0,
    ) -> float:
        """The bound for these peaks, or ∞ if there is none."""
        if math.isinf(self.jerk):
            return math.inf
        peaks = (jerk, acceleration, move_jerk, move_acceleration)
        return float(sum(per * abs(peak) for per, peak in zip(self, peaks, strict=True) if peak))


def gap_bound(members: Members, conditions: Conditions) -> GapBound:
    """The bound for the worst signs of the model error."""
    if len(members) < 2:
        return GapBound(0.0, 0.0, 0.0, 0.0)
    return _gap_bound(_Loop(members), conditions)


class _Loop:
    """Members, as equal to any others that run the same gains in the same places."""

    def __init__(self, members: Members) -> None:
        self.members, place = members, {name: i for i, name in enumerate(members)}
        self._gains = tuple(
            (m.local, m.own_gain, *((place[j], gain) for j, gain in m.link_gains.items()))
            for m in members.values()
        )

    def __hash__(self) -> int:
        return hash(self._gains)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Loop) and self._gains == other._gains


_thread_pools = cache(ThreadpoolController)


@lru_cache(maxsize=256)
def _gap_bound(loop: _Loop, conditions: Conditions) -> GapBound:
    # These are many small products. On a busy machine, threads make them tens of times slower.
    with np.errstate(invalid="ignore"), _thread_pools().limit(limits=1, user_api="blas"):
        bounds = np.array([_bound(loop.members, conditions, *e) for e in conditions.model_errors])
    return GapBound(*np.where(np.isnan(bounds), np.inf, bounds).max(axis=0).tolist())


def _bound(members: Members, conditions: Conditions, mass_error: float, lag_error: float) -> Array:
    """Each array has a column for each field of `GapBound`."""
    response = Response(members, conditions.headway, mass_error, lag_error)
    n, c, locals_ = response.count, response.scale, [m.local for m in members.values()]
    from_mass = mass_error / np.array([local.lag for local in locals_])

    common = np.zeros((2 * n, 4))
    common[:, 0] = response.together(np.full(n, response.slots_pull()), moves_slots=True)
    for kind in dict.fromkeys(locals_) if mass_error else ():
        common[:, 1] += response.together(from_mass * [local is kind for local in locals_])
    common[n + 1 :, 2] = 1

    own = np.zeros((n, 4))
    own[:, [0, 2]] = c * _stale_slots(members, conditions)
    own[1:, 2:] += np.column_stack([np.full(n - 1, abs(c - 1)), np.abs(from_mass[1:])])

    # A stale link is wrong by β times its sender's peak jerk, which those errors raise in turn.
    links, to_jerks = c * _stale_links(members, conditions), response.apart[n:]
    loop = np.eye(n) - to_jerks @ links
    if not (np.isfinite(loop).all() and (np.linalg.solve(loop, np.ones(n)) > 0).all()):
        return np.full(4, np.inf)
    jerks = np.linalg.solve(loop, common[n:] + to_jerks @ own)
    return np.asarray((common[:n] + response.apart[:n] @ (own + links @ jerks)).max(axis=0))


def _stale_links(members: Members, conditions: Conditions) -> Array:
    """β, by receiver and sender."""
    place, betas = {name: i for i, name in enumerate(members)}, np.zeros((len(members),) * 2)
    for i, member in enumerate(members.values()):
        for j, gain in member.link_gains.items():
            betas[i, place[j]] = beta(gain, moments(medium(conditions, i - place[j]).usual_age))
    return betas


def _stale_slots(members: Members, conditions: Conditions) -> Array:
    """How wrong each member is from hearing the slots late: for the leader's jerk, and a move's."""
    place, errors = {name: i for i, name in enumerate(members)}, np.zeros((len(members), 2))
    ages = leader_ages(conditions, len(members))
    for i, (member, age) in enumerate(zip(members.values(), ages, strict=True)):
        if not age:
            continue
        m, h = moments(age), conditions.headway
        betas = {place[j]: beta(gain, m) for j, gain in member.link_gains.items()}
        betas[i] = beta(member.own_gain, m)
        if h:
            # A slot's jerk is taken to fade, so only what the slot ahead adds to it is missed. The
            # slots' jerks move in steps, which can be `jerk_hold` out of time with that.
            missed = 1 + math.exp(-age / h) - 2 * math.exp(-(age + conditions.jerk_hold) / h)
            of_leader = missed + sum(b * (missed if j else 1) for j, b in betas.items())
            errors[i] = of_leader, 2 + 2 * sum(betas.values())
        else:
            errors[i] = beta(member.leader_gain, m), 2 + sum(betas.values())
    return errors
