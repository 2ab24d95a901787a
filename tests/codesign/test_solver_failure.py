"""A solver that misbehaves gives a reason, and the last good design stays as it was."""

import cvxpy as cp
import numpy as np
import pytest

from platoon_sim.codesign import DesignSettings, SolverFailure, design_local
from platoon_sim.errors import InputError

REAL_SOLVE = cp.Problem.solve


class PanicException(BaseException):
    """Stands in for the exception that a Rust panic becomes."""


def raising(error):
    def solve(problem, **options):
        raise error

    return solve


def lying(change):
    def solve(problem, **options):
        REAL_SOLVE(problem, **options)
        for variable in problem.variables():
            variable.save_value(change(variable.value))

    return solve


def stopping_early(problem, **options):
    REAL_SOLVE(problem, **options, max_iter=1)


@pytest.mark.parametrize("method", ["decentralized", "centralized"])
@pytest.mark.parametrize(
    ("solve", "reason"),
    [
        (raising(cp.SolverError("out of luck")), "out of luck"),
        (raising(PanicException("index out of bounds")), "PanicException"),
        (lying(lambda x: 0.9 * x), "not positive definite"),
        (lying(lambda x: np.nan * x), "breaks the limits"),
        (stopping_early, "status user_limit"),
    ],
    ids=["raises", "panics", "indefinite", "nan", "stops"],
)
def test_a_failed_solve_changes_nothing(platoon, monkeypatch, method, solve, reason):
    design, car = platoon(3, method=method), design_local(DesignSettings())
    before, joined = design.record(), design.join("x", car, 2).record()
    with monkeypatch.context() as patch:
        patch.setattr(cp.Problem, "solve", solve)
        with pytest.raises(SolverFailure, match=reason):
            design.join("x", car, 2)
        with pytest.raises(SolverFailure, match=reason):
            design.leave("v2")
        assert design.without("v2").members == ("v1", "v3")
    assert design.record() == before
    assert design.join("x", car, 2).record() == joined


def test_a_local_design_is_checked_too(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", lying(lambda x: 0.5 * x))
    with pytest.raises(InputError, match="not positive definite"):
        design_local(DesignSettings(), pole_radius=3.21)


def test_ctrl_c_is_not_a_solver_failure(platoon, monkeypatch):
    design = platoon(2)
    monkeypatch.setattr(cp.Problem, "solve", raising(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        design.leave("v1")
