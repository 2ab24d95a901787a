"""Many runs: scenario keys crossed with seeds."""

from platoon_sim.experiments.results import Sweep
from platoon_sim.experiments.sweeping import sweep

__all__ = ["Sweep", "sweep"]
