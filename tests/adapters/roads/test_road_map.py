import pickle
import random
from dataclasses import replace
from itertools import pairwise, product
from math import inf

import networkx as nx
import pytest

from adapters.roads import RoadMap
from adapters.roads.derive import roads_along_lines
from scenarios.network.roads import Road, RoadNetwork, RoadNode
from scenarios.resources.crews import Depot


def with_roads(case, nodes, roads):
    nodes = tuple(RoadNode(name=name, x_km=x, y_km=y) for name, (x, y) in nodes.items())
    roads = tuple(
        Road(name=f"r{n}", from_node=a, to_node=b, length_km=km, speed_kmh=10, one_way=one_way)
        for n, (a, b, km, one_way) in enumerate(roads)
    )
    return replace(case, roads=RoadNetwork(nodes=nodes, roads=roads))


def test_paper69_is_between_12_minutes_and_two_and_a_half_hours_from_its_depot(paper69):
    road_map = RoadMap(paper69)
    buses = [f"bus:{bus}" for bus in paper69.grid.bus]
    hours = road_map.travel_times().table(["depot:depot"], buses)
    assert (hours.min(), hours.max()) == pytest.approx((0.2, 2.5), abs=1e-4)
    assert road_map.node_of("bus:2") == "2"
    assert road_map.node_of("gas:4") == "50"  # the nearest, not the bus of the same name


def random_roads(case, draw, size):
    nodes = {f"n{n}": (draw.uniform(0, 20), draw.uniform(-3, 3)) for n in range(size)}
    roads = [
        (*draw.choices(list(nodes), k=2), draw.choice([0, 1, 1, 2.3]), draw.random() < 0.5)
        for _ in range(7 * size // 3)
    ]
    return with_roads(case, nodes, roads), list(nodes)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("on_demand", [False, True])
def test_routes_and_times_agree_with_each_other_and_with_networkx(
    monkeypatch, paper69, seed, on_demand
):
    if on_demand:
        monkeypatch.setattr("adapters.roads.road_map._MOST_TABULATED", 0)
    draw = random.Random(seed)
    case, nodes = random_roads(paper69, draw, 15)
    road_map = RoadMap(case)
    closed = frozenset(f"r{n}" for n in draw.sample(range(35), 8))
    travel = road_map.travel_times(closed, {node: node for node in nodes})
    graph = nx.relabel_nodes(road_map.graph, dict(enumerate(nodes)))
    edges = list(graph.edges(keys=True, data="osmid"))
    graph.remove_edges_from(edge[:3] for edge in edges if edge[3] in closed)
    seconds = dict(nx.all_pairs_dijkstra_path_length(graph, weight="travel_time"))
    for start, end in product(nodes, nodes):
        legs = road_map.route(start, end, closed)
        assert travel.between(start, end) == pytest.approx(seconds[start].get(end, inf) / 3600)
        if legs is None:
            assert travel.between(start, end) == inf
            continue
        assert sum(leg.hours for leg in legs) == pytest.approx(travel.between(start, end), 1e-11)
        assert [start, *(leg.to_node for leg in legs)] == [*(leg.from_node for leg in legs), end]
        assert not closed & {leg.road for leg in legs}


@pytest.mark.parametrize("seed", range(4))
def test_times_on_demand_match_the_full_table_whatever_was_asked_before(monkeypatch, paper69, seed):
    draw = random.Random(seed)
    case, nodes = random_roads(paper69, draw, 120)
    extra = {node: node for node in nodes}
    full = RoadMap(case).travel_times(extra=extra).scaled(1.5)
    monkeypatch.setattr("adapters.roads.road_map._MOST_TABULATED", 0)
    searched = pickle.loads(pickle.dumps(RoadMap(case).travel_times(extra=extra).scaled(1.5)))
    origins, destinations = draw.choices(nodes, k=60), draw.choices(nodes, k=50)
    for _ in range(6):
        origins = origins[5:] + draw.choices(nodes, k=5)
        destinations = destinations[3:] + draw.choices(nodes, k=9)
        table = searched.table(origins, destinations)
        assert table == pytest.approx(full.table(origins, destinations))
        assert table[-1].tolist() == [searched.between(origins[-1], end) for end in destinations]
    for inward in (False, True):
        nearest = searched.nearest(origins, destinations, 3, inward=inward)
        assert nearest == pytest.approx(full.nearest(origins, destinations, 3, inward=inward))


def test_assets_avoid_nodes_that_cannot_be_reached_or_left(paper69):
    nodes = {"trap": (0, 0), "spring": (0, 0.1), "a": (0, 9), "b": (0, 10)}
    roads = [("a", "b", 1, False), ("a", "trap", 9, True), ("spring", "a", 9, True)]
    assert RoadMap(with_roads(paper69, nodes, roads)).node_of("bus:1") == "a"


def test_a_leg_is_drawn_in_the_direction_that_it_is_driven(paper69):
    case = with_roads(paper69, {"a": (0, 0), "b": (2, 0)}, [("a", "b", 3, False)])
    bent = replace(case.roads.roads[0], shape=((0.5, 1), (1.5, 1)))
    road_map = RoadMap(replace(case, roads=replace(case.roads, roads=(bent,))))
    [leg] = road_map.route("b", "a")
    assert road_map.points(leg) == [(2, 0), (1.5, 1), (0.5, 1), (0, 0)]


def test_osmnx_finds_the_same_way_on_the_graph(paper69):
    import osmnx

    road_map = RoadMap(paper69)
    names = [node.name for node in paper69.roads.nodes]
    ends = names.index("depot"), names.index("46")
    nodes = [names[n] for n in osmnx.shortest_path(road_map.graph, *ends, weight="travel_time")]
    legs = road_map.route("depot", "46")
    assert [(leg.from_node, leg.to_node) for leg in legs] == list(pairwise(nodes))


def test_derived_roads_follow_the_lines_and_join_separate_parts(paper69):
    lines = tuple(line for line in paper69.grid.lines if line.name != "28-29")
    grid, depots = replace(paper69.grid, lines=lines), (Depot(name="yard", x_km=-3, y_km=-4),)
    case = replace(paper69, grid=grid, depots=depots, roads=roads_along_lines(grid, depots))
    travel = RoadMap(case).travel_times()
    assert travel.between("bus:1", "bus:5") == pytest.approx(3 / 20)
    assert travel.between("depot:yard", "bus:30") == pytest.approx((4.5**2 + 1.75**2) ** 0.5 / 20)
    assert travel.hours.max() < inf
