"""Routes and sitings together: a quick look at all routes, and a thorough one at the best few."""

from collections.abc import Sequence

import numpy as np

from optimizer.search.bounds.stored_energy import least_energy
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Candidate
from optimizer.search.decomposition.route_pool import RouteChoice, RoutePool, Shortlist
from optimizer.search.instance.crews import Routes
from optimizer.search.kernels.knapsack import EXACT, THOROUGH
from optimizer.search.storage.fleet import Fleet, Siting, cost_of
from optimizer.search.storage.siting import SitingSearch, Trial
from optimizer.search.switching.timeline import Timeline

CLOSE = 1e-3
"""Estimates that differ by less are not worth telling apart: it is the size of tie-breakers."""

_CLIMBS, _ROUNDS, _BREADTH, _ALTERNATIONS = 3, 6, 10, 2


def storage_candidates(
    pool: RoutePool,
    fleet: Fleet,
    shortlist: Shortlist,
    budget: Budget,
    starts: Sequence[Siting] = (),
) -> list[Candidate]:
    """The best first, and last the best that needs no storage.

    Units are sited for each choice of routes, then routes are found for the best siting, and so on.
    """
    plain = pool.plain_candidates(fleet)[0]
    joint = _LocationRouting(fleet, budget, plain.estimate, starts)
    joint.run(shortlist.choices, budget.count(_CLIMBS))
    for _ in range(_ALTERNATIONS if fleet.movable else 0):
        if not (joint.siting and joint.can_win(shortlist.floor)):
            break
        before = joint.estimate
        routes = pool.routes_for(fleet, joint.siting, before - cost_of(joint.siting))
        energy = shortlist.choices[0].energy
        joint.run([RouteChoice(pool, each, energy) for each in routes if each not in joint.seen], 1)
        if joint.estimate > before - CLOSE:
            break
    return [*joint.candidates(), plain]


def resited(timeline: Timeline, fleet: Fleet, siting: Siting) -> Candidate:
    """The best near this siting, on a timeline that has been screened anew."""
    if options := timeline.options(least_energy(timeline.screening, fleet)):
        search = SitingSearch(timeline, options, fleet, _BREADTH // 2)
        search.begin([siting])
        search.climb(1, np.inf)
        return _candidate(search, search.trimmed(EXACT))
    return Candidate(timeline.cost, timeline, fleet.at_rest, timeline.entries)


class _LocationRouting:
    def __init__(
        self, fleet: Fleet, budget: Budget, plain: float, starts: Sequence[Siting]
    ) -> None:
        self._fleet, self._budget, self._starts = fleet, budget, starts
        self._least_cost = cost_of(fleet.at_rest)
        self._climbed: list[SitingSearch] = []
        self.seen: set[Routes] = set()
        self.siting: Siting = ()
        self.estimate = plain
        """Of the best so far, which has that siting."""

    def can_win(self, bound: float) -> bool:
        return bound + self._least_cost < self.estimate - CLOSE and not self._budget.is_spent()

    def run(self, choices: list[RouteChoice], climbs: int) -> None:
        begun, breadth = [], self._budget.count(_BREADTH)
        for choice in choices:
            if self.can_win(choice.bound) and choice.options:
                self.seen.add(choice.routes)
                search = SitingSearch(
                    choice.pool.timeline(choice.routes), choice.options, self._fleet, breadth
                )
                begun.append((self._begin(search), choice.bound, search))
        begun.sort(key=lambda entry: entry[0])
        for rank, (_, bound, search) in enumerate(begun):
            if climbs and (not rank or self.can_win(bound)):
                climbs -= 1
                self._begin(search)
                enough = search.timeline.cost - bound - self._least_cost
                self._note(search, search.climb(0 if self._budget.is_spent() else _ROUNDS, enough))
                self._climbed.append(search)

    def candidates(self) -> list[Candidate]:
        searches = sorted(self._climbed, key=lambda each: each.timeline.cost - each.best().value)
        care = THOROUGH if self._budget.is_final else EXACT
        return [_candidate(s, s.best() if i else s.trimmed(care)) for i, s in enumerate(searches)]

    def _begin(self, search: SitingSearch) -> float:
        return self._note(search, search.begin([*self._starts, *filter(None, [self.siting])]))

    def _note(self, search: SitingSearch, trial: Trial) -> float:
        if (estimate := search.timeline.cost - trial.value) < self.estimate:
            self.siting, self.estimate = trial.siting, estimate
        return estimate


def _candidate(search: SitingSearch, trial: Trial) -> Candidate:
    entries = search.timeline.with_options(search.options, trial.chosen)
    return Candidate(search.timeline.cost - trial.value, search.timeline, trial.siting, entries)
