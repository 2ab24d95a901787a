"""What every manoeuvre has: an entry in the log, and stages that cannot wait for ever."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import simpy

from platoon_sim.simulation.clock import Clock, Steps
from platoon_sim.simulation.errors import Aborted, Rejected
from platoon_sim.simulation.rules import Rules
from platoon_sim.simulation.vehicle.lane_change import Hindrance, why_not

if TYPE_CHECKING:
    from platoon_sim.simulation.recording.log import Log
    from platoon_sim.simulation.vehicle.vehicle import Vehicle

_TRY = 5.0  # s for which a lane change is tried, where nothing depends on it

# A course returns a line for the log, or raises Rejected or Aborted.
Course = Callable[["Maneuver"], Steps[str]]


class Maneuver:
    """One vehicle, `me`, carries it out. All others learn of it by radio or by sight."""

    me: Vehicle
    is_optional = False  # it is given up as soon as a stranger is in the way

    def __init__(
        self,
        rules: Rules,
        clock: Clock,
        log: Log,
        kind: str,
        vehicle: str | None,
        platoon: str | None,
    ) -> None:
        self.entry = log.begin(kind, vehicle, platoon)
        self.largest = rules.scenario.coordination.max_platoon_size  # platoon that it may make
        self._rules, self._clock, self._log = rules, clock, log
        self._is_waiting = False
        self._interruption = ""

    def start(self, course: Course, actor: Callable[[], Vehicle]) -> simpy.Process:
        """The process's value is the outcome: completed, rejected or aborted."""
        return self._clock.start(self._attend(self._clock.start(self._run(course, actor))))

    def _attend(self, run: simpy.Process) -> Steps[str]:
        """Pass an interrupt on only between two looks: a lane change cannot stop halfway."""
        while True:
            try:
                return str((yield run))
            except simpy.Interrupt as interrupt:
                cause = f": {interrupt.cause}" if interrupt.cause else ""
                if self._is_waiting and not self._interruption:
                    run.interrupt()
                self._interruption = f"interrupted{cause}"

    def _run(self, course: Course, actor: Callable[[], Vehicle]) -> Steps[str]:
        entry, log = self.entry, self._log
        try:
            self.me = actor()
            entry.detail = yield from course(self)
        except (Rejected, Aborted) as reason:
            entry.outcome = "rejected" if isinstance(reason, Rejected) else "aborted"
            entry.detail = str(reason)
            log.add(entry.outcome, entry.vehicle, entry.platoon, f"{entry.kind}: {reason}")
        else:
            entry.outcome = "completed"
            log.add(entry.kind, entry.vehicle, entry.platoon, entry.detail)
        entry.end = self._clock.time
        return entry.outcome

    def wait_out(
        self,
        look: Callable[[], Hindrance],
        extra: float = 0,
        news: Callable[[], simpy.Event] | None = None,
    ) -> Steps[None]:
        """One stage: look until nothing hinders. What still does at the time-out is the reason.

        With `news`, it looks only when such an event has happened.
        """
        clock = self._clock
        allowed = self._rules.scenario.coordination.timeout + extra
        deadline = clock.time + allowed
        while not self._interruption:
            if not self.me.body.is_on_road:
                raise Aborted(f"{self.me.name} has left the road")
            if not (hindrance := look()):
                return
            if clock.time >= deadline + (self.me.petition.grace if self.me.petition else 0):
                raise Aborted(f"after {allowed:.0f} s, {hindrance}")
            self._is_waiting = True
            with suppress(simpy.Interrupt):
                yield (news or clock.poll)()
            self._is_waiting = False
        raise Aborted(self._interruption)

    def until_free(self) -> Steps[None]:
        yield from self.wait_out(lambda: engagement(self.me))

    def move_over(self, track: int) -> Steps[None]:
        """One lane change, with its platoon."""
        me, body = self.me, self.me.body

        def look() -> Hindrance:
            return None if body.track == track else why_not(me, track, body.blocker)

        body.seek_lane(track)
        try:
            yield from self.wait_out(
                look, _TRY - self._rules.scenario.coordination.timeout if self.is_optional else 0
            )
        finally:
            body.seek_lane(None)
        if body.is_changing_lane:
            yield body.lane_changed()


def undertake(
    me: Vehicle, kind: str, course: Course, platoon: str | None, *, is_optional: bool = False
) -> simpy.Process:
    """Start a manoeuvre that no event has asked for."""
    is_for_all = me.plan and kind in ("merge", "change_lane")
    maneuver = Maneuver(me.rules, me.clock, me.log, kind, None if is_for_all else me.name, platoon)
    maneuver.is_optional = is_optional
    return maneuver.start(course, lambda: me)


def engagement(me: Vehicle) -> Hindrance:
    is_moving_over = me.body.is_changing_lane or (me.entering and me.entering.is_alive)
    if me.busy or me.petition or is_moving_over or (me.plan and me.plan.host):
        return f"{me.name} is still in another manoeuvre"
    return None


@contextmanager
def steering(me: Vehicle, *, chooses_lane: bool = True) -> Iterator[None]:
    """Keep other manoeuvres off this vehicle, and its pilot from changing lane."""
    me.busy = True
    me.body.set_steered(chooses_lane)
    try:
        yield
    finally:
        me.busy = False
        me.body.set_steered(False)
