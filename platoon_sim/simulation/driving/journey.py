"""The processes of one vehicle: onto the highway, into a platoon, and off by its exit."""

import math
from functools import partial

from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving import formation
from platoon_sim.simulation.driving.approach import Approach
from platoon_sim.simulation.driving.leave import leave, notice_point
from platoon_sim.simulation.driving.maneuver import engagement, undertake
from platoon_sim.simulation.driving.rendezvous import CRAWL
from platoon_sim.simulation.knowledge import PlatoonInfo
from platoon_sim.simulation.protocol.reasons import Reason, Why

_SECOND_LOOK = 200.0  # m before its notice point within which it no longer looks again
_SETTLING_IN = 60.0  # s after it has merged alone, for which a vehicle looks out for a platoon
_FOR_GOOD = Reason.POLICY, Reason.NO_DESIGN  # refusals after which it does not


def set_out(me: Agent, exit_ramp: Ramp | None) -> None:
    if me.has.radio:
        me.clock.start(_get_into_platoons(me))
    if exit_ramp:
        me.clock.start(_get_off_highway(me, exit_ramp))


def _get_into_platoons(me: Agent) -> Steps[None]:
    if ramp := me.rules.road.ramp_of(me.body.track):
        approach = Approach(me, ramp)
        if me.rules.scenario.coordination.auto_join and not _is_scripted(me):
            yield from _get_on_highway(me, approach)
    yield from formation.seek_formation(me)


def _get_on_highway(me: Agent, approach: Approach) -> Steps[None]:
    """Ask a platoon that comes near for a slot. Meanwhile its pilot looks for a gap."""
    body, asked = me.body, dict[int, float]()  # and when
    # With `form_platoons` it will seek company in any case, and calmly.
    takes_any = approach.is_usual and not me.rules.scenario.coordination.form_platoons

    def next_host() -> PlatoonInfo | None:
        if not body.is_on_ramp:
            host = formation.nearest(me) if formation.is_free(me) else None
            return host if host and (takes_any or host.plan.uid in asked) else None
        since = me.clock.time - 2 * formation.BACK_OFF if body.speed < CRAWL else -math.inf
        lately = [uid for uid, time in asked.items() if time > since]
        if host := approach.platoon_to_ask(lately) if body.lane_end < math.inf else None:
            asked[host.plan.uid] = me.clock.time
        return host

    while body.is_on_road and body.is_on_ramp:
        yield me.clock.poll()
        if body.is_on_ramp and me.leads and not engagement(me) and (host := next_host()):
            yield formation.apply_to(me, host, next_host)
    if takes_any:
        yield from _settle_in(me)


def _settle_in(me: Agent) -> Steps[None]:
    """One that has merged alone looks out for a platoon, unless it has to change lane first."""
    body, until, rest = me.body, me.clock.time + _SETTLING_IN, formation.BACK_OFF
    while body.is_on_road and me.clock.time < until and len(me.unit.members) == 1:
        if isinstance(why := me.node.outcome, Why) and why.reason in _FOR_GOOD:
            return
        if formation.is_free(me) and not body.is_urged and (host := formation.nearest(me)):
            yield formation.apply_to(me, host, is_optional=True)
            rest = min(2 * rest, formation.LONGEST_BACK_OFF)
            yield me.clock.wait(rest * (len(me.unit.members) == 1))
        yield me.clock.next_multiple_of(formation.BACK_OFF)


def _get_off_highway(me: Agent, ramp: Ramp) -> Steps[None]:
    """The point at which it must begin depends on its lane and speed, and both may change."""
    while (way := notice_point(me, ramp) - me.body.x) > 0:
        yield me.body.reach(me.body.x + max(way * 2 / 3, min(way + 1, _SECOND_LOOK)))
    if me.body.is_on_road:
        undertake(me, "leave", partial(leave, ramp=ramp), me.platoon_id)


def _is_scripted(me: Agent) -> bool:
    """Has the scenario its own plan for this vehicle's way into a platoon?"""
    return any(
        (event.action == "join" and event.vehicle == me.name)
        or (event.action == "merge" and event.platoon == me.platoon_id)
        for event in me.rules.scenario.events
    )
