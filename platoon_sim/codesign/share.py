"""`link_share = "auto"`: the share that keeps the gaps best under some conditions.

The gap bound takes all data at its oldest and every member at its worst, so it would pick strong
links even on a good radio. Here the part of the staleness that the members have in common stays
one input, and only the part that loss scatters is taken at its worst.
"""

import math
from collections.abc import Callable

import numpy as np

from platoon_sim.codesign.certificate import Chain, Members
from platoon_sim.codesign.conditions import Conditions
from platoon_sim.codesign.design import PlatoonDesign
from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.codesign.errors import DesignError
from platoon_sim.codesign.model import LocalDesign
from platoon_sim.codesign.response import Response
from platoon_sim.codesign.settings import DesignSettings
from platoon_sim.codesign.staleness import Medium, medium, radio
from platoon_sim.errors import InputError

_SHARES = [tenths / 10 for tenths in range(10)]
_TRIAL_SIZE = 5
_CLEAR_GAIN = 0.002  # m per m/s³ that links must win, for they raise γ
_DEVIATIONS = 2  # that the largest error of a run is apt to meet
_LONGEST_OUTAGE = 30  # beacons


def best_design(
    design: Callable[[float], LocalDesign], settings: DesignSettings, conditions: Conditions
) -> LocalDesign:
    """Of the local designs for each share, the one whose trial platoon keeps its gaps best."""
    errors: dict[LocalDesign, float] = {}
    for share in _SHARES:
        try:
            vehicles = dict.fromkeys(map(str, range(_TRIAL_SIZE)), design(share))
            trial = PlatoonDesign.form(vehicles, settings, conditions=conditions)
        except (InputError, DesignError):  # too large a share, for the type or for gamma_max
            break
        errors[vehicles["0"]] = max(
            _usual_error(trial.parts, conditions, *error) for error in conditions.model_errors
        )
    enough = min(errors.values(), default=math.inf) + _CLEAR_GAIN
    return next((local for local, error in errors.items() if error <= enough), design(0.0))


def _usual_error(members: Members, conditions: Conditions, *model_error: float) -> float:
    """The largest spacing error to expect, for each m/s³ of the leader."""
    response = Response(Chain(members), conditions.headway, *model_error)
    place, n = {name: i for i, name in enumerate(members)}, len(members)
    stale = np.zeros((n, 2))
    for i, member in enumerate(members.values()):
        if i:
            chance, age = _ages(radio(conditions, i))
            errors = member.own_gain @ _slot_lag(i, age, conditions)
            if conditions.headway:  # the jerk that it feeds forward has faded
                errors += np.expm1(-age / conditions.headway)
            for j, gain in member.link_gains.items():
                errors += gain @ _slot_lag(place[j], age, conditions)
            stale[i] = _mean_and_deviation(errors, chance)
        for j, gain in member.link_gains.items():
            chance, age = _ages(medium(conditions, i - place[j]))
            stale[i] += _mean_and_deviation(gain @ -_powers(age)[1:4], chance)
    mean, scatter = response.scale * stale.T
    errors = response.together(response.slots_pull() + mean)
    errors += response.apart @ (_DEVIATIONS * scatter)
    return float(np.nan_to_num(errors[:n], nan=np.inf).max())


def _ages(link: Medium) -> tuple[Array, Array]:
    """The chance of each number of losses in a row, and the mean age of the data then."""
    lost = np.arange(_LONGEST_OUTAGE + 1)
    chance = -np.diff([1, *link.loss * link.relapse ** lost[:-1], 0])
    return chance, link.delay + (lost + 0.5) * link.period


def _slot_lag(place: int, age: Array, conditions: Conditions) -> Array:
    """How far a slot, as heard, lags in position, speed and acceleration at a steady jerk of 1."""
    powers = _powers(age)
    if place and conditions.headway:  # the missed jerk grows as age/headway, but not past 1
        return np.minimum(powers[:3] / conditions.headway, powers[1:4])
    foresight = min(conditions.jerk_hold, conditions.beacon_period)
    return powers[1:4] - foresight / 2 * powers[2:]


def _powers(age: Array) -> Array:
    return np.array([age**n / math.factorial(n) for n in (4, 3, 2, 1, 0)])


def _mean_and_deviation(errors: Array, chance: Array) -> tuple[float, float]:
    mean = float(chance @ errors)
    return mean, math.sqrt(chance @ (errors - mean) ** 2)
