"""Warnings about a scenario that runs, but not as its author may expect."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import polars as pl

from platoon_sim.dynamics.control.pilot import RUN_UP
from platoon_sim.dynamics.control.slots import LEADER_SHARE
from platoon_sim.dynamics.measure.checks import STOPPED
from platoon_sim.dynamics.parameters import FILTER_RATE, PASSED_ON, parameters_for, parameters_in
from platoon_sim.dynamics.vehicle.plant import LEAST_AGILITY, in_hand
from platoon_sim.records.summary import Certificate, Window
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.checks import all_placed, types_in_use
from platoon_sim.scenario.conditions import highest_speed
from platoon_sim.scenario.idle import idle_keys
from platoon_sim.scenario.tables import Platoon
from platoon_sim.simulation.recording.log import Event
from platoon_sim.simulation.world.trip import Trip

_UNNOTICED = 0.02  # m
_BEYOND_NOISE = 1.0  # m of spacing error
_STUCK = 120.0  # s
_QUEUE = 10  # vehicles
_MOST_DRAG = 0.005  # m/s² for each (m/s)², or 4.5 m/s² at 30 m/s
_TOLERATED_NOISE = 0.1  # by the safety filter's margin of 1 m


def cautions(scenario: Scenario) -> Iterator[str]:
    physics = scenario.physics
    if physics.safety_filter and (physics.noise_bias or physics.noise > _TOLERATED_NOISE):
        yield (
            "the safety filter makes no allowance for physics.noise_bias, or for physics.noise "
            f"above {_TOLERATED_NOISE}: in hard braking, vehicles may collide in spite of it"
        )
    speed = highest_speed(scenario)
    kinds = parameters_in(scenario)
    lag, cap = max(kind.lag + kind.dead_time for kind in kinds), min(kind.cap for kind in kinds)
    stop = speed * (lag + physics.radar_delay) + speed**2 / (2 * cap)
    if physics.safety_filter and stop > physics.radar_range:
        yield (
            f"a stop from {speed:g} m/s takes {stop:.0f} m, and physics.radar_range is "
            f"{physics.radar_range:g} m: a vehicle may see a standing one too late"
        )
    for event in scenario.events:
        if event.time >= scenario.duration:
            yield f"the {event.action} at {event.time:g} s comes after the run has ended"
    yield from idle_keys(scenario)
    yield from (f"platoons.{p.id}.trace: {p.trace_note}" for p in scenario.platoons if p.trace_note)
    yield from _before_their_ramps(scenario)
    for name in sorted(types_in_use(scenario)):
        kind = parameters_for(scenario.types[name], scenario)
        if kind.drag > _MOST_DRAG * kind.mass:
            yield f"types.{name}.mass is {kind.mass:g} kg, so light that the air alone brakes hard"
    if physics.limits:
        for platoon in scenario.platoons:
            yield from _too_steep(scenario, platoon)
    elif len(scenario.platoons) + len(scenario.vehicles) + len(scenario.flows) > 1:
        yield "with physics.limits off, vehicles can reverse, and platoons ignore what is ahead"


def raised_gaps(scenario: Scenario, vehicles: Sequence[Trip]) -> Iterator[str]:
    """For each platoon or flow, the gap that the filter has raised most."""
    keys = ("radar_gap_noise", "radar_speed_noise", "radar_delay", "lag_error")
    causes = [f"physics.{key}" for key in keys if getattr(scenario.physics, key)]
    late = (name for name in sorted(types_in_use(scenario)) if scenario.types[name].dead_time)
    causes += [f"types.{name}.dead_time" for name in late]
    causes += ["the long step"] * (scenario.step > 1 / FILTER_RATE)
    cause = ", ".join(causes) or "its own margin and response time"
    flows = {flow.id for flow in scenario.flows}
    raised = [(v.source if v.source in flows else v.family, v.state.tally.raised) for v in vehicles]
    most = dict(sorted(raised, key=lambda pair: pair[1].kept - pair[1].wanted))
    for source, gap in most.items():
        wanted, kept, speed = gap.wanted, gap.kept, gap.speed
        if kept > wanted + _UNNOTICED:
            yield (
                f"{source} wants a gap of {wanted:.3g} m, and the safety filter raises it to "
                f"{kept:.3g} m at {speed:.0f} m/s, to allow for {cause}"
            )


def narrow_window(
    scenario: Scenario, window: Window | None, passings: Iterable[float]
) -> Iterator[str]:
    """`passings` are the times at which vehicles passed the counting line."""
    total = sum(time > scenario.warm_up for time in passings)
    if window and 2 * window.count < total:
        yield (
            f"the throughput counts only {window.count} of {total} vehicles, since it waits for "
            "every flow; for the whole run, use a detector"
        )


def lost_contact(events: Sequence[Event]) -> Iterator[str]:
    if times := [time for time, kind, *_ in events if kind in ("silence", "unheard")]:
        yield (
            f"a platoon parted because its radio was silent, first at {times[0]:.1f} s; "
            "the certificate and the spacing errors are those of the parts"
        )
    if names := [name for _, kind, name, *_ in events if kind == "too_far"]:
        yield (
            f"a platoon parted at {names[0]}, since slots took over {PASSED_ON:g} s through its "
            "relays; raise radio.range (with 802.11p, radio.power) or radio.beacon_rate,"
            " or make it shorter"
        )


def queue_beyond(
    scenario: Scenario, window: Window | None, trajectories: pl.DataFrame
) -> Iterator[str]:
    """The counting line knows ramps and lane drops, but not every bottleneck."""
    if window:
        times = trajectories["time"]
        last = times.search_sorted(window.end, "right")
        then = trajectories[times.search_sorted(times[max(last - 1, 0)], "left") : last]
        slow = then.filter(pl.col("x") > window.position, pl.col("speed") < scenario.road.speed / 3)
        if len(slow) >= _QUEUE:
            yield (
                f"the throughput is counted at {window.position:g} m, and {len(slow)} vehicles "
                "crawl beyond that: for what gets through, put a detector past them"
            )


def longer_headways(designs: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Where a design keeps a longer time gap than was asked for."""
    longer = [
        record
        for record in designs
        if record["cause"] != "interim" and len(record["members"]) > 1
        if record["headway"] > record["conditions"]["headway"]
        if not record["conditions"]["wants_least_headway"]
    ]
    if longer:
        first, most = longer[0], max(longer, key=lambda record: record["headway"])
        why = "its radio cannot hold the gap that was asked for"
        why = why if first["settings"]["topology"] == "designed" else "design.topology asks"
        others = len({record["platoon"] for record in longer}) - 1
        yield (
            f"platoon {first['platoon']} does without the leader from {first['time']:.1f} s"
            f"{f', as do {others:,} more' * (others > 0)}, since {why}: the time gap is up to "
            f'{most["headway"]:.2f} s, with topology = "{most["topology"]}"'
        )


def passed_bound(proof: Certificate | None) -> Iterator[str]:
    bound, reached = (proof.gap_bound_metres, proof.max_spacing_error) if proof else (None, None)
    if bound is not None and reached is not None and reached > bound + _BEYOND_NOISE:
        yield (
            f"a spacing error of {reached:.1f} m passed the gap bound of {bound:.1f} m, which does "
            "not cover force limits, the safety filter, outages or moving slots"
        )


def standing(vehicles: Sequence[Trip], trajectories: pl.DataFrame, end: float) -> Iterator[str]:
    """Of those that head a queue in a lane that ends, when the run does."""
    waiting = [v.name for v in vehicles if v.is_on_road and v.state.lane_end < math.inf]
    late = trajectories.filter(pl.col("time") >= end - _STUCK, pl.col("vehicle").is_in(waiting))
    is_free = pl.col("gap").fill_null(math.inf) > 2 * RUN_UP
    stands = (pl.col("speed") < STOPPED) & is_free
    is_stuck = stands.all() & (pl.col("time").max() - pl.col("time").min() > _STUCK / 2)
    rows = late.group_by("vehicle").agg(pl.col("x").last(), is_stuck=is_stuck)
    for name, x, _ in rows.filter("is_stuck").sort("vehicle").rows():
        yield f"{name} has stood for over a minute at {x:.0f} m, in a lane that ends"


def _before_their_ramps(scenario: Scenario) -> Iterator[str]:
    for key, placed in all_placed(scenario):
        if placed.ramp:
            ramp, x = scenario.ramp(placed.ramp), scenario.start_position(placed)
            if x < ramp.entry - _UNNOTICED:
                yield (
                    f"{key}.position is {x:g} m along the road, and ramp {ramp.id} begins at "
                    f"{ramp.entry:g} m: it drives up to there on no road"
                )


def _too_steep(scenario: Scenario, platoon: Platoon) -> Iterator[str]:
    kinds = [
        parameters_for(scenario.types[name], scenario) for name in set(platoon.members.values())
    ]
    stretches = [
        ((after - before) / (end - start), after)
        for (start, before), (end, after) in pairwise(platoon.profile or ())
        if start < scenario.duration and end > platoon.depart
    ]
    rising = [(slope, min(b.at(speed).agility for b in kinds)) for slope, speed in stretches]
    falling = [(-slope, min(parameters.cap for parameters in kinds)) for slope, _ in stretches]
    for what, pairs in (("acceleration", rising), ("braking", falling)):
        asked, weakest = max(pairs, key=lambda pair: pair[0] / pair[1], default=(0, 0))
        if asked > LEADER_SHARE * weakest + 1e-9:
            yield (
                f"the wanted speed of platoon {platoon.id} asks for {asked:.2f} m/s² of {what}, "
                f"and its leader allows {LEADER_SHARE * weakest:.2f}: it follows as well as it can"
            )
    top = max([scenario.start_speed(platoon), *(speed for _, speed in stretches)])
    if min(in_hand(parameters, top) for parameters in kinds) < LEAST_AGILITY:
        yield f"platoon {platoon.id} wants {top:g} m/s, which takes more than its max_power"
    least = min(scenario.types[name].max_speed or math.inf for name in platoon.members.values())
    if least < top:
        yield f"platoon {platoon.id} wants {top:g} m/s, and keeps to a max_speed of {least:g}"
