"""Run anyone's plan through the twin."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from adapters.files.plan_file import plan_from, read_plan
from scenarios import Case, Fault, Plan, Strategy
from scenarios.messages.commands import AnnouncePlan, SendStorage
from scenarios.plan import Conditions
from scenarios.setup import Setup
from twin.cases.options import as_plans_see_it, open_case, with_damage_known
from twin.control.follower import PlanFollower
from twin.engine.timing import from_first_failure
from twin.physics import Physics
from twin.plans.names import in_case_names
from twin.plans.notes import plan_notes
from twin.plans.overrides import overrides
from twin.progress import Progress, silent
from twin.results.result import Recording, Result


def validate(
    case: str | Path | Case,
    plan: str | Path | Plan | Mapping[str, Any],
    *,
    storage: int | None = None,
    crews: int | None = None,
    physics: Physics | None = None,
    progress: Progress = silent,
) -> Result:
    """Play a plan, a plan file or parsed JSON, exactly as written. Look at `violations`.

    `overrides` lists where the plan set its own conditions.
    `storage` and `crews` overrule the numbers in the plan's conditions and in the case.
    """
    file = str(plan) if isinstance(plan, str | Path) else "plan"
    if isinstance(plan, str | Path):
        plan = read_plan(plan)
    elif not isinstance(plan, Plan):
        plan = plan_from(dict(plan))
    given = open_case(case, storage=storage, crews=crews)
    plan = _overruled(plan, fleet=storage, crews=crews)
    case = _under(given, plan.conditions or Conditions())
    plan, staged = in_case_names(case, plan, file)
    follower = PlanFollower(AnnouncePlan(plan=plan, reason="given"))
    recording = Recording(case, _setup(case, plan, staged), follower, physics)
    twin = recording.twin
    for unit in sorted(staged.keys() - case.unit.keys()):  # refused, as beyond the fleet
        twin.advance(0.0)
        twin.submit(SendStorage(unit=unit, bus=staged[unit]), "plan", planned=True)
    result = recording.play_out(progress)
    return replace(
        result,
        given_plan=plan,
        given_case=given,
        overrides=overrides(
            given, plan.conditions or Conditions(), twin.roads, case, result.events
        ),
        notes=plan_notes(case, plan, staged, result.events),
    )


def _overruled(plan: Plan, **counts: int | None) -> Plan:
    """With the caller's numbers in place of those that the plan's conditions give."""
    if plan.conditions is None:
        return plan
    given = {key: count for key, count in counts.items() if count is not None}
    return plan.model_copy(update={"conditions": plan.conditions.model_copy(update=given)})


def _under(case: Case, conditions: Conditions) -> Case:
    case = open_case(case, storage=conditions.fleet, crews=conditions.crews)
    return with_damage_known(case) if conditions.damage_known else as_plans_see_it(case)


def _setup(case: Case, plan: Plan, staged: Mapping[str, str]) -> Setup:
    conditions = plan.conditions or Conditions()
    details = {fault.name: fault for fault in conditions.scenario.faults}
    faults = tuple(details.get(name, Fault(name=name)) for name in plan.faults)
    setup = Setup(
        scenario=replace(conditions.scenario, faults=faults),
        strategy=Strategy.FLEXIBLE,  # a plan may move any unit once
        staged={unit: bus for unit, bus in staged.items() if unit in case.unit},
        arrivals=conditions.arrivals,
        patrolled_h=conditions.patrolled_h,
        source_voltages=conditions.source_voltages,
    )
    return from_first_failure(setup)
