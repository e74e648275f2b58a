"""Loops and gas reach on random networks, against NetworkX."""

import random
from dataclasses import replace

import networkx as nx
import pytest

from scenarios.network.gas import GasNetwork, Pipe, Pump, Well
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.network.loops import loop_closers, loop_through

NAMES = "abcdefgh"


def random_pairs(draw):
    return {f"link-{i}": draw.sample(NAMES, 2) for i in range(draw.randint(3, 12))}


@pytest.mark.parametrize("seed", range(40))
def test_loops_are_the_cycles_with_the_sources_as_one_bus(seed):
    draw = random.Random(seed)
    pairs = random_pairs(draw)
    grid = Grid(
        buses=tuple(Bus(name=name, base_kv=10) for name in NAMES),
        lines=tuple(
            Line(name=name, from_bus=a, to_bus=b, r_ohm=1, x_ohm=1)
            for name, (a, b) in pairs.items()
        ),
        sources=(Source(bus="a"), Source(bus="b")),
    )
    open_lines = frozenset(draw.sample(sorted(pairs), 2))
    closed = [line for line in grid.lines if line.name not in open_lines]
    graph = nx.Graph([*(pairs[line.name] for line in closed), ("earth", "a"), ("earth", "b")])
    assert len(list(loop_closers(grid, open_lines))) == len(nx.cycle_basis(graph))
    normal = tuple(replace(line, normally_open=line.name in open_lines) for line in grid.lines)
    assert replace(grid, lines=normal).is_meshed == bool(nx.cycle_basis(graph))
    bridges = set(map(frozenset, nx.bridges(graph)))
    for line in closed:
        loop = loop_through(grid, line, open_lines, grid.source_buses)
        assert (loop is None) == (frozenset(pairs[line.name]) in bridges)
        if loop:
            round_trip = [*loop.buses, *["earth"] * loop.joins_sources, loop.buses[0]]
            assert nx.is_path(graph, round_trip)
            assert len(set(loop.buses)) == len(loop.lines) + loop.joins_sources


@pytest.mark.parametrize("seed", range(20))
def test_gas_passes_pipes_both_ways_and_pumps_one_way(seed):
    draw = random.Random(seed)
    ends = [{"name": n, "from_node": a, "to_node": b} for n, (a, b) in random_pairs(draw).items()]
    gas = GasNetwork(
        pipes=tuple(Pipe(**each, length_km=1, diameter_mm=100) for each in ends[::2]),
        pumps=tuple(Pump(**each, bus="1") for each in ends[1::2]),
        wells=(Well(node="a", pressure_bar=4),),
    )
    stopped = draw.choice(sorted(gas.link))
    graph = nx.DiGraph((k.from_node, k.to_node) for k in gas.link.values() if k.name != stopped)
    graph.add_edges_from((k.to_node, k.from_node) for k in gas.pipes if k.name != stopped)
    graph.add_node("a")
    hops = nx.shortest_path_length(graph, "a")
    assert [hops[node] for node in gas.trace_wells([stopped])] == sorted(hops.values())
