"""A vehicle on an on-ramp puts its questions to the policy: whom to ask, and how fast to go."""

from __future__ import annotations

from collections.abc import Container
from numbers import Real

from platoon_sim.dynamics.control.pilot import arrival
from platoon_sim.scenario.limits import MAX_SPEED
from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.agent import Agent
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.driving.lane_change import unit_rear
from platoon_sim.simulation.knowledge import Detection, PlatoonInfo
from platoon_sim.simulation.policies.policy import is_usual, reject
from platoon_sim.simulation.policies.views import HeardPlatoon, Neighbour, RampVehicle, Surroundings
from platoon_sim.simulation.protocol.plan import Plan
from platoon_sim.simulation.user_code import consult


class Approach:
    """One vehicle's way along its ramp. It shows the policy what it knows, and checks answers."""

    def __init__(self, me: Agent, ramp: Ramp) -> None:
        self._me, self._ramp, self._policy = me, ramp, me.rules.policy
        self.is_usual = is_usual(self._policy.choose_platoon)
        self._rejected: set[str] = set()  # the questions whose last answer was impossible
        if not is_usual(self._policy.choose_speed):
            me.clock.start(self._keep_pace())

    def platoon_to_ask(self, asked: Container[int]) -> PlatoonInfo | None:
        me = self._me
        hosts = [
            host
            for host in self._platoons_beside(asked)
            if (me.plan is None or me.plan.following.controller == host.plan.following.controller)
            and host.plan.goal.speed_at(me.clock.time) <= me.unit.max_speed
        ]
        if not hosts:
            return None
        choices = tuple(map(self._heard, hosts))
        answer = consult(self._policy.choose_platoon, self._own(), choices)
        ids = [platoon.id for platoon in choices]
        is_known = isinstance(answer, str) and answer in ids
        self._judge("platoon", answer, is_known, " or ".join(ids))
        return hosts[ids.index(answer)] if answer and is_known else None

    def _keep_pace(self) -> Steps[None]:
        me, body = self._me, self._me.body
        while body.is_on_road and body.is_on_ramp:
            goal = me.goal
            # One that is admitted at the front heads its host before it has left the ramp.
            if me.leads and (me.plan is None or me.rules.road.ramp_of(me.plan.track)):
                answer = consult(self._policy.choose_speed, self._own(), self._surroundings())
                is_speed = isinstance(answer, Real) and 0 <= float(answer) <= MAX_SPEED
                self._judge("speed", answer, is_speed, f"0 to {MAX_SPEED:g} m/s")
                if answer is not None and is_speed:
                    goal = goal._replace(profile=[(0.0, float(answer))], points=None)
            body.set_goal(goal)
            yield me.clock.poll()
        body.set_goal(me.goal)

    def _judge(self, question: str, answer: object, is_possible: bool, choices: str) -> None:
        """Questions come five times a second, so a spell of impossible answers is logged once."""
        if answer is None or is_possible:
            self._rejected.discard(question)
        elif question not in self._rejected:
            self._rejected.add(question)
            reason = f"the {question} can be {choices}, not {answer!r:.60}"
            reject(self._me.log, self._me.name, self._me.platoon_id, reason)

    def _lanes_beside(self) -> list[int]:
        return self._me.body.road.neighbours(self._me.body.track, self._me.body.x)

    def _platoons_beside(self, skipped: Container[int] = ()) -> list[PlatoonInfo]:
        lanes, name = self._lanes_beside(), self._me.name

        def is_wanted(plan: Plan) -> bool:
            return plan.track in lanes and plan.uid not in skipped and name not in plan.places

        return self._me.radio.platoons(is_wanted)

    def _own(self) -> RampVehicle:
        me, ramp = self._me, self._ramp
        where = ramp.id, ramp.start, ramp.end
        return RampVehicle(me.clock.time, me.name, me.type_name, *me.body.motion, *where)

    def _heard(self, host: PlatoonInfo) -> HeardPlatoon:
        me = self._me
        head, speed, _ = host.head.at(me.clock.time)
        x, length = arrival(me.body.motion, me.unit.agility, speed), me.body.x - unit_rear(me)[0]
        distance = max(head - host.length - x, x - length - head)
        return HeardPlatoon(
            host.plan.platoon, host.plan.members, head, speed, host.length, distance
        )

    def _surroundings(self) -> Surroundings:
        me, lanes = self._me, self._lanes_beside()
        ahead, behind = me.sensors.around(lanes[0], me.body.x) if lanes else (None, None)
        platoons = tuple(map(self._heard, self._platoons_beside()))
        near = self._neighbour
        return Surroundings(near(me.sensors.ahead()), near(ahead), near(behind), platoons)

    def _neighbour(self, seen: Detection | None) -> Neighbour | None:
        if seen is None:
            return None
        x = self._me.body.x
        gap = max(seen.back - x, x - self._me.parameters.length - seen.x)
        return Neighbour(seen.name, gap, seen.speed, seen.acceleration, seen.length)
