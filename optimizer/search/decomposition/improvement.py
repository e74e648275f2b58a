"""Close calls that only the dispatch can decide.

The knapsack never sheds gas to help storage, and counts on no recharging. So where the bound
leaves room, the most promising changes to a finished plan are simply tried.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Candidate, Evaluation, evaluate
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.storage.fleet import Fleet, Siting
from optimizer.search.storage.siting import SitingSearch
from optimizer.search.switching.timeline import Timeline

_FAILURES = 4
_WORK = 250_000
"""For all trials together, as `Dispatch.work` counts it."""
_SITINGS = 4


def improved(
    problem: SearchProblem, evaluation: Evaluation, fleet: Fleet, budget: Budget
) -> Evaluation:
    trials = budget.count(min(_WORK / evaluation.dispatch.work, 24))
    for siting in islice(_stronger_sitings(problem, evaluation, fleet), trials):
        if not budget.is_spent():
            evaluation = _better(problem, evaluation, evaluation.candidate._replace(siting=siting))
    timeline, siting = evaluation.candidate.timeline, evaluation.candidate.siting
    energy, steps = least_energy(timeline.screening, fleet, siting), np.arange(problem.steps)
    is_open, failures = timeline.available & np.isfinite(energy), 0
    for _ in range(trials):
        entries = evaluation.candidate.entries
        gain = evaluation.dispatch.step_loss - timeline.screening.cost
        held = np.nan_to_num(energy[entries, steps], posinf=0.0)
        more = np.where(is_open, energy - held, np.inf).clip(min=1e-3)
        fits = fleet.can_refill | (held.sum() + more <= fleet.ratings.energy.sum())
        merit = np.where(is_open & fits & (gain > 1e-6), gain, 0.0) / more
        if not merit.any() or failures == budget.count(_FAILURES) or budget.is_spent():
            break
        entry, step = np.unravel_index(merit.argmax(), merit.shape)
        candidate = evaluation.candidate._replace(entries=np.where(steps == step, entry, entries))
        before, evaluation = evaluation, _better(problem, evaluation, candidate)
        is_open[entry, step] = False
        if evaluation is before:
            failures += 1
            is_open[:, step] &= energy[:, step] < energy[entry, step]
    return evaluation


def _better(problem: SearchProblem, evaluation: Evaluation, candidate: Candidate) -> Evaluation:
    trial = evaluate(problem, candidate)
    return trial if trial.cost < evaluation.cost - 1e-7 and not trial.overrun.any() else evaluation


def _stronger_sitings(
    problem: SearchProblem, evaluation: Evaluation, fleet: Fleet
) -> Iterator[Siting]:
    """Where gas is shed for generators, the sitings that would take most of their work."""
    if not fleet.movable or evaluation.dearer.max() < 1e-6:
        return
    timeline = evaluation.candidate.timeline
    idle = Timeline(
        timeline.routes, timeline.screening.with_generators(0 * problem.best_case.generator_mw)
    )
    wanted = np.full(idle.available.shape, np.inf)
    wanted[evaluation.candidate.entries, np.arange(problem.steps)] = 0.0
    if options := idle.options(wanted):
        yield from SitingSearch(idle, options, fleet, _SITINGS).targeted()
