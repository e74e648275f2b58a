"""The limits that a solved instant breaks: where, by how much, and what would mend it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf
from typing import get_args

from scenarios.case import Case
from scenarios.network.gas import Pump
from scenarios.operating import (
    FLOW_TOLERANCE_M3H,
    LOADING_TOLERANCE_PCT,
    POWER_TOLERANCE_KW,
    PRESSURE_TOLERANCE_BAR,
    VOLTAGE_TOLERANCE_PU,
    ByPhase,
    Injection,
    OperatingPoint,
    SystemState,
    Violation,
    ViolationKind,
)
from scenarios.readings import maybe_outside
from scenarios.resources.sources import LocalSource

RATIO_TOLERANCE = 1e-6
_KINDS = get_args(ViolationKind)
_LESS_GAS = "turn generators down or shed gas load beyond it"


def violations(
    case: Case,
    point: OperatingPoint,
    state: SystemState,
    unsolved_feeders: Iterable[Sequence[str]],
    lost_nodes: Mapping[str, float | None],
) -> tuple[Violation, ...]:
    """Grouped by kind, and worst first within a kind."""
    found = [
        *(_phase_voltages(case, state.by_phase) if state.by_phase else _voltages(case, state)),
        *_overloads(case, state),
        *_pressures(case, state),
        *_gas_flows(case, state),
        *_pump_ratios(case, point, state),
        *_fuel(case, point, state),
        *_island_ratings(case, state),
        *map(_unsolved_feeder, unsolved_feeders),
        *_lost_nodes(case, lost_nodes),
    ]
    return tuple(sorted(found, key=lambda each: (_KINDS.index(each.kind), -_excess(each))))


def _excess(violation: Violation) -> float:
    if violation.value is None or violation.limit is None:
        return inf
    return abs(violation.value - violation.limit)


def _violation(
    kind: ViolationKind,
    element: str,
    value: float | None,
    limit: float | None,
    message: str,
    remedy: str,
    phase: str = "",
) -> Violation:
    remedy = f"{remedy[0].upper()}{remedy[1:]}."
    return Violation(
        step=0,
        kind=kind,
        element=element,
        value=value,
        limit=limit,
        message=message,
        remedy=remedy,
        phase=phase,
    )


def _broken_limit(value: float, low: float, high: float, tolerance: float) -> float | None:
    if value < low - tolerance:
        return low
    return high if value > high + tolerance else None


def _beyond(value: float, limit: float, unit: str, digits: int) -> str:
    side = "below" if value < limit else "above"
    gap = abs(value - limit)
    return f"{value:.{digits}f} {unit}, {gap:.{digits}f} {side} its limit of {limit:g}"


def _voltages(case: Case, state: SystemState) -> Iterator[Violation]:
    low_pu, high_pu = case.grid.bus_column("min_pu"), case.grid.bus_column("max_pu")
    for name, pu in maybe_outside(state.voltage_pu, low_pu, high_pu):
        bus = case.grid.bus[name]
        if (limit := _broken_limit(pu, bus.min_pu, bus.max_pu, VOLTAGE_TOLERANCE_PU)) is None:
            continue
        message = f"bus {name} is at {_beyond(pu, limit, 'p.u.', 4)}"
        if pu < limit:
            remedy = (
                f"give more real or reactive power near bus {name}, or take load off its feeder"
            )
            yield _violation("undervoltage", name, pu, limit, message, remedy)
        else:
            remedy = f"give less real or reactive power near bus {name}"
            yield _violation("overvoltage", name, pu, limit, message, remedy)


def _overloads(case: Case, state: SystemState) -> Iterator[Violation]:
    for name, pct in maybe_outside(state.loading_pct, 0.0, 100.0):
        if pct > 100 + LOADING_TOLERANCE_PCT:
            line = case.grid.line[name]
            rating_a, rating_kva = line.max_i_a or 0.0, case.grid.rating_kva(line) or 0.0
            phase = state.by_phase.busiest[name] if state.by_phase else ""
            message = (
                f"{line.kind} {name} carries {rating_a * pct / 100:.1f} A{_on(phase)}, "
                f"{pct:.1f}% of its rating of {rating_a:.1f} A"
            )
            remedy = (
                f"take about {rating_kva * (pct / 100 - 1):.0f} kVA off it, "
                "by switching or by changing the output beyond it"
            )
            yield _violation("overload", name, pct, 100.0, message, remedy, phase)


def _phase_voltages(case: Case, worst: ByPhase) -> Iterator[Violation]:
    """One phase of a bus can be too low while another is too high."""
    grid, tolerance = case.grid, VOLTAGE_TOLERANCE_PU
    for name, pu in maybe_outside(worst.lowest_pu, grid.bus_column("min_pu"), inf):
        if pu < (limit := grid.bus[name].min_pu) - tolerance:
            yield _phase_voltage(name, pu, limit, *worst.lowest_at[name])
    for name, pu in maybe_outside(worst.highest_pu, 0.0, grid.bus_column("max_pu")):
        if pu > (limit := grid.bus[name].max_pu) + tolerance:
            yield _phase_voltage(name, pu, limit, *worst.highest_at[name])


def _phase_voltage(bus: str, pu: float, limit: float, phase: str, place: str) -> Violation:
    where = f"bus {bus}{_on(phase)}" + (f", at {place} behind it," if place != bus else "")
    message = f"{where} is at {_beyond(pu, limit, 'p.u.', 4)}"
    if pu < limit:
        remedy = f"give more real or reactive power near bus {bus}, or take load off its phase"
        return _violation("undervoltage", bus, pu, limit, message, remedy, phase)
    remedy = f"give less real or reactive power near bus {bus}"
    return _violation("overvoltage", bus, pu, limit, message, remedy, phase)


def _on(phase: str) -> str:
    if len(phase) == 2:
        return f" between phases {phase[0]} and {phase[1]}"
    return phase and f" on phase {phase}"


def _pressures(case: Case, state: SystemState) -> Iterator[Violation]:
    for name, bar in state.pressure_bar.items():
        node = case.gas.node[name]
        limit = _broken_limit(bar, node.min_bar, node.max_bar, PRESSURE_TOLERANCE_BAR)
        if limit is not None:
            message = f"gas node {name} is at {_beyond(bar, limit, 'bar', 3)}"
            remedy = (
                "raise the ratio of a pump that feeds it, turn generators down or shed gas load"
                if bar < limit
                else "lower the ratio of the pump, or the pressure of the well, that feeds it"
            )
            yield _violation("gas_pressure", name, bar, limit, message, remedy)


def _gas_flows(case: Case, state: SystemState) -> Iterator[Violation]:
    for name, link in case.gas.link.items():
        if (limit := link.max_flow_m3h) is None:
            continue
        if (m3h := abs(state.gas_flow_m3h[name])) > limit + FLOW_TOLERANCE_M3H:
            carries = f"{name} carries {_beyond(m3h, limit, 'm³/h', 2)}"
            if isinstance(link, Pump):
                yield _violation("pump_limit", name, m3h, limit, f"pump {carries}", _LESS_GAS)
            else:
                yield _violation("gas_flow", name, m3h, limit, f"pipe {carries}", _LESS_GAS)


def _pump_ratios(case: Case, point: OperatingPoint, state: SystemState) -> Iterator[Violation]:
    for name, ratio in point.pump_ratio:
        highest = case.gas.pump[name].max_ratio
        limit = _broken_limit(ratio, 1.0, highest, RATIO_TOLERANCE)
        if case.gas.pump[name].lift_bar:
            message = f"pump {name} was set to a ratio of {ratio:g}, but follows its curve"
            yield _violation("pump_limit", name, ratio, None, message, "set no ratio for it")
        elif limit is not None and name in state.pump_ratio:
            message = (
                f"pump {name} was set to a ratio of {ratio:g}, and holds its limit of {limit:g}"
            )
            remedy = f"set a ratio from 1 to {highest:g}, or none, and the pump finds its own"
            yield _violation("pump_limit", name, ratio, limit, message, remedy)


def _fuel(case: Case, point: OperatingPoint, state: SystemState) -> Iterator[Violation]:
    running = {each.bus: each for each in state.generators}
    for asked in point.generators:
        node, got = case.generator_at[asked.bus].gas_node, running.get(asked.bus)
        who = f"generator {asked.name} at bus {asked.bus}"
        if got is None and (asked.bus in state.voltage_pu or asked.forms_grid):
            message = f"{who} is on, but gets no gas from node {node}"
            remedy = f"keep it off until gas reaches node {node}, with its pumps live"
            yield _violation("no_fuel", asked.name, asked.p_kw, 0.0, message, remedy)
        elif got and not got.forms_grid and got.p_kw < asked.p_kw - POWER_TOLERANCE_KW:
            message = (
                f"{who} was set to {asked.p_kw:.1f} kW, but the gas that can flow to "
                f"node {node} gives {got.p_kw:.1f} kW"
            )
            remedy = "turn it down, or shed gas load that shares its pipes"
            yield _violation("no_fuel", asked.name, asked.p_kw, got.p_kw, message, remedy)


def _island_ratings(case: Case, state: SystemState) -> Iterator[Violation]:
    for flow in state.injections:
        if flow.forms_grid:
            yield from _ratings(case.unit.get(flow.name) or case.generator_at[flow.bus], flow)


def _ratings(source: LocalSource, flow: Injection) -> Iterator[Violation]:
    for value, low, high, unit in (
        (flow.p_kw, source.least_p_kw, source.max_p_kw, "kW"),
        (flow.q_kvar, -source.max_q_kvar, source.max_q_kvar, "kvar"),
    ):
        if (limit := _broken_limit(value, low, high, POWER_TOLERANCE_KW)) is not None:
            message = (
                f"{source.role} {source.name} carries the island at bus {flow.bus} with "
                f"{_beyond(value, limit, unit, 2)}, losses included"
            )
            remedy = (
                "make the island smaller, or turn other sources in it up"
                if value > limit
                else "add load to the island, or turn other sources in it down"
            )
            yield _violation("rating", source.name, value, limit, message, remedy)


def _unsolved_feeder(buses: Sequence[str]) -> Violation:
    message = (
        f"the AC power flow has no solution for the feeder that starts at bus {buses[0]}; "
        f"its load is lost ({_some(buses, 'bus', 'buses')})"
    )
    remedy = "take load off the feeder, or bring its sources' output nearer to its load"
    return _violation("no_convergence", buses[0], None, None, message, remedy)


def _lost_nodes(case: Case, lost: Mapping[str, float | None]) -> Iterator[Violation]:
    remedy = "turn generators down, shed gas load, or raise the ratio of a pump"
    for name, bar in lost.items():
        if bar is not None:
            message = f"gas node {name} would be at {bar:.3f} bar, below zero; its load is lost"
            yield _violation(
                "gas_pressure", name, bar, case.gas.node[name].min_bar, message, remedy
            )
    if nodes := [name for name, bar in lost.items() if bar is None]:
        message = (
            f"the gas flow has no solution from node {nodes[0]} on; "
            f"its load is lost ({_some(nodes, 'node', 'nodes')})"
        )
        yield _violation("no_convergence", nodes[0], None, None, message, remedy)


def _some(names: Sequence[str], one: str, many: str) -> str:
    return f"{len(names)} {one if len(names) == 1 else many}"
