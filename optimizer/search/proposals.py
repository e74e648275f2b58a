"""Routes, sitings and layouts that look best in the search's own model, with its bound."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from optimizer.search.annealing import annealed_routes, island_routes
from optimizer.search.bounds import least_energy, priced_costs
from optimizer.search.budget import Budget
from optimizer.search.catalogue import Appraisal, Catalogue
from optimizer.search.course import Course
from optimizer.search.crews import Routes
from optimizer.search.fleet import Fleet, Siting
from optimizer.search.flow import Floats
from optimizer.search.listing import least_over_subsets, list_layouts
from optimizer.search.marching import march
from optimizer.search.outcome import Proposal
from optimizer.search.packing import EXACT, THOROUGH, Options
from optimizer.search.problem import Problem
from optimizer.search.ranking import Costs, Ranking
from optimizer.search.reach import reach_bound
from optimizer.search.siting import SitingSearch, Trial

_LAYOUTS = 12_000
"""For up to 24 steps and 100 buses, and fewer beyond that."""
_NODES = 1_500_000
_PLAIN_ROUTES = 4
_STORAGE_ROUTES = 32
_CLIMBS = 3
_BREADTH = 10
_ROUNDS = 6
_ISLAND_WORK = 60_000
_CAUTION = 0.15
"""Routes are ranked mostly by their bound with storage, and this much by their cost without."""
CLOSE = 1e-3
"""Estimates that differ by less are not worth telling apart: it is the size of tie-breakers."""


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

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self._budget = problem, budget
        most = budget.count(
            _LAYOUTS / max(1.0, problem.steps / 24) / max(1.0, len(problem.p_mw) / 100)
        )
        listed = list_layouts(problem, most, islands=True)
        self.lists_all = listed is not None
        """Whether every layout was listed, islands included, so that the tables give bounds."""
        if not listed and problem.has_islands:
            listed = list_layouts(problem, most, islands=False)
        self._chart(listed and Appraisal(Catalogue(problem, listed), problem.best_case))

    def rethought(self, appraisal: Appraisal, budget: Budget) -> "Survey":
        """With the listed layouts appraised anew. Its bounds hold only for that appraisal."""
        survey = copy(self)
        survey._budget = budget
        survey._chart(appraisal)
        return survey

    def _chart(self, appraisal: Appraisal | None) -> None:
        self.appraisal = appraisal
        """Of all layouts, if they could be listed."""
        self._courses: dict[Routes, Course] = {}
        crews, budget = self.problem.crews, self._budget
        ranking = self._plain_ranking(appraisal) if appraisal else Ranking([], 0.0, False)
        routes, self._plain_floor, self.is_exhaustive = ranking
        if not self.is_exhaustive:
            effort = 0.0 if budget.is_spent() else budget.effort
            routes = annealed_routes(self.problem, effort, 2) + routes[:1]
        if any(present := crews.present_routes()):
            routes.insert(0, crews.completed(present))
        distinct = enumerate(dict.fromkeys(routes))
        courses = [self.course(r) for i, r in distinct if not i or not budget.is_spent()]
        self.courses = sorted(courses, key=lambda course: round(course.cost, 7))

    def _plain_ranking(self, appraisal: Appraisal) -> Ranking:
        """Where ramps bind, the tables are too hopeful, and many more routes get a close look."""
        count, nodes = self._budget.count(_PLAIN_ROUTES), self._budget.count(_NODES)
        ranking = _plain_costs(appraisal).rank(count, nodes)
        best = self.course(ranking.routes[0])
        if not best.warm_up or best.appraisal is not appraisal or best.cost <= ranking.floor + 1e-7:
            return ranking
        # The cold table bounds nothing. It only tells routes apart that the other one cannot.
        rates = best.warm_up.rates()
        wider = Costs(self.problem, rates, np.zeros(2)).rank(16 * count, nodes, best.cost)
        routes = sorted([best.routes, *wider.routes], key=lambda routes: self.course(routes).cost)
        return wider._replace(routes=routes[:count])

    def course(self, routes: Routes) -> Course:
        if routes not in self._courses:
            appraisal = self.appraisal
            if not appraisal or self.problem.case.rules.cold_load:
                layouts, conditions = march(self.problem, routes, self._budget.is_final)
                catalogue = appraisal.catalogue if appraisal else Catalogue(self.problem, layouts)
                appraisal = Appraisal(catalogue, conditions)
            self._courses[routes] = Course(routes, appraisal)
        return self._courses[routes]

    def island_courses(self, budget: Budget) -> Iterator[Course]:
        """Courses on which to try the units in islands alone. Routes were chosen with no eye to
        later missions, so it pays to try a few."""
        problem, best = self.problem, self.courses[0].routes
        if self.lists_all and self.is_exhaustive and not problem.case.rules.storage_moves_again:
            return
        present = [
            problem.crews.completed(routes)
            for routes in [problem.crews.present_routes()]
            if any(routes)
        ]
        others = [] if self.is_exhaustive else island_routes(problem, best, budget.effort)
        choices = chain([best], present, others, (course.routes for course in self.courses[1:]))
        count = budget.count(min(4, _ISLAND_WORK / (len(problem.p_mw) * problem.steps))) + len(
            present
        )
        seen: set[Routes] = set()
        while (
            len(seen) < count
            and not budget.is_spent()
            and (routes := next(choices, None)) is not None
        ):
            if routes not in seen:
                seen.add(routes)
                yield self.course(routes)

    @cached_property
    def reach_bound(self) -> float:
        return reach_bound(self.problem)

    def lower_bound(self, fleet: Fleet, prospects: Prospects, broken_steps: int = 0) -> float:
        """On the loss in the linear model, of plans that break limits in no more steps."""
        problem, floor = self.problem, -1.0
        if self.lists_all and (appraisal := self.appraisal):
            floor = prospects.floor
            if problem.case.rules.storage_moves_again or problem.corrections.line_losses:
                appraisal = Appraisal(appraisal.catalogue, problem.best_case, losses=False)
                costs = _plain_costs(appraisal)
                if fleet.reach:
                    costs = priced_costs(appraisal, fleet, least_energy(appraisal, fleet))
                floor = costs.rank(1, self._budget.count(_NODES)).floor
            floor -= broken_steps * problem.penalty
        return floor if self.is_exhaustive and floor >= 0 else max(floor, self.reach_bound)

    def prospects(self, fleet: Fleet) -> Prospects:
        if not fleet.reach:
            return Prospects([], self._plain_floor)
        if not self.appraisal:
            return Prospects(
                [Lead(self, c.routes, least_energy(c.appraisal, fleet)) for c in self.courses], 0.0
            )
        budget, plain = self._budget, self.courses[0].cost
        energy = least_energy(self.appraisal, fleet)
        costs, nodes = priced_costs(self.appraisal, fleet, energy), budget.count(_NODES)
        best = costs.rank(1, nodes, plain)
        if best.floor >= plain - 1e-7:
            return Prospects([], best.floor)
        count = budget.count(_STORAGE_ROUTES / (8 if self.problem.case.rules.cold_load else 1))
        ranked = costs.rank(count, nodes, plain, _CAUTION).routes
        routes = dict.fromkeys([self.courses[0].routes, *best.routes, *ranked])
        return Prospects(
            [Lead(self, r, energy, costs.bound(self.problem.done_step(r))) for r in routes],
            best.floor,
        )

    def plain_proposals(self, fleet: Fleet) -> list[Proposal]:
        cost = sum(posting.cost for posting in fleet.at_rest)
        return [Proposal(c.cost + cost, c, fleet.at_rest, c.entries) for c in self.courses]

    def storage_proposals(
        self, fleet: Fleet, prospects: Prospects, budget: Budget, starts: Sequence[Siting] = ()
    ) -> list[Proposal]:
        """Site the units on each lead. Then find the best routes for the best siting, and again."""
        contest = _Contest(fleet, budget, self.plain_proposals(fleet)[0].estimate, list(starts))
        contest.run(prospects.leads, budget.count(_CLIMBS))
        for _ in range(2 if self.appraisal and fleet.movable else 0):
            siting, estimate = contest.leader
            if (
                not siting
                or estimate <= prospects.floor + contest.least_cost + CLOSE
                or budget.is_spent()
            ):
                break
            assert self.appraisal
            costs = priced_costs(self.appraisal, fleet, least_energy(self.appraisal, fleet, siting))
            ceiling = estimate - sum(posting.cost for posting in siting)
            ranked = costs.rank(budget.count(3), budget.count(_NODES), ceiling, _CAUTION).routes
            energy = prospects.leads[0].energy
            contest.run([Lead(self, r, energy) for r in ranked if r not in contest.searches], 1)
            if contest.leader[1] > estimate - CLOSE:
                break
        return contest.proposals()


def resited(course: Course, fleet: Fleet, siting: Siting) -> Proposal:
    """The best near this siting, on a course that has been appraised anew."""
    if options := course.options(least_energy(course.appraisal, fleet)):
        search = SitingSearch(course, options, fleet, _BREADTH // 2)
        search.begin([siting])
        search.climb(1, np.inf)
        return _proposal(search, search.trimmed(EXACT))
    return Proposal(course.cost, course, fleet.at_rest, course.entries)


class _Contest:
    """A quick look at every lead, and a thorough one at the best few."""

    def __init__(self, fleet: Fleet, budget: Budget, plain: float, starts: list[Siting]) -> None:
        self.fleet, self.budget, self.starts = fleet, budget, starts
        self.least_cost = sum(posting.cost for posting in fleet.at_rest)
        self.searches: dict[Routes, SitingSearch] = {}
        self.leader: tuple[Siting, float] = ((), plain)
        self._climbed: list[SitingSearch] = []

    def run(self, leads: list[Lead], climbs: int) -> None:
        begun = []
        for lead in leads:
            if self._can_win(lead.bound) and lead.options:
                course, breadth = lead.survey.course(lead.routes), self.budget.count(_BREADTH)
                search = self.searches[lead.routes] = SitingSearch(
                    course, lead.options, self.fleet, breadth
                )
                begun.append((self._note(search, search.begin(self._starts())), lead.bound, search))
        begun.sort(key=lambda entry: entry[0])
        for rank, (_, bound, search) in enumerate(begun):
            if climbs and (not rank or self._can_win(bound)):
                climbs -= 1
                search.begin(self._starts())
                rounds = 0 if self.budget.is_spent() else _ROUNDS
                self._note(
                    search, search.climb(rounds, search.course.cost - bound - self.least_cost)
                )
                self._climbed.append(search)

    def proposals(self) -> list[Proposal]:
        found = sorted(
            ((_proposal(s, s.best()), s) for s in self._climbed), key=lambda pair: pair[0].estimate
        )
        care = THOROUGH if self.budget.is_final else EXACT
        return [_proposal(s, s.trimmed(care)) for _, s in found[:1]] + [p for p, _ in found[1:]]

    def _starts(self) -> list[Siting]:
        return [*self.starts, *filter(None, [self.leader[0]])]

    def _can_win(self, bound: float) -> bool:
        return bound + self.least_cost < self.leader[1] - CLOSE and not self.budget.is_spent()

    def _note(self, search: SitingSearch, trial: Trial) -> float:
        estimate = search.course.cost - trial.value
        if estimate < self.leader[1]:
            self.leader = trial.siting, estimate
        return estimate


def _proposal(search: SitingSearch, trial: Trial) -> Proposal:
    entries = search.course.with_options(search.options, trial.chosen)
    return Proposal(search.course.cost - trial.value, search.course, trial.siting, entries)


def _plain_costs(appraisal: Appraisal) -> Costs:
    catalogue = appraisal.catalogue
    rates = least_over_subsets(catalogue.needs, appraisal.plain[:, :, None])
    return Costs(catalogue.problem, rates, np.zeros(1))
