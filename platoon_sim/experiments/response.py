"""How a swing of the leader's speed passes down a platoon, measured in simulation."""

import logging
import math
import os
from collections.abc import Callable, Iterable
from copy import deepcopy
from numbers import Real

import numpy as np
import polars as pl
from numpy.typing import NDArray

from platoon_sim.errors import InputError, PlatoonSimError
from platoon_sim.records import Run
from platoon_sim.scenario import Scenario, inline_traces, load_scenario
from platoon_sim.scenario.tables import Following, Platoon
from platoon_sim.simulation import simulate

Floats = NDArray[np.float64]

_LOWEST, _HIGHEST = 0.001, 2.0  # Hz
_SWING = 0.25, 0.1, 0.2  # the most in m/s, m/s² and m/s³: small, so that no limit acts
_CRAWL = 2.0  # m/s
_POINTS = 64  # in a period
_WINDOW = 20.0  # s, at least
_SETTLED = 0.01  # by which the gains of two windows in a row may differ
_KEPT = {"name", "seed", "step", "control_period", "design", "radio", "physics", "types"}
_log = logging.getLogger(__name__)


def frequency_response(
    scenario: Scenario | str | os.PathLike[str],
    frequencies: Iterable[float],
    platoon: str | None = None,
    controller: Callable[..., float] | None = None,
) -> pl.DataFrame:
    """Swing a platoon's speed a little at each frequency, and measure each member's swing.

    The platoon drives alone on an open road at its first speed, with the scenario's radio, physics
    and design. It is string stable where no member's gain is above that of the one ahead.

    Args:
        scenario: A `Scenario`, a TOML file, or a bundled scenario's name.
        frequencies: From 0.001 to 2 Hz.
        platoon: Its id. Default: the first.
        controller: Your own law, as for `simulate`. Each run gets a copy, as it is now.

    Returns:
        A table of `frequency`, `vehicle`, `gain` and the platoon's `controller`. A gain is the
        swing of a speed over that of the reference, which is the virtual leader under the
        co-design, and otherwise the head.

    Raises:
        InputError: There is no such platoon, or a frequency is out of range.
        PlatoonSimError: The platoon collides or parts, and so has no response.
    """
    loaded = inline_traces(scenario if isinstance(scenario, Scenario) else load_scenario(scenario))
    ids = [one.id for one in loaded.platoons]
    if not ids or platoon not in (None, *ids):
        cure = f"use one of {', '.join(ids)}" if ids else "add one under [[platoons]]"
        raise InputError(f"the scenario has no platoon{f' {platoon}' if platoon else ''}; {cure}")
    chosen = loaded.platoons[ids.index(platoon) if platoon else 0]
    highest = min(_HIGHEST, 1 / (10 * loaded.step))
    wanted = list(frequencies) if isinstance(frequencies, Iterable) else []
    if not wanted or not all(
        isinstance(f, Real) and _LOWEST <= float(f) <= highest for f in wanted
    ):
        raise InputError(f"frequencies: give a list, each from {_LOWEST:g} to {highest:g} Hz")
    rows = [
        (frequency, vehicle, gain, chosen.controller)
        for frequency in map(float, wanted)
        for vehicle, gain in zip(
            chosen.members, _measure(loaded, chosen, frequency, controller), strict=True
        )
    ]
    return pl.DataFrame(rows, ["frequency", "vehicle", "gain", "controller"], orient="row")


def _measure(
    scenario: Scenario, platoon: Platoon, frequency: float, controller: Callable[..., float] | None
) -> Floats:
    """The gains, over ever longer runs until they have settled."""
    omega = 2 * math.pi * frequency
    swing = min(most / omega**order for order, most in enumerate(_SWING))
    for patience in (1, 3, 9):
        window = math.ceil(patience * _WINDOW * frequency) / frequency
        end = patience * (_WINDOW + 2 * len(platoon.members)) + 2 * window
        runs = [
            simulate(
                _swung(scenario, platoon, frequency, size, end), controller=deepcopy(controller)
            )
            for size in (swing, 0)
        ]
        if any(run.summary.collisions or run.summary.partings for run in runs):
            raise PlatoonSimError(
                f"at {frequency:g} Hz platoon {platoon.id} collides or parts, even under a swing "
                f"of {swing:.2g} m/s; run the scenario to see why"
            )
        # The steady run has the same noise and the same start, so the difference has neither.
        times = runs[0].trajectories["time"].unique(maintain_order=True).to_numpy()
        swings = _speeds(runs[0], platoon) - _speeds(runs[1], platoon)
        earlier, gains = (
            _gains(omega * times[part], swings[part])
            for stop in (end - window, end)
            for part in [(stop - window < times) & (times <= stop)]
        )
        if np.allclose(earlier, gains, rtol=_SETTLED, atol=_SETTLED / 10):
            break
    else:
        change = np.abs(gains - earlier).max()
        cure = (
            "lost beacons make them random, so average several seeds, or set radio.loss = 0"
            if runs[0].summary.beacons_lost
            else "the platoon is slow to settle, or unstable, so run the scenario to see which"
        )
        _log.warning("warning: at %g Hz the gains vary by up to %.2g; %s", frequency, change, cure)
    if runs[0].summary.time_saturated or runs[0].summary.time_filtered:
        _log.warning("warning: at %g Hz a force limit or the safety filter acted", frequency)
    return gains


def _swung(
    scenario: Scenario, platoon: Platoon, frequency: float, swing: float, duration: float
) -> Scenario:
    """The platoon alone. Its speed dips from its first, so that any swing gets the same design."""
    speed = scenario.start_speed(platoon)
    speed = speed if speed >= _CRAWL else scenario.road.speed
    spacing = 1 / (_POINTS * frequency)
    times = np.arange(0, duration + 5 + spacing, spacing)  # the pilot looks ahead
    speeds = speed - swing * (1 - np.cos(2 * np.pi * frequency * times))
    own = platoon.model_dump(
        exclude_unset=True, include={"id", "vehicles", *Following.model_fields}
    )
    profile = np.column_stack([times, speeds]).tolist()
    return Scenario.model_validate(
        scenario.model_dump(exclude_unset=True, include=_KEPT)
        | {
            "duration": scenario.ticks(duration) * scenario.step,
            "sample_interval": scenario.ticks(spacing) * scenario.step,
            "road": {"speed": scenario.road.speed},
            "platoons": [own | {"profile": profile, "pilot": "built-in"}],
        }
    )


def _speeds(run: Run, platoon: Platoon) -> Floats:
    """A row for each sample, and a column for the reference and for each member."""
    rows = run.trajectories.with_columns(pl.col("speed").cast(pl.Float64))
    members = [rows.filter(vehicle=name) for name in platoon.members]
    reference = members[0]["speed"] - members[0]["speed_error"].fill_null(0)
    return np.column_stack([reference, *(member["speed"] for member in members)])


def _gains(phases: Floats, swings: Floats) -> Floats:
    waves = np.column_stack([np.cos(phases), np.sin(phases), np.ones_like(phases)])
    sizes: Floats = np.hypot(*np.linalg.lstsq(waves, swings, rcond=None)[0][:2])
    return np.asarray(sizes[1:] / sizes[0])
