"""Which slot the coordinator offers: the policy chooses among those that will be open in time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

from platoon_sim.dynamics.control.pilot import arrival
from platoon_sim.dynamics.core.motion import Motion
from platoon_sim.simulation.driving import gaps, rendezvous
from platoon_sim.simulation.knowledge import Detection
from platoon_sim.simulation.policies.policy import reject
from platoon_sim.simulation.policies.views import Place, Slot, SlotRequest
from platoon_sim.simulation.protocol.messages import Request
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.protocol.reasons import Reason, Rejected
from platoon_sim.simulation.recording.log import Log
from platoon_sim.simulation.rules import Rules
from platoon_sim.simulation.user_code import consult

_SETTLING = 2.5  # s to come to rest in a slot
_SLOTS_TRIED = 4  # on each side of the nearest


class View(NamedTuple):
    """What the coordinator knows when it makes an offer."""

    plan: Plan  # without the applicant
    positions: Mapping[str, float]  # of the members' slots
    speed: float
    fellows: Sequence[Request]  # the other guests
    stranger: Detection | None  # ahead of the head
    time: float

    def motions(self, request: Request) -> dict[str, Motion]:
        return {name: timed_state.at(self.time) for name, timed_state in request.states.items()}

    def first(self, request: Request) -> Motion:
        """The motion of the vehicle that asks."""
        return request.states[request.own.head].at(self.time)

    def whereabouts(self) -> dict[str, float]:
        """Of the members' slots, and of the guests that have said where they are."""
        guests = (self.motions(fellow).items() for fellow in self.fellows)
        return {**self.positions, **{name: x for name, (x, _, _) in itertools.chain(*guests)}}


class _Option(NamedTuple):
    """A slot that would be open in time."""

    number: int
    x: float
    plan: Plan
    blocker: str | None  # who is in the way to it


def _is_possible(
    rules: Rules, view: View, plan: Plan, guest: Request, depth: Mapping[str, float]
) -> bool:
    own, speed = guest.own, max(view.speed, 0.01)
    motions, front = view.motions(guest), view.positions[plan.head] + depth[plan.head]
    places = {name: motion[0] for name, motion in motions.items()}
    opening = max(rendezvous.opening_time(plan, x, depth, speed) for x in (view.positions, places))
    spare = _SETTLING + rules.admitting(plan, own.members)
    if ramp := rules.road.ramp_of(own.track):  # the last must be beside the highway too
        opening = max(opening, (ramp.start - front + depth[own.tail]) / speed + 0.5 - spare)
    slot = front - depth[own.head], speed
    objection = rendezvous.objection(
        rules, plan, own, motions[own.head], slot, view.time, opening, spare
    )
    return objection is None


def _blocker(rules: Rules, view: View, plan: Plan, guest: Request, target: float) -> str | None:
    """Whom the guests would have to pass, or come too near, on the way to their slots."""
    x, place = view.first(guest)[0], plan.lineup.index(guest.own.head)
    for fellow in (it for it in view.fellows if it.own.track == guest.own.track):
        for name, motion in view.motions(fellow).items():
            if name in plan.lineup and (motion[0] > x) != (plan.lineup.index(name) < place):
                return name
    if place == 0 and view.stranger:
        parameters = guest.own.parameters[guest.own.head].under(plan.cap)
        safe = rules.safe_gap(parameters, rules.stranger, view.speed)
        if view.stranger.back - target < max(safe, 0.6 * view.speed) + 2.5:
            return view.stranger.name
    before = guest.before
    if before is None:
        return None
    if guest.aim is not None and guest.aim <= view.positions[plan.head]:
        return before.name
    foreseen = before.x + before.speed * (view.time - guest.states[guest.own.head].time)
    if not before.is_changing_lane:
        foreseen = arrival(
            (foreseen, before.speed, 0.0), rules.worst_of(before.length).agility, view.speed
        )
    driver = rules.scenario.types[plan.parameters[plan.head].type_name].driver
    is_near = foreseen - before.length - target < driver.pilot_headway * view.speed
    return before.name if is_near else None


def _places(view: View, guest: Request, x: float) -> range:
    """In the lineup, at which the first guest is tried."""
    plan, present, positions = view.plan, view.plan.lineup, view.whereabouts()
    if not guest.slot:
        nearest = sum(positions.get(name, math.inf) > x for name in present)
        return range(max(nearest - _SLOTS_TRIED, 0), min(nearest + _SLOTS_TRIED, len(present)) + 1)
    behind, own = plan.members[guest.slot - 1 :], view.first(guest)[0]
    place = present.index(behind[0]) if behind else len(present)
    while place and present[place - 1] in plan.guests:
        if positions.get(present[place - 1], math.inf) >= own:
            break
        place -= 1
    return range(place, place + 1)


def _zipped(view: View, guest: Request, place: int) -> tuple[str, ...]:
    """The lineup with the first guest at a place, and the others zipped in behind it."""
    present = view.plan.lineup
    zipped = itertools.chain(*itertools.zip_longest(guest.own.members, present[place:]))
    return (*present[:place], *filter(None, zipped))


def _options(
    rules: Rules, view: View, guest: Request, places: Iterable[int], ends: Container[int]
) -> list[_Option]:
    """Those that open in time. Where no zip will do, several guests try the `ends` in one block."""
    host, options = view.plan, list[_Option]()
    blocks = {
        0: (*guest.own.members, *host.lineup),
        len(host.lineup): (*host.lineup, *guest.own.members),
    }
    for lineups in (
        [_zipped(view, guest, place) for place in places],
        [lineup for end, lineup in blocks.items() if end in ends and len(guest.own.members) > 1],
    ):
        for lineup in lineups:
            plan = replace(host, lineup=lineup)
            depth = gaps.depths(rules, plan, view.speed)
            target = view.positions[host.head] + depth[host.head] - depth[guest.own.head]
            if _is_possible(rules, view, plan, guest, depth):
                blocker = None if guest.slot else _blocker(rules, view, plan, guest, target)
                options.append(_Option(lineup.index(guest.own.head) + 1, target, plan, blocker))
        if any(option.blocker is None for option in options):
            break
    return options


def _request(rules: Rules, view: View, guest: Request, choices: Iterable[Slot]) -> SlotRequest:
    plan, positions = view.plan, view.whereabouts()
    if unheard := [name for name in plan.guests if name not in positions]:
        depth = gaps.depths(rules, plan, view.speed)
        positions |= {n: positions[plan.head] + depth[plan.head] - depth[n] for n in unheard}
    since = {name: fellow.since for fellow in view.fellows for name in fellow.own.members}
    asked = {name: since.get(name, 0.0) for name in plan.guests}
    lineup = (Place(n, positions[n], plan.parameters[n].length, asked.get(n)) for n in plan.lineup)
    x, speed, _ = view.first(guest)
    new = Place(guest.own.head, x, guest.own.parameters[guest.own.head].length, guest.since)
    return SlotRequest(
        view.time, plan.platoon, view.speed, new, speed, tuple(lineup), tuple(choices)
    )


def _carry_out(rules: Rules, view: View, guest: Request, answer: object) -> Plan:
    """A slot that was not among those shown may still be possible. Raises Rejected if not."""
    last = len(view.plan.lineup) + 1
    if not (isinstance(answer, Integral) and 1 <= int(answer) <= last):
        raise Rejected(Reason.POLICY, f"the slot can be 1 to {last}, not {answer!r:.60}")
    place = [int(answer) - 1]
    options = _options(rules, view, guest, place, place)
    if not options:
        raise Rejected(Reason.POLICY, f"slot {answer} cannot be reached and opened in time")
    if options[-1].blocker:
        raise Rejected(Reason.POLICY, f"{options[-1].blocker} is in the way to slot {answer}")
    return options[-1].plan


def offer(rules: Rules, view: View, guest: Request, log: Log) -> Plan:
    """The plan with the guests in its lineup. Raises Rejected if there is none."""
    host, slot, size = view.plan, guest.slot, len(view.plan.members)
    if slot and slot > size + 1:
        raise Rejected(
            Reason.INVALID, f"platoon {host.platoon} has slots 1 to {size + 1}, not {slot}"
        )
    x = arrival(view.first(guest), host.agility_of(guest.own.members), view.speed)
    options = _options(rules, view, guest, _places(view, guest, x), (0, len(host.lineup)))
    if not options:
        raise Rejected(
            Reason.NO_SLOT, f"no slot of platoon {host.platoon} can be reached and opened in time"
        )
    free = {option.number: option for option in options if option.blocker is None}
    if not free:
        _, _, rearmost, other = min(options, key=lambda option: option.x)
        if rules.road.ramp_of(guest.own.track):
            raise Rejected(
                Reason.BLOCKED,
                f"{other} is in the way to the slots of platoon {host.platoon}",
                other,
            )
        return rearmost  # on the open road there is time to get clear
    if slot:
        return min(free.values(), key=lambda option: abs(option.x - x)).plan

    choices = (Slot(option.number, option.x, option.x - x) for option in free.values())
    answer = consult(rules.policy.choose_slot, _request(rules, view, guest, choices))
    if answer is None:
        raise Rejected(Reason.POLICY, f"the policy offers no slot of platoon {host.platoon}")
    if isinstance(answer, Integral) and answer in free:
        return free[answer].plan
    try:
        return _carry_out(rules, view, guest, answer)
    except Rejected as reason:
        reject(log, guest.own.head, host.platoon, reason.why.detail)
        raise
