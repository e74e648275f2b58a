"""What the optimiser believes about one instant, to set beside what physics finds."""

from collections.abc import Mapping
from math import sqrt

import numpy as np

from optimizer.model.distflow import GridFlows, Inflow, inflows_of, power_flow
from optimizer.model.gas import GasModel, gas_model
from optimizer.model.gas_flow import SuppliedNetwork
from optimizer.model.phase_flow import phase_flow
from optimizer.model.ratings import corridor
from scenarios import Case
from scenarios.network.grid import Grid
from scenarios.network.loops import open_points
from scenarios.operating import Injection, NetLoad, OperatingPoint
from scenarios.values import value

_MAX_SWEEPS = 100


@value
class Prediction:
    """Live buses and lines, and fed gas nodes, only."""

    voltage_pu: Mapping[str, float]
    """By phase it is the lowest, at the bus's worst customer."""
    highest_pu: Mapping[str, float]
    line_p_kw: Mapping[str, float]
    """At `from_bus`."""
    line_q_kvar: Mapping[str, float]
    loading_pct: Mapping[str, float]
    """Rated lines only. Without line losses, the current is taken at nominal voltage."""
    pressure_bar: Mapping[str, float]
    gas_flow_m3h: Mapping[str, float]
    """By each pipe and pump that passes gas, from `from_node` to `to_node`."""
    island_kw: Mapping[str, float]
    """By name, what each island's source gives."""
    island_kvar: Mapping[str, float]


def predict(
    case: Case,
    point: OperatingPoint,
    line_losses: bool = False,
    balanced: bool = False,
    *,
    hydraulics: bool = True,
) -> Prediction:
    """LinDistFlow and the gas model; with `line_losses`, full DistFlow where that has a solution.

    Set-points are taken as given. A line that would close a loop carries nothing. An unbalanced
    grid is solved by phase, unless it is to be taken as `balanced`. Without `hydraulics` there are
    no pressures and no gas flows, which on a meshed gas network saves most of the time.
    """
    grid, gas = case.grid, gas_model(case, point.gas_out)
    slacks, burning, stopped = _sources(case, point, gas)
    roots = {slack.bus: 1.0 for slack in slacks} | {s.bus: s.voltage_pu for s in grid.sources}
    inflows = inflows_of(grid, roots, point.open_lines | _open_points(grid, point))
    island_kw = {slack.name: 0.0 for slack in slacks}
    solve = phase_flow if grid.is_unbalanced and not balanced else _balanced_flow
    # An island's generator burns gas for its load, and that load may include the gas's pump.
    for _ in range(_MAX_SWEEPS):
        output_kw = {g.bus: island_kw[g.name] if g in slacks else g.p_kw for g in burning}
        gas_m3h = _gas_drawn_m3h(case, point, stopped, output_kw)
        draw = _draw_pu(grid, point, [s for s in (*point.storage, *burning) if s not in slacks])
        for pump, shares in zip(gas.pumps, gas.pumped.tolist(), strict=True):
            flow_m3h = sum(shares[gas.index[name]] * m3h for name, m3h in gas_m3h.items())
            draw[pump.bus] += pump.kwh_per_m3 * flow_m3h * complex(1, pump.kvar_per_kw) / 1000
        flows = solve(grid, roots, inflows, draw, line_losses)
        before, island_kw = island_kw, {s.name: 1000 * flows.received[s.bus].real for s in slacks}
        if all(abs(island_kw[g.name] - before[g.name]) < 1e-6 for g in burning if g in slacks):
            break
    line_kva = _line_kva(grid, inflows, flows)
    pressure_bar, gas_flow_m3h = _gas_results(case, point, stopped, gas_m3h if hydraulics else {})
    return Prediction(
        voltage_pu=flows.lowest_pu,
        highest_pu=flows.highest_pu,
        line_p_kw={name: kva.real for name, kva in line_kva.items()},
        line_q_kvar={name: kva.imag for name, kva in line_kva.items()},
        loading_pct=flows.loading_pct,
        pressure_bar=pressure_bar,
        gas_flow_m3h=gas_flow_m3h,
        island_kw=island_kw,
        island_kvar={s.name: 1000 * flows.received[s.bus].imag for s in slacks},
    )


def _open_points(grid: Grid, point: OperatingPoint) -> frozenset[str]:
    return open_points(grid, point.open_lines, grid.switches) if grid.is_meshed else frozenset()


def _sources(
    case: Case, point: OperatingPoint, gas: GasModel
) -> tuple[list[Injection], list[Injection], frozenset[str]]:
    """The islands' slacks, the generators that run, and the gas links that are stopped.

    Islands start one by one, since one may power the pump that fuels the next.
    """
    slacks: list[Injection] = []
    while True:
        roots = (*case.grid.source_buses, *(slack.bus for slack in slacks))
        live = case.grid.trace(roots, point.open_lines)
        fed = gas.fed(stopped := gas.stopped(point.gas_out, live))
        fuelled = [g for g in point.generators if _has_fuel(case, gas, fed, g.bus)]
        for source in (*point.storage, *fuelled):
            if source.forms_grid and source.bus in case.grid.bus and source.bus not in live:
                slacks.append(source)
                break
        else:
            return slacks, [g for g in fuelled if g.bus in live], stopped


def _has_fuel(case: Case, gas: GasModel, fed: list[bool], bus: str) -> bool:
    if bus not in case.generator_at:
        return False
    node = case.generator_at[bus].gas_node
    return node is None or (node in gas.index and fed[gas.index[node]])


def _gas_drawn_m3h(
    case: Case, point: OperatingPoint, stopped: frozenset[str], output_kw: dict[str, float]
) -> dict[str, float]:
    """By each node that is fed."""
    shed_m3h, fed = dict(point.gas_shed_m3h), case.gas.fed(stopped)
    draw_m3h = {
        node.name: max(node.demand_m3h * point.gas_scale - shed_m3h.get(node.name, 0.0), 0.0)
        for node in case.gas.nodes
        if node.name in fed
    }
    for bus, p_kw in output_kw.items():
        generator = case.generator_at[bus]
        if generator.gas_node is not None:
            draw_m3h[generator.gas_node] += generator.fuel_m3h(max(p_kw, 0.0))
    return draw_m3h


def _gas_results(
    case: Case, point: OperatingPoint, stopped: frozenset[str], draw_m3h: dict[str, float]
) -> tuple[dict[str, float], dict[str, float]]:
    """Each node's pressure, and each link's flow."""
    if not draw_m3h:
        return {}, {}
    network, pumps = SuppliedNetwork(case.gas, stopped), case.gas.pump
    ratios = {name: pumps[name].within_limits(r) for name, r in point.pump_ratio if name in pumps}
    draws, min_bar = np.array([(draw_m3h[n.name], n.min_bar) for n in network.nodes], float).T
    flow = network.solve(draws, min_bar, ratios)
    return (
        dict(zip(network.index, network.gauge_bar(flow.bar2).tolist(), strict=True)),
        {link.name: m3h for link, m3h in zip(network.links, flow.m3h.tolist(), strict=True)},
    )


def _draw_pu(grid: Grid, point: OperatingPoint, injections: list[Injection]) -> dict[str, complex]:
    draw_kva = NetLoad(grid).at(point)
    for injection in injections:
        if injection.bus in draw_kva:
            draw_kva[injection.bus] -= complex(injection.p_kw, injection.q_kvar)
    return {bus: kva / 1000 for bus, kva in draw_kva.items()}


def _balanced_flow(
    grid: Grid,
    roots: Mapping[str, float],
    inflows: dict[str, Inflow],
    draw: dict[str, complex],
    losses: bool,
) -> GridFlows:
    voltage_pu2, received, current_pu2 = power_flow(roots, inflows, draw, losses)
    voltage_pu = {bus: sqrt(max(v, 0.0)) for bus, v in voltage_pu2.items()}
    lost, loading_pct = {}, {}
    for bus, (_, lines, impedance_pu) in inflows.items():
        lost[bus] = impedance_pu * current_pu2[bus]
        current_pu = sqrt(current_pu2[bus]) or abs(received[bus])
        for line, share in zip(lines, corridor(grid, lines).shares, strict=True):
            if rating_kva := grid.rating_kva(line):
                loading_pct[line.name] = 100 * 1000 * abs(share) * current_pu / rating_kva
    return GridFlows(received, lost, voltage_pu, voltage_pu, loading_pct)


def _line_kva(grid: Grid, inflows: dict[str, Inflow], flows: GridFlows) -> dict[str, complex]:
    """Each line's flow at its `from_bus`."""
    line_kva = {}
    for bus, (parent, lines, _) in inflows.items():
        received = flows.received[bus]
        sent = received + flows.lost[bus]
        shares = corridor(grid, lines).shares if len(lines) > 1 else (1.0,)
        for line, share in zip(lines, shares, strict=True):
            line_kva[line.name] = 1000 * share * (sent if line.from_bus == parent else -received)
    return line_kva
