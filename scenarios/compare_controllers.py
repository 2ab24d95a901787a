"""All four controllers on the on-ramp, at several loss rates.

    python scenarios/compare_controllers.py [FOLDER] [SEEDS]

The platoon of highway-ramp takes in its three ramp vehicles, and then brakes from 24 to 8 m/s.
Prints the means over the seeds as a table. The runs and their plots go to the folder.
"""

import sys

import polars as pl

from platoon_sim import sweep

VARY = {
    "platoons.A.controller": ["codesign", "acc", "path", "ploeg"],
    "radio.loss": [0, 0.3, 0.6],
}
BRAKE = {"time": 55, "action": "brake", "platoon": "A", "deceleration": 3, "speed": 8}
COLUMNS = {
    "Collisions": pl.col("collisions").sum(),
    "Joined, of 3": pl.col("merges.joined").mean(),
    "Merge delay, s": pl.col("merges.delay").mean(),
    "Least gap, m": pl.col("min_gap").mean(),
    "Largest spacing error, m": pl.col("max_spacing_error").mean(),
    "RMS jerk, m/s³": pl.col("rms_jerk").mean(),
    "Filtered, s": pl.col("time_filtered").mean(),
    "Beacons heard": pl.col("beacons_received").mean().round().cast(int),
    "Certified γ": pl.col("gamma").cast(float).max(),
}


def main(folder="results/compare-controllers", seeds=20):
    overrides = {"duration": 80, "events": [BRAKE]}
    result = sweep("highway-ramp", VARY, seeds=int(seeds), out=folder, overrides=overrides)
    table = result.runs.group_by(*VARY, maintain_order=True).agg(**COLUMNS)
    print("|", " | ".join(["Controller", "Loss", *COLUMNS]), "|")
    print("|---" * table.width + "|")
    for controller, loss, *values in table.rows():
        print("|", " | ".join([controller, f"{float(loss):.0%}", *map(cell, values)]), "|")


def cell(value):
    return "none" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)


if __name__ == "__main__":
    main(*sys.argv[1:3])
