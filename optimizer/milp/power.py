"""LinDistFlow on squared voltages, and the limits on voltages and flows."""

from collections import defaultdict
from math import inf

from optimizer.milp.algebra import KILO, Model, Term, conjunction, declare, reals
from optimizer.milp.flow_ranges import FlowRanges
from optimizer.milp.problem import MilpProblem
from optimizer.milp.switching import live_at
from optimizer.model.ratings import FACETS

_ANY_VOLTAGE_PU2 = (-4.0, 4.0)


def add_variables(m: Model, problem: MilpProblem, soft_limits: bool) -> None:
    """A squared voltage is its bus's floor while live, plus a headroom that may be 0 while dark.

    The limits are then mere bounds, and open links need the smallest big numbers. Where limits
    must be rows, so that they can give way, floor and span are wide instead.
    """
    shifts = defaultdict(list)
    for (name, _), shift_pu in problem.corrections.voltage_pu.items():
        shifts[name].append(shift_pu)
    m.floor_pu2, m.span_pu2, m.limited_by_rows = {}, {}, []
    for name, bus in problem.case.grid.bus.items():
        low = (bus.min_pu + min([0, *shifts[name]])) ** 2
        high = (bus.max_pu + max([0, *shifts[name]])) ** 2
        low, high = _ANY_VOLTAGE_PU2 if soft_limits else (low, high)
        m.floor_pu2[name], m.span_pu2[name] = low, high - low
        if soft_limits or shifts[name]:
            m.limited_by_rows.append(bus)
    m.headroom = reals(problem.in_each_step(problem.case.grid.bus))
    for (name, _), headroom in m.headroom.items():
        headroom.setub(m.span_pu2[name])
    branches = [branch.name for branch in problem.topology.branches]
    m.p = reals(problem.in_each_step(branches), low=None)
    m.q = reals(problem.in_each_step(branches), low=None)


def voltage_pu2(m: Model, problem: MilpProblem, bus: str, step: int) -> Term:
    return m.floor_pu2[bus] * live_at(m, problem, bus, step) + m.headroom[bus, step]


def power_balance(m: Model, problem: MilpProblem) -> None:
    """What enters a bus leaves it. A substation makes up the rest."""
    declare(m, "active_balance", "reactive_balance")
    p_in, q_in = defaultdict(list), defaultdict(list)

    def inject(bus: str, step: int, p: Term, q: Term) -> None:
        p_in[bus, step].append(p)
        q_in[bus, step].append(q)

    for (name, _, from_bus, to_bus, _), t in problem.in_each_step(problem.topology.branches):
        inject(to_bus, t, m.p[name, t], m.q[name, t])
        inject(from_bus, t, -m.p[name, t], -m.q[name, t])
    for (_, bus, t), output in m.outputs.items():
        inject(bus, t, output.p, output.q)
        if output.forms is not None:
            reserve = problem.reserve_kva(output.source.name) / KILO
            inject(bus, t, -reserve.real * output.forms, -reserve.imag * output.forms)
    for pump, t in problem.in_each_step(problem.gas.pumps):
        p = pump.kwh_per_m3 * m.gas_pumped[pump.name, t]
        inject(pump.bus, t, -p, -pump.kvar_per_kw * p)
    for bus, t in problem.in_each_step(problem.case.grid.bus):
        if bus not in problem.case.grid.source_buses:
            kva, live = problem.net_kva[t][bus], live_at(m, problem, bus, t)
            cold_kva, excess = problem.demand_kva(bus, t), m.cold_excess[bus, t]
            p, q = (
                kva.real * live + cold_kva.real * excess,
                kva.imag * live + cold_kva.imag * excess,
            )
            m.active_balance[bus, t] = sum(p_in[bus, t]) == p / KILO
            m.reactive_balance[bus, t] = sum(q_in[bus, t]) == q / KILO


def link_flows(m: Model, problem: MilpProblem, reach: FlowRanges) -> None:
    """Only a link that feeds a block carries power."""
    declare(m, "link_flow_min", "link_flow_max")
    net = problem.topology
    for name, link in net.links.items():
        boxes = {
            arc.head: reach.while_feeding(link, arc.head == net.block_of[link.to_bus]).tolist()
            for arc in net.arcs
            if arc.link == name
        }
        for (row, flow), t in problem.in_each_step(enumerate((m.p, m.q))):
            low, high = (
                sum(box[row][side] * m.feeds[name, head, t] for head, box in boxes.items())
                for side in (0, 1)
            )
            m.link_flow_min[name, flow.local_name, t] = flow[name, t] >= low
            m.link_flow_max[name, flow.local_name, t] = flow[name, t] <= high


def voltage_drops(m: Model, problem: MilpProblem) -> None:
    """v_from / ratio² - v_to = 2 (r P + x Q) along each branch that conducts."""
    declare(m, "voltage_drop", "link_drop_min", "link_drop_max")
    net = problem.topology
    for (name, _, i, j, corridor), t in problem.in_each_step(net.branches):
        turns = corridor.ratio**-2
        conducts = m.conducts[name, t] if name in net.links else live_at(m, problem, i, t)
        mismatch = (
            turns * m.headroom[i, t]
            - m.headroom[j, t]
            + (turns * m.floor_pu2[i] - m.floor_pu2[j]) * conducts
            - 2 * (corridor.r_pu * m.p[name, t] + corridor.x_pu * m.q[name, t])
        )
        if name in net.links:
            apart_i, apart_j = (live_at(m, problem, end, t) - conducts for end in (i, j))
            m.link_drop_max[name, t] = mismatch <= turns * m.span_pu2[i] * apart_i
            m.link_drop_min[name, t] = mismatch >= -m.span_pu2[j] * apart_j
        else:
            m.voltage_drop[name, t] = mismatch == 0


def source_voltages(m: Model, problem: MilpProblem) -> None:
    """A substation holds its own voltage, and an island's source holds 1 p.u."""
    declare(m, "substation_voltage", "island_voltage_min", "island_voltage_max")
    for source, t in problem.in_each_step(problem.case.grid.sources):
        m.substation_voltage[source.bus, t] = (
            voltage_pu2(m, problem, source.bus, t) == source.voltage_pu**2
        )
    for (bus, t), forms in m.forms.items():
        held, idle = (1 - m.floor_pu2[bus]) * forms, live_at(m, problem, bus, t) - forms
        m.island_voltage_min[bus, t] = m.headroom[bus, t] >= held
        m.island_voltage_max[bus, t] = m.headroom[bus, t] <= held + m.span_pu2[bus] * idle


def voltage_limits(m: Model, problem: MilpProblem) -> None:
    """A correction shifts both of a bus's limits while the bus is fed by its path."""
    declare(m, "path_in_use", "undervoltage", "overvoltage")
    feeds = list(problem.corrections.voltage_pu.items())
    m.fed_by = reals(problem.in_each_step(range(len(feeds))), high=1)
    shifts = defaultdict(list)
    for (number, ((name, path), shift_pu)), t in problem.in_each_step(enumerate(feeds)):
        if parts := _path_parts(m, problem, name, path, t):
            conjunction(m.path_in_use, (number, t), m.fed_by[number, t], parts)
            shifts[name, t].append((shift_pu, m.fed_by[number, t]))
    for bus, t in problem.in_each_step(m.limited_by_rows):
        low, high = (
            limit**2 * live_at(m, problem, bus.name, t)
            + sum(((limit + shift) ** 2 - limit**2) * fed for shift, fed in shifts[bus.name, t])
            for limit in (bus.min_pu, bus.max_pu)
        )
        m.undervoltage[bus.name, t] = voltage_pu2(m, problem, bus.name, t) >= low
        m.overvoltage[bus.name, t] = voltage_pu2(m, problem, bus.name, t) <= high


def line_ratings(m: Model, problem: MilpProblem, reach: FlowRanges) -> None:
    """Of each rating's polygon, only the sides that a flow could reach are stated."""
    declare(m, "overload")
    for branch in problem.topology.branches:
        name, rating = branch.name, branch.corridor.rating_kva / KILO
        if rating == inf:
            continue
        farthest = (FACETS[:, :, None] * reach.at_any_time(branch)).max(axis=2).sum(axis=1)
        for side, t in problem.in_each_step((farthest > rating).nonzero()[0].tolist()):
            along_p, along_q = FACETS[side].tolist()
            conducts = m.conducts[name, t] if name in problem.topology.links else 1
            m.overload[name, side, t] = (
                along_p * m.p[name, t] + along_q * m.q[name, t] <= rating * conducts
            )


def _path_parts(
    m: Model, problem: MilpProblem, bus: str, path: frozenset[str], t: int
) -> list[Term]:
    """All of these are 1 when `path` feeds the bus. There are none if it never can."""
    grid, net = problem.case.grid, problem.topology
    root = list(grid.trace([bus], grid.line.keys() - path))[-1]
    if root not in grid.source_buses and (root, t) not in m.forms:
        return []
    parts = [live_at(m, problem, root, t) if root in grid.source_buses else m.forms[root, t]]
    # Of lines in parallel, a path names the first that is closed.
    for line in sorted(path.difference(*(branch.lines for branch in net.fixed))):
        links = [m.conducts[k.name, t] for k in net.links.values() if k.lines[0] == line]
        if not links:
            return []
        parts.append(sum(links))
    return parts
