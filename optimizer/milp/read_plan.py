"""From the values of the model's variables to a plan."""

from collections.abc import Iterator

from pyomo.environ import value

from optimizer.milp.algebra import KILO, Model, Term
from optimizer.milp.problem import MilpProblem
from optimizer.milp.rounds import TERMINUS, full_routes
from optimizer.milp.switching import live_at
from scenarios import Plan
from scenarios.network.roads import bus_place
from scenarios.plan import GeneratorSetting, PlanStep, StorageSetting


def read_plan(m: Model, problem: MilpProblem) -> Plan:
    case, situation = problem.case, problem.situation
    normally_closed = case.grid.line.keys() - case.grid.ties - problem.damaged
    units = list(_roaming_units(m, problem) if problem.roams else _units_used(m, problem))
    open_lines, steps = problem.topology.open_now, []
    for t in problem.steps:
        open_lines = _open_lines(m, problem, t, open_lines)
        steps.append(
            PlanStep(
                step=t,
                closed=tuple(
                    n for n in case.grid.line if n not in normally_closed and n not in open_lines
                ),
                opened=tuple(n for n in case.grid.line if n in normally_closed and n in open_lines),
                storage=tuple(_storage(m, problem, units, t)),
                generators=tuple(_generators(m, problem, t)),
                gas_shed_m3h=_gas_shed_m3h(m, problem, t),
            )
        )
    return Plan(
        faults=situation.faults,
        staged=situation.staged,
        crews=full_routes(case, situation, _routes(m, problem)),
        steps=tuple(steps),
    )


def is_on(binary: Term) -> bool:
    return value(binary) > 0.5


def _kilo(term: Term) -> float:
    return round(value(term) * KILO, 6) + 0.0  # never -0.0


def _routes(m: Model, problem: MilpProblem) -> dict[str, list[str]]:
    if problem.itineraries is None:
        return {r.crew: _along_legs(m, r.crew) for r in problem.rounds}
    taken = {c: problem.itineraries[c][k] for (c, k), takes in m.takes.items() if is_on(takes)}

    def quickest(job: str) -> str:
        return min(taken, key=lambda crew: taken[crew].get(job, problem.steps.stop))

    return {crew: [job for job in route if quickest(job) == crew] for crew, route in taken.items()}


def _along_legs(m: Model, crew: str) -> list[str]:
    after = {a: b for (name, a, b), goes in m.goes.items() if name == crew and is_on(goes)}
    route, job = [], after.get(TERMINUS, TERMINUS)
    while job != TERMINUS:
        route.append(job)
        job = after[job]
    return route


def _open_lines(
    m: Model, problem: MilpProblem, step: int, before: frozenset[str]
) -> frozenset[str]:
    """A line between two dark buses is left as it was."""
    opened = set(before)
    for line in problem.topology.switched:
        if any(is_on(live_at(m, problem, end, step)) for end in (line.from_bus, line.to_bus)):
            (opened.discard if is_on(m.closed[line.name, step]) else opened.add)(line.name)
    return frozenset(opened)


def _units_used(m: Model, problem: MilpProblem) -> Iterator[tuple[str, int, str]]:
    """Each unit that has a bus, with its fleet. None leaves a depot to do nothing."""
    for f, fleet in enumerate(problem.fleets):
        buses = [
            bus
            for bus in fleet.ready_step
            if is_on(m.parked[f, bus]) and (fleet.state.bus or _works(m, problem, f, bus))
        ]
        yield from ((name, f, bus) for name, bus in zip(fleet.names, buses, strict=False))


def _roaming_units(m: Model, problem: MilpProblem) -> Iterator[tuple[str, int, str]]:
    """Each unit with each bus that it comes to."""
    stays = dict.fromkeys((f, bus) for (f, bus, _), there in m.connected.items() if is_on(there))
    return ((problem.fleets[f].names[0], f, bus) for f, bus in stays)


def _works(m: Model, problem: MilpProblem, fleet: int, bus: str) -> bool:
    steps = range(problem.fleets[fleet].ready_step[bus], problem.steps.stop)
    return any(any(_output(m, problem, fleet, bus, t)) for t in steps)


def _output(
    m: Model, problem: MilpProblem, source: int | str, bus: str, t: int
) -> tuple[float, float, bool]:
    if not is_on(live_at(m, problem, bus, t)):
        return 0.0, 0.0, False
    output = m.outputs[source, bus, t]
    return _kilo(output.p), _kilo(output.q), output.forms is not None and is_on(output.forms)


def _storage(
    m: Model, problem: MilpProblem, units: list[tuple[str, int, str]], step: int
) -> Iterator[StorageSetting]:
    for name, f, bus in units:
        home, ready = problem.fleets[f].state.bus, problem.fleets[f].ready_step[bus]
        if step >= ready and is_on(m.connected[f, bus, step]):
            p_kw, q_kvar, forms_grid = _output(m, problem, f, bus, step)
            is_first = step == ready
            if problem.roams:
                is_first = (f, bus, step) in m.enters and is_on(m.enters[f, bus, step])
            left_staging = is_first and bus != home and home in problem.situation.staged
            yield StorageSetting(
                name=name,
                bus=bus,
                p_kw=p_kw,
                q_kvar=q_kvar,
                origin=home if left_staging else None,
                depart_h=_latest_start_h(problem, f, bus, step)
                if is_first and step > ready
                else None,
                forms_grid=forms_grid,
            )


def _latest_start_h(problem: MilpProblem, f: int, bus: str, step: int) -> float:
    """For a unit that waits in its depot until its bus is free."""
    _, unit, state, _ = problem.fleets[f]
    drive_h = problem.situation.travel.between(state.place, bus_place(bus))
    return problem.case.horizon.start_h(step) - drive_h - unit.connect_h


def _generators(m: Model, problem: MilpProblem, step: int) -> Iterator[GeneratorSetting]:
    for bus in problem.case.generator_at:
        p_kw, q_kvar, forms_grid = _output(m, problem, bus, bus, step)
        if is_on(m.generator_on[bus, step]) and (p_kw or q_kvar or forms_grid):
            yield GeneratorSetting(bus=bus, p_kw=p_kw, q_kvar=q_kvar, forms_grid=forms_grid)


def _gas_shed_m3h(m: Model, problem: MilpProblem, step: int) -> dict[str, float]:
    """At the nodes that are fed; the others lose their gas without being told."""
    scale = problem.case.profile.gas_at(step)
    return problem.gas.real_shed_m3h(
        round(node.demand_m3h * scale - value(m.gas_served[node.name, step]) * KILO, 6)
        * is_on(m.gas_fed[node.name, step])
        for node in problem.gas.nodes
    )
