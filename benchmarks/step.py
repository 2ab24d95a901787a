"""Time the compositional step: `python benchmarks/step.py`. Exits 1 if a target is missed."""

import itertools
import statistics
import sys
import time
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from platoon_sim.codesign import (
    Conditions,
    DesignSettings,
    LocalDesign,
    PlatoonDesign,
    design_local,
    true_gamma,
)
from platoon_sim.codesign.certificate import certificate, forget_certificates

I3, O3 = np.eye(3), np.zeros((3, 3))
# The link load has to be worked out for every member, and weakens each new link.
HARD = Conditions(delay=0.02, beacon_period=0.1, radar_delay=0.1, mass_error=0.4, lag_error=0.4)


def seconds(job: Callable[[], object]) -> float:
    forget_certificates()
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def medians(jobs: list[Callable[[], object]], rounds: int) -> list[float]:
    """The jobs take turns of at least 50 ms, so that a busy machine slows them alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            end = time.perf_counter() + 0.05
            while time.perf_counter() < end:
                taken.append(seconds(job))
    return [statistics.median(taken) for taken in times]


def platoon(count: int, settings: DesignSettings) -> PlatoonDesign:
    cars = {f"v{i}": design_local(settings) for i in range(count)}
    return PlatoonDesign.form(cars, settings, conditions=HARD)


def plain_step(design: PlatoonDesign, local: LocalDesign) -> float:
    """Theorem 3 as printed, for one more vehicle of the same type. Returns its γ̂.

    Every earlier vehicle is a candidate in both directions, and W̃_ii ≻ 0 is the Schur form over
    all of the earlier W.
    """
    count, nu, rho = len(design.members), -local.supply.X11[0, 0], -local.supply.X22[0, 0]
    p, bound, S = cp.Variable(), cp.Variable(), -1 / (2 * nu)

    def gain() -> cp.Expression:
        return cp.vstack([np.zeros((2, 3)), cp.Variable((1, 3))])

    V, Q_ii = -p * nu * I3, gain()
    W_ii = cp.bmat(
        [
            [V, O3, Q_ii, V],
            [O3, I3, I3, O3],
            [Q_ii.T, I3, -S * (Q_ii + Q_ii.T) + p * rho * I3, -S * V],
            [V, O3, -S * V, bound * I3],
        ]
    )
    cost, row = bound + cp.abs(bound - local.bound), []
    for j in range(count):
        Q_ij, Q_ji = gain(), gain()
        cost += 0.1 * (count - j) * (cp.sum(cp.abs(Q_ij)) + cp.sum(cp.abs(Q_ji)))
        third = [Q_ji.T, O3, -S * (Q_ij + Q_ji.T), O3]
        row.append(cp.bmat([[O3, O3, Q_ij, O3], [O3] * 4, third, [O3] * 4]))
    W_i = cp.hstack(row)
    W = cp.bmat([[certificate(design.parts).dense(), W_i.T], [W_i, W_ii]])
    problem = cp.Problem(cp.Minimize(cost), [W >> 1e-6 * np.eye(W.shape[0]), bound <= 100])
    problem.solve(solver="CLARABEL", chordal_decomposition_merge_method="parent_child")
    return float(bound.value)


def main() -> int:
    ours, papers = DesignSettings(), DesignSettings(indices="scalar", leader_cost=0)
    cold = seconds(lambda: platoon(10, ours))
    car, paper_car = design_local(ours), design_local(papers)
    ten, nineteen, long = (platoon(count, ours) for count in (10, 19, 200))
    paper_nineteen = platoon(19, papers)

    plain, step, scalar_step, short_join, long_join = medians(
        [
            lambda: plain_step(paper_nineteen, paper_car),
            lambda: nineteen.join("new", car, 20),
            lambda: paper_nineteen.join("new", paper_car, 20),
            lambda: ten.join("new", car, 6),
            lambda: long.join("new", car, 101),
        ],
        rounds=15,
    )
    bounds = (
        plain_step(paper_nineteen, paper_car),
        paper_nineteen.join("new", paper_car, 20).gamma ** 2,
    )
    together, norm = medians(
        [lambda: platoon(30, DesignSettings(method="centralized")), lambda: true_gamma(long)],
        rounds=3,
    )
    delays = itertools.count(0.12, 1e-6)  # never the same, so that no bound comes from a cache
    (gaps,) = medians([lambda: ten.under(Conditions(delay=next(delays))).gap_bound()], rounds=3)
    speedup, growth = plain / max(step, scalar_step), long_join / short_join

    print(f"form ten, cold             {1e3 * cold:8.1f} ms   (target 300)")
    print(f"20th step, matrix indices  {1e3 * step:8.1f} ms")
    print(f"20th step, scalar indices  {1e3 * scalar_step:8.1f} ms   γ² = {bounds[1]:.3f}")
    print(f"20th step, written plainly {1e3 * plain:8.1f} ms   γ² = {bounds[0]:.3f}")
    print(f"plain ÷ the slower of ours {speedup:8.1f}      (target 30)")
    print(f"join in the middle of 10   {1e3 * short_join:8.1f} ms")
    print(f"join in the middle of 200  {1e3 * long_join:8.1f} ms")
    print(f"200 ÷ 10                   {growth:8.2f}      (target 2)")
    print(f"centralized design of 30   {1e3 * together:8.1f} ms")
    print(f"true norm of 200           {1e3 * norm:8.1f} ms")
    print(f"gap bound of 10            {1e3 * gaps:8.1f} ms")
    return int(cold > 0.3 or speedup < 30 or growth > 2)


if __name__ == "__main__":
    sys.exit(main())
