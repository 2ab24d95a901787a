"""What must hold between the tables of a scenario."""

import difflib
import itertools
import math
from collections.abc import Collection, Sequence

import numpy as np

from platoon_sim.codesign.settings import IMPOSED
from platoon_sim.errors import InputError
from platoon_sim.laws import BASELINES
from platoon_sim.scenario import limits
from platoon_sim.scenario.blame import type_key
from platoon_sim.scenario.road import SHORTEST_LANE
from platoon_sim.scenario.schema import Schema
from platoon_sim.scenario.strips import Strip, highway_tracks, strips_of
from platoon_sim.scenario.tables import Flow, Platoon, Vehicle


def check_scenario(scenario: Schema) -> None:
    """Raise an InputError for the first thing that is wrong."""
    if not (scenario.platoons or scenario.vehicles or scenario.flows):
        raise InputError("there is nothing to drive; add [[platoons]], [[vehicles]] or [[flows]]")
    if scenario.warm_up >= scenario.duration:
        raise InputError(f"warm_up: must be less than the duration, {scenario.duration:g} s")
    _check_names(scenario)
    _check_road(scenario)
    _check_strips(strips := strips_of(scenario))
    _check_restrictions(scenario, strips)
    for key, placed in all_placed(scenario):
        _check_place(scenario, strips, key, placed)
    _check_size(scenario)
    _check_distance(scenario)
    _check_events(scenario)
    _check_step(scenario)
    _check_design(scenario)


def all_placed(scenario: Schema) -> list[tuple[str, Platoon | Vehicle | Flow]]:
    """Each platoon, vehicle and flow, with its dotted key."""
    return [
        *((f"platoons.{platoon.id}", platoon) for platoon in scenario.platoons),
        *((f"vehicles.{vehicle.id}", vehicle) for vehicle in scenario.vehicles),
        *((f"flows.{flow.id}", flow) for flow in scenario.flows),
    ]


def types_of(placed: Platoon | Vehicle | Flow) -> list[str]:
    if isinstance(placed, Platoon):
        return list(placed.members.values())
    return (
        [placed.type, "truck"] if isinstance(placed, Flow) and placed.truck_share else [placed.type]
    )


def kinds_of(placed: Platoon | Vehicle | Flow) -> list[str]:
    """Which of "connected", "acc" and "human" its vehicles may be."""
    if isinstance(placed, Flow):
        shares = placed.connected_share, placed.acc_share, placed.human_share
        return list(itertools.compress(("connected", "acc", "human"), shares))
    if isinstance(placed, Vehicle) and (placed.human or placed.acc):
        return ["human" if placed.human else "acc"]
    return ["connected"]


def types_in_use(scenario: Schema) -> set[str]:
    return {name for _, placed in all_placed(scenario) for name in types_of(placed)}


def _from_a_flow(scenario: Schema, name: str) -> bool:
    flow, _, number = name.rpartition(".")
    return number.removeprefix("p").isdecimal() and any(flow == f.id for f in scenario.flows)


def _require_known(key: str, kind: str, name: str | None, known: Collection[str]) -> None:
    if name is None or name in known:
        return
    nearest = difflib.get_close_matches(name, list(known), n=5, cutoff=0)
    nearest = [n if n.isprintable() else repr(n) for n in nearest]  # shows a no-break space
    cure = f"use one such as {', '.join(nearest)}" if nearest else f"the scenario has no {kind}"
    raise InputError(f"{key}: unknown {kind} {name!r}; {cure}")


def _require_ramp(scenario: Schema, key: str, name: str | None, kind: str) -> None:
    _require_known(key, f"{kind}-ramp", name, [r.id for r in scenario.ramps if r.kind == kind])


def _check_road(scenario: Schema) -> None:
    road, lanes = scenario.road, {lane.id: lane for lane in scenario.lanes}
    count = sum(map(len, (scenario.lanes, scenario.ramps, road.sections, scenario.restrictions)))
    if count > limits.MAX_STRIPS:
        raise InputError(
            f"{count:,} lanes, ramps, sections and restrictions are past the limit of "
            f"{limits.MAX_STRIPS:,}; take a shorter road"
        )
    if lanes and any(section.lanes for section in road.sections):
        raise InputError(
            "road.sections: [[lanes]] lays out this road; remove lanes from its sections"
        )
    plain = sorted((ramp for ramp in scenario.ramps if not ramp.lanes), key=lambda ramp: ramp.start)
    for first, second in itertools.pairwise(plain):
        if second.start < first.end:
            raise InputError(
                f"ramps.{second.id}.start: overlaps ramp {first.id!r}; "
                f"move it to {first.end:g} or beyond, or give both their [[lanes]]"
            )
    served = set()
    for ramp in scenario.ramps:
        if road.length is not None and ramp.end > road.length:
            raise InputError(f"ramps.{ramp.id}.end: lies beyond road.length; lengthen the road")
        edge = "start" if ramp.kind == "on" else "end"
        for name in ramp.lanes:
            _require_known(f"ramps.{ramp.id}.lanes", "lane", name, lanes)
            if (name, edge) in served:
                raise InputError(f"ramps.{ramp.id}.lanes: lane {name!r} is named twice; remove one")
            if getattr(lanes[name], edge) != (x := getattr(ramp, edge)):
                raise InputError(f"lanes.{name}.{edge}: must be {x:g}, as that of ramp {ramp.id!r}")
            served.add((name, edge))
    for detector in scenario.detectors:
        if detector.position > (road.length or math.inf):
            raise InputError(f"detectors.{detector.id}.position: lies beyond road.length; move it")


def _check_strips(strips: Sequence[Strip]) -> None:
    """From every lane there must be a way to the end of the road."""
    lanes = [strip for strip in strips if not strip.ramp]
    if not any(strip.start == -math.inf for strip in lanes):
        raise InputError("lanes: none is there from the beginning; leave out the start of one")
    for strip in strips:
        goes_on = (s.start <= strip.end - SHORTEST_LANE + 1e-6 and s.end > strip.end for s in lanes)
        if strip.end < math.inf and not any(goes_on):
            raise InputError(
                f"lanes.{strip.id}.end: no lane goes on from {strip.end:g} m; let one run beside "
                f"it for its last {SHORTEST_LANE:g} m, or leave out its end"
            )


def _check_restrictions(scenario: Schema, strips: Sequence[Strip]) -> None:
    for number, rule in enumerate(scenario.restrictions, 1):
        key, (start, end) = f"restrictions.{number}", rule.span
        for name in rule.types or ():
            _require_known(f"{key}.types", "type", name, scenario.types)
        points = {start, *(strip.start for strip in strips if start < strip.start < end)}
        for lane in rule.lanes or ():
            if isinstance(lane, str):
                _require_known(f"{key}.lanes", "lane", lane, [strip.id for strip in strips])
            elif lane >= (count := max(len(highway_tracks(strips, x)) for x in points)):
                raise InputError(
                    f"{key}.lanes: the road has lanes 0 to {count - 1} there; use those"
                )


def _check_place(
    scenario: Schema, strips: Sequence[Strip], key: str, placed: Platoon | Vehicle | Flow
) -> None:
    _require_ramp(scenario, f"{key}.ramp", placed.ramp, "on")
    for kind in types_of(placed):
        field = "vehicles" if isinstance(placed, Platoon) else "type"
        _require_known(f"{key}.{field}", "type", kind, scenario.types)
    x = scenario.start_position(placed)
    if isinstance(placed.lane, int) and placed.lane >= (count := len(highway_tracks(strips, x))):
        is_plain = not (scenario.lanes or scenario.road.sections)
        cure = "; raise road.lanes" if is_plain else f" at {x:g} m; use one of them"
        raise InputError(f"{key}.lane: the road has lanes 0 to {count - 1}{cure}")
    end = scenario.ramp(placed.ramp).end if placed.ramp else scenario.road.length
    if end is not None and x >= end:
        raise InputError(f"{key}.position: must lie before the end of its lane, at {end:g} m")
    if not isinstance(placed, Platoon):
        _require_ramp(scenario, f"{key}.exit_ramp", placed.exit_ramp, "off")
    if isinstance(placed, Flow):
        for name in placed.exits:
            _require_ramp(scenario, f"{key}.exits", name, "off")
        if placed.exit_share and not placed.exit_ramp:
            raise InputError(f"{key}.exit_share: needs exit_ramp, the off-ramp to leave by")
    size = placed.platoon_size if isinstance(placed, Flow) else len(types_of(placed))
    if size > (scenario.coordination.max_platoon_size or size):
        raise InputError(f"{key}: has platoons of {size}; raise coordination.max_platoon_size")


def _check_names(scenario: Schema) -> None:
    platoons = [(platoon.id, f"platoons.{platoon.id}") for platoon in scenario.platoons]
    members = [(name, f"platoons.{p.id}") for p in scenario.platoons for name in p.members]
    vehicles = members + [(vehicle.id, f"vehicles.{vehicle.id}") for vehicle in scenario.vehicles]
    others = [
        [(entry.id, f"{table}.{entry.id}") for entry in getattr(scenario, table)]
        for table in ("lanes", "ramps", "detectors", "flows")
    ]
    for names in (platoons, vehicles, *others):
        owners: dict[str, str] = {}
        for name, key in names:
            if key.startswith(("platoons", "vehicles")) and _from_a_flow(scenario, name):
                owners[name] = f"flows.{name.rpartition('.')[0]}"
            if name in owners:
                other = "" if owners[name] == key else f", also by {owners[name]}"
                raise InputError(
                    f"{key}.id: the name {name!r} is taken twice{other}; change one id"
                )
            owners[name] = key


def _check_events(scenario: Schema) -> None:
    members = [name for platoon in scenario.platoons for name in platoon.members]
    vehicles = dict.fromkeys(members + [vehicle.id for vehicle in scenario.vehicles])
    platoons = [platoon.id for platoon in scenario.platoons]
    platoons += [e.platoon for e in scenario.events if e.action == "split" and e.platoon]
    for number, event in enumerate(scenario.events, 1):
        key = f"events.{number}"
        _require_ramp(scenario, f"{key}.ramp", event.ramp, event.ramp_kind)
        for field in ("vehicle", "ahead_of"):
            name = getattr(event, field)
            if name and not _from_a_flow(scenario, name):
                _require_known(f"{key}.{field}", "vehicle", name, vehicles)
        for field in ("platoon", "into"):
            name = getattr(event, field)
            # A platoon that splits off without a given id is named after its parent: A/2.
            if name and name not in platoons and not _from_a_flow(scenario, name):
                parent, _, part = name.rpartition("/")
                root = parent if part.isdecimal() else name
                _require_known(f"{key}.{field}", "platoon", root, platoons)


def _check_design(scenario: Schema) -> None:
    design = scenario.design
    late = sorted(name for name in types_in_use(scenario) if scenario.types[name].dead_time)
    if late and design.error_dynamics == 1:
        key = type_key(scenario, late[0], "dead_time")
        raise InputError(f"{key}: is certified only under design.error_dynamics = 2; use that")
    events = [(f"events.{number}", event) for number, event in enumerate(scenario.events, 1)]
    for key, table in (*all_placed(scenario), *events):
        if getattr(table, "headway", None) == "auto" and design.topology in IMPOSED:
            raise InputError(
                f'{key}.headway: "auto" does without the leader, which design.topology = '
                f'"{design.topology}" needs; give it in seconds'
            )


def _check_step(scenario: Schema) -> None:
    rates = []  # each with what it is of, and the key that set it
    for key, placed in all_placed(scenario):
        for name in dict.fromkeys(types_of(placed)):
            kind, shared = scenario.types[name], scenario.design.pole_radius
            radius = shared or kind.pole_radius
            source = "design.pole_radius" if shared else type_key(scenario, name, "pole_radius")
            rates.append((radius, f"the gains of a {name} (pole_radius {radius:g})", source))
            source = type_key(scenario, name, "lag")
            rates.append((1 / kind.lag, f"the lag of a {name} ({kind.lag:g} s)", source))
            if not isinstance(placed, Vehicle) and (law := BASELINES.get(placed.controller)):
                pole = law.fastest_pole(placed.gains, placed.time_gap, kind.lag)
                rates.append((pole / 2, f"{placed.controller}'s gains on a {name}", f"{key}.gains"))
        if not isinstance(placed, Vehicle) and placed.time_gap:
            gains = f"the gains of {key} (headway {placed.time_gap:g} s)"
            rates.append((1 / placed.time_gap, gains, f"{key}.headway"))
    for number, event in enumerate(scenario.events, 1):
        if event.headway and event.headway != "auto":
            key = f"events.{number}.headway"
            rates.append((1 / event.headway, f"a headway of {event.headway:g} s", key))
    rate, fastest, source = max(rates, key=lambda entry: entry[0])
    step, longest, written = scenario.step, 0.5 / rate, scenario.model_fields_set
    if step > longest and "step" in written:
        raise InputError(f"step: {step:g} s is too long for {fastest}; use {longest:.3g} s or less")
    if step > longest:
        raise InputError(
            f"{source}: a step of {step:g} s is too long for {fastest}; "
            f"change it, or set step to {longest:.3g} s or less"
        )
    steps = scenario.sample_interval / step
    if round(steps) < 1 or abs(steps - round(steps)) > 1e-6:
        whole = max(1, round(steps)) * step
        raise InputError(
            f"sample_interval: must be a whole number of steps of {step:g} s, such as {whole:g}"
            if "sample_interval" in written
            else f"step: {step:g} s must divide the {scenario.sample_interval:g} s between "
            f"samples; change it, or set sample_interval to {whole:g}"
        )


def _check_size(scenario: Schema) -> None:
    duration = scenario.duration
    vehicles = float(len(scenario.vehicles) + sum(len(p.members) for p in scenario.platoons))
    vehicle_seconds = vehicles * duration
    for flow in scenario.flows:
        arrivals = sum(rate / 3600 * (end - start) for start, end, rate in flow.spells(duration))
        stay = duration
        if scenario.road.length is not None:
            end, shares = scenario.road.length, flow.exit_shares.items()
            end -= sum(share * (end - scenario.ramp(name).end) for name, share in shares)
            speed = flow.wanted_speed or scenario.start_speed(flow)
            stay = min(stay, abs(end - scenario.start_position(flow)) / speed)
        vehicles += arrivals
        vehicle_seconds += arrivals * stay
    counts = sum(duration / detector.interval for detector in scenario.detectors)
    shorter = "shorten duration or raise"
    for what, size, limit, cure in (
        ("vehicles", vehicles, limits.MAX_VEHICLES, "use fewer, or lower the rate of the flows"),
        ("detector counts", counts, limits.MAX_COUNTS, f"{shorter} the detectors' interval"),
        ("steps", duration / scenario.step, limits.MAX_STEPS, f"{shorter} step"),
        (
            "vehicle-steps",
            vehicle_seconds / scenario.step,
            limits.MAX_VEHICLE_STEPS,
            f"{shorter} step",
        ),
        (
            "output rows",
            vehicle_seconds / scenario.sample_interval,
            limits.MAX_ROWS,
            f"{shorter} sample_interval",
        ),
    ):
        if size > limit:
            raise InputError(f"about {size:,.0f} {what} is past the limit of {limit:,}; {cure}")


def _check_distance(scenario: Schema) -> None:
    """On a road with no end, how far would each get at the speed that it wants?"""
    if scenario.road.length is not None:
        return
    for _, placed in all_placed(scenario):
        if isinstance(placed, Vehicle) and placed.exit_ramp:
            continue
        speed = max(scenario.start_speed(placed), scenario.road.speed if placed.ramp else 0)
        if isinstance(placed, Platoon):
            profile = placed.profile or [(0, speed)]
        else:
            profile = [(0, speed if placed.wanted_speed is None else placed.wanted_speed)]
        times, speeds = np.transpose(profile)
        spans = np.clip([0, *times, scenario.duration], placed.depart, scenario.duration)
        end = scenario.start_position(placed) + np.trapezoid(np.interp(spans, times, speeds), spans)
        if end > limits.MAX_DISTANCE:
            raise InputError(
                f"duration: {placed.id} would end {end / 1000:,.1f} km from the origin, past the "
                f"limit of {limits.MAX_DISTANCE / 1000:,.0f} km; shorten it, or set road.length"
            )
