"""The one law by which pilots and slots close a distance."""

import math

from platoon_sim.dynamics.compiled import clip, compiled


@compiled
def chase(
    distance: float, closing: float, braking: float, gain: float, slowest: float, fastest: float
) -> float:
    """The acceleration, relative to a target, that brings one to rest on it.

    Far off, the wanted closing speed is what `braking` can undo; near, it is `gain` times the
    distance. It stays between `slowest` (negative) and `fastest`.
    """
    knee = braking / gain
    ideal = math.copysign(math.sqrt(2 * braking * abs(distance) + knee * knee) - knee, distance)
    wanted = clip(ideal, slowest, fastest)
    slope = braking / (abs(ideal) + knee) if wanted == ideal else 0.0
    return 1.2 * (wanted - closing) - slope * closing
