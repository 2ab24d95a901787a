"""Vehicle-steps a second against plain SUMO, measured in the same run, and how the cost scales.

    python benchmarks/speed.py [--repeats 3]

Ours is the whole simulation: noise, radio, safety filter, audit and design, in platoons of ten,
with a sample each second. Each run is a fresh process, so no design is left from an earlier one.
SUMO drives as many CACC vehicles at the same step, with no output. Exits 1 on a missed target.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sumo
import tomli_w

STEP = 0.01
SPEED = 25
SUMO_BIN = Path(sumo.SUMO_HOME) / "bin"
CASES = ((10, 3600, 2), (100, 600, 3), (1000, 600, 3))  # vehicles, seconds, the ratio to reach


def run_ours(folder, vehicles, duration, sample_interval=1):
    """The seconds of the simulation, and the peak memory of the whole command in MB."""
    platoons = [
        {"id": f"P{n}-", "vehicles": 10, "position": 150 * (n + 1), "speed": SPEED}
        for n in range(vehicles // 10)
    ]
    scenario = {"duration": duration, "step": STEP, "sample_interval": sample_interval}
    (folder / "ours.toml").write_text(tomli_w.dumps(scenario | {"platoons": platoons}))
    command = [
        sys.executable,
        "-m",
        "platoon_sim",
        "run",
        "ours.toml",
        "--out",
        "out",
        "--no-plots",
    ]
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    summary = json.loads((folder / "out/summary.json").read_text())
    assert status == 0 and summary["audit"]["holds"]
    assert summary["vehicle_steps"] == round(vehicles * duration / STEP)
    return json.loads((folder / "out/timing.json").read_text())["simulate"], usage.ru_maxrss / 1024


def run_sumo(folder, vehicles, duration):
    length = 40 * vehicles + SPEED * duration + 1000
    (folder / "n.xml").write_text(
        f'<nodes><node id="a" x="0" y="0"/><node id="b" x="{length}" y="0"/></nodes>'
    )
    (folder / "e.xml").write_text(f'<edges><edge id="e" from="a" to="b" speed="{SPEED}"/></edges>')
    cars = "".join(
        f'<vehicle id="{n}" type="t" route="r" depart="0" departSpeed="{SPEED}" '
        f'departPos="{40 * (vehicles - n)}" insertionChecks="none"/>'
        for n in range(vehicles)
    )
    (folder / "r.xml").write_text(
        '<routes><vType id="t" carFollowModel="CACC" length="4.5" speedDev="0"/>'
        f'<route id="r" edges="e"/>{cars}</routes>'
    )
    quietly = {"cwd": folder, "check": True, "capture_output": True}
    subprocess.run(
        [SUMO_BIN / "netconvert", "-n", "n.xml", "-e", "e.xml", "-o", "net.xml"], **quietly
    )

    def seconds_until(end):
        options = ["--step-length", str(STEP), "--end", str(end), "--no-step-log"]
        start = time.perf_counter()
        subprocess.run([SUMO_BIN / "sumo", "-n", "net.xml", "-r", "r.xml", *options], **quietly)
        return time.perf_counter() - start

    return seconds_until(duration) - seconds_until(STEP)  # its start-up does not count


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3, help="the best of this many counts")
    repeats = range(parser.parse_args().repeats)
    met, seconds = [], {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("| Vehicles | Simulated, s | Ours, million/s | SUMO, million/s | Ratio | Target |")
        print("|---" * 6 + "|")
        for vehicles, duration, target in CASES:
            ours = min(run_ours(folder, vehicles, duration)[0] for _ in repeats)
            theirs = min(run_sumo(folder, vehicles, duration) for _ in repeats)
            millions, seconds[vehicles] = vehicles * duration / STEP / 1e6, ours
            print(
                f"| {vehicles} | {duration} | {millions / ours:.2f} | {millions / theirs:.2f} ",
                end="",
            )
            print(f"| {theirs / ours:.1f} | {target} |", flush=True)
            met.append(theirs / ours >= target)

        longer = min(run_ours(folder, 100, 6000)[0] for _ in repeats)
        for what, factor in (("vehicles", seconds[1000]), ("duration", longer)):
            print(f"Ten times the {what}: {factor / seconds[100]:.1f} times the time (at most 12)")
            met.append(factor / seconds[100] <= 12)
        _, megabytes = run_ours(folder, 1000, 600, sample_interval=0.1)
        print(f"1000 vehicles, ten minutes, default sampling: {megabytes:.0f} MB (under 1000)")
    return not (all(met) and megabytes < 1000)


if __name__ == "__main__":
    sys.exit(main())
