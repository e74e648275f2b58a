"""The AC power flow of a grid in any switching state."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import isnan

from adapters.power.feeders import ByFeeder
from adapters.power.matrices import grid_matrices
from adapters.power.native import Native
from adapters.power.part import Part
from scenarios.network.grid import Grid
from scenarios.operating import ByPhase
from scenarios.readings import Column, Readings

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
    by_phase: ByPhase | None = None
    taps: Mapping[str, float] = field(default_factory=dict)
    """By transformer, where its controller has put the tap."""


class PowerFlow:
    """No answer depends on an earlier one."""

    def __init__(self, grid: Grid, native: Native | None = None) -> None:
        """`native` saves reading the grid's `native_json` again."""
        matrices = grid_matrices(grid, native)
        self._grid = grid
        self._network = (
            ByFeeder(grid, matrices) if grid.is_large else Part(grid, matrices, _KEPT_CIRCUITS)
        )
        self._latest: dict[str, Readings] = {}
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
        solved = self._network.solve(
            open_lines, island_buses, scale, factors, injected_kva, isolated
        )
        if solved.unsolved:
            return AcSolution(unsolved=solved.unsolved)
        grid, (p_kw, q_kvar, loading_pct) = self._grid, solved.flows
        return AcSolution(
            voltage_pu=self._by_name("voltage_pu", grid.bus_row, solved.voltage_pu),
            line_p_kw=self._by_name("line_p_kw", grid.line_row, p_kw),
            line_q_kvar=self._by_name("line_q_kvar", grid.line_row, q_kvar),
            loading_pct=self._by_name("loading_pct", grid.line_row, loading_pct),
            losses_kw=solved.losses_kw,
            slack_kva=solved.slack_kva,
            taps=solved.taps,
        )

    def _by_name(self, quantity: str, rows: dict[str, int], column: Column) -> Mapping[str, float]:
        if self._grid.is_large:
            self._latest[quantity] = Readings(rows, column, like=self._latest.get(quantity))
            return self._latest[quantity]
        pairs = zip(rows, column.tolist(), strict=True)
        return {name: reading for name, reading in pairs if not isnan(reading)}
