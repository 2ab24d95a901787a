import dataclasses
import math
import tracemalloc

import imageio_ffmpeg
import matplotlib
import networkx as nx
import numpy as np
import polars as pl
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from platoon_sim.errors import InputError
from platoon_sim.plots import animate, style
from platoon_sim.plots.camera import aim_camera
from platoon_sim.plots.traffic import Traffic
from tests.simulation.checks import at, platoon, run_of

ROAD = slice(92, 320)  # the rows of a frame between the captions and the key


def frame_at(run, time, folder, **options):
    out = animate(run, folder / "frame.gif", start=time, end=time + 0.01, **options)
    with Image.open(out) as film:
        return np.array(film.convert("RGB"))


def where(picture, colour):
    """The rows and columns of the pixels of a colour."""
    return np.nonzero((picture == np.rint(np.multiply(to_rgb(colour), 255))).all(axis=-1))


def area(picture, colour):
    return len(where(picture, colour)[0])


def test_a_gif_has_the_frames_size_and_rate_asked_for(runs, tmp_path):
    done = []
    options = {"start": 2, "end": 6, "speed": 2, "fps": 5, "size": (481, 333)}
    out = animate(runs("cruise"), tmp_path / "new" / "-a %d.gif", progress=done.append, **options)
    with Image.open(out) as film:
        assert (film.n_frames, film.size, film.info["duration"]) == (11, (481, 333), 200)
    assert done == pytest.approx(np.arange(1, 12) / 11)
    assert list(out.parent.iterdir()) == [out]


def test_a_closure_shows_while_it_holds_and_an_acc_is_no_human(runs, tmp_path):
    frames = [frame_at(runs("restricted"), time, tmp_path) for time in (1, 3, 5)]
    closed, reserved = style.CLOSURES["closed"], style.CLOSURES["reserved for connected"]
    acc = style.NO_RADIO["production ACC"]
    assert [area(frame[ROAD], closed) > 10_000 for frame in frames] == [False, True, False]
    assert all(area(frame[ROAD], reserved) > 10_000 for frame in frames)
    assert area(frames[0][ROAD], acc) > 100
    key = frames[0][ROAD.stop : 370]
    assert all(area(key, colour) > 100 for colour in (closed, reserved, acc))


def test_an_mp4_plays_for_as_long_as_asked(runs, tmp_path):
    out = animate(runs("cruise"), tmp_path / "film.MP4", end=4, speed=2, fps=10, size=(481, 271))
    frames, seconds = imageio_ffmpeg.count_frames_and_secs(out)
    assert (frames, seconds) == (21, pytest.approx(2.1, abs=0.11))


def test_memory_does_not_grow_with_the_frames(runs, tmp_path):
    held = []
    tracemalloc.start()
    try:
        animate(
            runs("single"),
            tmp_path / "film.mp4",
            speed=4,
            fps=12,
            size=(640, 360),
            progress=lambda _: held.append(tracemalloc.get_traced_memory()[0]),
        )
    finally:
        tracemalloc.stop()
    assert len(held) == 61
    assert held[-1] - held[5] < 640 * 360 * 4


def test_vehicles_are_drawn_to_scale_where_they_are(runs, tmp_path):
    run = dataclasses.replace(runs("single"), topology=nx.MultiDiGraph(), designs=[])
    front = run.trajectories.filter(pl.col("time") >= 10)["x"][0]
    picture = frame_at(run, 10, tmp_path, stretch=(front - 30, front + 66))  # 10 pixels a metre
    _, columns = where(picture[ROAD], style.PALETTE[0])
    assert (columns.min(), columns.max()) == pytest.approx((255, 300), abs=1.5)


def test_links_to_the_back_run_below_the_road_and_to_the_front_above(runs, tmp_path):
    run = runs("cruise")
    reversed_links = nx.MultiDiGraph(run.topology.subgraph(["A1", "A2", "A3"])).reverse()
    backward = frame_at(run, 10, tmp_path)[ROAD]
    forward = frame_at(dataclasses.replace(run, topology=reversed_links), 10, tmp_path)[ROAD]
    road = np.flatnonzero(np.bincount(where(backward, style.TARMAC)[0]) > 500)
    below, above = (where(picture, style.PALETTE[0])[0] for picture in (backward, forward))
    assert road.min() < below.min() and below.max() > road.max()
    assert above.min() < road.min() and above.max() < road.max()


def test_solved_vehicles_light_up_after_their_step(ramp_run, tmp_path):
    join = next(record for record in ramp_run.designs if record["cause"] == "join")
    before, after = (frame_at(ramp_run, join["time"] + dt, tmp_path) for dt in (-0.2, 0.2))
    assert area(before[ROAD], style.GLOW) == 0
    assert area(after[ROAD], style.GLOW) > 100


def test_a_collision_is_shown_and_then_flagged_to_the_end(runs, tmp_path):
    run = runs("collision")
    impact = run.events.filter(kind="collision")["time"][0]
    before, during, last = (frame_at(run, t, tmp_path) for t in (impact - 1, impact + 0.1, 19.9))
    assert area(before[: ROAD.stop], style.ALARM) == 0
    assert area(during[ROAD], style.ALARM) > 50  # though the largest platoon is far away
    assert area(last[: ROAD.start], style.ALARM) > 2000


def test_the_camera_keeps_the_whole_platoon_in_view(ramp_run):
    traffic, times = Traffic(ramp_run), np.arange(0, ramp_run.summary.duration, 0.4)
    camera = aim_camera(ramp_run, traffic, times, speed=5)
    for time, centre in zip(times, camera.centres, strict=True):
        members = [seen for seen in traffic.at(time).values() if seen.platoon == "A"]
        assert centre - camera.span / 2 < members[-1].rear < members[0].x < centre + camera.span / 2


def test_of_a_long_platoon_the_camera_shows_the_manoeuvre_and_then_the_front():
    run = run_of(
        duration=40,
        step=0.1,
        platoons=[platoon(vehicles=60, position=1000)],
        events=[at(1, "leave", vehicle="A55")],
    )
    traffic, times = Traffic(run), np.arange(0, 40, 0.2)
    camera = aim_camera(run, traffic, times, speed=1)
    for name, index in (("A55", 20), ("A1", -1)):
        assert abs(traffic.at(times[index])[name].x - camera.centres[index]) < camera.span / 2


def test_motion_between_sparse_samples_is_close_to_the_real_one(runs):
    run = runs("collision")
    sparse = dataclasses.replace(
        run,
        scenario=run.scenario.model_copy(update={"sample_interval": 1.0}),
        trajectories=run.trajectories.filter((pl.col("time") * 10).round() % 10 == 0),
    )
    # B1 is braking hard, so a straight line between the samples would be most of a metre off.
    assert Traffic(sparse).at(6.5)["B1"].x == pytest.approx(Traffic(run).at(6.5)["B1"].x, abs=0.1)


@pytest.mark.parametrize("name", ["single", "no-platoon", "empty", "baseline", "awkward"])
def test_unusual_runs_are_animated_whatever_the_users_style(runs, name, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        picture = frame_at(runs(name), 3, tmp_path)
        assert matplotlib.rcParams["text.usetex"]
    assert area(picture, style.WHITE) > picture.size / 6
    assert area(picture[ROAD], style.TARMAC) > 20_000


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"out": "film.avi"}, r"\.gif or \.mp4"),
        ({"start": 30}, "0 to 20 s"),
        ({"start": 5, "end": 5}, "before end"),
        ({"start": math.nan}, "before end"),
        ({"speed": 0}, "above 0"),
        ({"speed": 1e-6}, "raise speed"),
        ({"fps": 60}, "1 to 50"),
        ({"size": (10, 10)}, "320, 180"),
        ({"follow": "Z"}, "this run has A"),
        ({"stretch": (500, 100)}, "run forward"),
        ({"follow": "A", "stretch": (0, 100)}, "only one"),
    ],
)
def test_bad_options_name_the_cure_and_write_nothing(runs, options, cure, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=cure):
        animate(runs("cruise"), **{"out": "film.gif"} | options)
    assert not list(tmp_path.iterdir())


def test_a_place_that_cannot_be_written_is_refused(runs, tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "folder.gif").mkdir()
    for out in ("file/film.gif", "folder.gif"):
        with pytest.raises(InputError, match="choose another"):
            animate(runs("cruise"), tmp_path / out)


def test_an_interrupted_film_leaves_the_old_one(runs, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    out = tmp_path / "film.gif"
    out.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        animate(runs("cruise"), out, progress=interrupt)
    assert out.read_text() == "old"
    assert list(tmp_path.iterdir()) == [out]
