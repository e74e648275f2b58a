"""The routes that look best in the search's own model, without storage and with it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from optimizer.search.bounds.crew_hours import crew_hours_bound
from optimizer.search.bounds.stored_energy import least_energy, priced_costs
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Candidate
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Floats
from optimizer.search.kernels.knapsack import Options
from optimizer.search.routing.annealing import annealed_routes, island_routes
from optimizer.search.routing.branch_and_bound import Ranking, RouteCosts
from optimizer.search.storage.fleet import Fleet, Siting, cost_of
from optimizer.search.switching.catalogue import Catalogue, Screening
from optimizer.search.switching.enumeration import enumerate_layouts, least_over_subsets
from optimizer.search.switching.step_by_step import reconfigure_by_step
from optimizer.search.switching.timeline import Timeline

_LAYOUTS = 12_000
"""For up to 24 steps and 100 buses, and fewer beyond that."""
_NODES = 1_500_000
_PLAIN_ROUTES, _STORAGE_ROUTES, _SITED_ROUTES, _ISLAND_ROUTES = 4, 32, 3, 4
_ISLAND_WORK = 60_000
"""In buses times steps, for all of those routes."""
_CAUTION = 0.15
"""Routes are ranked mostly by their bound with storage, and this much by their cost without."""


@dataclass(frozen=True, eq=False)
class RouteChoice:
    """Routes on which storage may gain. Most are ruled out by their bound, unseen."""

    pool: "RoutePool"
    routes: Routes
    energy: Floats
    """The least that each entry needs."""
    bound: float = 0.0

    @cached_property
    def options(self) -> Options | None:
        return self.pool.timeline(self.routes).options(self.energy)


@dataclass(frozen=True)
class Shortlist:
    """What a fleet could achieve. None of it depends on the prices of staging."""

    choices: list[RouteChoice]
    floor: float
    """A lower bound, penalties included."""


class RoutePool:
    """What is known of a problem before any storage is placed."""

    screening: Screening | None
    """Of all layouts, if they could be listed."""
    is_exhaustive: bool
    """Whether all routes were gone through as well."""
    timelines: list[Timeline]
    """A few good ones with no storage, the best first."""

    def __init__(self, problem: SearchProblem, budget: Budget) -> None:
        self.problem, self._budget, self._nodes = problem, budget, budget.count(_NODES)
        size = max(1.0, problem.steps / 24) * max(1.0, len(problem.p_mw) / 100)
        listed = enumerate_layouts(problem, budget.count(_LAYOUTS / size), islands=True)
        self._lists_all = listed is not None
        if not listed and problem.has_islands:
            listed = enumerate_layouts(problem, budget.count(_LAYOUTS / size), islands=False)
        present = problem.crews.present_routes()
        self._present = [problem.crews.completed(present)] if any(present) else []
        self._choose_timelines(listed and Screening(Catalogue(problem, listed), problem.best_case))

    def rescreened(self, screening: Screening) -> "RoutePool":
        """With the listed layouts screened anew. Its bounds hold only for that screening."""
        pool = copy(self)
        pool._choose_timelines(screening)
        return pool

    def timeline(self, routes: Routes) -> Timeline:
        if routes not in self._timelines:
            screening = self.screening
            if not screening or self.problem.case.rules.cold_load:
                layouts, conditions = reconfigure_by_step(
                    self.problem, routes, self._budget.is_final
                )
                catalogue = screening.catalogue if screening else Catalogue(self.problem, layouts)
                screening = Screening(catalogue, conditions)
            self._timelines[routes] = Timeline(routes, screening)
        return self._timelines[routes]

    def plain_candidates(self, fleet: Fleet) -> list[Candidate]:
        cost = cost_of(fleet.at_rest)
        return [Candidate(c.cost + cost, c, fleet.at_rest, c.entries) for c in self.timelines]

    def shortlist(self, fleet: Fleet) -> Shortlist:
        if not fleet.reach:
            return Shortlist([], self._plain_floor)
        if not self.screening:
            choices = [
                RouteChoice(self, c.routes, least_energy(c.screening, fleet))
                for c in self.timelines
            ]
            return Shortlist(choices, 0.0)
        problem, plain = self.problem, self.timelines[0]
        energy = least_energy(self.screening, fleet)
        costs = priced_costs(self.screening, fleet, energy)
        best = costs.rank(1, self._nodes, plain.cost)
        if best.floor >= plain.cost - 1e-7:
            return Shortlist([], best.floor)
        # With cold load, each timeline costs a walk through the steps.
        count = self._budget.count(
            _PLAIN_ROUTES if problem.case.rules.cold_load else _STORAGE_ROUTES
        )
        ranked = costs.rank(count, self._nodes, plain.cost, _CAUTION).routes
        routes = dict.fromkeys([plain.routes, *best.routes, *ranked])
        choices = [
            RouteChoice(self, each, energy, costs.bound(problem.done_step(each))) for each in routes
        ]
        return Shortlist(choices, best.floor)

    def routes_for(self, fleet: Fleet, siting: Siting, ceiling: float) -> list[Routes]:
        """Those that could cost less than `ceiling` with the units just there."""
        if not self.screening:
            return []
        costs = priced_costs(self.screening, fleet, least_energy(self.screening, fleet, siting))
        return costs.rank(self._budget.count(_SITED_ROUTES), self._nodes, ceiling, _CAUTION).routes

    def island_timelines(self) -> Iterator[Timeline]:
        """Timelines on which to try the units in islands alone. Routes were chosen with no eye to
        islands, so it pays to try a few."""
        problem, budget, best = self.problem, self._budget, self.timelines[0].routes
        has_seen_all = self._lists_all and self.is_exhaustive
        if not problem.has_islands or (has_seen_all and not problem.case.rules.storage_moves_again):
            return
        count = budget.count(
            min(_ISLAND_ROUTES, _ISLAND_WORK / (len(problem.p_mw) * problem.steps))
        )
        others = [] if self.is_exhaustive else island_routes(problem, best, budget.effort)
        seen: set[Routes] = set()
        for routes in chain(
            [best], self._present, others, (each.routes for each in self.timelines)
        ):
            if routes not in seen:
                seen.add(routes)
                yield self.timeline(routes)
            if len(seen) >= count + len(self._present) or budget.is_spent():
                return

    def lower_bound(self, fleet: Fleet, shortlist: Shortlist, broken_steps: int) -> float:
        """On the loss in the linear model, of plans that break limits in no more steps."""
        problem, floor = self.problem, -1.0
        if self._lists_all and (screening := self.screening):
            floor = shortlist.floor
            if problem.case.rules.storage_moves_again or problem.corrections.line_losses:
                screening = Screening(screening.catalogue, problem.best_case, losses=False)
                costs = _plain_costs(screening)
                if fleet.reach:
                    costs = priced_costs(screening, fleet, least_energy(screening, fleet))
                floor = costs.rank(1, self._nodes).floor
            floor -= broken_steps * problem.penalty
        return floor if self.is_exhaustive and floor >= 0 else max(floor, self._crew_hours_bound)

    @cached_property
    def _crew_hours_bound(self) -> float:
        return crew_hours_bound(self.problem)

    def _choose_timelines(self, screening: Screening | None) -> None:
        """The crews' present routes come first among equals."""
        self.screening, budget = screening, self._budget
        self._timelines: dict[Routes, Timeline] = {}
        ranking = self._plain_ranking(screening) if screening else Ranking([], 0.0, False)
        routes, self._plain_floor, self.is_exhaustive = ranking
        if not self.is_exhaustive:
            effort = 0.0 if budget.is_spent() else budget.effort
            routes = annealed_routes(self.problem, effort) + routes[:1]
        first, *others = dict.fromkeys(self._present + routes)
        timelines = [
            self.timeline(first),
            *(self.timeline(r) for r in others if not budget.is_spent()),
        ]
        self.timelines = sorted(timelines, key=lambda timeline: round(timeline.cost, 7))

    def _plain_ranking(self, screening: Screening) -> Ranking:
        """Where ramps bind, the tables are too hopeful, and many more routes get a close look."""
        count = self._budget.count(_PLAIN_ROUTES)
        ranking = _plain_costs(screening).rank(count, self._nodes)
        if not ranking.is_complete or self.problem.case.rules.cold_load:
            return ranking
        best = self.timeline(ranking.routes[0])
        if not best.ramp_up or best.cost <= ranking.floor + 1e-7:
            return ranking
        # The cold table bounds nothing. It only tells routes apart that the other one cannot.
        costs = RouteCosts(self.problem, best.ramp_up.rates(), np.zeros(2))
        wider = costs.rank(16 * count, self._nodes, best.cost)
        routes = sorted([best.routes, *wider.routes], key=lambda routes: self.timeline(routes).cost)
        return wider._replace(routes=routes[:count])


def _plain_costs(screening: Screening) -> RouteCosts:
    catalogue = screening.catalogue
    rates = least_over_subsets(catalogue.needs, screening.plain[:, :, None])
    return RouteCosts(catalogue.problem, rates, np.zeros(1))
