"""The command `run`."""

import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from platoon_sim.cli.arguments import ScenarioName, Settings, parse_settings
from platoon_sim.cli.terminal import progress_bar, say
from platoon_sim.errors import PlatoonSimError

if TYPE_CHECKING:
    from platoon_sim.records import Run

_UPDATES = 200  # of the progress bar
_SHARED_ROWS = 2_000_000  # of trajectories, up to which two processes may each hold the run


def run(
    scenario: ScenarioName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: results/<name>.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="In place of the scenario's seed.")
    ] = None,
    settings: Settings = None,
    no_plots: Annotated[
        bool, typer.Option("--no-plots", help="Leave out the animation, figures and report.")
    ] = False,
) -> None:
    """Simulate a scenario, save the run and print a summary."""
    from platoon_sim.cli.summary import print_alarms, print_summary
    from platoon_sim.records.folder import check_run_folder, file_name
    from platoon_sim.scenario import inline_traces, load_scenario
    from platoon_sim.scenario.naming import naming

    overrides = parse_settings(settings) | ({} if seed is None else {"seed": seed})
    loaded = load_scenario(scenario, overrides)
    folder = out or Path("results", file_name(loaded.name))
    check_run_folder(folder)
    with (
        naming(scenario),
        progress_bar("Simulating", loaded.duration) as progress,
    ):
        loaded = inline_traces(loaded)  # a bad trace is refused before the slow import

        from platoon_sim.simulation import Simulation

        simulation = Simulation(loaded)
        for _ in range(_UPDATES):
            simulation.advance(loaded.duration / _UPDATES)
            progress(simulation.time)
        result = simulation.run()
    with progress_bar("Saving"):
        result.save(folder)
    print_summary(result)
    print_alarms(result)
    say()
    say(f"Results are in {folder}")
    if not no_plots:
        with progress_bar("Drawing"):
            _draw(result, folder)
        say(f"Open {folder / 'report.html'} or {folder / 'animation.gif'}")


def _draw(result: "Run", folder: Path) -> None:
    """The film in a process of its own, beside the report, unless the run is too big for two."""
    from platoon_sim.plots import draw_all, write_report

    if len(result.trajectories) > _SHARED_ROWS:
        draw_all(result, folder)
        return
    saved = folder.absolute()
    animate = ["-m", "platoon_sim", "animate", str(saved), "--out", str(saved / "animation.gif")]
    with subprocess.Popen(
        [sys.executable, "-P", *animate], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as film:
        write_report(result, folder)
        _, complaint = film.communicate()
    if film.returncode:
        last = complaint.decode(errors="replace").strip().rpartition("error: ")[2]
        raise PlatoonSimError(f"the animation was not drawn: {last or 'its process was ended'}")
