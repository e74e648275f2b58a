"""Generators: on or off, within their ratings and ramps, on a live bus and with gas."""

from collections.abc import Iterator

from optimizer.milp.algebra import KILO, Model, Term, binaries, declare, reals
from optimizer.milp.problem import MilpProblem
from optimizer.milp.sources import Output
from optimizer.milp.switching import live_at
from optimizer.model.gas import GasModel
from scenarios.resources.sources import Generator


def add_variables(m: Model, problem: MilpProblem) -> None:
    generators = problem.case.generators
    index = list(problem.in_each_step(g.bus for g in generators))
    m.generator_on = binaries(index)
    m.generator_forms = binaries(problem.in_each_step(g.bus for g in generators if g.grid_forming))
    m.generator_p = reals(index)
    m.generator_q_out, m.generator_q_in = reals(index), reals(index)
    for g, t in problem.in_each_step(generators):
        key = g.bus, t
        reactive = m.generator_q_out[key], m.generator_q_in[key]
        forms = m.generator_forms[key] if g.grid_forming else None
        m.outputs[g.bus, *key] = Output(g, m.generator_p[key], None, *reactive, forms)


def fuel(m: Model, generator: Generator, step: int) -> Term:
    p, on = m.generator_p[generator.bus, step], m.generator_on[generator.bus, step]
    return generator.fuel_m3_per_kwh * p + generator.idle_fuel_m3h / KILO * on


def generator_ratings(m: Model, problem: MilpProblem) -> None:
    declare(m, "generator_min_p", "generator_max_p", "generator_max_q")
    for g, t in problem.in_each_step(problem.case.generators):
        key, on = (g.bus, t), m.generator_on[g.bus, t]
        m.generator_min_p[key] = m.generator_p[key] >= g.min_p_kw / KILO * on
        m.generator_max_p[key] = m.generator_p[key] <= g.max_p_kw / KILO * on
        m.generator_max_q[key] = (
            m.generator_q_out[key] + m.generator_q_in[key] <= g.max_q_kvar / KILO * on
        )


def generator_needs(m: Model, problem: MilpProblem) -> None:
    """To run, it needs a live bus and gas; to form an island, it must run."""
    declare(m, "generator_bus_dark", "no_fuel", "generator_off")
    gas = problem.gas
    for g, t in problem.in_each_step(problem.case.generators):
        on = m.generator_on[g.bus, t]
        m.generator_bus_dark[g.bus, t] = on <= live_at(m, problem, g.bus, t)
        if g.gas_node in gas.index:
            m.no_fuel[g.bus, t] = on <= m.gas_fed[gas.nodes[gas.index[g.gas_node]].name, t]
        elif g.gas_node is not None:
            m.no_fuel[g.bus, t] = on <= 0
        if g.grid_forming:
            m.generator_off[g.bus, t] = m.generator_forms[g.bus, t] <= on


def ramps(m: Model, problem: MilpProblem) -> None:
    """No ramp binds a generator that turns off, nor one that follows an island's load."""
    declare(m, "ramp_up", "ramp_down")
    for g in problem.case.generators:
        ramp = g.ramp_kw_per_h * problem.case.horizon.step_h / KILO
        before = problem.situation.generator_kw.get(g.bus, 0.0) / KILO
        most = max(g.max_p_kw / KILO, before)
        for t in problem.steps:
            p, on = m.generator_p[g.bus, t], m.generator_on[g.bus, t]
            exempt = most * m.generator_forms[g.bus, t] if g.grid_forming else 0
            m.ramp_up[g.bus, t] = p - before <= ramp * on + exempt
            m.ramp_down[g.bus, t] = before - p <= ramp * on + exempt + most * (1 - on)
            before = p


def black_start(m: Model, problem: MilpProblem) -> None:
    """Islands start one by one: a generator's gas comes through pumps that were live before it."""
    net = problem.topology
    needs = [
        (g.bus, pump_bus)
        for g in problem.case.generators
        if g.grid_forming
        for pump_bus in _pump_buses(problem.gas, g.gas_node)
    ]
    if not needs:
        return
    declare(m, "starts_with_its_supply", "starts_after_its_pump")
    last = len({bus for bus, _ in needs})
    m.start_order = reals(problem.in_each_step(net.blocks), high=last)
    for (link, tail, head), t in problem.in_each_step(net.arcs):
        lead = m.start_order[tail, t] - m.start_order[head, t]
        m.starts_with_its_supply[link, head, t] = lead <= last * (1 - m.feeds[link, head, t])
    for (bus, pump_bus), t in problem.in_each_step(needs):
        lead = m.start_order[net.block_of[pump_bus], t] - m.start_order[net.block_of[bus], t]
        m.starts_after_its_pump[bus, pump_bus, t] = (
            lead <= last - (last + 1) * m.generator_forms[bus, t]
        )


def _pump_buses(gas: GasModel, gas_node: str | None) -> Iterator[str]:
    """Of the pumps without which the node has no gas."""
    if gas_node in gas.index:
        yield from (pump.bus for pump in gas.pumps if not gas.fed([pump.name])[gas.index[gas_node]])
