"""The energy audit: does the simulated run keep the certificate's promise?

Over each window it checks V(t1) − V(t0) + ∫|e|² ≤ Σ γ̂_i ∫|w_i|², and that the change in e is
A·∫e + ∫w. A comes from the design, and w from the kernel's named causes. Between windows it books
whatever a member's storage gains, so that the windows add up to one inequality for the whole run.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from platoon_sim.codesign import PlatoonDesign
from platoon_sim.codesign.certificate import Chain
from platoon_sim.codesign.dissipativity.blocks import Array
from platoon_sim.dynamics.core import layout
from platoon_sim.dynamics.core.layout import Indices, Records
from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.simulation.clock import Clock

_TOLERANCE = 1e-6  # relative, and absolute
_CAUSES = layout.CAUSES.names or ()


@lru_cache(maxsize=64)
def _terms_of(chain: Chain) -> Records:
    terms = np.zeros(len(chain.loop_blocks), layout.TERM)
    (terms["receiver"], terms["sender"]), terms["block"] = chain.terms, chain.loop_blocks
    terms["mix"] = chain.mixing
    return terms


class _Account:
    """One design in force, and the state at which its open window began."""

    def __init__(self, design: PlatoonDesign, indices: Sequence[int], fleet: Fleet) -> None:
        self.design, self._fleet = design, fleet
        members = np.zeros(len(indices), layout.ACCOUNT)
        members["storage"], members["bound"] = design.storage(), design.bounds()
        self._books = np.array(indices, np.int64), members, _terms_of(design.chain)
        self.start: float | None = None  # of the open window
        self.gained = 0.0  # the storage that its members gained as it opened

    def open(self, time: float) -> None:
        self._storage, _, _, _, _, self._farthest, *_ = self._fleet.cut_window(*self._books)
        self.start, self._tick = time, self._fleet.tick

    @property
    def indices(self) -> Indices:
        return self._books[0]

    def storages(self) -> Array:
        """Each member's part of V, at the last end of a window."""
        e, R = self._books[1]["error"], self._books[1]["storage"]
        return np.asarray(np.einsum("ni,nij,nj->n", e, R, e))

    def settle(self, time: float) -> dict[str, Any]:
        """End the window. The next begins here."""
        fleet, before = self._fleet, self._storage
        after, energy, reference_energy, mismatch, change, far, *parts = fleet.cut_window(
            *self._books
        )
        used, bound = after - before + energy, math.fsum(parts)
        # Each step rounds a position, which may be far from zero.
        rounding = (fleet.tick - self._tick) * math.ulp(max(self._farthest, far))
        matches = mismatch <= _TOLERANCE * (1 + change) + 2 * rounding
        # A Runge-Kutta stage lies a·h²/8 off a slot that accelerates, and that gets into ∫|e|².
        quadrature = (fleet.step**2 / 4) ** 2 * reference_energy
        window = {
            "start": self.start,
            "end": time,
            "storage_start": before,
            "storage_end": after,
            "error_energy": energy,
            "used": used,
            "bound": bound,
            "mismatch": mismatch,
            "holds": matches and used <= bound + quadrature + _TOLERANCE * (1 + before),
        }
        window.update(zip(_CAUSES, parts, strict=True))
        self.start, self._tick, self._storage, self._farthest = time, fleet.tick, after, far
        return window


class Auditor:
    """Keeps an account for each platoon, by its uid."""

    def __init__(self, fleet: Fleet, clock: Clock, ids: Sequence[str]) -> None:
        self.windows: list[dict[str, Any]] = []
        self._fleet, self._clock, self._ids = fleet, clock, ids
        self._accounts: dict[int, _Account] = {}
        self._last_storage: dict[int, float] = {}
        self._held, self._held_at = np.zeros(fleet.cars.size), np.full(fleet.cars.size, -1)

    def open(self, uid: int, design: PlatoonDesign | None, indices: Sequence[int]) -> None:
        """Begin a window, on the gains that these vehicles now run."""
        account = self._accounts.pop(uid, None)
        if design:
            if not account or account.design is not design:
                account = _Account(design, indices, self._fleet)
            self._accounts[uid] = account
            account.open(self._clock.time)
            held = self._held[account.indices] * (
                self._held_at[account.indices] == self._fleet.tick
            )
            account.gained = float(np.maximum(account.storages() - held, 0).sum())

    def close(self, uid: int) -> None:
        """End a window, before a gain, a slot or a state jumps."""
        if (account := self._accounts.get(uid)) and self._cut(uid, account):
            account.start = None

    def cut_windows(self) -> None:
        """Short windows keep a fault from being averaged away."""
        for uid, account in self._accounts.items():
            self._cut(uid, account)

    def _cut(self, uid: int, account: _Account) -> bool:
        """False if no window is open, or it has no length."""
        if account.start in (None, self._clock.time):
            return False
        window = account.settle(self._clock.time)
        before, after = window["storage_start"], window["storage_end"]
        window.update(platoon=self._ids[uid], jump=before - self._last_storage.get(uid, before))
        self._last_storage[uid] = after
        window["storage_gained"], account.gained = account.gained, 0.0
        self._held[account.indices] = account.storages()
        self._held_at[account.indices] = self._fleet.tick
        self.windows.append(window)
        return True
