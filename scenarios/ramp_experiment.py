"""A ramp experiment in Python, with a SimPy process of its own.

    python scenarios/ramp_experiment.py [FOLDER]

A van joins from the on-ramp. The dispatcher sees that, and sends the vehicle behind the van to
the off-ramp: which one that is, only the run can tell.
"""

import sys
from pathlib import Path

from platoon_sim import Platoon, Ramp, Scenario, Simulation, Vehicle, VehicleType
from platoon_sim.plots import animate

SCENARIO = Scenario(
    name="ramp-experiment",
    duration=70,
    types={"van": VehicleType(length=6, mass=3000, lag=0.3, max_acceleration=2, max_braking=7)},
    ramps=[
        Ramp(id="in", kind="on", start=600, end=900),
        Ramp(id="out", kind="off", start=1200, end=1500),
    ],
    platoons=[Platoon(id="A", vehicles=["car", "car", "truck", "car", "car"], position=200)],
    vehicles=[Vehicle(id="van", type="van", ramp="in", depart=5, speed=20)],
)


def dispatcher(simulation):
    while "van" not in simulation.platoons["A"]:
        yield simulation.wait(1)
    members = simulation.platoons["A"]
    follower = members[(members.index("van") + 1) % len(members)]
    print(f"{simulation.time:.1f} s: the van is a member, so {follower} is sent to the off-ramp")
    outcome = yield simulation.request("leave", vehicle=follower, ramp="out")
    print(f"{simulation.time:.1f} s: the leave is {outcome}")


def main(folder="results/ramp-experiment"):
    simulation = Simulation(SCENARIO)
    simulation.process(dispatcher(simulation))
    run = simulation.run()
    run.save(folder)
    animate(run, Path(folder) / "animation.gif", speed=5)
    summary = run.summary
    print(
        f"{summary.collisions} collisions, least gap {summary.min_gap:.2f} m, γ {summary.gamma:.2f}"
    )
    print(f"The run and its animation are in {folder}")


if __name__ == "__main__":
    main(*sys.argv[1:2])
