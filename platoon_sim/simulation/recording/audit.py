"""The energy audit: does the simulated run keep the certificate's promise?

Over each window it checks V(t1) − V(t0) + ∫|e|² ≤ Σ γ̂_i ∫|w_i|², and that the change in e is
A·∫e + ∫w. A comes from the design, and w from the kernel's named causes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.dynamics.packs import Selection
from platoon_sim.records.columns import CAUSES
from platoon_sim.simulation.clock import Clock

_TOLERANCE = 1e-6  # relative, and absolute
_LARGEST_DENSE = 30  # members
_MOTION = ["x", "v", "a", "slot.x", "slot.v", "slot.a"]
_LEDGER = [f"ledger.{integral}.{part}" for integral in ("error", "disturbance") for part in "xva"]
_LEDGER += ["ledger.error_energy", *(f"ledger.causes.{cause}" for cause in CAUSES)]
_LEDGER += ["ledger.slot_energy"]


class State(NamedTuple):
    """A platoon at one end of a window."""

    errors: NDArray[np.float64]  # e
    storage: float  # V
    farthest: float  # |x|


def _mixing_matrix(design: PlatoonDesign) -> Any:
    index = {name: number for number, name in enumerate(design.members)}
    mixing = [(m, index[i], index[j]) for i, row in design.mixing().items() for j, m in row.items()]
    weights, receivers, senders = zip(*mixing, strict=True)
    return csr_array((weights, (receivers, senders)), shape=(len(index),) * 2)


class _Account:
    """One design in force, and the state at which its open window began."""

    def __init__(self, design: PlatoonDesign, members: Sequence[int], fleet: Fleet) -> None:
        self.design, self._fleet, rows = design, fleet, np.array(members)
        self._motion = Selection(fleet.cars, rows, _MOTION)
        self._ledger = Selection(fleet.cars, rows, _LEDGER)
        self._loop, self._storage = design.closed_loop(), design.storage()
        if len(rows) <= _LARGEST_DENSE:
            self._loop = self._loop.toarray()
        self._weights = np.array([np.ones(len(rows)), design.bounds()])  # to sum over members
        self._mixing = _mixing_matrix(design) if fleet.world.mixes else None
        self.start: float | None = None  # of the open window

    def open(self, time: float, state: State | None = None) -> None:
        """`state` is the last window's end, if nothing has jumped since."""
        self._ledger.clear()
        self.start, self._tick = time, self._fleet.tick
        self._first = state or self._state()

    def _state(self) -> State:
        motion = self._motion.read()
        errors = motion[:, :3] - motion[:, 3:]
        if self._mixing is not None:
            errors[:, :2] = self._mixing @ errors[:, :2]
        storage = np.vdot(errors, self._storage @ errors[:, :, None])
        return State(errors.ravel(), float(storage), max(motion.item(0, 0), -motion.item(-1, 0)))

    def settle(self) -> dict[str, Any]:
        ledger, first = self._ledger.read(), self._first
        self.last = last = self._state()
        expected = self._loop @ ledger[:, :3].ravel() + ledger[:, 3:6].ravel()
        mismatch = float(np.abs(last.errors - first.errors - expected).max())
        (energy, *_, slot_energy), (_, *parts, _) = (self._weights @ ledger[:, 6:]).tolist()
        before, after = first.storage, last.storage
        used, bound = after - before + energy, math.fsum(parts)
        # Each step rounds a position, which may be far from zero.
        rounding = (self._fleet.tick - self._tick) * math.ulp(max(first.farthest, last.farthest))
        matches = mismatch <= _TOLERANCE * (1 + np.abs(expected).max()) + 2 * rounding
        # A Runge-Kutta stage lies a·h²/8 off a slot that accelerates, and that gets into ∫|e|².
        quadrature = (self._fleet.step**2 / 4) ** 2 * slot_energy
        return {
            "storage_start": before,
            "storage_end": after,
            "error_energy": energy,
            "used": used,
            "bound": bound,
            "mismatch": mismatch,
            "holds": bool(matches and used <= bound + quadrature + _TOLERANCE * (1 + before)),
            **dict(zip(CAUSES, parts, strict=True)),
        }


class Auditor:
    """Keeps an account for each platoon, by its code."""

    def __init__(self, fleet: Fleet, clock: Clock, ids: Sequence[str]) -> None:
        self.windows: list[dict[str, Any]] = []
        self._fleet, self._clock, self._ids = fleet, clock, ids
        self._accounts: dict[int, _Account] = {}
        self._last_storage: dict[int, float] = {}

    def open(self, code: int, design: PlatoonDesign | None, rows: Sequence[int]) -> None:
        """Begin a window, on the gains that these vehicles now run."""
        account = self._accounts.pop(code, None)
        if design:
            if not account or account.design is not design:
                account = _Account(design, rows, self._fleet)
            self._accounts[code] = account
            account.open(self._clock.time)

    def close(self, code: int) -> bool:
        """End a window, before a gain, a slot or a state jumps. False if it has no length."""
        account = self._accounts.get(code)
        if account is None or account.start in (None, self._clock.time):
            return False
        window = account.settle()
        jump = window["storage_start"] - self._last_storage.get(code, window["storage_start"])
        self._last_storage[code] = window["storage_end"]
        times = {"start": account.start, "end": self._clock.time}
        self.windows.append({"platoon": self._ids[code], **times, "jump": jump, **window})
        account.start = None
        return True

    def cut_windows(self) -> None:
        """Short windows keep a fault from being averaged away."""
        for code, account in self._accounts.items():
            if self.close(code):
                account.open(self._clock.time, account.last)
