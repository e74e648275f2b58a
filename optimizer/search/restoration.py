"""The search from end to end."""

from dataclasses import replace

from optimizer.model.corrections import Corrections
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Outcome
from optimizer.search.decomposition.improvement import upgraded
from optimizer.search.decomposition.refinement import Realiser, polished
from optimizer.search.decomposition.route_pool import Prospects, Survey
from optimizer.search.dispatch.cutting_planes import Dispatch
from optimizer.search.dispatch.to_plan import outline_of, plan_of
from optimizer.search.instance.crews import Crews
from optimizer.search.instance.problem import Problem
from optimizer.search.islands.assignment import with_islands
from optimizer.search.islands.itineraries import without_idle_trips
from optimizer.search.storage.fleet import Fleet, present_fleet
from optimizer.solution import Solution, without_rounding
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
    best = _best_outcome(problem, survey, fleet, prospects, budget)
    result = _finished(problem, best, fleet, survey, budget)
    for course in survey.island_courses():
        if (course.routes, fleet.at_rest) != (best.proposal.course.routes, best.proposal.siting):
            other = Realiser(problem, fleet, None, budget).on(course)
            rival = _finished(problem, other, fleet, survey, budget)
            result = min(result, rival, key=lambda each: round(each.cost, 7))

    if problem.case.rules.storage_moves_again:
        fleet = present_fleet(problem, roaming=True)
    floor = survey.lower_bound(fleet, prospects, result.broken_steps)
    loss = float(result.step_loss.sum())
    gas_states, _ = problem.gas_states(result.schedule.layouts)
    return Solution(
        plan=plan_of(result),
        electric_loss_mwh=result.electric_loss_mwh,
        gas_loss_m3=result.gas_loss_m3,
        weighted_loss=loss,
        lower_bound=without_rounding(floor, loss),
        solve_seconds=budget.elapsed_s,
        timed_out=budget.timed_out,
        within_limits=not result.broken_steps and not any(gas.never_sound for gas in gas_states),
    )


def _best_outcome(
    problem: Problem, survey: Survey, fleet: Fleet, prospects: Prospects, budget: Budget
) -> Outcome:
    """The search with no storage runs as well, unless it cannot win, so storage never harms."""
    best = Realiser(problem, fleet, prospects, budget).best(survey, None) if fleet.reach else None
    best = Realiser(problem, fleet, None, budget).best(survey, best)
    if not (fleet.reach and budget.is_final):
        return best
    if fleet.ratings.charge_mw.any() and prospects.leads:
        # As if each unit had time to fill up once. The dispatch says how much of that is true.
        topped_up = replace(fleet, ratings=fleet.ratings._replace(energy=2 * fleet.ratings.energy))
        best = Realiser(problem, topped_up, prospects, budget).best(survey, best)
    return upgraded(problem, best, fleet, budget) if best.cost > 1.001 * prospects.floor else best


def _finished(
    problem: Problem, outcome: Outcome, fleet: Fleet, survey: Survey, budget: Budget
) -> Dispatch:
    if budget.is_final and not budget.is_spent():
        outcome = polished(problem, outcome, fleet, tidy_routes=survey.is_exhaustive)
    result, (_, course, _, entries) = without_idle_trips(outcome.dispatch), outcome.proposal
    if problem.has_islands and not budget.is_spent():
        return with_islands(result, course.catalogue.is_eased[entries])
    return result
