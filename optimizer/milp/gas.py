"""Gas: which nodes are fed, what pumps move, and the limits of pressure and flow."""

from collections.abc import Iterator
from itertools import islice

from optimizer.milp.algebra import KILO, Model, Term, binaries, conjunction, declare, reals
from optimizer.milp.generators import fuel
from optimizer.milp.problem import MilpProblem
from optimizer.milp.switching import live_at
from optimizer.model.gas import GasModel
from optimizer.search.instance.gas_limits import gas_limits
from scenarios.network.gas import Pump

MOST_STATES = 1024
"""Further states of the gates get no limits. The bound holds, and physics judges the plan."""


def add_variables(m: Model, problem: MilpProblem) -> None:
    gas = problem.gas
    m.gas_open = binaries(problem.in_each_step(gas.gates))
    m.section_fed = binaries(problem.in_each_step(sorted({node.section for node in gas.nodes})))
    m.gas_fed = {
        (node.name, t): m.section_fed[node.section, t]
        for node, t in problem.in_each_step(gas.nodes)
    }
    m.gas_served = reals(m.gas_fed)
    m.gas_pumped = reals(problem.in_each_step(pump.name for pump in gas.pumps))


def gas_supply(m: Model, problem: MilpProblem) -> None:
    """Gas passes a link that is whole, and a pump only while its bus is live."""
    declare(m, "gas_passes", "gas_demand")
    for (name, gate), t in problem.in_each_step(problem.gas.gates.items()):
        needs = [live_at(m, problem, gate.bus, t)] if isinstance(gate, Pump) else []
        if name in problem.gas_job:
            needs.append(m.done[problem.gas_job[name], t])
        conjunction(m.gas_passes, (name, t), m.gas_open[name, t], needs)
    for node, t in problem.in_each_step(problem.gas.nodes):
        key, demand = (node.name, t), node.demand_m3h * problem.case.profile.gas_at(t) / KILO
        m.gas_demand[key] = m.gas_served[key] <= demand * m.gas_fed[key]


def gas_paths(m: Model, problem: MilpProblem) -> None:
    """A section is fed just when open gates join it to a well, which sends each one a token."""
    declare(m, "gas_passes_on", "gas_passes_tokens", "gas_token_balance", "gas_passes_in")
    ways, fed = list(enumerate(problem.gas.ways)), m.section_fed
    m.gas_way = reals(problem.in_each_step(range(len(ways))), high=1)
    m.gas_tokens = reals(m.gas_way.keys())
    for (w, way), t in problem.in_each_step(ways):
        needs = [fed[way.tail, t], m.gas_open[way.link, t]]
        conjunction(m.gas_passes_on, (w, t), m.gas_way[w, t], needs)
        m.gas_passes_on[-1, w, t] = fed[way.head, t] >= m.gas_way[w, t]
        m.gas_passes_tokens[w, t] = m.gas_tokens[w, t] <= len(ways) * m.gas_way[w, t]
    for section, t in fed:
        if not section:
            m.gas_passes_in[section, t] = fed[section, t] >= 1
            continue
        entering = [(w, t) for w, way in ways if way.head == section]
        leaving = [(w, t) for w, way in ways if way.tail == section]
        m.gas_passes_in[section, t] = fed[section, t] <= sum(m.gas_way[key] for key in entering)
        kept = sum(m.gas_tokens[key] for key in entering) - sum(m.gas_tokens[k] for k in leaving)
        m.gas_token_balance[section, t] = kept == fed[section, t]


def gas_pumping(m: Model, problem: MilpProblem) -> None:
    """A pump on a live bus moves its share of what is served and burnt beyond it."""
    declare(m, "pump_balance")
    gas = problem.gas
    for (pump, shares), t in problem.in_each_step(zip(gas.pumps, gas.pumped, strict=True)):
        moved, beyond = m.gas_pumped[pump.name, t], _drawn(m, problem, shares.tolist(), t)
        most, live = shares @ problem.most_drawn_m3h / KILO, live_at(m, problem, pump.bus, t)
        m.pump_balance[0, pump.name, t] = moved <= beyond
        m.pump_balance[1, pump.name, t] = moved <= most * live
        m.pump_balance[2, pump.name, t] = moved >= beyond - most * (1 - live)


def gas_pressures(m: Model, problem: MilpProblem) -> None:
    """In each state of the gates, the draws keep that state's limits of pressure and flow."""
    declare(m, "gas_pressure", "gas_flow_limit")
    case, gas, margin_bar = problem.case, problem.gas, problem.corrections.pressure_bar
    for state, (passing, shut) in enumerate(islice(_states(gas), MOST_STATES)):
        levels = gas_limits(case, gas, frozenset(gas.gates.keys() - passing), margin_bar).levels
        for t in problem.steps:
            differs = sum(1 - m.gas_open[name, t] for name in passing)
            differs += sum(m.gas_open[name, t] for name in shut)
            for number, cut in enumerate(levels[case.profile.gas_at(t)].cuts):
                slack_m3h = cut.weights.clip(min=0) @ problem.most_drawn_m3h - cut.limit_m3h
                rows = m.gas_flow_limit if cut.is_flow else m.gas_pressure
                rows[cut.element, state, number, t] = (
                    _drawn(m, problem, cut.weights.tolist(), t)
                    <= (cut.limit_m3h + slack_m3h * differs) / KILO
                )


def is_ever_too_low(m: Model, problem: MilpProblem) -> bool:
    """Whether the solved model passes a state in which no shedding can keep a node's pressure."""
    case, gas = problem.case, problem.gas
    buses = {pump.bus for pump in gas.pumps}
    shut = ({name for name in gas.gates if m.gas_open[name, t].value < 0.5} for t in problem.steps)
    return any(
        gas_limits(case, gas, stopped, problem.corrections.pressure_bar).never_sound
        for stopped in {gas.stopped(names, buses) for names in shut}
    )


def _states(
    gas: GasModel, passing: tuple[str, ...] = (), shut: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], tuple[str, ...]]]:
    """Each way in which the gates that gas comes to can stand, the intact network first."""
    if undecided := gas.reached_gates(gas.gates.keys() - passing) - {*passing, *shut}:
        yield from _states(gas, (*passing, min(undecided)), shut)
        if min(undecided) not in gas.always_open:
            yield from _states(gas, passing, (*shut, min(undecided)))
    else:
        yield passing, shut


def _drawn(m: Model, problem: MilpProblem, weights: list[float], t: int) -> Term:
    """The weighted sum of what is served and burnt at each node."""
    gas = problem.gas
    served = (w * m.gas_served[n.name, t] for w, n in zip(weights, gas.nodes, strict=True) if w)
    burnt = (
        weights[gas.index[g.gas_node]] * fuel(m, g, t)
        for g in problem.case.generators
        if g.gas_node in gas.index
    )
    return sum(served) + sum(burnt)
