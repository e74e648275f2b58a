"""Branch and bound over all crew routes, given what each set of repairs is worth."""

from math import inf
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.crews import Routes
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.branch_and_bound import BestRoutes, Stack, branch
from optimizer.search.kernels.compiling import Floats, Ints


class Ranking(NamedTuple):
    routes: list[Routes]
    """The best first. Those with the same costs count as one."""
    floor: float
    """No route has a lower bound."""
    is_complete: bool


class RouteCosts:
    """A route's cost under several tables, each by the set of jobs done and by step.

    The first table is without storage. The others put a price on stored energy; less their
    `rebates`, each is a lower bound.
    """

    def __init__(self, problem: SearchProblem, rates: Floats, rebates: Floats) -> None:
        self._problem, self._rebates = problem, rebates
        self._summed = np.zeros((len(rates), problem.steps + 1, len(rebates)))
        np.cumsum(rates, axis=1, out=self._summed[:, 1:])

    def bound(self, done_step: Ints) -> float:
        steps = np.arange(self._problem.steps)
        masks = (done_step <= steps[:, None]) @ (1 << np.arange(len(done_step)))
        totals = (self._summed[masks, steps + 1] - self._summed[masks, steps]).sum(axis=0)
        return float((totals - self._rebates)[min(1, len(totals) - 1) :].max())

    def rank(self, count: int, nodes: int, ceiling: float = inf, caution: float = 0.0) -> Ranking:
        """The routes whose bound is below `ceiling`, by a blend of it and the first table."""
        problem, crews = self._problem, self._problem.crews
        found = BestRoutes(
            np.full(count, inf), np.zeros(count), np.full((count, len(crews.jobs) + 1, 2), -1)
        )
        clock = (problem.step_h, problem.numbers.start - 1)
        limits = (float(ceiling), float(caution), nodes)
        depths, width = len(crews.jobs) + len(crews.states) + 2, len(crews.states) + 1
        stack = Stack(
            free_h=np.tile(np.append(crews.roster.free_h, inf), (depths, 1)),
            at_job=np.full((depths, width), -1),
            cost=np.zeros((depths, len(self._rebates))),
            path=np.zeros((5, depths), np.int64),
        )
        is_complete = branch(crews.roster, self._summed, self._rebates, clock, limits, stack, found)
        best_first = np.argsort(found.score, kind="stable")[: np.isfinite(found.score).sum()]
        routes = [
            tuple(tuple(job for k, job in picks if k == crew) for crew in range(len(crews.states)))
            for picks in found.picks[best_first].tolist()
        ]
        if is_complete and not caution:
            floor = min(found.score.min(), ceiling)
        else:
            floor = self.bound(problem.step_of(crews.earliest_h()))
        return Ranking([crews.completed(each) for each in routes], float(floor), is_complete)
