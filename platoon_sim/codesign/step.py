"""The compositional step (Theorem 3): design one vehicle, and leave the others as they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from platoon_sim.codesign.certificate import BLOCK, Member, Members, certificate, gain_matrix
from platoon_sim.codesign.dissipativity.blocks import Array, T
from platoon_sim.codesign.dissipativity.network import link_block
from platoon_sim.codesign.dissipativity.program import Program, probes, solve_program
from platoon_sim.codesign.dissipativity.sequential import NetworkMatrix, bordered_matrix
from platoon_sim.codesign.dissipativity.solver import MARGIN
from platoon_sim.codesign.errors import Infeasible, InfeasibleStep, SolverFailure
from platoon_sim.codesign.model import LocalDesign
from platoon_sim.codesign.settings import DesignSettings
from platoon_sim.codesign.topology import LEAST_SHARE, Offer

# Without these margins W turns singular, and later steps fail.
OWN_MARGIN = 1e-4
USABLE = 0.99  # of what the neighbours have left
LEAST_WEIGHT = {"matrix": 1.01, "scalar": MARGIN}


def step(
    others: Members, name: str, local: LocalDesign, offer: Offer, settings: DesignSettings
) -> dict[str, Member]:
    """The new member, and any of `others` that now listens to it.

    Links that `others` have from `name` already are constants. The caller checks W.
    """
    neighbours = _Neighbours(others, name)
    offer = replace(
        offer, listeners={j: c for j, c in offer.listeners.items() if j not in neighbours.listening}
    )
    while True:
        problem = _Step(neighbours, local, offer, settings)
        try:
            changed = problem.members(solve_program(problem.program()))
        except Infeasible as error:
            reason = (
                f"its step has no solution with γ below design.gamma_max = {settings.gamma_max:g}"
            )
            raise InfeasibleStep(name, reason) from error
        strong = replace(
            offer,
            senders={j: c for j, c in offer.senders.items() if _matters(changed[name], j)},
            listeners={j: c for j, c in offer.listeners.items() if _matters(changed[j], name)},
        )
        if strong == offer:
            return changed
        offer = strong


def _matters(receiver: Member, sender: str) -> bool:
    return receiver.share(receiver.links[sender]) >= LEAST_SHARE


@dataclass(frozen=True)
class _Neighbours:
    """The vehicles already designed, as `name` sees them."""

    members: Members
    name: str

    @cached_property
    def listening(self) -> list[str]:
        return [j for j, member in self.members.items() if self.name in member.links]

    @cached_property
    def W(self) -> NetworkMatrix:
        return certificate(self.members)

    def rows(self, names: list[str]) -> NDArray[np.intp]:
        order = list(self.members)
        return np.concatenate([BLOCK * order.index(j) + np.arange(BLOCK) for j in names])


@dataclass(frozen=True)
class _Step:
    """One solve, for p_i, γ̂_i and the free entries of k_ii, of each k_ij and of each k_ji."""

    neighbours: _Neighbours
    local: LocalDesign
    offer: Offer
    settings: DesignSettings

    def program(self) -> Program:
        local, offer, settings = self.local, self.offer, self.settings
        links = len(offer.senders) + len(offer.listeners)
        x = probes(2 + local.own_entries.sum() + links * local.link_entries.sum())
        p, bound, k_ii, k_ij, k_ji = self._unpack(x)

        # Each link, to or from this vehicle or from the leader: its block, receiver and price.
        radio = [(k_ij[j], local, c) for j, c in offer.senders.items()]
        leader = [(p * local.whole_link + k_ii + sum(k_ij.values()), local, settings.leader_cost)]
        for j, c in offer.listeners.items():
            other = self.neighbours.members[j]
            radio.append((k_ji[j], other.local, c))
            price = settings.leader_cost if j in offer.heirs else 0
            leader.append((other.weight * other.from_leader + k_ji[j], other.local, price))
        costs = [c / to.link_norm * k[:, to.link_entries] for k, to, c in radio + leader if c]

        limits = [p - LEAST_WEIGHT[local.indices], 1 - MARGIN - bound / settings.gamma_max**2]
        if local.error_dynamics == 1:  # no weight k̄ is negative
            limits += [-k[:, 1, 2] for k, _, _ in radio] + [k[:, 1, 2] for k, _, _ in leader]

        W_ii = gain_matrix(local.supply, p * np.eye(3), k_ii, bound) - OWN_MARGIN * np.eye(BLOCK)
        return Program(
            linear=bound,
            absolute=np.hstack([bound[:, 0] - local.bound, *costs]),
            nonnegative=np.column_stack([limit.ravel() for limit in limits]),
            semidefinite=self._bordered(W_ii, k_ij, k_ji),
        )

    def members(self, x: Array) -> dict[str, Member]:
        if not (np.isfinite(x).all() and x[0] > 0 and x[1] < self.settings.gamma_max**2):
            raise SolverFailure("the solver's answer breaks the limits on the weight or on γ")
        p, bound, k_ii, k_ij, k_ji = self._unpack(x)
        name, links = self.neighbours.name, {j: k / p for j, k in k_ij.items()}
        changed = {name: Member(self.local, p.item(), bound.item(), k_ii / p, links)}
        for j, k in k_ji.items():
            other = self.neighbours.members[j]
            changed[j] = replace(other, links={**other.links, name: k / other.weight})
        return changed

    def _bordered(self, W_ii: Array, k_ij: dict[str, Array], k_ji: dict[str, Array]) -> Array:
        """[[W_ii, W_iN], [W_Ni, G]], over just those rows of the neighbours that a link touches."""
        others, name = self.neighbours.members, self.neighbours.name
        W_ij = {j: link_block(self.local.supply, k) for j, k in k_ij.items()}
        W_ji = {j: link_block(others[j].local.supply, k) for j, k in k_ji.items()}
        W_ji |= {j: others[j].link_blocks[name] for j in self.neighbours.listening}
        names, zero = list(W_ij | W_ji), np.zeros_like(W_ii)
        if not names:
            return W_ii
        W_iN = np.concatenate([W_ij.get(j, zero) + T(W_ji.get(j, zero)) for j in names], axis=-1)
        touched = W_iN.any(axis=(0, 1))
        G = self.neighbours.W.seen_from(self.neighbours.rows(names)[touched])
        bordered: Array = bordered_matrix(W_ii, W_iN[..., touched], USABLE * G)
        return bordered

    def _unpack(self, x: Array) -> tuple[Array, Array, Array, dict[str, Array], dict[str, Array]]:
        """p_i, γ̂_i, k_ii, k_ij and k_ji, from one point x or from a stack of points."""
        senders, listeners = self.offer.senders, self.offer.listeners
        links = [self.local.link_entries] * (len(senders) + len(listeners))
        free = np.array([self.local.own_entries, *links])
        k = np.zeros(x.shape[:-1] + free.shape)
        k[..., free] = x[..., 2:]
        k_ii, *k_links = np.moveaxis(k, -3, 0)
        return (
            x[..., 0, None, None],
            x[..., 1, None, None],
            k_ii,
            dict(zip(senders, k_links[: len(senders)], strict=True)),
            dict(zip(listeners, k_links[len(senders) :], strict=True)),
        )
