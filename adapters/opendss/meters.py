"""Reading a solution out of the engine, by the case's buses and lines."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from adapters.opendss import elements
from adapters.opendss.elements import PHASES
from adapters.opendss.outline import Outline
from adapters.opendss.primary import Probe
from adapters.power import AcSolution
from scenarios.network.grid import Grid
from scenarios.operating import ByPhase
from scenarios.readings import Column, Readings

T = TypeVar("T")


class _Picks(Mapping[str, T]):
    """By name, one of a list of labels."""

    def __init__(self, rows: Mapping[str, int], picks: NDArray, labels: Sequence[T]) -> None:
        self._rows, self._picks, self._labels = rows, picks.astype(np.int32), labels

    def __getitem__(self, name: str) -> T:
        return self._labels[self._picks[self._rows[name]]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


class _Probes:
    """Several for each bus of the case, one bus after another."""

    def __init__(self, by_bus: Sequence[Sequence[Probe]]) -> None:
        self._probes = [probe for probes in by_bus for probe in probes]
        self.labels = [(probe.phase, probe.bus) for probe in self._probes]
        self._base_volts = np.array([probe.base_volts for probe in self._probes])
        self._owner = np.repeat(np.arange(len(by_bus)), [len(probes) for probes in by_bus])
        self._firsts = np.searchsorted(self._owner, np.arange(len(by_bus)))
        self._names = [(f"{p.bus}.{p.node}", f"{p.bus}.{p.against}") for p in self._probes]
        self._nodes: list[str] = []

    def read(self, nodes: list[str], volts: NDArray) -> Column:
        """`volts` ends with a zero, for the ground."""
        if nodes != self._nodes:  # the engine numbers them anew when an element is disabled
            row = {name: n for n, name in enumerate(nodes)}
            self._ends = np.array([[row.get(name, -1) for name in two] for two in self._names]).T
            self._nodes = nodes
        return abs(volts[self._ends[0]] - volts[self._ends[1]]) / self._base_volts

    def least(self, values: Column) -> NDArray:
        """By bus, which probe reads lowest."""
        return np.lexsort((values, self._owner))[self._firsts]


class Meters:
    def __init__(
        self,
        grid: Grid,
        outline: Outline,
        spans: Mapping[str, Sequence[tuple[str, int, int]]],
        circuit: Any,
    ) -> None:
        self._grid = grid
        judged = [list(_probes(grid, outline, bus)) for bus in grid.bus]
        self._judged = _Probes(judged)
        self._to_ground = _Probes([list(_to_ground(outline, each)) for each in judged])
        self._rating_a = np.array([line.max_i_a or np.inf for line in grid.lines])
        self._from_rows = np.array([grid.bus_row[line.from_bus] for line in grid.lines], int)

        parts = circuit.PDElements
        sizes = parts.AllNumConductors * parts.AllNumTerminals
        first = dict(zip(map(str.lower, parts.AllNames), np.cumsum(sizes) - sizes, strict=True))
        sent, received = [], []
        for row, line in enumerate(grid.lines):
            for name, start, end in spans[line.name]:
                part = outline.model.parts.get(name) or elements.element(circuit, name)
                nodes = part.terminals[end].nodes
                for n, node in enumerate(nodes):
                    sent.append((row, first[name] + start * len(nodes) + n))
                    if node in PHASES:
                        received.append((3 * row + node - 1, first[name] + end * len(nodes) + n))
        self._sent = _summing(sent, (len(grid.lines), sizes.sum()))
        self._received = _summing(received, (3 * len(grid.lines), sizes.sum()))

    def read(
        self, circuit: Any, live: NDArray, closed: NDArray, sources: Mapping[str, Sequence[str]]
    ) -> AcSolution:
        """`live` is by bus and `closed` by line. `sources` are the elements at each slack bus."""
        grid, nodes = self._grid, circuit.AllNodeNames
        volts = np.append(circuit.AllBusVolts.view(complex), 0)
        to_ground, judged = self._to_ground.read(nodes, volts), self._judged.read(nodes, volts)
        lowest, highest = self._judged.least(judged), self._judged.least(-judged)
        kva = self._sent @ circuit.PDElements.AllPowers.view(complex)
        amps = abs(self._received @ circuit.PDElements.AllCurrents.view(complex)).reshape(-1, 3)
        conducts = closed & live[self._from_rows]

        def by_bus(values: Column) -> Readings:
            return Readings(grid.bus_row, np.where(live, values, np.nan))

        def by_line(values: Column) -> Readings:
            return Readings(grid.line_row, np.where(conducts, values, np.nan))

        return AcSolution(
            voltage_pu=by_bus(to_ground[self._to_ground.least(to_ground)]),
            line_p_kw=by_line(kva.real),
            line_q_kvar=by_line(kva.imag),
            loading_pct=by_line(100 * amps.max(axis=1) / self._rating_a),
            losses_kw=float(circuit.Losses[0]) / 1000,
            slack_kva={bus: sum(_given_kva(circuit, n) for n in at) for bus, at in sources.items()},
            by_phase=ByPhase(
                lowest_pu=by_bus(judged[lowest]),
                highest_pu=by_bus(judged[highest]),
                lowest_at=_Picks(grid.bus_row, lowest, self._judged.labels),
                highest_at=_Picks(grid.bus_row, highest, self._judged.labels),
                busiest=_Picks(grid.line_row, amps.argmax(axis=1), "abc"),
            ),
        )


def _probes(grid: Grid, outline: Outline, bus: str) -> Iterator[Probe]:
    for member in outline.members.get(bus, ()):
        yield from outline.primary.probes(member)
    if bus not in outline.members:
        volts = 1000 * grid.bus[bus].base_kv / 3**0.5
        yield from (
            Probe(bus, n, 0, volts, p) for n, p in PHASES.items() if p in grid.bus[bus].phases
        )


def _to_ground(outline: Outline, probes: Sequence[Probe]) -> Iterator[Probe]:
    for probe in probes:
        if not probe.against:
            yield probe
        else:
            volts = 1000 * outline.model.phase_kv[probe.bus]
            yield from (
                Probe(probe.bus, node, 0, volts, "") for node in (probe.node, probe.against)
            )


def _summing(cells: list[tuple[int, int]], shape: tuple[int, int]) -> csr_array:
    rows, columns = np.array(cells, int).reshape(-1, 2).T
    return csr_array((np.ones(len(cells)), (rows, columns)), shape=shape)


def _given_kva(circuit: Any, source: str) -> complex:
    circuit.SetActiveElement(source)
    return -complex(circuit.ActiveCktElement.Powers.view(complex).sum())
