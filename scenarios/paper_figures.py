"""The paper's figures, for the centralized and the decentralized design.

    python scenarios/paper_figures.py [FOLDER]

writes the topology, positions, speeds and both errors of each to results/paper-figures/.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from platoon_sim import load_scenario, plots, simulate

FIGURES = {
    "topology": plots.plot_topology,
    "positions": plots.plot_time_space,
    "speeds": plots.plot_speeds,
    "position-errors": plots.plot_position_errors,
    "speed-errors": plots.plot_speed_errors,
}


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for method in ("centralized", "decentralized"):
        run = simulate(load_scenario("paper", {"design.method": method}))
        for name, plot in FIGURES.items():
            figure = Figure((7, 3.5), layout="constrained")
            figure.suptitle(f"{method.capitalize()} co-design, γ² = {run.summary.gamma**2:.3f}")
            plot(run, figure.add_subplot())
            figure.savefig(folder / f"{method}-{name}.png", dpi=200)
    print(f"Wrote {2 * len(FIGURES)} figures to {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "results/paper-figures"))
