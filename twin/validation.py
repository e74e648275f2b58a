"""Run anyone's plan through the twin."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from adapters.plan_file import plan_from, read_plan
from scenarios import Case, Fault, Plan, Strategy
from scenarios.commands import AnnouncePlan, SendStorage
from scenarios.plan import Conditions
from scenarios.setup import Setup
from twin.case_options import open_case, with_damage_known
from twin.control.follower import PlanFollower
from twin.physics import Physics
from twin.plan_names import in_case_names
from twin.progress import Progress, silent
from twin.result import Recording, Result

_RECORDED_TIMES = "The plan gives its own arrival times, so these were not checked against roads."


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

    `storage` and `crews` overrule the numbers in the plan's conditions and in the case.
    """
    file = str(plan) if isinstance(plan, str | Path) else "plan"
    if isinstance(plan, str | Path):
        plan = read_plan(plan)
    elif not isinstance(plan, Plan):
        plan = plan_from(dict(plan))
    conditions = plan.conditions or Conditions()
    case = open_case(
        case,
        storage=conditions.fleet if storage is None else storage,
        crews=conditions.crews if crews is None else crews,
    )
    if conditions.damage_known:
        case = with_damage_known(case)
    plan, staged = in_case_names(case, plan, file)
    follower = PlanFollower(AnnouncePlan(plan=plan, reason="given"))
    recording = Recording(case, _setup(case, plan, staged), follower, physics)
    for unit in sorted(staged.keys() - case.unit.keys()):  # refused, as beyond the fleet
        recording.twin.submit(SendStorage(unit=unit, bus=staged[unit]), "plan", planned=True)
    notes = (_RECORDED_TIMES,) if conditions.arrivals else ()
    return replace(recording.play_out(progress), given_plan=plan, notes=notes)


def _setup(case: Case, plan: Plan, staged: Mapping[str, str]) -> Setup:
    conditions = plan.conditions or Conditions()
    details = {fault.name: fault for fault in conditions.scenario.faults}
    faults = tuple(details.get(name, Fault(name=name)) for name in plan.faults)
    return Setup(
        scenario=replace(conditions.scenario, faults=faults),
        strategy=Strategy.FLEXIBLE,  # a plan may move any unit once
        staged={unit: bus for unit, bus in staged.items() if unit in case.unit},
        arrivals=conditions.arrivals,
        patrolled_h=conditions.patrolled_h,
    )
