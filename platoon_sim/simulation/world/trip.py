"""The truth about one vehicle."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import simpy

from platoon_sim.dynamics.control.safety import Brakes
from platoon_sim.dynamics.core.capabilities import Capabilities
from platoon_sim.dynamics.core.layout import Record
from platoon_sim.dynamics.parameters import VehicleParameters
from platoon_sim.scenario.road import Ramp
from platoon_sim.simulation.protocol.messages import Message
from platoon_sim.simulation.protocol.plan import Plan


class Listener(Protocol):
    """What the world tells a vehicle's mind."""

    def hear(self, message: Message, number: int | None) -> None:
        """A message has come. A plan comes with the slots of this round of beacons."""

    def look_ahead(self, name: str) -> None:
        """This vehicle is right ahead, or is moving in there."""

    def drop_out(self) -> None:
        """Its off-ramp has parted from the road."""

    def switch_off(self) -> None:
        """It has left the run."""


@dataclass(eq=False, repr=False)
class Trip:
    """A vehicle's state in the kernel, and the times of its way through the run."""

    name: str
    parameters: VehicleParameters
    capabilities: Capabilities
    index: int
    state: Record  # its place in the fleet
    source: str  # the id of the table that brings it
    arrived: float
    on_ramp: Ramp | None  # that it enters on
    exit_ramp: Ramp | None  # that it means to leave by

    listener: Listener = field(init=False)  # its mind, from when it enters
    plan: Plan | None = None  # that it follows
    family: str = ""  # of the last platoon that it headed
    former_plan: Plan | None = None
    plan_since: int = -1  # the tick
    lane_changed: simpy.Event | None = None  # that its mind waits for
    candidate_heard: simpy.Event | None = None
    marks: list[tuple[float, simpy.Event]] = field(default_factory=list)

    entered: float | None = None
    entry_position: float = 0.0
    profile: Sequence[tuple[float, float]] = ()  # wanted, at entry
    joined: bool = False  # a platoon, from its ramp
    exited: float | None = None

    @property
    def type_name(self) -> str:
        return self.parameters.type_name

    @property
    def capped(self) -> VehicleParameters:
        """Its parameters, with the braking cap that is in force."""
        return self.parameters.under(self.state.body.cap)

    @property
    def x(self) -> float:
        return float(self.state.x)

    @property
    def back(self) -> float:
        """The rear bumper."""
        return self.x - self.parameters.length

    @property
    def speed(self) -> float:
        return float(self.state.v)

    @property
    def track(self) -> int:
        """The lane or ramp that it is on, or is changing to."""
        return int(self.state.next_track)

    @property
    def is_on_road(self) -> bool:
        return self.entered is not None and self.exited is None

    @property
    def platoon_id(self) -> str | None:
        return self.plan.platoon if self.plan else None

    def end_lane_change(self) -> None:
        """Wake its mind, if that waits for this."""
        if self.lane_changed:
            self.lane_changed.succeed()
            self.lane_changed, self.state.route.reports_changes = None, False

    def plan_at(self, tick: int) -> Plan | None:
        """The one in the beacon that it sent then, a moment ago."""
        return self.plan if self.plan_since <= tick else self.former_plan

    def known(self, other: Trip) -> Record | None:
        """What it has heard of a neighbour's brakes."""
        safety = self.state.safety
        entries = safety.first_known, safety.second_known, safety.third_known
        return next((entry for entry in entries if entry.vehicle == other.index), None)

    def assumes_of(self, other: Trip, stranger: Brakes) -> Brakes:
        known = self.known(other)
        return stranger if known is None else (known.lag, known.braking)
