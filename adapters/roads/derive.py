"""Roads for a case that has none: lines mostly follow roads, so let the roads follow the lines."""

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from scenarios.network.grid import Bus, Grid
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.remarks import ROADS, Remark
from scenarios.resources.crews import Depot

SPEED_KMH = 20.0
DERIVED_ROADS = Remark(
    f"No roads were given, so they follow the line routes, "
    f"at {SPEED_KMH:.0f} km/h after the storm.",
    ROADS,
)


def roads_along_lines(grid: Grid, depots: Sequence[Depot] = ()) -> RoadNetwork:
    """A two-way road beside each line, and straight ones to the depots and between parts."""
    sites: dict[str, Bus | Depot] = {**{depot.name: depot for depot in depots}, **grid.bus}
    graph = nx.Graph()
    graph.add_nodes_from(sites)
    for line in sorted(grid.lines, key=grid.length_km, reverse=True):  # the shortest one stays
        graph.add_edge(line.from_bus, line.to_bus, length_km=grid.length_km(line))
    nodes = tuple(RoadNode(name=s.name, x_km=s.x_km, y_km=s.y_km) for s in sites.values())
    graph.add_weighted_edges_from(list(_links(graph, nodes)), weight="length_km")
    roads: dict[str, Road] = {}
    for start, end, length_km in graph.edges(data="length_km"):
        name = f"{start}-{end}"
        while name in roads:  # bus names may hold hyphens themselves
            name += "'"
        roads[name] = Road(
            name=name, from_node=start, to_node=end, length_km=length_km, speed_kmh=SPEED_KMH
        )
    return RoadNetwork(nodes=nodes, roads=tuple(roads.values()))


def _links(graph: nx.Graph, nodes: Sequence[RoadNode]) -> Iterator[tuple[str, str, float]]:
    """Join each part, the largest first, to the nearest node of those joined before it."""
    places = np.array([complex(node.x_km, node.y_km) for node in nodes])
    index = {node.name: number for number, node in enumerate(nodes)}
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    joined, *others = (sorted(index[name] for name in part) for part in parts)
    for part in others:
        gaps_km = np.abs(places[part][:, None] - places[joined])
        own, other = np.unravel_index(gaps_km.argmin(), gaps_km.shape)
        yield nodes[part[own]].name, nodes[joined[other]].name, float(gaps_km[own, other])
        joined += part
