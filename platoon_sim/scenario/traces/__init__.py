"""Recorded speed traces, as people really have them."""

from platoon_sim.scenario.traces.inline import inline_traces
from platoon_sim.scenario.traces.reader import SpeedTrace, read_trace

__all__ = ["SpeedTrace", "inline_traces", "read_trace"]
