"""Crews and trucks on the roads."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from adapters.roads import RoadMap
from scenarios.messages.events import VehicleBlocked, VehicleMoved
from scenarios.network.roads import bus_place
from scenarios.plan import Arrival
from twin.engine.simulation import Process, Simulation
from twin.engine.world import CrewStatus, Switcher, UnitStatus, Vehicle

_TOPICS = {CrewStatus: "crew", UnitStatus: "storage", Switcher: "switcher"}
_MOVED: dict[type[Vehicle], Any] = {kind: f"{topic}.moved" for kind, topic in _TOPICS.items()}
_BLOCKED: dict[type[Vehicle], Any] = {kind: f"{topic}.blocked" for kind, topic in _TOPICS.items()}


@dataclass(frozen=True)
class Trip:
    place: str
    still_wanted: Callable[[], bool]
    """Asked at each junction, so that new orders turn the vehicle round there."""
    recorded_as: str | None = None
    slowdown: float = 1.0
    at_junction: Callable[[], None] = lambda: None


class Traffic:
    def __init__(
        self,
        simulation: Simulation,
        roads: RoadMap,
        travel_factor: float,
        recorded: Iterable[Arrival],
    ) -> None:
        self.roads = roads
        self._simulation = simulation
        self._world = simulation.world
        self._travel_factor = travel_factor
        self._recorded_h: dict[tuple[str, str | None], list[float]] = defaultdict(list)
        for arrival in recorded:
            self._recorded_h[arrival.vehicle, arrival.at].append(arrival.time_h)

    @cached_property
    def buses_at(self) -> dict[str, list[str]]:
        """By road node."""
        buses = defaultdict(list)
        for bus in self._world.case.grid.bus:
            buses[self.roads.node_of(bus_place(bus))].append(bus)
        return dict(buses)

    def drive(self, vehicle: Vehicle, trip: Trip) -> Process[bool]:
        """Take the shortest open way, or wait for one. False if the trip was called off."""
        goal = self.roads.node_of(trip.place)
        if recorded_h := self._recorded_h.get((vehicle.name, trip.recorded_as)):
            yield from self._move(vehicle, None, goal, max(recorded_h.pop(0), self._world.time_h))
        while vehicle.node != goal and trip.still_wanted():
            closed = frozenset(self._world.closed_roads)
            legs = self.roads.route(vehicle.node, goal, closed)
            if legs is None:
                yield from self._wait_for_a_way(vehicle)
                continue
            vehicle.blocked = False
            for leg in legs:
                end_h = self._end_h(vehicle, leg.hours * trip.slowdown)
                yield from self._move(vehicle, leg.road, leg.to_node, end_h)
                self._report_road_speed()
                trip.at_junction()
                if not trip.still_wanted() or closed != self._world.closed_roads.keys():
                    break
        vehicle.blocked = False
        return trip.still_wanted()

    def _end_h(self, vehicle: Vehicle, hours: float) -> float:
        world = self._world
        if world.time_h < world.storm_arrives_h:
            return world.time_h + hours / world.case.roads.storm_slowdown
        if isinstance(vehicle, CrewStatus):
            return world.case.crew[vehicle.name].finish_h(world.time_h, hours * self._travel_factor)
        return world.time_h + hours * self._travel_factor

    def _move(self, vehicle: Vehicle, road: str | None, node: str, end_h: float) -> Process[None]:
        vehicle.leg = self._simulation.emit(
            VehicleMoved(
                type=_MOVED[type(vehicle)],
                vehicle=vehicle.name,
                road=road,
                from_node=vehicle.node,
                to_node=node,
                until_h=end_h,
            )
        )
        vehicle.node = node
        yield self._simulation.until(end_h)
        vehicle.leg = None

    def _wait_for_a_way(self, vehicle: Vehicle) -> Process[None]:
        if not vehicle.blocked:
            vehicle.blocked = True
            self._simulation.emit(
                VehicleBlocked(
                    type=_BLOCKED[type(vehicle)],
                    vehicle=vehicle.name,
                    node=vehicle.node,
                )
            )
        yield self._simulation.until_stirred()

    def _report_road_speed(self) -> None:
        if self._world.time_h > 0 and self._world.travel_factor != self._travel_factor:
            self._world.travel_factor = self._travel_factor
            self._simulation.surprise(f"driving takes {self._travel_factor:.0%} of the usual time")
