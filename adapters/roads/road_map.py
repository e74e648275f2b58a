"""Quickest ways over a case's roads, at the speeds that hold after the storm."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType

import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from scenarios import Case, InputError
from scenarios.roads import RoadNetwork, TravelTimes, bus_place, depot_place, gas_place

_SEARCHES_AT_ONCE = 64  # each returns a time for every node of the map
_CLOSURE_SETS_KEPT = 8


@dataclass(frozen=True)
class Leg:
    """One road, driven one way."""

    road: str
    from_node: str
    to_node: str
    length_km: float
    hours: float


class RoadMap:
    """A case's roads as an OSMnx graph, with every bus, gas node and depot snapped to it."""

    def __init__(self, case: Case) -> None:
        if not case.roads.nodes:
            raise InputError(f"the case '{case.name}' has no roads")
        self.roads = case.roads
        self.graph = road_graph(case.roads)
        self._node_of = _snap(case, self.graph)
        self._open: dict[frozenset[str], _OpenRoads] = {}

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
        further = [node for node in dict.fromkeys(extra.values()) if node not in roads.stops]
        row = {node: index for index, node in enumerate([*roads.stops, *further])}
        node_of = {**self._node_of, **extra}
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
            self._open[closed] = _OpenRoads(self.graph, closed, list(self._node_of.values()))
        return self._open[closed]


def road_graph(roads: RoadNetwork) -> nx.MultiDiGraph:
    """The roads as OSMnx wants them: numbered nodes, and metres, km/h and seconds."""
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


def _snap(case: Case, graph: nx.MultiDiGraph) -> dict[str, str]:
    """A place's own node, or else the nearest one that can be both reached and left."""
    core = max(nx.strongly_connected_components(graph), key=len)
    nodes = [case.roads.nodes[number] for number in sorted(core)]
    points = np.array([complex(node.x_km, node.y_km) for node in nodes])

    def nearest(x_km: float, y_km: float) -> str:
        return nodes[np.abs(points - complex(x_km, y_km)).argmin()].name

    return {
        place: own if own in case.roads.node else nearest(x_km, y_km)
        for place, own, x_km, y_km in assets(case)
    }


class _OpenRoads:
    """What is left of the graph under one set of closures.

    SciPy searches it, many times faster than the NetworkX search behind `osmnx.shortest_path`.
    """

    def __init__(self, graph: nx.MultiDiGraph, closed: frozenset[str], stops: list[str]) -> None:
        self.stops = dict.fromkeys(stops)
        self._index = {name: number for number, name in graph.nodes(data="name")}
        self._legs: dict[tuple[int, int], Leg] = {}
        for start, end, leg in graph.edges(data="leg"):
            rival = self._legs.get((start, end))
            if leg.road not in closed and (rival is None or leg.hours < rival.hours):
                self._legs[start, end] = leg
        starts, finishes = np.array(list(self._legs), dtype=np.int32).reshape(-1, 2).T
        hours = np.array([leg.hours for leg in self._legs.values()], dtype=float)
        self._hours = csr_array((hours, (starts, finishes)), shape=(len(graph), len(graph)))

    def route(self, origin: str, destination: str) -> list[Leg] | None:
        start, node = self._index[origin], self._index[destination]
        _, before = dijkstra(self._hours, indices=start, return_predecessors=True)
        legs = []
        while node != start:
            if before[node] < 0:
                return None
            legs.append(self._legs[before[node], node])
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
