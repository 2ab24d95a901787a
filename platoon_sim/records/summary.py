"""The metrics of a run. A metric that does not apply is None."""

import math

from pydantic import Field

from platoon_sim.counting import counted
from platoon_sim.table import Described

FORMAT = 3

USELESS_BOUND = 1000  # m
_TRAFFIC = 50  # vehicles, from which a run with no flows also gets its delay in words
_BREAKDOWNS = 3  # that are put in words, from the last along the road


class Maneuvers(Described):
    """How the manoeuvres ended. The last four add up to the first."""

    requested: int
    completed: int
    rejected: int
    aborted: int
    unfinished: int = Field(description="Still under way when the run ended")
    by_reason: dict[str, int] | None = Field(
        None, description="The rejected and the aborted, by the code of their `reason`"
    )


class Merges(Described):
    """What became of the vehicles that entered on an on-ramp."""

    entered: int
    merged: int = Field(description="Reached the highway")
    joined: int = Field(description="Reached it straight into a platoon")
    in_platoon: float | None = Field(
        None,
        description="Share of the connected ones that are in a platoon of two or more a minute "
        "after merging. Those whose road or run ends sooner do not count",
    )
    stopped: int = Field(description="Fell below 1 m/s on the ramp")
    success: float | None = Field(
        description="Share of the connected ones that merged without stopping. "
        "Those still on their way, and not stopped, do not count"
    )
    delay: float | None = Field(
        description="Mean time lost from arrival to merge, against the wanted speed, s"
    )


class Platooning(Described):
    """How much the connected vehicles drove in platoons of two or more, after the warm-up."""

    time_share: float | None = Field(description="Of their time on the road")
    mean_size: float | None = Field(description="Of those platoons, each weighted by its time")


class Exits(Described):
    """What became of the vehicles that were bound for an off-ramp."""

    wanted: int = Field(description="Those neither taken nor missed were still on their way")
    taken: int
    missed: int = Field(description="Drove past it")


class Window(Described):
    """Where and when throughput was counted."""

    position: float = Field(description="m")
    start: float = Field(description="s")
    end: float = Field(description="s")
    count: int = Field(description="Vehicles that passed after the start, and up to the end")

    @property
    def flow(self) -> float:
        """Vehicles an hour."""
        return self.count * 3600 / (self.end - self.start)


class Breakdown(Described):
    """The first queue that stood over a detector for five minutes."""

    detector: str
    start: float = Field(description="s")
    end: float = Field(description="s")
    counted_at: str = Field(description="The next detector that had no queue then, or else itself")
    flow_before: float | None = Field(description="In the best five minutes, vehicles an hour")
    flow_after: float | None = Field(description="Out of the queue, from its third minute on")


class ConflictCounts(Described):
    """How often the vehicles of one kind came close to hitting the one ahead."""

    vehicles: int
    distance: float = Field(description="That they drove, m")
    by_time: int = Field(description="The time to collision fell below 1.5 s")
    by_braking: int = Field(description="Avoiding a collision took over 3 m/s²")


class Conflicts(Described):
    """By the kind of the vehicle behind, of those that arrived after the warm-up."""

    connected: ConflictCounts
    acc: ConflictCounts
    human: ConflictCounts


class Audit(Described):
    """V(t1) − V(t0) + ∫|e|² ≤ Σ γ̂·∫|w|², checked on the run from each event to the next."""

    holds: bool = Field(description="Every window kept its bound and matched the certified loop")
    windows: int
    bound: float = Field(description="The right side, summed over the windows")
    used: float = Field(description="The left side, summed over the windows")
    jumps: float = Field(description="The sum of the jumps of V between windows")
    error_energy: float | None = Field(
        None, description="∫|e|² over the whole run: at most `bound` plus `storage_gained`"
    )
    storage_gained: float | None = Field(
        None, description="By members as they entered, or as a slot or a local design was reset"
    )
    mismatch: float = Field(
        description="The largest gap between the change in e and the certified loop plus named w"
    )
    causes: dict[str, float] = Field(description="Each cause's part of the bound")


class Certificate(Described):
    """What the designs promise for this radio and model, and how much of the run that covers."""

    link_load: float | None = Field(description="The largest; None if it is infinite")
    gap_bound: float | None = Field(description="The largest, m for each m/s³ of the leader")
    jerk: float = Field(description="The leaders' largest, m/s³")
    gap_bound_metres: float | None = Field(
        description="For that jerk, and without noise. None if a gap cannot hold it"
    )
    covered_jerk: float | None = Field(
        None, description="The largest for which every gap holds its bound, m/s³"
    )
    headway: float | None = Field(
        None, description="The longest time gap that was certified without the leader, s"
    )
    across_events: bool = Field(
        False, description="One storage function serves all designs, so γ holds for the whole run"
    )
    max_spacing_error: float | None = Field(description="What the co-designed members reached, m")
    assumptions_held: float = Field(description="Share of member-time, for the gap bound")
    coverage: float = Field(description="Share of member-time with no limit, filter or outage")
    assumed_loss: float | None = Field(
        None, description="With 802.11p: the most that a design allowed for, besides the data sheet"
    )
    reception_held: float | None = Field(
        None, description="Share of follower-time in which reception was as good as was assumed"
    )
    faults: list[str] = Field(description="What keeps a design from being certified, and where")


class Delivery(Described):
    """Beacons between radios that were drawn at random, in one band of distance."""

    distance: float = Field(description="The mean, m. A band is 25 m wide")
    sent: int
    received: int


class Summary(Described):
    """What summary.json holds."""

    format: int = FORMAT
    version: str = Field("0.1.0", description="Of platoon-sim")
    name: str
    seed: int
    duration: float = Field(description="s")
    vehicles: int = Field(description="That entered the road")
    queued: int = Field(description="That still waited outside the road at the end")
    collisions: int
    min_gap: float | None = Field(description="Over every step, m")
    min_time_to_collision: float | None = Field(description="Over every step, s")
    conflicts: Conflicts | None = Field(None, description="None before format 3")
    controllers: list[str] = Field(description="Of the platoons")
    certified: bool = Field(description="There were platoons, and each held a certificate")
    gamma: float | None = Field(description="The largest certified L2 gain, γ")
    certificate: Certificate | None = None
    amplification: float | None = Field(
        None, description="The largest ratio of a member's RMS acceleration to the reference's"
    )
    maneuvers: Maneuvers
    partings: int | None = Field(None, description="Times that a platoon split, unasked")
    platooning: Platooning | None = Field(None, description="None before format 3")
    merges: Merges
    exits: Exits | None = Field(None, description="None in a run of format 1")
    throughput: float | None = Field(description="Vehicles an hour in the window; needs flows")
    throughput_window: Window | None = None
    breakdowns: list[Breakdown] | None = Field(None, description="None before format 3")
    limited_by_entry: bool | None = Field(
        None, description="A flow waited outside a road that had no queue on it"
    )
    lane_changes: int | None = Field(None, description="None in a run of format 1")
    delay: float | None = Field(None, description="Mean time lost by a vehicle, s")
    max_position_error: float | None = Field(description="From the slot, over every step, m")
    max_spacing_error: float | None = Field(description="Gap less wanted gap, over every step, m")
    spacing_error_by_slot: list[float | None] = Field(
        description="Its RMS over the samples in slot 2, 3, …, m"
    )
    top_speed: float | None = Field(None, description="Over every step, m/s")
    max_deceleration: float | None = Field(None, description="Over every step, m/s², positive")
    stalls: int | None = Field(
        None, description="Times that a vehicle stood for 10 s, unasked, with a free road ahead"
    )
    max_jerk: float = Field(description="m/s³")
    rms_jerk: float = Field(description="m/s³")
    energy: float | None = Field(None, description="Of traction, over all vehicles, J")
    distance: float | None = Field(None, description="Driven by all vehicles, m")
    links: int = Field(description="Between vehicles, over the whole run")
    radio_model: str = Field("ideal", description="Or 802.11p")
    channel_busy: float | None = Field(
        None, description="With 802.11p: the share of the time, as the mean of all radios"
    )
    delivery: list[Delivery] | None = Field(None, description="With 802.11p: by distance")
    beacons_received: int
    beacons_lost: int
    messages_sent: int = Field(description="Of the protocol; beacons do not count")
    messages_lost: int
    steps_solved: int = Field(description="Vehicles designed, counted once for each design")
    slot_resets: int
    time_saturated: float = Field(description="At a force limit, vehicle-seconds")
    time_filtered: float = Field(description="Under the safety filter, vehicle-seconds")
    vehicle_steps: int
    audit: Audit | None
    warnings: list[str]


def missing_certificate(summary: Summary) -> str:
    """What fails, or which platoons carry no certificate. Empty if all carry one."""
    if summary.certificate and summary.certificate.faults:
        return f"NOT certified: {summary.certificate.faults[0]}"
    if baselines := [name for name in summary.controllers if name != "codesign"]:
        return f"platoons under {', '.join(baselines)} carry no certificate"
    return "" if summary.certified else "no platoons, so no certificate"


def traffic_in_words(summary: Summary) -> dict[str, str]:
    """The partings, exits, throughput, queues, conflicts and delay, where they apply."""
    rows = {}
    if summary.partings:
        rows["Partings"] = f"{summary.partings:,}, unasked; a gap between parts counts as no error"
    if (exits := summary.exits) and exits.wanted:
        rows["Exits"] = f"{exits.taken:,} of {exits.wanted:,} taken, {exits.missed:,} missed"
        if under_way := exits.wanted - exits.taken - exits.missed:
            rows["Exits"] += f", {under_way:,} still on the way"
    if window := summary.throughput_window:
        rows["Throughput"] = (
            f"{summary.throughput:,.0f} vehicles an hour: {window.count:,} passed "
            f"{window.position:g} m between {window.start:.0f} and {window.end:.0f} s"
        )
    for queue in (summary.breakdowns or [])[-_BREAKDOWNS:]:
        flows = {"before": queue.flow_before, "out of the queue": queue.flow_after}
        known = [f"{flow:,.0f} an hour {when}" for when, flow in flows.items() if flow is not None]
        counts = f"; {queue.counted_at} counted {' and '.join(known)}" if known else ""
        rows[f"Queue at {queue.detector}"] = f"from {queue.start:g} to {queue.end:g} s{counts}"
    if found := [
        f"{kind} {own.by_time:,} and {own.by_braking:,}"
        for kind, own in summary.conflicts or ()
        if own.by_time or own.by_braking
    ]:
        rows["Conflicts"] = f"by time to collision and by braking: {'; '.join(found)}"
    if (window or summary.vehicles >= _TRAFFIC) and summary.delay is not None:
        rows["Delay"] = (
            f"{summary.delay:.1f} s a vehicle, with {summary.lane_changes:,} lane changes"
        )
    return rows


def conduct_in_words(summary: Summary) -> dict[str, str]:
    """The time in platoons and the extremes of driving, if the run has recorded them."""
    rows = {}
    if (platoons := summary.platooning) and platoons.time_share and platoons.mean_size:
        rows["Platooning"] = (
            f"{_share(platoons.time_share)} of the connected vehicles' time, "
            f"in platoons of {platoons.mean_size:.1f} on average"
        )
    if summary.top_speed is not None and summary.max_deceleration is not None:
        stalls = counted(summary.stalls, "stall") if summary.stalls else "no stalls"
        rows["Conduct"] = (
            f"top speed {summary.top_speed:.1f} m/s, "
            f"hardest braking {summary.max_deceleration:.1f} m/s², {stalls}"
        )
    return rows


def channel_in_words(summary: Summary) -> dict[str, str]:
    """Which radio was used, and how busy a shared one was."""
    busy = "" if summary.channel_busy is None else f", busy {summary.channel_busy:.0%} of the time"
    return {"Channel": summary.radio_model + busy}


def energy_in_words(summary: Summary) -> dict[str, str]:
    """The traction energy, if the run has counted it and anyone has moved."""
    if summary.energy is None or not summary.distance or summary.distance < 1:
        return {}
    rate = summary.energy / summary.distance / 1e3
    return {"Traction": f"{summary.energy / 1e6:,.1f} MJ; {rate:.2f} MJ for each vehicle-km"}


def stability_in_words(summary: Summary) -> dict[str, str]:
    """What the certificate promises, beside what the run reached."""
    rows = {}
    if proof := summary.certificate:
        load = "infinite" if proof.link_load is None else f"{proof.link_load:.2f}"
        rows["Link load"] = f"{load} at most; below 1, the links pass on less error than they get"
        if proof.headway:
            rows["Without the leader"] = (
                f"no acceleration can grow, at time gaps of up to {proof.headway:.2f} s; "
                "γ is then the head's alone"
            )
        if proof.across_events and not proof.faults and summary.audit:
            audit = summary.audit
            rows["Whole run"] = (
                f"errors held {audit.error_energy:.3g}, of the {audit.bound:.3g} that disturbances "
                f"and the {audit.storage_gained:.3g} that entries and resets allow"
            )
        if proof.reception_held is not None:
            more = f", less up to {proof.assumed_loss:.0%}" if proof.assumed_loss else ""
            rows["Reception"] = (
                f"assumed to be the data sheet's{more}; "
                f"that held {_share(proof.reception_held)} of the time"
            )
        rows["Coverage"] = f"{_share(proof.coverage)} of the time had no limit, filter or outage"
    if proof and proof.max_spacing_error is not None:
        reached = f"the run reached {proof.max_spacing_error:.2f} m"
        if proof.gap_bound_metres is None and proof.covered_jerk:
            jerk, covered = _told_apart(proof.jerk, proof.covered_jerk)
            most = f"the gap holds one only up to a jerk of {covered} m/s³"
            if proof.jerk <= proof.covered_jerk:
                most = "the gap holds none with this mass error"
            rows["Gap bound"] = f"none at {jerk} m/s³: {most}; {reached}"
        elif proof.gap_bound_metres is None:
            rows["Gap bound"] = f"none; {reached}"
        elif proof.gap_bound_metres > USELESS_BOUND:  # as a run of release 0.1 may have
            rows["Gap bound"] = f"over {USELESS_BOUND} m, and so of no use; {reached}"
        else:
            bound = f"{proof.gap_bound_metres:.2f} m plus noise, at a jerk of {proof.jerk:.1f} m/s³"
            is_sheltered = summary.audit and summary.audit.causes.get("slipstream")
            air, held = ", no slipstream" if is_sheltered else "", _share(proof.assumptions_held)
            assumed = f"steady gaps, fresh data{air} and no limit: {held} of the time"
            rows |= {"Gap bound": f"{bound}; {reached}", "Its assumptions": assumed}
    if summary.amplification is not None:
        rows["Amplification"] = (
            f"{summary.amplification:.2f} times the reference's RMS acceleration"
        )
    return rows


def _told_apart(one: float, other: float) -> tuple[str, str]:
    """To three digits, or to as many as show that they differ."""
    digits = next((n for n in range(3, 18) if f"{one:.{n}g}" != f"{other:.{n}g}"), 3)
    return f"{one:.{digits}g}", f"{other:.{digits}g}"


def _share(share: float) -> str:
    return f"{math.floor(1000 * share + 1e-6) / 10:g}%"  # never rounded up to all of it
