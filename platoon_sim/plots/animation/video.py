"""Frames streamed into a GIF or an MP4, through the ffmpeg that pip installs."""

import contextlib
import itertools
import subprocess
from collections.abc import Iterable
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from platoon_sim.errors import PlatoonSimError
from platoon_sim.plots import style
from platoon_sim.plots.animation.playback import Playback
from platoon_sim.records.folder import drafting


def write_video(frames: Iterable[memoryview], out: Path, playback: Playback) -> None:
    """Encode RGBA frames one at a time. `out` is replaced only by a finished film."""
    with drafting(out) as draft:
        # A name of our own, because ffmpeg reads some names as options or patterns.
        film = draft.with_name(f"film{out.suffix.lower()}")
        _encode(frames, film, playback)
        film.replace(draft)


def _encode(frames: Iterable[memoryview], film: Path, playback: Playback) -> None:
    width, height = playback.size
    source = f"-f rawvideo -pix_fmt rgba -s {width}x{height} -r {playback.fps} -i -"
    if film.suffix == ".gif":
        # A palette fitted to the frames would make ffmpeg keep them all until the last.
        _palette().save(film.with_name("palette.png"))
        codec = "-i palette.png -lavfi paletteuse=dither=none:diff_mode=rectangle -final_delay 150"
    else:
        # Players need yuv420p, and that needs an even width and height.
        codec = (
            "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white -pix_fmt yuv420p "
            "-c:v libx264 -preset veryfast -crf 18 -movflags +faststart"
        )
    arguments = f"-loglevel error {source} {codec} {film.name}".split()
    log = film.with_name("ffmpeg.log")
    with log.open("wb") as errors:
        ffmpeg = subprocess.Popen(
            [imageio_ffmpeg.get_ffmpeg_exe(), *arguments],
            cwd=film.parent,
            stdin=subprocess.PIPE,
            stderr=errors,
        )
    # If ffmpeg stops early, its log says why better than the broken pipe does.
    with contextlib.suppress(BrokenPipeError), ffmpeg:
        assert ffmpeg.stdin is not None
        ffmpeg.stdin.writelines(frames)
    if ffmpeg.wait():
        raise PlatoonSimError(f"ffmpeg failed: {log.read_text(errors='replace').strip()}")


def _palette() -> Image.Image:
    """Every ink, and a few blends with each ground for smooth edges. Fewer make a smaller file."""
    inks = [
        style.INK,
        style.MUTED,
        style.LEADER,
        style.GLOW,
        style.LOST,
        style.ALARM,
        *style.PALETTE,
    ]
    grounds = [style.WHITE, style.TARMAC, style.DEAD_ZONE]
    colours = [
        np.multiply(to_rgb(ink), part) + np.multiply(to_rgb(ground), 1 - part)
        for ink, ground, part in itertools.product(inks, grounds, (0, 1 / 3, 2 / 3, 1))
    ]
    plain = (*style.SPEEDS, *style.NO_RADIO.values(), *style.CLOSURES.values())
    colours += [np.array(to_rgb(colour)) for colour in plain]
    return Image.fromarray(np.resize(np.rint(np.array(colours) * 255), (16, 16, 3)).astype("uint8"))
