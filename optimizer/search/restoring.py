"""The search from end to end."""

from optimizer.corrections import Corrections
from optimizer.search.budget import Budget
from optimizer.search.crews import Crews
from optimizer.search.fleet import present_fleet
from optimizer.search.plans import outline_of, plan_of
from optimizer.search.problem import Problem
from optimizer.search.proposals import Survey
from optimizer.search.realising import Realiser, polished
from optimizer.solution import Solution
from scenarios import Case, Situation

NO_CORRECTIONS = Corrections()


def search(
    case: Case,
    situation: Situation,
    *,
    corrections: Corrections = NO_CORRECTIONS,
    time_limit_s: float = 60.0,
    effort: float = 1.0,
) -> Solution:
    """A restoration plan from this situation on, with a lower bound on its weighted loss.

    The work done grows with `effort`, so the same input gives the same plan unless the time
    limit cuts it short. There is a whole plan even then.
    """
    budget = Budget(effort, time_limit_s, is_final=True)
    if case.horizon.first_step_from(situation.time_h) > case.horizon.steps:
        crews = Crews(case, situation)
        return Solution(
            plan=outline_of(situation, crews.completed(crews.present_routes())),
            electric_loss_mwh=0.0,
            gas_loss_m3=0.0,
            weighted_loss=0.0,
            lower_bound=0.0,
            solve_seconds=budget.elapsed_s,
        )
    problem = Problem(case, situation, corrections)
    return solve(problem, Survey(problem, budget), budget)


def solve(problem: Problem, survey: Survey, budget: Budget) -> Solution:
    """`problem` may differ from the survey's in its storage."""
    fleet = present_fleet(problem)
    prospects = survey.prospects(fleet)
    best = Realiser(problem, fleet, prospects, budget).best(survey, None) if fleet.reach else None
    best = Realiser(problem, fleet, None, budget).best(survey, best)
    assert best
    if budget.is_final and not budget.is_spent():
        best = polished(problem, best, fleet, tidy_routes=survey.is_exhaustive)
    result = best.dispatch

    floor = prospects.floor
    if problem.case.rules.storage_moves_again or problem.corrections.line_losses:
        floor = survey.floor(present_fleet(problem, roaming=problem.case.rules.storage_moves_again))
    loss, broken = float(result.step_loss.sum()), result.broken_steps
    floor -= broken * problem.penalty
    if not survey.is_exhaustive or floor < 0:
        floor = max(floor, survey.reach_bound)
    return Solution(
        plan=plan_of(result),
        electric_loss_mwh=result.electric_loss_mwh,
        gas_loss_m3=result.gas_loss_m3,
        weighted_loss=loss,
        lower_bound=min(floor, loss),
        solve_seconds=budget.elapsed_s,
        timed_out=budget.timed_out,
        within_limits=not broken and not problem.gas.never_sound.any(),
    )
