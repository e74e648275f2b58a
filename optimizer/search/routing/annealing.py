"""Crew routes for storms too large to go through them all, by simulated annealing.

A first pass asks only when each block is joined to a substation, with ties trusted more or less.
Where limits bind, a second pass asks `reconfigure` what each state of repair really serves.
"""

from collections.abc import Iterator
from math import inf, log

import numpy as np

from optimizer.search.instance.crews import Routes
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Floats, Ints, kernel, subroutine
from optimizer.search.kernels.crew_times import Roster, finish_h
from optimizer.search.routing.connectivity import LATENESS, Chart, Times, chart_of, joined_cost
from optimizer.search.routing.served_load import Rates, rates_of, true_cost

_BREAK = -1
"""In a sequence of jobs, the end of one crew's route."""
_TRUST_IN_TIES = (0.99, 0.7)
_WORTH_A_LOOK = 0.12
"""A move that adds more than this share of the cost, even with no limits, is not looked into."""
_REPLAN = 0.4
"""The share of the work that is done when the crews have routes to start from."""
_WITH_STORAGE = 0.9
"""Routes for this share of the load stand for those that count on storage."""


def island_routes(problem: SearchProblem, start: Routes, effort: float) -> Iterator[Routes]:
    """Routes that leave to islands what those may serve: the pumps, then the small blocks."""
    annealer, sources = _Annealer(problem, 1.0), problem.sources
    chart, moves = annealer.chart, annealer.moves(start, effort)
    most_mvar = 2 * max(source.max_q_kvar for source in sources) / 1000
    is_small = problem.network.by_block(problem.q_mvar) < most_mvar
    variants = [chart._replace(gas_worth=0.3 * chart.gas_worth)] * bool(problem.gas.pumps)
    variants.append(chart._replace(worth=np.where(is_small, 0.5, 1.0) * chart.worth))
    for variant in variants if moves else ():
        annealer.chart = variant
        yield annealer.anneal([start], _TRUST_IN_TIES[1], moves)


def annealed_routes(problem: SearchProblem, effort: float) -> list[Routes]:
    """A few good choices of routes, the most promising first."""
    crews, annealer = problem.crews, _Annealer(problem, 1.0)
    order = annealer.by_urgency()
    starts = [crews.completed(crews.present_routes(), order), crews.completed(crews.idle, order)]
    if sum(map(len, crews.present_routes())) > len(order) / 2:
        effort *= _REPLAN
    if not (moves := annealer.moves(starts[0], effort)):
        return starts[:1]
    found = [annealer.anneal(starts, trust, moves) for trust in _TRUST_IN_TIES]
    found.sort(key=annealer.true_cost)
    if annealer.true_cost(found[0]) <= 1.002 * annealer.cost(found[0], 1.0):
        return found[:1]
    work, trust = int(effort * min(3e4 * len(order) ** 2, 2e7)), _TRUST_IN_TIES[0]
    found = [annealer.anneal([*starts, *found], trust, 1 + moves // 2, work), found[0]]
    if problem.units:
        supported = _Annealer(problem, _WITH_STORAGE)
        found.append(supported.anneal(found, trust, 1 + moves // 2, work // 2))
    return found


class _Annealer:
    def __init__(self, problem: SearchProblem, load_share: float) -> None:
        self.roster, self.chart = problem.crews.roster, chart_of(problem)
        self.waiting, self.random = problem.crews.waiting, np.random.default_rng(0)
        self.rates = rates_of(problem, load_share)
        self.times = Times(
            done_h=np.zeros(len(problem.is_gas_job)),
            switch_h=np.zeros(len(self.chart.ends)),
            block_h=np.zeros(problem.network.blocks),
            gas_h=np.zeros(len(self.chart.gas)),
        )

    def moves(self, routes: Routes, effort: float) -> int:
        """As many as the jobs call for, within work that grows only in step with them."""
        jobs, size = sum(map(len, routes)), len(self.chart.ends) + len(self.times.done_h) + 20
        return int(effort * min(150 * jobs**2, 4e5 * max(jobs, 30) / size))

    def by_urgency(self) -> list[int]:
        """The jobs, by what is lost for each hour of work if one alone is left undone."""
        urgency, least_h = {}, self.roster.work_h
        for job in self.waiting:
            self.times.done_h[:] = 0.0
            self.times.done_h[job] = self.chart.step_h * (
                self.chart.skipped + len(self.chart.elapsed)
            )
            urgency[job] = joined_cost(self.chart, self.times, 0.5) / (least_h[job] + 0.1)
        return sorted(self.waiting, key=lambda job: -urgency[job])

    def cost(self, routes: Routes, trust: float) -> float:
        return self._run(routes, trust, moves=1, work=0)[1]

    def true_cost(self, routes: Routes) -> float:
        return self._run(routes, 1.0, moves=1, work=1)[1]

    def anneal(self, starts: list[Routes], trust: float, moves: int, work: int = 0) -> Routes:
        """With `work` to spend on `reconfigure`, by the true cost."""
        start = min(starts, key=self.true_cost if work else lambda routes: self.cost(routes, trust))
        best, _ = self._run(start, trust, moves, work)
        parts = np.split(best, np.flatnonzero(best == _BREAK))
        return tuple(tuple(part[part != _BREAK].tolist()) for part in parts)

    def _run(self, start: Routes, trust: float, moves: int, work: int) -> tuple[Ints, float]:
        copies, draws = np.tile(_sequence(start), (3, 1)), self.random.random((moves, 5))
        settings = (trust, (0.15 if work else 0.3) / copies.shape[1], work)
        self.rates.state.work[0] = 0
        return copies[0], _anneal(
            self.roster, self.chart, self.times, self.rates, copies, draws, settings
        )


def _sequence(routes: Routes) -> Ints:
    return np.array([job for route in routes for job in (*route, _BREAK)][:-1], np.int64)


@kernel
def _anneal(
    roster: Roster,
    chart: Chart,
    times: Times,
    rates: Rates,
    sequences: Ints,
    draws: Floats,
    settings: tuple[float, float, int],
) -> float:
    """Improve the first of three copies of a sequence, and return its cost.

    The heat starts at a share of the cost, and falls a hundredfold.
    """
    trust, heat, work = settings
    best, current, trial = sequences[0], sequences[1], sequences[2]
    cost = least = joined = ceiling = inf
    for move in range(len(draws)):
        progress = max(move / len(draws), rates.state.work[0] / work if work else 0.0)
        if progress >= 1:
            break
        for i in range(len(trial)):
            trial[i] = current[i]
        if move:
            _shuffle(trial, draws[move])
            ceiling = cost * (1 - heat * 0.01**progress * log(1 - draws[move, 4]))
        if not _time_jobs(roster, trial, times.done_h):
            continue
        trial_cost = trial_joined = joined_cost(chart, times, trust)
        if work:
            if trial_joined > joined + _WORTH_A_LOOK * cost:
                continue
            trial_cost = LATENESS * trial_joined + true_cost(chart, times, rates, ceiling)
        if trial_cost <= ceiling:
            current, trial, cost, joined = trial, current, trial_cost, trial_joined
            if cost < least:
                least = cost
                for i in range(len(best)):
                    best[i] = current[i]
    return least


@subroutine
def _shuffle(sequence: Ints, draw: Floats) -> None:
    """Swap two entries, reverse a stretch, or move a few entries elsewhere."""
    a, b = int(draw[0] * len(sequence)), int(draw[1] * len(sequence))
    first, last = min(a, b), max(a, b)
    if draw[2] < 0.25:
        sequence[a], sequence[b] = sequence[b], sequence[a]
    elif draw[2] < 0.35:
        _reverse(sequence, a, min(a + 1 + b % 5, len(sequence) - 1))
    else:
        count = min(1 + int(5 * draw[3] * draw[3] * draw[3]), last - first)
        cut = first + count if a < b else last + 1 - count
        _reverse(sequence, first, cut - 1)
        _reverse(sequence, cut, last)
        _reverse(sequence, first, last)


@subroutine
def _reverse(sequence: Ints, first: int, last: int) -> None:
    while first < last:
        sequence[first], sequence[last] = sequence[last], sequence[first]
        first, last = first + 1, last - 1


@subroutine
def _time_jobs(roster: Roster, sequence: Ints, done_h: Floats) -> bool:
    """Fill in when each job ends. Returns False if a crew cannot do one of its jobs."""
    crews = len(roster.free_h)
    for job in range(len(done_h)):
        done_h[job] = inf
    for crew in range(crews):
        if roster.in_hand[crew] >= 0:
            done_h[roster.in_hand[crew]] = roster.free_h[crew]
    crew = place = 0
    for job in sequence:
        if job == _BREAK:
            crew = place = crew + 1
            continue
        free_h = roster.free_h[crew] if place == crew else done_h[place - crews]
        done_h[job], place = finish_h(roster, crew, place, free_h, job), crews + job
        if done_h[job] == inf:
            return False
    return True
