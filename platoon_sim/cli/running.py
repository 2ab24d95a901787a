"""The command `run`."""

from pathlib import Path
from typing import Annotated

import typer

from platoon_sim.cli.arguments import ScenarioName, Settings, parse_settings
from platoon_sim.cli.terminal import progress_bar, say

_UPDATES = 200  # of the progress bar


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
            from platoon_sim.plots import draw_all

            draw_all(result, folder)
        say(f"Open {folder / 'report.html'} or {folder / 'animation.gif'}")
