"""A run's summary, in words."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from platoon_sim.counting import counted
from platoon_sim.plots.field import is_busy, sample_period
from platoon_sim.plots.story import collisions
from platoon_sim.plots.wording import REASONS, missing_certificate
from platoon_sim.records.run import Run
from platoon_sim.records.summary import (
    Window,
    channel_in_words,
    energy_in_words,
    stability_in_words,
    traffic_in_words,
)

_PEAK = 300.0  # s, over which the highest flow is taken

MEANINGS = {
    "Collisions": "Times that a vehicle ran into the one ahead.",
    "Least gap": "The closest that any two came, from bumper to bumper.",
    "Certificate": "γ is the most that disturbances can grow into errors. Lower is better.",
    "Manoeuvres": "Joins, leaves, splits, merges and the like that were asked for.",
    "Throughput": "A mean over free flow and queues alike, and so not the road's capacity.",
    "Peak flow": "In the busiest five minutes, where throughput is counted.",
    "Queue discharge": "What the bottleneck let through while a queue stood before it.",
    "Delay": "The mean time lost against the wanted speed, with any wait to enter.",
    "Lane changes": "Of all vehicles, by choice or by need.",
    "Energy": "At the wheels. Braking gives none back.",
}


class Finding(NamedTuple):
    """One card of the verdict."""

    topic: str
    answer: str
    remark: str
    tone: Literal["good", "mixed", "bad", "plain"]


def verdict(run: Run) -> list[Finding]:
    cards = [_collisions(run), _least_gap(run), _certificate(run), _maneuvers(run)]
    if run.summary.warnings:  # any of them may bear on a card, so none is green
        cards = [card._replace(tone="plain") if card.tone == "good" else card for card in cards]
    return [*cards, *_traffic(run)] if is_busy(run) else cards


def certified(run: Run) -> str:
    """What the certificate claims of this run, in a line."""
    summary = run.summary
    if summary.gamma is None or (summary.certificate and summary.certificate.faults):
        return "Nothing is certified for this run as a whole: its numbers are measured, not proven."
    claim = (
        f"the errors from the slots (position, speed and acceleration) are at most γ = "
        f"{summary.gamma:.2f} times the disturbances, as roots of their energy, beyond what is "
        "left of the errors that a design began with"
    )
    if summary.certificate and summary.certificate.headway:
        claim = (
            "without the leader, no acceleration grows from one member to the next; with it, "
            + claim
        )
    return (
        f"Certified: in each co-designed platoon's linear model, {claim}. "
        "Force limits, outages and freedom from collisions are not part of that."
    )


def failures(run: Run) -> dict[str, str]:
    """How many manoeuvres were rejected or aborted for each reason, the commonest first."""
    counts = Counter(run.summary.maneuvers.by_reason or {})
    return {
        f"{REASONS.get(code, code).capitalize()} ({code})": f"{count:,}"
        for code, count in counts.most_common()
    }


def details(run: Run) -> dict[str, str]:
    """The other metrics, less those that do not apply."""
    summary, merges = run.summary, run.summary.merges
    rows = {
        "Controllers": ", ".join(summary.controllers),
        "Ramp vehicles": merges.entered
        and f"{merges.entered:,} entered, {merges.merged:,} merged, {merges.stopped:,} stopped",
        "Mean merge delay": _amount(merges.delay, "s"),
        **traffic_in_words(summary),
        "Lane changes": summary.lane_changes and f"{summary.lane_changes:,}",
        "Still queued outside the road": summary.queued and counted(summary.queued, "vehicle"),
        **stability_in_words(summary),
        "Largest position error": _amount(summary.max_position_error, "m"),
        "Largest spacing error": _amount(summary.max_spacing_error, "m"),
        "Jerk": f"{summary.rms_jerk:.2f} m/s³ RMS, {summary.max_jerk:.1f} m/s³ at most",
        **energy_in_words(summary),
        **channel_in_words(summary),
        "Links between vehicles": f"{summary.links:,}",
        "Steps solved": f"{summary.steps_solved:,}",
        "Beacons": f"{summary.beacons_received:,} received, {summary.beacons_lost:,} lost",
        "Messages": f"{summary.messages_sent:,} sent, {summary.messages_lost:,} lost",
        "Slot resets": f"{summary.slot_resets:,}",
        "At a force limit": _amount(summary.time_saturated, "vehicle-seconds", 1),
        "Under the safety filter": _amount(summary.time_filtered, "vehicle-seconds", 1),
    }
    return {name: str(text) for name, text in rows.items() if text}


def _amount(value: float | None, unit: str, decimals: int = 2) -> str:
    return "" if value is None else f"{value:,.{decimals}f} {unit}"


def _traffic(run: Run) -> Iterator[Finding]:
    """What a busy run is judged by, as far as its format has it."""
    summary, warm_up = run.summary, run.scenario.warm_up
    since = f", after {warm_up:g} s" if warm_up else ""
    if summary.throughput is not None:
        where = ""
        if window := summary.throughput_window:
            where = f" at {window.position:,.0f} m, from {window.start:.0f} to {window.end:.0f} s"
        yield Finding(
            "Throughput", f"{summary.throughput:,.0f}", f"vehicles an hour{where}", "plain"
        )
        yield from _bottleneck(run)
    if summary.delay is not None:
        yield Finding("Delay", f"{summary.delay:,.1f} s", f"for each vehicle{since}", "plain")
    if summary.lane_changes is not None:
        speeds = run.trajectories["speed"].filter(run.trajectories["time"] >= warm_up)
        km = float(speeds.cast(pl.Float64).sum()) * sample_period(run) / 1000
        rate = f"{summary.lane_changes / km:.2f} for each vehicle-km" if km > 0 else "in all"
        yield Finding("Lane changes", f"{summary.lane_changes:,}", rate + since, "plain")
    if summary.energy is not None and summary.distance:
        rate = f"{summary.energy / summary.distance / 1e3:.2f} MJ"
        yield Finding("Energy", rate, "of traction, for each vehicle-km", "plain")


def _bottleneck(run: Run) -> Iterator[Finding]:
    """The flow out of the last queue along the road, or else the most at the counting line."""
    summary, window = run.summary, run.summary.throughput_window
    if queues := [queue for queue in summary.breakdowns or () if queue.flow_after is not None]:
        remark = f"vehicles an hour at detector “{queues[-1].counted_at}”"
        yield Finding("Queue discharge", f"{queues[-1].flow_after:,.0f}", remark, "plain")
    elif window and window.end - window.start > _PEAK and (times := _passings(run, window)).size:
        counts = np.searchsorted(times, times + _PEAK) - np.arange(len(times))
        remark = f"vehicles an hour at {window.position:,.0f} m"
        yield Finding("Peak flow", f"{counts.max() * 3600 / _PEAK:,.0f}", remark, "plain")


def _passings(run: Run, window: Window) -> NDArray[np.float64]:
    """When vehicles passed the counting line, in order, from the last sample before it."""
    left, speed = window.position - pl.col("x"), pl.col("speed")
    reach = (speed + 5) * sample_period(run)  # m, with room for speeding up
    near = run.trajectories.filter(left > 0, left <= reach, speed > 0)
    last = near.group_by("vehicle").agg(passed=(pl.col("time") + left / speed).last())["passed"]
    return last.filter(last.is_between(window.start, window.end)).sort().to_numpy()


def _collisions(run: Run) -> Finding:
    if crashes := collisions(run):
        remark = f"the first at {crashes[0].time:.1f} s, by {crashes[0].vehicles[0]}"
        return Finding("Collisions", f"{run.summary.collisions:,}", remark, "bad")
    return Finding(
        "Collisions", "None", f"among {counted(run.summary.vehicles, 'vehicle')}", "good"
    )


def _least_gap(run: Run) -> Finding:
    gap, seconds = run.summary.min_gap, run.summary.min_time_to_collision
    if gap is None:
        return Finding("Least gap", "None", "no vehicle had one ahead", "plain")
    remark = "over every step" if seconds is None else f"least time to collision {seconds:.1f} s"
    return Finding("Least gap", f"{gap:.2f} m", remark, "good" if gap > 0 else "bad")


def _certificate(run: Run) -> Finding:
    gamma, audit, missing = run.summary.gamma, run.summary.audit, missing_certificate(run)
    if gamma is None:
        return Finding("Certificate", "None", missing or "no design was installed", "plain")
    answer, proof = f"γ = {gamma:.2f}", run.summary.certificate
    if proof and proof.faults:
        return Finding("Certificate", "Not certified", proof.faults[0], "bad")
    if audit and not audit.holds:
        return Finding("Certificate", answer, "the energy audit FAILS", "bad")
    if not run.summary.certified:
        return Finding("Certificate", answer, missing or "not every platoon held one", "mixed")
    if run.summary.collisions:
        return Finding("Certificate", answer, "it bounds errors, and not collisions", "mixed")
    if proof is None:
        return Finding("Certificate", answer, "for a perfect radio and model", "mixed")
    if proof.headway:
        remark = f"without the leader, time gaps of up to {proof.headway:.2f} s are certified"
        return Finding("Certificate", answer, remark, "good")
    remark = f"for this radio and model; it covers {math.floor(100 * proof.coverage)}% of the time"
    return Finding("Certificate", answer, remark, "good")


def _maneuvers(run: Run) -> Finding:
    counts = run.summary.maneuvers.model_dump(exclude={"by_reason"})
    requested, completed = counts.pop("requested"), counts.pop("completed")
    if not requested:
        return Finding("Manoeuvres", "None", "none was requested", "plain")
    others = [f"{count:,} {outcome}" for outcome, count in counts.items() if count]
    remark, answer = "; ".join(["completed", *others]), f"{completed:,} of {requested:,}"
    return Finding("Manoeuvres", answer, remark, "mixed" if others else "good")
