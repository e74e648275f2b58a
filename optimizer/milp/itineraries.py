"""The routes worth a crew's while, where they are few enough to list."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import islice

import numpy as np

from optimizer.milp.rounds import TERMINUS, Round

MOST_ROUTES = 6000
"""For each crew: every order of seven jobs."""

Itinerary = dict[str, int]
"""A route's jobs in their order, each with the step from which it counts as done."""


def itineraries(rounds: list[Round]) -> dict[str, list[Itinerary]] | None:
    """By crew, the routes that no other beats on every job. None if there are too many to list."""
    listed = {}
    for r in rounds:
        routes = list(islice(_carry_on(r, {}, TERMINUS, 0.0), MOST_ROUTES + 1))
        if len(routes) > MOST_ROUTES:
            return None
        listed[r.crew] = _undominated(r, routes)
    return listed


def _carry_on(r: Round, route: Itinerary, last: str, time_h: float) -> Iterator[Itinerary]:
    """Each way to go on until no further job ends within the horizon."""
    steps, due_h = list(r.due_h), list(r.due_h.values())
    stuck = True
    for job in r.end_h:
        if job not in route and (last, job) in r.busy_h:
            end_h = max(time_h, r.leave_h[last, job]) + r.busy_h[last, job]
            if end_h <= due_h[-1]:
                stuck = False
                yield from _carry_on(r, route | {job: steps[bisect_left(due_h, end_h)]}, job, end_h)
    if stuck:
        yield route


def _undominated(r: Round, routes: list[Itinerary]) -> list[Itinerary]:
    never = max(r.due_h) + 1
    steps = np.array([[route.get(job, never) for job in r.end_h] for route in routes])
    kept: list[int] = []
    for number in np.argsort(steps.sum(axis=1), kind="stable").tolist():
        if not (steps[kept] <= steps[number]).all(axis=1).any():
            kept.append(number)
    return [routes[number] for number in kept]
