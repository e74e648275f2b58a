"""Whether a case keeps its own limits before any damage."""

from dataclasses import replace

import numpy as np

from optimizer.model.corrections import Corrections
from optimizer.search.dispatch.cutting_planes import dispatch
from optimizer.search.dispatch.schedule import schedule_of
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.power_flow import LIMITS, OVER, TOLERANCE, UNDER
from scenarios import Case, InputError, Situation
from scenarios.network.roads import TravelTimes


def check_intact(case: Case, *, line_losses: bool = False) -> None:
    """Refuse a case that cannot serve all of its load in every step, with nothing broken.

    Generators may help; storage and switching may not.
    """
    nowhere = TravelTimes((), np.zeros((0, 0)))
    situation = Situation(open_lines=case.grid.ties, crews=(), travel=nowhere)
    calm = replace(case, rules=replace(case.rules, cold_load=None))
    problem = SearchProblem(calm, situation, Corrections(line_losses=line_losses))
    if fault := _gas_fault(problem) or _grid_fault(problem):
        raise InputError(f"the case '{case.name}' is infeasible even when intact: {fault}")


def _gas_fault(problem: SearchProblem) -> str | None:
    gas, state, step = problem.gas, problem.all_gas, int(problem.gas.scale.argmax())
    cuts = list(state.cuts(step, gas.demand_m3h * gas.scale[step]))
    when = f"in step {problem.numbers[step]}"
    if low := [*state.never_sound, *(cut.element for cut in cuts if not cut.is_flow)]:
        return f"gas node {low[0]} cannot be supplied within its limit of pressure {when}"
    return f"gas link {cuts[0].element} is above its limit of flow {when}" if cuts else None


def _holds_unaided(problem: SearchProblem) -> bool:
    """With no generator on. Each level of load is solved once, and alone, to spare memory."""
    levels = zip(problem.scale, problem.sun, problem.gas.scale, strict=True)
    for scale, sun, gas_scale in set(levels):
        pump_mw = problem.all_gas.pump_mw * gas_scale
        load = problem.with_pumps(*problem.loads.scaled(scale, sun), pump_mw)
        if problem.network.solve(problem.present.closed, *load)[:, :LIMITS].max() > TOLERANCE:
            return False
    return True


def _grid_fault(problem: SearchProblem) -> str | None:
    if _holds_unaided(problem):
        return None
    layouts = problem.present.take([0] * problem.steps)
    breach = dispatch(schedule_of(problem, (), layouts, ()), np.ones(problem.steps, bool)).breach
    if not breach[:, :LIMITS].any():
        return None
    step, kind, at = np.unravel_index(breach[:, :LIMITS].argmax(), breach[:, :LIMITS].shape)
    bus, excess = problem.case.grid.buses[at], breach[step, kind, at]
    when = f"in step {problem.numbers[step]}"
    if kind == UNDER:
        voltage_pu = max(bus.min_pu**2 - excess, 0.0) ** 0.5
        return (
            f"bus {bus.name} is at {voltage_pu:.4f} p.u. {when}, below its limit of {bus.min_pu:g}"
        )
    if kind == OVER:
        voltage_pu = (bus.max_pu**2 + excess) ** 0.5
        return (
            f"bus {bus.name} is at {voltage_pu:.4f} p.u. {when}, above its limit of {bus.max_pu:g}"
        )
    grid = problem.case.grid
    line = grid.trace(grid.source_buses, grid.ties)[bus.name]
    assert line
    return (
        f"line {line.name}, which feeds bus {bus.name}, is at {1 + excess:.1%} of its rating {when}"
    )
