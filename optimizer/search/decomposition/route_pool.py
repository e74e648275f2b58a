"""The routes that look best in the search's own model, without storage and with it."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from optimizer.search.bounds.crew_hours import reach_bound
from optimizer.search.bounds.stored_energy import least_energy, priced_costs
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Proposal
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.problem import Problem
from optimizer.search.kernels.compiling import Floats
from optimizer.search.kernels.knapsack import Options
from optimizer.search.routing.annealing import annealed_routes, island_routes
from optimizer.search.routing.branch_and_bound import Costs, Ranking
from optimizer.search.storage.fleet import Fleet, Siting, cost_of
from optimizer.search.switching.catalogue import Appraisal, Catalogue
from optimizer.search.switching.enumeration import least_over_subsets, list_layouts
from optimizer.search.switching.step_by_step import march
from optimizer.search.switching.timeline import Course

_LAYOUTS = 12_000
"""For up to 24 steps and 100 buses, and fewer beyond that."""
_NODES = 1_500_000
_PLAIN_ROUTES, _STORAGE_ROUTES, _SITED_ROUTES, _ISLAND_ROUTES = 4, 32, 3, 4
_ISLAND_WORK = 60_000
"""In buses times steps, for all of those routes."""
_CAUTION = 0.15
"""Routes are ranked mostly by their bound with storage, and this much by their cost without."""


@dataclass(frozen=True, eq=False)
class Lead:
    """Routes on which storage may gain. Most are ruled out by their bound, unseen."""

    survey: "Survey"
    routes: Routes
    energy: Floats
    """The least that each entry needs."""
    bound: float = 0.0

    @cached_property
    def options(self) -> Options | None:
        return self.survey.course(self.routes).options(self.energy)


@dataclass(frozen=True)
class Prospects:
    """What a fleet could achieve. None of it depends on the prices of staging."""

    leads: list[Lead]
    floor: float
    """A lower bound, penalties included."""


class Survey:
    """What is known of a problem before any storage is placed."""

    appraisal: Appraisal | None
    """Of all layouts, if they could be listed."""
    is_exhaustive: bool
    """Whether all routes were gone through as well."""
    courses: list[Course]
    """A few good ones with no storage, the best first."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self._budget, self._nodes = problem, budget, budget.count(_NODES)
        size = max(1.0, problem.steps / 24) * max(1.0, len(problem.p_mw) / 100)
        listed = list_layouts(problem, budget.count(_LAYOUTS / size), islands=True)
        self._lists_all = listed is not None
        if not listed and problem.has_islands:
            listed = list_layouts(problem, budget.count(_LAYOUTS / size), islands=False)
        present = problem.crews.present_routes()
        self._present = [problem.crews.completed(present)] if any(present) else []
        self._choose_courses(listed and Appraisal(Catalogue(problem, listed), problem.best_case))

    def rethought(self, appraisal: Appraisal) -> "Survey":
        """With the listed layouts appraised anew. Its bounds hold only for that appraisal."""
        survey = copy(self)
        survey._choose_courses(appraisal)
        return survey

    def course(self, routes: Routes) -> Course:
        if routes not in self._courses:
            appraisal = self.appraisal
            if not appraisal or self.problem.case.rules.cold_load:
                layouts, conditions = march(self.problem, routes, self._budget.is_final)
                catalogue = appraisal.catalogue if appraisal else Catalogue(self.problem, layouts)
                appraisal = Appraisal(catalogue, conditions)
            self._courses[routes] = Course(routes, appraisal)
        return self._courses[routes]

    def plain_proposals(self, fleet: Fleet) -> list[Proposal]:
        cost = cost_of(fleet.at_rest)
        return [Proposal(c.cost + cost, c, fleet.at_rest, c.entries) for c in self.courses]

    def prospects(self, fleet: Fleet) -> Prospects:
        if not fleet.reach:
            return Prospects([], self._plain_floor)
        if not self.appraisal:
            leads = [Lead(self, c.routes, least_energy(c.appraisal, fleet)) for c in self.courses]
            return Prospects(leads, 0.0)
        problem, plain = self.problem, self.courses[0]
        energy = least_energy(self.appraisal, fleet)
        costs = priced_costs(self.appraisal, fleet, energy)
        best = costs.rank(1, self._nodes, plain.cost)
        if best.floor >= plain.cost - 1e-7:
            return Prospects([], best.floor)
        # With cold load, each course costs a walk through the steps.
        count = self._budget.count(
            _PLAIN_ROUTES if problem.case.rules.cold_load else _STORAGE_ROUTES
        )
        ranked = costs.rank(count, self._nodes, plain.cost, _CAUTION).routes
        routes = dict.fromkeys([plain.routes, *best.routes, *ranked])
        leads = [Lead(self, each, energy, costs.bound(problem.done_step(each))) for each in routes]
        return Prospects(leads, best.floor)

    def routes_for(self, fleet: Fleet, siting: Siting, ceiling: float) -> list[Routes]:
        """Those that could cost less than `ceiling` with the units just there."""
        if not self.appraisal:
            return []
        costs = priced_costs(self.appraisal, fleet, least_energy(self.appraisal, fleet, siting))
        return costs.rank(self._budget.count(_SITED_ROUTES), self._nodes, ceiling, _CAUTION).routes

    def island_courses(self) -> Iterator[Course]:
        """Courses on which to try the units in islands alone. Routes were chosen with no eye to
        missions, so it pays to try a few."""
        problem, budget, best = self.problem, self._budget, self.courses[0].routes
        has_seen_all = self._lists_all and self.is_exhaustive
        if not problem.has_islands or (has_seen_all and not problem.case.rules.storage_moves_again):
            return
        count = budget.count(
            min(_ISLAND_ROUTES, _ISLAND_WORK / (len(problem.p_mw) * problem.steps))
        )
        others = [] if self.is_exhaustive else island_routes(problem, best, budget.effort)
        seen: set[Routes] = set()
        for routes in chain([best], self._present, others, (each.routes for each in self.courses)):
            if routes not in seen:
                seen.add(routes)
                yield self.course(routes)
            if len(seen) >= count + len(self._present) or budget.is_spent():
                return

    def lower_bound(self, fleet: Fleet, prospects: Prospects, broken_steps: int) -> float:
        """On the loss in the linear model, of plans that break limits in no more steps."""
        problem, floor = self.problem, -1.0
        if self._lists_all and (appraisal := self.appraisal):
            floor = prospects.floor
            if problem.case.rules.storage_moves_again or problem.corrections.line_losses:
                appraisal = Appraisal(appraisal.catalogue, problem.best_case, losses=False)
                costs = _plain_costs(appraisal)
                if fleet.reach:
                    costs = priced_costs(appraisal, fleet, least_energy(appraisal, fleet))
                floor = costs.rank(1, self._nodes).floor
            floor -= broken_steps * problem.penalty
        return floor if self.is_exhaustive and floor >= 0 else max(floor, self._reach_bound)

    @cached_property
    def _reach_bound(self) -> float:
        return reach_bound(self.problem)

    def _choose_courses(self, appraisal: Appraisal | None) -> None:
        """The crews' present routes come first among equals."""
        self.appraisal, budget = appraisal, self._budget
        self._courses: dict[Routes, Course] = {}
        ranking = self._plain_ranking(appraisal) if appraisal else Ranking([], 0.0, False)
        routes, self._plain_floor, self.is_exhaustive = ranking
        if not self.is_exhaustive:
            effort = 0.0 if budget.is_spent() else budget.effort
            routes = annealed_routes(self.problem, effort) + routes[:1]
        first, *others = dict.fromkeys(self._present + routes)
        courses = [self.course(first), *(self.course(r) for r in others if not budget.is_spent())]
        self.courses = sorted(courses, key=lambda course: round(course.cost, 7))

    def _plain_ranking(self, appraisal: Appraisal) -> Ranking:
        """Where ramps bind, the tables are too hopeful, and many more routes get a close look."""
        count = self._budget.count(_PLAIN_ROUTES)
        ranking = _plain_costs(appraisal).rank(count, self._nodes)
        if not ranking.is_complete or self.problem.case.rules.cold_load:
            return ranking
        best = self.course(ranking.routes[0])
        if not best.warm_up or best.cost <= ranking.floor + 1e-7:
            return ranking
        # The cold table bounds nothing. It only tells routes apart that the other one cannot.
        costs = Costs(self.problem, best.warm_up.rates(), np.zeros(2))
        wider = costs.rank(16 * count, self._nodes, best.cost)
        routes = sorted([best.routes, *wider.routes], key=lambda routes: self.course(routes).cost)
        return wider._replace(routes=routes[:count])


def _plain_costs(appraisal: Appraisal) -> Costs:
    catalogue = appraisal.catalogue
    rates = least_over_subsets(catalogue.needs, appraisal.plain[:, :, None])
    return Costs(catalogue.problem, rates, np.zeros(1))
