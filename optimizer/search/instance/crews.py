"""Crews and their jobs: when each job ends, and simple ways to fill and tidy routes."""

from collections.abc import Iterable, Iterator
from math import inf, isinf

import numpy as np

from optimizer.search.kernels.compiling import Floats
from optimizer.search.kernels.crew_times import Roster
from scenarios import Case, Situation
from scenarios.values import TIME_TOLERANCE_H

Routes = tuple[tuple[int, ...], ...]
"""By crew, the jobs that it sets out for in turn. A job in hand is not among them."""

_TIDY_TRIALS = 6000


class Crews:
    def __init__(self, case: Case, situation: Situation) -> None:
        self.states, self.jobs = situation.crews, situation.jobs
        self._crews = [case.crew[state.name] for state in self.states]
        self._number = {job.name: j for j, job in enumerate(self.jobs)}
        in_hand = [self._number.get(state.job or "", -1) for state in self.states]
        self.waiting = [j for j in range(len(self.jobs)) if j not in in_hand]

        places = [state.place for state in self.states] + [job.end_place for job in self.jobs]
        busy_h = np.zeros((len(places), len(self.jobs)))
        if self.jobs:
            drive_h = situation.travel.table(places, [job.place for job in self.jobs])
            busy_h += drive_h + [job.work_h for job in self.jobs]
        not_before_h = np.full((len(self.states), len(self.jobs)), inf)
        for k, crew in enumerate(self._crews):
            for j in self.waiting:
                if self.jobs[j].suits(crew.skill):
                    not_before_h[k, j] = self.jobs[j].not_before_h
        shifts = [
            (s.start_h, s.work_h, s.rest_h) if (s := c.shift) else (0, 0, 0) for c in self._crews
        ]
        self.roster = Roster(
            busy_h=busy_h,
            not_before_h=not_before_h,
            free_h=np.array([max(state.free_h, situation.time_h) for state in self.states], float),
            in_hand=np.array(in_hand, np.int64),
            shifts=np.array(shifts, float).reshape(-1, 3),
        )
        self.idle: Routes = ((),) * len(self.states)
        self._busy_h, self._not_before_h = busy_h.tolist(), not_before_h.tolist()
        self._free_h = self.roster.free_h.tolist()

    def done_h(self, routes: Routes) -> Floats:
        """When each job ends; infinite if it is on no route."""
        done_h = np.full(len(self.jobs), inf)
        for crew, route in enumerate(routes):
            if (job := self.roster.in_hand[crew]) >= 0:
                done_h[job] = self._free_h[crew]
            done_h[list(route)] = self._ends_h(crew, route)
        return done_h

    def earliest_h(self) -> Floats:
        """No job can end sooner, even by way of other jobs: a patrol may end far from its start."""
        crews = len(self.states)
        least_h = self.roster.busy_h[:crews].copy()
        for _ in self.jobs:
            by_way = (least_h[:, :, None] + self.roster.busy_h[crews:]).min(axis=1)
            if not (by_way < least_h).any():
                break
            least_h = np.minimum(least_h, by_way)
        earliest_h, quickest_h = self.done_h(self.idle), self.roster.busy_h.min(axis=0, initial=inf)
        for k, crew in enumerate(self._crews):
            for job in self.waiting:
                opens_h = max(self._not_before_h[k][job], self._free_h[k])
                direct_h = crew.finish_h(self._free_h[k], least_h[k, job])
                end_h = max(direct_h, crew.finish_h(opens_h, quickest_h[job]))
                earliest_h[job] = min(earliest_h[job], end_h)
        return earliest_h

    def present_routes(self) -> Routes:
        """What the crews were told to do, less what they cannot do any more."""
        routes: list[tuple[int, ...]] = []
        for crew, state in enumerate(self.states):
            route: tuple[int, ...] = ()
            for job in (self._number[name] for name in state.route if name in self._number):
                is_taken = any(job in other for other in (*routes, route))
                if not is_taken and not isinf(self._ends_h(crew, (*route, job))[-1]):
                    route += (job,)
            routes.append(route)
        return tuple(routes)

    def completed(self, routes: Routes, order: Iterable[int] | None = None) -> Routes:
        """Give each other job to the crew that would end it first: in `order`, or by time."""
        lists = [list(route) for route in routes]
        ends_h = [
            (self._ends_h(k, route) or [self._free_h[k]])[-1] for k, route in enumerate(routes)
        ]
        placed = {job for route in routes for job in route}
        left = [job for job in (self.waiting if order is None else order) if job not in placed]
        while left and lists:
            end_h, job, crew = min(
                (self._end_h(k, len(lists) + route[-1] if route else k, ends_h[k], job), job, k)
                for job in (left if order is None else left[:1])
                for k, route in enumerate(lists)
            )
            left.remove(job)
            if isinf(end_h):
                self._squeeze_in(lists, job)
                ends_h = [(self._ends_h(k, r) or [ends_h[k]])[-1] for k, r in enumerate(lists)]
            else:
                lists[crew].append(job)
                ends_h[crew] = end_h
        return tuple(map(tuple, lists))

    def tidied(self, routes: Routes, due_h: Floats) -> Routes:
        """Finish repairs sooner on the whole, with none later than it is due."""
        due = due_h.tolist()

        def total_h(crew: int, route: tuple[int, ...]) -> float:
            ends_h = self._ends_h(crew, route)
            is_late = any(end_h > due[job] for job, end_h in zip(route, ends_h, strict=True))
            return inf if is_late else sum(ends_h)

        best, trials = list(routes), 0
        while trials < _TIDY_TRIALS:
            totals_h = [total_h(crew, route) for crew, route in enumerate(best)]
            for change in _relocations(best):
                trials += 1
                saved_h = sum(totals_h[k] - total_h(k, route) for k, route in change.items())
                if saved_h > TIME_TOLERANCE_H or trials >= _TIDY_TRIALS:
                    break
            else:
                break
            if saved_h > TIME_TOLERANCE_H:
                best = [change.get(crew, route) for crew, route in enumerate(best)]
        return tuple(best)

    def _squeeze_in(self, routes: list[list[int]], job: int) -> None:
        """One-way roads may leave a job within reach only earlier on a route."""
        for crew, route in enumerate(routes):
            if not isinf(self._not_before_h[crew][job]):
                for position in reversed(range(len(route))):
                    if not isinf(
                        self._ends_h(crew, [*route[:position], job, *route[position:]])[-1]
                    ):
                        route.insert(position, job)
                        return

    def _ends_h(self, crew: int, route: Iterable[int]) -> list[float]:
        place, time_h, ends_h = crew, self._free_h[crew], []
        for job in route:
            time_h = self._end_h(crew, place, time_h, job)
            place = len(self.states) + job
            ends_h.append(time_h)
        return ends_h

    def _end_h(self, crew: int, place: int, free_h: float, job: int) -> float:
        start_h = max(free_h, self._not_before_h[crew][job])
        return self._crews[crew].finish_h(start_h, self._busy_h[place][job])


def _relocations(routes: list[tuple[int, ...]]) -> Iterator[dict[int, tuple[int, ...]]]:
    """Each way to move one job, as the routes that change."""
    for giver, route in enumerate(routes):
        for i in reversed(range(len(route))):
            rest = route[:i] + route[i + 1 :]
            for taker, other in enumerate(routes):
                base = rest if taker == giver else other
                for k in range(len(base) + 1):
                    yield {giver: rest, taker: (*base[:k], route[i], *base[k:])}
