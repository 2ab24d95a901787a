"""Positive definiteness, one block at a time: Proposition 5."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

from platoon_sim.codesign.dissipativity.blocks import Array, H, Matrix, T, bmat, least_eigenvalue


def pivots(W: Array, sizes: Sequence[int]) -> Iterator[Array]:
    """The blocks W̃_ii = W_ii − W_i·(W of the earlier blocks)⁻¹·W_iᵀ, in order."""
    for size in sizes:
        pivot, column, rest = W[:size, :size], W[size:, :size], W[size:, size:]
        yield pivot
        W = rest - column @ np.linalg.solve(pivot, column.T)


def sequential_test(W: Array, sizes: Sequence[int]) -> bool:
    """Whether W ≻ 0, which holds exactly when every W̃_ii ≻ 0."""
    return all(least_eigenvalue(pivot) > 0 for pivot in pivots(W, sizes))


def bordered_matrix(W_ii: Matrix, W_iN: Matrix, G: Array) -> Matrix:
    """W̃_ii ≻ 0 as an LMI in the new blocks. G is `NetworkMatrix.seen_from` the rows N."""
    return bmat([[W_ii, W_iN], [T(W_iN), G]])


class NetworkMatrix:
    """A symmetric block matrix, stored by its bands: along a chain, all work is linear in size."""

    def __init__(self, diagonal: Array, pairs: Sequence[tuple[int, int]], links: Array) -> None:
        """Each of `links` is added at its pair (i, j), i ≠ j, and transposed at (j, i)."""
        count, size, _ = diagonal.shape
        own = np.arange(count).repeat(2)
        places = size * np.append(own, np.array(pairs, dtype=int)).reshape(-1, 2)
        blocks = np.concatenate([np.tril(diagonal), links.reshape(-1, size, size)])
        block, row, column = np.unravel_index(np.flatnonzero(blocks != 0), blocks.shape)
        values = blocks[block, row, column]
        row, column = row + places[block, 0], column + places[block, 1]
        band = np.abs(row - column)
        self._bands = np.zeros((band.max(initial=0) + 1, count * size), order="F")
        np.add.at(self._bands, (band, np.minimum(row, column)), values)

    def exceeds(self, floor: float) -> bool:
        """Whether every eigenvalue is above `floor`: then W − floor·I has a Cholesky factor."""
        shifted = self._bands.copy(order="F")
        shifted[0] -= floor
        try:
            cholesky_banded(shifted, lower=True, overwrite_ab=True)
        except (LinAlgError, ValueError):
            return False
        return True

    def seen_from(self, rows: NDArray[np.intp]) -> Array:
        """G = ((W⁻¹)_NN)⁻¹: all that a new block, coupled to the rows N only, needs of W ≻ 0."""
        units = np.zeros((self._bands.shape[1], len(rows)), order="F")
        units[rows, np.arange(len(rows))] = 1
        factor = cholesky_banded(self._bands, lower=True, check_finite=False)
        inverse = cho_solve_banded((factor, True), units, check_finite=False)
        G: Array = H(np.linalg.inv(inverse[rows])) / 2
        return G

    def dense(self) -> Array:
        size = self._bands.shape[1]
        lower = sum(np.diag(band[: size - k], -k) for k, band in enumerate(self._bands))
        W: Array = H(lower) - np.diag(self._bands[0])
        return W
