"""A finished run: its tables, metrics and files."""

from platoon_sim.records.reading import load_run
from platoon_sim.records.run import Run
from platoon_sim.records.summary import Summary
from platoon_sim.records.sumo import export_fcd
from platoon_sim.records.verification import verify_run

__all__ = ["Run", "Summary", "export_fcd", "load_run", "verify_run"]
