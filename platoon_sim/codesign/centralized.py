"""The centralized design (Theorem 1): every member at once, under one bound."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array, eye_array

from platoon_sim.codesign.certificate import Member, gain_matrix
from platoon_sim.codesign.dissipativity.solver import MARGIN, solve
from platoon_sim.codesign.dissipativity.supply import SupplyRate
from platoon_sim.codesign.errors import SolverFailure
from platoon_sim.codesign.model import LocalDesign
from platoon_sim.codesign.settings import DesignSettings
from platoon_sim.codesign.step import LEAST_WEIGHT, OWN_MARGIN
from platoon_sim.codesign.topology import LEAST_SHARE, Topology

Prices = dict[tuple[str, str], float]  # by (receiver, sender)


def design_together(vehicles: Mapping[str, LocalDesign], topology: Topology) -> dict[str, Member]:
    """Every member, or `Infeasible`. The caller checks W."""
    prices = {
        (receiver, sender): price
        for i, receiver in enumerate(vehicles)
        for sender, price in topology.senders(i).items()
    }
    while True:
        members = _solve(vehicles, prices, topology.settings)
        strong = {
            (i, j): price
            for (i, j), price in prices.items()
            if members[i].share(members[i].links[j]) >= LEAST_SHARE
        }
        if strong == prices:
            return members
        prices = strong


def _solve(
    vehicles: Mapping[str, LocalDesign], prices: Prices, settings: DesignSettings
) -> dict[str, Member]:
    import cvxpy as cp

    n, index, locals_ = len(vehicles), {j: i for i, j in enumerate(vehicles)}, [*vehicles.values()]
    link_entries = locals_[0].link_entries

    # Only the free entries of k = [k_ij] are unknowns, so W stays as sparse as the candidates.
    free = np.kron(np.eye(n, dtype=bool), locals_[0].own_entries).reshape(n, 3, n, 3)
    cost = np.zeros(free.shape)
    for (i, j), price in prices.items():
        free[index[i], :, index[j]] = link_entries
        cost[index[i], :, index[j]] = price / vehicles[i].link_norm
    receiver, row, sender, column = np.nonzero(free)
    p, bound, x = cp.Variable(n), cp.Variable(), cp.Variable(max(len(row), 1))

    def scatter(places: np.ndarray, size: int) -> cp.Expression:
        unknown = np.arange(len(places))
        return csr_array((np.ones(len(places)), (places, unknown)), shape=(size, x.size)) @ x

    k = cp.reshape(scatter(np.flatnonzero(free), free.size), (3 * n, 3 * n), order="C")
    X = SupplyRate.side_by_side([local.supply for local in locals_])
    W = gain_matrix(X, cp.diag(np.eye(n).repeat(3, axis=0) @ p), k, bound)

    # Row i is p_i·E·C + Σ_j k_ij, as a share.
    whole = np.array([local.whole_link[link_entries] for local in locals_])
    sums = cp.reshape(scatter(9 * receiver + 3 * row + column, 9 * n), (n, 9), order="C")
    scale = np.diag([1 / local.link_norm for local in locals_])
    leader = scale @ (cp.diag(p) @ whole + sums[:, np.flatnonzero(link_entries)])

    objective = bound + settings.leader_cost * cp.sum(cp.abs(leader))
    limits = [p >= LEAST_WEIGHT[settings.indices], bound / settings.gamma_max**2 <= 1 - MARGIN]
    if prices:
        links = x[np.flatnonzero(receiver != sender)]
        objective += cost[free][receiver != sender] @ cp.abs(links)
        if settings.error_dynamics == 1:  # no weight k̄ is negative
            limits.append(links <= 0)
    if settings.error_dynamics == 1:
        limits.append(leader >= 0)
    solve(cp.Problem(cp.Minimize(objective), [W >> OWN_MARGIN * eye_array(12 * n), *limits]))

    if not (
        np.isfinite(k.value).all() and p.value.min() > 0 and bound.value < settings.gamma_max**2
    ):
        raise SolverFailure("the solver's answer breaks the limits on the weights or on γ")
    K = k.value.reshape(n, 3, n, 3).swapaxes(1, 2) / p.value.reshape(n, 1, 1, 1)
    return {
        name: Member(
            local,
            float(p.value[i]),
            float(bound.value),
            K[i, i].copy(),
            {j: K[i, index[j]].copy() for to, j in prices if to == name},
        )
        for i, (name, local) in enumerate(vehicles.items())
    }
