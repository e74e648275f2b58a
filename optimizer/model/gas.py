"""The gas network as the search and the Pyomo model both see it: who is fed, and what is drawn.

A *gate* is a link that can stop: a pump, a regulator, or a damaged pipe. Gates part the network
into *sections*, each of which has gas or has none.
"""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from optimizer.model.gas_flow import SuppliedNetwork
from optimizer.model.gas_friction import Floats
from optimizer.model.gas_reduction import districts
from scenarios import Case
from scenarios.network.gas import GasDetails, GasNetwork, GasNode, Pump
from scenarios.network.graph import reachable
from scenarios.resources.sources import Generator


@dataclass(frozen=True)
class Node:
    """A real node, or in a large network a district of them."""

    name: str
    section: int
    """The index of its section's first node. Section 0 is all that is joined to a well."""
    members: tuple[GasNode, ...]

    @cached_property
    def demand_m3h(self) -> float:
        """Nominal; the profile scales it."""
        return sum(member.demand_m3h for member in self.members)


class Inlet(NamedTuple):
    """A gate, by which one section can feed another."""

    tail: int
    head: int
    link: str
    pump: Pump | None


class GasModel:
    def __init__(
        self, gas: GasNetwork, generators: tuple[Generator, ...], damaged: frozenset[str]
    ) -> None:
        self.gas, self.generators = gas, generators
        reached = gas.fed(())
        self.pumps = [pump for pump in gas.pumps if pump.from_node in reached]
        self.gates = {
            name: link
            for name, link in gas.link.items()
            if (name in damaged or name in gas.one_way) and link.from_node in reached
        }
        self.always_open = self.gates.keys() - damaged - gas.pump.keys()
        """The regulators that are whole."""
        self.nodes = self._nodes()
        self.index = {m.name: i for i, node in enumerate(self.nodes) for m in node.members}
        """By real node, the node that stands for it. Those that no well can reach are left out."""
        self.stranded_m3h = sum(node.demand_m3h for node in gas.nodes if node.name not in reached)
        """The nominal demand of those, which is always lost."""
        self.demand_m3h = np.array([node.demand_m3h for node in self.nodes], float)
        self.burns_at = np.zeros((len(self.nodes), len(generators)))
        """By node and generator."""
        for g, generator in enumerate(generators):
            if generator.gas_node in self.index:
                self.burns_at[self.index[generator.gas_node], g] = 1.0
        self.full_fuel_m3h = np.array([g.fuel_m3h(g.max_p_kw) for g in generators], float)
        self._all_ways = list(self._ways())
        self.ways = [way for way in self._all_ways if way.tail in self._sections((), way.head)]
        """Less those that lead back to where their gas must have come from."""

    def stopped(self, broken: Container[str], live_buses: Container[str]) -> frozenset[str]:
        """The gates that pass nothing: they are broken, or pumps on a dark bus, or get no gas."""
        shut = {
            name
            for name, link in self.gates.items()
            if name in broken or (isinstance(link, Pump) and link.bus not in live_buses)
        }
        return frozenset(self.gates.keys() - (self.reached_gates(shut) - shut))

    def reached_gates(self, stopped: Container[str]) -> set[str]:
        """Those to which gas comes, whether they pass it or not."""
        sections = self._sections(stopped)
        return {way.link for way in self._all_ways if way.tail in sections}

    def fed(self, stopped: Container[str]) -> list[bool]:
        """Whether gas reaches each node."""
        sections = self._sections(stopped)
        return [node.section in sections for node in self.nodes]

    def spread(self, flow: SuppliedNetwork) -> Floats:
        """By real node of `flow` and node of the model: the share of the draw that falls on it."""
        shares = np.zeros((len(flow.nodes), len(self.nodes)))
        for row, real in enumerate(flow.nodes):
            node = self.nodes[i := self.index[real.name]]
            own = real.name == node.name
            shares[row, i] = real.demand_m3h / node.demand_m3h if node.demand_m3h else own
        return shares

    @cached_property
    def pumped(self) -> Floats:
        """By pump and node: the share of the node's draw that passes the pump, while it runs.

        It is 1 or 0 where the pump alone feeds what lies beyond it. Where gas also comes another
        way, the share is that of the intact network at nominal demand.
        """
        shares = np.zeros((len(self.pumps), len(self.nodes)))
        if not self.pumps:
            return shares
        intact = SuppliedNetwork(self.gas, ())
        min_bar = np.array([node.min_bar for node in intact.nodes])
        flow = intact.solve(self.spread(intact) @ self.demand_m3h, min_bar)
        flow_m3h = dict(zip((link.name for link in intact.links), flow.m3h, strict=True))
        for row, pump in zip(shares, self.pumps, strict=True):
            row[[self.index[name] for name in self.gas.reach([pump.to_node], [pump.name])]] = 1.0
            if beyond_m3h := row @ self.demand_m3h:
                row *= round(max(flow_m3h[pump.name] / beyond_m3h, 0.0), 6)
        return shares

    def real_shed_m3h(self, shed_m3h: Iterable[float]) -> dict[str, float]:
        """What is shed at each node of the model, spread over the real nodes for a plan."""
        return {
            member.name: shed * member.demand_m3h / node.demand_m3h
            for node, shed in zip(self.nodes, shed_m3h, strict=True)
            if shed > 1e-6
            for member in node.members
            if member.demand_m3h
        }

    def _nodes(self) -> tuple[Node, ...]:
        gas, roots = self.gas, [well.node for well in self.gas.wells]
        first_root = dict.fromkeys(gas.reach(roots, self.gates), "")
        for gate in self.gates.values():
            for end in (gate.from_node, gate.to_node):
                if end not in first_root:
                    first_root |= dict.fromkeys(gas.reach([end], self.gates), end)
                    roots.append(end)
        burners = {each.gas_node for each in self.generators if each.gas_node}
        head = districts(gas, roots, self.gates, burners)
        members: dict[str, list[GasNode]] = {name: [] for name in (*roots, *head.values())}
        for name, kept in head.items():
            members[kept].append(gas.node[name])
        section = {"": 0} | {name: i for i, name in enumerate(members)}
        return tuple(Node(n, section[first_root[n]], tuple(real)) for n, real in members.items())

    def _ways(self) -> Iterator[Inlet]:
        for name, gate in self.gates.items():
            tail, head = (self.nodes[self.index[n]].section for n in (gate.from_node, gate.to_node))
            yield Inlet(tail, head, name, self.gas.pump.get(name))
            if name not in self.gas.one_way:
                yield Inlet(head, tail, name, None)

    def _sections(self, stopped: Container[str], without: int | None = None) -> set[int]:
        """Those that are fed, if gas may not enter the section `without`."""
        inlets = [i for i in self._all_ways if i.link not in stopped and i.head != without]
        return set(reachable({0} - {without}, lambda at: (i.head for i in inlets if i.tail == at)))


def gas_model(case: Case, damaged: Iterable[str] = ()) -> GasModel:
    """The model of `case.gas` in which these pipes and pumps can be out. It is cached."""
    return _cached(case.gas, case.gas.details, case.generators, frozenset(damaged))


@lru_cache(maxsize=64)
def _cached(
    gas: GasNetwork, _: GasDetails | None, generators: tuple[Generator, ...], out: frozenset[str]
) -> GasModel:
    return GasModel(gas, generators, out)
