"""The nonlinear vehicle, and the force that linearises it.

ȧ = f(v, a) + F/(mτ),    f = −(a + C_r + ρ·A_f·C_d·v·(v + 2τa)/(2m))/τ
"""

from platoon_sim.dynamics.compiled import clip, compiled
from platoon_sim.dynamics.layout import Record


@compiled
def _resistance(car: Record, v: float, a: float, mass: float, lag: float) -> float:
    return float(mass * car.rolling_resistance + car.drag * v * (v + 2 * lag * a))


@compiled
def drive_force(car: Record, v: float, a: float, demand: float) -> float:
    """F = mτ(g − f) for the jerk g = (demand − a)/τ, with the controller's own m and τ."""
    mass: float = car.mass * (1 + car.mass_error)
    return mass * demand + _resistance(car, v, a, mass, car.assumed_lag)


@compiled
def limited_force(car: Record, v: float, a: float, force: float) -> float:
    """The force, within what gives the vehicle's largest acceleration and its braking cap."""
    resistance = _resistance(car, v, a, car.mass, car.lag)
    return clip(
        force, resistance - car.mass * car.cap, resistance + car.mass * car.max_acceleration
    )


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
