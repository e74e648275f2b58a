"""The routes that look best in the search's own model, without storage and with it."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from optimizer.search.bounds.repairs import best_repair_bound
from optimizer.search.bounds.stored_energy import least_energy, priced_costs
from optimizer.search.budget import Budget
from optimizer.search.decomposition.candidate import Candidate
from optimizer.search.dispatch.schedule import Schedule
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.network import DARK, GRID
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Floats
from optimizer.search.kernels.knapsack import Options
from optimizer.search.routing.branch_and_bound import Ranking, RouteCosts
from optimizer.search.routing.loss_rates import loss_rates
from optimizer.search.routing.router import Outcome, Router
from optimizer.search.storage.fleet import Fleet, Siting, cost_of
from optimizer.search.switching.catalogue import Catalogue, Screening
from optimizer.search.switching.enumeration import enumerate_layouts, least_over_subsets
from optimizer.search.switching.step_by_step import reconfigure_by_step
from optimizer.search.switching.timeline import Timeline

_LAYOUTS = 12_000
"""For up to 24 steps and 100 buses, and fewer beyond that."""
_NODES = 1_500_000
_PLAIN_ROUTES, _STORAGE_ROUTES, _SITED_ROUTES, _ISLAND_ROUTES = 4, 32, 3, 6
_WITH_STORAGE = 0.9
"""Routes for this share of the load stand for those that count on storage."""
_RELIANCE = (0.9, 0.6, 1.0)
_ISLAND_WORK = 85_000
"""In buses times steps, for all of those routes."""
_FIRST_LOOK = 0.15
"""Of the usual annealing with no limits. Here its routes are only a start, or one of several."""
_MOST_UPHEAVAL = 0.01
"""Of the loss. With few crews, the usual price of a change would be far more."""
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

    def is_told(self, routes: Routes) -> bool:
        """Whether the crews have these routes already, but for any new jobs at their ends."""
        return routes in self._present

    def upheaval(self, routes: Routes, loss: float) -> float:
        """What routes with this loss must gain over those that the crews have."""
        if not self._present or self.is_told(routes):
            return 0.0
        return min(self._router.upheaval(routes), _MOST_UPHEAVAL * loss)

    def as_told(self) -> "RoutePool":
        """With no routes but those that the crews have. It gives no bounds."""
        pool = copy(self)
        pool.timelines = [self.timeline(routes) for routes in self._present]
        pool.screening, pool.is_exhaustive = None, False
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

    def island_timelines(self, leader: Callable[[], Schedule]) -> Iterator[Timeline]:
        """Timelines on which to try the units in islands alone. Routes were chosen with no eye to
        islands, so it pays to try a few."""
        problem, budget, best = self.problem, self._budget, self.timelines[0].routes
        has_seen_all = self._lists_all and self.is_exhaustive
        if not problem.has_islands or (has_seen_all and not problem.case.rules.storage_moves_again):
            return
        count = budget.count(
            min(_ISLAND_ROUTES, _ISLAND_WORK / (len(problem.p_mw) * problem.steps))
        )
        others = [] if self.is_exhaustive else self._island_routes(leader)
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
        return floor if self.is_exhaustive and floor >= 0 else max(floor, self._repair_bound)

    @cached_property
    def _repair_bound(self) -> float:
        return best_repair_bound(self.problem, self.timelines[0].done_step)

    @cached_property
    def _router(self) -> Router:
        return Router(self.problem, self._budget, self.problem.network.is_tie, _FIRST_LOOK)

    def _annealed_routes(self) -> list[Routes]:
        """The best with no storage; and where limits bind, some that count on its support."""
        problem, router = self.problem, self._router
        best = router.choices(self._outcome, rounds=1)[0]
        dark_h = problem.step_h * problem.scale @ ~self._outcome(best).live
        is_held_back = dark_h @ problem.block_worth > 1.002 * router.loss_without_limits(best)
        if not (is_held_back or router.circuit.has_spare_ways):
            return [best]
        routes = [router.within_limits(best, loss_rates(problem, 1.0)), best]
        if problem.units:
            routes.append(router.within_limits(routes[0], loss_rates(problem, _WITH_STORAGE), 0.5))
        return routes

    def _island_routes(self, leader: Callable[[], Schedule]) -> Iterator[Routes]:
        """Routes that leave to islands what those may serve: the pumps, then the small blocks, and
        then whatever they serve in the best plan so far."""
        problem, router, best = self.problem, self._router, self.timelines[0].routes
        if problem.gas.pumps:
            yield router.counting_on_islands(best, np.ones(problem.network.blocks), 0.3)
        most_mvar = 2 * max(source.max_q_kvar for source in problem.sources) / 1000
        is_small = problem.network.by_block(problem.q_mvar) < most_mvar
        yield router.counting_on_islands(best, np.where(is_small, 0.5, 1.0), 1.0)
        for reliance in _RELIANCE:
            feed = leader().layouts.feed
            left = 1 - reliance * (feed > GRID).sum(axis=0) / (feed != GRID).sum(axis=0).clip(min=1)
            gas_left = left[problem.gas.pump_block].mean() if problem.gas.pumps else 1.0
            yield router.counting_on_islands(leader().routes, left, gas_left)

    def _outcome(self, routes: Routes) -> Outcome:
        timeline = self.timeline(routes)
        return Outcome(timeline.cost, timeline.catalogue.layouts.feed[timeline.entries] != DARK)

    def _choose_timelines(self, screening: Screening | None) -> None:
        """The crews' present routes come first among equals."""
        self.screening, budget = screening, self._budget
        self._timelines: dict[Routes, Timeline] = {}
        ranking = self._plain_ranking(screening) if screening else Ranking([], 0.0, False)
        routes, self._plain_floor, self.is_exhaustive = ranking
        if not self.is_exhaustive:
            routes = self._annealed_routes() + routes[:1]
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
