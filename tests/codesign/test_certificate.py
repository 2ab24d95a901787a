"""W and the step's Schur form, against the paper's formulas written out again."""

from dataclasses import replace

import numpy as np
import pytest

from platoon_sim.codesign import DesignSettings, design_local
from platoon_sim.codesign.certificate import Chain, Member, certificate, is_certified
from platoon_sim.codesign.dissipativity import pivots
from platoon_sim.codesign.dissipativity.sequential import NetworkMatrix, bordered_matrix


def papers_pivots(W, size):
    """W̃_ii by the recursion of Proposition 5, with its matrices 𝒜 and 𝒟."""
    lower, D = np.zeros_like(W), np.zeros_like(W)
    for start in range(0, len(W), size):
        i, before = slice(start, start + size), slice(start)
        row = W[i, before] @ np.linalg.inv(D[before, before] @ lower[before, before].T)
        lower[i, before], lower[i, i] = row, W[i, i] - row @ D[before, before] @ row.T
        D[i, i] = np.linalg.inv(lower[i, i])
        yield lower[i, i]


def test_w_is_the_matrix_of_theorem_3():
    rng, settings = np.random.default_rng(0), DesignSettings(indices="scalar")
    locals_ = [design_local(settings, radius) for radius in (3, 10, 3)]
    p, bound, K = rng.uniform(1, 2, 3), rng.uniform(1, 2, 3), rng.normal(size=(3, 3, 3, 3))
    nu, rho = ([-local.supply[k][0, 0] for local in locals_] for k in (0, 2))
    eye, zero = np.eye(3), np.zeros((3, 3))

    def block(i, j):
        e, V, S_i, S_j = float(i == j), -p[i] * nu[i] * eye, -0.5 / nu[i], -0.5 / nu[j]
        Q_ij, Q_ji = V @ K[i, j], -p[j] * nu[j] * K[j, i]
        return np.block(
            [
                [e * V, zero, Q_ij, e * V],
                [zero, e * eye, e * eye, zero],
                [
                    Q_ji.T,
                    e * eye,
                    -Q_ji.T * S_j - S_i * Q_ij + e * p[i] * rho[i] * eye,
                    -e * S_i * V,
                ],
                [e * V, zero, -e * V * S_j, e * bound[i] * eye],
            ]
        )

    members = {
        i: Member(locals_[i], p[i], bound[i], K[i, i], {j: K[i, j] for j in range(3) if j != i})
        for i in range(3)
    }
    expected = np.block([[block(i, j) for j in range(3)] for i in range(3)])
    np.testing.assert_allclose(certificate(members).dense(), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_the_steps_schur_form_is_the_papers_pivot(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(2, 6, 2)
    old = size * count
    root = rng.normal(size=(old, old))
    earlier = root @ root.T + np.eye(old)
    rows = rng.choice(old, rng.integers(1, old), replace=False)
    W_ii, W_i = 10 * np.eye(size), np.zeros((size, old))
    W_i[:, rows] = rng.normal(size=(size, len(rows)))
    W = np.block([[earlier, W_i.T], [W_i, W_ii]])

    upper = np.triu_indices(old)
    banded = NetworkMatrix(old, *upper, earlier[upper])
    step = bordered_matrix(W_ii, W_i[:, rows], banded.seen_from(rows))
    W_iN, G = step[:size, size:], step[size:, size:]

    expected = list(papers_pivots(W, size))
    np.testing.assert_allclose(
        step[:size, :size] - W_iN @ np.linalg.solve(G, W_iN.T), expected[-1], atol=1e-9
    )
    np.testing.assert_allclose(list(pivots(W, [size] * (count + 1))), expected, atol=1e-9)


def test_the_banded_check_finds_the_least_eigenvalue(platoon):
    W = certificate(platoon(6).parts)
    least = np.linalg.eigvalsh(W.dense())[0]
    assert W.exceeds(0.999 * least) and not W.exceeds(1.001 * least)


def test_only_members_that_differ_in_name_alone_share_a_chain(platoon):
    """Verdicts are cached by chain, so one that left a number out would lend a certificate."""
    parts = platoon(4).parts
    assert Chain(parts) == Chain(platoon(4, prefix="w").parts) and is_certified(parts)
    last, (sender, K) = parts["v4"], next(iter(parts["v4"].links.items()))
    for change in (
        {"weight": 1e3 * last.weight},
        {"bound": last.bound / 1e3},
        {"own": last.own + 1e3},
        {"links": {**last.links, sender: 1e3 * K}},
        {"local": design_local(DesignSettings(), 1)},
    ):
        assert not is_certified({**parts, "v4": replace(last, **change)}), change
    assert Chain({**parts, "v4": replace(last, links={"v1": K})}) != Chain(parts)
