"""The end of an audit window: what the kernel has booked, against what a design predicts."""

from typing import Any

from platoon_sim.dynamics.compiled import compiled, entry_point
from platoon_sim.dynamics.layout import CAUSES, LEDGER, Record, Records, Rows
from platoon_sim.dynamics.packs import at, field

CAUSE_COUNT, _LEDGER_SIZE = CAUSES.itemsize // 8, LEDGER.itemsize // 8


@compiled
def _worst(so_far: float, value: float) -> float:
    """A NaN stays."""
    return so_far if so_far != so_far or abs(value) <= so_far else abs(value)


@compiled
def _take_stock(cars: Records, rows: Rows, accounts: Records, terms: Records) -> None:
    """Each member's e as it is now, and the change in it that A·∫e + ∫w predicts."""
    for place, row in enumerate(rows):
        car, account = at(cars, row), accounts[place]
        booked = car.ledger.disturbance
        account.error[0], account.error[1], account.error[2] = 0.0, 0.0, car.a - car.slot.a
        account.expected[0], account.expected[1], account.expected[2] = booked.x, booked.v, booked.a
    for term in terms:
        account, sender = accounts[term.receiver], at(cars, rows[term.sender])
        account.error[0] += term.mix * (sender.x - sender.slot.x)
        account.error[1] += term.mix * (sender.v - sender.slot.v)
        A, integral = term.block, sender.ledger.error
        for i in range(3):
            account.expected[i] += (
                A[i, 0] * integral.x + A[i, 1] * integral.v + A[i, 2] * integral.a
            )


@compiled
def _empty(ledger: Record, bound: float, parts: Any) -> None:
    for cause in range(CAUSE_COUNT):
        parts[cause] += bound * field(ledger.causes, cause).value
    for index in range(_LEDGER_SIZE):
        field(ledger, index).value = 0.0


@entry_point
def cut_window(
    cars: Records, rows: Rows, accounts: Records, terms: Records, parts: Any
) -> tuple[float, float, float, float, float, float]:
    """End one window of these members and begin the next. `parts` gets each cause's Σ γ̂·∫w_cause·w.

    Returns V, ∫|e|², the slots' energy, and the largest mismatch, predicted change and position.
    """
    storage = energy = slot_energy = mismatch = change = farthest = 0.0
    for cause in range(CAUSE_COUNT):
        parts[cause] = 0.0
    _take_stock(cars, rows, accounts, terms)
    for place, row in enumerate(rows):
        car, account = at(cars, row), accounts[place]
        e, R = account.error, account.storage
        for i in range(3):
            storage += e[i] * (R[i, 0] * e[0] + R[i, 1] * e[1] + R[i, 2] * e[2])
            mismatch = _worst(mismatch, e[i] - account.first[i] - account.expected[i])
            change, account.first[i] = _worst(change, account.expected[i]), e[i]
        energy, slot_energy = energy + car.ledger.error_energy, slot_energy + car.ledger.slot_energy
        farthest = _worst(farthest, car.x)
        _empty(car.ledger, account.bound, parts)
    return storage, energy, slot_energy, mismatch, change, farthest
