"""Periodic work, done for all platoons at once."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from platoon_sim.codesign import SolverFailure
from platoon_sim.errors import PlatoonSimError
from platoon_sim.simulation.actors import Platoon, Vehicle
from platoon_sim.simulation.clock import Steps
from platoon_sim.simulation.highway import Highway

_PERIOD = 1.0  # s
_PERIODS_IN_A_WINDOW = 10  # of the audit


def upkeep(highway: Highway, progress: Callable[[float], object] | None) -> Steps[None]:
    while True:
        for _ in range(_PERIODS_IN_A_WINDOW):
            yield highway.clock.wait(_PERIOD)
            require_finite(highway)
            for platoon in list(highway.roster.platoons.values()):
                _relink(highway, platoon)
            if progress:
                progress(highway.clock.time)
        highway.auditor.cut_windows()


def require_finite(highway: Highway) -> None:
    """A state that is not a number would hide every collision."""
    fleet = highway.fleet
    is_finite = np.isfinite(fleet.cars["x"][fleet.order])
    if not is_finite.all():
        name = highway.by_row[fleet.order[is_finite.argmin()]].name
        raise PlatoonSimError(
            f"the motion of {name} diverged before {highway.clock.time:g} s; "
            "use a shorter step, or turn physics.limits on"
        )


def _relink(highway: Highway, platoon: Platoon) -> None:
    """Step a member again when a link has stretched beyond radio range."""
    if not platoon.design or platoon.head.x - platoon.tail.x <= highway.scenario.radio.range:
        return
    for member in list(platoon.members):
        if member.platoon and _has_lost_a_sender(highway, member):
            with suppress(SolverFailure):
                highway.roster.relink(member)


def _has_lost_a_sender(highway: Highway, member: Vehicle) -> bool:
    senders = highway.topology.senders(member)
    return not all(highway.designer.in_range(member.name, sender) for sender in senders)
