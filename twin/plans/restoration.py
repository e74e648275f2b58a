"""A plan for known damage."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from adapters.files.plan_file import write_plan
from adapters.results_folder import new_results, write_json
from adapters.roads import RoadMap
from optimizer.interruption import INTERRUPTED, Abandoned, abandonable, interrupted, interruptible
from optimizer.model.corrections import Corrections
from optimizer.search import search
from optimizer.solution import BALANCED_ONLY, TIMED_OUT, Solution, without_rounding
from scenarios import Case, Fault, InputError, Plan, Scenario, Situation, Strategy, Violation
from scenarios.plan import Conditions
from scenarios.setup import Setup
from scenarios.situation import after_storm
from scenarios.values import name_to_json
from twin.cases.arguments import checked_faults, strategy_named
from twin.cases.options import open_case, with_damage_known
from twin.control.anchoring import Anchoring, BoundOf
from twin.control.intact import intact_violations, refuse_if_unsound
from twin.control.planner import RULE_ADOPTED, Planner
from twin.control.rival import Rival, outdoes
from twin.physics import Physics
from twin.plans.validation import validate
from twin.results.as_operated import conditions_of, with_switching_order
from twin.results.result import Result
from twin.results.switching import switching_summary
from twin.results.unsound import with_verdict


@dataclass(frozen=True)
class Restoration:
    """The losses are the linear model's for a linear plan, and otherwise those of physics."""

    case: Case
    plan: Plan
    electric_loss_mwh: float
    gas_loss_m3: float
    weighted_loss: float
    lower_bound: float
    """Proven for what `lower_bound_of` names."""
    solve_seconds: float
    verified: bool = False
    """Whether it was played through the twin."""
    violations: tuple[Violation, ...] = ()
    min_voltage_pu: float | None = None
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    """Whether Ctrl-C ended the solve."""
    lower_bound_of: BoundOf = "linear model"
    intact_violations: tuple[Violation, ...] = ()
    """The limits that the case breaks with nothing broken."""

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        switching = switching_summary(self.plan.switching_order, self.plan.planned_interruptions)
        summary = {
            "format": 1,
            "case": self.case.name,
            "faults": list(self.plan.faults),
            "staged": [name_to_json(bus) for bus in self.plan.staged],
            "electric_loss_mwh": self.electric_loss_mwh,
            "gas_loss_m3": self.gas_loss_m3,
            "weighted_loss": self.weighted_loss,
            "lower_bound": self.lower_bound,
            "lower_bound_of": self.lower_bound_of,
            "solve_seconds": self.solve_seconds,
            "verified": self.verified,
            **({"min_voltage_pu": self.min_voltage_pu} if self.verified else {}),
            **(switching if self.verified else {}),
            "violations": [violation.model_dump() for violation in self.violations],
            "interrupted": self.interrupted,
            "notes": [
                *self.case.standing_notes,
                *self.notes,
                *([INTERRUPTED] if self.interrupted else []),
            ],
        }
        return with_verdict(summary, self.intact_violations)

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        with new_results(Path(folder), overwrite) as draft:
            write_plan(draft / "plan.json", self.plan)
            write_json(draft / "summary.json", self.summary())
        return Path(folder)


def restore(
    case: str | Path | Case,
    faults: Iterable[Fault | str],
    *,
    staged: Iterable[str | int] = (),
    strategy: Strategy | str = Strategy.UNIFIED,
    linear: bool = False,
    method: Literal["search", "milp"] = "search",
    solver: Literal["auto", "highs", "gurobi"] = "auto",
    time_limit_s: float = 60.0,
    write_model: str | Path | None = None,
) -> Restoration:
    """Plan from time 0, and verify the plan in physics unless `linear`.

    The time limit holds for each solve, and verification may take several. Ctrl-C raises
    `Interrupted`, which holds the best restoration so far.
    """
    given = open_case(case)
    case = with_damage_known(given)
    damage = checked_faults(case, faults)
    for fault in damage:
        if fault.time_h > 0:
            raise InputError(f"{fault.name} fails after time 0; only `run` meets new faults")
    solve = _Method(method, solver, time_limit_s, Path(write_model) if write_model else None)
    refuse_if_unsound(case)
    travel = RoadMap(case).travel_times()
    strategy = strategy_named(strategy)
    situation = after_storm(case, travel, damage, list(staged), strategy)
    conditions = Conditions(
        scenario=Scenario(
            faults=tuple(Fault(name=f.name, repair_h=f.repair_h) for f in damage if f.repair_h)
        ),
        fleet=len(case.units),
        crews=sum(crew.skill == "line" for crew in case.crews),
        damage_known=given.rules.inspection,
    )
    if linear:
        return _linear(
            Anchoring(case, balanced=solve.method != "search"), situation, solve, conditions
        )
    physics = Physics(case)
    as_estimated = Setup(
        scenario=Scenario(faults=tuple(Fault(name=f.name, repair_h=f.repair_h) for f in damage)),
        strategy=strategy,
        staged=dict(zip(case.unit, situation.staged, strict=False)),
    )
    rival, intact = Rival(case, as_estimated, physics), intact_violations(case, physics)
    return _verified(physics, rival, intact, situation, solve, conditions)


@interruptible
def _linear(
    anchoring: Anchoring, situation: Situation, solve: "_Method", conditions: Conditions
) -> Restoration:
    case = anchoring.case
    solution = solve(anchoring.widened(), situation, Corrections(balanced=solve.method == "milp"))
    restoration = Restoration(
        case,
        solution.plan.model_copy(update={"conditions": conditions}),
        solution.electric_loss_mwh,
        solution.gas_loss_m3,
        solution.weighted_loss,
        solution.lower_bound,
        solution.solve_seconds,
        notes=(*solve.notes(case), *[TIMED_OUT] * solution.timed_out),
        lower_bound_of=anchoring.bound_of,
    )
    if solution.within_limits and not case.is_on_other_roads:
        return restoration
    played = validate(case, restoration.plan)
    violations = () if solution.within_limits else played.violations
    return replace(
        restoration, plan=_with_arrivals(restoration.plan, played), violations=violations
    )


def _with_arrivals(plan: Plan, played: Result) -> Plan:
    """So that a plan made on other roads can be validated from its case's name alone."""
    given = plan.conditions or Conditions()
    conditions = given.model_copy(update={"arrivals": conditions_of(played).arrivals})
    return plan.model_copy(update={"conditions": conditions})


@interruptible
def _verified(
    physics: Physics,
    rival: Rival,
    intact: tuple[Violation, ...],
    situation: Situation,
    solve: "_Method",
    conditions: Conditions,
) -> Restoration:
    case = physics.case
    planner = Planner(case, physics, solve, models_losses=solve.method == "search", rival=rival)
    verified = planner(situation)
    plan = verified.solution.plan.model_copy(update={"conditions": conditions})
    result = validate(case, plan, physics=physics)
    by_rule = verified.by_rule
    if ruled := rival.better_than(result):
        as_ruled = _with_arrivals(ruled.plan.model_copy(update={"conditions": conditions}), ruled)
        if outdoes(played := validate(case, as_ruled, physics=physics), result):
            plan, result, by_rule = as_ruled, played, True
    notes = TIMED_OUT * verified.timed_out, RULE_ADOPTED * by_rule, result.cut_off_note
    return Restoration(
        case,
        with_switching_order(_with_arrivals(plan, result), result),
        result.electric_loss_mwh,
        result.gas_loss_m3,
        result.weighted_loss,
        without_rounding(verified.lower_bound, result.weighted_loss),
        verified.solve_seconds,
        verified=True,
        violations=result.violations,
        min_voltage_pu=result.min_voltage_pu,
        notes=tuple(filter(None, (*solve.notes(case), *notes, *result.cautions))),
        lower_bound_of=verified.bound_of,
        intact_violations=intact,
    )


@dataclass(frozen=True)
class _Method:
    method: str
    solver: str
    time_limit_s: float
    write_model: Path | None

    def __post_init__(self) -> None:
        if self.method not in ("search", "milp"):
            raise InputError(f"unknown method '{self.method}'; choose search or milp")
        if self.method == "search" and (self.write_model or self.solver != "auto"):
            raise InputError("--solver and --write-model belong to --method milp")
        if not self.time_limit_s >= 0:
            raise InputError(f"the time limit must be 0 s or more, not {self.time_limit_s}")

    def __call__(self, case: Case, situation: Situation, corrections: Corrections) -> Solution:
        found = search(case, situation, corrections=corrections, time_limit_s=self.time_limit_s)
        if self.method == "search" or interrupted():
            return found
        try:
            with abandonable():
                from optimizer.milp import solve_milp

            exact = solve_milp(
                case,
                situation,
                corrections=corrections,
                solver=self.solver,
                time_limit_s=max(self.time_limit_s - found.solve_seconds, 0.0),
                start=found.plan,
                write_model=self.write_model,
            )
        except Abandoned:
            return found
        bound = max(exact.lower_bound, found.lower_bound)
        return replace(
            exact,
            lower_bound=without_rounding(bound, exact.weighted_loss),
            solve_seconds=exact.solve_seconds + found.solve_seconds,
        )

    def notes(self, case: Case) -> tuple[str, ...]:
        return (BALANCED_ONLY,) if self.method == "milp" and case.grid.is_unbalanced else ()
