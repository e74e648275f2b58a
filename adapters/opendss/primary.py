"""A model's primary network: the buses that a case keeps, and the elements between them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from math import sqrt
from typing import NamedTuple

import networkx as nx

from adapters.opendss.elements import PHASES, Element, Terminal
from adapters.opendss.model import Model

_LOW_VOLTAGE_KV = 0.6
"""To the neutral."""
_LIVE_PU = 0.5
"""A wire that nothing feeds picks up some voltage from its neighbours."""


class Span(NamedTuple):
    """An element, from one of its terminals to another; both count from 0."""

    part: Element
    start: int
    end: int

    @property
    def ends(self) -> tuple[Terminal, Terminal]:
        return self.part.terminals[self.start], self.part.terminals[self.end]


class Bank(NamedTuple):
    """What a case calls one line: an element, or one for each phase, as in a bank of regulators."""

    from_bus: str
    to_bus: str
    is_open: bool
    spans: list[Span]


class Probe(NamedTuple):
    """The voltage between two nodes of a bus of the model."""

    bus: str
    node: int
    against: int
    base_volts: float
    phase: str
    """On a secondary, whose legs are no phases, that of the primary which feeds it."""


class Primary:
    def __init__(self, model: Model) -> None:
        self.model = model
        self._spans = [span for part in model.branches.values() for span in _spans(part)]
        self.source_buses = list(dict.fromkeys(model.parts[name].bus for name in model.source_pu))
        self.nodes = {bus: self._live_nodes(bus) for bus in model.volts}
        """By bus of the model, its phases."""
        self.home = {bus: bus for bus in model.volts}
        """By bus of the model, the bus of the case that stands for it."""
        self._fed_on: dict[str, str] = {}
        self.secondaries = dict(self._secondaries())
        self.home |= self.secondaries
        self.home |= dict(self._phase_detours())
        self.home = {bus: self.home[home] for bus, home in self.home.items()}
        self.buses = [bus for bus, home in self.home.items() if bus == home]
        self.banks = self._banks()
        self.ungrounded = self._ungrounded()

    def phases(self, bus: str) -> str:
        return "".join(PHASES[node] for node in self.nodes[bus])

    def probes(self, bus: str) -> list[Probe]:
        """Where a bus's voltage is judged: to the ground, or else between its phases."""
        nodes, volts = self.nodes[bus], 1000 * self.model.phase_kv[bus]
        fed_on = self._fed_on.get(bus)
        if bus in self.ungrounded and len(nodes) > 1:
            pairs = combinations(nodes, 2)
            return [
                Probe(bus, a, b, volts * sqrt(3), fed_on or PHASES[a] + PHASES[b]) for a, b in pairs
            ]
        return [Probe(bus, node, 0, volts, fed_on or PHASES[node]) for node in nodes]

    def intact_pu(self, bus: str) -> list[float]:
        volts = self.model.volts[bus]
        return [
            abs(volts.get(each.node, 0) - volts.get(each.against, 0)) / each.base_volts
            for each in self.probes(bus)
        ]

    def is_open(self, span: Span) -> bool:
        """An element with some of its phases open still conducts."""
        opened = {n for end, n in self.model.open_at.get(span.part.name, ()) if end - 1 in span[1:]}
        return len(opened) >= span.part.phase_count

    def _live_nodes(self, bus: str) -> list[int]:
        """On a bus that is dark in the normal state, all that it has."""
        volts, least = self.model.volts[bus], 1000 * _LIVE_PU * self.model.phase_kv[bus]
        present = sorted(volts.keys() & PHASES.keys())
        return [node for node in present if abs(volts[node]) > least] or present or [1]

    def _secondaries(self) -> Iterator[tuple[str, str]]:
        """Low-voltage buses that single-phase transformers feed, all from one primary bus."""
        low = nx.Graph()
        low.add_nodes_from(b for b, kv in self.model.phase_kv.items() if kv < _LOW_VOLTAGE_KV)
        feeds = defaultdict(list)
        for span in self._spans:
            one, other = (end.bus for end in span.ends)
            if one in low and other in low:
                low.add_edge(one, other)
            elif one in low or other in low:
                inside, outside = span.ends if one in low else span.ends[::-1]
                feeds[inside.bus].append((outside, span.part.phase_count))
        for buses in nx.connected_components(low):
            fed_from = [feed for bus in buses for feed in feeds[bus]]
            kinds = {(terminal.bus, phase_count) for terminal, phase_count in fed_from}
            if len(kinds) == 1 and buses.isdisjoint(self.source_buses) and fed_from[0][1] == 1:
                yield from ((bus, fed_from[0][0].bus) for bus in buses)
                if len(nodes := {n for terminal, _ in fed_from for n in terminal.phases}) < 3:
                    self._fed_on |= dict.fromkeys(
                        buses, "".join(map(PHASES.__getitem__, sorted(nodes)))
                    )

    def _phase_detours(self) -> Iterator[tuple[str, str]]:
        """Buses where the phases part and meet again, which looks like a loop and is none."""
        closed = [span for span in self._spans if not self.is_open(span)]
        closed = [span for span in closed if span.ends[1].bus not in self.secondaries]
        graph = nx.Graph(tuple(end.bus for end in span.ends) for span in closed)
        for buses in nx.biconnected_components(graph):
            if len(buses) < 3:
                continue
            most = max(len(self.nodes[bus]) for bus in buses)
            meetings = sorted(bus for bus in buses if len(self.nodes[bus]) == most)
            wires = nx.MultiGraph(
                ((span.ends[0].bus, node), (span.ends[1].bus, node))
                for span in closed
                if {end.bus for end in span.ends} <= buses
                for node in span.ends[0].phases
            )
            if len(meetings) == 2 and wires and nx.is_forest(wires):
                yield from ((bus, meetings[0]) for bus in buses if bus not in meetings)

    def _banks(self) -> dict[str, Bank]:
        between: dict[frozenset[str], list[Bank]] = defaultdict(list)
        banks = []
        for span in self._spans:
            start, end = (self.home[each.bus] for each in span.ends)
            if start == end:
                continue
            for bank in between[frozenset((start, end))]:
                own = span if bank.from_bus == start else Span(span.part, span.end, span.start)
                taken = [each.ends[1].phases for each in bank.spans]
                if bank.is_open == self.is_open(span) and own.ends[1].phases not in taken:
                    bank.spans.append(own)
                    break
            else:
                banks.append(Bank(start, end, self.is_open(span), [span]))
                between[frozenset((start, end))].append(banks[-1])
        return dict(zip(_names(banks), banks, strict=True))

    def _ungrounded(self) -> set[str]:
        """Buses fed through a delta winding, where a voltage to the ground means little."""
        graph = nx.MultiGraph()
        graph.add_nodes_from(self.source_buses)
        for span in self._spans:
            if not self.is_open(span):
                graph.add_edge(*(end.bus for end in span.ends), span=span)
        ungrounded: set[str] = set()
        for source in self.source_buses:
            for parent, bus in nx.bfs_edges(graph, source):
                grounds = [
                    winding.is_grounded
                    for span in (edge["span"] for edge in graph[parent][bus].values())
                    for winding, end in zip(
                        self.model.windings.get(span.part.name, ()),
                        span.part.terminals,
                        strict=False,
                    )
                    if end.bus == bus
                ]
                if not all(grounds) if grounds else parent in ungrounded:
                    ungrounded.add(bus)
        return ungrounded


def _spans(part: Element) -> Iterator[Span]:
    """From the first terminal to each other bus."""
    seen = {part.bus}
    for index, terminal in enumerate(part.terminals):
        if terminal.bus not in seen:
            seen.add(terminal.bus)
            yield Span(part, 0, index)


def _names(banks: list[Bank]) -> Iterator[str]:
    """Each is named after its first element; with the class, unless it is a line or unique."""
    firsts = [bank.spans[0] for bank in banks]
    uses = Counter(part.own_name for part in {span.part for span in firsts})
    seen = set()
    for part, _, end in firsts:
        name = part.own_name if part.kind == "line" or uses[part.own_name] == 1 else part.name
        yield f"{name} ({end + 1})" if name in seen else name
        seen.add(name)
