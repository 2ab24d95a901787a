"""The arrays of all vehicles, and the calls into the kernel. A vehicle is a row, for good."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from platoon_sim.dynamics import kernel, layout, neighbours, slots
from platoon_sim.dynamics.layout import CODESIGN, DIRECT, NOBODY, Record, Records, Rows
from platoon_sim.dynamics.parameters import world_of
from platoon_sim.dynamics.sampling import take_sample
from platoon_sim.scenario import Scenario

_SAMPLE_ROWS = 2**17
Link = tuple[int, Sequence[float], float]  # the sender, the gain on its error, its mixing weight


class Fleet:
    """`on_samples` is given each full buffer of samples, and must copy what it keeps."""

    def __init__(
        self, scenario: Scenario, capacity: int, tracks: int, on_samples: Callable[[Records], None]
    ) -> None:
        self._worlds = world_of(scenario)
        self.world: Record = self._worlds[0]
        self.cars = layout.zeros(capacity, layout.CAR)
        self.links = layout.zeros((capacity, 1), layout.LINK)
        self.order: Rows = np.zeros(0, np.int64)  # the rows on the road, front to back
        self.tick = 0
        in_flight = math.ceil(self.world.delay_ticks * scenario.step * self.world.beacon_rate) + 1
        self._sent = layout.zeros((capacity, in_flight), layout.SENT)
        self._stages = layout.zeros((2, capacity), layout.STAGE)
        self._last_on_track = np.zeros(tracks, np.int64)
        self._profiles = np.zeros(0, layout.POINT)
        self._samples = layout.zeros(max(_SAMPLE_ROWS, capacity), layout.SAMPLE)
        self._pairs = np.zeros((4 * capacity, 2), np.int64)
        self._on_samples = on_samples

    def advance(self, until: int) -> bool:
        """Move toward a tick. True if it stopped for an alert or a collision."""
        alerted = kernel.advance(
            self.cars,
            self.links,
            self._sent,
            self._stages,
            self.order,
            self._last_on_track,
            self._profiles,
            self._samples,
            self._worlds,
            until,
        )
        self.tick = int(self.world["tick"])
        if self.tick < until and not alerted:
            self._flush()
        return alerted

    def load_kernel(self) -> None:
        """Compile the kernel, or read it from the cache, by a call that moves nothing."""
        self.advance(0)
        self.survey()
        self.around(0, 0.0)
        self.overlaps()

    def finish(self) -> None:
        """Take the last sample, if one is due, and hand over what is left."""
        self._flush()
        if self.tick % self.world.sample_ticks == 0:
            self.survey()
            take_sample(self.cars, self.order, self._samples, self._worlds)
            self._flush()

    def _flush(self) -> None:
        self._on_samples(self._samples[: self.world.samples])
        self.world.samples = 0

    def enter(self, rows: Sequence[int]) -> None:
        self.order = np.append(self.order, rows)
        self.survey()

    def remove(self, row: int) -> None:
        self.order = self.order[self.order != row]
        self.survey()

    def survey(self) -> None:
        neighbours.survey(self.cars, self.order, self._last_on_track)

    def around(self, track: int, x: float, skipped: int = NOBODY) -> tuple[int, int]:
        return neighbours.around(self.cars, self.order, track, x, skipped)

    def spare_room(self, row: int, ahead: int) -> float:
        return neighbours.spare_room(self.cars, row, ahead, self._worlds)

    def overlaps(self) -> list[tuple[int, int]]:
        self.survey()
        count = neighbours.overlaps(self.cars, self.order, self._pairs)
        return [(behind, ahead) for behind, ahead in self._pairs[:count].tolist()]

    def gaps_for(
        self, row: int, front: int, speed: float, base: float, time_gap: float
    ) -> tuple[float, float]:
        return slots.gaps_for(self.cars, row, front, speed, base, time_gap, self._worlds)

    def add_profile(self, points: Sequence[tuple[float, float]]) -> tuple[int, int]:
        """The indices of its first and last point."""
        first = len(self._profiles)
        self._profiles = np.array([*self._profiles.tolist(), *points], layout.POINT)
        return first, len(self._profiles) - 1

    def seat(
        self, rows: Sequence[int], platoon: int, law: int, base_gap: float, time_gap: float
    ) -> None:
        """Make these rows one platoon, front to back, with each slot where its vehicle is."""
        cars, members = self.cars, np.array(rows)
        new_head = members[cars["head"][members] != rows[0]]
        cars["last_heard"][new_head] = self.tick + self.world.delay_ticks
        cars["head"][members], cars["platoon"][members] = rows[0], platoon
        cars["place"][members] = np.arange(1, len(rows) + 1)
        cars["front"][members], cars["rear"][members] = [NOBODY, *rows[:-1]], [*rows[1:], NOBODY]
        cars["law"][members] = law
        cars["base_gap"][members], cars["time_gap"][members] = base_gap, time_gap
        cars["listens"][members] = platoon != NOBODY and law != layout.ACC
        cars["link_count"][members] = 0
        cars["command"][members] = cars["demand"][members]
        agility = np.minimum.accumulate(cars["max_acceleration"][members][::-1])[::-1]
        cars["agility"][members] = agility
        slot, head = cars["slot"], cars[rows[0]]
        for field in ("x", "v", "a"):
            slot[field][members] = cars[field][members]
        slot["x"][members[1:]] += np.cumsum(time_gap * cars["v"][members[1:]])
        slot["jerk"][members] = slot["command"][members] = 0.0
        cars["leader"][members] = self.beacon_of(rows[0])
        head.law = law if law == CODESIGN else DIRECT
        head.pilot.spare_acceleration = slots.LEADER_SHARE * agility[0]

    def set_alone(self, row: int) -> None:
        self.seat([row], NOBODY, DIRECT, 0.0, 0.0)
        self.cars[row].place = 0

    def beacon_of(self, row: int) -> tuple[float, ...]:
        """What a vehicle would send now."""
        car = self.cars[row]
        return car["x"], car["v"], car["a"], car["demand"], self.tick * self.world["step"]

    def wire(self, row: int, gain: Sequence[float], mix: float, links: Sequence[Link]) -> None:
        """Install a member's gain on its own error, and its links."""
        if len(links) > self.links.shape[1]:
            wider = layout.zeros((len(self.cars), len(links)), layout.LINK)
            wider[:, : self.links.shape[1]] = self.links
            self.links = wider
        car = self.cars[row]
        car.gain, car.mix, car.link_count = tuple(gain), mix, len(links)
        for index, (sender, link_gain, link_mix) in enumerate(links):
            self.links[row, index] = (sender, tuple(link_gain), link_mix, self.beacon_of(sender))

    def reset_slot(self, row: int) -> float:
        return slots.reset_slot(self.cars, row, self._worlds)

    def hold(self, row: int) -> None:
        car = self.cars[row]
        car.held, car.v, car.a = True, 0.0, 0.0
