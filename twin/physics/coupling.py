"""Power and gas, solved to a fixed point: pumps need power, and generators need gas."""

from collections.abc import Callable, Collection, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from adapters.power import AcSolution, PowerFlow
from adapters.power.point import PowerPoint
from scenarios.case import Case
from scenarios.network.grid import Grid
from scenarios.operating import Injection, OperatingPoint, SystemState
from scenarios.readings import Readings
from twin.physics import limits
from twin.physics.fuel import clipped_to_flow_limits, fuel_drawn_m3h, has_gas
from twin.physics.hydraulics import GasState, Hydraulics

if TYPE_CHECKING:
    from adapters.opendss import PhaseFlow

_KEPT_VALUES = 500_000
"""About how many numbers each cache holds, so that a large network keeps fewer solutions."""
_KEPT_VOLTAGES = 4
_ROUNDS = 50
_OUTPUT_TOLERANCE_KW = 1e-3


@dataclass(frozen=True)
class _LiveParts:
    """What is live and what runs, which follows from connections alone."""

    open_lines: frozenset[str]
    stopped: frozenset[str]
    """The pipes and pumps that pass nothing."""
    storage: Sequence[Injection]
    generators: Sequence[Injection]


@dataclass(frozen=True)
class _Live:
    """The buses that are joined to a root. Only those that are asked about are traced."""

    grid: Grid
    open_lines: frozenset[str]
    roots: set[str]

    def __contains__(self, bus: object) -> bool:
        return self.grid.root_of(str(bus), self.roots, self.open_lines) is not None


class Physics:
    """The state of a case at any operating point. No answer depends on an earlier one.

    Answers are kept and shared, so their mappings must not be changed.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        size = len(case.grid.buses) + 3 * len(case.grid.lines) + 2 * len(case.gas.nodes)
        kept = min(max(_KEPT_VALUES // size, 128), 4096)
        self._power = _power_flow_of(case)
        self._hydraulics = Hydraulics(case.gas, kept)
        self._power_flow = lru_cache(kept)(self._power.solve)
        self._flow_at = lru_cache(_KEPT_VOLTAGES)(self._flow_at_other_voltages)
        self._state = lru_cache(kept)(self._settle)
        self._unserved: Readings | None = None
        self._lock = Lock()

    def __reduce__(self) -> tuple[type["Physics"], tuple[Case]]:
        return Physics, (self.case,)

    @property
    def power_flows(self) -> int:
        """How many times pandapower or OpenDSS has been called on."""
        return self._power.solves

    @property
    def pipe_flows(self) -> int:
        """How many times pandapipes has been called on."""
        return self._hydraulics.solves

    def solve(self, point: OperatingPoint) -> SystemState:
        with self._lock:
            return self._state(point)

    def power_point(self, point: OperatingPoint) -> PowerPoint:
        """What the power flow is asked in the end, with the gas side settled."""
        with self._lock:
            self._settle(point)
            return self._asked

    def source_kva(self, point: OperatingPoint) -> dict[str, complex]:
        """By bus, what each substation draws from the transmission system."""
        with self._lock:
            self._settle(point)
            slack_kva = self._solve_power(point).slack_kva
        return {bus: slack_kva.get(bus, 0j) for bus in self.case.grid.source_buses}

    def _solve_power(self, point: OperatingPoint) -> AcSolution:
        solve = self._flow_at(point.source_pu) if point.source_pu else self._power_flow
        return solve(*self._asked)

    def _flow_at_other_voltages(
        self, source_pu: tuple[tuple[str, float], ...]
    ) -> Callable[..., AcSolution]:
        return lru_cache(128)(_power_flow_of(self.case.at_source_voltages(source_pu)).solve)

    def _settle(self, point: OperatingPoint) -> SystemState:
        """Take out what has no solution, and what that brings down, until the rest stands."""
        unsolved: list[tuple[str, ...]] = []
        lost: dict[str, float | None] = {}
        starved: set[str] = set()
        while True:
            candidates = [each for each in point.generators if each.bus not in starved]
            supply = self._supply(point, candidates, unsolved)
            gas, power, generators = self._balance(point, supply)
            if failed := self._island_sources(supply.generators) - self._island_sources(generators):
                starved |= failed
                lost |= gas.lost
            elif power.unsolved:
                unsolved += power.unsolved
            else:
                break
        state = self._describe(point, gas, power, _with_slacks(supply.storage, power), generators)
        violations = limits.violations(self.case, point, state, unsolved, lost | dict(gas.lost))
        return replace(state, violations=violations)

    def _supply(
        self,
        point: OperatingPoint,
        generators: Sequence[Injection],
        unsolved: Iterable[tuple[str, ...]],
    ) -> _LiveParts:
        """Grow from the substations and batteries, so that nothing starts on its own output."""
        grid = self.case.grid
        cut = {line.name for feeder in unsolved for bus in feeder for line in grid.lines_at[bus]}
        open_lines = point.open_lines | cut
        dead = {bus for feeder in unsolved for bus in feeder}
        live = _Live(grid, open_lines, set(grid.source_buses))

        def start(sources: Iterable[Injection]) -> list[Injection]:
            started = []
            for each in sources:
                if each.forms_grid and each.bus not in live and each.bus not in dead:
                    live.roots.add(each.bus)
                    started.append(each)
            return started

        forming_units = start(point.storage)
        forming_generators: list[Injection] = []
        while True:
            stopped = point.gas_out | {p.name for p in self.case.gas.pumps if p.bus not in live}
            fed = self._hydraulics.fed(stopped)
            fuelled = [each for each in generators if has_gas(self.case, each, fed)]
            if not (started := start(fuelled)):
                break
            forming_generators += started
        return _LiveParts(
            open_lines,
            stopped,
            _running(point.storage, live, forming_units),
            _running(fuelled, live, forming_generators),
        )

    def _balance(
        self, point: OperatingPoint, supply: _LiveParts
    ) -> tuple[GasState, AcSolution, Sequence[Injection]]:
        """An island's generator burns gas for its load, of which a pump may be a part."""
        asked = supply.generators
        islands = tuple(each.bus for each in (*supply.storage, *asked) if each.forms_grid)
        isolated = point.isolated_lines | (supply.open_lines - point.open_lines)
        solar = self._solar_kva(point.solar_scale, islands, supply.open_lines)
        for _ in range(_ROUNDS):
            gas, generators = self._burn(point, supply.stopped, asked)
            if self._island_sources(generators) != self._island_sources(asked):
                return gas, AcSolution(), generators
            injected = self._injected_kva(gas, (*supply.storage, *generators)) + solar
            self._asked = PowerPoint(
                supply.open_lines,
                islands,
                point.electric_scale,
                point.cold_load,
                injected,
                isolated,
            )
            power = self._solve_power(point)
            if power.unsolved:
                return gas, power, generators
            before, asked = asked, _with_slacks(asked, power)
            changes = (abs(a.p_kw - b.p_kw) for a, b in zip(asked, before, strict=True))
            if max(changes, default=0.0) < _OUTPUT_TOLERANCE_KW:
                return gas, power, _with_slacks(generators, power)
        return gas, power, [each for each in generators if not each.forms_grid]

    def _burn(
        self, point: OperatingPoint, stopped: frozenset[str], generators: Sequence[Injection]
    ) -> tuple[GasState, Sequence[Injection]]:
        """The hydraulics, and the generators as far as they get their gas."""
        case = self.case
        shed = tuple((node, -m3h) for node, m3h in self._shed_m3h(point).items())
        ratios = tuple(
            (name, case.gas.pump[name].within_limits(ratio)) for name, ratio in point.pump_ratio
        )
        for rounds_left in reversed(range(_ROUNDS)):
            extra_m3h = shed + fuel_drawn_m3h(case, generators)
            gas = self._hydraulics.solve(stopped, point.gas_scale, extra_m3h, ratios)
            clipped = clipped_to_flow_limits(case, gas, generators)
            if clipped is None or not rounds_left:
                break
            generators = clipped
        return gas, [each for each in generators if has_gas(case, each, gas.pressure_bar)]

    def _shed_m3h(self, point: OperatingPoint) -> dict[str, float]:
        nodes = self.case.gas.node
        return {
            node: min(m3h, nodes[node].demand_m3h * point.gas_scale)
            for node, m3h in point.gas_shed_m3h
            if m3h > 0
        }

    def _solar_kva(
        self, share: float, islands: tuple[str, ...], open_lines: frozenset[str]
    ) -> tuple[tuple[str, complex], ...]:
        """Inverters need a voltage to follow, so panels on a dark bus give nothing."""
        grid = self.case.grid
        live = grid.trace((*grid.source_buses, *islands), open_lines) if share else {}
        return tuple((bus, complex(kw * share)) for bus, kw in grid.solar_kw.items() if bus in live)

    def _injected_kva(
        self, gas: GasState, sources: Iterable[Injection]
    ) -> tuple[tuple[str, complex], ...]:
        injected = [(s.bus, complex(s.p_kw, s.q_kvar)) for s in sources if not s.forms_grid]
        for pump in self.case.gas.pumps:
            p_kw = round(pump.kwh_per_m3 * max(gas.flow_m3h.get(pump.name, 0.0), 0.0), 6)
            injected.append((pump.bus, -complex(p_kw, p_kw * pump.kvar_per_kw)))
        return tuple((bus, kva) for bus, kva in injected if kva)

    def _describe(
        self,
        point: OperatingPoint,
        gas: GasState,
        power: AcSolution,
        storage: Sequence[Injection],
        generators: Sequence[Injection],
    ) -> SystemState:
        unfed = (node for node in self.case.gas.nodes if node.name not in gas.pressure_bar)
        return SystemState(
            voltage_pu=power.voltage_pu,
            line_p_kw=power.line_p_kw,
            line_q_kvar=power.line_q_kvar,
            loading_pct=power.loading_pct,
            losses_kw=power.losses_kw,
            unserved_kw=self._unserved_kw(power, point.electric_scale),
            pressure_bar=gas.pressure_bar,
            gas_flow_m3h=dict.fromkeys(self.case.gas.link, 0.0) | dict(gas.flow_m3h),
            unserved_m3h=self._shed_m3h(point)
            | {node.name: node.demand_m3h * point.gas_scale for node in unfed},
            pump_ratio=gas.pump_ratio,
            storage=tuple(storage),
            generators=tuple(generators),
            violations=(),
            by_phase=power.by_phase,
        )

    def _unserved_kw(self, power: AcSolution, scale: float) -> Mapping[str, float]:
        grid, live = self.case.grid, power.voltage_pu
        if not grid.is_large:
            return {bus.name: bus.p_kw * scale for bus in grid.buses if bus.name not in live}
        column = np.where(np.isnan(grid.by_bus(live)), grid.bus_column("p_kw") * scale, np.nan)
        self._unserved = Readings(grid.bus_row, column, like=self._unserved)
        return self._unserved

    @staticmethod
    def _island_sources(generators: Iterable[Injection]) -> set[str]:
        return {each.bus for each in generators if each.forms_grid}


def _running(
    sources: Iterable[Injection], live: Container[str], forming: Collection[Injection]
) -> list[Injection]:
    """Those on live buses. An island's source has no set-point; the others are not slacks."""
    return [
        replace(each, p_kw=0.0, q_kvar=0.0) if each in forming else replace(each, forms_grid=False)
        for each in sources
        if each.bus in live
    ]


def _power_flow_of(case: Case) -> "PowerFlow | PhaseFlow":
    if case.grid.native_dss is None:
        return PowerFlow(case.grid)
    from adapters.opendss import PhaseFlow  # it loads the engine

    return PhaseFlow(case.grid)


def _with_slacks(sources: Iterable[Injection], power: AcSolution) -> list[Injection]:
    kva: Mapping[str, complex] = power.slack_kva
    return [
        replace(each, p_kw=kva[each.bus].real, q_kvar=kva[each.bus].imag)
        if each.forms_grid
        else each
        for each in sources
    ]
