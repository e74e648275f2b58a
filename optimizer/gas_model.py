"""The gas network as the search and the Pyomo model both see it: radial, small and linear.

Pressures are absolute and squared, in bar². A state is sound when every flow is within its
node's `max_flow_m3h`, and `pressures_bar2` is at or above `floors_bar2` on every fed node.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from optimizer.gas_reduction import reduced, with_loops_counted
from optimizer.gas_tree import Friction, Tree, flows_m3h, heads, spanning_tree, squared
from scenarios import Case
from scenarios.gas import GasNetwork, Pump
from scenarios.resources import Generator

SECANTS = 8
"""For each pipe. They overstate its drop by at most 1 / (4 · SECANTS²) of the drop when full."""


class Member(NamedTuple):
    """A real node that a node of the model stands for."""

    name: str
    demand_m3h: float
    min_bar: float
    below_bar2: float = 0.0
    """How far below the model's node it stands at peak flow."""


@dataclass(frozen=True)
class Node:
    """A node, with the link that feeds it."""

    name: str
    parent: int | None
    """An index into `GasModel.nodes`; None at a well."""
    link: str | None
    """The pipe or pump; None at a well, and for a run of pipes that cannot break."""
    pump: Pump | None
    max_flow_m3h: float
    """Into this node. It is finite: never more than can be drawn here and beyond."""
    secants: tuple[tuple[float, float], ...]
    """Slopes and intercepts. A pipe's drop is the greatest of `slope · flow + intercept`."""
    ceiling_bar2: float
    """The well's pressure, or the most that the nearest pump may give. Nothing here is higher."""
    members: tuple[Member, ...]

    @cached_property
    def demand_m3h(self) -> float:
        """Nominal; the profile scales it."""
        return sum(member.demand_m3h for member in self.members)

    def drop_bar2(self, flow_m3h: float) -> float:
        return max((slope * flow_m3h + base for slope, base in self.secants), default=0.0)


@dataclass(frozen=True)
class GasModel:
    nodes: tuple[Node, ...]
    """Parents first."""
    stranded_m3h: float = 0.0
    """The nominal demand that no well can reach, which is always lost."""

    @cached_property
    def index(self) -> dict[str, int]:
        """By real node, the node that stands for it. Stranded nodes are left out."""
        return {member.name: i for i, node in enumerate(self.nodes) for member in node.members}

    def fed(self, broken: Container[str], live_buses: Container[str]) -> list[bool]:
        """Whether gas reaches each node. A pump on a dark bus passes nothing."""
        fed: list[bool] = []
        for node in self.nodes:
            passes = node.link not in broken and (not node.pump or node.pump.bus in live_buses)
            fed.append(node.parent is None or (fed[node.parent] and passes))
        return fed

    def flows_m3h(self, draw_m3h: Iterable[float]) -> list[float]:
        """The flow into each node, from the load served and the fuel burnt at each."""
        flows = list(draw_m3h)
        for i in reversed(range(len(flows))):
            if (parent := self.nodes[i].parent) is not None:
                flows[parent] += flows[i]
        return flows

    def pressures_bar2(self, flows_m3h: Sequence[float]) -> list[float]:
        """The highest pressures that the pumps can hold at these flows."""
        pressures: list[float] = []
        for node, flow_m3h in zip(self.nodes, flows_m3h, strict=True):
            inlet = inf if node.parent is None else pressures[node.parent]
            gain = node.pump.max_ratio**2 if node.pump else 1.0
            pressures.append(min(gain * inlet - node.drop_bar2(flow_m3h), node.ceiling_bar2))
        return pressures

    def floors_bar2(self, margin_bar: Mapping[str, float] | None = None) -> list[float]:
        """Each node's lower limit, with a margin by real node, as in `Corrections`."""
        margin_bar = margin_bar or {}
        return [
            max(squared(m.min_bar + margin_bar.get(m.name, 0)) + m.below_bar2 for m in node.members)
            for node in self.nodes
        ]

    def real_shed_m3h(self, shed_m3h: Iterable[float]) -> dict[str, float]:
        """What is shed at each node of the model, spread over the real nodes for a plan."""
        return {
            member.name: shed * member.demand_m3h / node.demand_m3h
            for node, shed in zip(self.nodes, shed_m3h, strict=True)
            if shed > 1e-6
            for member in node.members
            if member.demand_m3h
        }


def gas_model(case: Case, damaged: Iterable[str] = ()) -> GasModel:
    """The model of `case.gas` in which these pipes and pumps can be out. It is cached."""
    return _build(case.gas, case.generators, max(case.profile.gas), frozenset(damaged))


@lru_cache(maxsize=32)
def _build(
    gas: GasNetwork, generators: tuple[Generator, ...], peak: float, damaged: frozenset[str]
) -> GasModel:
    draw_m3h = {node.name: node.demand_m3h * peak for node in gas.nodes}
    for generator in generators:
        if generator.gas_node is not None:
            draw_m3h[generator.gas_node] += generator.fuel_m3h(generator.max_p_kw)
    tree = with_loops_counted(gas, spanning_tree(gas, damaged), draw_m3h, damaged)
    peak_m3h, ceilings = flows_m3h(tree, draw_m3h), _ceilings_bar2(gas, tree)
    needed = {generator.gas_node or "" for generator in generators}
    limits_m3h = {}
    for name, branch in tree.items():
        if branch and (limit_m3h := branch.link.max_flow_m3h or inf) < peak_m3h[name]:
            limits_m3h[name] = limit_m3h
        if branch and (
            name in limits_m3h or branch.link.name in damaged or branch.link.name in gas.pump
        ):
            needed |= {branch.parent, name}
    small, owner, below_bar2 = reduced(tree, draw_m3h, needed)

    members, owned_m3h = defaultdict(list), dict.fromkeys(small, 0.0)
    for name, kept in owner.items():
        real = gas.node[name]
        members[kept].append(Member(name, real.demand_m3h, real.min_bar, below_bar2[name]))
        owned_m3h[kept] += draw_m3h[name]
    index = {name: i for i, name in enumerate(small)}
    nodes = []
    for name, most_m3h in flows_m3h(small, owned_m3h).items():
        node = Node(name, None, None, None, most_m3h, (), ceilings[name], tuple(members[name]))
        if branch := small[name]:
            emptying_m3h = branch.friction.flow_m3h(ceilings[name])
            most_m3h = min(most_m3h, limits_m3h.get(name, inf), emptying_m3h)
            is_one_link = branch.parent in (branch.link.from_node, branch.link.to_node)
            node = replace(
                node,
                parent=index[branch.parent],
                link=branch.link.name if is_one_link else None,
                pump=branch.link if isinstance(branch.link, Pump) else None,
                max_flow_m3h=most_m3h,
                secants=_secants(branch.friction, most_m3h),
            )
        nodes.append(node)
    stranded_m3h = sum(node.demand_m3h for node in gas.nodes if node.name not in tree)
    return GasModel(tuple(nodes), stranded_m3h)


def _ceilings_bar2(gas: GasNetwork, tree: Tree) -> dict[str, float]:
    """With no flow a pump's pressure reaches all of its nodes, so the lowest limit caps it."""
    top_bar = {well.node: well.pressure_bar for well in gas.wells}
    head = heads(tree)
    for name in tree:
        if tree[head[name]]:
            top_bar[head[name]] = min(top_bar.get(head[name], inf), gas.node[name].max_bar)
    return {name: squared(top_bar[head[name]]) for name in tree}


def _secants(friction: Friction, most_m3h: float) -> tuple[tuple[float, float], ...]:
    """Chords of the drop. It is convex, so they lie above it and the model reads low."""
    if not friction.drop_bar2(most_m3h):
        return ()
    return tuple(
        (friction.turbulent * (low + high) + friction.laminar, -friction.turbulent * low * high)
        for low, high in pairwise(np.linspace(0, most_m3h, SECANTS + 1).tolist())
    )
