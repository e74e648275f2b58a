"""Shortest paths that stop as soon as they have found what was asked for, compiled.

SciPy's search costs as much as the whole map even when its targets are next door.
"""

from contextlib import suppress
from math import inf
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.sparse import csr_array


class Arcs(NamedTuple):
    """Those that leave node n are `first[n] : first[n + 1]`."""

    first: NDArray[np.int32]
    head: NDArray[np.int32]
    hours: NDArray[np.float64]
    stride_h: float
    """How far the search's front advances in one pass."""

    @staticmethod
    def of(graph: csr_array) -> "Arcs":
        stride_h = float(graph.data.mean()) if graph.nnz else 0.0
        return Arcs(
            graph.indptr.astype(np.int32), graph.indices.astype(np.int32), graph.data, stride_h
        )


class PathWorkspace(NamedTuple):
    """By node. A search leaves it as it found it, so it costs only what it visits."""

    hours: NDArray[np.float64]
    is_queued: NDArray[np.bool_]
    wanted: NDArray[np.int32]
    lists: NDArray[np.int32]

    @staticmethod
    def of(nodes: int) -> "PathWorkspace":
        flags, counts = np.zeros(nodes, bool), np.zeros(nodes, np.int32)
        return PathWorkspace(np.full(nodes, inf), flags, counts, np.zeros((3, nodes), np.int32))


@njit
def search(
    arcs: Arcs,
    room: PathWorkspace,
    origins: NDArray[np.int64],
    targets: NDArray[np.int64],
    count: int,
    found_h: NDArray[np.float64],
) -> None:
    """Fill in the hours from each origin to at least its `count` nearest targets; to the others
    they may be infinite.

    Each pass takes all queued nodes within a stride of the nearest, which needs no heap.
    """
    hours, is_queued, wanted = room.hours, room.is_queued, room.wanted
    front, behind, seen = room.lists[0], room.lists[1], room.lists[2]
    for target in targets:
        wanted[target] += 1
    for row, origin in enumerate(origins):
        hours[origin], front[0], seen[0] = 0.0, origin, origin
        queued, visited, reached, nearest_h, enough_h = 1, 1, wanted[origin], 0.0, inf
        while queued and nearest_h < enough_h:
            limit_h, nearest_h, kept = nearest_h + arcs.stride_h, inf, 0
            for i in range(queued):
                node = front[i]
                if hours[node] > limit_h:
                    behind[kept], nearest_h, kept = node, min(nearest_h, hours[node]), kept + 1
                    continue
                is_queued[node] = False
                for arc in range(arcs.first[node], arcs.first[node + 1]):
                    head, time_h = arcs.head[arc], hours[node] + arcs.hours[arc]
                    if time_h < hours[head]:
                        if hours[head] == inf:
                            seen[visited], visited = head, visited + 1
                            reached += wanted[head]
                        hours[head], nearest_h = time_h, min(nearest_h, time_h)
                        if not is_queued[head]:
                            is_queued[head], behind[kept], kept = True, head, kept + 1
            front, behind, queued = behind, front, kept
            if reached >= count and enough_h == inf:
                enough_h = 0.0
                for target in targets:
                    enough_h = max(enough_h, hours[target] if hours[target] < inf else 0.0)
        for column, target in enumerate(targets):
            found_h[row, column] = hours[target] if hours[target] <= enough_h else inf
        for i in range(visited):
            hours[seen[i]], is_queued[seen[i]] = inf, False
    for target in targets:
        wanted[target] = 0


with suppress(RuntimeError):  # no folder that numba knows of can be written to
    search.enable_caching()
