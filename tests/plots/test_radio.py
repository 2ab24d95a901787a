"""Routes, messages, waits and interim states, on runs whose tables are filled in by hand."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from platoon_sim import load_run, plots
from platoon_sim.plots import style
from platoon_sim.plots.animation.charts import draw_charts
from platoon_sim.plots.animation.playback import Playback
from platoon_sim.plots.exchanges import Exchanges
from platoon_sim.plots.figures.files import _rewiring_sheets
from platoon_sim.plots.links import tiers
from platoon_sim.plots.rewirings import describe, rewirings
from platoon_sim.plots.story import story
from tests.plots import by_hand
from tests.plots.by_hand import LEADER, edge, position, with_edges
from tests.plots.test_animation import area, frame_at, where
from tests.plots.test_figures import assert_legible, new_axes

ROAD = slice(92, 290)  # the rows of a frame between the captions and the ruler


@pytest.fixture
def run(runs):
    return with_edges(runs("cruise"))


@pytest.fixture
def view(run, tmp_path):
    """The road at 10 s, with A2 in the middle and ten pixels to a metre."""
    middle = position(run, "A2", 10)
    return lambda run: frame_at(run, 10, tmp_path, stretch=(middle - 48, middle + 48))[ROAD]


def column(run, vehicle):
    return 480 + 10 * (position(run, vehicle, 10) - position(run, "A2", 10))


def added(picture, bare):
    """The first and last column in which the two differ."""
    columns = np.flatnonzero((picture != bare).any(axis=(0, 2)))
    return columns.min(), columns.max()


def test_a_radio_link_is_dashed_and_a_radar_link_is_not(run, view):
    def gaps(medium):
        picture = view(with_edges(run, edge("A1", "A3", medium=medium)))
        blue = np.flatnonzero((picture[..., 2] - picture[..., 0].astype(int) > 60).any(axis=0))
        return np.count_nonzero(np.diff(blue) > 1)

    assert gaps("radar") == 0 and gaps("radio") > 5


@pytest.mark.parametrize("sender", [LEADER, "A1"])
def test_relayed_data_is_drawn_from_the_relay(run, view, sender):
    own = edge(LEADER, "A1")
    bare = view(with_edges(run, own))
    straight = added(view(with_edges(run, own, edge(sender, "A3"))), bare)
    relayed = added(view(with_edges(run, own, edge(sender, "A3", via="A2"))), bare)
    assert straight[1] == pytest.approx(column(run, "A1"), abs=25)
    assert relayed == pytest.approx((column(run, "A3"), column(run, "A2")), abs=25)


def test_lines_that_overlap_lie_at_different_heights():
    assert tiers([(0, 4), (6, 10), (3, 7), (-5, -1)], 4) == [0, 0, 1, 0]
    assert tiers([(0, 9), (5, 8), (0, 7)], 2) == [0, 1, 1]  # too many: share with the shortest


def test_the_topology_figure_has_the_hops_and_their_medium(run):
    run = with_edges(run, edge("A1", "A2", medium="radar"), edge("A1", "A3", via="A2"))
    ax = plots.plot_topology(run, new_axes())
    places = {text.get_text(): text.xy[0] for text in ax.texts if hasattr(text, "xy")}
    (dashed,) = (line.get_xdata() for line in ax.lines if line.is_dashed())
    assert (dashed[0], dashed[-1]) == pytest.approx((places["A2"], places["A3"]), abs=0.2)
    key = [text.get_text().partition(",")[0] for text in ax.get_legend().get_texts()]
    assert key == ["radar link", "radio link", "relay"]
    assert_legible(ax)


def test_a_dead_zone_is_drawn_where_it_is(run, view):
    start = position(run, "A2", 10)
    run = by_hand.with_dead_zone(run, start, start + 20, 0.9)
    _, columns = where(view(run), style.DEAD_ZONE)
    assert (columns.min(), columns.max()) == pytest.approx((480, 680), abs=1.5)
    ax = plots.plot_time_space(run, new_axes())
    (band,) = ax.patches
    assert (band.get_y(), band.get_height()) == pytest.approx((start, 20))
    assert "dead zone, 90% loss" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_request_is_seen_to_fly_and_a_lost_one_gets_half_way(run, view):
    def sent(time, delivered):
        return view(by_hand.with_messages(run, (time, "A3", "A1", "leave request", delivered)))

    bare = sent(11.0, True)
    assert (sent(8.9, True) == bare).all()
    early, late = (added(sent(time, True), bare)[1] for time in (9.7, 9.1))
    assert column(run, "A3") < early < column(run, "A2") < late
    assert area(sent(9.1, True), style.LOST) == 0
    assert where(sent(9.1, False), style.LOST)[1].mean() == pytest.approx(column(run, "A2"), abs=3)


def test_only_a_real_wait_is_marked(run, view):
    plans = [("A", 1, "A2", 9.95, 10.08, True), ("A", 1, "A3", 9.95, 11.0, True)]
    waiting, later = (
        view(by_hand.with_plans(run, *rows)) for rows in (plans, [("A", 1, "A3", 12.0, 14.0, True)])
    )
    assert added(waiting, later) == pytest.approx([column(run, "A3")] * 2, abs=11)


def test_a_wait_goes_on_through_versions_that_were_never_heard(run):
    rows = [
        ("A", version, name, version / 4, (version + 1) / 4, name == "A1" or version == 2)
        for version in range(3)
        for name in ("A1", "A2")
    ]
    run = by_hand.with_plans(run, *rows, ("A", 3, "A3", 19.9, None, False))
    assert Exchanges(run).waits == [("A2", 0, 0.75), ("A3", 19.9, math.inf)]


@pytest.fixture
def stepwise(run):
    """A2 joins between A1 and A3, in steps of which one stalls. Later a route changes."""
    run = with_edges(
        run,
        edge(LEADER, "A1"),
        edge(LEADER, "A3", 0, 15),
        edge(LEADER, "A3", 15, via="A2"),
        edge("A1", "A3", 0, 5, "radar"),
        edge(LEADER, "A2", 5.2),
        edge("A1", "A2", 5.2, medium="radar"),
        edge("A2", "A3", 7, medium="radar"),
    )
    interim = {"cause": "interim", "solved": []}
    return by_hand.with_records(
        run,
        interim | {"time": 5.0, "gamma": 9.0},
        interim | {"time": 5.2},
        {"time": 7.1, "cause": "join", "solved": ["A2", "A3"]},
    )


def test_the_steps_of_an_event_are_one_rewiring(stepwise):
    join, route = rewirings(stepwise)
    assert (join.start, join.time, len(join.before), len(join.after)) == (5, 7.1, 3, 5)
    assert describe(stepwise, join) == ("A2 joins", ["A2", "A3"])
    assert describe(stepwise, route) == ("new routes", [])
    for number in (1, 2):
        assert_legible(plots.plot_rewiring(stepwise, new_axes(), number=number))


def test_a_platoon_that_falls_apart_one_by_one_is_one_rewiring(run):
    run = with_edges(
        run,
        edge(LEADER, "A1"),
        *(edge(LEADER, name, 0, time) for name, time in (("A2", 0.5), ("A3", 0.8))),
        edge("leader of B", "A2", 0.5, platoon="B"),
        edge("leader of C", "A3", 0.8, platoon="C"),
    )
    (change,) = rewirings(run)
    assert [link.platoon for link in change.before] == ["A"] * 3
    assert sorted(link.platoon for link in change.after) == ["A", "B", "C"]


def test_a_change_of_medium_is_no_rewiring(run):
    assert not rewirings(with_edges(run, edge("A1", "A2", 0, 5, "radar"), edge("A1", "A2", 5)))


def test_changes_of_route_do_not_crowd_out_a_join(run):
    routes = [
        edge(LEADER, "A3", 1.1 * n, 1.1 * (n + 1), via="A1" if n % 2 else None) for n in range(18)
    ]
    run = with_edges(run, edge(LEADER, "A1"), *routes, edge(LEADER, "A2", 1.1 * 3))
    names = [sheet.name for sheet in _rewiring_sheets(run)]
    assert len(names) == 12 and "topology-03" in names


def test_interim_states_are_no_events_but_their_gamma_counts(stepwise):
    assert [moment.time for moment in story(stepwise)] == [0, 7.1]
    ax = plots.plot_gamma(stepwise, new_axes())
    (dots,), (certified, true) = ax.findobj(PathCollection), ax.findobj(LineCollection)
    assert dots.get_offsets()[:, 0].tolist() == [0, 7.1]
    assert certified.get_segments()[0][:, 1].max() == 9
    assert true.get_segments()[0][::2, 0].tolist() == [0, 5.2, 7.1]


def error_chart(run):
    return draw_charts(run, Figure((960 / 72, 540 / 72)), 180, Playback(0, 20, 1, 1, (960, 540)))[1]


@pytest.mark.parametrize(("times", "label"), [(0.5, None), (3, None), (1000, "250")])
def test_the_errors_stay_readable_beside_their_bound(run, times, label):
    errors = run.trajectories["spacing_error"]
    errors = errors * (0.25 / errors.abs().max())
    run = dataclasses.replace(run, trajectories=run.trajectories.with_columns(errors))
    ax = error_chart(by_hand.with_bound(run, 0.25 * times, held=0.687))
    lines, bound = ax.findobj(LineCollection)
    assert max(abs(line[:, 1]).max(initial=0) for line in lines.get_segments() if line.size) == (
        pytest.approx(0.25)
    )
    low, high = (line[0, 1] for line in bound.get_segments())
    assert -low == high < ax.get_ylim()[1] < 5 * 0.25
    if label:
        assert (ax.get_yticks()[-1], ax.get_yticklabels()[-1].get_text()) == (high, label)
    else:
        assert high == 0.25 * times
    assert f"{0.25 * times:.2f} m plus noise, for 68% of" in ax.get_title("right")


@pytest.mark.parametrize(
    ("metres", "faults", "note"),
    [(None, (), "no bound"), (0.1, ("A2",), "not certified"), (1e9, (), "no bound of any use")],
)
def test_a_bound_that_is_not_earned_is_not_drawn(run, metres, faults, note):
    ax = error_chart(by_hand.with_bound(run, metres, faults=faults))
    assert (len(ax.findobj(LineCollection)), ax.get_title("right")) == (1, note)


def test_a_run_of_format_1_is_drawn_without_naming_a_medium(tmp_path):
    run = load_run(Path(__file__).parents[1] / "records" / "released" / "format-1")
    assert area(frame_at(run, 5, tmp_path)[ROAD], style.PALETTE[0]) > 1000
    key = plots.plot_rewiring(run, new_axes()).get_legend().get_texts()
    assert key[0].get_text() == "link, as wide as its share"
    assert error_chart(run).get_title("right") == "no bound"
