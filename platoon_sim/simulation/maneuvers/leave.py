"""Leave: out of a platoon into the next lane, or lane by lane to an off-ramp."""

import math
from functools import partial
from itertools import pairwise

from platoon_sim.dynamics.layout import NOBODY
from platoon_sim.scenario.tables import Ramp
from platoon_sim.simulation import lineup
from platoon_sim.simulation.actors import Vehicle
from platoon_sim.simulation.clock import POLL, Steps
from platoon_sim.simulation.coordinator import Aborted, Rejected
from platoon_sim.simulation.highway import Highway
from platoon_sim.simulation.maneuvers.base import Maneuver, steering
from platoon_sim.simulation.maneuvers.gap_seeking import finds_gap, seek_gap, signal
from platoon_sim.simulation.maneuvers.split import split_for_now

_PATIENCE = 10.0  # s after which a member that is boxed in splits off, to drop back
_NOTICE = 8.0  # s before the off-ramp at which the gaps begin to widen
_NOTICE_FOR_A_LANE = 25.0  # s more, for each lane to cross


def notice_point(highway: Highway, vehicle: Vehicle, ramp: Ramp) -> float:
    """Where a vehicle starts on its way to an off-ramp."""
    speed = max(vehicle.speed, highway.scenario.road.speed / 2)
    lanes = vehicle.track if vehicle.track < highway.road.lanes else 0
    return ramp.start - speed * (_NOTICE + _NOTICE_FOR_A_LANE * lanes)


def leave(maneuver: Maneuver, name: str | None, ramp_name: str | None) -> Steps[str]:
    highway, road = maneuver.highway, maneuver.highway.road
    vehicle = maneuver.actor(name)
    maneuver.entry.platoon = vehicle.platoon_id
    ramp = highway.scenario.ramp(ramp_name) if ramp_name else None
    if ramp is None and road.lanes == 1:
        exits = [
            r
            for r in highway.scenario.ramps
            if r.kind == "off" and not _missed(highway, vehicle, r)
        ]
        if not exits:
            raise Rejected("the road has no other lane, and no off-ramp ahead")
        ramp = min(exits, key=lambda candidate: candidate.start)
    if ramp and _missed(highway, vehicle, ramp):
        raise Rejected(f"{name} is too far along for ramp {ramp.id}")
    if ramp:
        yield from _drive_up(maneuver, vehicle, ramp)
        needed = ramp.end - road.last_start(ramp, vehicle.speed) + POLL * vehicle.speed
        if needed > ramp.end - ramp.start:
            reason = f"ramp {ramp.id} is too short for a lane change at {vehicle.speed:.0f} m/s"
            highway.log.warn(f"ramp {ramp.id} is too short for some who want it: lengthen it")
            raise Rejected(f"{reason}, which needs {math.ceil(needed)} m")
    yield from maneuver.until(
        lambda: road.end_of(vehicle.track) == math.inf, f"{name} is still on its on-ramp"
    )
    yield from maneuver.until_free(vehicle)
    if road.ramp_of(vehicle.track):
        raise Rejected(f"{name} is on an off-ramp")

    with steering([vehicle]):
        yield from _cross(maneuver, vehicle, ramp)
        while ramp and not road.ramp_of(vehicle.track):
            yield from _cross(maneuver, vehicle, ramp)
    if ramp:
        exit_event = highway.reach(vehicle, ramp.end)
        exit_event.callbacks.append(lambda _: highway.exit(vehicle, f"ramp {ramp.id}"))
    return f"to {road.name_of(vehicle.track)}"


def _missed(highway: Highway, vehicle: Vehicle, ramp: Ramp) -> bool:
    return vehicle.x > highway.road.last_start(ramp, vehicle.speed)


def _drive_up(maneuver: Maneuver, vehicle: Vehicle, ramp: Ramp) -> Steps[None]:
    """The ramp may be far off, so the time-out runs only while the vehicle gets no nearer."""
    while vehicle.x < (point := notice_point(maneuver.highway, vehicle, ramp)):
        milestone = min(point, vehicle.x + 20)
        yield from maneuver.until(
            partial(lambda x: vehicle.x >= x, milestone),
            f"{vehicle.name} is no nearer to ramp {ramp.id}",
        )


def _cross(maneuver: Maneuver, vehicle: Vehicle, ramp: Ramp | None) -> Steps[None]:
    """One lane change, which also takes a member out of its platoon."""
    highway, road = maneuver.highway, maneuver.highway.road
    if ramp:
        tracks = [road.toward(vehicle.track, road.track_of(ramp))]
    else:
        tracks = [lane for lane in (vehicle.track + 1, vehicle.track - 1) if 0 <= lane < road.lanes]

    def open_track() -> int | None:
        if ramp and _missed(highway, vehicle, ramp):
            raise Aborted(f"{vehicle.name} has missed ramp {ramp.id}")
        if vehicle.platoon is None and not road.ramp_of(tracks[0]):
            return tracks[0] if finds_gap(highway, [vehicle], tracks[0]) else None
        if not _has_wide_gaps(highway, vehicle):
            return None
        for track in tracks:
            # Those who leave one platoon by one ramp stay as close as they were.
            closely = road.ramp_of(track) is not None and not vehicle.human
            if road.can_cross(vehicle, track) and road.has_room([vehicle], track, closely=closely):
                return track
        if road.ramp_of(tracks[0]):
            return None
        if ramp and highway.clock.time > patient_until:  # it has an exit to catch
            if not vehicle.leads:
                split_for_now(highway, vehicle)
            seek_gap(highway, [vehicle], tracks[0])
        else:
            signal(highway, vehicle, tracks[0])
        return None

    patient_until = highway.clock.time + _PATIENCE
    try:
        if vehicle.platoon:
            maneuver.entry.platoon = vehicle.platoon.id
            yield from highway.coordinator.ask(vehicle, vehicle.platoon.head)
            vehicle.leaving = True
        blocked = f"{road.name_of(tracks[0])} is still blocked"
        yield from maneuver.until(lambda: open_track() is not None, blocked)
        track = open_track()
        assert track is not None
        yield from road.change_lane([vehicle], track)
    finally:
        vehicle.leaving = False
        if vehicle.platoon:
            lineup.make_room(highway.fleet, vehicle.platoon)
    if vehicle.platoon:
        highway.roster.release(vehicle)
        _drive_on(highway, vehicle)


def _has_wide_gaps(highway: Highway, vehicle: Vehicle) -> bool:
    platoon = vehicle.platoon
    if platoon is None or vehicle.speed < 1:  # gaps cannot open at a standstill
        return True
    lineup.make_room(highway.fleet, platoon)
    place = platoon.members.index(vehicle)
    near = platoon.members[max(place - 1, 0) : place + 2]
    return all(
        front.back - rear.x >= lineup.gap_in(highway.fleet, platoon, front, rear) - 1.5
        for front, rear in pairwise(near)
    )


def _drive_on(highway: Highway, vehicle: Vehicle) -> None:
    """Drop the platoon's profile and brake event."""
    pilot = vehicle.state.pilot
    if pilot.point != NOBODY:
        pilot.wanted_speed = max(vehicle.speed, highway.scenario.road.speed)
    pilot.point, pilot.brake_until = NOBODY, 0
