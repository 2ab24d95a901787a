"""Block matrices that are written once, for numbers and for cvxpy expressions alike."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Places: TypeAlias = NDArray[np.intp]  # indices
# An array, a stack of arrays along leading axes, or a cvxpy expression.
Matrix: TypeAlias = Any


def T(M: Matrix) -> Matrix:
    """Mᵀ, for each matrix of a stack."""
    return M.mT if isinstance(M, np.ndarray) else M.T


def H(M: Matrix) -> Matrix:
    """M + Mᵀ."""
    return M + T(M)


def bmat(rows: Sequence[Sequence[Matrix]]) -> Matrix:
    """Join blocks into a matrix with square diagonal blocks. Off the diagonal, 0 is a block."""
    sizes = [row[i].shape[-1] for i, row in enumerate(rows)]
    blocks = {
        (i, j): block
        for i, row in enumerate(rows)
        for j, block in enumerate(row)
        if not isinstance(block, int)
    }
    if all(isinstance(block, np.ndarray) for block in blocks.values()):
        spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        stack = max((block.shape[:-2] for block in blocks.values()), key=len)
        joined = np.zeros((*stack, sum(sizes), sum(sizes)))
        for (i, j), block in blocks.items():
            joined[..., spans[i], spans[j]] = block
        return joined

    import cvxpy as cp

    return cp.bmat(
        [
            [blocks.get((i, j), np.zeros((height, width))) for j, width in enumerate(sizes)]
            for i, height in enumerate(sizes)
        ]
    )


def least_eigenvalue(M: Array) -> float:
    """The least eigenvalue of the symmetric part of M, or −∞ if an entry is not finite."""
    if not np.isfinite(M).all():
        return -np.inf
    return float(np.linalg.eigvalsh(H(M) / 2)[0])
