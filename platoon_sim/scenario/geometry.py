"""Where lanes and ramps lie across the road."""

from collections.abc import Sequence

from platoon_sim.scenario.tables import RAMP_LANE, Ramp

LANE_WIDTH = 3.5  # m
_BEND = 40.0  # m of road over which a ramp swings in by one lane


def ramp_centre_line(ramp: Ramp, ramps: Sequence[Ramp]) -> tuple[list[float], list[float]]:
    """The x and y of the corners of a ramp's centre line, which is level beyond them.

    A ramp lies one lane to the right of lane 0. Its approach passes outside earlier ramps.
    """
    passed = sorted(other.end for other in ramps if ramp.entry < other.end <= ramp.start)
    xs, ys = [ramp.entry], [(RAMP_LANE - len(passed)) * LANE_WIDTH]
    for end, next_end in zip(passed, [*passed[1:], ramp.start], strict=False):
        xs += [end, min(end + _BEND, next_end)]
        ys += [ys[-1], ys[-1] + LANE_WIDTH]
    return [*xs, ramp.end], [*ys, ys[-1]]
