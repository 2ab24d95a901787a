"""Positive definiteness, one block at a time: Proposition 5."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrf, dtbtrs

from platoon_sim.codesign.dissipativity.blocks import (
    Array,
    H,
    Matrix,
    Places,
    T,
    bmat,
    least_eigenvalue,
)


def pivots(W: Array, sizes: Sequence[int]) -> Iterator[Array]:
    """The blocks W̃_ii = W_ii − W_i·(W of the earlier blocks)⁻¹·W_iᵀ, in order.

    Args:
        W: A symmetric matrix.
        sizes: Of its diagonal blocks.
    """
    for size in sizes:
        pivot, column, rest = W[:size, :size], W[size:, :size], W[size:, size:]
        yield pivot
        W = rest - column @ np.linalg.solve(pivot, column.T)


def sequential_test(W: Array, sizes: Sequence[int]) -> bool:
    """Whether W ≻ 0, which holds exactly when every W̃_ii ≻ 0.

    Args:
        W: A symmetric matrix.
        sizes: Of its diagonal blocks.
    """
    return all(least_eigenvalue(pivot) > 0 for pivot in pivots(W, sizes))


def bordered_matrix(W_ii: Matrix, W_iN: Matrix, G: Array) -> Matrix:
    """W̃_ii ≻ 0 as an LMI in the new blocks. G is `NetworkMatrix.seen_from` the rows N."""
    return bmat([[W_ii, W_iN], [T(W_iN), G]])


class NetworkMatrix:
    """A symmetric block matrix, stored by its bands: along a chain, all work is linear in size."""

    def __init__(self, order: int, rows: Places, columns: Places, values: Array) -> None:
        """Each value is added in its row and column and, off the diagonal, in its mirror image."""
        band = np.abs(rows - columns)
        width = band.max(initial=0) + 1
        places = np.minimum(rows, columns) * width + band
        self._bands = np.bincount(places, values, order * width).reshape(order, width).T
        self._is_finite = bool(np.isfinite(values).all())

    def exceeds(self, floor: float) -> bool:
        """Whether every eigenvalue is above `floor`: then W − floor·I has a Cholesky factor."""
        shifted = self._bands.copy(order="F")
        shifted[0] -= floor
        return self._is_finite and dpbtrf(shifted, lower=True, overwrite_ab=True)[1] == 0

    def seen_from(self, rows: Places) -> Array:
        """G = ((W⁻¹)_NN)⁻¹: all that a new block, coupled to the rows N only, needs of W ≻ 0."""
        # With W = F·Fᵀ, (W⁻¹)_NN is YᵀY for the columns Y of F⁻¹, which are zero above their row.
        factor = self._factor[:, rows.min() :]
        units = np.zeros((factor.shape[1], len(rows)), order="F")
        units[rows - rows.min(), np.arange(len(rows))] = 1
        Y, _ = dtbtrs(factor, units, uplo="L")
        G: Array = H(np.linalg.inv(Y.T @ Y)) / 2
        return G

    def dense(self) -> Array:
        size = self._bands.shape[1]
        lower = sum(np.diag(band[: size - k], -k) for k, band in enumerate(self._bands))
        W: Array = H(lower) - np.diag(self._bands[0])
        return W

    @cached_property
    def _factor(self) -> Array:
        factor: Array = cholesky_banded(self._bands, lower=True, check_finite=False)
        return factor
