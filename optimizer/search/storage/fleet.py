"""Where each storage unit can serve, from when, and at what cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.kernels.knapsack import Ratings
from scenarios import Strategy
from scenarios.network.roads import bus_place, depot_place
from scenarios.resources.sources import StorageUnit
from scenarios.situation import UnitState

NOWHERE = -1

_TRIP = 1e-5
"""Tie-breakers: for a trip, again for each hour of it, and for staging a unit."""
_STAGING = 1e-4


class Placement(NamedTuple):
    bus: int
    arrival: int
    """The first step in which the unit is connected."""
    staged_on: int
    """Where staging is being chosen, the bus that the unit starts from."""
    cost: float


Siting = tuple[Placement, ...]
"""By unit."""


def cost_of(siting: Siting) -> float:
    return sum(placement.cost for placement in siting)


@dataclass(eq=False)
class Trips:
    """One kind of unit's ways to each bus, by where it starts and then by bus."""

    rests: list[Placement]
    """For each start, the placement with no trip."""
    arrival: Ints
    cost: Floats
    spares: int
    """How many of the best starts other units may have taken."""
    never: int
    _ways: dict[int, list[Placement]] = field(default_factory=dict)

    @cached_property
    def cheapest_rests(self) -> list[Placement]:
        return sorted(self.rests, key=lambda placement: placement.cost)[: self.spares + 2]

    @cached_property
    def earliest(self) -> Ints:
        return self.arrival.min(axis=0)

    @cached_property
    def is_fixed(self) -> bool:
        home = self.rests[0].bus
        return len(self.rests) == 1 and set(np.flatnonzero(self.earliest < self.never)) <= {home}

    def ways(self, bus: int) -> list[Placement]:
        """The cheapest first, without those that enough cheaper ones are as quick as."""
        if bus not in self._ways:
            arrivals, costs = self.arrival[:, bus].tolist(), self.cost[:, bus].tolist()
            ways = self._ways[bus] = []
            for start in sorted(range(len(costs)), key=costs.__getitem__):
                if (arrival := arrivals[start]) < self.never and (
                    sum(way.arrival <= arrival for way in ways) <= self.spares
                ):
                    ways.append(Placement(bus, arrival, self.rests[start].staged_on, costs[start]))
        return self._ways[bus]


@dataclass(frozen=True, eq=False)
class Fleet:
    ratings: Ratings
    reach: list[Trips]
    """By unit. Units that are alike share one."""
    can_refill: bool
    """If any unit can, the energy that they hold now is no limit on what they give."""

    @cached_property
    def movable(self) -> list[int]:
        return [unit for unit, reach in enumerate(self.reach) if not reach.is_fixed]

    @cached_property
    def alike(self) -> list[list[int]]:
        kinds = dict.fromkeys(self.reach)
        groups = ([u for u, reach in enumerate(self.reach) if reach is kind] for kind in kinds)
        return [group for group in groups if len(group) > 1]

    @cached_property
    def at_rest(self) -> Siting:
        """The cheapest siting with no trip."""
        siting: list[Placement] = []
        for reach in self.reach:
            taken = {placement.staged_on for placement in siting} - {NOWHERE}
            siting.append(next(p for p in reach.cheapest_rests if p.staged_on not in taken))
        return tuple(siting)


def ratings_of(
    problem: SearchProblem, units: Sequence[StorageUnit], kwh: Sequence[float]
) -> Ratings:
    rows = [
        (u.max_p_kw, u.max_q_kvar, u.max_charge_kw, 1000 * u.grid_forming, e * u.efficiency)
        for u, e in zip(units, kwh, strict=True)
    ]
    p_mw, q_mvar, charge_mw, forms, mwh = np.array(rows, float).reshape(-1, 5).T.copy() / 1000
    return Ratings(p_mw, q_mvar, charge_mw, forms, mwh / problem.step_h)


def present_fleet(problem: SearchProblem, *, roaming: bool = False) -> Fleet:
    """The situation's units. A `roaming` one may move even if it may not be sent now."""
    states = problem.situation.units
    ratings = ratings_of(problem, problem.units, [state.energy_kwh for state in states])
    kinds: dict[object, Trips] = {}
    reach = []
    for i, (unit, state) in enumerate(zip(problem.units, states, strict=True)):
        may_move = state.may_move or roaming
        kind = (state.place, state.bus, state.free_h, may_move, unit.connect_h)
        if (key := (kind, *(column[i] for column in ratings))) not in kinds:
            kinds[key] = _reach(problem, unit, [state], may_move, prices=None)
        reach.append(kinds[key])
    return Fleet(ratings, reach, any(unit.can_refill for unit in problem.units))


def staging_fleet(
    problem: SearchProblem, strategy: Strategy, sites: Sequence[str], prices: Mapping[str, float]
) -> Fleet:
    """The case's units, each of which may start on any of the sites, at its price."""
    units = problem.case.units[: None if strategy.sends_from_depot else len(sites)]
    ratings = ratings_of(problem, units, [unit.energy_kwh for unit in units])
    kinds: dict[object, Trips] = {}
    reach = []
    for i, unit in enumerate(units):
        if (key := (unit.depot, unit.connect_h, *(column[i] for column in ratings))) not in kinds:
            starts = [UnitState(name="", place=bus_place(s), bus=s, energy_kwh=0) for s in sites]
            if strategy.sends_from_depot:
                starts.append(UnitState(name="", place=depot_place(unit.depot), energy_kwh=0))
            may_move = strategy.moves_staged or problem.case.rules.storage_moves_again
            kinds[key] = _reach(problem, unit, starts, may_move, prices)
        reach.append(kinds[key])
    return Fleet(ratings, reach, any(unit.can_refill for unit in units))


def _reach(
    problem: SearchProblem,
    unit: StorageUnit,
    starts: Sequence[UnitState],
    may_move: bool,
    prices: Mapping[str, float] | None,
) -> Trips:
    """With `prices`, the starts on buses are stagings, and one at a depot may always be sent."""
    index, situation = problem.network.index, problem.situation
    hours = problem.unit_drive_h([start.place for start in starts])
    free_h = np.array([max(start.free_h, situation.time_h) for start in starts])
    arrival = problem.step_of(free_h[:, None] + hours + unit.connect_h)
    cost = _TRIP * (1 + np.minimum(hours, problem.case.horizon.end_h))
    rests, ready = [], problem.step_of(free_h).tolist()
    for i, start in enumerate(starts):
        if not may_move and (start.bus or prices is None):
            arrival[i] = problem.steps
        if start.bus is None:
            rests.append(Placement(NOWHERE, problem.steps, NOWHERE, 0.0))
            continue
        home, price = (
            index[start.bus],
            0.0 if prices is None else prices.get(start.bus, 0.0) + _STAGING,
        )
        cost[i] += price
        arrival[i, home], cost[i, home] = ready[i], price
        rests.append(Placement(home, ready[i], NOWHERE if prices is None else home, price))
    return Trips(rests, arrival, cost, len(problem.case.units) - 1, problem.steps)
