"""One damage scenario, as preparation sees it: what a staging loses, and the best one."""

from collections.abc import Mapping, Sequence
from math import inf

from optimizer.model.corrections import Corrections
from optimizer.search.budget import Budget
from optimizer.search.decomposition.location_routing import storage_candidates
from optimizer.search.decomposition.route_pool import RoutePool, Shortlist
from optimizer.search.instance.outage import Outage, is_territory
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.restoration import solve
from optimizer.search.storage.fleet import NOWHERE, Fleet, Siting, staging_fleet
from optimizer.search.territory.staging import TerritorySiting
from optimizer.solution import Solution, without_rounding
from scenarios import Case, Fault, Situation, Strategy, after_storm
from scenarios.network.phases import takes_unit
from scenarios.network.roads import TravelTimes
from scenarios.size import refuse_if_too_large
from scenarios.values import value

_EFFORT = 0.6
_LEAST_SAVED = 1e-3


@value
class StagingChoice:
    staged: tuple[str, ...]
    weighted_loss: float
    """Without the prices."""
    lower_bound: float
    """On the loss plus the prices of the staged buses, over all stagings."""


def staging_sites(case: Case, strategy: Strategy) -> tuple[str, ...]:
    """Where a unit may be staged.

    Under `reroute` these are the feeders' ends, and the buses with more than two children,
    counting ties.
    """
    grid = case.grid
    if not strategy.stages:
        return ()
    buses = [b.name for b in grid.buses if takes_unit(b) and b.name not in grid.source_buses]
    if strategy is not Strategy.REROUTE:
        return tuple(buses)

    def is_candidate(bus: str) -> bool:
        neighbours = {line.other_end(bus) for line in grid.lines_at[bus]}
        usual = {line.other_end(bus) for line in grid.lines_at[bus] if not line.normally_open}
        return len(usual) == 1 or len(neighbours) > 3

    return tuple(filter(is_candidate, buses))


class StagingSearch:
    """It keeps what it learns across calls, but no answer depends on an earlier call.

    Its plans are sound, but not polished as those of `search` are.
    """

    def __init__(self, case: Case, travel: TravelTimes, faults: Sequence[Fault | str]) -> None:
        self._case, self._travel, self._faults = case, travel, tuple(faults)
        refuse_if_too_large(case, len(faults))
        situation = after_storm(case, travel, faults)
        self._siting: _DetailedSiting | TerritorySiting
        if is_territory(case, len(situation.jobs)):
            self._siting = TerritorySiting(Outage(case, situation, Corrections()), _budget())
        else:
            self._siting = _DetailedSiting(SearchProblem(case, situation, Corrections()))
        self._losses: dict[object, tuple[float, bool]] = {}

    def evaluate(self, staged: Sequence[str], strategy: Strategy, steps: bool = True) -> Solution:
        """The restoration with units on these buses. It is quicker without the plan's `steps`."""
        situation = after_storm(self._case, self._travel, self._faults, staged, strategy)
        solution = self._siting.solution(situation, steps)
        self._losses[tuple(staged), strategy] = solution.weighted_loss, solution.within_limits
        return solution

    def choose(
        self, prices: Mapping[str, float], strategy: Strategy, start: Sequence[str] = ()
    ) -> StagingChoice:
        """The staging with the least loss plus prices. It is no worse than `start`, if that is
        one that the strategy allows. A bus with no price is free."""
        sites = staging_sites(self._case, strategy)
        if not sites or not self._case.units:
            solution = self.evaluate((), strategy)
            return StagingChoice(
                staged=(), weighted_loss=solution.weighted_loss, lower_bound=solution.lower_bound
            )
        most = min(len(self._case.units), len(sites))
        least = 0 if strategy.sends_from_depot else most
        is_allowed = least <= len(set(start).intersection(sites)) == len(start) <= most
        starts = [tuple(start)] if is_allowed else []

        def total(staged: Sequence[str]) -> float:
            return self._loss(staged, strategy)[0] + sum(prices.get(b, 0.0) for b in staged)

        if isinstance(siting := self._siting, TerritorySiting):
            found = siting.best(strategy, sites, prices, self._saved(siting, strategy, sites))
            staged = min([*starts, found, *[()] * (not least)], key=total)
            floor = siting.lower_bound()
        else:
            found, fleet = siting.best(strategy, sites, prices, starts)
            staged = min([*starts, found], key=total)
            floor = siting.lower_bound(strategy, fleet, self._loss(staged, strategy)[1])
        cheapest = sorted(prices.get(bus, 0.0) for bus in sites)[:most]
        floor += sum(price for i, price in enumerate(cheapest) if i < least or price < 0)
        return StagingChoice(
            staged=staged,
            weighted_loss=self._loss(staged, strategy)[0],
            lower_bound=without_rounding(floor, total(staged)),
        )

    def _saved(self, siting: TerritorySiting, strategy: Strategy, sites: Sequence[str]) -> float:
        """By staging on the best sites at no price. Some is kept, so that sites have an order."""
        unstaged = Strategy.POST if strategy.sends_from_depot else Strategy.NONE
        loss = self._loss(siting.best(strategy, sites, {}, 1.0), strategy)[0]
        return max(self._loss((), unstaged)[0] - loss, _LEAST_SAVED)

    def _loss(self, staged: Sequence[str], strategy: Strategy) -> tuple[float, bool]:
        """And whether the plan keeps the limits. Plans themselves are too large to keep."""
        if (tuple(staged), strategy) not in self._losses:
            self.evaluate(staged, strategy, steps=False)
        return self._losses[tuple(staged), strategy]


class _DetailedSiting:
    def __init__(self, problem: SearchProblem) -> None:
        self._problem, self._pool = problem, RoutePool(problem, _budget())
        self._shortlist: dict[Strategy, Shortlist] = {}

    def solution(self, situation: Situation, steps: bool) -> Solution:
        return solve(self._problem.with_units(situation), self._pool, _budget(), steps=steps)

    def best(
        self,
        strategy: Strategy,
        sites: Sequence[str],
        prices: Mapping[str, float],
        starts: Sequence[Sequence[str]],
    ) -> tuple[tuple[str, ...], Fleet]:
        fleet = staging_fleet(self._problem, strategy, sites, prices)
        if strategy not in self._shortlist:
            self._shortlist[strategy] = self._pool.shortlist(fleet)
        sitings = [self._siting(fleet, start) for start in starts]
        shortlist = self._shortlist[strategy]
        candidates = storage_candidates(self._pool, fleet, shortlist, _budget(), sitings)
        best = min(candidates, key=lambda candidate: candidate.estimate)
        return self._staged(fleet, best.siting), fleet

    def lower_bound(self, strategy: Strategy, fleet: Fleet, within_limits: bool) -> float:
        broken_steps = 0 if within_limits else self._problem.steps
        return self._pool.lower_bound(fleet, self._shortlist[strategy], broken_steps)

    def _siting(self, fleet: Fleet, staged: Sequence[str]) -> Siting:
        starts = [self._problem.network.index[bus] for bus in staged] + [NOWHERE] * len(fleet.reach)
        return tuple(
            next(rest for rest in reach.rests if rest.staged_on == start)
            for reach, start in zip(fleet.reach, starts, strict=False)
        )

    def _staged(self, fleet: Fleet, siting: Siting) -> tuple[str, ...]:
        """The case's first units take these in turn, so those that are alike go in bus order."""
        starts, buses = [each.staged_on for each in siting], self._problem.case.grid.buses
        for group in fleet.alike:
            for unit, start in zip(group, sorted(starts[unit] for unit in group), strict=True):
                starts[unit] = start
        return tuple(buses[bus].name for bus in starts if bus != NOWHERE)


def _budget() -> Budget:
    return Budget(_EFFORT, inf, is_final=False)
