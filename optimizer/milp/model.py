"""The whole restoration problem: its families of constraints, its loss, and its tie-breakers."""

from collections.abc import Sequence

import pyomo.environ as pyo

from optimizer.milp import cold_load, crews, gas, generators, power, roaming, storage, switching
from optimizer.milp.algebra import KILO, Model, Term
from optimizer.milp.flow_ranges import FlowRanges
from optimizer.milp.problem import MilpProblem

LIMITS = ("undervoltage", "overvoltage", "overload", "gas_pressure", "gas_flow_limit")
"""The constraints that give way when no plan can keep them all."""


def build_model(problem: MilpProblem, soft_limits: bool = False) -> Model:
    """With `soft_limits`, each of the `LIMITS` is a row, so that a solver can relax it."""
    m = pyo.ConcreteModel(name="restoration")
    state_problem(m, problem, [len(fleet.names) for fleet in problem.fleets], soft_limits)
    price = problem.case.rules.switching_cost
    switching_cost = price * sum(switching.departures(m, problem)) if price else 0
    m.loss = pyo.Objective(expr=m.weighted_loss + switching_cost)
    m.effort = pyo.Objective(expr=_effort(m, problem))
    return m


def state_problem(
    m: Model, problem: MilpProblem, fleet_sizes: Sequence[Term], soft_limits: bool = False
) -> None:
    """Fill a block with the variables and constraints, and with the loss as expressions."""
    m.outputs = {}  # by a generator's bus or a fleet's number, then by bus and step
    for family in (crews, switching, generators, storage, gas):
        family.add_variables(m, problem)
    power.add_variables(m, problem, soft_limits)
    reach = FlowRanges(problem)

    crews.jobs_in_hand(m, problem)
    if problem.itineraries is not None:
        crews.route_choice(m, problem)
    else:
        crews.route_legs(m, problem)
        crews.arrival_times(m, problem)
        crews.completion(m, problem)

    switching.line_states(m, problem)
    switching.radiality(m, problem)
    switching.connectivity(m, problem)
    switching.safe_work(m, problem)
    switching.islands(m, problem)

    cold_load.pick_up(m, problem)
    power.power_balance(m, problem)
    power.link_flows(m, problem, reach)
    power.voltage_drops(m, problem)
    power.source_voltages(m, problem)
    power.voltage_limits(m, problem)
    power.line_ratings(m, problem, reach)

    generators.generator_ratings(m, problem)
    generators.generator_needs(m, problem)
    generators.ramps(m, problem)
    generators.black_start(m, problem)

    if problem.roams:
        roaming.add_variables(m, problem)
        roaming.unit_paths(m, problem, fleet_sizes)
        roaming.stored_energy(m, problem)
    else:
        storage.add_parking(m, problem)
        storage.placement(m, problem, fleet_sizes)
        storage.stored_energy(m, problem)
    storage.unit_ratings(m, problem)

    gas.gas_supply(m, problem)
    gas.gas_paths(m, problem)
    gas.gas_pumping(m, problem)
    gas.gas_pressures(m, problem)

    _losses(m, problem)


def _losses(m: Model, problem: MilpProblem) -> None:
    case, step_h = problem.case, problem.case.horizon.step_h
    dark_mwh, weighted = [], []
    for (block, names), t in problem.in_each_step(problem.topology.blocks.items()):
        buses, dark = [case.grid.bus[name] for name in names], 1 - m.live[block, t]
        hours = step_h * problem.load_scale(t) / KILO
        dark_mwh.append(hours * sum(bus.p_kw for bus in buses) * dark)
        weighted.append(hours * sum(bus.weight * bus.p_kw for bus in buses) * dark)
    demand_m3h = sum(node.demand_m3h for node in case.gas.nodes)
    demand_m3 = step_h * demand_m3h * sum(case.profile.gas_at(t) for t in problem.steps)
    m.electric_loss_mwh = pyo.Expression(expr=sum(dark_mwh))
    m.gas_loss_m3 = pyo.Expression(expr=demand_m3 - step_h * KILO * sum(m.gas_served.values()))
    m.weighted_loss = pyo.Expression(expr=sum(weighted) + case.gas.weight * m.gas_loss_m3)


def _effort(m: Model, problem: MilpProblem) -> Term:
    """What decides between plans of one loss. A switching operation counts 1."""
    outputs = m.outputs.values()
    return (
        sum(switching.operations(m, problem))
        + 10 * (m.electric_loss_mwh + m.gas_loss_m3 / KILO)  # load whose weight is zero
        + 2 * sum((roaming if problem.roams else storage).trips(m, problem))
        - 0.2 * sum(m.done.values())
        + 0.05 * (sum(m.generator_on.values()) + sum(m.forms.values()))
        + 0.1 * sum(each.p_out + (0 if each.p_in is None else each.p_in) for each in outputs)
        + 0.02 * sum(each.q_out + each.q_in for each in outputs)
    )
