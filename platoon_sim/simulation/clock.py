"""Simulated time: SimPy counts whole integration steps, and the fleet moves between its events."""

from collections.abc import Callable, Generator
from typing import Any, TypeVar

import simpy

from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.scenario import Scenario
from platoon_sim.simulation.user_code import Environment

Result = TypeVar("Result")
Steps = Generator[simpy.Event, Any, Result]


class Clock:
    """Every vehicle has the same time."""

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self.env = Environment()
        self.time = 0.0
        self._scenario = scenario
        self._fleet, self._poll = fleet, fleet.world.poll_ticks
        self._is_paused = False  # the kernel has stopped where no event was due

    def tick_after(self, seconds: float) -> int:
        return self._fleet.tick + self._scenario.ticks(seconds)

    def start(self, steps: Steps[Any]) -> simpy.Process:
        """Start a process of the simulation's own."""
        return simpy.Process(self.env, steps)

    def wait(self, seconds: float) -> simpy.Event:
        return self.env.timeout(self._scenario.ticks(seconds))

    def poll(self) -> simpy.Event:
        """The next look. All processes look at the same ticks, so the kernel stops once for all."""
        return self._end_of(self._poll)

    def next_multiple_of(self, seconds: float) -> simpy.Event:
        return self._end_of(self._scenario.ticks(seconds))

    def _end_of(self, period: int) -> simpy.Event:
        return self.env.timeout(period - self._fleet.tick % period)

    def run(
        self, end: int, on_alert: Callable[[], None], before_moving: Callable[[], None]
    ) -> None:
        """Take turns between SimPy and the kernel, until all is done that is due by a tick."""
        env, fleet = self.env, self._fleet
        while (due := env.peek()) <= end or fleet.tick < end:
            if fleet.tick >= due:
                self._is_paused = False
                env.step()
                continue
            before_moving()
            alerted = fleet.advance(int(due) if due < end else end, self._is_paused)
            self.time = round(fleet.time * 1e9) / 1e9  # much quicker than rounding to nine places
            if alerted:
                env.timeout(fleet.tick - env.now).callbacks.append(lambda _: on_alert())
            self._is_paused = not alerted and fleet.tick == end < due
        if env.now < end:  # what a script starts next must start now
            env.timeout(end - env.now)
            env.step()
