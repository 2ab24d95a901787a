"""A guest's driving while it asks to enter a platoon. `protocol/guest.py` has its transitions."""

import math
from typing import Self

import simpy

from platoon_sim.dynamics.parameters import POLL
from platoon_sim.simulation.driving.maneuver import Maneuver
from platoon_sim.simulation.knowledge import Detection, PlatoonInfo, TimedState
from platoon_sim.simulation.protocol import guest
from platoon_sim.simulation.protocol.messages import Phase, Request
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Plan
from platoon_sim.simulation.protocol.reasons import Aborted, Reason, Rejected, Why
from platoon_sim.simulation.rules import RENEWAL

_SURE_REACH = 100.0  # m from which it asks a platoon that it has not heard
FAR = 20.0  # m from its place, beyond which its pilot needs little help
LONGEST_WAY = 600.0  # s that are ever allowed for the way to its place


class JoinAttempt:
    """By a lone vehicle or a head. Leaving its `with` block withdraws it."""

    def __init__(
        self, maneuver: Maneuver, host: PlatoonInfo, slot: int | None = None, *, is_in_line: bool
    ) -> None:
        self.host = host  # as last heard
        self.is_far = False  # from its place
        self.followers: tuple[str, ...] = ()  # its own, when it last spoke
        self._maneuver, self._me = maneuver, maneuver.me
        self._slot, self._is_in_line = slot, is_in_line
        self._uid = maneuver.me.unit.uid
        self._has_asked = self._was_offered = False
        self._listened, self._said = (-1.0, False), -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is GeneratorExit:  # its run is over. This may be in the middle of another's solve
            return
        self._me.body.steer_freely()
        self._me.body.signal(None)
        self._me.act(guest.give_up, Why(Reason.INTERRUPTED, "it has given up"))

    @property
    def admission(self) -> Plan | None:
        """The first plan that had it as a member."""
        outcome = self._me.node.outcome
        return outcome if self._has_asked and isinstance(outcome, Plan) else None

    @property
    def offer(self) -> Plan | None:
        """The host's plan, once that has its ticket."""
        attempt = self._me.node.attempt
        return attempt.host if attempt and attempt.phase is not Phase.ASKING else None

    def check(self) -> None:
        """Raise if it has been refused or called off, or no longer speaks for the same platoon."""
        me, why = self._me, self._me.node.outcome
        self._was_offered |= self.offer is not None
        if self._has_asked and isinstance(why, Why):
            is_answer = not self._was_offered and why.reason is not Reason.NO_ANSWER
            raise (Rejected if is_answer else Aborted)(*why)
        if me.task and me.task.called_off:
            raise Aborted(*me.task.called_off)
        if not me.leads or self._uid not in (me.unit.uid, NO_PLATOON):
            raise Aborted(Reason.CHANGED, "the platoon has changed")

    def listen(self) -> bool:
        """Take in what the host's members have just said. False if none was heard."""
        me, known = self._me, self.host.plan
        if self._listened[0] != me.clock.time:
            if (offer := self.offer) and not self._is_in_line:
                known = offer
            is_lone = known.uid == NO_PLATOON
            heard = me.radio.platoon_of(known.head) if is_lone else me.radio.platoon(known)
            self.host, self._listened = heard or self.host, (me.clock.time, bool(heard))
        return self._listened[1]

    def next_look(self) -> simpy.Event:
        clock = self._me.clock
        can_wait = self.is_far and self.offer and self.listen()
        return clock.next_multiple_of(RENEWAL) if can_wait else clock.poll()

    def out_of_range(self) -> Why | None:
        me, is_heard = self._me, self.listen()
        head = self.host.head.at(me.clock.time)[0]
        distance = max(me.body.x - head, head - self.host.length - me.body.x)
        if distance <= (me.rules.reach if is_heard else min(_SURE_REACH, me.rules.reach / 2)):
            return None
        plan = self.host.plan
        return Why(Reason.TOO_FAR, f"platoon {plan.platoon} is out of radio range", plan.head)

    def say(
        self,
        why: Why | None,
        *,
        is_held_up: bool = False,
        next_to: str | None = None,
        is_ahead: bool = False,
    ) -> Why:
        """Tell the host how it stands. If nothing blocks it, it asks to be admitted."""
        me, attempt, host = self._me, self._me.node.attempt, self.host.plan
        facts = is_ahead, next_to, is_held_up
        if (
            attempt is None
            or self._has_moved_on(attempt.host)
            or attempt.ticket.origin != me.unit.uid
        ):
            me.act(guest.ask, host, self._request(*facts), is_in_line=self._is_in_line)
            self._has_asked, self._said = True, me.clock.time
        elif attempt.phase is not Phase.ASKING:
            last, is_ready = attempt.request, why is None
            is_news = facts != (last.is_ahead, last.next_to, last.is_held_up)
            is_news |= is_ready != (attempt.phase is Phase.READY)
            # Its slot will begin where it says that it is, but relays pass words on only so fast.
            pause = min(POLL * (1 + attempt.host.most_relays), RENEWAL) if is_ready else RENEWAL
            if is_news or me.clock.time >= self._said + pause - 1e-9:
                me.act(guest.update, self._request(*facts), is_ready=is_ready)
                self._said = me.clock.time
        waiting = f"platoon {host.platoon} has not yet admitted {me.name}"
        return why or Why(Reason.NO_ANSWER, waiting, host.head)

    def _has_moved_on(self, asked: Plan) -> bool:
        """Is the platoon that it now hears another than the one that it has asked?"""
        heard = self.host.plan
        if self.offer is None:
            return heard.head != asked.head or asked.uid not in (heard.uid, NO_PLATOON)
        return self._is_in_line and heard.uid not in (asked.uid, NO_PLATOON)

    def _request(self, is_ahead: bool, next_to: str | None, is_held_up: bool) -> Request:
        me, maneuver, own = self._me, self._maneuver, self._me.unit
        states = {me.name: me.body.timed_state}
        if me.is_head:
            # In line they keep their neighbours, and so their slots. Else they start anew.
            motion = me.slots.motion if self._is_in_line else me.slots.whereabouts
            states = {name: TimedState(motion(name), me.clock.time) for name in own.members}
        before = None if self._is_in_line else me.sensors.ahead()
        before = None if before is None or self.is_fellow(before) else before
        aim = me.sensors.see(before.aim) if before else None
        self.followers = own.members[1:]
        return Request(
            kind=maneuver.entry.kind,
            since=maneuver.entry.start,
            own=own,
            following=me.following,
            states=states,
            slot=self._slot,
            is_ahead=is_ahead,
            next_to=next_to,
            is_calm=maneuver.is_calm,
            before=before,
            is_held_up=is_held_up,
            aim=aim.x if aim else None,
        )

    def is_fellow(self, other: Detection) -> bool:
        """Is it bound for the same platoon?"""
        plan = self.host.plan if self._is_in_line else self.offer or self.host.plan
        if other.name in plan.tickets:
            return other.name not in plan.leaving
        beacon = self._me.radio.hear(other.name, within=0.5)
        return bool(beacon and beacon.bound_for == plan.uid != NO_PLATOON)
