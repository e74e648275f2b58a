"""What the linear model and the adopted plans expected, to set beside what physics found."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial

from optimizer.model.linear_flow import Prediction, predict
from scenarios import Case, Plan
from scenarios.messages.events import PlanAdopted
from scenarios.plan import PlanStep
from twin.results.history import Spell, spells
from twin.results.record import RunRecord


@dataclass(frozen=True)
class Planned:
    """What the plan in force says of a spell, if each of its commands were obeyed."""

    unserved_kw: float
    end_kwh: Mapping[str, float]
    """By unit. It falls below zero where the plan asks for more than the unit holds."""


@dataclass(frozen=True)
class Comparison:
    spell: Spell
    linear: Prediction
    """For the same switches, loads and set-points."""
    planned: Planned | None


def compare(result: RunRecord) -> list[Comparison]:
    """For each spell from time 0 on. A new plan starts from the energy that is really left."""
    case, adopted = result.case, list(result.of(PlanAdopted))
    linear = cache(partial(predict, case))
    comparisons: list[Comparison] = []
    plan: Plan | None = None
    planned: Planned | None = None
    for spell in (spell for spell in spells(result.events) if spell.step > 0):
        earlier = (event.plan for event in reversed(adopted) if event.time_h <= spell.start_h)
        before, plan = plan, next((each for each in earlier if each.at(spell.step)), None)
        start_kwh = planned.end_kwh if planned and plan is before else spell.energy_kwh
        step = plan and plan.at(spell.step)
        planned = _planned(case, plan, step, spell, start_kwh) if plan and step else None
        comparisons.append(Comparison(spell, linear(spell.point), planned))
    return comparisons


def _planned(
    case: Case, plan: Plan, step: PlanStep, spell: Spell, start_kwh: Mapping[str, float]
) -> Planned:
    grid = case.grid
    live = grid.trace([*grid.source_buses, *step.island_buses], step.open_lines(grid, plan.faults))
    dark_kw = sum(bus.p_kw for bus in grid.buses if bus.name not in live)
    end_kwh = plan.stored_after_kwh(case, step, start_kwh, spell.hours)
    return Planned(dark_kw * spell.point.electric_scale, end_kwh)
