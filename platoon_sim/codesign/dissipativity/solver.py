"""The one place where Clarabel is called. cvxpy is imported at the first solve."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from platoon_sim.codesign.dissipativity.blocks import Array, H, Matrix, least_eigenvalue
from platoon_sim.codesign.errors import Infeasible, SolverFailure

MARGIN = 1e-6  # what "≻ 0" means to the solver

_OPTIONS = {
    # Clarabel 0.11.1 panics on some sparse problems with its default way of merging cliques.
    "chordal_decomposition_merge_method": "parent_child",
    "chordal_decomposition_complete_dual": False,
    # With no warm start and one thread, an answer depends on its problem alone.
    "warm_start": False,
    "max_threads": 1,
}


def solve(problem: Any, **options: Any) -> None:
    """Leave a solution in a cvxpy problem's variables, or raise. The caller still checks it."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            problem.solve(solver="CLARABEL", **(_OPTIONS | options))
    except BaseException as error:
        # A Rust panic is not an Exception, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        if "Try another solver" in str(error):  # cvxpy's advice is of no use to our user
            raise SolverFailure("the LMI is too badly scaled to solve") from error
        raise SolverFailure(f"the solver raised {type(error).__name__}: {error}") from error
    if problem.status in ("infeasible", "infeasible_inaccurate"):
        raise Infeasible("the LMI has no solution")
    if problem.status not in ("optimal", "optimal_inaccurate"):
        raise SolverFailure(f"the solver stopped with status {problem.status}")


def minimise(cost: Matrix, definite: Sequence[Matrix], others: Sequence[Any] = ()) -> None:
    """Minimise a cvxpy cost with each of `definite` ≻ 0, and check their eigenvalues."""
    import cvxpy as cp
    from scipy.sparse import eye_array

    cones = [H(M) / 2 >> MARGIN * eye_array(M.shape[0]) for M in definite]
    solve(cp.Problem(cp.Minimize(cost), [*cones, *others]))
    for M in definite:
        require_definite(M.value)


def require_definite(M: Array) -> None:
    """Never trust the solver's status: raise unless the matrix that it chose is ≻ 0."""
    least = least_eigenvalue(M)
    if least <= 0:
        raise SolverFailure(
            f"the solver's answer is not positive definite (least eigenvalue {least:.3g})"
        )


def require_semidefinite(M: Array) -> None:
    """The same for M ⪰ 0, which a solver can meet only to within its tolerance."""
    require_definite(M + MARGIN * np.eye(len(M)))
