"""A gas network as trees that grow from its wells, with Weymouth's law on each pipe."""

from collections import defaultdict
from collections.abc import Container
from heapq import heappop, heappush
from itertools import count
from math import log10, pi, sqrt
from typing import NamedTuple

from scenarios.gas import ATMOSPHERE_BAR, GasNetwork, Pipe, Pump

ZERO_CELSIUS_K = 273.15


class Fluid(NamedTuple):
    density_kg_m3: float
    """At 0 °C and one atmosphere."""
    viscosity_pa_s: float
    compressibility_per_bar: float


FLUIDS = {
    "hgas": Fluid(0.7329, 1.071e-5, -0.0022),
    "lgas": Fluid(0.7995, 1.152e-5, -0.0022),
    "methane": Fluid(0.7079, 1.070e-5, -0.0022),
    "hydrogen": Fluid(0.0887, 0.861e-5, 0.0006),
    "biomethane_pure": Fluid(0.7592, 1.085e-5, -0.0019),
    "biomethane_treated": Fluid(0.8287, 1.065e-5, -0.0025),
}
"""Rounded from pandapipes' fluid library. Any other gas is taken as `hgas`."""


class Friction(NamedTuple):
    """The fall in squared absolute pressure, in bar², is `turbulent · F² + laminar · F`."""

    turbulent: float = 0.0
    """One over Weymouth's β, for flows in m³/h."""
    laminar: float = 0.0

    def drop_bar2(self, flow_m3h: float) -> float:
        return (self.turbulent * abs(flow_m3h) + self.laminar) * flow_m3h

    def flow_m3h(self, drop_bar2: float) -> float:
        root = sqrt(self.laminar**2 + 4 * self.turbulent * drop_bar2)
        return 2 * drop_bar2 / (self.laminar + root) if root else float("inf")


class Branch(NamedTuple):
    """How gas reaches a node."""

    parent: str
    link: Pipe | Pump
    friction: Friction


Tree = dict[str, Branch | None]
"""The nodes that a well can reach, parents first. A well has no branch."""


def squared(gauge_bar: float) -> float:
    return (gauge_bar + ATMOSPHERE_BAR) ** 2


def gauge_bar(squared_bar2: float) -> float:
    return sqrt(max(squared_bar2, 0.0)) - ATMOSPHERE_BAR


def friction(gas: GasNetwork, link: Pipe | Pump) -> Friction:
    """Darcy's law for an isothermal gas, with Nikuradse's friction factor plus 64 / Re."""
    if isinstance(link, Pump):
        return Friction()
    fluid = FLUIDS.get(gas.fluid, FLUIDS["hgas"])
    ends = gas.node[link.from_node], gas.node[link.to_node]
    limits_bar = min(end.min_bar for end in ends), max(end.max_bar for end in ends)
    # Of the pressures allowed, take the one at which the gas loses most.
    compressibility = 1 + max(
        fluid.compressibility_per_bar * (bar + ATMOSPHERE_BAR) for bar in limits_bar
    )
    diameter_m = link.diameter_mm / 1000
    area_m2 = pi * diameter_m**2 / 4
    warmth = 1 + gas.temperature_c / ZERO_CELSIUS_K
    slenderness = link.length_km * 1000 / diameter_m
    speed_ms = 1 / (3600 * area_m2)
    drop = ATMOSPHERE_BAR * 1e-5 * compressibility * warmth * slenderness
    drop *= fluid.density_kg_m3 * speed_ms**2
    reynolds = fluid.density_kg_m3 * speed_ms * diameter_m / fluid.viscosity_pa_s
    rough = (2 * log10(link.diameter_mm / link.roughness_mm) + 1.14) ** -2
    return Friction(drop * rough, drop * 64 / reynolds)


def spanning_tree(gas: GasNetwork, avoid: Container[str] = ()) -> Tree:
    """Feed each node by the way of least friction, through as few links of `avoid` as can be."""
    ways: defaultdict[str, list[tuple[str, Branch]]] = defaultdict(list)
    for link in gas.link.values():
        resistance = friction(gas, link)
        ways[link.from_node].append((link.to_node, Branch(link.from_node, link, resistance)))
        if isinstance(link, Pipe):
            ways[link.to_node].append((link.from_node, Branch(link.to_node, link, resistance)))
    tree: Tree = {}
    order = count()
    frontier: list[tuple[int, float, int, str, Branch | None]]
    frontier = [(0, 0.0, next(order), well.node, None) for well in gas.wells]
    while frontier:
        avoided, distance, _, node, branch = heappop(frontier)
        if node in tree:
            continue
        tree[node] = branch
        for end, way in ways[node]:
            cost = avoided + (way.link.name in avoid), distance + way.friction.turbulent
            heappush(frontier, (*cost, next(order), end, way))
    return tree


def heads(tree: Tree) -> dict[str, str]:
    """By node, the well or the pump's outlet that sets its pressure."""
    head: dict[str, str] = {}
    for node, branch in tree.items():
        head[node] = node if not branch or isinstance(branch.link, Pump) else head[branch.parent]
    return head


def flows_m3h(tree: Tree, draw_m3h: dict[str, float]) -> dict[str, float]:
    """The flow into each node: what it and all beyond it draw."""
    flows = {node: draw_m3h.get(node, 0.0) for node in tree}
    for node, branch in reversed(tree.items()):
        if branch:
            flows[branch.parent] += flows[node]
    return flows
