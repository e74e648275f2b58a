"""Crews and their jobs: when each job ends, and simple ways to fill and tidy routes."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from math import inf, isinf

import numpy as np

from optimizer.search.kernels.compiling import Floats
from optimizer.search.kernels.crew_times import Roster
from scenarios import Case, Situation
from scenarios.resources.crews import Crew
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
        is_waiting = ~np.isin(np.arange(len(self.jobs)), in_hand)
        self.waiting: list[int] = np.flatnonzero(is_waiting).tolist()

        starts = [state.place for state in self.states] + [job.end_place for job in self.jobs]
        origins, origin = _distinct(starts)
        destinations, destination = _distinct([job.place for job in self.jobs])
        drive_h = np.zeros((len(origins), 0))
        if self.jobs:
            drive_h = np.ascontiguousarray(situation.travel.table(origins, destinations))
        by_skill = {
            skill: is_waiting & np.array([job.suits(skill) for job in self.jobs], bool)
            for skill in {crew.skill for crew in self._crews}
        }
        suits = np.array([by_skill[crew.skill] for crew in self._crews], bool)
        shifts = [
            (s.start_h, s.work_h, s.rest_h) if (s := c.shift) else (0, 0, 0) for c in self._crews
        ]
        self.roster = Roster(
            drive_h=drive_h,
            origin=np.array(origin, np.int64),
            destination=np.array(destination, np.int64),
            work_h=np.array([job.work_h for job in self.jobs], float),
            not_before_h=np.array([job.not_before_h for job in self.jobs], float),
            suits=suits.reshape(len(self.states), len(self.jobs)),
            free_h=np.array([max(state.free_h, situation.time_h) for state in self.states], float),
            in_hand=np.array(in_hand, np.int64),
            shifts=np.array(shifts, float).reshape(-1, 3),
        )
        self.idle: Routes = ((),) * len(self.states)
        self._origin, self._destination = origin, destination
        self._suits, self._free_h = self.roster.suits.tolist(), self.roster.free_h.tolist()

    def done_h(self, routes: Routes) -> Floats:
        """When each job ends; infinite if it is on no route."""
        done_h = np.full(len(self.jobs), inf)
        for crew, route in enumerate(routes):
            if (job := self.roster.in_hand[crew]) >= 0:
                done_h[job] = self._free_h[crew]
            done_h[list(route)] = self._ends_h(crew, route)
        return done_h

    @cached_property
    def quickest_h(self) -> Floats:
        """By job: its work, and the shortest drive that could lead to it."""
        roster = self.roster
        drive_h, rows, columns = roster.drive_h.copy(), roster.origin, roster.destination
        own = rows[len(self.states) :]
        is_alone = (np.bincount(rows)[own] == 1) & (np.bincount(columns)[columns] == 1)
        drive_h[own[is_alone], columns[is_alone]] = inf
        return drive_h.min(axis=0, initial=inf)[columns] + roster.work_h

    def earliest_h(self) -> Floats:
        """No job can end sooner, whether it comes first on a route or after another."""
        roster, earliest_h = self.roster, self.done_h(self.idle)
        for k, crew in enumerate(self._crews):
            if (suits := roster.suits[k]).any():
                direct_h = roster.drive_h[roster.origin[k], roster.destination] + roster.work_h
                # A patrol may end far from its start, so the way by another job can be shorter.
                by_way_h = direct_h[suits].min() + self.quickest_h
                ends_h = np.maximum(
                    _finish_h(crew, self._free_h[k], np.minimum(direct_h, by_way_h)),
                    roster.not_before_h + self.quickest_h,
                )
                earliest_h[suits] = np.minimum(earliest_h, ends_h)[suits]
        return earliest_h

    def busy_from_h(self) -> Floats:
        """By crew: before this, it does nothing that `quickest_h` counts."""
        roster = self.roster
        direct_h = roster.drive_h[roster.origin[: len(self.states)]][:, roster.destination]
        counts = roster.suits & np.isfinite(direct_h)
        longer_h = np.subtract(
            direct_h + roster.work_h, self.quickest_h, np.full(counts.shape, inf), where=counts
        )
        return roster.free_h + np.nan_to_num(longer_h.min(axis=1, initial=inf), posinf=1e6)

    def hours_on_duty(self, until_h: Floats) -> Floats:
        """By crew and moment, since time 0."""
        start_h, work_h, rest_h = self.roster.shifts.T[:, :, None]
        since_h = (until_h - start_h).clip(min=0)
        spells, into_h = np.divmod(since_h, np.where(rest_h > 0, work_h + rest_h, 1.0))
        return np.where(rest_h > 0, spells * work_h + np.minimum(into_h, work_h), since_h)

    def present_routes(self) -> Routes:
        """What the crews were told to do, less what they cannot do any more."""
        routes: list[tuple[int, ...]] = []
        taken: set[int] = set()
        for crew, state in enumerate(self.states):
            route, place, time_h = [], crew, self._free_h[crew]
            for job in (self._number[name] for name in state.route if name in self._number):
                if job not in taken and not isinf(end_h := self._end_h(crew, place, time_h, job)):
                    route.append(job)
                    taken.add(job)
                    place, time_h = len(self.states) + job, end_h
            routes.append(tuple(route))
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
            if not isinf(end_h):
                lists[crew].append(job)
                ends_h[crew] = end_h
            elif not isinf(self.quickest_h[job]) and self._squeeze_in(lists, job):
                ends_h = [(self._ends_h(k, r) or [ends_h[k]])[-1] for k, r in enumerate(lists)]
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

    def _squeeze_in(self, routes: list[list[int]], job: int) -> bool:
        """One-way roads may leave a job within reach only earlier on a route."""
        for crew, route in enumerate(routes):
            if self._suits[crew][job]:
                for position in reversed(range(len(route))):
                    if not isinf(
                        self._ends_h(crew, [*route[:position], job, *route[position:]])[-1]
                    ):
                        route.insert(position, job)
                        return True
        return False

    def _ends_h(self, crew: int, route: Iterable[int]) -> list[float]:
        place, time_h, ends_h = crew, self._free_h[crew], []
        for job in route:
            time_h = self._end_h(crew, place, time_h, job)
            place = len(self.states) + job
            ends_h.append(time_h)
        return ends_h

    def _end_h(self, crew: int, place: int, free_h: float, job: int) -> float:
        if not self._suits[crew][job]:
            return inf
        work = self.jobs[job]
        drive_h = self.roster.drive_h.item(self._origin[place], self._destination[job])
        return self._crews[crew].finish_h(max(free_h, work.not_before_h), drive_h + work.work_h)


def _distinct(places: list[str]) -> tuple[list[str], list[int]]:
    """Each once, and the position of each among those."""
    position: dict[str, int] = {}
    positions = [position.setdefault(place, len(position)) for place in places]
    return list(position), positions


def _finish_h(crew: Crew, start_h: float, busy_h: Floats) -> Floats:
    if crew.shift is None:
        return start_h + busy_h
    return np.array([crew.finish_h(start_h, hours) for hours in busy_h.tolist()])


def _relocations(routes: list[tuple[int, ...]]) -> Iterator[dict[int, tuple[int, ...]]]:
    """Each way to move one job, as the routes that change."""
    for giver, route in enumerate(routes):
        for i in reversed(range(len(route))):
            rest = route[:i] + route[i + 1 :]
            for taker, other in enumerate(routes):
                base = rest if taker == giver else other
                for k in range(len(base) + 1):
                    yield {giver: rest, taker: (*base[:k], route[i], *base[k:])}
