"""The gap bound: how far a gap can be off, in metres, from the loop's impulse responses."""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from platoon_sim.codesign.certificate import Chain
from platoon_sim.codesign.conditions import Conditions
from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.codesign.response import Response
from platoon_sim.codesign.staleness import leader_ages, medium, moments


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


_thread_pools = cache(ThreadpoolController)


@lru_cache(maxsize=256)
def gap_bound(chain: Chain, conditions: Conditions) -> GapBound:
    """The bound for the worst signs of the model error."""
    if len(chain) < 2:
        return GapBound(0.0, 0.0, 0.0, 0.0)
    # These are many small products. On a busy machine, threads make them tens of times slower.
    with np.errstate(invalid="ignore"), _thread_pools().limit(limits=1, user_api="blas"):
        bounds = np.array([_bound(chain, conditions, *e) for e in conditions.model_errors])
    return GapBound(*np.where(np.isnan(bounds), np.inf, bounds).max(axis=0).tolist())


@lru_cache(maxsize=256)
def data_ages(chain: Chain, conditions: Conditions) -> list[tuple[float, ...]]:
    """The largest that the bound assumes: for each member of its slot, and then of each link."""
    of_links = {
        spans: [medium(conditions, span).usual_age for span in spans] for spans in set(chain.spans)
    }
    ages = zip(leader_ages(conditions, len(chain)), chain.spans, strict=True)
    return [(age, *of_links[spans]) for age, spans in ages]


def _bound(chain: Chain, conditions: Conditions, mass_error: float, lag_error: float) -> Array:
    """Each array has a column for each field of `GapBound`."""
    response = Response(chain, conditions.headway, mass_error, lag_error)
    n, c, locals_ = response.count, response.scale, [m.local for m in chain.members]
    from_mass = mass_error / np.array([local.lag for local in locals_])

    common = np.zeros((2 * n, 4))
    common[:, 0] = response.together(np.full(n, response.slots_pull()), moves_slots=True)
    for kind in dict.fromkeys(locals_) if mass_error else ():
        common[:, 1] += response.together(from_mass * [local is kind for local in locals_])
    common[n + 1 :, 2] = 1

    own = np.zeros((n, 4))
    own[:, [0, 2]] = c * _stale_slots(chain, conditions)
    own[1:, 2:] += np.column_stack([np.full(n - 1, abs(c - 1)), np.abs(from_mass[1:])])

    # A stale link is wrong by β times its sender's peak jerk, which those errors raise in turn.
    if (betas := _stale_links(chain, conditions)).any():
        to_jerks, links = response.apart[n:], np.zeros((n, n))
        links[chain.terms] = c * betas
        loop = np.eye(n) - to_jerks @ links
        if not (np.isfinite(loop).all() and (np.linalg.solve(loop, np.ones(n)) > 0).all()):
            return np.full(4, np.inf)
        own += links @ np.linalg.solve(loop, common[n:] + to_jerks @ own)
    elif not np.isfinite(response.apart).all():
        return np.full(4, np.inf)
    return np.asarray((common[:n] + response.apart[:n] @ own).max(axis=0))


def _betas(gains: Array, ages: Array) -> Array:
    """`beta`, for many gains and the ages of their data."""
    errors = np.abs(gains) * np.transpose(moments(ages))
    return np.asarray(np.where(gains == 0, 0.0, errors).sum(axis=1))


def _stale_links(chain: Chain, conditions: Conditions) -> Array:
    """β, for each of the chain's terms."""
    ages = np.array([age for own in data_ages(chain, conditions) for age in (0, *own[1:])])
    return _betas(chain.gains, ages)


def _stale_slots(chain: Chain, conditions: Conditions) -> Array:
    """How wrong each member is from hearing the slots late: for the leader's jerk, and a move's."""
    (receivers, senders), h = chain.terms, conditions.headway
    ages = np.array(leader_ages(conditions, len(chain)))
    betas = _betas(chain.gains, ages[receivers])
    of_moves = np.bincount(receivers, betas)
    if h:
        # A slot's jerk is taken to fade, so only what the slot ahead adds to it is missed. The
        # slots' jerks move in steps, which can be `jerk_hold` out of time with that.
        missed = 1 + np.exp(-ages / h) - 2 * np.exp(-(ages + conditions.jerk_hold) / h)
        shares = np.where(senders > 0, missed[receivers], 1)
        errors = missed + np.bincount(receivers, betas * shares), 2 + 2 * of_moves
    else:  # every error is measured from the leader's data, so the gains on that add up
        on_leader = np.add.reduceat(chain.gains, np.flatnonzero(receivers == senders))
        errors = _betas(on_leader, ages), 2 + of_moves
    return np.where(ages > 0, errors, 0.0).T
