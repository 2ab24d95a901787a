"""What every manoeuvre has: an entry in the log, and stages that cannot wait for ever."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import simpy

from platoon_sim.simulation.agent import Agent, Task
from platoon_sim.simulation.clock import Clock, Steps
from platoon_sim.simulation.driving.lane_change import why_not
from platoon_sim.simulation.protocol.messages import Phase
from platoon_sim.simulation.protocol.reasons import Aborted, Failure, Reason, Rejected, Why
from platoon_sim.simulation.recording.log import Log

_TRY = 5.0  # s for which a lane change is tried, where nothing depends on it

# A course returns a line for the log, or raises a Failure.
Course = Callable[["Maneuver"], Steps[str]]


class Maneuver:
    """One vehicle, `me`, carries it out. All others learn of it by radio or by sight."""

    me: Agent
    is_optional = False  # it gives way to any other, and to a stranger who comes between
    is_calm = False  # an optional one that is only for company, and so in no hurry

    def __init__(
        self, clock: Clock, log: Log, kind: str, vehicle: str | None, platoon: str | None
    ) -> None:
        self.entry = log.begin(kind, vehicle, platoon)
        self._clock, self._log = clock, log
        self._is_waiting = False
        self._interruption = ""

    def start(self, course: Course, actor: Callable[[], Agent]) -> simpy.Process:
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

    def _run(self, course: Course, actor: Callable[[], Agent]) -> Steps[str]:
        entry, log = self.entry, self._log
        try:
            self.me = actor()
            entry.detail = yield from course(self)
        except Failure as failure:
            entry.outcome = "rejected" if isinstance(failure, Rejected) else "aborted"
            reason, entry.detail, entry.other = failure.why
            entry.reason = reason.value
            log.add(entry.outcome, entry.vehicle, entry.platoon, f"{entry.kind}: {entry.detail}")
        else:
            entry.outcome = "completed"
            log.add(entry.kind, entry.vehicle, entry.platoon, entry.detail)
        entry.end = self._clock.time
        return entry.outcome

    def wait_out(
        self,
        look: Callable[[], Why | None],
        extra: float = 0,
        news: Callable[[], simpy.Event] | None = None,
    ) -> Steps[None]:
        """One stage: look until nothing blocks it. What still does at the time-out is the reason.

        With `news`, it looks only when such an event has happened.
        """
        me, clock = self.me, self._clock
        allowed = me.rules.scenario.coordination.timeout + extra
        deadline = clock.time + allowed
        while not self._interruption:
            if not me.body.is_on_road:
                raise Aborted(Reason.LEFT_ROAD, f"{me.name} has left the road", me.name)
            if not (why := look()):
                return
            if me.task and me.task.called_off and self.is_optional:
                raise Aborted(*me.task.called_off)
            if clock.time >= deadline and clock.time >= deadline + self._grace():
                raise Aborted(*why._replace(detail=f"after {allowed:.0f} s, {why.detail}"))
            self._is_waiting = True
            with suppress(simpy.Interrupt):
                yield (news or clock.poll)()
            self._is_waiting = False
        raise Aborted(Reason.INTERRUPTED, self._interruption)

    def _grace(self) -> float:
        """One that has said that it is ready waits for the answer, which its followers may take."""
        attempt = self.me.node.attempt
        if attempt and attempt.phase is Phase.READY:
            return self.me.rules.patience_with(attempt.host)
        return 0.0

    def until_free(self) -> Steps[None]:
        """What the vehicle only does by choice gives way. Anything else is waited for."""
        me = self.me

        def look() -> Why | None:
            if me.task and me.task.is_optional and not self.is_optional:
                me.task.called_off = Why(Reason.BUSY, f"{me.name} has another manoeuvre", me.name)
            return engagement(me)

        yield from self.wait_out(look)

    @contextmanager
    def steering(self, *, chooses_lane: bool = True, is_joining: bool = False) -> Iterator[None]:
        """Keep other manoeuvres off this vehicle. If it `chooses_lane`, the pilot does not."""
        me = self.me
        me.task = Task(self.is_optional, is_joining)
        me.body.set_steered(chooses_lane)
        try:
            yield
        finally:
            me.task = None
            me.body.set_steered(False)

    def move_over(self, track: int) -> Steps[None]:
        """One lane change, with its platoon."""
        me, body = self.me, self.me.body

        def look() -> Why | None:
            return None if body.track == track else why_not(me, track, body.blocker)

        body.seek_lane(track)
        try:
            timeout = me.rules.scenario.coordination.timeout
            yield from self.wait_out(look, _TRY - timeout if self.is_optional else 0)
        finally:
            body.seek_lane(None)
        if body.is_changing_lane:
            yield body.lane_changed()


def undertake(me: Agent, kind: str, course: Course, platoon: str | None) -> simpy.Process:
    """Start a manoeuvre that no event has asked for."""
    is_for_all = me.plan and kind in ("merge", "change_lane")
    maneuver = Maneuver(me.clock, me.log, kind, None if is_for_all else me.name, platoon)
    return maneuver.start(course, lambda: me)


def busy(name: str) -> Why:
    return Why(Reason.BUSY, f"{name} is still in another manoeuvre", name)


def engagement(me: Agent) -> Why | None:
    """What keeps it from beginning a manoeuvre."""
    return busy(me.name) if me.task or me.is_moving_over or (me.plan and me.plan.host) else None
