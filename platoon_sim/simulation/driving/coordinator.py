"""The coordinator, which rides with a head. It decides what `protocol/head.py` leaves open."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import simpy

from platoon_sim.codesign import DesignError
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import adaptation, gaps, in_line, offers, rendezvous
from platoon_sim.simulation.network.routes import Reception
from platoon_sim.simulation.protocol import guest, head
from platoon_sim.simulation.protocol.messages import Request
from platoon_sim.simulation.protocol.node import Change, Lease, Node, Stage, Step
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Plan, Tie
from platoon_sim.simulation.protocol.reasons import Reason, Rejected, Why
from platoon_sim.simulation.rules import RENEWAL

_REVIEW = 1.0  # s between looks at the routes and the links' lengths
_FAST = 40.0  # m/s
_SLOWER = 3.0  # m/s by which a vehicle may be slower, and a platoon still drop behind it


class Coordinator:
    """It answers requests, works out designs, keeps the gaps right and reviews the routes."""

    def __init__(self, me: Agent) -> None:
        self._me, self._rules, self._clock = me, me.rules, me.clock
        self._entering: dict[str, float] = {}  # members that have yet to change lane, until when
        self._served: dict[str, Request] = {}  # the last that it has driven by
        self._room_for: object = None  # all that the gaps were last worked out from
        self._is_tending = self._is_reviewing = False
        self._may_adapt = adaptation.may_change(me.rules.scenario)
        self._watch: simpy.Process | None = None

    def react(self, old: Node) -> None:
        """To any change of its node."""
        me = self._me
        plan, own = me.node.led
        if old.plan is None or old.plan.lineup != plan.lineup or old.plan.members != plan.members:
            self._note_newcomers(old, plan)
        if plan is not old.plan and not self._is_reviewing and self._may_grow_long(plan):
            self._is_reviewing = True
            self._clock.start(self._review())
        if plan.design and not (self._watch and self._watch.is_alive) and self._may_adapt:
            self._watch = self._clock.start(adaptation.watch_reception(me))
        if not self._is_tending and self._has_work():
            self._is_tending = True
            self._clock.start(self._tend())
        if leases := head.undecided(me.node):
            self._decide(leases[0])
        elif own.change and own.change.step is Step.DESIGNING:
            self._design(plan, own.change)
        else:
            for lease in own.leases.values():
                if lease.request and lease.request is not self._served.get(lease.ticket.name):
                    return self._serve(lease, lease.request)
        return None

    # Guests.

    def _decide(self, lease: Lease) -> None:
        me, name, request = self._me, lease.ticket.name, lease.request
        assert request
        try:
            self._require_steady(lease, request)
            if me.node.head and lease in head.undecided(me.node):
                self._reserve(lease, self._offer(lease, request))
        except Rejected as refusal:
            me.act(head.refuse, name, refusal.why)

    def _require_steady(self, lease: Lease, request: Request) -> None:
        """Of two that have asked each other, the later gives up. Else they would run away."""
        me, plan = self._me, self._me.unit
        if attempt := me.node.attempt:
            is_mutual = attempt.host.head in request.own.places
            if is_mutual and (request.since, lease.ticket.name) < (attempt.request.since, me.name):
                detail = f"platoon {attempt.host.platoon} is merging into another"
                me.act(guest.give_up, Why(Reason.BUSY, detail, lease.ticket.name))
            elif is_mutual or not attempt.ticket.is_in_line:
                detail = f"platoon {plan.platoon} is merging into another"
                raise Rejected(Reason.BUSY, detail, me.name)
        is_in_lane = me.body.track == plan.track and not me.body.is_changing_lane
        if not lease.ticket.is_in_line and is_in_lane and (me.body.is_asked or me.body.is_urged):
            raise Rejected(Reason.OWN_WAY, f"platoon {plan.platoon} has to change lane", me.name)

    def _offer(self, lease: Lease, request: Request) -> Plan:
        """Raises Rejected."""
        me, own, speed = self._me, request.own, self._me.slots.speed
        plan = me.unit.without(me.unit.holders(lease.ticket))
        gaps.require_space(self._rules, plan, own.members, is_calm=request.is_calm)
        if own.uid != NO_PLATOON and own.following.controller != plan.following.controller:
            raise Rejected(Reason.CHANGED, f"platoon {plan.platoon} has another law", me.name)
        parameters = {**plan.parameters, **{name: own.parameters[name] for name in own.members}}
        if lease.ticket.is_in_line:
            return replace(plan, parameters=parameters)
        ties = {**plan.ties, **{n: Tie(front, own.spacing) for front, n in pairwise(own.members)}}
        plan = replace(
            plan, parameters={n: it.at(speed) for n, it in parameters.items()}, ties=ties
        )
        leases = (it for it in me.node.led[1].leases.values() if it.ticket != lease.ticket)
        fellows = [it.request for it in leases if it.request and it.ticket.name in plan.guests]
        view = offers.View(
            plan, me.slots.positions(), speed, fellows, me.sensors.ahead(), self._clock.time
        )
        return offers.offer(self._rules, view, request, me.log)

    def _reserve(self, lease: Lease, offer: Plan) -> None:
        assert lease.request
        for name in () if lease.ticket.is_in_line else lease.request.own.members:
            front = offer.members_around(name)[0]
            where = f"behind {front}" if front else "at the front"
            self._me.log.add("open_gap", name, offer.platoon, where)
        self._me.act(head.reserve, lease.ticket.name, offer)

    def _serve(self, lease: Lease, request: Request) -> None:
        """Drive so as to help a guest that has just spoken."""
        me, name = self._me, lease.ticket.name
        self._served[name] = request
        if lease.stage is not Stage.RESERVED:
            return
        try:
            self._require_steady(lease, request)
        except Rejected as refusal:
            me.act(head.refuse, name, refusal.why)
            return
        if me.task or not me.is_head:
            return
        if not lease.ticket.is_in_line:
            self._get_clear(lease, request)
        elif request.is_ahead:
            self._close_up_behind(request)
        elif me.goal.may_ease and request.next_to == me.unit.tail:
            pace = rendezvous.pace_of(self._rules, me.unit, me.body.x, self._clock.time)
            me.body.ease_to(in_line.eased(pace, True), 2 * RENEWAL)

    def _close_up_behind(self, request: Request) -> None:
        me, own, tail = self._me, request.own, request.own.tail
        plan = replace(me.unit, lineup=(*own.members, *me.unit.lineup))
        gap = gaps.gap_in(self._rules, plan, tail, me.name, me.slots.speed)
        if request.next_to == me.name:
            place = tail, own.parameters[tail].length + gap, 0.0, request.states[tail]
            me.body.steer_to(*place, by_sight=True, is_calm=request.is_calm)

    def _get_clear(self, lease: Lease, request: Request) -> None:
        """Offer a slot that is clear of the vehicle in a guest's way, or else drop behind that."""
        me, other = self._me, request.before
        if not (other and request.is_held_up) or self._rules.road.ramp_of(other.track):
            return
        if other.speed > me.slots.speed + _SLOWER:
            return  # it is soon gone
        with suppress(Rejected):
            if not request.slot and (offer := self._offer(lease, request)).lineup != me.unit.lineup:
                self._reserve(lease, offer)
                return
        is_fast_enough = other.speed >= me.goal.speed_at(self._clock.time) - _SLOWER
        if is_fast_enough and me.sensors.see(other.name):
            me.body.give_way(other.name, 2 * RENEWAL)

    # The design.

    def _design(self, plan: Plan, change: Change) -> None:
        """Each step's answer rests on what its grant holds, so all are worked out here and now."""
        me, now = self._me, self._clock.time
        request = me.node.led[1].leases[change.guest].request if change.guest else None
        states = request.states.items() if request else ()
        positions = me.slots.positions() | {name: state.at(now)[0] for name, state in states}
        try:
            design = me.designer.change(plan, change.members, request, positions)
            for name in request.own.members if request else ():
                if name not in design.parts:
                    raise DesignError(f"{name} has no certified design")
            is_central = design.settings.method == "centralized" and design.solved
            node = head.propose(me.node, design, (me.name,) if is_central else design.solved)
        except DesignError as failure:
            node = head.fail(me.node, Why(Reason.NO_DESIGN, str(failure)))
        me.act(lambda _: node)

    # The gaps.

    def _note_newcomers(self, old: Node, plan: Plan) -> None:
        """The gaps around one that comes from the side stay wide until it has changed lane."""
        road = self._rules.road
        for lease in old.head.leases.values() if old.head else ():
            if lease.request and not lease.ticket.is_in_line and lease.ticket.name in plan.places:
                ramp = road.ramp_of(lease.request.own.track)
                for name, ((x, speed, _), _) in lease.request.states.items():
                    wait = max(ramp.start - x, 0) / max(speed, 1) if ramp else 0
                    self._entering[name] = self._clock.time + wait + road.change_time

    def _has_work(self) -> bool:
        plan, own = self._me.node.led
        is_led = any(lease.request and lease.request.is_ahead for lease in own.leases.values())
        return bool(plan.guests or plan.leaving or plan.host or self._entering or is_led)

    def _tend(self) -> Steps[None]:
        """For as long as any manoeuvre is under way."""
        me = self._me
        while me.is_head:
            self._entering = {n: t for n, t in self._entering.items() if t > self._clock.time}
            self._make_room()
            if not self._has_work():
                break
            yield self._clock.poll()
        if not me.task:
            me.body.steer_freely()
        self._is_tending = False

    def _make_room(self) -> None:
        """A gap opens only once the member behind it has acknowledged the plan."""
        me, (plan, own) = self._me, self._me.node.led
        unaware = [name for lease in own.leases.values() for name in head.unaware(me.node, lease)]
        speed = round(me.slots.speed, 1)
        if self._room_for == (facts := (plan, unaware, speed, [*self._entering])):
            return
        self._room_for = facts
        depth = gaps.depths(self._rules, plan.host or plan, speed, tuple(self._entering))
        moving = plan.members if plan.host else {*plan.leaving, *self._entering, *plan.guests}
        rooms = {
            name: depth[name] - depth[front] - plan.parameters[front].length
            for front, name in _pairs_at(plan, moving)
            if front in depth and name in depth and name not in unaware
        }
        me.slots.set_rooms(rooms)

    # The routes.

    def _may_grow_long(self, plan: Plan) -> bool:
        """At a high speed, or as it opens for others."""
        if len(plan.members) == 1:
            return False
        longest = max(self._me.slots.length, gaps.depths(self._rules, plan, _FAST)[plan.tail])
        return bool(plan.host) or not self._me.routes.are_direct(1.5 * longest)

    def _review(self) -> Steps[None]:
        """Where distance matters: find better routes, and links that have grown too long."""
        me, radio = self._me, self._rules.radio
        while (yield self._clock.next_multiple_of(_REVIEW)) or me.is_head:
            plan, slots = me.unit, me.slots
            if len(plan.members) == 1 or (me.routes.are_direct(slots.length) and not plan.relays):
                continue
            rounds = max(round(radio.beacon_rate), 1)
            counts = partial(me.radio.reception, plan.members, rounds)
            reception = Reception(counts, rounds, slots.have_reported(_REVIEW))
            positions = slots.positions(as_reported=True)
            if (relays := me.routes.best(positions, plan.relays, reception)) != plan.relays:
                me.act(head.revise, relays=relays)
            if plan.design and not (plan.repair or me.node.led[1].change):
                receivers, senders = plan.design.chain.terms
                x = np.fromiter(positions.values(), float)
                for place in receivers[abs(x[senders] - x[receivers]) > radio.range][:1]:
                    me.act(head.relink, plan.members[place])
        self._is_reviewing = False


def _pairs_at(plan: Plan, names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The members on the two sides of each gap that these members have, or these guests enter."""
    for name in filter(plan.lineup_places.__contains__, names):
        front, rear = plan.members_around(name)
        sides = (front, name, rear) if name in plan.places else (front, rear)
        yield from ((ahead, behind) for ahead, behind in pairwise(sides) if ahead and behind)
