"""The search from end to end."""

from dataclasses import replace

from optimizer.interruption import interruptible
from optimizer.model.corrections import Corrections
from optimizer.model.loops import with_loops_closed
from optimizer.model.operations import switching_cost
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Evaluation
from optimizer.search.decomposition.improvement import improved
from optimizer.search.decomposition.recombination import WORTHWHILE, recombined
from optimizer.search.decomposition.refinement import (
    Refinement,
    cost_with_switching,
    polished,
    without_dear_switching,
)
from optimizer.search.decomposition.route_pool import RoutePool, Shortlist
from optimizer.search.dispatch.cutting_planes import Dispatch
from optimizer.search.dispatch.to_plan import outline_of, plan_of
from optimizer.search.instance.crews import Crews
from optimizer.search.instance.outage import Outage, is_territory, jobs_in_all
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.islands.assignment import with_islands
from optimizer.search.islands.itineraries import without_idle_trips
from optimizer.search.storage.fleet import Fleet, present_fleet
from optimizer.search.territory.planning import TerritorySearch
from optimizer.solution import Solution, without_rounding
from scenarios import Case, Situation
from scenarios.size import refuse_if_too_large

NO_CORRECTIONS = Corrections()


@interruptible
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
    if not situation.time_h:
        refuse_if_too_large(case, len(situation.faults))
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
    if is_territory(case, jobs_in_all(situation)):
        outage = Outage(case, situation, corrections)
        solution = TerritorySearch(outage, budget).solution(outage)
    else:
        problem = SearchProblem(case, situation, corrections)
        solution = solve(problem, RoutePool(problem, budget), budget)
        if (case.rules.switching_cost or case.grid.is_large) and not budget.is_spent():
            solution = _or_as_territory(solution, problem, budget)
    return replace(solution, plan=with_loops_closed(case, situation, solution.plan, corrections))


def solve(
    problem: SearchProblem, pool: RoutePool, budget: Budget, *, steps: bool = True
) -> Solution:
    """`problem` may differ from the pool's in its storage. The plan's `steps` are dear to write."""

    def cost(result: Dispatch) -> float:
        upheaval = pool.upheaval(result.schedule.routes, float(result.step_loss.sum()))
        return round(cost_with_switching(result) + upheaval, 7)

    fleet = present_fleet(problem)
    shortlist = pool.shortlist(fleet)
    best = _best_evaluation(problem, pool, fleet, shortlist, budget)
    results = [_finished(problem, best, fleet, pool, budget)]
    may_gain = budget.is_final and shortlist.floor < best.cost * (1 - WORTHWHILE)
    if may_gain and (joint := recombined(problem, best, pool, fleet, budget)) is not best:
        results = sorted([*results, _finished(problem, joint, fleet, pool, budget)], key=cost)
    for timeline in pool.island_timelines(lambda: results[0].schedule):
        if (timeline.routes, fleet.at_rest) != (
            best.candidate.timeline.routes,
            best.candidate.siting,
        ):
            other = Refinement(problem, fleet, None, budget).on(timeline)
            results.append(_finished(problem, other, fleet, pool, budget))
            results.sort(key=cost)
    if pool.upheaval(results[0].schedule.routes, results[0].cost) and not budget.is_spent():
        told = pool.as_told()
        kept = _best_evaluation(problem, told, fleet, told.shortlist(fleet), budget)
        results.append(_finished(problem, kept, fleet, told, budget))
    result = min(results, key=cost)

    if problem.case.rules.storage_moves_again:
        fleet = present_fleet(problem, roaming=True)
    floor = pool.lower_bound(fleet, shortlist, result.broken_steps)
    loss = float(result.step_loss.sum())
    gas_states, _ = problem.gas_states(result.schedule.layouts)
    return Solution(
        plan=plan_of(result) if steps else outline_of(problem.situation, result.schedule.routes),
        electric_loss_mwh=result.electric_loss_mwh,
        gas_loss_m3=result.gas_loss_m3,
        weighted_loss=loss,
        lower_bound=without_rounding(floor, loss),
        solve_seconds=budget.elapsed_s,
        timed_out=budget.timed_out,
        within_limits=not result.broken_steps and not any(gas.never_sound for gas in gas_states),
    )


def _or_as_territory(solution: Solution, problem: SearchProblem, budget: Budget) -> Solution:
    """The detailed search routes as if switching were free, and on a large grid it lists few of
    the layouts. A territory's search knows the cost, and always grows from normal feeding."""

    def cost(each: Solution) -> tuple[bool, float]:
        switching = switching_cost(problem.case, each.plan, problem.network.open_now)
        return not each.within_limits, round(each.weighted_loss + switching, 7)

    best = min(solution, TerritorySearch(problem, budget).solution(problem), key=cost)
    bound = without_rounding(solution.lower_bound, best.weighted_loss)
    return replace(best, lower_bound=bound, solve_seconds=budget.elapsed_s)


def _best_evaluation(
    problem: SearchProblem, pool: RoutePool, fleet: Fleet, shortlist: Shortlist, budget: Budget
) -> Evaluation:
    """The search with no storage runs as well, unless it cannot win, so storage never harms."""
    best = Refinement(problem, fleet, shortlist, budget).best(pool, None) if fleet.reach else None
    best = Refinement(problem, fleet, None, budget).best(pool, best)
    if not (fleet.reach and budget.is_final):
        return best
    if fleet.can_refill and shortlist.choices:
        # As if each unit had time to fill up once. The dispatch says how much of that is true.
        topped_up = replace(fleet, ratings=fleet.ratings._replace(energy=2 * fleet.ratings.energy))
        best = Refinement(problem, topped_up, shortlist, budget).best(pool, best)
    return improved(problem, best, fleet, budget) if best.cost > 1.001 * shortlist.floor else best


def _finished(
    problem: SearchProblem, evaluation: Evaluation, fleet: Fleet, pool: RoutePool, budget: Budget
) -> Dispatch:
    if budget.is_final and not budget.is_spent():
        may_tidy = pool.is_exhaustive and not pool.is_told(evaluation.candidate.timeline.routes)
        evaluation = polished(problem, evaluation, fleet, tidy_routes=may_tidy)
    if problem.case.rules.switching_cost and not budget.is_spent():
        evaluation = without_dear_switching(problem, evaluation)
    result, (_, timeline, _, entries, _) = (
        without_idle_trips(evaluation.dispatch),
        evaluation.candidate,
    )
    if problem.has_islands and not budget.is_spent():
        islanded = with_islands(result, timeline.catalogue.is_eased[entries])
        return islanded if cost_with_switching(islanded) <= cost_with_switching(result) else result
    return result
