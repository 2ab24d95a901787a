"""Calling a user's control law, for each vehicle that the scenario gives to it."""

from collections.abc import Iterator
from types import MappingProxyType

from platoon_sim.dynamics.core.capabilities import IDM
from platoon_sim.errors import InputError
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.tables import Following
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.policies.custom import Controller, command_of
from platoon_sim.simulation.world.arrivals import Source
from platoon_sim.simulation.world.entry import reflexes_of
from platoon_sim.simulation.world.highway import Highway
from platoon_sim.simulation.world.trip import Trip


def controllers_in(scenario: Scenario) -> set[str]:
    """Those that the scenario's platoons drive under."""
    forms = scenario.coordination.form_platoons
    flows = [flow for flow in scenario.flows if flow.platoon_size > 1 or forms]
    return {source.controller for source in (*scenario.platoons, *flows)}


def check_controller(scenario: Scenario, controller: Controller | None) -> None:
    """Raise an InputError unless a law is given just where the scenario asks for one."""
    sources: list[Source] = [*scenario.platoons, *scenario.vehicles, *scenario.flows]
    pilots = {source.pilot for source in sources}
    key = "controller" if "custom" in controllers_in(scenario) else "pilot" * ("custom" in pilots)
    if key and controller is None:
        raise InputError(f'{key}: "custom" needs a function; call simulate(..., controller=f)')
    if controller and not key:
        raise InputError(
            'no platoon uses the given controller; set its controller to "custom", '
            'or pilot = "custom" for a head or a lone vehicle'
        )


def control(highway: Highway, controller: Controller) -> Steps[None]:
    """Ask the law for each vehicle's commanded acceleration, once a control period."""
    scenario = highway.scenario
    ticks = max(1, round(scenario.control_period / scenario.step))
    period, loners = ticks * scenario.step, dict(_custom_when_alone(highway))
    while True:
        driven = [pair for uid in highway.states.uids for pair in _custom_members(highway, uid)]
        driven += [(t, source) for t, source in loners.items() if t.is_on_road and not t.plan]
        for trip, source in driven:
            tracker = reflexes_of(trip).me.tracker
            gains = MappingProxyType(getattr(source, "gains", {}))
            tracker.command(command_of(controller, tracker.observe(period, gains)))
        yield highway.clock.env.timeout(ticks)


def _custom_members(highway: Highway, uid: int) -> Iterator[tuple[Trip, Following | Source]]:
    """In a platoon, the plan that a member follows says who drives it."""
    for trip in highway.states.members_of(uid):
        if plan := trip.plan:
            driver = plan.following.pilot if plan.head == trip.name else plan.following.controller
            if driver == "custom":
                yield trip, plan.following


def _custom_when_alone(highway: Highway) -> Iterator[tuple[Trip, Source]]:
    scenario = highway.scenario
    named: dict[str, Source] = {v.id: v for v in scenario.vehicles}
    named |= {name: platoon for platoon in scenario.platoons for name in platoon.members}
    flows = {flow.id: flow for flow in scenario.flows}
    for trip in highway.by_index:
        source = named.get(trip.name) or flows[trip.source]
        if source.pilot == "custom" and trip.capabilities.driver_model != IDM:
            yield trip, source
