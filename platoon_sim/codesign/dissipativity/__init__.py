"""Dissipativity of linear systems and of their networks. Nothing here knows of vehicles."""

from platoon_sim.codesign.dissipativity.network import (
    Interconnection,
    analysis_matrix,
    passive_synthesis_matrix,
    synthesis_matrix,
)
from platoon_sim.codesign.dissipativity.sequential import pivots, sequential_test
from platoon_sim.codesign.dissipativity.subsystem import (
    System,
    dissipativity_matrix,
    feedback_matrix,
    find_feedback,
    find_storage,
)
from platoon_sim.codesign.dissipativity.supply import SupplyRate
from platoon_sim.codesign.dissipativity.synthesis import find_interconnection, find_weights
from platoon_sim.codesign.errors import Infeasible

__all__ = [
    "Infeasible",
    "Interconnection",
    "SupplyRate",
    "System",
    "analysis_matrix",
    "dissipativity_matrix",
    "feedback_matrix",
    "find_feedback",
    "find_interconnection",
    "find_storage",
    "find_weights",
    "passive_synthesis_matrix",
    "pivots",
    "sequential_test",
    "synthesis_matrix",
]
