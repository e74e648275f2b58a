"""The AC power flow of a grid in any switching state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import compress

import numpy as np
from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BS, GS, PD, QD
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, VG
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import makeYbus
from scipy.sparse.csgraph import connected_components

from adapters.power.matrices import Matrices, grid_matrices
from adapters.power.native import KVA_PER_PU, Native
from adapters.power.newton import Equations
from scenarios.network.grid import Grid

_KEPT_CIRCUITS = 128


@dataclass(frozen=True)
class AcSolution:
    """Values for live buses and lines; or, if `unsolved` names any buses, nothing else."""

    voltage_pu: Mapping[str, float] = field(default_factory=dict)
    line_p_kw: Mapping[str, float] = field(default_factory=dict)
    line_q_kvar: Mapping[str, float] = field(default_factory=dict)
    loading_pct: Mapping[str, float] = field(default_factory=dict)
    losses_kw: float = 0.0
    slack_kva: Mapping[str, complex] = field(default_factory=dict)
    """What each substation and each island's source gives, by bus."""
    unsolved: tuple[tuple[str, ...], ...] = ()
    """The buses of each feeder that has no solution, from its source outwards."""


class _Circuit:
    """What is live in one switching state, and its admittances."""

    def __init__(
        self,
        grid: Grid,
        matrices: Matrices,
        row_of: Mapping[str, int],
        open_lines: frozenset[str],
        island_buses: tuple[str, ...],
        isolated: frozenset[str],
    ) -> None:
        slack_pu = dict.fromkeys(island_buses, 1 + 0j)
        for source in grid.sources:
            angle_rad = matrices.source_angle_rad.get(source.bus, 0.0)
            slack_pu[source.bus] = source.voltage_pu * np.exp(1j * angle_rad)
        live = grid.trace(slack_pu, open_lines)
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

        bus, self.branch = matrices.bus.copy(), matrices.branch.copy()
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


class PowerFlow:
    """No answer depends on an earlier one."""

    def __init__(self, grid: Grid, native: Native | None = None) -> None:
        """`native` saves reading the grid's `native_json` again."""
        self._matrices = matrices = grid_matrices(grid, native)
        self._buses, self._lines = list(grid.bus), list(grid.line)
        self._row_of = row_of = {bus: row for row, bus in enumerate(self._buses)}
        self._demand_kva = np.array([complex(bus.p_kw, bus.q_kvar) for bus in grid.buses])
        self._rating_kva = np.array([grid.rating_kva(line) or np.inf for line in grid.lines])
        self._ends = matrices.branch[:, [F_BUS, T_BUS]].astype(int).T
        self._circuit = lru_cache(_KEPT_CIRCUITS)(partial(_Circuit, grid, matrices, row_of))
        self.solves = 0

    def solve(
        self,
        open_lines: frozenset[str],
        island_buses: tuple[str, ...] = (),
        scale: float = 1.0,
        factors: Iterable[tuple[str, float]] = (),
        injected_kva: Iterable[tuple[str, complex]] = (),
        isolated: frozenset[str] = frozenset(),
    ) -> AcSolution:
        """Demand is nominal times `scale` and its bus's factor. Island buses stand at 1 p.u.

        An open line is still charged from an end that has no open switch, unless it is `isolated`.
        """
        self.solves += 1
        drawn_kva = self._demand_kva * scale
        for name, factor in factors:
            drawn_kva[self._row_of[name]] *= factor
        bus = self._matrices.bus.copy()
        bus[:, PD] += drawn_kva.real / KVA_PER_PU
        bus[:, QD] += drawn_kva.imag / KVA_PER_PU

        circuit = self._circuit(open_lines, island_buses, isolated)
        gen = self._with_injections(list(injected_kva))
        tables = bus, circuit.branch, gen
        voltage = circuit.whole.solve(*tables)
        if voltage is not None:
            return self._solution(circuit, bus, gen, voltage)
        failed = feeders = circuit.feeders()
        if len(feeders) > 1:
            failed = [rows for rows in feeders if circuit.equations(rows).solve(*tables) is None]
        names = (tuple(self._buses[row] for row in rows) for rows in failed or feeders)
        return AcSolution(unsolved=tuple(names))

    def _with_injections(self, injected_kva: list[tuple[str, complex]]) -> np.ndarray:
        """As rows of plant, since pandapower scales all of a bus's load with its voltage."""
        plant = self._matrices.gen
        added = np.zeros((len(injected_kva), plant.shape[1]))
        for row, (name, kva) in zip(added, injected_kva, strict=True):
            pu = kva / KVA_PER_PU
            row[[GEN_BUS, GEN_STATUS, PG, QG]] = self._row_of[name], 1, pu.real, pu.imag
        return np.vstack((plant, added))

    def _solution(
        self, circuit: _Circuit, bus: np.ndarray, gen: np.ndarray, voltage: np.ndarray
    ) -> AcSolution:
        from_current = circuit.from_admittance @ voltage
        to_current = circuit.to_admittance @ voltage
        from_kva = voltage[self._ends[0]] * from_current.conj() * KVA_PER_PU
        to_kva = voltage[self._ends[1]] * to_current.conj() * KVA_PER_PU
        referred = abs(from_current) * self._matrices.rated_ratio
        current_kva = np.maximum(referred, abs(to_current)) * KVA_PER_PU
        stub_losses_kw = abs(voltage) ** 2 @ circuit.stub_pu.real * KVA_PER_PU
        given_pu = makeSbus(1.0, bus, gen, vm=abs(voltage))
        slack_kva = (voltage * (circuit.admittance @ voltage).conj() - given_pu) * KVA_PER_PU
        buses, lines = circuit.live_buses, circuit.live_lines
        return AcSolution(
            voltage_pu=_by_name(self._buses, buses, abs(voltage)),
            line_p_kw=_by_name(self._lines, lines, from_kva.real),
            line_q_kvar=_by_name(self._lines, lines, from_kva.imag),
            loading_pct=_by_name(self._lines, lines, 100 * current_kva / self._rating_kva),
            losses_kw=float((from_kva + to_kva).real.sum() + stub_losses_kw),
            slack_kva={name: complex(slack_kva[row]) for name, row in circuit.slack_row.items()},
        )


def _by_name(names: list[str], live: np.ndarray, values: np.ndarray) -> dict[str, float]:
    return dict(zip(compress(names, live.tolist()), values[live].tolist(), strict=True))
