"""Lower bounds on the stored energy that layouts need, and on what routes then cost."""

import numpy as np

from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Floats
from optimizer.search.kernels.knapsack import Ratings
from optimizer.search.kernels.least_power import UnitPositions, least_power_by_row
from optimizer.search.routing.branch_and_bound import RouteCosts
from optimizer.search.storage.fleet import Fleet, Siting
from optimizer.search.switching.catalogue import Screening
from optimizer.search.switching.enumeration import least_over_subsets

_ENERGY_PRICES = np.array([0.0, 0.7, 2.0, 6.0])
"""In MWh of average load for each MWh stored. Each gives a bound, and the best one counts."""


def least_energy(screening: Screening, fleet: Fleet, siting: Siting | None = None) -> Floats:
    """By entry and step, in MW: the least that units give, each on the best bus that it can
    have reached, or as in `siting`. Infinite where they lack the power."""
    problem, rows = screening.catalogue.problem, screening.catalogue.rows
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
    relief_effect = _prices(problem).max() / np.maximum(screening.relief_price, 1e-9)
    whereabouts = UnitPositions(bus, arrival, len(roamers), earliest, np.argsort(earliest))
    by_row, room = np.zeros(screening.short.shape), np.zeros((3, len(fleet.reach) + 1))
    least_power_by_row(
        rows, screening.short, screening.relief, relief_effect, ratings, whereabouts, room, by_row
    )
    return screening.catalogue.worst(by_row)


def priced_costs(screening: Screening, fleet: Fleet, energy: Floats) -> RouteCosts:
    """Route costs with the limit on stored energy priced in, from `least_energy`."""
    catalogue = screening.catalogue
    prices = _prices(catalogue.problem)[: 1 if fleet.can_refill else None]
    is_possible = np.isfinite(energy)
    tables = np.where(is_possible, energy, 0.0)[:, :, None] * prices
    tables += np.where(is_possible, screening.cost, np.inf)[:, :, None]
    plain = screening.plain[:, :, None]
    tables = np.concatenate([plain, np.minimum(tables, plain)], axis=2)
    rebates = np.append(0.0, prices * fleet.ratings.energy.sum())
    return RouteCosts(catalogue.problem, least_over_subsets(catalogue.needs, tables), rebates)


def _prices(problem: SearchProblem) -> Floats:
    weight = problem.block_worth.sum() / (problem.block_mw.sum() or 1.0)
    return _ENERGY_PRICES * problem.step_h * (weight or 1.0)
