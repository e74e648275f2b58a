"""Routes and sitings together: a quick look at every lead, and a thorough one at the best few."""

from collections.abc import Sequence

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Proposal
from optimizer.search.decomposition.route_pool import Lead, Prospects, Survey
from optimizer.search.instance.crews import Routes
from optimizer.search.kernels.knapsack import EXACT, THOROUGH
from optimizer.search.storage.fleet import Fleet, Siting, cost_of
from optimizer.search.storage.siting import SitingSearch, Trial
from optimizer.search.switching.timeline import Course

CLOSE = 1e-3
"""Estimates that differ by less are not worth telling apart: it is the size of tie-breakers."""

_CLIMBS, _ROUNDS, _BREADTH, _ALTERNATIONS = 3, 6, 10, 2


def storage_proposals(
    survey: Survey,
    fleet: Fleet,
    prospects: Prospects,
    budget: Budget,
    starts: Sequence[Siting] = (),
) -> list[Proposal]:
    """The best first, and last the best that needs no storage.

    The units are sited on each lead; then routes are found for the best siting, and so on.
    """
    plain = survey.plain_proposals(fleet)[0]
    contest = _Contest(fleet, budget, plain.estimate, starts)
    contest.run(prospects.leads, budget.count(_CLIMBS))
    for _ in range(_ALTERNATIONS if fleet.movable else 0):
        if not (contest.siting and contest.can_win(prospects.floor)):
            break
        before = contest.estimate
        routes = survey.routes_for(fleet, contest.siting, before - cost_of(contest.siting))
        energy = prospects.leads[0].energy
        contest.run([Lead(survey, each, energy) for each in routes if each not in contest.seen], 1)
        if contest.estimate > before - CLOSE:
            break
    return [*contest.proposals(), plain]


def resited(course: Course, fleet: Fleet, siting: Siting) -> Proposal:
    """The best near this siting, on a course that has been appraised anew."""
    if options := course.options(least_energy(course.appraisal, fleet)):
        search = SitingSearch(course, options, fleet, _BREADTH // 2)
        search.begin([siting])
        search.climb(1, np.inf)
        return _proposal(search, search.trimmed(EXACT))
    return Proposal(course.cost, course, fleet.at_rest, course.entries)


class _Contest:
    def __init__(
        self, fleet: Fleet, budget: Budget, plain: float, starts: Sequence[Siting]
    ) -> None:
        self._fleet, self._budget, self._starts = fleet, budget, starts
        self._least_cost = cost_of(fleet.at_rest)
        self._climbed: list[SitingSearch] = []
        self.seen: set[Routes] = set()
        self.siting: Siting = ()
        self.estimate = plain
        """Of the leader, which has that siting."""

    def can_win(self, bound: float) -> bool:
        return bound + self._least_cost < self.estimate - CLOSE and not self._budget.is_spent()

    def run(self, leads: list[Lead], climbs: int) -> None:
        begun, breadth = [], self._budget.count(_BREADTH)
        for lead in leads:
            if self.can_win(lead.bound) and lead.options:
                self.seen.add(lead.routes)
                search = SitingSearch(
                    lead.survey.course(lead.routes), lead.options, self._fleet, breadth
                )
                begun.append((self._begin(search), lead.bound, search))
        begun.sort(key=lambda entry: entry[0])
        for rank, (_, bound, search) in enumerate(begun):
            if climbs and (not rank or self.can_win(bound)):
                climbs -= 1
                self._begin(search)
                enough = search.course.cost - bound - self._least_cost
                self._note(search, search.climb(0 if self._budget.is_spent() else _ROUNDS, enough))
                self._climbed.append(search)

    def proposals(self) -> list[Proposal]:
        searches = sorted(self._climbed, key=lambda each: each.course.cost - each.best().value)
        care = THOROUGH if self._budget.is_final else EXACT
        return [_proposal(s, s.best() if i else s.trimmed(care)) for i, s in enumerate(searches)]

    def _begin(self, search: SitingSearch) -> float:
        return self._note(search, search.begin([*self._starts, *filter(None, [self.siting])]))

    def _note(self, search: SitingSearch, trial: Trial) -> float:
        if (estimate := search.course.cost - trial.value) < self.estimate:
            self.siting, self.estimate = trial.siting, estimate
        return estimate


def _proposal(search: SitingSearch, trial: Trial) -> Proposal:
    entries = search.course.with_options(search.options, trial.chosen)
    return Proposal(search.course.cost - trial.value, search.course, trial.siting, entries)
