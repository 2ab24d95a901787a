"""The nonlinear vehicle, and the force that linearises it.

ȧ = f(v, a) + F/(mτ),    f = −(a + C_r + ρ·A_f·C_d·v·(v + 2τa)/(2m))/τ
"""

from platoon_sim.dynamics.compiled import clip, compiled
from platoon_sim.dynamics.layout import Record

LEAST_AGILITY = 0.02  # m/s² that plans count on, and that a leader leaves its members
_CRAWL = 0.1  # m/s


@compiled
def _resistance(car: Record, v: float, a: float, mass: float, lag: float) -> float:
    return float(mass * car.rolling_resistance + car.drag * v * (v + 2 * lag * a))


@compiled
def drive_force(car: Record, v: float, a: float, demand: float, is_plain: bool) -> float:
    """F = mτ(g − f) for the jerk g = (demand − a)/τ, with the controller's own m and τ."""
    mass: float = car.mass if is_plain else car.mass * (1 + car.mass_error)
    return mass * demand + _resistance(car, v, a, mass, car.lag if is_plain else car.assumed_lag)


@compiled
def spared_force(car: Record, v: float, a: float) -> float:
    """What the slipstream takes off the resistance. It acts as a force that nobody asked for."""
    return float(car.spared_drag * v * (v + 2 * car.lag * a))


@compiled
def limited_force(car: Record, v: float, a: float, force: float, spared: float) -> float:
    """The force, within the vehicle's power, its largest acceleration and its braking cap."""
    resistance = _resistance(car, v, a, car.mass, car.lag) - spared
    # The wheels get the force a lag later, and so at the speed of then.
    by_power: float = car.max_power / max(v + car.lag * a, _CRAWL)
    most = min(resistance + car.mass * car.max_acceleration, by_power)
    return clip(force, resistance - car.mass * car.cap, most)


@compiled
def traction_power(car: Record, v: float, a: float) -> float:
    """At the wheels. Braking gives nothing back."""
    force = car.mass * (a + car.rolling_resistance) + (car.drag - car.spared_drag) * v * v
    return max(float(force * v), 0.0)


@compiled
def in_hand(car: Record, v: float) -> float:
    """The largest acceleration in still air, of a vehicle, seat or build. It may be negative."""
    pull = (car.max_power / max(v, _CRAWL) - car.drag * v * v) / car.mass
    return float(min(car.max_acceleration, pull - car.rolling_resistance))


@compiled
def jerk(car: Record, v: float, a: float, force: float) -> float:
    net = force - _resistance(car, v, a, car.mass, car.lag)
    return float((net * car.per_mass - a) * car.per_lag)


@compiled
def model_error(car: Record, v: float, a: float, demand: float) -> float:
    """The jerk that the controller's wrong mass and lag add to the one that it asked for."""
    from_mass = car.mass_error * (demand + car.rolling_resistance)
    per_lag_error = (demand - a) * car.per_assumed_lag + 2 * car.drag * v * a * car.per_mass
    return float((from_mass + (car.assumed_lag - car.lag) * per_lag_error) * car.per_lag)
