"""Groups of neighbouring feeders. A substation holds its voltage, so no area affects another."""

from heapq import heapify, heappop, heappush

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from optimizer.search.instance.network import Network
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import new_flow, solve_all

MOST_BUSES = 1200
"""Feeders are not joined into a larger area than this. A tie between two areas stays open."""


class Area:
    """Its buses, links and blocks are listed by their numbers in the network, and its own arrays
    count them from 0. It holds a copy of each source's bus that it touches."""

    def __init__(self, network: Network, links: Ints) -> None:
        wires, self.links = network.wires, links
        self.buses, ends = np.unique(wires.ends[links].ravel(), return_inverse=True)
        self.blocks, self.block = np.unique(network.block[self.buses], return_inverse=True)
        by_bus = np.argsort(ends, kind="stable")
        self.wires = wires._replace(
            first=np.searchsorted(ends[by_bus], np.arange(len(self.buses) + 1)),
            link_at=by_bus // 2,
            ends=ends.reshape(-1, 2),
            series=wires.series[links],
            limits_pu=wires.limits_pu[self.buses],
            key=wires.key[links],
        )
        self.source_v, self.flow = network.source_v[self.buses], new_flow(len(self.buses))

    def solve(self, closed: Flags, source_v: Floats, p_mw: Floats, q_mvar: Floats) -> Floats:
        """The readings of several states, one a row, which share their sources."""
        readings = np.empty((len(closed), 5, len(self.buses)))
        closed, sources = np.ascontiguousarray(closed), np.tile(source_v, (len(closed), 1))
        p_mw, q_mvar = np.ascontiguousarray(p_mw), np.ascontiguousarray(q_mvar)
        solve_all(self.wires, self.flow, closed, sources, p_mw, q_mvar, readings)
        return readings


def areas_of(network: Network) -> list[Area]:
    ends, is_source = network.wires.ends, network.source_v > 0
    inner = ~is_source[ends].any(axis=1)
    feeder = _components(len(is_source), ends[inner & ~network.is_tie])
    ties = np.flatnonzero(inner & network.is_tie)
    joins = _within_size(feeder[ends[ties]], np.bincount(feeder)) | network.closed_now[ties]
    joins |= network.is_fixed[ties]
    group = _components(feeder.max() + 1, feeder[ends[ties[joins]]])[feeder]
    at_ends = np.where(is_source[ends], -1, group[ends])
    links = np.flatnonzero(np.where(inner, np.ptp(at_ends, axis=1) == 0, at_ends.max(axis=1) >= 0))
    links = links[np.argsort(at_ends[links].max(axis=1), kind="stable")]
    firsts = np.flatnonzero(np.diff(at_ends[links].max(axis=1))) + 1
    return [Area(network, part) for part in np.split(links, firsts) if len(part)]


def _components(count: int, pairs: Ints) -> Ints:
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _within_size(pairs: Ints, buses: Ints) -> Flags:
    """The ties that join feeders. The smallest groups go first, so that few are left alone, and a
    feeder that is too large itself still takes on small neighbours."""
    size, group, ends = buses.tolist(), list(range(len(buses))), pairs.tolist()
    joins, queue = np.zeros(len(pairs), bool), [(0, tie) for tie in range(len(pairs))]
    heapify(queue)

    def leader(feeder: int) -> int:
        while group[feeder] != feeder:
            feeder = group[feeder]
        return feeder

    while queue:
        queued, tie = heappop(queue)
        one, other = sorted(map(leader, ends[tie]), key=size.__getitem__)
        if one != other and queued < size[one]:
            heappush(queue, (size[one], tie))
        elif one != other and (size[one] + size[other] <= MOST_BUSES or size[one] == buses[one]):
            joins[tie], group[one], size[other] = True, other, size[one] + size[other]
    return joins
