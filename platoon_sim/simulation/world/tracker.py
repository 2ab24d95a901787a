"""A vehicle's control law: the gains and links that it runs, and the slots that it has heard."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from platoon_sim.codesign import PlatoonDesign, staleness
from platoon_sim.codesign.gaps import data_ages, feeds_forward
from platoon_sim.dynamics.control import baselines, pilot, slots
from platoon_sim.dynamics.control.contracts import FRESH
from platoon_sim.dynamics.control.feedback import believed_reference
from platoon_sim.dynamics.core import layout
from platoon_sim.dynamics.core.layout import NOBODY, Record
from platoon_sim.laws import BASELINES
from platoon_sim.laws.observation import Observation
from platoon_sim.simulation.knowledge import TimedState
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.slot_table import SlotTable
from platoon_sim.simulation.world.trip import Trip

_SLOT_BYTES = 8  # and as many again for where it will be after a dead time
_NO_GAIN = (0.0, 0.0, 0.0)
_UNHEARD = (0.0, 0.0, 0.0, 0.0, 0.0, -math.inf, 0.0)
_FOLLOWS = {"predecessor": layout.BY_PREDECESSOR, "radar": layout.BY_RADAR}


class Term(NamedTuple):
    """One vehicle's part in a member's law."""

    gain: tuple[float, ...]
    mix: float


def _terms_of(plan: Plan, name: str) -> dict[str, Term]:
    """Its own, and one for each sender. A baseline finds the member ahead in its one link."""
    if not plan.design:
        place = plan.places[name]
        return dict.fromkeys(plan.members[max(place - 1, 0) : place + 1], Term(_NO_GAIN, 0))
    member = plan.design.parts[name]
    if front := plan.design.leaderless.get(name):
        return dict.fromkeys((front, name), Term(_NO_GAIN, 0))
    mixing = member.mixing(name)
    return {j: Term(gain, mixing.get(j, 0.0)) for j, gain in member.gains(name).items()}


def _follows(plan: Plan, name: str) -> int:
    way = plan.design.parts[name].leaderless if plan.design and name != plan.head else None
    return _FOLLOWS[way.topology] if way else layout.BY_SLOT


def _is_wired_alike(old: Plan, new: Plan, name: str) -> bool:
    """Has a member the same terms, on the same slots? A head has all slots to look after."""
    if old.spacing != new.spacing:
        return False
    if (old.design, old.members) == (new.design, new.members):  # quick if they are one
        return bool(old.design or old.tickets == new.tickets)
    if name == new.head or old.head != new.head or _follows(old, name) != _follows(new, name):
        return False
    terms = _terms_of(new, name)
    return terms == _terms_of(old, name) and all(old.tickets[j] == new.tickets[j] for j in terms)


@lru_cache(maxsize=64)
def _usual_ages(design: PlatoonDesign) -> dict[str, tuple[float, ...]]:
    """Of each member's slot, and then of its links, that the gap bound assumes."""
    ages = data_ages(design.chain, design.conditions) if design.conditions else ()
    return dict(zip(design.members, ages, strict=False))


class Tracker:
    """It follows one version of a plan, or none."""

    def __init__(self, highway: Highway, trip: Trip) -> None:
        self._highway, self._trip, self._fleet = highway, trip, highway.fleet
        self._state = trip.state

    def slots_of(self, plan: Plan) -> SlotTable:
        """Of a platoon that it heads."""
        return self._highway.slots_of(plan)

    def follow(self, plan: Plan, number: int | None) -> None:
        """Run its part of a plan, from the slots of the round that brought it.

        With no round, it has the slots at first hand: as their head, or as it enters the road.
        """
        state, name, old = self._state, self._trip.name, self._trip.plan
        place, slot = plan.places[name], self._index(plan, name)
        is_new = old is None or state.slot_index != slot or (old.head == name) != (place == 0)
        is_rewired = old is None or is_new or not _is_wired_alike(old, plan, name)
        last = old and old.design
        self._highway.states.hold(self._trip, plan, is_rewired=is_rewired)
        self._highway.signs.post(self._trip)
        state.control.rank = place + 1
        state.radio.silence_ticks = self._highway.scenario.ticks(
            self._highway.rules.silence_in(plan)
        )
        if is_new:
            self._take_slot(plan)
        if is_rewired:
            state.head_slot_index = self._index(plan, plan.head)
            state.body.agility = self._fleet.slots[slot].agility if place == 0 else self._agility
            if place == 0:
                state.pilot.max_speed = plan.max_speed
                state.pilot.longest_lag = max(plan.parameters[it].lag for it in plan.members)
            state.pilot.is_maneuvering |= bool(old and old.members != plan.members)
            self._wire(plan)
        if plan.design and plan.design.conditions and (is_rewired or plan.design is not last):
            state.truth.usual_age, *ages = _usual_ages(plan.design)[name]
            for link, age in zip(self._fleet.links[self._trip.index], ages, strict=False):
                link.usual_age = age
        if place:
            state.pilot.falls_back_from = NOBODY
            state.radio.source = self._highway.trips[plan.relay_of(name)].index
            state.radio.last_heard = (
                self._fleet.tick + (number is None) * self._fleet.world.delay_ticks
            )
        if is_rewired:
            self._believe(number)
        if self._highway.scenario.radio.is_shared:
            self._share_the_channel(plan)

    def _share_the_channel(self, plan: Plan) -> None:
        """The size of its beacon and, for the records, the losses that its design allows for."""
        state, name, trips = self._state, self._trip.name, self._highway.by_index
        size = plan.beacon_size(name, _SLOT_BYTES * (2 if self._fleet.world.dead_ticks else 1))
        state.radio.airtime = self._highway.scenario.radio.airtime(size)
        if plan.design and (conditions := plan.design.conditions):

            def loss_from(sender: str) -> float:
                span = abs(plan.places[name] - plan.places[sender])
                return staleness.radio(conditions, span).loss

            state.truth.assumed_loss = loss_from(plan.relay_of(name))
            for link in self._links:
                link.assumed_loss = loss_from(trips[link.sender].name)

    def drive_alone(self) -> None:
        state, reference = self._state, self._state.reference
        self._highway.states.hold(self._trip, None)
        self._highway.signs.post(self._trip)
        state.slot_index = state.platoon = state.truth.front = state.radio.source = NOBODY
        state.leads, state.law, state.command = True, layout.DIRECT, state.control.demand
        state.truth.place = state.control.link_count = 0
        state.radio.airtime = self._highway.scenario.radio.airtime()
        state.control.time_gap = state.control.headway = state.control.follows = 0
        state.body.agility, state.sensed.command_rate = self._agility, 0
        state.pilot.is_overruled, state.pilot.max_speed = False, self._trip.parameters.max_speed
        state.pilot.spare_acceleration = slots.LEADER_SHARE * self._agility
        reference.x, reference.v, reference.a = state.x, state.v, state.a
        reference.jerk = reference.command = 0

    @property
    def silence(self) -> float:
        """Seconds since it last heard its slot."""
        return float((self._fleet.tick - self._state.radio.last_heard) * self._fleet.world.step)

    @property
    def round(self) -> int:
        """That of the newest slots that it has heard."""
        return int(self._state.radio.round)

    def has_lately_heard(self, name: str) -> bool:
        """Of a vehicle that it follows."""
        known = self._trip.known(self._highway.trips[name])
        return known is not None and bool(known.time > self._highway.clock.time - FRESH)

    @property
    def error(self) -> float:
        """How far it is ahead of where it takes its slot to be."""
        (x, _, _), _ = believed_reference(self._state, 0.0, self._fleet.world)
        return self._trip.x - x

    def reference_of(self, name: str) -> TimedState | None:
        """A fellow member's, in the last round that it heard."""
        assert self._trip.plan
        return self._highway.published(self._trip.plan, self._state.radio.round, name)

    def observe(self, period: float, gains: Mapping[str, float]) -> Observation:
        """For a user's law, which is called once in this period."""
        if self._state.leads:
            numbers = self._leading()
        else:
            numbers = baselines.Readings(*self._fleet.readings(self._trip.index))._asdict()
        numbers["time"] = self._highway.clock.time
        return Observation(vehicle=self._trip.name, period=period, gains=gains, **numbers)

    def command(self, acceleration: float) -> None:
        """Until the next one. A head's goes to its virtual leader, if it has one."""
        state = self._state
        if state.leads:
            state.pilot.is_overruled, state.pilot.order = True, acceleration
        if state.law == layout.DIRECT:
            state.command = acceleration

    def _leading(self) -> dict[str, Any]:
        """A head or a lone vehicle is its own head, and is in its slot. It hears no command."""
        state = self._state
        x, v, a = state.x, state.v, state.a
        command = float(state.command if state.law == layout.DIRECT else state.reference.command)
        gap, front_speed, front_acceleration = self._fleet.nearest_ahead(self._trip.index)
        own = {"speed": v, "acceleration": a, "command": command}
        return {
            **{prefix + key: own[key] for prefix in ("", "head_", "slot_") for key in own},
            "slot": 1,
            "position": x,
            "gap": gap,
            "wanted_gap": pilot.STANDSTILL_GAP + state.pilot.headway * v,
            "headway": state.pilot.headway,
            "front_speed": front_speed,
            "front_acceleration": front_acceleration,
            "front_command": front_acceleration,
            "wanted_speed": state.pilot.wanted_speed,
            "pilot_command": state.pilot.advice,
        }

    @property
    def _links(self) -> list[Record]:
        """Those in use."""
        links: list[Record] = self._fleet.links[self._trip.index][: self._state.control.link_count]
        return links

    @property
    def _agility(self) -> float:
        return self._trip.parameters.at(self._trip.speed).agility

    def _index(self, plan: Plan, name: str) -> int:
        return self._highway.slots_of(plan).index(plan, name)

    def _take_slot(self, plan: Plan) -> None:
        state, name, following = self._state, self._trip.name, plan.following
        law, state.pilot.is_overruled = baselines.LAWS[following.controller], False
        if law >= layout.BASELINE:
            gains = BASELINES[following.controller].gains | following.gains
            for number, gain in enumerate(gains.values(), 1):
                setattr(state.control.law_gains, f"k{number}", gain)
        index, leads = self._index(plan, name), plan.head == name
        slot, reference = self._fleet.slots[index], state.reference
        state.slot_index, state.platoon, state.leads = index, plan.uid, leads
        state.law = layout.DIRECT if leads and law != layout.CODESIGN else law
        state.truth.front, state.radio.round, state.control.link_count = NOBODY, -1, 0
        state.command, state.sensed.command_rate = state.control.demand, 0
        state.control.believed.time = state.control.leader.time = -math.inf
        state.control.planned.time = -math.inf
        state.pilot.spare_acceleration = slots.LEADER_SHARE * slot.agility
        reference.x, reference.v, reference.a = self._fleet.reference_now(slot)
        reference.jerk, reference.command = slot.reference.jerk, slot.reference.command

    def _wire(self, plan: Plan) -> None:
        control, name = self._state.control, self._trip.name
        terms, follows = _terms_of(plan, name), _follows(plan, name)
        own = terms.pop(name)
        control.gain.x, control.gain.v, control.gain.a = own.gain
        if (control.follows, control.headway) != (follows, plan.slot_headway):
            control.room.behind = NOBODY
        control.mix, control.follows = own.mix, follows
        control.time_gap, control.headway = plan.following.law_headway, plan.slot_headway
        if (design := plan.design) and design.conditions:
            control.feeds_forward = feeds_forward(design.chain, design.conditions)
        self._fleet.make_room_for_links(len(terms))
        kept = {link.slot_index: (_read(link.heard), _read(link.reference)) for link in self._links}
        control.link_count = len(terms)
        for link, (sender, term) in zip(self._links, terms.items(), strict=True):
            link.sender = self._highway.trips[sender].index
            link.slot_index = self._index(plan, sender)
            link.gain.x, link.gain.v, link.gain.a = term.gain
            link.mix = term.mix
            heard, reference = kept.get(link.slot_index, (_UNHEARD, _UNHEARD))
            _write(link.heard, heard)
            _write(link.reference, reference)
            link.predicted = link.heard.a

    def _believe(self, number: int | None) -> None:
        state, links = self._state, self._links
        if number is None:
            _write(state.control.believed, self._reference_now(state.slot_index))
            _write(state.control.planned, self._reference_now(state.slot_index))
            _write(state.control.leader, self._reference_now(state.head_slot_index))
            for link in links:
                _write(link.reference, self._reference_now(link.slot_index))
        else:
            self._fleet.take_references(self._trip.index, number)
            self._fleet.take_references(self._trip.index, state.radio.round)
        for link in links:
            if link.heard.time < 0:  # until it is heard, a sender is taken to be in its slot
                _write(link.heard, _read(link.reference))

    def _reference_now(self, index: int) -> tuple[float, ...]:
        slot = self._fleet.slots[index]
        motion = self._fleet.reference_now(slot)
        return (*motion, 0.0, slot.reference.command, self._fleet.time, 0.0)


def _read(beacon: Record) -> tuple[float, ...]:
    return beacon.x, beacon.v, beacon.a, beacon.jerk, beacon.command, beacon.time, beacon.held


def _write(beacon: Record, values: tuple[float, ...]) -> None:
    beacon.x, beacon.v, beacon.a, beacon.jerk, beacon.command, beacon.time, beacon.held = values
