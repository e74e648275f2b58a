"""Close calls that only the dispatch can decide.

The knapsack never sheds gas to help storage, and counts on no recharging. So where the bound
leaves room, the most promising changes to a finished plan are simply tried.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Outcome, Proposal, carry_out
from optimizer.search.instance.problem import Problem
from optimizer.search.storage.fleet import Fleet, Siting
from optimizer.search.storage.siting import SitingSearch
from optimizer.search.switching.timeline import Course

_FAILURES = 4
_WORK = 250_000
"""For all trials together, as `Dispatch.work` counts it."""
_SITINGS = 4


def upgraded(problem: Problem, outcome: Outcome, fleet: Fleet, budget: Budget) -> Outcome:
    trials = budget.count(min(_WORK / outcome.dispatch.work, 24))
    for siting in islice(_stronger_sitings(problem, outcome, fleet), trials):
        if not budget.is_spent():
            outcome = _better(problem, outcome, outcome.proposal._replace(siting=siting))
    _, course, siting, _ = outcome.proposal
    energy, steps = least_energy(course.appraisal, fleet, siting), np.arange(problem.steps)
    is_open, failures = course.available & np.isfinite(energy), 0
    can_recharge = fleet.ratings.charge_mw.any()
    for _ in range(trials):
        entries = outcome.proposal.entries
        gain = outcome.dispatch.step_loss - course.appraisal.cost
        held = np.nan_to_num(energy[entries, steps], posinf=0.0)
        more = np.where(is_open, energy - held, np.inf).clip(min=1e-3)
        fits = can_recharge | (held.sum() + more <= fleet.ratings.energy.sum())
        merit = np.where(is_open & fits & (gain > 1e-6), gain, 0.0) / more
        if not merit.any() or failures == budget.count(_FAILURES) or budget.is_spent():
            break
        entry, step = np.unravel_index(merit.argmax(), merit.shape)
        proposal = outcome.proposal._replace(entries=np.where(steps == step, entry, entries))
        before, outcome = outcome, _better(problem, outcome, proposal)
        is_open[entry, step] = False
        if outcome is before:
            failures += 1
            is_open[:, step] &= energy[:, step] < energy[entry, step]
    return outcome


def _better(problem: Problem, outcome: Outcome, proposal: Proposal) -> Outcome:
    trial = carry_out(problem, proposal)
    return trial if trial.cost < outcome.cost - 1e-7 and not trial.overrun.any() else outcome


def _stronger_sitings(problem: Problem, outcome: Outcome, fleet: Fleet) -> Iterator[Siting]:
    """Where gas is shed for generators, the sitings that would take most of their work."""
    if not fleet.movable or outcome.dearer.max() < 1e-6:
        return
    course = outcome.proposal.course
    idle = Course(
        course.routes, course.appraisal.with_generators(0 * problem.best_case.generator_mw)
    )
    wanted = np.full(idle.available.shape, np.inf)
    wanted[outcome.proposal.entries, np.arange(problem.steps)] = 0.0
    if options := idle.options(wanted):
        yield from SitingSearch(idle, options, fleet, _SITINGS).wished()
