"""The members of a platoon, and the matrix W whose positive definiteness certifies them."""

from bisect import bisect_left
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np

from platoon_sim.codesign.dissipativity.blocks import Array, Matrix
from platoon_sim.codesign.dissipativity.network import (
    Interconnection,
    link_block,
    synthesis_matrix,
)
from platoon_sim.codesign.dissipativity.sequential import NetworkMatrix
from platoon_sim.codesign.dissipativity.supply import SupplyRate
from platoon_sim.codesign.model import LocalDesign
from platoon_sim.codesign.staleness import Row

BLOCK = 12  # rows of W for each member
FLOOR = 1e-9  # every eigenvalue of W is above this, so rounding cannot decide the check


def gain_matrix(X: SupplyRate, P: Matrix, k: Matrix, bound: Matrix) -> Matrix:
    """W of Theorem 1, or its block W_ii: Proposition 3 for η = K·e + w, z = e and the L2 rate."""
    size = len(X.X11)
    wiring = Interconnection(uy=k, uw=P, zy=np.eye(size), zw=np.zeros((size, size)))
    return synthesis_matrix(X, P, P, wiring, SupplyRate.l2(bound, size, size))


@lru_cache(maxsize=1024)  # vehicles of one type in one slot are alike
def _own_block(local: LocalDesign, p: float, bound: float, own: tuple[float, ...]) -> Array:
    W_ii: Array = gain_matrix(local.supply, p * np.eye(3), p * np.reshape(own, (3, 3)), bound)
    W_ii.setflags(write=False)
    return W_ii


@dataclass(frozen=True, eq=False)
class Member:
    """One vehicle's part of a design."""

    local: LocalDesign
    weight: float  # p_i
    bound: float  # γ̂_i, on γ²
    own: Array  # K_ii
    links: Mapping[str, Array]  # K_ij, by sender

    @cached_property
    def block(self) -> Array:
        """W_ii."""
        return _own_block(self.local, self.weight, self.bound, tuple(self.own.flat))

    @cached_property
    def link_blocks(self) -> dict[str, Array]:
        """What each link adds to W_ij."""
        return {j: link_block(self.local.supply, self.weight * K) for j, K in self.links.items()}

    @property
    def from_leader(self) -> Array:
        """E·C + K_i0. It takes up the difference when a link comes or goes (Theorem 3)."""
        return self.local.whole_link + self.own + sum(self.links.values())

    @cached_property
    def leader_share(self) -> float:
        return self.share(self.from_leader)

    @cached_property
    def link_shares(self) -> dict[str, float]:
        return {j: self.share(K) for j, K in self.links.items()}

    @cached_property
    def own_gain(self) -> Row:
        """g_ii: the jerk for this member's own error from its slot."""
        x, v, a = (self.local.closed_loop[2] + self.own[2]).tolist()
        mix = 1 + float(self.own[1, 2])  # 1 under error dynamics II
        return (mix * x, mix * v, a)

    @cached_property
    def link_gains(self) -> dict[str, Row]:
        """k_ij: the jerk for each sender's error from its slot."""
        if self.local.error_dynamics == 2:
            return {j: tuple(K[2].tolist()) for j, K in self.links.items()}
        x, v, _ = (self.local.closed_loop[2] + self.own[2]).tolist()
        return {j: (x * K.item(1, 2), v * K.item(1, 2), 0.0) for j, K in self.links.items()}

    @property
    def leader_gain(self) -> Row:
        """The gain on the leader's data, from which every one of those errors is measured."""
        return tuple(map(sum, zip(self.own_gain, *self.link_gains.values(), strict=True)))

    def gains(self, name: str) -> dict[str, Row]:
        """Its own, under its `name`, and those of its links."""
        return {name: self.own_gain, **self.link_gains}

    def mixing(self, name: str) -> dict[str, float]:
        """m_ij, by sender, and its own under its `name`."""
        if self.local.error_dynamics == 2:
            return {name: 1.0}
        others = {sender: float(K[1, 2]) for sender, K in self.links.items()}
        return {name: 1 + float(self.own[1, 2]), **others}

    def share(self, K: Array) -> float:
        """How much of the vehicle's feedback the block K carries."""
        return float(np.abs(K[self.local.link_entries]).sum()) / self.local.link_norm

    def hearing(self, senders: Container[str]) -> "Member":
        """This member with its links from `senders` only."""
        kept = {j: K for j, K in self.links.items() if j in senders}
        return self if len(kept) == len(self.links) else replace(self, links=kept)

    def renamed(self, names: Mapping[str, str]) -> "Member":
        """With other names for its senders. What follows from its gains is not worked out again."""
        twin = replace(self, links={names[j]: K for j, K in self.links.items()})
        for key in ("block", "own_gain", "leader_share"):
            vars(twin)[key] = getattr(self, key)
        for key in ("link_blocks", "link_gains", "link_shares"):
            vars(twin)[key] = {names[j]: value for j, value in getattr(self, key).items()}
        return twin

    def acts_like(self, other: "Member") -> bool:
        """Whether both run the same gains and links. Their weights and bounds may differ."""
        return self is other or (
            self.links.keys() == other.links.keys()
            and np.array_equal(self.local.closed_loop, other.local.closed_loop)
            and np.array_equal(self.own, other.own)
            and all(np.array_equal(K, other.links[j]) for j, K in self.links.items())
        )


Members: TypeAlias = Mapping[str, Member]


def certificate(members: Members) -> NetworkMatrix:
    """W, ordered by member. Links from others are left out, which gives a principal submatrix."""
    index = {name: i for i, name in enumerate(members)}
    diagonal = [(i, i, member.block) for i, member in enumerate(members.values())]
    links = [
        (i, index[sender], block)
        for i, member in enumerate(members.values())
        for sender, block in member.link_blocks.items()
        if sender in index
    ]
    return NetworkMatrix(diagonal + links)


def is_certified(members: Members) -> bool:
    """Whether W ≻ 0."""
    return not members or certificate(members).exceeds(FLOOR)


def first_uncertified(members: Members) -> str | None:
    """The foremost member with which W stops being definite, or None if W ≻ 0."""
    if is_certified(members):
        return None
    pairs = list(members.items())
    index = bisect_left(
        range(len(pairs)), True, key=lambda i: not is_certified(dict(pairs[: i + 1]))
    )
    return pairs[index][0]
