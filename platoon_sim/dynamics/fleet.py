"""The arrays of all vehicles, and the calls into the kernel. A vehicle has one index, for good."""

import bisect
import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from platoon_sim.dynamics import kernel
from platoon_sim.dynamics.control import baselines
from platoon_sim.dynamics.core import layout, neighbours
from platoon_sim.dynamics.core.compiled import without_dispatch
from platoon_sim.dynamics.core.layout import NOBODY, Indices, Record, Records
from platoon_sim.dynamics.core.motion import Motion, coast, reference_after
from platoon_sim.dynamics.core.packs import column_of, list_busy, packed_zeros
from platoon_sim.dynamics.core.views import view_of, views_of_cars
from platoon_sim.dynamics.measure import audit, checks
from platoon_sim.dynamics.measure.sampling import take_sample
from platoon_sim.dynamics.parameters import PASSED_ON, loss_curve, world_of
from platoon_sim.dynamics.radio import beacons, channel
from platoon_sim.dynamics.traffic import gap_seeking, lane_choice, navigation
from platoon_sim.dynamics.traffic.cells import Cells
from platoon_sim.errors import PlatoonSimError
from platoon_sim.scenario import Scenario
from platoon_sim.scenario.limits import MAX_DISTANCE

_SAMPLE_ROWS, _NOTE_ROWS = 2**15, 2**12
_UNUSED = 30.0  # s after which no message can still name a slot

Result = TypeVar("Result")
_ENTRY_POINTS: dict[object, Any] = {}


class Fleet:
    """`on_full` is given each full buffer of samples and of notes, and must copy what it keeps.

    A note is taken whenever a vehicle passes one of `marks`, which rise.
    """

    def __init__(
        self,
        scenario: Scenario,
        capacity: int,
        road: Cells,
        marks: Sequence[float],
        on_full: Callable[[Records, Records], None],
    ) -> None:
        self._worlds = world_of(scenario)
        self.world: Record = view_of(self._worlds)[0]
        self.cars = packed_zeros(capacity, layout.CAR)
        self._views = views_of_cars(self.cars)
        self._links = layout.zeros((capacity, 1), layout.LINK)
        self._all_indices = np.zeros(capacity, np.int64)
        self.order: Indices = self._all_indices[:0]  # those on the road, front to back
        self.tick, self.step = 0, scenario.step
        rate, radio = self.world.beacon_rate, scenario.radio
        in_flight = math.ceil((self.world.delay_ticks + 1) * scenario.step * rate) + 2
        rounds = 2 * in_flight + math.ceil(PASSED_ON * rate)
        farthest = self.world.range if radio.is_shared else 0
        self._air = layout.Air(
            sent=_unsent((capacity, in_flight), layout.SENT, "own.time"),
            published=_unsent((0, rounds), layout.PUBLISHED, "time"),
            curve=loss_curve(radio),
            zones=np.array([(z.start, z.end, z.loss) for z in scenario.dead_zones], layout.LOSS),
            airtimes=np.zeros(capacity + 1),
            delivery=layout.zeros(math.ceil(farthest / layout.DELIVERY_BAND) + 1, layout.DELIVERY),
        )
        self.delivery = self._air.delivery
        self._slots: Records = np.zeros(0, layout.SLOT)
        self._free_slots: list[int] = []
        self._renew_views()
        self._past = layout.zeros((capacity, self.world.radar_ticks), layout.MOTION)
        self._commands = layout.zeros((capacity, self.world.dead_ticks, 4), layout.COMMAND)
        self._all_packs = np.zeros((len(self.cars), 2), np.int64)
        self._packs = self._all_packs[:0]
        self._last_on_track = np.zeros(len(road.strips), np.int64)
        self._profiles = np.zeros(0, layout.POINT)
        self._samples = layout.zeros(max(_SAMPLE_ROWS, capacity), layout.SAMPLE)
        self._pairs = np.zeros((4 * capacity, 2), np.int64)
        notes = layout.zeros(max(_NOTE_ROWS, 4 * capacity), layout.NOTE)
        self._road = layout.Road(road.cells, road.deadlines, np.array([*marks, math.inf]), notes)
        self._plain = self._road
        self._found = np.zeros(capacity, np.int64)
        self._on_full = on_full
        self.load_seconds = 0.0  # to compile the kernel or read it from the cache, part by part

    def _renew_views(self) -> None:
        """After an array has been replaced by a larger one."""
        self.links, self.slots = view_of(self._links), view_of(self._slots)
        self._packets, self._references_sent = view_of(self._air.sent), view_of(self._air.published)

    def _call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Each is called with the same types every time, by every fleet."""
        if function not in _ENTRY_POINTS:
            began = time.perf_counter()
            _ENTRY_POINTS[function] = without_dispatch(function, *arguments)
            self.load_seconds += time.perf_counter() - began
        result: Result = _ENTRY_POINTS[function](*arguments)
        return result

    def advance(self, until: int, resumes: bool = False) -> bool:
        """Move toward a tick. True if it stopped for an alert or a collision."""
        shared = self.cars, self._links, self._slots, self._air, self._road, self._past
        own = (
            self._commands,
            self.order,
            self._packs,
            self._last_on_track,
            self._profiles,
            self._samples,
            self._worlds,
        )
        alerted = self._call(kernel.advance, *shared, *own, until, resumes)
        self.tick = self.world.tick
        if not alerted:
            self._check_distance()
            if self.tick < until:
                self.flush()
        return alerted

    def _check_distance(self) -> None:
        """For what the scenario could not foresee, such as a user's own law."""
        car, order = self.car, self.order
        is_endless = len(order) and self.world.road_end == math.inf
        if is_endless and max(car(order[0]).x, -car(order[-1]).x) > MAX_DISTANCE:
            raise PlatoonSimError(
                f"at {self.time:g} s a vehicle is past the limit of {MAX_DISTANCE / 1000:,.0f} km "
                "from the origin; shorten duration, or set road.length"
            )

    def finish(self) -> None:
        """Take the last sample, if one is due, and hand over what is left."""
        self.flush()
        if self.tick % self.world.sample_ticks == 0:
            self.survey()
            self.refresh()
            cells = self._road.cells
            self._call(take_sample, self.cars, self.order, cells, self._samples, self._worlds)
            self.flush()

    def flush(self) -> None:
        """Hand over the samples and notes so far."""
        self._on_full(self._samples[: self.world.samples], self._road.notes[: self.world.notes])
        self.world.samples = self.world.notes = 0

    def add_map(self, road: Cells) -> int:
        """The road under some restrictions. Returns what to add to the number of a cell."""
        known, cells = self._road, road.cells.copy()
        for side in ("left", "right"):
            cells[side][cells[side] != NOBODY] += len(known.cells)
        self._road = known._replace(
            cells=np.concatenate([known.cells, cells], dtype=cells.dtype),
            deadlines=np.concatenate([known.deadlines, road.deadlines], axis=1),
        )
        return len(known.cells)

    def drop_maps(self) -> None:
        """All but the plain one."""
        self._road = self._plain

    def car(self, index: int) -> Record:
        return self._views[index]

    def packet(self, index: int, number: int) -> Record:
        """The beacon that a vehicle sent in a recent round."""
        shelves = self._packets[index]
        return shelves[number % len(shelves)]

    def published_reference(self, slot: int, number: int) -> Record:
        """The slot that a head sent in a recent round."""
        shelves = self._references_sent[slot]
        return shelves[number % len(shelves)]

    def column(self, name: str) -> Any:
        """One field of every vehicle, to index by vehicle."""
        return column_of(self.cars, name).flat

    def enter(self, indices: Sequence[int]) -> None:
        marks = self._road.marks
        for place, index in enumerate(indices, len(self.order)):
            self._all_indices[place], car = index, self.car(index)
            mark = bisect.bisect_left(marks.data, car.x)  # one that it stands on counts too
            car.route.mark = car.route.rear_mark = mark
            car.on_road, car.route.next_mark = 1, marks.item(mark)
        self.restart_delayed_states(indices)
        self._reorder(len(self.order) + len(indices))

    def restart_delayed_states(self, indices: Sequence[int]) -> None:
        """As if these vehicles had come to where they are at their present speed."""
        ticks = self.world.radar_ticks
        for index in indices if ticks else ():
            car, past = self.car(index), self._past[index]
            ages = (self.tick - np.arange(ticks)) % ticks * self.step
            past["x"], past["v"] = car.x - car.v * ages, car.v
            car.delayed.x, car.delayed.v = car.x - car.v * self.world.radar_delay, car.v

    def remove(self, index: int) -> None:
        self.car(index).on_road = 0
        self._reorder(len(self.order))

    def _reorder(self, count: int) -> None:
        kept, packs = self._call(list_busy, self.cars, self._all_indices[:count], self._all_packs)
        self.order, self._packs = self._all_indices[:kept], self._all_packs[:packs]
        self.survey()

    def survey(self) -> None:
        self._call(neighbours.survey, self.cars, self.order, self._last_on_track)

    def around(self, track: int, x: float, skipped: int = NOBODY) -> tuple[int, int]:
        return self._call(neighbours.around, self.cars, self.order, track, x, skipped)

    def within(self, x: float, reach: float) -> list[int]:
        """The indices of those near x that follow a plan, nearest first."""
        return self._find(neighbours.within, x, reach)

    def alerted(self) -> list[int]:
        """The indices of those for whom the kernel has stopped."""
        return self._find(checks.alerted)

    def _find(self, search: Callable[..., int], *arguments: float) -> list[int]:
        count = self._call(search, self.cars, self.order, *arguments, self._found)
        indices: list[int] = self._found[:count].tolist()
        return indices

    def refresh(self) -> None:
        self._call(kernel.refresh, self.cars, self._slots, self.order, self._worlds)

    def overlaps(self) -> list[tuple[int, int]]:
        self.survey()
        count = self._call(neighbours.overlaps, self.cars, self.order, self._pairs)
        return [(behind, ahead) for behind, ahead in self._pairs[:count].tolist()]

    def change_lane(self, index: int, cell: int) -> None:
        self._call(navigation.change_lane, self.cars, index, cell, self._road, self._worlds)

    def seek_gap(self, index: int, track: int) -> None:
        self._call(lane_choice.seek_own_gap, self.cars, self.order, index, track, self._worlds)

    def request_yield(self, index: int, other: int, length: float) -> None:
        self._call(gap_seeking.request_yield, self.cars, index, other, length, self._worlds)

    @cached_property
    def gets_through(self) -> Callable[[int, int, int], bool]:
        """Whether a receiver gets a sender's beacon of a round. A message has a negative number."""
        radio = self.cars, self._air.curve, self._worlds
        self._call(channel.gets_through, *radio, 0, 0, 0)
        return partial(_ENTRY_POINTS[channel.gets_through], *radio)

    def next_relay(self, sender: int, receiver: int, after: int, number: int) -> int:
        radio = self.cars, self.order, self._air.curve, self._worlds
        return self._call(channel.next_relay, *radio, sender, receiver, after, number)

    def count_heard(self, indices: Sequence[int], rounds: range, ahead: int) -> Indices:
        counts, among = np.zeros((len(indices), ahead), np.int64), np.array(indices, np.int64)
        radio = self._air.curve, self._worlds
        self._call(channel.count_heard, self.cars, among, rounds.start, rounds.stop, *radio, counts)
        return counts

    def cut_window(self, indices: Indices, accounts: Records, terms: Records) -> tuple[float, ...]:
        """What `audit.cut_window` returns, and then the part of each cause."""
        parts = np.zeros(audit.CAUSE_COUNT)
        sums = self._call(audit.cut_window, self.cars, indices, accounts, terms, parts)
        return *sums, *parts.tolist()

    def add_profile(self, points: Sequence[tuple[float, float]]) -> tuple[int, int]:
        """The indices of its first and last point."""
        first = len(self._profiles)
        self._profiles = np.array([*self._profiles.tolist(), *points], layout.POINT)
        return first, len(self._profiles) - 1

    @property
    def time(self) -> float:
        return self.tick * self.step

    def reference_now(self, slot: Record) -> Motion:
        """A slot that nobody steers keeps its acceleration, up to a stop."""
        reference, age = slot.reference, (self.tick - slot.tick) * self.step
        if slot.is_steered:
            return reference_after(reference, age)
        return coast(reference.x, reference.v, reference.a, age, self.world.limits)

    def slot_column(self, name: str) -> Records:
        return self._slots[name]

    def new_slot(self) -> int:
        """One that no vehicle or message refers to. The array of slots may be replaced."""
        if not self._free_slots:
            order = self.order
            held = np.append(self.column("slot_index")[order], self._links["slot_index"][order])
            is_free = (self.tick - self._slots["tick"]) * self.step > _UNUSED
            count = len(self._slots)
            free = np.setdiff1d(np.flatnonzero(is_free), held).tolist()
            if len(free) <= count // 4:
                more = max(count, 16)
                published = self._air.published
                rounds = _unsent((more, published.shape[1]), layout.PUBLISHED, "time")
                self._slots = np.concatenate([self._slots, np.zeros(more, layout.SLOT)])
                self._air = self._air._replace(published=np.concatenate([published, rounds]))
                self._renew_views()
                free += range(count, count + more)
            self._free_slots = free[::-1]
        index = self._free_slots.pop()
        self.slots[index] = type(self.slots[index])(tick=self.tick)
        self._air.published["time"][index] = -math.inf
        return index

    def make_room_for_links(self, count: int) -> None:
        if count > self._links.shape[1]:
            wider = layout.zeros((len(self._links), count), layout.LINK)
            wider[:, : self._links.shape[1]] = self._links
            self._links = wider
            self._renew_views()

    def take_references(self, index: int, number: int) -> None:
        slots = self._links, self._air
        self._call(beacons.take_references, self.cars, index, *slots, number, self._worlds)

    def readings(self, index: int) -> tuple[float, ...]:
        """A follower's, as the values of `baselines.Readings`."""
        arguments = self.cars, self._links, index, self._worlds
        return tuple(self._call(baselines.follower_readings, *arguments))

    def nearest_ahead(self, index: int) -> Motion:
        return self._call(baselines.nearest_ahead, self.cars, index, self._worlds)

    def hold(self, index: int) -> None:
        car = self.car(index)
        car.body.held, car.v, car.a = 1.0, 0.0, 0.0


def _unsent(shape: tuple[int, int], record: np.dtype[Any], field: str) -> Records:
    records = np.zeros(shape, record)
    column_of(records, field)[:] = -math.inf
    return records
