"""Driving times on a map too large for a table of them all: only what is asked for is searched."""

from dataclasses import dataclass, replace
from functools import lru_cache
from hashlib import sha256
from threading import Lock
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from adapters.roads.shortest_paths import Arcs, PathWorkspace, search

Nodes = NDArray[np.int64]
Hours = NDArray[np.float64]

_TICK_H = 2.0**-40
"""Sums of whole ticks are exact, so a time is the same from whichever end it was searched."""
_SEARCHES_AT_ONCE = 32
"""Other threads wait for so many."""
_FEW = 16
"""A table with no more rows or columns than this is not worth keeping."""
_ENTRIES_KEPT = 20_000_000


@dataclass(frozen=True, eq=False)
class SearchedHours:
    """A `scenarios.network.roads.HoursOnDemand` between the nodes of a graph."""

    outward: Arcs
    inward: Arcs
    digest: bytes
    factor: float = 1.0

    @staticmethod
    def on(graph: csr_array) -> "SearchedHours":
        graph = graph.copy()
        graph.data = np.rint(graph.data / _TICK_H) * _TICK_H
        outward = Arcs.of(graph)
        digest = sha256(b"".join(array.tobytes() for array in outward[:3])).digest()
        return SearchedHours(outward, Arcs.of(graph.T.tocsr()), digest)

    def __mul__(self, factor: float) -> "SearchedHours":
        return replace(self, factor=self.factor * factor)

    def tobytes(self) -> bytes:
        return self.digest + repr(self.factor).encode()

    def table(self, origins: Nodes, destinations: Nodes) -> Hours:
        if min(len(origins), len(destinations)) <= _FEW:
            return self.factor * self._searched(origins, destinations)
        origins, rows = np.unique(origins, return_inverse=True)
        destinations, columns = np.unique(destinations, return_inverse=True)
        memory = self._memory
        with memory.lock:
            hours = memory.recall(origins, destinations)
            self._complete(hours, origins, destinations)
            memory.keep(_HoursTable(origins, destinations, hours))
        return self.factor * hours.take(rows, axis=0).take(columns, axis=1)

    def nearest(self, nodes: Nodes, others: Nodes, count: int, *, inward: bool) -> Hours:
        arcs, parts = self.inward if inward else self.outward, [np.zeros((0, count))]
        for first in range(0, len(nodes), _SEARCHES_AT_ONCE):
            hours = self._search(arcs, nodes[first : first + _SEARCHES_AT_ONCE], others, count)
            parts.append(np.sort(hours, axis=1)[:, :count].copy())
        return self.factor * np.vstack(parts)

    @property
    def _memory(self) -> "_Memory":
        return _memory_of(self.digest, len(self.outward.first) - 1)

    def _complete(self, hours: Hours, origins: Nodes, destinations: Nodes) -> None:
        """New origins take a search each, and so do new destinations."""
        rows = np.isnan(hours).mean(axis=1) > 0.5
        hours[rows] = self._searched(origins[rows], destinations)
        columns = np.isnan(hours).mean(axis=0) > 0.1
        hours[:, columns] = self._searched(origins, destinations[columns])
        rows = np.isnan(hours).any(axis=1)
        hours[rows] = self._searched(origins[rows], destinations)

    def _searched(self, origins: Nodes, destinations: Nodes) -> Hours:
        if len(origins) <= 2 * len(destinations):
            return self._search(self.outward, origins, destinations, len(destinations))
        return self._search(self.inward, destinations, origins, len(origins)).T

    def _search(self, arcs: Arcs, nodes: Nodes, targets: Nodes, count: int) -> Hours:
        hours, room = np.empty((len(nodes), len(targets))), self._memory.room
        for first in range(0, len(nodes), _SEARCHES_AT_ONCE):
            some = slice(first, first + _SEARCHES_AT_ONCE)
            search(arcs, room, nodes[some], targets, count, hours[some])
        return hours


class _HoursTable(NamedTuple):
    origins: Nodes
    destinations: Nodes
    hours: Hours


class _Memory:
    """The latest tables. A replan asks for nearly the same one as the plan before it."""

    def __init__(self, nodes: int) -> None:
        self.room, self.lock = PathWorkspace.of(nodes), Lock()
        self._tables: list[_HoursTable] = []

    def recall(self, origins: Nodes, destinations: Nodes) -> Hours:
        """NaN where it is not known. A table that is mostly asked for again gives up its place."""
        hours, kept = np.full((len(origins), len(destinations)), np.nan), []
        for table in self._tables:
            _, rows, old_rows = np.intersect1d(origins, table.origins, True, True)
            _, columns, old_columns = np.intersect1d(destinations, table.destinations, True, True)
            hours[np.ix_(rows, columns)] = table.hours[np.ix_(old_rows, old_columns)]
            if 2 * len(rows) * len(columns) < table.hours.size:
                kept.append(table)
        self._tables = kept
        return hours

    def keep(self, table: _HoursTable) -> None:
        self._tables.append(table)
        while sum(each.hours.size for each in self._tables) > _ENTRIES_KEPT:
            del self._tables[0]


@lru_cache(maxsize=2)
def _memory_of(digest: bytes, nodes: int) -> _Memory:
    """It belongs to the process, so that it outlasts the copies that are sent to a worker."""
    return _Memory(nodes)
