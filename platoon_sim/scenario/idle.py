"""Keys that are set, and can do nothing given the rest of the scenario.

A key counts as set if it differs from its default, since a saved run writes out every default.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from platoon_sim.codesign import DesignSettings
from platoon_sim.laws import BASELINES
from platoon_sim.scenario.blame import type_key
from platoon_sim.scenario.checks import all_placed, kinds_of, types_in_use, types_of
from platoon_sim.scenario.schema import Schema
from platoon_sim.scenario.strips import strips_of
from platoon_sim.scenario.tables import (
    Driver,
    Flow,
    Following,
    Platoon,
    Vehicle,
    VehicleType,
)
from platoon_sim.table import Table

Source = Platoon | Vehicle | Flow
Idle = Iterator[tuple[list[str], str]]  # dotted keys, and the words after "do nothing"

_MOST_NAMED = 4
_NO_DESIGN = 'while no platoon has controller = "codesign"'
_NO_RADIOS = "without two connected vehicles"
_TYPE_KEYS = [key for key in VehicleType.model_fields if key not in ("base", "driver")]
_TYPE_KEYS += [f"driver.{key}" for key in Driver.model_fields]


def idle_reasons(scenario: Schema) -> dict[str, str]:
    """Each idle key, or entry of a list, with the first reason for which it does nothing."""
    reasons: dict[str, str] = {}
    for rules in (
        _run,
        _road,
        _restrictions,
        _sources,
        _types,
        _design,
        _radio,
        _physics,
        _coordination,
    ):
        for keys, reason in rules(scenario):
            reasons |= {key: reason for key in keys if key not in reasons}
    return reasons


def idle_keys(scenario: Schema) -> Iterator[str]:
    """A warning for each reason, with the keys that it makes idle."""
    grouped = defaultdict(list)
    for key, reason in idle_reasons(scenario).items():
        grouped[reason].append(key)
    for reason, keys in grouped.items():
        more = [f"{len(keys) - _MOST_NAMED} more"] * (len(keys) > _MOST_NAMED)
        *others, last = keys[:_MOST_NAMED] + more
        subject = f"{', '.join(others)} and {last} do" if others else f"{last} does"
        yield f"{subject} nothing {reason}"
    for flow in scenario.flows:
        if not flow.spells(scenario.duration):
            yield f"flows.{flow.id} brings no vehicle in the {scenario.duration:g} s of the run"


def _set(prefix: str, table: Table, names: str = "") -> list[str]:
    """The dotted keys of those `names`, or of all, that differ from their defaults."""
    fields = type(table).model_fields
    changed = (n for n in names.split() or fields if getattr(table, n) != fields[n].default)
    return [f"{prefix}.{name}".lstrip(".") for name in changed]


def _connected(scenario: Schema) -> list[Source]:
    return [source for _, source in all_placed(scenario) if "connected" in kinds_of(source)]


def _platooning(scenario: Schema) -> list[Following]:
    """Those that say how some platoon follows. A vehicle that joins one follows as that does."""
    forms, sources = scenario.coordination.form_platoons, _connected(scenario)
    flows = [s for s in sources if isinstance(s, Flow) and (forms or s.platoon_size > 1)]
    has_loners = forms and any(isinstance(source, Vehicle) for source in sources)
    return [*scenario.platoons, *flows, *[Following()] * has_loners]


def _is_designed(scenario: Schema) -> bool:
    return any(following.controller == "codesign" for following in _platooning(scenario))


def _count(sources: Iterable[Source]) -> float:
    """The most vehicles that they may bring."""
    return sum(
        len(s.members) if isinstance(s, Platoon) else math.inf if isinstance(s, Flow) else 1
        for s in sources
    )


def _run(scenario: Schema) -> Idle:
    drivers = [source.pilot for source in _connected(scenario)]
    if "custom" not in (*drivers, *(following.controller for following in _platooning(scenario))):
        yield _set("", scenario, "control_period"), 'with no "custom" controller or pilot'
    physics, radio = scenario.physics, scenario.radio
    noises = physics.noise, physics.noise_bias, physics.radar_gap_noise, physics.radar_speed_noise
    losses = radio.is_shared, radio.loss, radio.loss_by_distance, scenario.dead_zones
    if not any((*noises, *losses, scenario.flows, *(p.gap_jitter for p in scenario.platoons))):
        yield _set("", scenario, "seed"), "with no noise, loss, flow or gap_jitter to draw"


def _road(scenario: Schema) -> Idle:
    road, end = scenario.road, scenario.road.length or math.inf
    if scenario.lanes:
        yield _set("road", road, "lanes"), "where [[lanes]] lays out the road"
    if len(strips_of(scenario)) == 1:
        yield _set("road", road, "overtaking lane_change_time"), "on a road of one lane"
    starts = {f"lanes.{lane.id}": lane.start or 0 for lane in scenario.lanes}
    starts |= {f"road.sections.{n}": part.start for n, part in enumerate(road.sections, 1)}
    starts |= {f"dead_zones.{n}": zone.start for n, zone in enumerate(scenario.dead_zones, 1)}
    starts |= {f"restrictions.{n}": it.span[0] for n, it in enumerate(scenario.restrictions, 1)}
    yield [key for key, start in starts.items() if start >= end], "beyond road.length"
    has_own_limits = scenario.lanes and all(lane.speed_limits for lane in scenario.lanes)
    for number, section in enumerate(road.sections, 1):
        if not (section.lanes or section.speed_limit):
            yield [f"road.sections.{number}"], "without lanes or speed_limit"
        if has_own_limits and all(ramp.lanes for ramp in scenario.ramps):
            yield [f"road.sections.{number}"], "while every lane has its own speed_limits"
    for ramp in scenario.ramps:
        if ramp.kind == "off":
            yield _set(f"ramps.{ramp.id}", ramp, "approach meter"), "on an off-ramp"


def _restrictions(scenario: Schema) -> Idle:
    vehicles = {
        (name, kind == "connected")
        for _, source in all_placed(scenario)
        for name in types_of(source)
        for kind in kinds_of(source)
    }
    for number, rule in enumerate(scenario.restrictions, 1):
        keys = [f"restrictions.{number}"]
        if not (rule.only or rule.closed or rule.speed_limit):
            yield keys, "without only, closed or speed_limit"
        if rule.begin >= scenario.duration:
            yield keys, f"in the {scenario.duration:g} s of the run, since its begin is later"
        if not any(rule.binds(*vehicle) for vehicle in vehicles):
            yield keys, "while it binds none of the vehicles"


def _sources(scenario: Schema) -> Idle:
    for key, source in all_placed(scenario):
        if isinstance(source, Flow):
            yield from _flow(scenario, key, source)
        elif source.depart >= scenario.duration:
            yield [key], f"in the {scenario.duration:g} s of the run, since its depart is later"
        if isinstance(source, Platoon) and len(source.members) == 1:
            yield _set(key, source, "gap_jitter"), "in a platoon of one"
        if isinstance(source, Following):
            if (law := BASELINES.get(source.controller)) and law.headway:
                reason = f"under {source.controller}, which keeps 2 m and a headway"
                yield _set(key, source, "gap spacing"), reason
            if not (source.time_gap or source.wants_least_headway):
                yield _set(key, source, "headway"), 'without spacing = "headway"'
        if not scenario.road.overtaking:
            yield _set(key, source, "keeps_lane"), "without road.overtaking"


def _flow(scenario: Schema, key: str, flow: Flow) -> Idle:
    following = "controller gap spacing headway"
    if not flow.connected_share:
        keys = _set(key, flow, f"{following} gains pilot platoon_size")
        yield keys, f"while {'human_share + acc_share' if flow.acc_share else 'human_share'} is 1"
    elif flow not in _platooning(scenario):
        keys = _set(key, flow, following + " gains" * (flow.pilot != "custom"))
        yield keys, "while a flow forms no platoon; set platoon_size or coordination.form_platoons"
    if flow.truck_share == 1 and flow.type != "truck":
        yield _set(key, flow, "type"), "while truck_share is 1"
    if flow.type == "truck":
        yield _set(key, flow, "truck_share"), 'while type is "truck"'
    if not flow.exit_share:
        yield _set(key, flow, "exit_ramp"), "while exit_share is 0"


def _types(scenario: Schema) -> Idle:
    """A key is idle where it was written only if it is idle in every type that inherits it."""
    reasons, active = {}, set()
    for name in scenario.types:
        idle = {key: why for keys, why in reversed(list(_type(scenario, name))) for key in keys}
        for key in _TYPE_KEYS:
            if key not in idle:
                active.add(type_key(scenario, name, key))
            elif type_key(scenario, name, key) == (written := f"types.{name}.{key}"):
                reasons[written] = idle[key]
    yield from (([key], reason) for key, reason in reasons.items() if key not in active)


def _type(scenario: Schema, name: str) -> Idle:
    """For one type, whether its keys are set or not."""
    used, kind, physics = types_in_use(scenario), scenario.types[name], scenario.physics
    if name not in used:
        meant = (other for other in sorted(used) if other.lower() == name.lower().removesuffix("s"))
        hint = "".join(f"; did you mean types.{other}?" for other in meant)
        yield _TYPE_KEYS, f"while no vehicle has that type{hint}"
    users = [source for _, source in all_placed(scenario) if name in types_of(source)]
    if not _is_designed(scenario):
        yield ["pole_radius"], _NO_DESIGN
    drivers = {driver for source in users for driver in kinds_of(source)}
    if "connected" not in drivers:
        yield (
            ["pole_radius", "dead_time", "driver.pilot_headway"],
            "while only humans drive that type",
        )
    if "acc" not in drivers:
        yield ["driver.acc_headway"], "while no vehicle of that type has a production ACC"
    if drivers == {"acc"}:
        yield ["driver.headway"], "while every vehicle of that type keeps its acc_headway"
    if "human" not in drivers:
        yield ["driver.memory"], "while no human drives that type"
    if drivers == {"connected"}:
        yield ["driver.passing_speed"], "while no human drives that type"
    if scenario.design.pole_radius:
        yield ["pole_radius"], "while design.pole_radius is set"
    if not physics.limits:
        yield ["max_power"], "with physics.limits off"
    if not physics.air_density * kind.frontal_area * kind.drag_coefficient:
        drag = [key for key in ("frontal_area", "drag_coefficient") if getattr(kind, key)]
        yield drag, "with no air drag"
    if not scenario.road.overtaking or all(source.keeps_lane for source in users):
        mobil = ["politeness", "threshold", "kerb_bias", "safe_braking"]
        yield [f"driver.{key}" for key in mobil], "while no vehicle of that type overtakes"
        if drivers <= {"connected"}:
            idm = ["standstill_gap", "acceleration", "braking"]
            idm += ["headway"] * (len(strips_of(scenario)) == 1)  # all judge a lane change by it
            yield [f"driver.{key}" for key in idm], "while no human drives that type"


def _design(scenario: Schema) -> Idle:
    design = scenario.design
    if not _is_designed(scenario):
        yield _set("design", design), _NO_DESIGN
    yield from ((_set("design", design, names), why) for names, why in _unused(design))
    largest = min(_count(_connected(scenario)), scenario.coordination.max_platoon_size or math.inf)
    if len(design.allowed_links or ()) >= largest:
        yield _set("design", design, "ahead behind"), "while allowed_links covers every slot"
    if len(design.cost_matrix or ()) >= largest:
        yield _set("design", design, "link_cost"), "while cost_matrix covers every slot"


def _unused(design: DesignSettings) -> Iterator[tuple[str, str]]:
    yield "p" if design.indices == "matrix" else "link_share", f"with {design.indices} indices"
    choice = "ahead behind allowed_links link_cost cost_matrix"
    if design.topology != "designed":
        names = f"{choice} order" + " link_share" * (not design.has_links)
        yield names, f'with topology = "{design.topology}"'
    elif design.indices == "matrix" and design.link_share == 0:
        yield choice, "while link_share is 0"
    elif not design.has_links:
        yield "link_share link_cost cost_matrix", "while no link is allowed"
    if design.method == "centralized":
        yield "order", 'with method = "centralized"'
    if not design.stricter_rule:
        yield "decrement", "without stricter_rule"


def _radio(scenario: Schema) -> Idle:
    radio, zones = scenario.radio, dict(enumerate(scenario.dead_zones, 1))
    if _count(_connected(scenario)) < 2:
        yield _set("radio", radio) + [f"dead_zones.{number}" for number in zones], _NO_RADIOS
    if not _platooning(scenario):
        yield _set("radio", radio, "silence timeout retries"), "with no platoon"
    if radio.is_shared:
        yield _set("radio", radio, "range"), "with 802.11p, whose range follows from radio.power"
    else:
        keys = _set("radio", radio, "power background beacon_bytes")
        yield keys, 'without radio.model = "802.11p"'
    if radio.loss in (0, 1):
        yield _set("radio", radio, "burst"), f"while radio.loss is {radio.loss:g}"
    yield [f"dead_zones.{n}" for n, zone in zones.items() if not zone.loss], "with a loss of 0"


def _physics(scenario: Schema) -> Idle:
    physics = scenario.physics
    radar = "radar_gap_noise radar_speed_noise radar_range safety_filter"
    if not _connected(scenario):
        has_acc = any("acc" in kinds_of(source) for _, source in all_placed(scenario))
        keys = _set(
            "physics", physics, f"{'safety_filter' if has_acc else radar} mass_error lag_error"
        )
        yield keys, "with no connected vehicle" if has_acc else "while humans drive every vehicle"
    if _count(source for _, source in all_placed(scenario)) == 1:
        yield _set("physics", physics, f"{radar} radar_delay slipstream"), "with one vehicle"
    if not physics.noise:
        yield _set("physics", physics, "noise_spread"), "while physics.noise is 0"
    if not (physics.noise or physics.radar_gap_noise or physics.radar_speed_noise):
        yield _set("physics", physics, "noise_hold"), "with no noise"
    kinds = (scenario.types[name] for name in types_in_use(scenario))
    if not any(kind.frontal_area * kind.drag_coefficient for kind in kinds):
        yield _set("physics", physics, "air_density slipstream"), "with no air drag"
    if not physics.air_density:
        yield _set("physics", physics, "slipstream"), "with no air drag"


def _coordination(scenario: Schema) -> Idle:
    table = scenario.coordination
    if _count(_connected(scenario)) < 2:
        yield _set("coordination", table, "form_platoons max_platoon_size"), _NO_RADIOS
    if not _platooning(scenario):
        names = "max_platoon_size auto_join" + " timeout" * (not scenario.events)
        yield _set("coordination", table, names), "with no platoon"
    if not any(source.ramp for source in _connected(scenario)):
        yield _set("coordination", table, "auto_join"), "while no connected vehicle uses an on-ramp"
