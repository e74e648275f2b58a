"""Routes for storms with too many jobs to go through every order."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer.search.budget import Budget
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Flags, Floats
from optimizer.search.kernels.gates import Gates
from optimizer.search.kernels.served_load import LossRates
from optimizer.search.routing.annealer import Annealer
from optimizer.search.routing.circuit import Circuit
from optimizer.search.routing.list_rule import horn_order
from optimizer.search.routing.supply import SupplyTree

_WORK_PER_PAIR, _WORK_PER_JOB, _MOST_WORK = 3000, 5e5, 2e8
"""One annealing does the least of these. A unit of work times one job or one gate."""
_MOST_WORK_FOR_STAGING = 2e7
_MOST_MENDING = 6e6
"""Routes that are good already get no more."""
_WORK_PER_NEW_JOB = 5000
_MOST_WORK_WITHIN_LIMITS = 2e6
_HEAT, _HEAT_WITHIN_LIMITS = 0.3, 0.6
_TRUST = 0.85
_LEAST_EVIDENCE = 2.0
"""In steps. A block that ties could feed for less is trusted much as all the others are."""


class Outcome(NamedTuple):
    """Of routes, once the switching is planned within the limits."""

    loss: float
    live: Flags
    """By step and block."""


class Router:
    def __init__(self, outage: Outage, budget: Budget, ties: Flags, share: float = 1.0) -> None:
        """`ties` marks the links that may be closed although they are normally open. Annealing
        that knows no limits does this `share` of its usual work."""
        self._outage, self._ties, self._annealer = outage, ties, Annealer(outage, budget)
        self._effort, self._share = budget.effort, share
        self._tree = SupplyTree(outage, ties=False)
        jobs, told = len(outage.crews.waiting), self._annealer.told
        self.is_replan = 2 * sum(map(len, told)) > jobs
        most = _MOST_WORK if budget.is_final else _MOST_WORK_FOR_STAGING
        self._work = budget.effort * min(_WORK_PER_PAIR * jobs**2, _WORK_PER_JOB * jobs, most)
        self._mending_work = min(self._work / 2, budget.effort * _MOST_MENDING)

    @cached_property
    def circuit(self) -> Circuit:
        return Circuit(SupplyTree(self._outage, self._ties))

    @cached_property
    def without_ties(self) -> Routes:
        """Just what would be found if the network had none."""
        gates = Circuit(self._tree).gates(1.0, self._outage.block_worth)
        return self._annealed(gates, self._start(gates))

    def choices(self, outcome_of: Callable[[Routes], Outcome], rounds: int) -> list[Routes]:
        """The best first. Ties are taken on trust, and then, in each round, each block is trusted
        as far as ties really fed it under the best routes so far."""
        gates = self._gates(_TRUST)
        if self.is_replan:
            found = [self._start(gates)]
        else:
            found = [self.without_ties]
            if self.circuit.has_spare_ways:
                found.append(self._annealed(gates, self.without_ties))

        def cost(routes: Routes) -> float:
            return round(outcome_of(routes).loss + self.upheaval(routes), 7)

        for _ in range(rounds if self.circuit.has_spare_ways else self.is_replan):
            best = min(found, key=cost)
            found.append(self._mended(self._gates(self._trust(best, outcome_of(best).live)), best))
        found.sort(key=cost)
        return list(dict.fromkeys(found))

    def upheaval(self, routes: Routes) -> float:
        """What these routes must gain over those that the crews were told."""
        return self._annealer.upheaval(self._gates(_TRUST), routes)

    def within_limits(self, start: Routes, rates: LossRates, share: float = 1.0) -> Routes:
        """With this share of the usual work."""
        work = share * min(self._work, self._effort * _MOST_WORK_WITHIN_LIMITS)
        work *= 0.4 if self.is_replan else 1.0
        return self._annealer.within_limits(
            self._gates(1.0), rates, start, work, _HEAT_WITHIN_LIMITS
        )

    def loss_without_limits(self, routes: Routes) -> float:
        outage = self._outage
        first = outage.step_of(self.circuit.back_h(outage.crews.done_h(routes))[1])
        return (
            float(outage.block_worth @ np.append(0.0, np.cumsum(outage.scale))[first])
            * outage.step_h
        )

    def counting_on_islands(self, start: Routes, left: Floats, gas_left: float) -> Routes:
        """Where islands leave only these shares of the loss: by block, and of the gas."""
        worth = left * self._outage.block_worth
        return self._annealed(self.circuit.gates(_TRUST, worth, gas_left), start)

    def _gates(self, trust: Floats | float) -> Gates:
        return self.circuit.gates(trust, self._outage.block_worth)

    def _start(self, gates: Gates) -> Routes:
        """The list rule's routes, or in a replan the crews' own, with any new jobs fitted in."""
        crews, annealer = self._outage.crews, self._annealer
        new = set(crews.waiting).difference(*annealer.told)
        order = horn_order(self._tree) if new else []
        if not self.is_replan:
            return crews.completed(crews.idle, order)
        start = crews.completed(annealer.told, order)
        work = min(_WORK_PER_NEW_JOB * len(new), self._mending_work)
        return annealer.improved(gates, start, work, heat=0.0, movable=new)

    def _annealed(self, gates: Gates, start: Routes) -> Routes:
        if self.is_replan:
            return self._mended(gates, start)
        return self._annealer.improved(gates, start, self._share * self._work, _HEAT)

    def _mended(self, gates: Gates, start: Routes) -> Routes:
        """The less work there is, the less may be shaken loose."""
        heat = _HEAT * self._mending_work / (self._work or 1.0)
        return self._annealer.improved(gates, start, self._mending_work, heat)

    def _trust(self, routes: Routes, live: Flags) -> Floats:
        outage, steps = self._outage, np.arange(self._outage.steps)[:, None]
        normal, first = map(outage.step_of, self.circuit.back_h(outage.crews.done_h(routes)))
        could = (first <= steps) & (steps < normal) & ~outage.frozen[:, None]
        fed, reached = (could & live).sum(axis=0), could.sum(axis=0)
        total = reached @ outage.block_worth
        usual = fed @ outage.block_worth / total if total else _TRUST
        return (fed + _LEAST_EVIDENCE * usual) / (reached + _LEAST_EVIDENCE)
