"""The command `response`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from platoon_sim.cli.arguments import ScenarioName, Settings, parse_settings
from platoon_sim.cli.terminal import progress_bar, say, table
from platoon_sim.errors import InputError

_MOST_COLUMNS = 12


def response(
    scenario: ScenarioName,
    frequencies: Annotated[
        str, typer.Option(metavar="F1,F2", help="In Hz.")
    ] = "0.01,0.02,0.03,0.05,0.07,0.1,0.15,0.2,0.3,0.5,0.7,1",
    platoon: Annotated[
        str | None, typer.Option(metavar="ID", help="Default: the first platoon.")
    ] = None,
    settings: Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. Default: results/<name>-response."),
    ] = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Leave out the figure.")] = False,
) -> None:
    """Measure how a swing of speed passes down a platoon."""
    import numpy as np

    from platoon_sim.experiments import frequency_response
    from platoon_sim.records.csv_files import write_table
    from platoon_sim.records.folder import check_writable, drafting, file_name
    from platoon_sim.scenario import load_scenario

    try:
        hertz = sorted({float(text) for text in frequencies.split(",")})
    except ValueError:
        raise InputError(f"--frequencies {frequencies}: write numbers, as in 0.05,0.2") from None
    loaded = load_scenario(scenario, parse_settings(settings))
    folder = out or Path("results", f"{file_name(loaded.name)}-response")
    check_writable(folder)
    with progress_bar("Measuring"):
        gains = frequency_response(loaded, hertz, platoon)
    names = gains["vehicle"].unique(maintain_order=True).to_list()
    shown = np.linspace(0, len(names) - 1, min(len(names), _MOST_COLUMNS), dtype=int)
    rows = [["Hz", *(names[index] for index in shown)]]
    for frequency, row in zip(hertz, gains["gain"].to_numpy().reshape(-1, len(names)), strict=True):
        rows.append([f"{frequency:g}", *(f"{gain:.3f}" for gain in row[shown])])
    table(rows)
    say()
    frequency, vehicle, gain, controller = gains.sort("gain").row(-1)
    say(f"The swing of each member's speed under {controller}, over the reference's.")
    if len(shown) < len(names):
        say(f"These are {len(shown)} of the {len(names):,} members; response.csv has all.")
    say(f"The largest is {gain:.3f}, of {vehicle} at {frequency:g} Hz.")
    with drafting(folder / "response.csv") as draft:
        write_table(gains, draft)
    if not no_plots:
        from platoon_sim.plots import plot_response
        from platoon_sim.plots.figures.files import save_figure

        with drafting(folder / "response.png") as draft:
            save_figure(partial(plot_response, gains), draft)
    say(f"Results are in {folder}")
