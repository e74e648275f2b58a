"""Gas: which nodes are fed, what flows, and Weymouth's law in its safe linear form."""

from collections import defaultdict

from optimizer.milp.algebra import KILO, Model, Term, binaries, conjunction, declare, reals
from optimizer.milp.generators import fuel
from optimizer.milp.problem import Problem
from optimizer.milp.switching import live_at


def add_variables(m: Model, problem: Problem) -> None:
    index = list(problem.in_each_step(node.name for node in problem.gas.nodes))
    m.gas_fed = binaries(index)
    m.gas_served = reals(index)
    m.gas_flow = reals(index)


def gas_supply(m: Model, problem: Problem) -> None:
    """Gas passes a link that is whole, and a pump only while its bus is live."""
    declare(m, "gas_passes", "gas_demand")
    nodes = problem.gas.nodes
    for node, t in problem.in_each_step(nodes):
        fed = m.gas_fed[node.name, t]
        needs: list[Term] = []
        if node.parent is not None:
            needs.append(m.gas_fed[nodes[node.parent].name, t])
        if node.pump:
            needs.append(live_at(m, problem, node.pump.bus, t))
        if node.link and node.link in problem.gas_job:
            needs.append(m.done[problem.gas_job[node.link], t])
        conjunction(m.gas_passes, (node.name, t), fed, needs)
        demand = node.demand_m3h * problem.case.profile.gas_at(t) / KILO
        m.gas_demand[node.name, t] = m.gas_served[node.name, t] <= demand * fed


def gas_flows(m: Model, problem: Problem) -> None:
    """What enters a node is served there, burnt there, or passed on."""
    declare(m, "gas_balance", "gas_flow_limit")
    gas, leaving = problem.gas, defaultdict(list)
    for g, t in problem.in_each_step(problem.case.generators):
        if g.gas_node in gas.index:
            leaving[gas.index[g.gas_node], t].append(fuel(m, g, t))
    for node, t in problem.in_each_step(gas.nodes):
        if node.parent is not None:
            leaving[node.parent, t].append(m.gas_flow[node.name, t])
    for (i, node), t in problem.in_each_step(enumerate(gas.nodes)):
        key = node.name, t
        m.gas_balance[key] = m.gas_flow[key] == m.gas_served[key] + sum(leaving[i, t])
        if node.parent is not None:
            m.gas_flow_limit[key] = m.gas_flow[key] <= node.max_flow_m3h / KILO


def gas_pressures(m: Model, problem: Problem) -> None:
    """Squared pressures fall along pipes by at least each secant, and pumps multiply them."""
    gas = problem.gas
    floors = gas.floors_bar2(problem.corrections.pressure_bar)
    lowest = gas.pressures_bar2([node.max_flow_m3h for node in gas.nodes])
    if all(low >= floor for low, floor in zip(lowest, floors, strict=True)):
        return  # No flow could bring a node to its limit.
    declare(m, "weymouth", "pump_ratio", "gas_pressure")
    m.pressure = reals(m.gas_fed.keys(), low=None)
    for (node, floor), t in problem.in_each_step(zip(gas.nodes, floors, strict=True)):
        pressure, flow = m.pressure[node.name, t], m.gas_flow[node.name, t]
        pressure.setub(node.ceiling_bar2)
        m.gas_pressure[node.name, t] = pressure >= floor * m.gas_fed[node.name, t]
        if node.parent is None:
            continue
        inlet = m.pressure[gas.nodes[node.parent].name, t]
        if node.pump:
            m.pump_ratio[node.pump.name, t] = pressure <= node.pump.max_ratio**2 * inlet
            continue
        for number, (slope, intercept) in enumerate(node.secants or [(0.0, 0.0)]):
            m.weymouth[node.name, number, t] = inlet - pressure >= slope * KILO * flow + intercept
