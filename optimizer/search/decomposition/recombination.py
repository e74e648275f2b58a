"""For the smallest storms, the plans that choosing one thing after another passes over.

The knapsack knows nothing of recharging, of a battery that must make room for export, or of gas
shed to spare a pump. The joint program knows them all, and the dispatch checks what it finds.
"""

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Candidate, Evaluation, evaluate
from optimizer.search.decomposition.route_pool import RoutePool
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.joint.master import MasterProblem
from optimizer.search.joint.program import MixedProgram
from optimizer.search.joint.sources import SourceColumns
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.routing.branch_and_bound import RouteCosts
from optimizer.search.storage.fleet import Fleet
from optimizer.search.switching.catalogue import Screening
from optimizer.search.switching.enumeration import bits, least_over_subsets

WORTHWHILE = 0.01
"""The share of the loss that a plan must be able to save."""
_MOST_BUS_STEPS = 150
_MOST_CHOICES = 2500
"""Layouts, each counted once for each step."""
_ROUTES, _ROUTE_NODES = 400, 50_000
_NODES, _ROUNDS = 500, 16
_APART = 1e-5
"""A price on each step that a job is undone. It tells routes of one cost apart."""


def recombined(
    problem: SearchProblem, best: Evaluation, pool: RoutePool, fleet: Fleet, budget: Budget
) -> Evaluation:
    is_small = len(problem.p_mw) * problem.steps <= budget.count(_MOST_BUS_STEPS)
    if not (is_small and pool.screening) or problem.allowance.any() or budget.is_spent():
        return best
    cost, ceiling = _hopeful_cost(pool.screening, fleet), best.cost * (1 - WORTHWHILE)
    routes, wanted = _promising(pool.screening, cost, ceiling, budget)
    if not routes or wanted.sum() > budget.count(_MOST_CHOICES):
        return best

    program = MixedProgram(budget.count(_NODES), WORTHWHILE / 2)
    sources = SourceColumns(program, problem, fleet)
    master = MasterProblem(program, sources, pool.screening, wanted, routes)
    gas = problem.gas
    stranded = gas.model.stranded_m3h * gas.scale.sum() * problem.step_h * problem.case.gas.weight
    for _ in range(budget.count(_ROUNDS)):
        program.cap_cost(best.cost * (1 - WORTHWHILE) - stranded)
        if budget.is_spent() or not (solved := program.solve()):
            break
        values, estimate = solved[0], solved[1] + stranded
        timeline = pool.timeline(master.routes(values))
        siting, entries = sources.siting(values), master.entries(values)
        trial = evaluate(
            problem, Candidate(estimate, timeline, siting, entries, sources.formers(values))
        )
        if trial.cost < best.cost:
            best = trial
        if best.cost * (1 - WORTHWHILE) <= estimate:
            break
        if not master.cut_off(values):
            fails = trial.overrun > 0
            master.rule_out(values, fails if fails.any() else ~fails)
    return best


def _hopeful_cost(screening: Screening, fleet: Fleet) -> Floats:
    """By entry and step, as if stored energy had no limit."""
    is_possible = np.isfinite(screening.plain)
    if fleet.reach:
        is_possible |= np.isfinite(least_energy(screening, fleet))
    return np.where(is_possible & ~screening.catalogue.is_fallback[:, None], screening.cost, np.inf)


def _promising(
    screening: Screening, cost: Floats, ceiling: float, budget: Budget
) -> tuple[list[Routes], Flags]:
    """The routes that could cost less than `ceiling`, and their layouts by entry and step.

    Routes are left out if others end every job as early.
    """
    catalogue, problem = screening.catalogue, screening.catalogue.problem
    jobs = catalogue.needs.shape[1]
    undone = ~bits(np.arange(1 << jobs), jobs) @ np.sqrt(2.0 + np.arange(jobs) * np.pi)
    rates = least_over_subsets(catalogue.needs, cost) + _APART * undone[:, None]
    costs = RouteCosts(problem, rates[:, :, None].clip(max=problem.penalty), np.zeros(1))
    ranked = costs.rank(budget.count(_ROUTES), budget.count(_ROUTE_NODES), ceiling).routes
    kept: dict[Routes, Ints] = {}
    wanted = np.zeros(cost.shape, bool)
    for routes in ranked:
        done_step = problem.done_step(routes).clip(max=problem.steps)
        if not any((earlier <= done_step).all() for earlier in kept.values()):
            mended = (done_step <= np.arange(problem.steps)[:, None]) & problem.is_gas_job
            fits = (catalogue.layouts.mended[:, None] == mended).all(axis=2)  # gas needs no switch
            own = np.where(catalogue.available(done_step) & fits, cost, np.inf)
            if (least := own.min(axis=0)).sum() < ceiling:
                kept[routes] = done_step
                wanted |= own - least + least.sum() < ceiling
    return list(kept), wanted
