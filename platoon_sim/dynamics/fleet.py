"""The arrays of all vehicles, and the calls into the kernel. A vehicle is a row, for good."""

import bisect
import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from platoon_sim.dynamics import (
    baselines,
    beacons,
    channel,
    checks,
    gap_seeking,
    kernel,
    lane_choice,
    layout,
    navigation,
    neighbours,
    windows,
)
from platoon_sim.dynamics.cells import Cells
from platoon_sim.dynamics.compiled import without_dispatch
from platoon_sim.dynamics.layout import NOBODY, Record, Records, Rows
from platoon_sim.dynamics.motion import Motion, coast, slot_after
from platoon_sim.dynamics.packs import column_of, list_busy, packed_zeros
from platoon_sim.dynamics.parameters import PASSED_ON, loss_curve, world_of
from platoon_sim.dynamics.sampling import take_sample
from platoon_sim.dynamics.views import view_of, views_of_cars
from platoon_sim.scenario import Scenario

_SAMPLE_ROWS, _NOTE_ROWS = 2**15, 2**12
_UNUSED = 30.0  # s after which no message can still name a seat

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
        self._all_rows = np.zeros(capacity, np.int64)
        self.order: Rows = self._all_rows[:0]  # the rows on the road, front to back
        self.tick, self.step = 0, scenario.step
        self._columns: dict[str, Any] = {}
        rate, radio = self.world.beacon_rate, scenario.radio
        in_flight = math.ceil((self.world.delay_ticks + 1) * scenario.step * rate) + 2
        self._sent = _unsent((capacity, in_flight), layout.SENT, "own.time")
        self._seats: Records = np.zeros(0, layout.SEAT)
        rounds = 2 * in_flight + math.ceil(PASSED_ON * rate)
        self._published = _unsent((0, rounds), layout.BEACON, "time")
        self._free_seats: list[int] = []
        self._renew_views()
        self._past = layout.zeros((capacity, self.world.radar_ticks), layout.MOTION)
        self._curve = loss_curve(radio)
        self._zones = np.array([(z.start, z.end, z.loss) for z in scenario.dead_zones], layout.LOSS)
        self._roster = np.zeros(capacity, layout.ROSTER)
        self._all_packs = np.zeros((len(self.cars), 2), np.int64)
        self._packs = self._all_packs[:0]
        self._last_on_track = np.zeros(len(road.strips), np.int64)
        self._profiles = np.zeros(0, layout.POINT)
        self._samples = layout.zeros(max(_SAMPLE_ROWS, capacity), layout.SAMPLE)
        self._pairs = np.zeros((4 * capacity, 2), np.int64)
        self._road, self._marks = road, np.array([*marks, math.inf])
        self._notes = layout.zeros(max(_NOTE_ROWS, 4 * capacity), layout.NOTE)
        self._found = np.zeros(capacity, np.int64)
        self._parts = np.zeros(windows.CAUSE_COUNT)
        self._on_full = on_full
        self.load_seconds = 0.0  # to compile the kernel or read it from the cache, part by part

    def _renew_views(self) -> None:
        """After an array has been replaced by a larger one."""
        self.links, self.seats = view_of(self._links), view_of(self._seats)
        self._packets, self._slots_sent = view_of(self._sent), view_of(self._published)
        self._published_times: NDArray[np.float64] = self._published["time"]

    def _call(self, function: Callable[..., Result], *arguments: object) -> Result:
        entry: Callable[..., Result] = _ENTRY_POINTS.get(function) or self._load(
            function, arguments
        )
        return entry(*arguments)

    def _load(self, function: Callable[..., Result], arguments: Sequence[object]) -> Any:
        """Each is called with the same types every time, by every fleet."""
        began = time.perf_counter()
        _ENTRY_POINTS[function] = without_dispatch(function, *arguments)
        self.load_seconds += time.perf_counter() - began
        return _ENTRY_POINTS[function]

    def advance(self, until: int, resumes: bool = False) -> bool:
        """Move toward a tick. True if it stopped for an alert or a collision."""
        alerted = self._call(
            kernel.advance,
            self.cars,
            self._links,
            self._seats,
            self._sent,
            self._published,
            self._past,
            self.order,
            self._packs,
            self._roster,
            self._last_on_track,
            self._profiles,
            self._curve,
            self._zones,
            self._road.cells,
            self._road.deadlines,
            self._marks,
            self._notes,
            self._samples,
            self._worlds,
            until,
            resumes,
        )
        self.tick = self.world.tick
        if self.tick < until and not alerted:
            self._flush()
        return alerted

    def finish(self) -> None:
        """Take the last sample, if one is due, and hand over what is left."""
        self._flush()
        if self.tick % self.world.sample_ticks == 0:
            self.survey()
            self.refresh()
            cells = self._road.cells
            self._call(take_sample, self.cars, self.order, cells, self._samples, self._worlds)
            self._flush()

    def _flush(self) -> None:
        self._on_full(self._samples[: self.world.samples], self._notes[: self.world.notes])
        self.world.samples = self.world.notes = 0

    def car(self, row: int) -> Record:
        return self._views[row]

    def packet(self, row: int, number: int) -> Record:
        """The beacon that a vehicle sent in a recent round."""
        shelves = self._packets[row]
        return shelves[number % len(shelves)]

    def published_slot(self, seat: int, number: int) -> Record:
        """The slot that a head sent in a recent round."""
        shelves = self._slots_sent[seat]
        return shelves[number % len(shelves)]

    def published_when(self, seat: int, number: int) -> float:
        return self._published_times.item(seat, number % self._published_times.shape[1])

    def column(self, name: str) -> Any:
        """One field of every vehicle, to index by rows."""
        if name not in self._columns:
            self._columns[name] = column_of(self.cars, name)
        return self._columns[name].flat

    def enter(self, rows: Sequence[int]) -> None:
        for car in map(self.car, rows):
            mark = bisect.bisect_left(self._marks.data, car.x)  # one that it stands on counts too
            car.on_road, car.route.mark, car.next_mark = 1, mark, self._marks.item(mark)
        self.restart_echoes(rows)
        for place, row in enumerate(rows, len(self.order)):
            self._all_rows[place] = row
        self._reorder(len(self.order) + len(rows))

    def restart_echoes(self, rows: Sequence[int]) -> None:
        """As if these vehicles had come to where they are at their present speed."""
        ticks = self.world.radar_ticks
        for row in rows if ticks else ():
            car, past = self.car(row), self._past[row]
            ages = (self.tick - np.arange(ticks)) % ticks * self.step
            past["x"], past["v"] = car.x - car.v * ages, car.v
            car.echo.x, car.echo.v = car.x - car.v * self.world.radar_delay, car.v

    def remove(self, row: int) -> None:
        self.car(row).on_road = 0
        self._reorder(len(self.order))

    def _reorder(self, count: int) -> None:
        rows, packs = self._call(list_busy, self.cars, self._all_rows[:count], self._all_packs)
        self.order, self._packs = self._all_rows[:rows], self._all_packs[:packs]
        self.survey()

    def survey(self) -> None:
        self._call(neighbours.survey, self.cars, self.order, self._last_on_track)

    def around(self, track: int, x: float, skipped: int = NOBODY) -> tuple[int, int]:
        return self._call(neighbours.around, self.cars, self.order, track, x, skipped)

    def within(self, x: float, reach: float) -> list[int]:
        """The rows of those near x that follow a plan, nearest first."""
        return self._find(neighbours.within, x, reach)

    def alerted(self) -> list[int]:
        """The rows of those for whom the kernel has stopped."""
        return self._find(checks.alerted)

    def _find(self, search: Callable[..., int], *arguments: float) -> list[int]:
        count = self._call(search, self.cars, self.order, *arguments, self._found)
        rows: list[int] = self._found[:count].tolist()
        return rows

    def refresh(self) -> None:
        self._call(kernel.refresh, self.cars, self._seats, self.order, self._worlds)

    def overlaps(self) -> list[tuple[int, int]]:
        self.survey()
        count = self._call(neighbours.overlaps, self.cars, self.order, self._pairs)
        return [(behind, ahead) for behind, ahead in self._pairs[:count].tolist()]

    def change_lane(self, row: int, cell: int) -> None:
        cells = self._road.cells
        self._call(navigation.change_lane, self.cars, row, cell, cells, self._notes, self._worlds)

    def seek_gap(self, row: int, track: int) -> None:
        self._call(lane_choice.seek_own_gap, self.cars, self.order, row, track, self._worlds)

    def beckon(self, row: int, other: int, length: float) -> None:
        self._call(gap_seeking.beckon, self.cars, row, other, length, self._worlds)

    @cached_property
    def gets_through(self) -> Callable[[int, int, int], bool]:
        """Whether a receiver gets a sender's beacon of a round. A message has a negative number."""
        radio = self.cars, self._curve, self._worlds
        self._call(channel.gets_through, *radio, 0, 0, 0)
        return partial(_ENTRY_POINTS[channel.gets_through], *radio)

    def next_relay(self, sender: int, receiver: int, after: int, number: int) -> int:
        radio = self.cars, self.order, self._curve, self._worlds
        return self._call(channel.next_relay, *radio, sender, receiver, after, number)

    def count_heard(self, rows: Sequence[int], rounds: range, ahead: int) -> Rows:
        counts, among = np.zeros((len(rows), ahead), np.int64), np.array(rows, np.int64)
        radio = self._curve, self._worlds
        self._call(channel.count_heard, self.cars, among, rounds.start, rounds.stop, *radio, counts)
        return counts

    def cut_window(self, rows: Rows, accounts: Records, terms: Records) -> tuple[float, ...]:
        """What `windows.cut_window` returns, and then the part of each cause."""
        sums = self._call(windows.cut_window, self.cars, rows, accounts, terms, self._parts)
        return *sums, *self._parts.tolist()

    def add_profile(self, points: Sequence[tuple[float, float]]) -> tuple[int, int]:
        """The indices of its first and last point."""
        first = len(self._profiles)
        self._profiles = np.array([*self._profiles.tolist(), *points], layout.POINT)
        return first, len(self._profiles) - 1

    @property
    def time(self) -> float:
        return self.tick * self.step

    def slot_now(self, seat: Record) -> Motion:
        """A slot that nobody steers keeps its acceleration, up to a stop."""
        slot, age = seat.slot, (self.tick - seat.tick) * self.step
        if seat.is_steered:
            return slot_after(slot, age)
        return coast(slot.x, slot.v, slot.a, age, self.world.limits)

    def steered_positions(self, seats: Rows) -> list[float]:
        """As `slot_now`, for many slots that are steered."""
        slots = self._seats["slot"]
        motions = SimpleNamespace(**{name: slots[name][seats] for name in ("x", "v", "a", "jerk")})
        x: Any = slot_after(motions, (self.tick - self._seats["tick"][seats]) * self.step)[0]
        return list(x.tolist())

    def seat_column(self, name: str) -> Records:
        return self._seats[name]

    def new_seat(self) -> int:
        """One that no vehicle or message refers to. The array of seats may be replaced."""
        if not self._free_seats:
            held = [self.column("seat")[self.order], self._links["seat"][self.order].ravel()]
            is_free = (self.tick - self._seats["tick"]) * self.step > _UNUSED
            count = len(self._seats)
            free = np.setdiff1d(np.flatnonzero(is_free), np.concatenate(held)).tolist()
            if len(free) <= count // 4:
                more = max(count, 16)
                rounds = _unsent((more, self._published.shape[1]), layout.BEACON, "time")
                self._seats = np.concatenate([self._seats, np.zeros(more, layout.SEAT)])
                self._published = np.concatenate([self._published, rounds])
                self._renew_views()
                free += range(count, count + more)
            self._free_seats = free[::-1]
        index = self._free_seats.pop()
        self.seats[index] = type(self.seats[index])(tick=self.tick)
        self._published_times[index] = -math.inf
        return index

    def make_room_for_links(self, count: int) -> None:
        if count > self._links.shape[1]:
            wider = layout.zeros((len(self._links), count), layout.LINK)
            wider[:, : self._links.shape[1]] = self._links
            self._links = wider
            self._renew_views()

    def take_slots(self, row: int, number: int) -> bool:
        slots = self._links, self._published
        return self._call(beacons.take_slots, self.cars, row, *slots, number, self._worlds)

    def readings(self, row: int) -> tuple[float, ...]:
        """A follower's, as the values of `baselines.Readings`."""
        arguments = self.cars, self._links, row, self._worlds
        return tuple(self._call(baselines.follower_readings, *arguments))

    def nearest_ahead(self, row: int) -> Motion:
        return self._call(baselines.nearest_ahead, self.cars, row, self._worlds)

    def hold(self, row: int) -> None:
        car = self.car(row)
        car.held, car.v, car.a = 1.0, 0.0, 0.0


def _unsent(shape: tuple[int, int], record: np.dtype[Any], field: str) -> Records:
    records = np.zeros(shape, record)
    column_of(records, field)[:] = -math.inf
    return records
