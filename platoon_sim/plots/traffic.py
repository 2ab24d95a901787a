"""Where every vehicle is at any moment, between the samples too."""

from typing import NamedTuple

import numpy as np

from platoon_sim.plots.field import sample_period
from platoon_sim.records.run import Run


class Sighting(NamedTuple):
    """A vehicle at one moment."""

    vehicle: str
    platoon: str | None
    x: float
    y: float
    length: float
    speed: float

    @property
    def rear(self) -> float:
        return self.x - self.length


class Traffic:
    """Looks moments up in the trajectories, without copying them."""

    def __init__(self, run: Run) -> None:
        self._rows = run.trajectories.select(Sighting._fields)
        self._interval = sample_period(run)
        samples = run.trajectories["time"].rle().struct.unnest()
        self._times = samples["value"].to_numpy()
        self._counts = samples["len"].to_numpy()
        self._ends = np.cumsum(self._counts)

    def at(self, time: float) -> dict[str, Sighting]:
        """The vehicles on the road by name, from the front to the back."""
        index = int(np.searchsorted(self._times, time + 1e-6)) - 1
        # An empty road leaves no rows, so the latest sample may be long past.
        if index < 0 or time - self._times[index] > self._interval:
            return {}
        before, elapsed = self._sample(index), time - float(self._times[index])
        if elapsed < 1e-6:
            return before
        if index + 1 == len(self._times):
            return {name: _coast(seen, elapsed) for name, seen in before.items()}
        after = self._sample(index + 1)
        span = float(self._times[index + 1] - self._times[index])
        return {
            name: _between(seen, after[name], elapsed, span)
            if name in after
            else _coast(seen, elapsed)
            for name, seen in before.items()
        }

    def _sample(self, index: int) -> dict[str, Sighting]:
        count = int(self._counts[index])
        rows = self._rows.slice(int(self._ends[index]) - count, count)
        return {row[0]: Sighting._make(row) for row in rows.iter_rows()}


def _coast(seen: Sighting, elapsed: float) -> Sighting:
    return seen._replace(x=seen.x + seen.speed * elapsed)


def _between(first: Sighting, second: Sighting, elapsed: float, span: float) -> Sighting:
    part, gained = elapsed / span, second.speed - first.speed
    # The last term bends the chord into a parabola, or sparse samples would make vehicles surge.
    x = first.x + part * (second.x - first.x) - gained * elapsed * (1 - part) / 2
    y = first.y + part * (second.y - first.y)
    return Sighting(first.vehicle, first.platoon, x, y, first.length, first.speed + part * gained)
