"""The records that the kernel works on. Fields that name a vehicle hold its index, or NOBODY.

Every field of a vehicle is eight bytes wide, as its pack needs, so a flag is a number: 0 or 1.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from platoon_sim import causes
from platoon_sim.dynamics.core.capabilities import Capabilities

Record = Any  # one element, with its fields as attributes
Records = NDArray[Any]
Indices = NDArray[np.int64]

NOBODY = -1
GUIDE_PERIOD = 0.1  # s between the decisions of pilots and slots

# Control laws. DIRECT obeys `command`: a lone vehicle, a baseline's head, a user's controller.
# The baselines are numbered from BASELINE on.
DIRECT, CODESIGN, BASELINE = range(3)
# What a co-designed member steers by.
BY_SLOT, BY_PREDECESSOR, BY_RADAR = range(3)
MOST_PLANNED = 16  # guide periods, for the longest dead time at the shortest period

# Why the kernel hands a vehicle back to Python, as bits.
ARRIVED, STOPPING, OFF_SLOT, SILENT, OFF_ROAD, UNHEARD, CUT_OFF = (1 << bit for bit in range(7))
CLEARED, CRAMPED, MUST_LEAD, CANDIDATE, CHANGED_LANE, DIVERGED = (1 << bit for bit in range(7, 13))

ROAD_END = 0  # as a destination. The off-ramps follow
CLOSED = -2  # in place of a lane's number: before a strip's start, or past its end


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def zeros(shape: int | tuple[int, ...], record: np.dtype[Any]) -> Records:
    """An array whose elements have their fields as attributes in Python too, as in the kernel."""
    return np.zeros(shape, np.dtype((np.record, record)))


MOTION = _record(x=float, v=float, a=float)
REFERENCE = _record(x=float, v=float, a=float, jerk=float, command=float)
# `held` is how long after `time` the jerk is sure to last.
_BEACON = dict.fromkeys(("x", "v", "a", "jerk", "command", "time", "held"), float)
BEACON = _record(**_BEACON)
# A slot: now, as it will be after its member's dead time, and its acceleration beyond following.
PUBLISHED = _record(**_BEACON, planned=BEACON, push=float)
COMMAND = _record(demand=float, counted=float)  # under way, and what the predictor counts on
SENT = _record(
    own=BEACON,
    predicted=float,  # its acceleration after its dead time
    platoon=int,
    slot_index=int,  # that it follows
    round=int,  # of the newest slots that it has, and passes on
    contract=float,  # it will brake no harder than this
    ahead=int,
    assumed=float,  # the braking that it allows for, of that vehicle
    bound_for=int,
)
LINK = _record(
    sender=int,
    slot_index=int,
    gain=MOTION,
    mix=float,
    heard=BEACON,
    predicted=float,
    reference=BEACON,
    usual_age=float,
    assumed_loss=float,
)
POINT = _record(time=float, speed=float)
GAINS = _record(**{f"k{number}": float for number in range(1, 9)})  # of a baseline
LOSS = _record(start=float, end=float, loss=float)  # of a dead zone, or at one distance
DELIVERY_BAND = 25.0  # m
DELIVERY = _record(sent=int, received=int, distances=float)  # sums, over one band of distance

# One strip, for as long as its neighbours and its speed limit stay the same. The kernel has
# a copy of all cells for each set of restrictions. In that, a track ends where it is barred.
CELL = _record(
    plain=int,  # the same cell, with no restriction
    is_barred=int,  # closed, or with no way on
    end=float,
    track=int,
    lane=int,  # its number here
    left=int,  # cells; before an on-ramp's start, those that will be
    right=int,
    limit=float,
    usual_limit=float,  # without the restrictions that come and go
    next_limit=float,  # the lower one ahead that must be slowed for first
    next_from=float,
    track_start=float,
    track_end=float,
    leads_to=int,  # the destination at the track's end, if that is an off-ramp
)

# What the kernel notes for the records: a lane change that begins, or a mark that is passed.
NOTE = _record(
    time=float,
    vehicle=int,
    platoon=int,
    mark=int,  # NOBODY for a lane change
    is_rear=int,  # the bumper that passes the mark
    cell=int,
    former_cell=int,
    is_merging_alone=int,
    speed=float,
)

# What a vehicle has heard from a neighbour, and so need not assume the worst of.
KNOWN = _record(vehicle=int, lag=float, braking=float, contract=float, bound_for=int, time=float)

# A member as its head sees it: its reference, and what the head needs to steer that.
SLOT = _record(
    vehicle=int,
    front=int,  # the slots ahead and behind
    rear=int,
    is_steered=int,  # by a head
    tick=int,  # of the slot
    reference=REFERENCE,
    jerks=(float, MOST_PLANNED + 1),  # see `control/planning.py`
    present=MOTION,
    dead_ticks=int,
    length=float,
    lag=float,
    slowest_lag=float,
    quickest_lag=float,
    cap=float,  # on braking, as last reported
    agility=float,  # the least acceleration in hand, among itself and the members behind
    max_acceleration=float,  # and what its own comes from
    max_power=float,
    mass=float,
    drag=float,
    rolling_resistance=float,
    base_gap=float,
    time_gap=float,  # that a baseline adds by itself
    wanted_headway=float,  # that the slot is to keep
    headway=float,  # that or the filter's, as far as its gap has grown
    room=float,  # the gap ahead that a manoeuvre asks for
    is_moving=int,  # on its way to another gap
    stirred=float,  # from 0 to 1, by its own move or by those ahead
    is_displaced=int,  # because the slot was moved to the vehicle, and not for a manoeuvre
    displacement=float,  # by this much
    planned=float,  # the rest of the way to its gap, which is no error
    relay=int,  # the slot that listens for it
    last_heard=int,  # by that relay
    last_reported=int,  # all the way to the head
    reported=BEACON,  # the vehicle's own motion, as the head last heard it
)

# A vehicle at one Runge-Kutta stage, with its error from its slot.
STAGE = _record(x=float, v=float, a=float, command=float, error=MOTION)

# What a vehicle has taken from the others at that stage.
SENSED = _record(
    ahead=MOTION,  # of the vehicle that the filter watches, without the radar's noise
    length=float,  # of that vehicle; −∞ if there is none
    lag=float,  # and what the filter assumes of it
    braking=float,
    reference=MOTION,  # as the co-designed law takes it to be
    jerk=float,  # that law's feedforward, and its terms on the senders
    exact=float,  # those terms, had it known the senders' true errors
    radar=float,  # what the radar's noise adds to them
    wanted=float,  # the commanded acceleration of any other law
    command_rate=float,
    mixed=_record(e_x=float, e_v=float, w_x=float, w_v=float),
)

CAUSES = _record(**dict.fromkeys(causes.CAUSES, float))

# Integrals since the audit's window opened: of the slot error, of w, of |e|², of w_cause·w, and of
# the squares of the slot's acceleration and jerk.
LEDGER = _record(
    error=MOTION, disturbance=MOTION, error_energy=float, causes=CAUSES, reference_energy=float
)

# A member in the audit: its p·R and γ̂, its e at the two ends of a window, and the predicted change.
_ROW, _BLOCK = (float, 3), (float, (3, 3))
ACCOUNT = _record(storage=_BLOCK, bound=float, first=_ROW, error=_ROW, expected=_ROW)
# The part that one member has in another's e, or in its own, and in ė. They are given by place.
TERM = _record(receiver=int, sender=int, mix=float, block=_BLOCK)

# A member in its head's search for routes. The others are given by place.
ROUTED = _record(
    x=float,
    first=int,  # the foremost member that may be in range
    in_use=int,  # the relay that it has
    relay=int,  # that is being tried
    age=float,  # that this hop adds
    total=float,  # from the head
    rival=int,  # the relay that would shorten that most, or NOBODY
    rival_age=float,
)

# What steers a lone vehicle, or the virtual leader of the platoon that a vehicle heads.
PILOT = _record(
    wanted_speed=float,
    point=int,  # of the profile; NOBODY for a constant wanted speed
    last_point=int,
    keeps_distance=int,
    anchor=int,  # the vehicle to line up with
    anchor_offset=float,  # how far behind its front bumper
    sees_anchor=int,  # else it is heard by radio
    anchor_heard=BEACON,
    pace=float,  # the speed that the anchor's platoon wants
    is_calm_to_anchor=int,
    is_calm=int,  # in closing the gaps of its platoon
    max_speed=float,  # the least among its members
    longest_lag=float,  # among them
    ceiling=float,  # on the speed of any slot
    is_closing=int,  # a gap of its platoon
    recent_speed=float,  # the highest of late
    steepest=float,  # fall of its profile, since it was last down to that
    eased_speed=float,  # at which it waits for another
    eases_until=int,
    falls_back_from=int,  # the vehicle that it has lost touch with
    fallback_rate=float,  # at which that gap opens
    fallback_speed=float,
    gives_way_to=int,  # a vehicle in the lane that it wants to enter
    gives_way_until=int,
    lets_in=int,  # a vehicle that wants to enter ahead
    lets_in_length=float,  # with its platoon
    lets_in_until=int,
    top_speed=float,  # for speed limits and a short off-ramp, here
    slowing=float,  # how fast that falls, at that speed
    deceleration=float,  # of a brake event
    brake_speed=float,
    brake_until=int,
    is_overruled=int,  # by a user's law
    order=float,  # that law's command
    advice=float,  # and its own
    spare_acceleration=float,  # what the moving slots leave for the leader
    moving_slots=int,
    is_maneuvering=int,  # a gap is wide for a manoeuvre, or has yet to settle after one
    followed=int,  # a human's last vehicle ahead
    headway=float,  # behind a stranger. A human's is the one that it puts up with for now
    weariness=float,  # from 0 to 1: how much of late it has spent in a queue
    queue_speed=float,  # in a lane beside it
    by_hand_until=int,  # the driver has taken over from its ACC
)

DRIVER = _record(
    headway=float,
    standstill_gap=float,
    acceleration=float,
    braking=float,
    expected_braking=float,
    memory=float,
    passing_speed=float,
    politeness=float,
    threshold=float,
    kerb_bias=float,
    safe_braking=float,
    haste=float,  # times a speed limit
    max_speed=float,
    free_speed=float,  # that it wants for itself; zero if that is whatever its goal says
)

# A vehicle's way along the lanes.
ROUTE = _record(
    cell=int,  # of the track that it is on, or is changing to
    former_cell=int,
    former_end=float,  # of the lane that it is leaving
    exit=int,  # its destination
    exit_start=float,
    exit_speed=float,  # at which a lane change fits there
    favoured=int,  # the first destination among the platoon that it heads
    ramp_end=float,  # of its on-ramp, until it has merged
    overtakes=int,
    is_steered=int,  # a manoeuvre chooses its lane
    asked=int,  # for this track
    next_look=int,
    rests_until=int,  # from changing lane by choice
    target=int,  # the track that its turn signal points to
    aim=int,  # and whom it will fall in behind
    blocker=int,
    cleared=int,  # the track that has room for its platoon
    is_urged=int,
    complains_from=int,
    reports_changes=int,
    seeks_formation=int,
    candidates=int,  # a digest of the neighbours that it last reported
    greets_again=int,  # the same ones
    mark=int,  # the next to pass
    rear_mark=int,  # the same for its rear bumper
    next_mark=float,  # where its front is when either does
    change_start=int,  # the ticks of its last lane change
    change_end=int,
)

_CONFLICTS = _record(count=int, until=float)  # and when the last one is over
TALLY = _record(
    min_gap=float,
    min_time_to_collision=float,
    time_conflicts=_CONFLICTS,  # by the time to collision
    braking_conflicts=_CONFLICTS,  # by the braking that avoids one
    max_position_error=float,
    max_spacing_error=float,
    top_speed=float,
    max_deceleration=float,
    max_jerk=float,
    jerk_energy=float,
    energy=float,  # of traction
    time_saturated=float,
    time_filtered=float,
    raised=_record(wanted=float, kept=float, speed=float),  # the gap that the filter raised most
    leader_peak=_record(a=float, jerk=float),  # of the leader that it followed
    steady=_record(time=float, own=float, reference=float),  # ∫1 and ∫a², outside manoeuvres
    time_as_member=float,  # under the co-design
    time_covered=float,  # of that: with no limit, filter or outage
    time_with_others=float,  # as a member, but not the only one
    time_bounded=float,  # of that: covered, with the slots and data that the gap bound assumes
    looks_at_reception=int,  # as a follower, on a shared channel
    looks_as_assumed=int,  # of those: with the reception that its design assumes
    has_moved=int,  # a standing start is no stop
    stopped_on_ramp=int,
    merged=float,  # when, and where
    merged_at=float,
    time_lost=float,
)

_WORST = _record(figure=float, time=float)
CONDUCT = _record(
    stall=_WORST,  # its breach of each rule
    speeding=_WORST,
    braking=_WORST,
    slowing=_WORST,
    stalls=int,
    standing=float,  # s so far, with a free road ahead
    asked=float,  # the speed that its goal asked for, a guide period ago
    wanted=float,  # the highest that it, its platoon or its host wants
    ceiling=float,  # the speed that it is still coming down from
    pace=float,  # the speed that it could have kept
    provoked_until=float,  # it has a cause to brake hard
    partner=int,  # the member ahead, or the last that was
    partner_until=float,
    time_connected=float,  # after the warm-up
    time_following=float,  # of that: behind a head
    time_second=float,  # of that: directly behind it
    platoon_size=int,  # a minute after its merge; 0 until then
)

# The vehicle as a machine. It has the fields of `VehicleParameters`, and serves in their place.
BODY = _record(
    mass=float,
    lag=float,
    drag=float,  # ρ·A_f·C_d / 2
    frontal_area=float,
    rolling_resistance=float,
    max_acceleration=float,
    max_power=float,
    cap=float,  # on braking
    ceiling=float,  # on speed
    agility=float,  # the least acceleration in hand, among itself and the members behind
    spared_drag=float,  # by the slipstream
    doubted_drag=float,  # the most that may be, for each kg
    mass_error=float,  # of its controller
    assumed_lag=float,
    dead_time=float,
    dead_ticks=int,
    carry=MOTION,  # what an acceleration of 1 adds over the dead time, with no command
    slowest_lag=float,  # the bounds that the model error puts on its lag, this with its dead time
    quickest_lag=float,
    per_mass=float,  # reciprocals, since dividing is slow
    per_lag=float,
    per_assumed_lag=float,
    held=float,  # at a standstill
)

# Its commands at one stage, and the q of `vehicle/dead_time.py` with its Runge-Kutta sum.
LATE = _record(
    demand=float,
    counted=float,
    acting=float,
    counted_before=float,
    q=MOTION,
    stage=MOTION,
    change=MOTION,
)

# Its control law, as the plan that it follows has set it.
CONTROL = _record(
    demand=float,  # the commanded acceleration, after the filter
    gain=MOTION,  # on its own error
    mix=float,
    link_count=int,
    law_gains=GAINS,
    follows=int,
    feeds_forward=int,  # the jerk of the leader
    headway=float,  # of the slots
    time_gap=float,  # that a baseline adds by itself
    rank=int,  # 1 is the head
    believed=BEACON,  # a follower's reference, as it last heard it
    planned=BEACON,  # and as it will be after its dead time
    push=float,
    room=_record(x=float, v=float, a=float, time=float, behind=int),  # see `control/leaderless.py`
    leader=BEACON,  # the last that it heard of the virtual leader
    complains_from=int,  # the tick from which it may report again that it is off its slot
)

# Its safety filter, and its braking contracts with those ahead and behind.
SAFETY = _record(
    watched=int,  # `ahead` or `beside`
    expects=int,  # the vehicle that the plan puts ahead of it
    first_known=KNOWN,
    second_known=KNOWN,
    third_known=KNOWN,
    wanted_cap=float,
    raised_at=float,  # when it began to announce a higher cap
    released_by=int,  # the follower that allows for that
)

RADIO = _record(
    source=int,  # the head, or the member that relays it
    round=int,  # of the newest slots that it has heard
    last_heard=int,
    silence_ticks=int,  # that its platoon allows
    fading=int,  # in a burst of loss
    zone_loss=float,  # the share that a dead zone takes here
    outage_until=int,
    airtime=float,  # of its beacon, on a shared channel
    added_airtime=float,  # by the messages in the next one
    load=float,  # the airtime that is sent each second within its range
)

NOISE = _record(
    key=np.uint64,  # of its random streams
    mean=MOTION,
    deviation=MOTION,
    drawn=MOTION,
    acting=MOTION,  # it fades toward standstill
    radar=MOTION,
)

# What only the records know. No vehicle acts on it.
TRUTH = _record(
    front=int,  # the member ahead, while both follow one plan
    place=int,  # 1 is the head
    leader_jerk=float,  # the part of its reference's jerk that is not fed forward
    displacement=float,  # of its slot
    time_gap=float,  # that its slot leaves to a baseline
    start_error=float,  # from its reference, until that has died away
    usual_age=float,  # of its data, that the gap bound allows for
    assumed_loss=float,  # from its source, by its design
    steps_overridden=float,  # since the last guide period
)

# First what every room reads, and then each room's own.
CAR = _record(
    x=float,
    v=float,
    a=float,
    command=float,  # acceleration, for DIRECT, and for a baseline that gives its rate
    length=float,
    on_road=float,
    has=_record(**dict.fromkeys(Capabilities._fields, int)),
    track=int,  # its strip
    next_track=int,
    lane_end=float,  # where it must have left its lane, or stopped
    ahead=int,  # in its lane
    beside=int,  # ahead in the lane that it is changing to
    behind=int,
    platoon=int,  # a uid
    bound_for=int,  # the platoon that it is in, or is joining
    leads=int,  # it is alone, or a head
    law=int,
    slot_index=int,  # in the plan that it follows
    head_slot_index=int,
    reference=REFERENCE,  # what its pilot steers, if it leads. Else a copy, for the records
    # The integrator, and the stops of the kernel
    stage=STAGE,
    sensed=SENSED,
    change=_record(x=float, v=float, a=float, command=float),  # the Runge-Kutta sum
    overridden=float,  # by a force limit, the filter or the standstill brake
    alerts=int,
    wake_at=float,
    noise=NOISE,
    # vehicle/
    body=BODY,
    lead=MOTION,  # its prediction, less its motion
    target=REFERENCE,  # its true slot, at the time of that prediction
    late=LATE,
    delayed=MOTION,  # itself, as long ago as a radar is late
    looks_like=_record(lag=float, slowest_lag=float, quickest_lag=float, cap=float),  # at worst
    # control/
    control=CONTROL,
    safety=SAFETY,
    pilot=PILOT,
    # radio/
    radio=RADIO,
    # traffic/
    driver=DRIVER,
    route=ROUTE,
    # measure/
    truth=TRUTH,
    ledger=LEDGER,
    tally=TALLY,
    conduct=CONDUCT,
)

SAMPLE = _record(
    tick=int,
    x=float,
    vehicle=np.int32,
    platoon=np.int32,
    track=np.int32,
    next_track=np.int32,
    lane_change=np.float32,  # how far it has got, 0 to 1
    speed=np.float32,
    acceleration=np.float32,
    command=np.float32,
    length=np.float32,
    gap=np.float32,
    position_error=np.float32,
    speed_error=np.float32,
    spacing_error=np.float32,
    channel_busy=np.float32,
    slot=np.int16,
    lane=np.int8,
)

WORLD = _record(
    step=float,
    tick=int,
    guide_ticks=int,
    poll_ticks=int,
    sample_ticks=int,
    warm_up_ticks=int,
    limits=bool,
    safety_filter=bool,
    slipstream=bool,
    power_limits=bool,  # on any type
    mixes=bool,  # error dynamics I
    is_plain=bool,  # it has limits, and no such mixing, slipstream, dead time or other error
    touching=bool,  # two vehicles overlap
    is_reordered=bool,  # a lane change has begun or ended since the last survey
    road_end=float,
    change_time=float,
    change_ticks=int,
    last_change_end=int,  # the tick by which every lane change so far is over
    filter_rate=float,
    reference_lag=float,
    dead_ticks=int,  # the longest
    planned_periods=int,  # that cover those
    noise_rate=float,
    radar_gap_noise=float,
    radar_speed_noise=float,
    radar_ticks=int,
    radar_delay=float,
    radar_range=float,
    hardest_braking=float,  # of any vehicle
    weakest_braking=float,
    longest_lag=float,
    beacon_rate=float,
    delay_ticks=int,
    silence_ticks=int,
    loss=float,
    range=float,
    half_range=float,  # of a shared channel, at which half arrives. Zero for the ideal one
    sending_rate=float,  # of beacons, of which a long step hears only the last
    background_load=float,
    burst_begins=float,  # chances at each beacon; zero for independent losses
    burst_ends=float,
    samples=int,
    notes=int,
    beacons_received=int,
    beacons_lost=int,
    vehicle_steps=int,
)


class Air(NamedTuple):
    """The arrays of the radio."""

    sent: Records  # SENT, by vehicle and recent round
    published: Records  # PUBLISHED, by slot and recent round
    curve: Records  # LOSS by distance
    zones: Records  # LOSS in dead zones
    airtimes: Records  # room for their running sum
    delivery: Records  # DELIVERY, by distance


class Road(NamedTuple):
    """The arrays of the road. `traffic/cells.py` explains the first two."""

    cells: Records
    deadlines: Records
    marks: Records  # positions, rising, at which a NOTE is taken
    notes: Records
