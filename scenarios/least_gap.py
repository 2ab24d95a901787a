"""The least gap that the design certifies, and the lane capacity that follows, for each radio.

    python scenarios/least_gap.py [PICTURE]

Platoons of eight cars drive at 25 m/s, 1.2 s apart. Each asks for the least constant gap that the
safety filter allows. Where its radio cannot hold that, it takes the narrowest of the wider ones,
or else the least time gap without the leader. Nothing is simulated.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from platoon_sim import Platoon, Scenario
from platoon_sim.codesign import PlatoonDesign
from platoon_sim.dynamics.parameters import run_conditions
from platoon_sim.scenario.conditions import local_design_of

SIZE, SPEED, LENGTH, BETWEEN = 8, 25, 4.5, 2 + 1.2 * 25
GAPS = (2, 4, 6, 10)  # m. The first is also the base gap of a time gap
RATES = (2, 5, 10, 25)  # Hz
LOSSES = [tenths / 10 for tenths in range(10)]


def least_gap(rate, loss):
    """In metres, with the topology that keeps it."""
    found, car = [], None
    for gap in GAPS:
        platoon = Platoon(id="A", vehicles=SIZE, speed=SPEED, gap=gap)
        radio = {"beacon_rate": rate, "loss": loss}
        scenario = Scenario(duration=1, radio=radio, platoons=[platoon])
        conditions = run_conditions(scenario, platoon)
        car = car or local_design_of(scenario, "car", conditions)
        cars = dict.fromkeys(platoon.members, car)
        design = PlatoonDesign.form(cars, scenario.design, conditions=conditions)
        assert design.faults() == []
        found.append((max(conditions.gap, gap + design.headway * SPEED), design.topology))
        if not design.leaderless:
            break
    return min(found)


def capacity(gap):
    """Vehicles an hour."""
    return 3600 * SPEED * SIZE / (SIZE * LENGTH + (SIZE - 1) * gap + max(BETWEEN, gap))


def main(picture="results/least-gap.png"):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    gaps, flows = figure.subplots(1, 2)
    print("| Loss |", " | ".join(f"{loss:.0%}" for loss in LOSSES), "|")
    for rate in RATES:
        least = [least_gap(rate, loss)[0] for loss in LOSSES]
        cells = (f"{gap:.1f} m, {capacity(gap):,.0f}" for gap in least)
        print(f"| {rate} Hz |", " | ".join(cells), "|", flush=True)
        gaps.plot(LOSSES, least, "o-", label=f"{rate} Hz")
        flows.plot(LOSSES, list(map(capacity, least)), "o-")
    gaps.set(xlabel="Share of beacons lost", ylabel="Least certified gap at 25 m/s, m", ylim=0)
    flows.set(xlabel="Share of beacons lost", ylabel="Lane capacity, vehicles an hour", ylim=0)
    figure.legend(handles=gaps.lines, loc="outside upper center", ncols=len(gaps.lines))
    Path(picture).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=150)


if __name__ == "__main__":
    main(*sys.argv[1:2])
