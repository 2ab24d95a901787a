"""The integrals that the energy audit reads."""

from platoon_sim.dynamics.compiled import compiled
from platoon_sim.dynamics.layout import Record, Records
from platoon_sim.dynamics.packs import at

Causes = tuple[float, float, float, float, float]
Extras = tuple[float, float, float]  # the causes that plain physics lacks


@compiled
def sense_mixing(cars: Records, links: Records, row: int) -> None:
    """Under error dynamics I, the senders have a part in a member's e and w."""
    car = at(cars, row)
    mixed = car.sensed.mixed
    mixed.e_x = mixed.e_v = mixed.w_x = mixed.w_v = 0.0
    for index in range(car.link_count):
        mix, sender = links[row, index].mix, at(cars, links[row, index].sender)
        if sender.platoon != car.platoon:
            continue
        mixed.e_x += mix * sender.stage.error.x
        mixed.e_v += mix * sender.stage.error.v
        mixed.w_x += mix * sender.disturbance.x
        mixed.w_v += mix * sender.disturbance.v


@compiled
def book_noise(car: Record, step: float) -> None:
    """Add the noise on position and speed, which holds for a whole step, to a member's ledger."""
    ledger, noise, mixed = car.ledger, car.disturbance, car.sensed.mixed
    w_x, w_v = car.mix * noise.x + mixed.w_x, car.mix * noise.v + mixed.w_v
    ledger.disturbance.x += step * w_x
    ledger.disturbance.v += step * w_v
    ledger.causes.noise += step * (w_x * w_x + w_v * w_v)


@compiled
def book(car: Record, causes: Causes, extras: Extras, weight: float, is_plain: bool) -> None:
    """Add one stage. Each cause is a jerk; w is their sum, and the noise."""
    ledger, error, noise, mixed = car.ledger, car.stage.error, car.disturbance, car.sensed.mixed
    leader_jerk, stale_data, saturation, filtering, standstill = causes
    radar_noise, model_error, slipstream = extras
    e_x, e_v = error.x, error.v
    w_a = (noise.a + leader_jerk + stale_data) + (saturation + filtering + standstill)
    parts = ledger.causes
    if not is_plain:
        e_x, e_v = car.mix * e_x + mixed.e_x, car.mix * e_v + mixed.e_v
        w_a += radar_noise + model_error + slipstream
        parts.radar_noise += weight * w_a * radar_noise
        parts.model_error += weight * w_a * model_error
        parts.slipstream += weight * w_a * slipstream
    ledger.error.x += weight * e_x
    ledger.error.v += weight * e_v
    ledger.error.a += weight * error.a
    ledger.disturbance.a += weight * w_a
    ledger.error_energy += weight * (e_x * e_x + e_v * e_v + error.a * error.a)
    parts.noise += weight * w_a * noise.a
    parts.leader_jerk += weight * w_a * leader_jerk
    parts.stale_data += weight * w_a * stale_data
    parts.saturation += weight * w_a * saturation
    parts.filter += weight * w_a * filtering
    parts.standstill += weight * w_a * standstill
