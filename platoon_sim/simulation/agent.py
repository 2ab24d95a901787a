"""One vehicle's mind. It drives its node of the protocol, and keeps its devices in step with it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Concatenate, ParamSpec

import simpy

from platoon_sim.dynamics.core.capabilities import Capabilities
from platoon_sim.dynamics.parameters import PASSED_ON, VehicleParameters
from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.clock import Clock
from platoon_sim.simulation.designer import Designer
from platoon_sim.simulation.knowledge import TimedState
from platoon_sim.simulation.network.radio import Radio
from platoon_sim.simulation.network.routes import Routes
from platoon_sim.simulation.protocol import head, machine
from platoon_sim.simulation.protocol.machine import Timer, Wait
from platoon_sim.simulation.protocol.messages import Message, Phase, Report, Status, StepGrant
from platoon_sim.simulation.protocol.node import Node
from platoon_sim.simulation.protocol.plan import NO_PLATOON, Goal, Plan
from platoon_sim.simulation.protocol.reasons import Why
from platoon_sim.simulation.recording.log import Log
from platoon_sim.simulation.rules import RENEWAL, Rules
from platoon_sim.simulation.world.body import Body
from platoon_sim.simulation.world.sensors import Sensors
from platoon_sim.simulation.world.slot_table import SlotTable
from platoon_sim.simulation.world.tracker import Tracker

Arguments = ParamSpec("Arguments")


@dataclass
class Task:
    """The manoeuvre that steers a vehicle."""

    is_optional: bool  # it gives way to any other
    is_joining: bool = False
    called_off: Why | None = None


@dataclass(eq=False, repr=False)
class Agent:
    """It knows others by name only, through its sensors and its radio."""

    name: str
    has: Capabilities
    parameters: VehicleParameters
    goal: Goal
    body: Body
    sensors: Sensors
    radio: Radio
    tracker: Tracker
    rules: Rules
    clock: Clock
    log: Log
    designer: Designer
    following: Following  # in a platoon that it founds
    own_goal: Goal | None  # that it takes up again when it is alone
    on_change: Callable[[Node], None] = field(init=False)  # is given the node as it was
    task: Task | None = None
    entering: simpy.Process | None = None  # the lane of its plan
    # Where others have last said that they are. A new member's slot begins there.
    whereabouts: dict[str, TimedState] = field(default_factory=dict)
    # By member and track: when it was heard, and whether it had come along.
    lane_reports: dict[tuple[str, int], tuple[float, bool]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.node = Node(self.name)
        self.parted = self.clock.env.event()  # it has come to head those who have former members
        self._alone: Plan | None = None
        self._deadlines: dict[Timer, int] = {}
        self.body.set_goal(self.goal)

    @property
    def type_name(self) -> str:
        return self.parameters.type_name

    @property
    def plan(self) -> Plan | None:
        """The newest that it has heard, of the platoon that it is in."""
        return self.node.plan

    @property
    def is_head(self) -> bool:
        return self.node.head is not None

    @property
    def leads(self) -> bool:
        """Is it alone, or a head?"""
        return self.node.plan is None or self.node.head is not None

    @property
    def unit(self) -> Plan:
        """Its plan, or one for itself alone."""
        if self.node.plan:
            return self.node.plan
        if self._alone is None or self._alone.track != self.body.track:
            self._alone = Plan.alone(self.name, self.parameters, self.body.track)
        return self._alone

    @property
    def is_moving_over(self) -> bool:
        """Is it changing lane, or waiting to follow its plan into another?"""
        return self.body.is_changing_lane or bool(self.entering and self.entering.is_alive)

    @cached_property
    def routes(self) -> Routes:
        return Routes(self.rules.radio)

    @property
    def slots(self) -> SlotTable:
        """Of a head."""
        return self.tracker.slots_of(self.node.led[0])

    @property
    def platoon_id(self) -> str | None:
        return self.plan.platoon if self.plan else None

    def note(self, kind: str, detail: str | None = None) -> None:
        self.log.add(kind, self.name, self.platoon_id, detail)

    def set_goal(self, goal: Goal) -> None:
        if goal is not self.goal:
            self.goal = goal
            self.body.set_goal(goal)

    def act(
        self,
        transition: Callable[Concatenate[Node, Arguments], Node],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> None:
        """Make a transition of the protocol, and do all that follows from it."""
        self._become(transition(self._here(), *arguments, **keywords))

    def hear(self, message: Message, number: int | None) -> None:
        """A plan comes with the slots of one round of beacons, unless it is handed over."""
        if isinstance(message, Status) and message.request:
            self.whereabouts |= message.request.states
            if (lease := Timer(Wait.LEASE, message.name, message.ticket)) in self._deadlines:
                self._deadlines[lease] = self.clock.tick_after(self._allowed(lease))
        self._become(machine.hear(self._here(), message), number)

    def report(self, report: Report, within: float) -> None:
        """To its head, which may be itself. It is dropped unless it comes `within` so long."""
        self.radio.send(self.unit.head, report, within)

    def drive_alone(self) -> None:
        """As it enters the road with no plan, and whenever it has none any more."""
        self.tracker.drive_alone()
        self.set_goal(self.own_goal or self.goal._replace(keeps_distance=True))
        self._brace(self.node)

    def switch_off(self) -> None:
        if self.is_head:
            self.slots.stop()
        self.node, self._deadlines = Node(self.name), {}
        self.radio.announce(None)

    def _here(self) -> Node:
        if (track := self.body.track) != self.node.track:
            self.node = self.node._replace(track=track)
        return self.node

    def _become(self, node: Node, number: int | None = None) -> None:
        old = self.node
        if node is old:
            return None
        said = list(machine.says(node))
        for to, message in said:
            if to == self.name and (heard := machine.hear(node, message)) != node:
                return self._become(heard, number)
        if (old.head or node.head) and node.plan is not old.plan:
            node = self._lead(old, node)
        self.node = node
        if node.plan is not old.plan:
            self._follow(node.plan, None if node.head else number)
        if node.plan is not old.plan or node.attempt is not old.attempt:
            self._brace(node)
        for uid, step in node.steps.items() if node.steps is not old.steps else ():
            if isinstance(step, StepGrant) and step != old.steps.get(uid):
                self._solve(step)
        self.radio.say(said)
        self._set_timers()
        return self.on_change(old)

    def _lead(self, old: Node, node: Node) -> Node:
        """Steer the slots of the plan that it heads, and put that in its beacons."""
        plan, last = node.plan, old.plan if old.head else None
        is_same = bool(plan and last and plan.uid == last.uid)
        is_regrouped = bool(plan and last and plan.members != last.members)
        if plan and (is_regrouped if is_same else node.head):
            slots = self.tracker.slots_of(plan)
            slots.arrange(plan, self.whereabouts, is_new_head=not is_same)
            if node.head and (plan.relays or not self.routes.are_direct(slots.length)):
                relays = self.routes.best(slots.positions(as_reported=True), plan.relays)
                node = head.revise(node, relays=relays)
        if last and not (node.head and is_same):
            self.tracker.slots_of(last).stop()  # they coast, as every member will assume
        if node.head:
            led = node.led[0]
            self.tracker.slots_of(led).set_relays(led)
            self.tracker.slots_of(led).set_spacing(led)
        self.radio.announce(node.plan if node.head else None)
        return node

    def _follow(self, plan: Plan | None, number: int | None) -> None:
        if plan is None:
            self.drive_alone()
            return
        self.tracker.follow(plan, number)
        self.set_goal(plan.goal)
        if self.is_head:
            self.body.favour(plan.first_exit(self.body.x))
        else:
            self.body.steer_freely()

    def _brace(self, node: Node) -> None:
        """Members, and those about to move in, cap their braking at that of the weakest."""
        plan, attempt = node.plan, node.attempt
        if plan is None and attempt and attempt.phase is not Phase.ASKING:
            plan = None if attempt.ticket.is_in_line else attempt.host
        self.body.set_cap(plan.cap if plan else self.parameters.cap)
        self.body.set_bound_for((plan.host or plan).uid if plan else NO_PLATOON)
        if node.plan or not attempt:
            self.body.expect(node.plan.expected_ahead_of(self.name) if node.plan else None)

    def _solve(self, grant: StepGrant) -> None:
        def finish(_: object) -> None:
            if self.body.is_on_road:
                self.act(machine.solve, grant)

        self.clock.wait(self.rules.scenario.design.latency).callbacks.append(finish)

    def _allowed(self, timer: Timer) -> float:
        attempt = self.node.attempt if timer.wait is Wait.OFFER else None
        patience = self.rules.patience_with(attempt.host if attempt else self.plan)
        if timer.wait is Wait.SILENCE:
            return self.rules.silence_in(self.unit) + PASSED_ON + patience
        if timer.wait is Wait.LEASE:
            return RENEWAL + 2 * patience
        return patience + self.rules.scenario.design.latency * (timer.wait is Wait.CHANGE)

    def _set_timers(self) -> None:
        running, self._deadlines = self._deadlines, {}
        for timer in machine.timers(self.node):
            if timer in running:
                self._deadlines[timer] = running[timer]
            else:
                self._deadlines[timer] = self.clock.tick_after(self._allowed(timer))
                self._watch(timer)

    def _watch(self, timer: Timer) -> None:
        if timer not in self._deadlines:
            return
        if (left := self._deadlines[timer] - self.clock.tick_after(0)) > 0:
            self.clock.env.timeout(left).callbacks.append(lambda _: self._watch(timer))
        else:
            del self._deadlines[timer]
            self.act(machine.expire, timer)
