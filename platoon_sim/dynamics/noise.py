"""Random draws as a hash of (vehicle, stream, count), so that no draw depends on another."""

import math

import numpy as np

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import Record

_MOTION, _JERK, _RADAR, BURST = (np.uint64(stream) for stream in range(1, 5))


@compiled
def _scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64."""
    bits += np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compiled
def _bits(key: np.uint64, stream: np.uint64, count: int) -> np.uint64:
    return _scramble(_scramble(np.uint64(3) * key + stream) ^ np.uint64(count))


@compiled
def uniform(key: np.uint64, stream: np.uint64, count: int) -> float:
    """A draw from [0, 1). Swapping key and stream gives another."""
    return float(np.int64(_bits(key, stream, count) >> np.uint64(11))) / 2.0**53


@compiled
def _normal_pair(key: np.uint64, stream: np.uint64, count: int) -> tuple[float, float]:
    """Marsaglia's polar method."""
    bits = _bits(key, stream, count)
    while True:
        x = (np.int64(bits >> np.uint64(32)) + 0.5) / 2.0**31 - 1
        y = (np.int64(bits & np.uint64(0xFFFFFFFF)) + 0.5) / 2.0**31 - 1
        square = float(x * x + y * y)
        if square < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            return float(x * scale), float(y * scale)
        bits = _scramble(bits)


@compiled
def draw_noise(car: Record, world: Record, count: int) -> None:
    mean, deviation = car.noise_mean, car.noise_deviation
    on_x, on_v = _normal_pair(car.key, _MOTION, count)
    on_a, _ = _normal_pair(car.key, _JERK, count)
    car.noise.x = mean.x + deviation.x * on_x
    car.noise.v = mean.v + deviation.v * on_v
    car.noise.a = mean.a + deviation.a * on_a
    if world.radar_gap_noise or world.radar_speed_noise:
        on_gap, on_speed = _normal_pair(car.key, _RADAR, count)
        car.radar_noise.x = world.radar_gap_noise * on_gap
        car.radar_noise.v = world.radar_speed_noise * on_speed
