"""What a vehicle does at once, when its node changes or when it notices something."""

from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.driving import formation, lane_change, leave, parting
from platoon_sim.simulation.driving.coordinator import Coordinator
from platoon_sim.simulation.protocol import head, membership
from platoon_sim.simulation.protocol.messages import Message, Refusal, Report, Status, Topic
from platoon_sim.simulation.protocol.node import Node
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Plan
from platoon_sim.simulation.protocol.reasons import Reason, Why

_FRESH = 0.5  # s. A slot that took an older speed and acceleration would feed the error


class Reflexes:
    """The world's way to an agent."""

    def __init__(self, me: Agent) -> None:
        self.me, me.on_change = me, self._react
        self.notice_silence = parting.SilenceWatch(me).notice
        self._coordinator = Coordinator(me)

    def _react(self, old: Node) -> None:
        me, plan, why = self.me, self.me.plan, self.me.node.dismissal
        if plan and why and not me.is_head:
            is_silent = why.reason is Reason.NO_ANSWER
            parting.part(
                me, why.detail, for_good=why.reason is Reason.NO_DESIGN, is_silent=is_silent
            )
            return
        if plan and plan.track != me.body.track and not me.is_moving_over:
            former = old.plan or plan
            guide = (former if former.uid == plan.tickets[me.name].origin else plan).head
            me.entering = me.clock.start(lane_change.enter_lane(me, guide))
        if plan and me.is_head:
            if plan.former_members and not me.parted.triggered:
                me.parted.succeed()
            self._coordinator.react(old)

    def hear(self, message: Message, number: int | None) -> None:
        me = self.me
        if isinstance(message, Report):
            return self._hear_report(message)
        if isinstance(message, Status) and message.request and message.uid == NO_PLATOON:
            formation.host(me, message.request)
            if not me.is_head:
                why = Why(Reason.BUSY, f"{me.name} cannot head a platoon now", me.name)
                me.radio.send(message.name, Refusal(NO_PLATOON, message.ticket, why))
        return me.hear(message, number)

    def _hear_report(self, report: Report) -> None:
        me, name = self.me, report.name
        if report.topic in (Topic.IN_LANE, Topic.LEFT_BEHIND):
            me.lane_reports[name, report.track] = me.clock.time, report.topic is Topic.IN_LANE
        elif me.is_head and name in me.unit.places and me.unit.tickets[name] == report.ticket:
            if report.state:  # it cannot keep to its slot, so the slot comes to it
                x, v, a = me.slots.motion(name)
                is_fresh = me.clock.time - report.state.time < _FRESH
                motion = report.state.at(me.clock.time) if is_fresh else (x + report.error, v, a)
                me.slots.move_to(name, motion)
                me.log.add("slot_reset", name, me.platoon_id, f"error {report.error:+.2f} m")
            elif report.others:
                leave.make_way(me, *report.others)
            else:
                self._dismiss_if_silent(name)

    def _dismiss_if_silent(self, name: str) -> None:
        """A member has not been heard. If none has, the fault may be its own: it waits longer."""
        me, silence = self.me, self.me.rules.silence_in(self.me.unit)
        unheard = me.slots.silence_of(name)
        least = min(map(me.slots.silence_of, me.unit.members[1:]))
        if unheard >= silence - 1e-9 and (least < silence / 2 or unheard >= 2 * silence):
            me.log.add("unheard", name, me.platoon_id, f"for {unheard:.1f} s")
            me.act(head.dismiss, name, Why(Reason.NO_ANSWER, "since its head no longer hears it"))

    def miss(self, name: str, plan: Plan) -> None:
        """It relays for a member that it no longer hears."""
        report = Report(name, plan.tickets[name], Topic.SILENT)
        self.me.report(report, self.me.rules.patience_with(plan))

    def notice_off_slot(self) -> None:
        me = self.me
        if plan := me.plan:
            facts = me.body.timed_state, me.tracker.error
            report = Report(me.name, plan.tickets[me.name], Topic.OFF_SLOT, *facts)
            me.report(report, me.rules.round_trip)

    def look_ahead(self, name: str) -> None:
        """A vehicle is right ahead, or is moving in there. A platoon parts for a stranger."""
        me = self.me
        plan, seen = me.plan, me.sensors.see(name)
        if plan and seen and me.body.is_on_road and plan.track == me.body.track:
            # One that moves over from the host's lane is leaving the host.
            is_fellow = plan.host and name in plan.host.lineup and not seen.is_changing_lane
            if not (name in plan.lineup or is_fellow):
                parting.part(me, f"since {name} has come between")

    def drop_out(self) -> None:
        self.me.act(membership.drop_out)

    def switch_off(self) -> None:
        self.me.switch_off()
