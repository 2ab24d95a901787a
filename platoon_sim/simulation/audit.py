"""The energy audit: does the simulated run keep the certificate's promise?

Over each window it checks V(t1) − V(t0) + ∫|e|² ≤ Σ γ̂_i ∫|w_i|², and that the change in e is
A·∫e + ∫w. A comes from the design, and w from the kernel's named causes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.dynamics.layout import LEDGER
from platoon_sim.simulation.actors import Platoon
from platoon_sim.simulation.clock import Clock

Array = NDArray[np.float64]
_TOLERANCE = 1e-6  # relative, and absolute


class _Account:
    """One design in force, and the state at which its open window began."""

    def __init__(self, platoon: Platoon, fleet: Fleet, time: float) -> None:
        assert platoon.design
        design, self._fleet = platoon.design, fleet
        self.rows = np.array([member.row for member in platoon.members])
        self._loop, self._storage = design.closed_loop(), design.storage()
        self._bounds = design.bounds()
        index = {name: number for number, name in enumerate(design.members)}
        mixing = [
            (m, index[i], index[j]) for i, row in design.mixing().items() for j, m in row.items()
        ]
        weights, receivers, senders = zip(*mixing, strict=True)
        self._mixing = csr_array((weights, (receivers, senders)), shape=(len(index),) * 2)
        self.open(time)

    def _errors(self) -> Array:
        cars, rows = self._fleet.cars, self.rows
        errors = np.stack([cars[f][rows] - cars["slot"][f][rows] for f in "xva"], axis=1)
        errors[:, :2] = self._mixing @ errors[:, :2]
        return errors

    def _stored(self, errors: Array) -> float:
        return float(np.einsum("ij,ijk,ik->", errors, self._storage, errors))

    def open(self, time: float) -> None:
        self._fleet.cars["ledger"][self.rows] = np.zeros((), LEDGER)
        self.start, self._tick = time, self._fleet.tick
        self._first = self._errors()

    def settle(self) -> dict[str, Any]:
        ledger = self._fleet.cars["ledger"][self.rows].view(np.float64).reshape(len(self.rows), -1)
        error, disturbance, energy, causes = np.split(ledger, [3, 6, 7], axis=1)
        last = self._errors()
        expected = (self._loop @ error.ravel()).reshape(-1, 3) + disturbance
        mismatch = float(np.abs(last - self._first - expected).max())
        before, after = self._stored(self._first), self._stored(last)
        parts = self._bounds @ causes
        used, bound = after - before + float(energy.sum()), float(parts.sum())
        # Each step rounds a position, which may be far from zero.
        farthest = np.abs(self._fleet.cars["x"][self.rows]).max()
        rounding = (self._fleet.tick - self._tick) * np.spacing(farthest)
        matches = mismatch <= _TOLERANCE * (1 + np.abs(expected).max()) + 2 * rounding
        return {
            "storage_start": before,
            "storage_end": after,
            "error_energy": float(energy.sum()),
            "used": used,
            "bound": bound,
            "mismatch": mismatch,
            "holds": bool(matches and used <= bound + _TOLERANCE * (1 + before)),
            **dict(zip(LEDGER["causes"].names or (), parts.tolist(), strict=True)),
        }


class Auditor:
    def __init__(self, fleet: Fleet, clock: Clock) -> None:
        self.windows: list[dict[str, Any]] = []
        self._fleet, self._clock = fleet, clock
        self._accounts: dict[Platoon, _Account] = {}
        self._last_storage: dict[Platoon, float] = {}

    def open(self, platoon: Platoon) -> None:
        """Start on the design that has just been installed."""
        if platoon.design:
            self._accounts[platoon] = _Account(platoon, self._fleet, self._clock.time)

    def close(self, platoon: Platoon) -> None:
        self._book(platoon)
        self._accounts.pop(platoon, None)

    @contextmanager
    def jump(self, platoon: Platoon | None) -> Iterator[None]:
        """End a window before a slot or a state jumps, and begin the next one after."""
        if platoon:
            self._book(platoon)
        yield
        if platoon in self._accounts:
            self._accounts[platoon].open(self._clock.time)

    def cut_windows(self) -> None:
        """Short windows keep a fault from being averaged away."""
        for platoon, account in self._accounts.items():
            self._book(platoon)
            account.open(self._clock.time)

    def _book(self, platoon: Platoon) -> None:
        account = self._accounts.get(platoon)
        if account is None or account.start == self._clock.time:
            return
        window = account.settle()
        jump = window["storage_start"] - self._last_storage.get(platoon, window["storage_start"])
        self._last_storage[platoon] = window["storage_end"]
        times = {"start": account.start, "end": self._clock.time}
        self.windows.append({"platoon": platoon.id, **times, "jump": jump, **window})
