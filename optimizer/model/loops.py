"""Normally closed loops. The optimiser plans with each one open, and closes it in the plan.

That is exact for who is supplied. Voltages and currents are those of the open loop, which are
mostly the worse, and physics judges the closed one.
"""

from collections.abc import Set
from dataclasses import replace
from math import inf

from optimizer.model.corrections import Corrections
from optimizer.model.timetable import job_ends_h
from scenarios import Case, Plan, Situation
from scenarios.network.grid import Grid
from scenarios.network.loops import open_points, reclosable
from scenarios.plan import PlanStep


def as_radial(grid: Grid, situation: Situation) -> Situation:
    """The same situation, with one line of each closed loop taken to be open."""
    if not grid.is_meshed:
        return situation
    open_now = situation.open_lines.union(_repairs(situation))
    points = open_points(grid, open_now, _operable(grid, situation))
    return replace(situation, open_lines=situation.open_lines | points)


def with_loops_closed(
    case: Case, situation: Situation, plan: Plan, corrections: Corrections
) -> Plan:
    """A loop that physics has found overloaded stays open, if a switch can keep it so."""
    grid, horizon = case.grid, case.horizon
    if not grid.is_meshed:
        return plan
    operable, repairs = _operable(grid, situation), _repairs(situation)
    ends_h = job_ends_h(case, situation, plan)
    back_in = {line: horizon.first_step_from(ends_h.get(job, inf)) for line, job in repairs.items()}
    was_open, steps, before = situation.open_lines.union(repairs), [], None
    for step in plan.steps:
        radial = step.open_lines(grid, plan.faults)
        sources = [*grid.source_buses, *step.island_buses]
        whole = {name for name in radial & operable if back_in.get(name, 0) <= step.step}
        is_free = step.step >= horizon.first_step_from(horizon.switching_delay_h)
        if is_free and before != (before := (radial, sources, whole)):
            live = grid.trace(sources, radial).keys()
            untouched = {
                line.name
                for line in map(grid.line.__getitem__, radial - was_open)
                if line.name not in operable or live.isdisjoint((line.from_bus, line.to_bus))
            }
            closing = {
                name
                for name, loop in reclosable(grid, whole, radial, sources)
                if not any(line.name in corrections.rating_factor for line in loop.lines)
            }
            was_open = radial - untouched - closing
        steps.append(_switched(grid, step, was_open, plan.faults))
    return plan.model_copy(update={"steps": tuple(steps)})


def _switched(
    grid: Grid, step: PlanStep, open_lines: Set[str], faults: tuple[str, ...]
) -> PlanStep:
    usually_open = grid.ties.union(grid.line.keys() & faults)
    closed, opened = (
        tuple(sorted(names, key=grid.line_row.__getitem__))
        for names in (usually_open - open_lines, open_lines - usually_open)
    )
    return step.model_copy(update={"closed": closed, "opened": opened})


def _repairs(situation: Situation) -> dict[str, str]:
    """By broken line, its job."""
    return {job.element: job.name for job in situation.jobs if job.kind == "line" and job.element}


def _operable(grid: Grid, situation: Situation) -> frozenset[str]:
    return grid.switches.union(_repairs(situation), situation.repaired) - situation.locked
