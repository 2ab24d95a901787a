"""The general tools, against closed forms and python-control."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from platoon_sim.codesign.dissipativity import (
    Infeasible,
    Interconnection,
    SupplyRate,
    System,
    analysis_matrix,
    dissipativity_matrix,
    find_feedback,
    find_interconnection,
    find_storage,
    find_weights,
    passive_synthesis_matrix,
    pivots,
    sequential_test,
    synthesis_matrix,
)
from platoon_sim.codesign.dissipativity.norms import peak_gain
from platoon_sim.errors import InputError

FREE = np.nan


def first_order(pole, through=0.0):
    """1/(s + pole) + through."""
    return System(*np.array([-pole, 1, 1, through]).reshape(4, 1, 1))


def closed_network(systems, M):
    A, B, C, D = (block_diag(*blocks) for blocks in zip(*systems, strict=True))
    solve = np.linalg.inv(np.eye(len(M.uy)) - M.uy @ D)
    u_x, u_w = solve @ M.uy @ C, solve @ M.uw
    return A + B @ u_x, B @ u_w, M.zy @ (C + D @ u_x), M.zy @ D @ u_w + M.zw


@pytest.mark.parametrize("seed", range(3))
def test_proposition_1_finds_the_l2_gain_of_a_random_system(seed, hinf):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) for shape in [(4, 4), (4, 2), (2, 4), (2, 2)])
    system = System(A - 4 * np.eye(4), B, C, D)
    gain = hinf(*system)
    assert np.linalg.eigvalsh(find_storage(system, SupplyRate.l2((1.01 * gain) ** 2, 2, 2)))[0] > 0
    with pytest.raises(Infeasible):
        find_storage(system, SupplyRate.l2((0.99 * gain) ** 2, 2, 2))


def test_a_lag_is_passive_with_its_pole_as_output_feedback_index():
    assert find_storage(first_order(2), SupplyRate.passive(1)) == pytest.approx(0.5, abs=1e-3)
    find_storage(first_order(2), SupplyRate.if_ofp(0, 1.99, 1))
    with pytest.raises(Infeasible):
        find_storage(first_order(2), SupplyRate.if_ofp(0, 2.1, 1))


def test_corollary_1_gives_a_gain_with_the_wanted_norm_and_poles(hinf):
    A, B = np.array([[0.0, 1], [2, 0]]), np.array([[0.0], [1]])
    X = SupplyRate.l2(4.0, 2, 2)
    L, R = find_feedback(A, B, X, pole_radius=6)
    assert hinf(A + B @ L) < 2
    assert np.abs(np.linalg.eigvals(A + B @ L)).max() < 6
    closed = System.with_state_output(A + B @ L, np.eye(2))
    assert np.linalg.eigvalsh(dissipativity_matrix(closed, X, R))[0] > 0
    with pytest.raises(InputError, match="X22"):
        find_feedback(A, B, SupplyRate.passive(2))


def test_proposition_2_is_the_small_gain_theorem_for_a_loop_of_two():
    # Two gains of 1/2 in a loop: at worst y2 = w/4 + y2/4, so the gain from w is 1/3.
    rates = [SupplyRate.l2(0.25, 1, 1)] * 2
    M = Interconnection(*map(np.array, ([[0, 1], [1, 0]], [[1], [0]], [[0, 1]], [[0]])))
    assert (find_weights(rates, M, SupplyRate.l2(0.34**2, 1, 1)) > 0).all()
    with pytest.raises(Infeasible):
        find_weights(rates, M, SupplyRate.l2(0.33**2, 1, 1))


def test_proposition_3_stabilises_subsystems_that_lack_passivity(hinf):
    systems, X = [first_order(-0.5), first_order(1)], [(-0.05, -0.6), (-0.05, 0.9)]
    rates = [SupplyRate.if_ofp(nu, rho, 1) for nu, rho in X]
    for system, rate in zip(systems, rates, strict=True):
        find_storage(system, rate)
    template = Interconnection(
        np.array([[FREE, 1], [0, FREE]]), np.eye(2), np.eye(2), np.zeros((2, 2))
    )
    Y = SupplyRate.l2(1.0, 2, 2)
    M, _ = find_interconnection(rates, template, Y)
    assert (M.uy[0, 1], M.uy[1, 0]) == pytest.approx((1, 0))
    assert hinf(*closed_network(systems, M)) < 1
    find_weights(rates, M, Y)


def test_proposition_3_wires_strictly_passive_subsystems(hinf):
    systems = [first_order(1, through=0.5), first_order(2, through=0.5)]
    rates = [SupplyRate.if_ofp(0.1, 0.3, 1)] * 2
    for system, rate in zip(systems, rates, strict=True):
        find_storage(system, rate)
    template = Interconnection(np.full((2, 2), FREE), np.eye(2), np.eye(2), np.zeros((2, 2)))
    M, _ = find_interconnection(rates, template, SupplyRate.l2(0.25, 2, 2), alpha=-1)
    assert hinf(*closed_network(systems, M)) < 0.5 < hinf(*systems[0])


def test_proposition_3_names_the_assumption_that_fails():
    template = Interconnection(*np.full((4, 2, 2), FREE))
    mixed = [SupplyRate.if_ofp(nu, 1, 1) for nu in (-1, 1)]
    with pytest.raises(InputError, match="X11"):
        find_interconnection(mixed, template, SupplyRate.l2(1.0, 2, 2))
    with pytest.raises(InputError, match="Y22"):
        find_interconnection(mixed, template, SupplyRate.passive(2))


@pytest.mark.parametrize("seed", range(10))
def test_both_cases_of_proposition_3_reduce_to_proposition_2(seed):
    rng = np.random.default_rng(seed)
    u, y, w, z, p = 2, 3, 4, 2, rng.uniform(0.5, 2)

    def definite(n):
        root = rng.normal(size=(n, n))
        return root @ root.T + np.eye(n)

    X = SupplyRate(definite(u), rng.normal(size=(u, y)), -definite(y))
    Y = SupplyRate(definite(w), rng.normal(size=(w, z)), -definite(z))
    M = Interconnection(*(rng.normal(size=shape) for shape in [(u, y), (u, w), (z, y), (z, w)]))
    P = p * np.eye(u), p * np.eye(y)

    def weighted(M):
        return M._replace(uy=p * M.uy, uw=p * M.uw)

    _, schur = pivots(synthesis_matrix(X, *P, weighted(M), Y), [u + z, y + w])
    assert schur == pytest.approx(analysis_matrix(X, *P, M, Y))

    # The second case is a lower bound, which is tight at M_uy = M_uw = α·I.
    X, tangent = X._replace(X11=-X.X11), M._replace(uy=0.7 * np.eye(u, y), uw=0.7 * np.eye(u, w))
    gaps = []
    for wiring in (M, tangent):
        _, schur = pivots(passive_synthesis_matrix(X, *P, weighted(wiring), Y, 0.7), [z, y + w])
        gaps.append(np.linalg.eigvalsh(analysis_matrix(X, *P, wiring, Y) - schur))
    assert gaps[0].min() > -1e-9 and gaps[0].max() > 0.1
    assert gaps[1] == pytest.approx(0, abs=1e-9)


def test_the_sequential_test_agrees_with_the_eigenvalues():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(100):
        root = rng.normal(size=(9, 12))
        W = root @ root.T - rng.uniform(0, 1) * np.eye(9)
        verdicts.append(sequential_test(W, [2, 4, 1, 2]))
        assert verdicts[-1] == (np.linalg.eigvalsh(W)[0] > 0)
    assert 20 < sum(verdicts) < 80


@pytest.mark.parametrize("damping", [0.001, 0.05, 0.4])
def test_peak_gain_finds_a_narrow_resonance(damping):
    A = np.array([[0, 1], [-49, -14 * damping]])
    peak = 1 / (2 * damping * np.sqrt(1 - damping**2))
    assert peak_gain(A, np.array([[0], [49]]), np.eye(1, 2)) == pytest.approx(peak, rel=1e-5)
    assert peak_gain(-A, np.eye(2), np.eye(2)) == np.inf
