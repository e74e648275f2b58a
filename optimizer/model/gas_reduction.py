"""A large gas network in districts, each of which sheds its load evenly."""

from collections import defaultdict
from collections.abc import Container, Iterable
from heapq import heappop, heappush

from scenarios.network.gas import GasNetwork

MOST_NODES = 40
"""A network with more is cut into about this many districts."""


def districts(
    gas: GasNetwork, roots: Iterable[str], stopped: Container[str], alone: Container[str]
) -> dict[str, str]:
    """By each node that whole pipes join to one of `roots`: the node that heads its district.

    Districts are smaller far from the roots, where shedding does most. Those `alone` share none.
    """
    parent, distance = _least_friction_tree(gas, roots, stopped)
    if len(parent) <= MOST_NODES:
        return {node: node for node in parent}
    furthest = max(distance.values()) or 1.0
    weight = {n: gas.node[n].demand_m3h * (0.1 + distance[n] / furthest) for n in parent}
    full = sum(weight.values()) / MOST_NODES
    heads = set()
    for node, above in reversed(parent.items()):
        if above is None or node in alone or above in alone or weight[node] > full:
            heads.add(node)
        else:
            weight[above] += weight[node]
    head: dict[str, str] = {}
    for node, above in parent.items():
        head[node] = node if above is None or node in heads else head[above]
    return head


def _least_friction_tree(
    gas: GasNetwork, roots: Iterable[str], stopped: Container[str]
) -> tuple[dict[str, str | None], dict[str, float]]:
    """Each node's parent, parents first, and its distance by length over bore to the fifth."""
    ways = defaultdict(list)
    for pipe in gas.pipes:
        if pipe.name not in stopped:
            friction = pipe.length_km / pipe.diameter_mm**5
            ways[pipe.from_node].append((pipe.to_node, friction))
            ways[pipe.to_node].append((pipe.from_node, friction))
    parent: dict[str, str | None] = {}
    distance: dict[str, float] = {}
    frontier = sorted((0.0, "", root) for root in roots)
    while frontier:
        far, above, node = heappop(frontier)
        if node not in parent:
            parent[node], distance[node] = above or None, far
            for end, friction in ways[node]:
                heappush(frontier, (far + friction, node, end))
    return parent, distance
