"""What the user asks for."""

from platoon_sim.scenario.schema import Scenario

__all__ = ["Scenario"]
