"""From a proposal to set-points that hold, learning where the search's model was too hopeful."""

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Outcome, Proposal, carry_out
from optimizer.search.decomposition.feasibility_cuts import Hindsight, Lessons
from optimizer.search.decomposition.location_routing import CLOSE, resited, storage_proposals
from optimizer.search.decomposition.route_pool import Prospects, Survey
from optimizer.search.instance.problem import Problem
from optimizer.search.storage.fleet import Fleet
from optimizer.search.switching.catalogue import Catalogue
from optimizer.search.switching.fewest_operations import smoothed
from optimizer.search.switching.timeline import Course

_ATTEMPTS = 6
_RETHINKS = 3
_WORK = 500_000
"""For all attempts together, as `Dispatch.work` counts it."""


class Realiser:
    """Keeps the best real plan. Estimates are hopeful, so a proposal that promises no better is
    dropped. With no `prospects`, it does not count on storage."""

    def __init__(
        self, problem: Problem, fleet: Fleet, prospects: Prospects | None, budget: Budget
    ) -> None:
        self._problem, self._fleet, self._budget = problem, fleet, budget
        self._prospects = prospects
        self._lessons: dict[Catalogue, Lessons] = {}
        self._best: Outcome | None = None
        self._work_left = budget.count(_WORK)

    def best(self, survey: Survey, rival: Outcome | None) -> Outcome:
        """Where all layouts are listed, the routes are chosen again after each round of lessons."""
        self._best, prospects = rival, self._prospects
        for rethinks_left in reversed(range(1 + self._budget.count(_RETHINKS))):
            if prospects:
                proposals = storage_proposals(survey, self._fleet, prospects, self._budget)
            else:
                proposals = survey.plain_proposals(self._fleet)
            for proposal in filter(self._is_promising, proposals):
                self._realise(proposal)
            lessons = self._lessons.get(survey.courses[0].catalogue)
            can_gain = survey.is_exhaustive and self._is_promising(proposals[0])
            if not (rethinks_left and can_gain and lessons and lessons.are_new):
                break
            lessons.are_new = False
            survey = survey.rethought(lessons.appraisal(self._problem.best_case))
            prospects = prospects and survey.prospects(self._fleet)
        assert self._best
        return self._best

    def on(self, course: Course) -> Outcome:
        self._realise(Proposal(course.cost, course, self._fleet.at_rest, course.entries))
        assert self._best
        return self._best

    def _is_promising(self, proposal: Proposal) -> bool:
        margin = CLOSE if self._prospects else 1e-7
        best = self._best
        return not best or (proposal.estimate < best.cost - margin and not self._is_spent())

    def _realise(self, proposal: Proposal) -> None:
        course = proposal.course
        hindsight, lessons = None, self._lessons.get(course.catalogue)
        for attempts_left in reversed(range(self._budget.count(_ATTEMPTS))):
            outcome = carry_out(self._problem, proposal)
            self._work_left -= outcome.dispatch.work
            if not outcome.overrun.any():
                self._keep(outcome)
            is_wrong = (outcome.overrun > 0) | (outcome.dearer > 1e-7)
            if not is_wrong.any() or not attempts_left or self._is_spent():
                break
            hindsight = hindsight or Hindsight(course.appraisal.conditions)
            lessons = self._lessons[course.catalogue] = lessons or Lessons(course.catalogue)
            lessons.learn(outcome, is_wrong & ~hindsight.explains(outcome, is_wrong))
            course = Course(course.routes, lessons.appraisal(hindsight.conditions))
            self._work_left -= course.appraisal.short.size // 4
            proposal = Proposal(course.cost, course, proposal.siting, course.entries)
            if self._prospects:
                proposal = resited(course, self._fleet, proposal.siting)
            if self._best and proposal.estimate >= self._best.cost - 1e-7:
                return
        self._keep(_retreat(self._problem, outcome))

    def _is_spent(self) -> bool:
        return self._work_left <= 0 or self._budget.is_spent()

    def _keep(self, outcome: Outcome) -> None:
        if not self._best or outcome.cost < self._best.cost - 1e-7:
            self._best = outcome


def polished(problem: Problem, outcome: Outcome, fleet: Fleet, *, tidy_routes: bool) -> Outcome:
    """The same loss, with less switching and earlier repairs."""
    _, course, siting, entries = outcome.proposal
    energy = (
        least_energy(course.appraisal, fleet, siting)
        if siting
        else np.zeros(course.available.shape)
    )
    for thrift in (0.5, 1e3):
        calmer, routes = smoothed(course, entries, energy, thrift), course.routes
        if tidy_routes:
            needs = course.catalogue.needs[calmer]
            due_h = problem.start_h(0) + problem.step_h * needs.argmax(axis=0) + 1e-6
            routes = problem.crews.tidied(routes, np.where(needs.any(axis=0), due_h, np.inf))
        if routes == course.routes and (calmer == entries).all():
            break
        proposal = outcome.proposal._replace(
            course=Course(routes, course.appraisal), entries=calmer
        )
        trial = carry_out(problem, proposal)
        if not trial.overrun.any() and trial.cost <= outcome.cost + 1e-7:
            return trial
    return outcome


def _retreat(problem: Problem, outcome: Outcome) -> Outcome:
    """Give each failing step a safer layout until none fails: the best with no storage, then the
    best with no support at all, then the barest."""
    course = outcome.proposal.course
    appraisal, size = course.appraisal, course.catalogue.size
    unaided = np.where(course.available & (appraisal.strain <= 0), appraisal.plain, np.inf)
    safer = np.array([course.entries, unaided.argmin(axis=0), size - 2 + problem.frozen])
    level = np.zeros(problem.steps, np.int64)
    while len(steps := np.flatnonzero(outcome.overrun)):
        entries = outcome.proposal.entries.copy()
        entries[steps] = safer[level[steps], steps]
        level[steps] += 1
        if (entries != outcome.proposal.entries).any():
            outcome = carry_out(problem, outcome.proposal._replace(entries=entries))
    return outcome
