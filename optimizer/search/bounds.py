"""Lower bounds on the stored energy that layouts need, and on what routes then cost."""

from typing import NamedTuple

import numpy as np

from optimizer.search.catalogue import Appraisal
from optimizer.search.fleet import Fleet, Siting
from optimizer.search.flow import Floats, Ints, kernel, subroutine
from optimizer.search.limits import Rows
from optimizer.search.listing import least_over_subsets
from optimizer.search.packing import Ratings, free_help, least_power
from optimizer.search.problem import Problem
from optimizer.search.ranking import Costs

_ENERGY_PRICES = np.array([0.0, 0.7, 2.0, 6.0])
"""In MWh of average load for each MWh stored. Each gives a bound, and the best one counts."""


class _Whereabouts(NamedTuple):
    bus: Ints
    arrival: Ints
    """By unit, for those that stay."""
    roamers: int
    """The others, each as good as the best of them, which the last entry of the ratings is."""
    earliest: Ints
    """By bus, the first step in which a roamer can be there."""
    nearest: Ints
    """The buses in that order."""


def least_energy(appraisal: Appraisal, fleet: Fleet, siting: Siting | None = None) -> Floats:
    """By entry and step, in MW: the least that units give, each on the best bus that it can
    have reached, or as in `siting`. Infinite where they lack the power."""
    problem, rows = appraisal.catalogue.problem, appraisal.catalogue.rows
    roamers = [] if siting else fleet.movable
    staying = [unit for unit in range(len(fleet.reach)) if unit not in roamers]
    posts = [(siting or fleet.at_rest)[unit] for unit in staying]
    bus, arrival = np.array([post[:2] for post in posts], np.int64).reshape(-1, 2).T.copy()
    earliest = np.full(len(problem.p_mw), problem.steps)
    for unit in roamers:
        earliest = np.minimum(earliest, fleet.reach[unit].earliest)
    earliest[bus[bus >= 0]] = problem.steps
    ratings = Ratings._make(np.append(c[staying], c[roamers].max(initial=0)) for c in fleet.ratings)
    # Shedding gas counts as one more source, no dearer than it is at the highest price.
    relief_effect = _prices(problem).max() / np.maximum(appraisal.relief_price, 1e-9)
    whereabouts = _Whereabouts(bus, arrival, len(roamers), earliest, np.argsort(earliest))
    by_row, room = np.zeros(appraisal.short.shape), np.zeros((3, len(fleet.reach) + 1))
    _by_row(
        rows, appraisal.short, appraisal.relief, relief_effect, ratings, whereabouts, room, by_row
    )
    return appraisal.catalogue.worst(by_row)


def priced_costs(appraisal: Appraisal, fleet: Fleet, energy: Floats) -> Costs:
    """Route costs with the limit on stored energy priced in, from `least_energy`."""
    catalogue = appraisal.catalogue
    prices = _prices(catalogue.problem)[: 1 if fleet.ratings.charge_mw.any() else None]
    is_possible = np.isfinite(energy)
    tables = np.where(is_possible, energy, 0.0)[:, :, None] * prices
    tables += np.where(is_possible, appraisal.cost, np.inf)[:, :, None]
    plain = appraisal.plain[:, :, None]
    tables = np.concatenate([plain, np.minimum(tables, plain)], axis=2)
    rebates = np.append(0.0, prices * fleet.ratings.energy.sum())
    return Costs(catalogue.problem, least_over_subsets(catalogue.needs, tables), rebates)


def _prices(problem: Problem) -> Floats:
    weight = problem.block_worth.sum() / (problem.block_mw.sum() or 1.0)
    return _ENERGY_PRICES * problem.step_h * (weight or 1.0)


@kernel
def _by_row(
    rows: Rows,
    short: Floats,
    relief: Floats,
    relief_effect: Floats,
    units: Ratings,
    where: _Whereabouts,
    room: Floats,
    least: Floats,
) -> None:
    staying, steps = len(where.bus), short.shape[1]
    sources = staying + where.roamers + 1
    effect, most_mw, free = room[0], room[1], room[2]
    for source in range(sources):
        most_mw[source] = units.p_mw[min(source, staying)]
    for row in range(len(short)):
        for source in range(sources):
            effect[source] = free[source] = 0.0
        reached = 0
        for step in range(steps):
            for unit in range(staying):
                if where.arrival[unit] == step:
                    effect[unit] = rows.per_mw[row, where.bus[unit]]
                    free[unit] = free_help(rows, row, where.bus[unit], units, unit)
            while reached < len(where.nearest) and where.earliest[where.nearest[reached]] <= step:
                bus, reached = where.nearest[reached], reached + 1
                _keep_greatest(effect, staying, sources - 1, rows.per_mw[row, bus])
                helps = free_help(rows, row, bus, units, staying)
                _keep_greatest(free, staying, sources - 1, helps)
            left = short[row, step]
            if left > 0:
                for source in range(sources):
                    left -= free[source]
                effect[-1], most_mw[-1] = relief_effect[row], relief[row, step] / relief_effect[row]
                least[row, step] = least_power(effect, most_mw, left)


@subroutine
def _keep_greatest(values: Floats, first: int, last: int, value: float) -> None:
    """Insert into a falling range of values, and drop its least."""
    if value > values[last - 1]:
        for i in range(first, last):
            if value > values[i]:
                values[i], value = value, values[i]
