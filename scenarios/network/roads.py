"""The road network, and the travel times that the optimiser sees of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from scenarios.values import Name, NonNegative, Positive, value

Hours = NDArray[np.float64]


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
    from_map: bool = False
    """They were taken from a map, in place of the case's own."""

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


class HoursOnDemand(Protocol):
    """Stands in for a table of hours that would be too large to hold."""

    def table(self, origins: NDArray[np.int64], destinations: NDArray[np.int64]) -> Hours: ...

    def nearest(
        self, nodes: NDArray[np.int64], others: NDArray[np.int64], count: int, *, inward: bool
    ) -> Hours: ...

    def __mul__(self, factor: float) -> "HoursOnDemand": ...

    def tobytes(self) -> bytes:
        """The same bytes for the same times."""


@dataclass(frozen=True, eq=False)
class _OrElse:
    """A `HoursOnDemand` that asks the second only where the first knows no way."""

    first: HoursOnDemand
    second: HoursOnDemand

    def table(self, origins: NDArray[np.int64], destinations: NDArray[np.int64]) -> Hours:
        return self._either(lambda hours: hours.table(origins, destinations))

    def nearest(
        self, nodes: NDArray[np.int64], others: NDArray[np.int64], count: int, *, inward: bool
    ) -> Hours:
        return np.sort(
            self._either(lambda hours: hours.nearest(nodes, others, count, inward=inward))
        )

    def __mul__(self, factor: float) -> "_OrElse":
        return _OrElse(self.first * factor, self.second * factor)

    def tobytes(self) -> bytes:
        return self.first.tobytes() + self.second.tobytes()

    def _either(self, asked: Callable[[HoursOnDemand], Hours]) -> Hours:
        hours = asked(self.first)
        return (
            np.where(no_way, asked(self.second), hours)
            if (no_way := np.isinf(hours)).any()
            else hours
        )


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """Shortest driving times between places; infinite where there is no way."""

    places: tuple[str, ...]
    hours: Hours | HoursOnDemand
    rows: tuple[int, ...] | None = None
    """Each place's row and column of `hours`, where places share them. By default, in order."""

    @cached_property
    def _index(self) -> dict[str, int]:
        return dict(zip(self.places, self.rows or range(len(self.places)), strict=True))

    def between(self, origin: str, destination: str) -> float:
        if isinstance(self.hours, np.ndarray):
            return float(self.hours[self._index[origin], self._index[destination]])
        return float(self.table([origin], [destination])[0, 0])

    def table(self, origins: Sequence[str], destinations: Sequence[str]) -> Hours:
        """On a large map, it costs a search for each origin or for each destination."""
        rows, columns = self._rows_of(origins), self._rows_of(destinations)
        if isinstance(self.hours, np.ndarray):
            return self.hours[np.ix_(rows, columns)]
        return self.hours.table(rows, columns)

    def nearest(
        self, places: Sequence[str], others: Sequence[str], count: int, *, inward: bool = False
    ) -> Hours:
        """For each place, its `count` shortest drives to the others, or `inward` from them."""
        if not isinstance(self.hours, np.ndarray):
            rows, columns = self._rows_of(places), self._rows_of(others)
            return self.hours.nearest(rows, columns, min(count, len(others)), inward=inward)
        hours = self.table(others, places).T if inward else self.table(places, others)
        return np.sort(hours, axis=1)[:, :count]

    def scaled(self, factor: float) -> "TravelTimes":
        return TravelTimes(self.places, self.hours * factor, self.rows)

    def or_else(self, other: "TravelTimes") -> "TravelTimes":
        """With the other's times where there is no way. Both are of one map and the same places."""
        if isinstance(self.hours, np.ndarray) or isinstance(other.hours, np.ndarray):
            here, there = (each.table(self.places, self.places) for each in (self, other))
            return TravelTimes(self.places, np.where(np.isinf(here), there, here))
        return TravelTimes(self.places, _OrElse(self.hours, other.hours), self.rows)

    def _rows_of(self, places: Sequence[str]) -> NDArray[np.int64]:
        return np.array([self._index[place] for place in places], np.int64)
