import dataclasses
import itertools
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import polars as pl
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from platoon_sim import plots
from platoon_sim.errors import InputError
from platoon_sim.plots.figures import thinning
from platoon_sim.plots.figures.axes import FIGURE_SIZE
from platoon_sim.plots.rewirings import describe, rewirings
from tests.simulation.checks import at, platoon, run_of

PLOTS = [getattr(plots, name) for name in plots.__all__ if name.startswith("plot_")]
PLOTS.remove(plots.plot_response)  # it takes a table, and no run
CHANNEL_PLOTS = plots.plot_channel_busy, plots.plot_delivery


def new_axes():
    return FigureCanvasAgg(Figure(FIGURE_SIZE, layout="constrained")).figure.add_subplot()


def words(ax):
    return [text.get_text() for text in ax.texts]


def assert_legible(ax):
    """No label covers another, and none leaves the figure."""
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    labels = [text for text in (*ax.texts, *legend) if text.get_text() and not text.get_rotation()]
    for one, other in itertools.combinations(labels, 2):
        assert not one.get_window_extent().overlaps(other.get_window_extent()), (one, other)
    page = ax.figure.bbox.padded(1)
    assert all(page.contains(*corner) for corner in ax.get_tightbbox().corners())


@pytest.mark.parametrize("plot", [plot for plot in PLOTS if plot not in CHANNEL_PLOTS])
def test_each_figure_is_legible_on_the_axes_that_it_is_given(ramp_run, plot):
    ax = new_axes()
    assert plot(ramp_run, ax) is ax
    assert ax.has_data() or words(ax) == ["The scenario has no detectors"]
    assert_legible(ax)
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", CHANNEL_PLOTS)
def test_the_channels_figures_are_legible(plot):
    run = run_of(platoons=[platoon()], duration=10, radio={"model": "802.11p"})
    ax = plot(run, new_axes())
    assert ax.has_data()
    assert_legible(ax)


@pytest.mark.parametrize("name", ["single", "no-platoon", "empty", "baseline", "awkward"])
def test_unusual_runs_give_a_figure_or_say_why_not(runs, name):
    for plot in set(PLOTS) - {plots.plot_rewiring}:
        ax = plot(runs(name), new_axes())
        assert ax.has_data() or ax.texts, plot
        assert_legible(ax)


def test_without_axes_a_figure_is_made_for_pyplot(runs):
    ax = plots.plot_speeds(runs("cruise"))
    assert ax is plt.gca()
    plt.close()


def test_the_lines_are_the_recorded_values(ramp_run):
    lines = {line.get_label(): line for line in plots.plot_speeds(ramp_run, new_axes()).lines}
    assert set(lines) == set(ramp_run.vehicles["vehicle"])
    recorded = ramp_run.trajectories.filter(vehicle="r2").select("time", "speed")
    assert lines["r2"].get_xydata() == pytest.approx(recorded.to_numpy())


def test_the_true_gamma_lies_just_under_the_certified_one(ramp_run):
    stairs = plots.plot_gamma(ramp_run, new_axes()).findobj(LineCollection)
    certified, true = (lines.get_segments()[0][::2] for lines in stairs)
    assert certified.tolist() == [[record["time"], record["gamma"]] for record in ramp_run.designs]
    bounds = np.array([dict(certified.tolist())[time] for time in true[:, 0]])
    assert np.all((true[:, 1] < bounds) & (true[:, 1] > 0.7 * bounds))


def test_a_baseline_says_that_it_has_no_certificate(runs):
    for plot in (plots.plot_gamma, plots.plot_audit):
        assert "ploeg carry no certificate" in words(plot(runs("baseline"), new_axes()))[0]


def test_a_collision_is_flagged(runs):
    assert "COLLISION" in plots.plot_gaps(runs("collision"), new_axes()).get_title("right")
    assert not plots.plot_gaps(runs("cruise"), new_axes()).get_title("right")


def test_there_is_a_rewiring_for_each_join_and_leave(ramp_run):
    changes = rewirings(ramp_run)
    records = [record for record in ramp_run.designs[1:] if record["cause"] != "interim"]
    assert [change.time for change in changes] == sorted({record["time"] for record in records})
    assert describe(ramp_run, changes[0]) == ("r1 joins", records[0]["solved"])


def test_a_baseline_is_rewired_too(runs):
    labels = words(plots.plot_rewiring(runs("baseline"), new_axes()))
    assert [word for word in labels if word in {"A1", "A2", "A3", "A4"}] == [
        *["A1", "A2", "A3", "A4"],
        *["A1", "A3", "A4"],
    ]


def test_no_arc_strikes_through_its_share(ramp_run):
    ax = plots.plot_rewiring(ramp_run, new_axes())
    ax.figure.draw_without_rendering()
    shares = [text.get_window_extent() for text in ax.texts if text.get_text().endswith("%")]
    dashed = [line for line in ax.lines if line.is_dashed()]
    assert shares and dashed
    for line, share in itertools.product(dashed, shares):
        assert not share.count_contains(ax.transData.transform(line.get_xydata()))


def test_responses_fill_an_axis_that_they_share_and_name_their_laws():
    axes = Figure().subplots(1, 2, sharey=True)
    for ax, law, peak in zip(axes, ("acc", "path"), (1.3, 1.05), strict=True):
        columns = {"frequency": [0.1, 1], "vehicle": "A2", "gain": [1.0, peak], "controller": law}
        plots.plot_response(pl.DataFrame(columns), ax)
        assert ax.get_legend().get_title().get_text() == law
        low, high = axes[0].get_ylim()
        assert 0.9 < low < 1 and 1.3 < high < 1.4


def test_thinning_keeps_a_peak_of_one_sample(ramp_run, monkeypatch):
    monkeypatch.setattr(thinning, "_MAX_POINTS", 500)
    spike = pl.when(pl.int_range(pl.len()) == 4321).then(99).otherwise("speed").alias("speed")
    run = dataclasses.replace(ramp_run, trajectories=ramp_run.trajectories.with_columns(spike))
    curves = thinning.thinned(run, pl.col("speed"))
    assert len(curves.rows) < 600
    assert curves.rows["value"].max() == 99
    assert "least and greatest" in curves.note


@pytest.mark.parametrize(
    ("plot", "options", "cure"),
    [
        (plots.plot_topology, {"time": 21}, "0 to 20 s"),
        (plots.plot_rewiring, {"number": 1}, "has 0 rewirings"),
        (plots.plot_relative_positions, {"vehicle": "Z"}, "run.vehicles"),
    ],
)
def test_bad_options_name_the_cure(runs, plot, options, cure):
    with pytest.raises(InputError, match=cure):
        plot(runs("cruise"), new_axes(), **options)


def test_the_script_draws_the_papers_figures(tmp_path):
    script = Path(__file__).parents[2] / "scenarios" / "paper_figures.py"
    runpy.run_path(str(script))["main"](tmp_path)
    for method in ("centralized", "decentralized"):
        assert len(list(tmp_path.glob(f"{method}-*.png"))) == 5


def test_a_long_platoon_is_shown_where_it_changes_and_says_what_is_left_out():
    run = run_of(
        duration=25,
        step=0.1,
        radio={"range": 100},
        platoons=[platoon(vehicles=50, position=1000)],
        events=[at(1, "leave", vehicle="A40")],
    )
    number = max(n for n, change in enumerate(rewirings(run), 1) if not change.only_routes)
    assert "A41" in words(plots.plot_rewiring(run, new_axes(), number=number))
    assert "within 250 m" in plots.plot_relative_positions(run, new_axes()).get_title("left")
