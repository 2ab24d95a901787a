"""The topology animation."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from platoon_sim.plots.animation.frames import Frames
from platoon_sim.plots.animation.playback import plan_playback
from platoon_sim.plots.animation.video import write_video
from platoon_sim.plots.camera import aim_camera
from platoon_sim.plots.style import house_style
from platoon_sim.plots.traffic import Traffic
from platoon_sim.records.run import Run

__all__ = ["animate"]


def animate(
    run: Run,
    out: str | os.PathLike[str],
    *,
    start: float | None = None,
    end: float | None = None,
    speed: float | None = None,
    fps: float | None = None,
    size: tuple[int, int] | None = None,
    follow: str | None = None,
    stretch: tuple[float, float] | None = None,
    progress: Callable[[float], object] | None = None,
) -> Path:
    """Write the road, its vehicles and their links as a .gif or .mp4, and return its path.

    `start` and `end` are simulated seconds, `speed` is how many of them pass in a second of
    playback, and `size` is (width, height) in pixels. The camera can `follow` a platoon, or hold
    a `stretch` (from, to) in metres. `progress` is called with the fraction done.
    """
    out = Path(out)
    playback = plan_playback(run.summary.duration, out, start, end, speed, fps, size)
    traffic = Traffic(run)
    camera = aim_camera(run, traffic, playback.times, playback.speed, follow, stretch)

    def frames() -> Iterator[memoryview]:
        for done, frame in enumerate(Frames(run, traffic, camera, playback), 1):
            yield frame
            if progress:
                progress(done / len(camera.centres))

    with house_style():
        write_video(frames(), out, playback)
    return out
