"""What a scenario's radio, radar and model mean for a design."""

from platoon_sim import codesign
from platoon_sim.codesign import Conditions
from platoon_sim.scenario.checks import all_placed, types_in_use
from platoon_sim.scenario.schema import Schema
from platoon_sim.scenario.tables import Flow, Following, Platoon, VehicleType

_JERK_HOLD = 0.1  # s between the commands to the slots
_REFERENCE_LAG = 0.3  # s
SURE_RANGE = 0.97  # of the radio's, that routes count on: a vehicle may be a little off its slot
# The other conditions follow from the radio and the physics alone.
OF_THE_PLATOON = {"spacing", "radar_reaches", "headway", "gap", "wants_least_headway", "is_passing"}


def conditions_of(
    scenario: Schema, following: Following | None = None, gap: float | None = None
) -> Conditions:
    """The conditions of a platoon that follows in this way, as the run's whole steps make them.

    Args:
        scenario: Its radio, physics, step and vehicle types count.
        following: One of its platoons or flows. Default: the default gap and spacing.
        gap: The widest between two members, m. Default: what `following` asks for at the scenario's
            highest speed. A run also counts what slow engines and the safety filter add to that.

    Returns:
        The `Conditions` for `design_local` and `PlatoonDesign.form`. Their `range` is 97% of the
        radio's, which is the longest hop that a head routes its data over.
    """
    following = following or Following()
    tables = scenario.radio.data_sheet.model_dump() | scenario.physics.model_dump()
    keys = {key: value for key, value in tables.items() if key in Conditions.model_fields}
    keys["range"] *= SURE_RANGE
    keys["beacon_period"] = max(1 / scenario.radio.beacon_rate, scenario.step)
    for key in ("delay", "radar_delay", "beacon_period"):
        keys[key] = round(scenario.ticks(keys[key]) * scenario.step, 9)
    if gap is None:
        gap = following.standstill_gap + following.time_gap * highest_speed(scenario)
    kinds = [scenario.types[name] for name in types_in_use(scenario) or ["car"]]
    return Conditions(
        **keys,
        spacing=max(kind.length for kind in kinds) + gap,
        radar_reaches=gap <= scenario.physics.radar_range,
        headway=following.time_gap,
        jerk_hold=_jerk_hold(scenario),
        fade=reference_lag_of(scenario),
        gap=gap,
        speed=highest_speed(scenario),
        wants_least_headway=following.wants_least_headway,
        engines=tuple(sorted({(kind.lag, dead_time_of(kind, scenario)) for kind in kinds})),
    )


def local_design_of(
    scenario: Schema, type_name: str, conditions: Conditions | None
) -> "codesign.LocalDesign":
    """Of one of the scenario's types."""
    kind = scenario.types[type_name]
    dead_time = dead_time_of(kind, scenario)
    return codesign.design_local(scenario.design, kind.pole_radius, kind.lag, conditions, dead_time)


def _jerk_hold(scenario: Schema) -> float:
    return round(max(1, round(_JERK_HOLD / scenario.step)) * scenario.step, 9)


def reference_lag_of(scenario: Schema) -> float:
    """With which a slot answers its command, s."""
    return _REFERENCE_LAG if scenario.physics.limits else _jerk_hold(scenario) / 2


def dead_time_of(kind: VehicleType, scenario: Schema) -> float:
    """In whole steps, s."""
    return round(scenario.ticks(kind.dead_time) * scenario.step, 9)


def highest_speed(scenario: Schema) -> float:
    """That anything starts at or wants, m/s."""
    speeds = [speed for platoon in scenario.platoons for _, speed in platoon.profile or ()]
    for _, placed in all_placed(scenario):
        speed = max(scenario.start_speed(placed), scenario.road.speed if placed.ramp else 0)
        if not isinstance(placed, Platoon):
            speed = max(speed, placed.wanted_speed or 0)
        speeds.append(speed * (placed.speed_bounds[1] if isinstance(placed, Flow) else 1))
    return max(speeds, default=scenario.road.speed)
