"""Putting arrivals on the road, and taking them off at its end. One that finds no room waits."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from functools import cache

from platoon_sim.dynamics.control import pilot, slots
from platoon_sim.dynamics.core.capabilities import IDM
from platoon_sim.dynamics.core.motion import Motion
from platoon_sim.dynamics.core.packs import copy_record
from platoon_sim.dynamics.measure.checks import STOPPED
from platoon_sim.dynamics.parameters import (
    VehicleParameters,
    describe,
    draw_luck,
    parameters_for,
    random_stream,
)
from platoon_sim.dynamics.traffic.gap_seeking import is_polite
from platoon_sim.errors import InputError
from platoon_sim.scenario import Scenario, tables
from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import formation, gaps
from platoon_sim.simulation.driving.journey import set_out
from platoon_sim.simulation.driving.reflexes import Reflexes
from platoon_sim.simulation.network.radio import Radio
from platoon_sim.simulation.protocol.plan import Goal
from platoon_sim.simulation.road import Road
from platoon_sim.simulation.world.arrivals import Arrival, Source
from platoon_sim.simulation.world.body import Body
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.sensors import Sensors
from platoon_sim.simulation.world.tracker import Tracker
from platoon_sim.simulation.world.trip import Trip

_WAY_ENOUGH, _ROOM_ENOUGH = 500.0, 100.0  # m, to choose a lane to start in


def register(highway: Highway, arrivals: Sequence[Arrival]) -> None:
    """Give each newcomer its place in the fleet. Those that arrive together lie together."""
    scenario, fleet = highway.scenario, highway.fleet
    ramps: dict[str | None, Ramp] = {ramp.id: ramp for ramp in scenario.ramps}
    alike = defaultdict(list)
    of_type = cache(lambda name, has: parameters_for(scenario.types[name], scenario, has))
    for arrival in sorted(arrivals, key=lambda arrival: arrival.time):
        source, wanted = arrival.source, _wanted_speed(scenario, arrival)
        if arrival.platoon:
            highway.log.expected.add(arrival.platoon)
        for name, type_name, has, exit_ramp in arrival.newcomers:
            index, ends = len(highway.by_index), (ramps.get(source.ramp), ramps.get(exit_ramp))
            parameters = of_type(type_name, has)._replace(
                exit_ramp=ends[1], wanted_speed=wanted, type_name=type_name
            )
            own = name, parameters, has, index, fleet.car(index)
            highway.trips[name] = trip = Trip(*own, source.id, arrival.time, *ends)
            highway.by_index.append(trip)
            alike[type_name, has].append(index)
    for (type_name, has), indices in alike.items():
        describe(fleet.car(indices[0]), scenario.types[type_name], has, scenario)
        copy_record(fleet.cars, indices[0], indices)
    for trip in highway.by_index:
        draw_luck(trip.state, trip.name, scenario)
    for arrival in arrivals if scenario.restrictions else ():
        _require_way(highway, arrival)


def _parameters(highway: Highway, arrival: Arrival) -> list[VehicleParameters]:
    return [highway.trips[new.name].parameters for new in arrival.newcomers]


def _road_for(highway: Highway, arrival: Arrival) -> Road:
    is_connected = arrival.newcomers[0].capabilities.radio
    return highway.rules.maps.of(_parameters(highway, arrival), is_connected, highway.clock.time)


def _own_roads(highway: Highway, arrival: Arrival, time: float) -> list[Road]:
    maps, is_connected = highway.rules.maps, arrival.newcomers[0].capabilities.radio
    return [maps.of([own], is_connected, time) for own in _parameters(highway, arrival)]


def _may_start(roads: Iterable[Road], track: int, x: float) -> bool:
    return not any(road.cell_at(track, x).is_barred for road in roads)


def _require_way(highway: Highway, arrival: Arrival) -> None:
    """Nobody may be left to wait for a restriction that is never lifted."""
    source, roads = arrival.source, _own_roads(highway, arrival, math.inf)
    x, tracks = highway.scenario.start_position(source), highway.road.tracks_of(source)
    if source.ramp:  # its way on is decided where it opens
        x = max(x, highway.scenario.ramp(source.ramp).start)
    cure = "or give the restriction an until"
    for new, road in zip(arrival.newcomers, roads, strict=True):
        if x < (end := road.layout.barrier):
            where = f"past {end:g} m" if end < math.inf else "to the end of the road"
            raise InputError(
                f"restrictions: no lane takes {new.name}, a {new.type_name}, {where}; "
                f"leave one open, {cure}"
            )
    if not any(_may_start(roads, track, x) for track in tracks):
        cure = ("open the lane beside its ramp, " if source.ramp else 'try lane = "any", ') + cure
        raise InputError(
            f"restrictions: not all of {source.id} have a way on from where they enter; {cure}"
        )


def place_at_start(highway: Highway, arrival: Arrival) -> None:
    """Put an arrival exactly where the scenario says, unless that is on top of another."""
    speed = highway.scenario.start_speed(arrival.source)
    tracks = highway.road.tracks_of(arrival.source)
    unit = _lay_out(highway, arrival, _by_room(highway, arrival, tracks)[0], speed)
    ahead, behind = highway.around(unit[0].track, unit[0].x, unit[0])
    if ahead and _is_taken(unit[0].x, ahead, behind):
        raise _overlap(arrival, unit, highway.unit_of(ahead))
    if behind and unit[-1].back <= behind.x:
        raise _overlap(arrival, unit, highway.unit_of(behind))
    _enter(highway, [arrival], unit)


def feed(highway: Highway, queue: list[Arrival]) -> Steps[None]:
    clock, waiting = highway.clock, deque(queue)
    tracks = highway.road.tracks_of(queue[0].source) if queue else []
    while waiting:
        first = waiting[0]
        yield clock.wait(max(first.time - clock.time, 0))
        meter = highway.meters.get(first.source.ramp or "")
        while True:
            if meter is None or meter.is_green(first):
                group = _group(highway, waiting)
                if unit := _find_room(highway, _as_one(group), tracks):
                    break
            yield clock.poll()
        if meter:
            meter.let_pass(first)
        _enter(highway, [waiting.popleft() for _ in group], unit)


def _group(highway: Highway, waiting: Sequence[Arrival]) -> list[Arrival]:
    """With `form_platoons`, those that wait one behind the other enter as they would drive."""
    scenario, first = highway.scenario, waiting[0]
    if not scenario.coordination.form_platoons or first.source.ramp:
        return [first]
    group, size, wanted = list[Arrival](), 0, _wanted_speed(scenario, first)
    together = scenario.start_position(first.source) + formation.SHARED_WAY * wanted
    for arrival in waiting:
        trips = [highway.trips[new.name] for new in arrival.newcomers]
        size += len(trips)
        is_apt = arrival.time <= highway.clock.time + 1e-9 and all(
            trip.capabilities.radio
            and abs(trip.parameters.wanted_speed - wanted) <= formation.ALIKE
            and not (trip.exit_ramp and trip.exit_ramp.start < together)
            for trip in trips
        )
        is_apt = is_apt and _road_for(highway, arrival) is _road_for(highway, first)
        if not (is_apt and size <= gaps.largest_size(highway.rules, is_calm=True)):
            break
        group.append(arrival)
    return group or [first]


def _as_one(group: Sequence[Arrival]) -> Arrival:
    return group[0]._replace(newcomers=tuple(new for it in group for new in it.newcomers))


def _is_taken(x: float, ahead: Trip, behind: Trip | None) -> bool:
    """Does a point lie within the vehicle ahead, or between two members of one platoon?"""
    is_one_platoon = ahead.plan and behind and behind.plan and ahead.plan.uid == behind.plan.uid
    return bool(is_one_platoon) or ahead.back <= x


def _overlap(arrival: Arrival, unit: list[Trip], theirs: list[Trip]) -> InputError:
    table, other = "platoons" if arrival.platoon else "vehicles", theirs[0]
    return InputError(
        f"{table}.{arrival.source.id}.position: {arrival.source.id} ({unit[-1].back:g} to "
        f"{unit[0].x:g} m) overlaps {other.platoon_id or other.name} ({theirs[-1].back:g} to "
        f"{other.x:g} m); move one of them, or give it another lane or a later depart"
    )


def _by_room(highway: Highway, arrival: Arrival, tracks: list[int]) -> list[int]:
    """Those on its way first, and of them the emptiest, and of those the rightmost."""
    if len(tracks) == 1:
        return tracks
    first = highway.trips[arrival.newcomers[0].name]
    x, road = highway.scenario.start_position(arrival.source), _road_for(highway, arrival)

    def rank(track: int) -> tuple[float, float]:
        ahead, _ = highway.around(track, x, first)
        way = road.deadline(track, None if arrival.platoon else first.exit_ramp, x) - x
        return -min(way, _WAY_ENOUGH), -min(ahead.back - x if ahead else math.inf, _ROOM_ENOUGH)

    return sorted(tracks, key=rank)


def _free_speed(highway: Highway, arrival: Arrival, track: int) -> float:
    """At which it enters an empty track."""
    scenario, source = highway.scenario, arrival.source
    x, speed = scenario.start_position(source), scenario.start_speed(source)
    if not isinstance(source, tables.Flow):
        return speed
    kinds, cell = _parameters(highway, arrival), _road_for(highway, arrival).cell_at(track, x)
    braking = pilot.early_braking(min(parameters.cap for parameters in kinds))
    stoppable = math.sqrt(2 * braking * max(cell.track_end - pilot.RUN_UP - x, 0.0))
    speed = min(speed / source.speed_factor, cell.limit) * _haste(arrival)
    return min(speed, kinds[0].wanted_speed, stoppable)


def _find_room(highway: Highway, arrival: Arrival, tracks: list[int]) -> list[Trip]:
    for track in _by_room(highway, arrival, tracks):
        if unit := _fit_in(highway, arrival, track):
            return unit
    return []


def _fit_in(highway: Highway, arrival: Arrival, track: int) -> list[Trip]:
    source, first = arrival.source, highway.trips[arrival.newcomers[0].name]
    x = highway.scenario.start_position(source)
    ahead, behind = highway.around(track, x, first)
    if ahead and _is_taken(x, ahead, behind):
        return []
    if not _may_start(_own_roads(highway, arrival, highway.clock.time), track, x):
        return []
    is_flow = isinstance(source, tables.Flow)
    speed, headway = _free_speed(highway, arrival, track), _headway(first) * is_flow
    # A flow keeps its time gap, and slows down for a queue that reaches back to it.
    for entry_speed in (speed, min(speed, ahead.speed)) if ahead and is_flow else (speed,):
        if ahead and ahead.back - x < pilot.STANDSTILL_GAP + headway * entry_speed:
            continue
        unit = _lay_out(highway, arrival, track, entry_speed)
        pairs = ((unit[0], ahead), (behind, unit[-1]))
        if all(_accepts(highway, own, other, is_flow) for own, other in pairs if own and other):
            return unit
    return []


def _headway(trip: Trip) -> float:
    is_driven = trip.capabilities.driver_model == IDM
    return float((trip.state.driver if is_driven else trip.state.pilot).headway)


def _haste(arrival: Arrival) -> float:
    """Only a human passes a speed limit."""
    source, is_driven = arrival.source, arrival.newcomers[0].capabilities.driver_model == IDM
    factor = arrival.haste * (1 if isinstance(source, tables.Platoon) else source.speed_factor)
    return factor if is_driven else min(factor, 1.0)


def _accepts(highway: Highway, follower: Trip, ahead: Trip, is_flow: bool) -> bool:
    rules = highway.rules
    own: Motion = follower.x, follower.speed, follower.state.a
    rear: Motion = ahead.back, ahead.speed, ahead.state.a
    is_welcome = not is_flow or is_polite(own, rear, _headway(follower))
    return is_welcome and rules.is_safe(own, follower.capped, rear, rules.stranger)


def _lay_out(highway: Highway, arrival: Arrival, track: int, speed: float) -> list[Trip]:
    """Write down where the newcomers would stand, with their gaps and braking cap."""
    source = arrival.source
    unit = [highway.trips[newcomer.name] for newcomer in arrival.newcomers]
    cap = min(trip.parameters.cap for trip in unit)
    for trip in unit:
        state = trip.state
        state.track = state.next_track = track
        state.body.cap = state.safety.wanted_cap = cap
        state.v = speed
    unit[0].state.x = highway.scenario.start_position(source)
    if not isinstance(source, tables.Vehicle):
        headway = highway.designer.headway([trip.type_name for trip in unit], source)
        stretch = (headway - source.time_gap) * speed * (len(unit) - 1)
        if stretch and _is_followed(highway.scenario, source, stretch, unit):
            headway = source.time_gap  # it stretches on the road instead
        spacing = source.standstill_gap, headway, highway.rules.margins
        for front, trip in itertools.pairwise(unit):
            _, gap, _ = slots.gaps_for(trip.capped, front.capped, speed, *spacing)
            trip.state.x = front.back - gap
    return unit


def _is_followed(scenario: Scenario, source: Source, stretch: float, unit: list[Trip]) -> bool:
    """Does the scenario start another where a platoon's longer time gaps would reach?"""
    if not isinstance(source, tables.Platoon) or source.depart:
        return False
    x, speed = scenario.start_position(source), scenario.start_speed(source)
    gap = source.standstill_gap + source.time_gap * speed
    reach = stretch + sum(trip.parameters.length + gap for trip in unit) + _ROOM_ENOUGH
    return any(
        0 < x - scenario.start_position(other) < reach
        for other in (*scenario.platoons, *scenario.vehicles)
        if not other.depart and other.ramp == source.ramp
        if (other.lane or 0) == (source.lane or 0) or "any" in (other.lane, source.lane)
    )


def _enter(highway: Highway, group: Sequence[Arrival], unit: list[Trip]) -> None:
    source, platoon, scenario, agents = group[0].source, group[0].platoon, highway.scenario, []
    highway.fleet.enter([trip.index for trip in unit])
    for arrival in group:
        goal = _goal(highway, arrival)
        for trip in (highway.trips[new.name] for new in arrival.newcomers):
            trip.entered, trip.entry_position = highway.clock.time, trip.x
            trip.profile = goal.profile
            trip.state.tally.top_speed, trip.state.tally.max_deceleration = trip.speed, 0.0
            trip.state.tally.has_moved = scenario.start_speed(source) >= STOPPED
            _set_off(highway, trip, arrival)
            agents.append(_start_up(highway, trip, source, goal))
            highway.states.add(trip)
            highway.log.add("enter", trip.name, platoon, highway.road.name_of(trip.track, trip.x))
            if scenario.road.length:
                highway.clock.start(_pass_through(highway, trip, scenario.road.length))
            set_out(agents[-1], trip.exit_ramp)
    if (platoon is None and len(unit) == 1) or isinstance(source, tables.Vehicle):
        agents[0].drive_alone()
        return
    for front, trip in itertools.pairwise(unit):  # they have been together before
        known = trip.state.safety.first_known
        known.vehicle, known.lag = front.index, front.parameters.quickest_lag
        known.time = highway.clock.time
        known.braking = known.contract = front.state.body.cap
    formation.form(platoon, agents, source)
    if isinstance(source, tables.Platoon) and source.gap_jitter:
        shift = 0.0
        for trip in unit[1:]:
            shift += source.gap_jitter * random_stream(scenario, trip.name, "gap").uniform(-1, 1)
            trip.state.x -= shift
            trip.state.truth.start_error = -shift
        highway.fleet.restart_delayed_states([trip.index for trip in unit])


def _set_off(highway: Highway, trip: Trip, arrival: Arrival) -> None:
    """Tell the kernel where it is on the map, and where it is going."""
    route, driver, strip = trip.state.route, trip.state.driver, highway.road.strips[trip.track]
    route.cell = highway.road.cell_of(trip.track, trip.x)
    route.ramp_end = trip.on_ramp.end if trip.on_ramp else math.inf
    is_own_way = trip.exit_ramp and strip.off_ramp is trip.exit_ramp
    trip.state.lane_end = math.inf if is_own_way else strip.end
    highway.signs.post(trip)
    if isinstance(arrival.source, tables.Flow) and not is_own_way:  # it comes slowly enough to stop
        trip.state.lane_end = highway.signs.road_for(trip).cell_at(trip.track, trip.x).track_end
    driver.haste = _haste(arrival)
    driver.free_speed = trip.parameters.wanted_speed * (len(trip.profile) == 1)
    highway.send(trip, trip.exit_ramp)


def _start_up(highway: Highway, trip: Trip, source: Source, goal: Goal) -> Agent:
    is_placed = isinstance(source, tables.Vehicle)
    forms = highway.scenario.coordination.form_platoons
    own = trip.name, trip.capabilities, trip.parameters, goal
    devices = (
        Body(highway, trip),
        Sensors(highway, trip),
        Radio(highway, trip),
        Tracker(highway, trip),
    )
    services = highway.rules, highway.clock, highway.log, highway.designer
    following = tables.Following() if isinstance(source, tables.Vehicle) else source
    own_goal = goal if isinstance(source, tables.Flow) or (forms and is_placed) else None
    agent = Agent(*own, *devices, *services, following, own_goal)
    trip.listener = Reflexes(agent)
    return agent


def reflexes_of(trip: Trip) -> Reflexes:
    """The mind of a vehicle that has entered."""
    assert isinstance(trip.listener, Reflexes)
    return trip.listener


def _wanted_speed(scenario: Scenario, arrival: Arrival) -> float:
    source = arrival.source
    wanted = scenario.start_speed(source)
    if source.ramp:
        wanted = max(wanted, scenario.road.speed)
    if not isinstance(source, tables.Platoon) and source.wanted_speed is not None:
        wanted = source.wanted_speed
    if not isinstance(source, tables.Flow):
        return wanted
    tops = (scenario.types[new.type_name].max_speed or math.inf for new in arrival.newcomers)
    return min(wanted * arrival.haste, *tops)


def _goal(highway: Highway, arrival: Arrival) -> Goal:
    scenario, source = highway.scenario, arrival.source
    forms, steady = scenario.coordination.form_platoons, [(0.0, _wanted_speed(scenario, arrival))]
    if not isinstance(source, tables.Platoon):
        return Goal(steady, keeps_lane=source.keeps_lane, may_ease=True, is_calm=forms)
    return Goal(
        profile=source.profile or steady,
        points=highway.fleet.add_profile(source.profile) if source.profile else None,
        keeps_distance=scenario.physics.limits,
        keeps_lane=source.keeps_lane,
        may_ease=forms and not source.profile,
    )


def _pass_through(highway: Highway, trip: Trip, end: float) -> Steps[None]:
    yield highway.reach(trip, end)
    while behind := [other for other in highway.unit_of(trip) if other.x < end]:
        # A platoon goes as one.
        yield highway.reach(behind[-1], end) | highway.clock.wait(1)
    highway.exit(trip, "the end of the road")
