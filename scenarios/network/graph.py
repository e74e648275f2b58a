"""The search that answers what can be reached from where, in any kind of network."""

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(
    starts: Iterable[Vertex], neighbours: Callable[[Vertex], Iterable[Vertex]]
) -> dict[Vertex, None]:
    """The starts and all that they lead to, nearest first."""
    reached = dict.fromkeys(starts)
    frontier = list(reached)
    for vertex in frontier:
        for end in neighbours(vertex):
            if end not in reached:
                reached[end] = None
                frontier.append(end)
    return reached
