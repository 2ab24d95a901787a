"""How a follower comes to head those behind it: by choice, for a stranger, or out of silence."""

from platoon_sim.dynamics.parameters import PASSED_ON
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.driving import gaps
from platoon_sim.simulation.knowledge import TimedState
from platoon_sim.simulation.protocol import membership
from platoon_sim.simulation.protocol.plan import Plan

_GRACE = 1.0  # s that a member gives the one ahead to take over
_FALLBACK = 0.2  # of its speed: by so much the tail falls back, if a whole platoon falls apart


def split_off(me: Agent, name: str | None = None, *, for_good: bool) -> None:
    """Head a new platoon. Unless for good, it goes back when the way and the radio allow."""
    plan = me.unit
    me.whereabouts |= _slots_behind(me, plan)
    platoon, uid = me.log.new_platoon(plan.family, name)
    me.act(membership.split_off, platoon, uid, name or plan.family, for_good=for_good)


def part(me: Agent, cause: str, *, for_good: bool = False, is_silent: bool = False) -> None:
    """As `split_off`, where no event has asked for it."""
    plan = me.plan
    if plan and plan.track != me.body.track:
        me.act(membership.drop_out)
    elif plan and not me.leads:
        split_off(me, for_good=for_good)
        me.note("part", f"from {plan.platoon}, {cause}")
        if is_silent:
            _fall_back(me, plan)


def _fall_back(me: Agent, plan: Plan) -> None:
    """All may part at once, so each gap gets its share of one speed. The plan says how many do."""
    longest, place = max(plan.longest, len(plan.members)), plan.places[me.name]
    share, parted = _FALLBACK * me.body.speed / longest, min(len(plan.former_members), longest)
    speed = min(me.body.speed + parted * share, plan.goal.speed_at(me.clock.time))
    me.body.fall_back(plan.members[place - 1], share, speed - min(parted + place, longest) * share)


def _slots_behind(me: Agent, plan: Plan) -> dict[str, TimedState]:
    """Its own slot is where it is. The others lie behind as it last heard, or else as planned."""
    (x, v, a), names = me.body.motion, plan.members[plan.places[me.name] :]
    is_leaderless = bool(plan.design and plan.design.leaderless)
    heard = [state for state in map(me.tracker.reference_of, names) if state]
    if len(heard) < len(names):
        depth = gaps.depths(me.rules, plan, v)
        offsets = [(depth[me.name] - depth[name], 0.0) for name in names]
    else:
        # Those who do without the leader have not driven on as their slots would have.
        known = [state.motion if is_leaderless else state.at(me.clock.time) for state in heard]
        # They were laid out for the former head's speed, where the law keeps a headway.
        first_x, first_v, _ = known[0]
        headway = plan.slot_headway if is_leaderless else plan.following.law_headway
        offsets = [
            (its_x - first_x + place * headway * (first_v - v), its_v - first_v)
            for place, (its_x, its_v, _) in enumerate(known)
        ]
    return {
        name: TimedState(
            (x + behind, max(v + slower, 0.0), a * (name == me.name or not is_leaderless)),
            me.clock.time,
        )
        for name, (behind, slower) in zip(names, offsets, strict=True)
    }


class SilenceWatch:
    """Of those that hear no slots, the foremost takes over. The others wait for its plan."""

    def __init__(self, me: Agent) -> None:
        self._me = me
        self._front_waited = -_GRACE  # when the member ahead last had no newer slots either

    def notice(self) -> None:
        me = self._me
        plan, radio, now = me.plan, me.rules.scenario.radio, me.clock.time
        if plan is None or me.leads or me.tracker.silence < radio.silence - 1e-9:
            return
        front, is_too_far = plan.members[plan.places[me.name] - 1], False
        if me.tracker.has_lately_heard(front):
            beacon = me.radio.hear(front, within=_GRACE)
            if beacon and beacon.plan and beacon.plan.uid == plan.uid and front != plan.head:
                if beacon.round <= me.tracker.round:
                    self._front_waited = now
                else:
                    is_too_far = now - beacon.round / radio.beacon_rate > PASSED_ON
            # The foremost's plan may never come, as from a dead zone.
            waited, longest = me.tracker.silence - radio.silence, me.rules.relaying(plan) + _GRACE
            if min(waited, now - self._front_waited) < _GRACE and waited < longest:
                return
        if is_too_far:
            me.note("too_far", f"its slots come over {PASSED_ON:g} s late")
        else:
            me.note("silence", f"nothing heard for {radio.silence:g} s")
        part(me, "since it no longer hears its head", for_good=is_too_far, is_silent=not is_too_far)
