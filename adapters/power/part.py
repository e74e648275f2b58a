"""The AC power flow of a part of a grid that nothing outside it can affect."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np
from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BS, GS, PD, QD
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, VG
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse.csgraph import connected_components

from adapters.power.matrices import Matrices
from adapters.power.native import KVA_PER_PU
from adapters.power.newton import Equations
from scenarios.network.grid import Grid
from scenarios.readings import Column

_MOST_TAP_MOVES = 100


@dataclass(frozen=True)
class PartSolution:
    """NaN for what is dark; or, if `unsolved` names any buses, nothing else."""

    voltage_pu: Column = field(default_factory=lambda: np.zeros(0))
    flows: Column = field(default_factory=lambda: np.zeros((3, 0)))
    """A row each for the lines' kW, kvar and loading in percent."""
    losses_kw: float = 0.0
    slack_kva: Mapping[str, complex] = field(default_factory=dict)
    unsolved: tuple[tuple[str, ...], ...] = ()
    taps: Mapping[str, float] = field(default_factory=dict)


class _Circuit:
    """What is live in one switching state, and its admittances."""

    def __init__(
        self,
        grid: Grid,
        matrices: Matrices,
        open_lines: frozenset[str],
        island_buses: tuple[str, ...],
        isolated: frozenset[str],
        taps: tuple[float, ...],
    ) -> None:
        row_of = grid.bus_row
        slack_pu = dict.fromkeys(island_buses, 1 + 0j)
        for source in grid.sources:
            angle_rad = matrices.source_angle_rad.get(source.bus, 0.0)
            slack_pu[source.bus] = source.voltage_pu * np.exp(1j * angle_rad)
        live = grid.trace(slack_pu, open_lines)
        self.taps = taps
        self.taps_act = [each.acts(grid, live, open_lines) for each in matrices.tap_changers]
        self.slack_row = {bus: row_of[bus] for bus in slack_pu}
        self.fed_rows = np.array([row_of[bus] for bus in live if bus not in slack_pu], dtype=int)
        self.live_buses = np.array([bus.name in live for bus in grid.buses])
        self.live_lines = np.array(
            [line.name not in open_lines and line.from_bus in live for line in grid.lines], bool
        )
        self.stub_pu = np.zeros(len(grid.buses), dtype=complex)
        for name, (row, admittance_pu) in matrices.stubs.items():
            is_open = name in open_lines or name not in grid.line
            if is_open and self.live_buses[row] and name not in isolated:
                self.stub_pu[row] += admittance_pu

        bus, self.branch = matrices.bus.copy(), matrices.branches_at(grid, taps)
        bus[:, GS] += self.stub_pu.real
        bus[:, BS] += self.stub_pu.imag
        self.branch[:, BR_STATUS] = self.live_lines
        self.admittance, self.from_admittance, self.to_admittance = makeYbus(1.0, bus, self.branch)

        self._regulated = matrices.gen[:, GEN_BUS].astype(int)
        self._slacks = np.array(list(self.slack_row.values()), dtype=int)
        self._held_pu = np.ones(len(grid.buses), dtype=complex)
        self._held_pu[self._regulated] = matrices.gen[:, VG]
        self._held_pu[self._slacks] = list(slack_pu.values())
        self.whole = self.equations(self.fed_rows)

    def equations(self, rows: np.ndarray) -> Equations:
        return Equations(self.admittance, self._held_pu, self._slacks, rows, self._regulated)

    def feeders(self) -> list[np.ndarray]:
        """The parts that meet only at a slack bus, so that each stands or falls alone."""
        joined = self.admittance[self.fed_rows][:, self.fed_rows] != 0
        count, feeder = connected_components(joined, directed=False)
        return [self.fed_rows[feeder == number] for number in range(count)]


class Part:
    def __init__(self, grid: Grid, matrices: Matrices, kept_circuits: int) -> None:
        self._grid, self._matrices = grid, matrices
        self._demand_kva = np.array([complex(bus.p_kw, bus.q_kvar) for bus in grid.buses])
        self._rating_kva = np.array([grid.rating_kva(line) or np.inf for line in grid.lines])
        self._ends = matrices.branch[:, [F_BUS, T_BUS]].astype(int).T
        self._circuit = lru_cache(kept_circuits)(partial(_Circuit, grid, matrices))

    def solve(
        self,
        open_lines: frozenset[str],
        island_buses: tuple[str, ...],
        scale: float,
        factors: Iterable[tuple[str, float]],
        injected_kva: Iterable[tuple[str, complex]],
        isolated: frozenset[str],
    ) -> PartSolution:
        drawn_kva = self._demand_kva * scale
        for name, factor in factors:
            drawn_kva[self._grid.bus_row[name]] *= factor
        bus = self._matrices.bus.copy()
        bus[:, PD] += drawn_kva.real / KVA_PER_PU
        bus[:, QD] += drawn_kva.imag / KVA_PER_PU

        gen = self._with_injections(list(injected_kva))
        taps = tuple(each.start for each in self._matrices.tap_changers)
        tried: set[tuple[float, ...]] = set()
        while taps not in tried and len(tried) < _MOST_TAP_MOVES:  # a narrow band makes taps hunt
            tried.add(taps)
            circuit = self._circuit(open_lines, island_buses, isolated, taps)
            tables = bus, circuit.branch, gen
            if (voltage := circuit.whole.solve(*tables)) is not None:
                taps = self._moved_taps(circuit, voltage)
        if voltage is not None:
            return self._solution(circuit, bus, gen, voltage)
        failed = feeders = circuit.feeders()
        if len(feeders) > 1:
            failed = [rows for rows in feeders if circuit.equations(rows).solve(*tables) is None]
        names = (tuple(self._grid.buses[row].name for row in rows) for rows in failed or feeders)
        return PartSolution(unsolved=tuple(names))

    def _moved_taps(self, circuit: _Circuit, voltage: np.ndarray) -> tuple[float, ...]:
        changers = zip(self._matrices.tap_changers, circuit.taps, circuit.taps_act, strict=True)
        return tuple(
            each.moved(tap, float(abs(voltage[self._grid.bus_row[each.bus]]))) if acts else tap
            for each, tap, acts in changers
        )

    def _with_injections(self, injected_kva: list[tuple[str, complex]]) -> np.ndarray:
        """As rows of plant, since pandapower scales all of a bus's load with its voltage."""
        plant = self._matrices.gen
        added = np.zeros((len(injected_kva), plant.shape[1]))
        for row, (name, kva) in zip(added, injected_kva, strict=True):
            pu = kva / KVA_PER_PU
            row[[GEN_BUS, GEN_STATUS, PG, QG]] = self._grid.bus_row[name], 1, pu.real, pu.imag
        return np.vstack((plant, added))

    def _solution(
        self, circuit: _Circuit, bus: np.ndarray, gen: np.ndarray, voltage: np.ndarray
    ) -> PartSolution:
        from_current = circuit.from_admittance @ voltage
        to_current = circuit.to_admittance @ voltage
        from_kva = voltage[self._ends[0]] * from_current.conj() * KVA_PER_PU
        to_kva = voltage[self._ends[1]] * to_current.conj() * KVA_PER_PU
        referred = abs(from_current) * self._matrices.rated_ratio
        current_kva = np.maximum(referred, abs(to_current)) * KVA_PER_PU
        stub_losses_kw = abs(voltage) ** 2 @ circuit.stub_pu.real * KVA_PER_PU
        given_pu = makeSbus(1.0, bus, gen, vm=abs(voltage))
        slack_kva = (voltage * (circuit.admittance @ voltage).conj() - given_pu) * KVA_PER_PU
        flows = [from_kva.real, from_kva.imag, 100 * current_kva / self._rating_kva]
        return PartSolution(
            voltage_pu=np.where(circuit.live_buses, abs(voltage), np.nan),
            flows=np.where(circuit.live_lines, flows, np.nan),
            losses_kw=float((from_kva + to_kva).real.sum() + stub_losses_kw),
            slack_kva={name: complex(slack_kva[row]) for name, row in circuit.slack_row.items()},
            taps=dict(
                zip((c.line for c in self._matrices.tap_changers), circuit.taps, strict=True)
            ),
        )
