"""The road network, and the travel times that the optimiser sees of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from scenarios.values import Name, NonNegative, Positive, value


@value
class RoadNode:
    name: Name
    x_km: float
    y_km: float


@value
class Road:
    name: Name
    from_node: Name
    to_node: Name
    length_km: NonNegative
    speed_kmh: Positive
    """After the storm."""
    one_way: bool = False
    shape: tuple[tuple[float, float], ...] = ()
    """The bends between the two ends, in km, for maps."""


@value
class RoadNetwork:
    nodes: tuple[RoadNode, ...]
    roads: tuple[Road, ...]
    storm_slowdown: Positive = 2.0
    """How many times faster the roads are before the storm."""

    @cached_property
    def node(self) -> dict[str, RoadNode]:
        return {node.name: node for node in self.nodes}

    @cached_property
    def road(self) -> dict[str, Road]:
        return {road.name: road for road in self.roads}


def bus_place(bus: str) -> str:
    return f"bus:{bus}"


def gas_place(node: str) -> str:
    return f"gas:{node}"


def depot_place(depot: str) -> str:
    return f"depot:{depot}"


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """Shortest driving times between places; infinite where there is no way."""

    places: tuple[str, ...]
    hours: NDArray[np.float64]
    rows: tuple[int, ...] | None = None
    """Each place's row and column of `hours`, where places share them. By default, in order."""

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.places, self.rows or range(len(self.places)), strict=True))

    def between(self, origin: str, destination: str) -> float:
        return float(self.hours[self._index[origin], self._index[destination]])

    def table(self, origins: Sequence[str], destinations: Sequence[str]) -> NDArray[np.float64]:
        rows = [self._index[place] for place in origins]
        columns = [self._index[place] for place in destinations]
        return self.hours[np.ix_(rows, columns)]

    def scaled(self, factor: float) -> "TravelTimes":
        return TravelTimes(self.places, self.hours * factor, self.rows)
