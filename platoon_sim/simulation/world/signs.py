"""The restrictions in force, as the kernel has them: a copy of the cells for each map in use."""

from platoon_sim.dynamics.fleet import Fleet
from platoon_sim.simulation.clock import Clock, Steps
from platoon_sim.simulation.road import Road
from platoon_sim.simulation.rules import Rules
from platoon_sim.simulation.world.trip import Trip

_GRACE = 1.0  # m/s that the rule against speeding allows, for the time to answer a new limit


class Signs:
    """A vehicle obeys what binds it, and a head also what binds any member."""

    def __init__(self, rules: Rules, fleet: Fleet, clock: Clock, trips: list[Trip]) -> None:
        self._rules, self._fleet, self._clock, self._trips = rules, fleet, clock, trips
        self._offsets = {rules.road: 0}  # of each map's cells
        clock.start(self._change())

    def road_for(self, trip: Trip) -> Road:
        """The map that a vehicle now drives by."""
        if trip.plan and trip.plan.head == trip.name:
            return self._rules.road_of(trip.plan, self._clock.time)
        return self._rules.maps.of([trip.parameters], trip.capabilities.radio, self._clock.time)

    def post(self, trip: Trip) -> None:
        """Put a vehicle on the cells of its map."""
        if (road := self.road_for(trip)) not in self._offsets:
            self._offsets[road] = self._fleet.add_map(road.layout)
        route = trip.state.route
        route.cell = self._offsets[road] + route.cell % len(road.layout.cells)

    def _change(self) -> Steps[None]:
        for time in self._rules.maps.changes:
            yield self._clock.wait(max(time - self._clock.time, 0))
            self._offsets = {self._rules.road: 0}
            self._fleet.drop_maps()
            for index in self._fleet.order:
                self.post(self._trips[index])
                self._trips[index].state.conduct.ceiling += _GRACE
