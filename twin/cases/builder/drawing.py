"""Coordinates for a network that came with none."""

from cmath import rect
from collections.abc import Iterable, Sequence
from math import tau

import networkx as nx
import numpy as np

SPAN_KM = 0.4
"""The length of a link whose own is not known."""

_SHORTEST_KM = 0.05
_MOST_NODES_TO_RELAX = 700  # relaxing takes time and memory by the square of the nodes

Link = tuple[str, str, float | None]


def draw(nodes: Sequence[str], links: Iterable[Link], roots: Sequence[str]) -> dict[str, complex]:
    """Each node's position in km, with the first root at 0 and each link near its length."""
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    for start, end, length_km in links:
        km = SPAN_KM if length_km is None else max(length_km, _SHORTEST_KM)
        graph.add_edge(start, end, weight=km)
    for part in list(nx.connected_components(graph)):
        if roots[0] not in part:
            graph.add_edge(roots[0], min(part.intersection(roots) or part), weight=3 * SPAN_KM)
    at = _fanned_out(graph, roots[0])
    if 2 < len(graph) <= _MOST_NODES_TO_RELAX:
        at = _relaxed(graph, at)
    return {node: at[node] - at[roots[0]] for node in nodes}


def _fanned_out(graph: nx.Graph, root: str) -> dict[str, complex]:
    """Each branch of a spanning tree gets a wedge by its size, so that no two cross."""
    tree = nx.bfs_tree(graph, root)
    size = dict.fromkeys(tree, 1)
    for parent, child in reversed(list(tree.edges)):
        size[parent] += size[child]
    at, wedge = {root: 0j}, {root: (-tau / 4, tau / 2)}
    for parent in tree:
        start, width = wedge[parent]
        for child in tree[parent]:
            share = width * size[child] / (size[parent] - 1)
            at[child] = at[parent] + rect(graph[parent][child]["weight"], start + share / 2)
            wedge[child] = start, share
            start += share
    return at


def _relaxed(graph: nx.Graph, start: dict[str, complex]) -> dict[str, complex]:
    """Kamada and Kawai's springs, which also bring the two ends of each tie together."""
    points = nx.kamada_kawai_layout(graph, pos={n: (z.real, z.imag) for n, z in start.items()})
    at = {node: complex(*point) for node, point in points.items()}
    scale = np.median([km / abs(at[a] - at[b]) for a, b, km in graph.edges(data="weight")])
    return {node: point * float(scale) for node, point in at.items()}


def to_scale(drawing: dict[str, complex], links: Sequence[Link]) -> dict[str, complex]:
    """A drawing in unknown units, about its middle and in km."""
    drawn = [
        (km, abs(drawing[start] - drawing[end]))
        for start, end, km in links
        if start in drawing and end in drawing and drawing[start] != drawing[end]
    ]
    ratios = [km / length for km, length in drawn if km] or [SPAN_KM / n for _, n in drawn]
    scale = float(np.median(ratios)) if ratios else 1.0
    middle = sum(drawing.values()) / len(drawing)
    return {node: (point - middle) * scale for node, point in drawing.items()}


def completed(
    known: dict[str, complex], nodes: Sequence[str], links: Iterable[Link]
) -> dict[str, complex]:
    """A node with no position takes that of the nearest one along the links."""
    graph = nx.Graph((start, end) for start, end, _ in links)
    at = dict(known)
    frontier = [node for node in at if node in graph]
    for node in frontier:
        for neighbour in graph[node]:
            if neighbour not in at:
                at[neighbour] = at[node]
                frontier.append(neighbour)
    middle = sum(known.values()) / len(known)
    return {node: at.get(node, middle) for node in nodes}
