"""Lower bounds: on the energy that a layout needs, and on the loss of any plan."""

from typing import NamedTuple

import networkx as nx
import numpy as np

from optimizer.search.catalogue import Appraisal
from optimizer.search.fleet import Fleet, Siting
from optimizer.search.flow import Flags, Floats, Ints, kernel, subroutine
from optimizer.search.limits import Rows
from optimizer.search.listing import least_over_subsets
from optimizer.search.network import DARK, GRID, Layouts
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


def reach_bound(problem: Problem) -> float:
    """A bound for any size. It ignores the limits, and asks only what can have been repaired.

    In each step, what no path can reach yet is lost. So is all but what the best few jobs could
    each bring back, as many as the crews can have done.
    """
    done_step = problem.step_of(problem.crews.earliest_h())
    done = done_step <= np.arange(problem.steps)[:, None]
    reached = _reachable(problem, done)
    reached.feed[problem.frozen] = problem.present.feed
    dark_worth = (reached.feed == DARK) @ problem.block_worth

    at_once = _reachable(problem, np.zeros_like(done[:1])).feed[0] != DARK
    worth, ready = _prizes(problem, at_once, done_step, reached)
    won = np.cumsum(ready, axis=1) <= _most_jobs(problem)[:, None]
    dark_worth = np.maximum(dark_worth, problem.block_worth @ ~at_once - (ready & won) @ worth)
    power = dark_worth * problem.scale

    case = problem.case
    if any(source.grid_forming for source in (*case.generators, *problem.units)):
        power = np.where(problem.frozen, power, np.maximum(power - _islands_worth(problem), 0.0))
        reached.feed[~problem.frozen] = GRID
    states, state_of = problem.gas_states(reached)
    gas_m3h = sum(states[state].unfed_m3h[step] for step, state in enumerate(state_of))
    return float(problem.step_h * (power.sum() + case.gas.weight * gas_m3h))


def _reachable(problem: Problem, done: Flags) -> Layouts:
    network = problem.network
    is_held = ~done @ problem.block_jobs.T
    usable = ~(~done @ problem.link_jobs.T) & ~is_held[:, network.link_blocks].any(axis=2)
    return network.energise(usable, done & problem.is_gas_job)


def _prizes(
    problem: Problem, at_once: Flags, done_step: Ints, reached: Layouts
) -> tuple[Floats, Flags]:
    """What one job can bring back at most, the greatest first, and in which steps it can.

    A zone is a set of dark blocks that healthy switches join. A repair that holds nothing dark
    adds one zone. A job that does adds the blocks that it holds, and the zones around them.
    """
    network = problem.network
    is_held, is_whole = problem.block_jobs.any(axis=1), ~problem.link_jobs.any(axis=1)
    is_loose = ~at_once & ~is_held
    graph = nx.empty_graph(np.flatnonzero(is_loose).tolist())
    joins = is_whole & network.is_switch & is_loose[network.link_blocks].all(axis=1)
    graph.add_edges_from(network.link_blocks[joins].tolist())
    zones = [list(zone) for zone in nx.connected_components(graph)]
    worth = [problem.block_worth[zone].sum() for zone in zones]
    ready = [reached.feed[:, zone[0]] != DARK for zone in zones]
    for job in np.flatnonzero(problem.block_jobs.any(axis=0)):
        held = problem.block_jobs[:, job]
        links = held[network.link_blocks].any(axis=1) | problem.link_jobs[:, job]
        near = set(network.link_blocks[links].ravel().tolist())
        around = sum(worth[z] for z, zone in enumerate(zones) if not near.isdisjoint(zone))
        worth.append(problem.block_worth @ held + around)
        ready.append(done_step[job] <= np.arange(problem.steps))
    order = np.argsort(worth)[::-1]
    return np.array(worth)[order], np.array(ready, bool).reshape(-1, problem.steps)[order].T


def _most_jobs(problem: Problem) -> Ints:
    """By step, how many jobs on the grid can be done, if each were as quick as it can be."""
    crews, ends_h = problem.crews, []
    busy_h = crews.roster.busy_h.copy()
    np.fill_diagonal(busy_h[len(crews.states) :], np.inf)
    for k, state in enumerate(crews.states):
        free_h = crews.roster.free_h[k]
        jobs = np.isfinite(crews.roster.not_before_h[k]) & ~problem.is_gas_job
        if crews.roster.in_hand[k] >= 0:
            ends_h.append(free_h)
        if jobs.any():
            later_h = np.sort(busy_h[len(crews.states) :, jobs].min(axis=0))
            first_h = busy_h[k, np.isfinite(crews.roster.not_before_h[k])].min()
            totals_h = first_h + np.append(0.0, np.cumsum(later_h[:-1]))
            ends_h += [problem.case.crew[state.name].finish_h(free_h, total) for total in totals_h]
    return (problem.step_of(np.array(ends_h)) <= np.arange(problem.steps)[:, None]).sum(axis=1)


def _islands_worth(problem: Problem) -> Floats:
    """By step, the most that islands could serve: all sources at full power, on the best loads."""
    buses = problem.case.grid.buses
    supply_kw = sum(source.max_p_kw for source in (*problem.case.generators, *problem.units))
    supply_kw += sum(max(bus.embedded_p_kw, 0.0) for bus in buses)
    is_dark = problem.present.feed[0, problem.network.block] != GRID
    weight = np.array([bus.weight for bus in buses])[is_dark]
    order = np.argsort(-weight, kind="stable")
    load_mw = np.outer(problem.scale, problem.p_mw[is_dark][order])
    served_mw = np.clip(supply_kw / 1000 - (np.cumsum(load_mw, axis=1) - load_mw), 0.0, load_mw)
    return served_mw @ weight[order]
