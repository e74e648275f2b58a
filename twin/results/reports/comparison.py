"""What the linear model and the adopted plans expected, to set beside what physics found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from math import inf

from optimizer.model.linear_flow import Prediction, predict
from scenarios import Case, Plan
from scenarios.messages.events import PlanAdopted
from scenarios.operating import OperatingPoint
from scenarios.plan import PlanStep
from scenarios.readings import Readings
from twin.results.history import Spell, spells
from twin.results.record import RunRecord
from twin.results.reports.extremes import lowest

_COMPARED_BUSES = 250_000
"""On a large grid the linear model is solved for about so many buses in all."""
_FEWEST_COMPARED = 6


@dataclass(frozen=True)
class Planned:
    """What the plan in force says of a spell, if each of its commands were obeyed."""

    unserved_kw: float
    end_kwh: Mapping[str, float]
    """By unit. It falls below zero where the plan asks for more than the unit holds."""


@dataclass(frozen=True)
class Comparison:
    spell: Spell
    linear: Prediction | None
    """For the same switches, loads and set-points. On a large grid, only for some spells."""
    planned: Planned | None


def compare(result: RunRecord) -> list[Comparison]:
    """For each spell from time 0 on. A new plan starts from the energy that is really left."""
    case, adopted = result.case, list(result.of(PlanAdopted))
    history = [spell for spell in spells(result.events) if spell.step > 0]
    linear, chosen = cache(partial(_predict, case)), _chosen(case, history)
    comparisons: list[Comparison] = []
    plan: Plan | None = None
    step: PlanStep | None = None
    planned: Planned | None = None
    for index, spell in enumerate(history):
        earlier = (event.plan for event in reversed(adopted) if event.time_h <= spell.start_h)
        before, plan = plan, next((each for each in earlier if each.at(spell.step)), None)
        start_kwh = planned.end_kwh if planned and plan is before else spell.energy_kwh
        step_before, step = step, plan.at(spell.step) if plan else None
        if plan and step:
            is_same = step is step_before and spell.step == history[index - 1].step
            kw = (
                planned.unserved_kw
                if planned and is_same
                else _unserved_kw(case, plan, step, spell)
            )
            planned = Planned(kw, plan.stored_after_kwh(case, step, start_kwh, spell.hours))
        else:
            planned = None
        expected = linear(spell.point) if index in chosen else None
        comparisons.append(Comparison(spell, expected, planned))
    return comparisons


def _chosen(case: Case, history: Sequence[Spell]) -> set[int]:
    """All of the spells, or some spread evenly and the one with the lowest voltage."""
    count = max(_COMPARED_BUSES // len(case.grid.buses), _FEWEST_COMPARED)
    if not case.grid.is_large or len(history) <= count:
        return set(range(len(history)))
    lowest_pu = [lowest(spell.state.voltage_pu).value or inf for spell in history]
    spread = {round(part * (len(history) - 1) / (count - 2)) for part in range(count - 1)}
    return spread | {lowest_pu.index(min(lowest_pu))}


def _predict(case: Case, point: OperatingPoint) -> Prediction:
    grid, found = case.grid, predict(case, point)
    if not grid.is_large:
        return found
    return replace(
        found,
        voltage_pu=Readings(grid.bus_row, grid.by_bus(found.voltage_pu)),
        line_p_kw=Readings(grid.line_row, grid.by_line(found.line_p_kw)),
        line_q_kvar=Readings(grid.line_row, grid.by_line(found.line_q_kvar)),
        loading_pct=Readings(grid.line_row, grid.by_line(found.loading_pct)),
    )


def _unserved_kw(case: Case, plan: Plan, step: PlanStep, spell: Spell) -> float:
    grid, state = case.grid, spell.state
    open_lines, islands = step.open_lines(grid, plan.faults), set(step.island_buses)
    as_planned = open_lines == spell.point.open_lines and islands == set(state.islands.values())
    if as_planned and not state.violations:
        return spell.unserved_kw
    live = grid.trace([*grid.source_buses, *islands], open_lines)
    return sum(bus.p_kw for bus in grid.buses if bus.name not in live) * spell.point.electric_scale
