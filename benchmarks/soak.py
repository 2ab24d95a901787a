"""Every bundled highway scenario, over many seeds and loss rates: no crash, nothing stuck.

    python benchmarks/soak.py [--seeds 50] [--jobs N] [SCENARIO ...]

Exits 1 if any run has a collision, an unfinished manoeuvre, a vehicle left on a ramp, or an
energy audit that fails.
"""

import argparse
import itertools
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

from platoon_sim import load_scenario, simulate
from platoon_sim.scenario import bundled_scenarios

LOSSES = (0, 0.3, 0.5)


def run_once(case):
    name, loss, seed = case
    return simulate(load_scenario(name, {"seed": seed, "radio.loss": loss})).summary


def faults(summary):
    counts = {
        "collisions": summary.collisions,
        "unfinished": summary.maneuvers.unfinished,
        "left on a ramp": summary.merges.entered - summary.merges.merged,
        "failed audit": not summary.audit.holds,
    }
    return {fault: count for fault, count in counts.items() if count}


def report(name, loss, summaries):
    maneuvers = [summary.maneuvers for summary in summaries]
    outcomes = ("completed", "rejected", "aborted", "unfinished")
    merging = [s.merges.success for s in summaries if s.merges.success is not None]
    cells = [
        name,
        f"{loss:.0%}",
        sum(summary.collisions for summary in summaries),
        f"{min(summary.min_gap for summary in summaries):.2f}",
        *(sum(getattr(counts, outcome) for counts in maneuvers) for outcome in outcomes),
        f"{min(merging):.1%}" if merging else "",
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    highways = [name for name in bundled_scenarios() if name != "paper"]
    parser.add_argument("scenarios", nargs="*", default=highways)
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    seeds = range(1, options.seeds + 1)

    print("| Scenario | Loss | Collisions | Least gap, m | Completed | Rejected | Aborted ", end="")
    print("| Unfinished | Merged without a stop, worst seed |\n" + "|---" * 9 + "|")
    failures = []
    with ProcessPoolExecutor(options.jobs, multiprocessing.get_context("spawn")) as pool:
        for name, loss in itertools.product(options.scenarios, LOSSES):
            summaries = list(pool.map(run_once, [(name, loss, seed) for seed in seeds]))
            report(name, loss, summaries)
            failures += [(name, loss, s.seed, faults(s)) for s in summaries if faults(s)]
    for name, loss, seed, found in failures:
        print(f"FAILED: {name} --seed {seed} --set radio.loss={loss}: {found}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
