"""Where a slot, or the sender of a beacon, will be."""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import Record


@compiled
def slot_after(slot: Record, span: float) -> tuple[float, float, float]:
    gained = slot.jerk * span
    return (
        slot.x + span * (slot.v + span * (slot.a * 0.5 + gained * (1 / 6))),
        slot.v + span * (slot.a + gained * 0.5),
        slot.a + gained,
    )


@compiled
def extrapolate(beacon: Record, time: float, world: Record) -> tuple[float, float, float]:
    """Where the sender is now, if it has kept its acceleration, or has braked to a stop."""
    x, v, a, age = beacon.x, beacon.v, beacon.a, time - beacon.time
    if world.limits & (a < 0) & (v + a * age < 0):
        return x - max(v, 0.0) ** 2 / (2 * a), 0.0, 0.0
    return x + age * (v + 0.5 * a * age), v + a * age, a
