"""Quickest ways over a case's roads, at the speeds that hold after the storm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, isinf
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from scenarios import Case, InputError
from scenarios.network.roads import (
    HoursOnDemand,
    RoadNetwork,
    TravelTimes,
    bus_place,
    depot_place,
    gas_place,
)

if TYPE_CHECKING:
    import networkx as nx

_SEARCHES_AT_ONCE = 64  # each returns a time for every node of the map
_CLOSURE_SETS_KEPT = 8
_MOST_TABULATED = 1000
"""With more road nodes in use than this, times are searched as they are asked for."""
_NEAREST_TRIED = 8


@dataclass(frozen=True)
class Leg:
    """One road, driven one way."""

    road: str
    from_node: str
    to_node: str
    length_km: float
    hours: float


class RoadMap:
    """A case's roads, with every bus, gas node and depot snapped to them."""

    def __init__(self, case: Case) -> None:
        if not case.roads.nodes:
            raise InputError(f"the case '{case.name}' has no roads")
        self.roads = case.roads
        self._lanes = _Lanes(case.roads)
        self._node_of = _snap(case, self._lanes)
        self._open: dict[frozenset[str], _OpenRoads] = {}

    @cached_property
    def graph(self) -> "nx.MultiDiGraph":
        return road_graph(self.roads)

    def node_of(self, place: str) -> str:
        return self._node_of[place]

    def route(
        self, origin_node: str, destination_node: str, closed: frozenset[str] = frozenset()
    ) -> list[Leg] | None:
        """The quickest way that avoids the closed roads; None if there is none."""
        return self._without(closed).route(origin_node, destination_node)

    def travel_times(
        self, closed: frozenset[str] = frozenset(), extra: Mapping[str, str] = MappingProxyType({})
    ) -> TravelTimes:
        """Times between all of the case's places, and `extra` ones given by their road nodes."""
        roads = self._without(closed)
        node_of = {**self._node_of, **extra}
        if roads.on_demand:
            rows = tuple(map(self._lanes.number.__getitem__, node_of.values()))
            return TravelTimes(tuple(node_of), roads.on_demand, rows)
        further = [node for node in dict.fromkeys(extra.values()) if node not in roads.stops]
        row = {node: index for index, node in enumerate([*roads.stops, *further])}
        rows = tuple(row[node] for node in node_of.values())
        return TravelTimes(tuple(node_of), roads.table_with(further), rows)

    def points(self, leg: Leg) -> list[tuple[float, float]]:
        """The course of a leg in km, from its start to its end."""
        road = self.roads.road[leg.road]
        start, end = self.roads.node[road.from_node], self.roads.node[road.to_node]
        points = [(start.x_km, start.y_km), *road.shape, (end.x_km, end.y_km)]
        return points if leg.from_node == road.from_node else points[::-1]

    def _without(self, closed: frozenset[str]) -> "_OpenRoads":
        closed = frozenset(closed)
        if closed not in self._open:
            if len(self._open) == _CLOSURE_SETS_KEPT:
                del self._open[next(iter(self._open))]
            self._open[closed] = _OpenRoads(self._lanes, closed, list(self._node_of.values()))
        return self._open[closed]


def road_graph(roads: RoadNetwork) -> "nx.MultiDiGraph":
    """The roads as OSMnx wants them: numbered nodes, and metres, km/h and seconds."""
    import networkx as nx

    graph = nx.MultiDiGraph(crs="+proj=aeqd +datum=WGS84 +units=m", simplified=True)
    number = {node.name: index for index, node in enumerate(roads.nodes)}
    for node in roads.nodes:
        graph.add_node(number[node.name], name=node.name, x=1000 * node.x_km, y=1000 * node.y_km)
    for road in roads.roads:
        hours = road.length_km / road.speed_kmh
        ends = (road.from_node, road.to_node)
        for start, end in [ends] if road.one_way else [ends, ends[::-1]]:
            graph.add_edge(
                number[start],
                number[end],
                osmid=road.name,
                oneway=road.one_way,
                length=1000 * road.length_km,
                speed_kph=road.speed_kmh,
                travel_time=3600 * hours,
                leg=Leg(road.name, start, end, road.length_km, hours),
            )
    return graph


def assets(case: Case) -> Iterator[tuple[str, str, float, float]]:
    """Each place, with the name of the road node that would be its own, and its x and y."""
    for depot in case.depots:
        yield depot_place(depot.name), depot.name, depot.x_km, depot.y_km
    for bus in case.grid.buses:
        yield bus_place(bus.name), bus.name, bus.x_km, bus.y_km
    for node in case.gas.nodes:
        yield gas_place(node.name), gas_place(node.name), node.x_km, node.y_km


class _Lanes:
    """Each road in each direction that it may be driven, by start, then end, then time."""

    def __init__(self, network: RoadNetwork) -> None:
        self.network = network
        self.number = number = {node.name: i for i, node in enumerate(network.nodes)}
        roads = network.roads
        ends = np.array([(number[r.from_node], number[r.to_node]) for r in roads], np.int32)
        two_way = np.flatnonzero([not road.one_way for road in roads])
        start, end = np.vstack([ends.reshape(-1, 2), ends.reshape(-1, 2)[two_way, ::-1]]).T
        road = np.append(np.arange(len(roads)), two_way)
        hours = np.array([road.length_km / road.speed_kmh for road in roads], float)[road]
        order = np.lexsort((road, hours, end, start))
        self.start, self.end, self.road, self.hours = (a[order] for a in (start, end, road, hours))

    def quickest(self, closed: frozenset[str]) -> NDArray[np.int64]:
        """Of those that are open, one for each pair of nodes."""
        is_open = np.array([road.name not in closed for road in self.network.roads], bool)
        lanes = np.flatnonzero(is_open[self.road])
        is_new = np.diff(self.start[lanes], prepend=-1) | np.diff(self.end[lanes], prepend=-1)
        return lanes[is_new != 0]

    def matrix(self, lanes: NDArray[np.int64]) -> csr_array:
        """Its entries are in the lanes' order."""
        nodes = len(self.number)
        first = np.searchsorted(self.start[lanes], np.arange(nodes + 1)).astype(np.int32)
        return csr_array((self.hours[lanes], self.end[lanes], first), shape=(nodes, nodes))

    def leg(self, lane: int) -> Leg:
        road, nodes = self.network.roads[self.road[lane]], self.network.nodes
        start, end = nodes[self.start[lane]].name, nodes[self.end[lane]].name
        return Leg(road.name, start, end, road.length_km, float(self.hours[lane]))


def _snap(case: Case, lanes: _Lanes) -> dict[str, str]:
    """A place's own node, or else the nearest one that can be both reached and left."""
    _, part = connected_components(lanes.matrix(lanes.quickest(frozenset())), connection="strong")
    core = [case.roads.nodes[i] for i in np.flatnonzero(part == np.bincount(part).argmax())]
    points = np.array([(node.x_km, node.y_km) for node in core])
    places = list(assets(case))
    spots = np.array([place[2:] for place in places])
    _, near = KDTree(points).query(spots, range(1, 1 + min(_NEAREST_TRIED, len(core))))
    near.sort(axis=1)  # of nodes that are equally near, the first counts
    distance = np.hypot(*(points[near] - spots[:, None]).T).T
    nearest = near[np.arange(len(near)), distance.argmin(axis=1)].tolist()
    return {
        place: own if own in lanes.number else core[node].name
        for (place, own, _, _), node in zip(places, nearest, strict=True)
    }


class _OpenRoads:
    """What is left of the roads under one set of closures.

    SciPy searches it, many times faster than the NetworkX search behind `osmnx.shortest_path`.
    """

    def __init__(self, lanes: _Lanes, closed: frozenset[str], stops: list[str]) -> None:
        self.stops = dict.fromkeys(stops)
        self._index, self._lanes, self._open = lanes.number, lanes, lanes.quickest(closed)
        self._hours = lanes.matrix(self._open)

    @cached_property
    def on_demand(self) -> HoursOnDemand | None:
        if len(self.stops) <= _MOST_TABULATED:
            return None
        from adapters.roads.on_demand import SearchedHours  # numba is slow to import

        return SearchedHours.on(self._hours)

    def route(self, origin: str, destination: str) -> list[Leg] | None:
        start, node, limit_h = self._index[origin], self._index[destination], inf
        if self.on_demand:
            limit_h = self.on_demand.table(np.array([start]), np.array([node]))[0, 0] + 1e-6
            if isinf(limit_h):
                return None
        _, before = dijkstra(self._hours, indices=start, return_predecessors=True, limit=limit_h)
        legs = []
        while node != start:
            if before[node] < 0:
                return None
            first, last = self._hours.indptr[before[node] : before[node] + 2]
            entry = first + np.searchsorted(self._hours.indices[first:last], node)
            legs.append(self._lanes.leg(self._open[entry]))
            node = before[node]
        return legs[::-1]

    def table_with(self, further: Sequence[str]) -> NDArray[np.float64]:
        """Times between the stops and then the `further` nodes."""
        if not further:
            return self._table
        stops = list(self.stops)
        inward = self._search(self._hours.T, further, stops).T
        outward = self._search(self._hours, further, [*stops, *further])
        return np.block([[self._table, inward], [outward]])

    @cached_property
    def _table(self) -> NDArray[np.float64]:
        table = self._search(self._hours, list(self.stops), list(self.stops))
        table.flags.writeable = False  # every caller shares it
        return table

    def _search(
        self, hours: csr_array, origins: Sequence[str], destinations: Sequence[str]
    ) -> NDArray[np.float64]:
        rows = [self._index[node] for node in origins]
        columns = [self._index[node] for node in destinations]
        return np.vstack(
            [
                dijkstra(hours, indices=rows[first : first + _SEARCHES_AT_ONCE])[:, columns]
                for first in range(0, len(rows), _SEARCHES_AT_ONCE)
            ]
        )
