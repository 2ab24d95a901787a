"""The integrals that the energy audit reads."""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import Record, Records

Causes = tuple[float, float, float, float, float, float, float]


@compiled
def book(
    cars: Records,
    links: Records,
    stage: Records,
    row: int,
    causes: Causes,
    weight: float,
    world: Record,
) -> None:
    """Add one stage to a member's ledger. Each cause is a jerk; w is their sum, and the noise."""
    car, error = cars[row], stage[row].error
    ledger, noise = car.ledger, car.disturbance
    leader_jerk, stale_data, radar_noise, saturation, filtering, standstill, model_error = causes
    e_x, e_v, w_x, w_v = error.x, error.v, noise.x, noise.v
    if world.mixes:
        e_x, e_v, w_x, w_v = car.mix * e_x, car.mix * e_v, car.mix * w_x, car.mix * w_v
        for index in range(car.link_count):
            link = links[row, index]
            e_x += link.mix * stage[link.sender].error.x
            e_v += link.mix * stage[link.sender].error.v
            w_x += link.mix * cars[link.sender].disturbance.x
            w_v += link.mix * cars[link.sender].disturbance.v
    w_a = weight * (
        (noise.a + leader_jerk + stale_data + radar_noise)
        + (saturation + filtering + standstill + model_error)
    )
    ledger.error.x += weight * e_x
    ledger.error.v += weight * e_v
    ledger.error.a += weight * error.a
    ledger.disturbance.x += weight * w_x
    ledger.disturbance.v += weight * w_v
    ledger.disturbance.a += w_a
    ledger.error_energy += weight * (e_x * e_x + e_v * e_v + error.a * error.a)
    parts = ledger.causes
    parts.noise += weight * (w_x * w_x + w_v * w_v) + w_a * noise.a
    parts.leader_jerk += w_a * leader_jerk
    parts.stale_data += w_a * stale_data
    parts.radar_noise += w_a * radar_noise
    parts.saturation += w_a * saturation
    parts.filter += w_a * filtering
    parts.standstill += w_a * standstill
    parts.model_error += w_a * model_error
