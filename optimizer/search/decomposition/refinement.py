"""From a candidate to set-points that hold, learning where the search's model was too hopeful."""

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Candidate, Evaluation, evaluate
from optimizer.search.decomposition.feasibility_cuts import ActualConditions, FeasibilityCuts
from optimizer.search.decomposition.location_routing import CLOSE, resited, storage_candidates
from optimizer.search.decomposition.route_pool import RoutePool, Shortlist
from optimizer.search.dispatch.cutting_planes import Dispatch
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.storage.fleet import Fleet
from optimizer.search.switching.catalogue import Catalogue
from optimizer.search.switching.fewest_operations import (
    with_fewest_operations,
    with_switching_paid_for,
)
from optimizer.search.switching.positions import SwitchPositions
from optimizer.search.switching.timeline import Timeline

_ATTEMPTS = 6
_RESTARTS = 3
_WORK = 500_000
"""For all attempts together, as `Dispatch.work` counts it."""


class Refinement:
    """Keeps the best real plan. Estimates are hopeful, so a candidate that promises no better is
    dropped. With no `shortlist`, it does not count on storage."""

    def __init__(
        self, problem: SearchProblem, fleet: Fleet, shortlist: Shortlist | None, budget: Budget
    ) -> None:
        self._problem, self._fleet, self._budget = problem, fleet, budget
        self._shortlist = shortlist
        self._cuts: dict[Catalogue, FeasibilityCuts] = {}
        self._best: Evaluation | None = None
        self._work_left = budget.count(_WORK)

    def best(self, pool: RoutePool, rival: Evaluation | None) -> Evaluation:
        """Where all layouts are listed, the routes are chosen again after each round of cuts."""
        self._best, shortlist = rival, self._shortlist
        for restarts_left in reversed(range(1 + self._budget.count(_RESTARTS))):
            if shortlist:
                candidates = storage_candidates(pool, self._fleet, shortlist, self._budget)
            else:
                candidates = pool.plain_candidates(self._fleet)
            for candidate in filter(self._is_promising, candidates):
                self._refine(candidate)
            cuts = self._cuts.get(pool.timelines[0].catalogue)
            can_gain = pool.is_exhaustive and self._is_promising(candidates[0])
            if not (restarts_left and can_gain and cuts and cuts.are_new):
                break
            cuts.are_new = False
            pool = pool.rescreened(cuts.screening(self._problem.best_case))
            shortlist = shortlist and pool.shortlist(self._fleet)
        assert self._best
        return self._best

    def on(self, timeline: Timeline) -> Evaluation:
        self._refine(Candidate(timeline.cost, timeline, self._fleet.at_rest, timeline.entries))
        assert self._best
        return self._best

    def _is_promising(self, candidate: Candidate) -> bool:
        margin = CLOSE if self._shortlist else 1e-7
        best = self._best
        return not best or (candidate.estimate < best.cost - margin and not self._is_spent())

    def _refine(self, candidate: Candidate) -> None:
        timeline = candidate.timeline
        actual, cuts = None, self._cuts.get(timeline.catalogue)
        for attempts_left in reversed(range(self._budget.count(_ATTEMPTS))):
            evaluation = evaluate(self._problem, candidate)
            self._work_left -= evaluation.dispatch.work
            if not evaluation.overrun.any():
                self._keep(evaluation)
            is_wrong = (evaluation.overrun > 0) | (evaluation.dearer > 1e-7)
            if not is_wrong.any() or not attempts_left or self._is_spent():
                break
            actual = actual or ActualConditions(timeline.screening.conditions)
            cuts = self._cuts[timeline.catalogue] = cuts or FeasibilityCuts(timeline.catalogue)
            cuts.learn(evaluation, is_wrong & ~actual.explains(evaluation, is_wrong))
            timeline = Timeline(timeline.routes, cuts.screening(actual.conditions))
            self._work_left -= timeline.screening.short.size // 4
            candidate = Candidate(timeline.cost, timeline, candidate.siting, timeline.entries)
            if self._shortlist:
                candidate = resited(timeline, self._fleet, candidate.siting)
            if self._best and candidate.estimate >= self._best.cost - 1e-7:
                return
        self._keep(_retreat(self._problem, evaluation))

    def _is_spent(self) -> bool:
        return self._work_left <= 0 or self._budget.is_spent()

    def _keep(self, evaluation: Evaluation) -> None:
        if not self._best or evaluation.cost < self._best.cost - 1e-7:
            self._best = evaluation


def polished(
    problem: SearchProblem, evaluation: Evaluation, fleet: Fleet, *, tidy_routes: bool
) -> Evaluation:
    """The same loss, with less switching and earlier repairs."""
    _, timeline, siting, entries, _ = evaluation.candidate
    energy = (
        least_energy(timeline.screening, fleet, siting)
        if siting
        else np.zeros(timeline.available.shape)
    )
    for thrift in (0.5, 1e3):
        calmer, routes = with_fewest_operations(timeline, entries, energy, thrift), timeline.routes
        if tidy_routes:
            needs = timeline.catalogue.needs[calmer]
            due_h = problem.start_h(0) + problem.step_h * needs.argmax(axis=0) + 1e-6
            routes = problem.crews.tidied(routes, np.where(needs.any(axis=0), due_h, np.inf))
        if routes == timeline.routes and (calmer == entries).all():
            break
        candidate = evaluation.candidate._replace(
            timeline=Timeline(routes, timeline.screening), entries=calmer
        )
        trial = evaluate(problem, candidate)
        if not trial.overrun.any() and trial.cost <= evaluation.cost + 1e-7:
            return trial
    return evaluation


def cost_with_switching(result: Dispatch) -> float:
    problem, layouts = result.schedule.problem, result.schedule.layouts
    price = problem.case.rules.switching_cost
    return result.cost + (price and price * SwitchPositions(problem, layouts).departures)


def without_dear_switching(problem: SearchProblem, evaluation: Evaluation) -> Evaluation:
    """Less the operations that save less than they cost."""
    _, timeline, _, entries, _ = evaluation.candidate
    calmer = evaluation.candidate._replace(entries=with_switching_paid_for(timeline, entries))
    trial = evaluate(problem, calmer)
    gains = cost_with_switching(trial.dispatch) < cost_with_switching(evaluation.dispatch) - 1e-7
    return trial if gains and not trial.overrun.any() else evaluation


def _retreat(problem: SearchProblem, evaluation: Evaluation) -> Evaluation:
    """Give each failing step a safer layout until none fails: the best with no storage, then the
    best with no support at all, then the barest."""
    timeline = evaluation.candidate.timeline
    screening, size = timeline.screening, timeline.catalogue.size
    unaided = np.where(timeline.available & (screening.strain <= 0), screening.plain, np.inf)
    safer = np.array([timeline.entries, unaided.argmin(axis=0), size - 2 + problem.frozen])
    level = np.zeros(problem.steps, np.int64)
    while len(steps := np.flatnonzero(evaluation.overrun)):
        entries = evaluation.candidate.entries.copy()
        entries[steps] = safer[level[steps], steps]
        level[steps] += 1
        if (entries != evaluation.candidate.entries).any():
            evaluation = evaluate(problem, evaluation.candidate._replace(entries=entries))
    return evaluation
