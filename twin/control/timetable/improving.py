"""Simulated annealing over the crews' routes and the switchers' priorities together."""

from collections.abc import Iterable
from math import inf, log
from random import Random

from optimizer.search.instance.crews import Routes
from twin.control.timetable.timing import Priorities, Timetable

_WORK = 600_000
"""For one search, in trials times jobs times links."""
_TRIALS_PER_CHOICE = 40
_FIRST_HEAT_H = 0.03
"""At first, a trial is often taken though it keeps all that is dark waiting for so much longer."""
_TRIP_H, _JOB_SHARE, _OVERTIME_SHARE = 1e-3, 1e-4, 0.05
"""What decides between equal losses: few trips, early repairs, and supply soon after the end."""


def cost(timetable: Timetable) -> float:
    """In hours for which all that is dark now would have to stay so, to lose as much."""
    field = timetable.field
    end_h = field.case.horizon.end_h
    never_h, loss, dark_worth = 2 * end_h, 0.0, 0.0
    for section, worth in enumerate(field.worth):
        if section not in field.live:
            lit_h = min(timetable.lit_h.get(section, inf), never_h)
            loss += worth * (min(lit_h, end_h) + _OVERTIME_SHARE * max(lit_h - end_h, 0.0))
            dark_worth += worth
    loss += field.case.rules.switching_cost * timetable.trips
    jobs = range(len(field.situation.jobs))
    jobs_h = sum(min(timetable.ends_h.get(job, inf), never_h) for job in jobs)
    return loss / (dark_worth or 1.0) + _TRIP_H * timetable.trips + _JOB_SHARE * jobs_h


def improved(starts: Iterable[Timetable]) -> Timetable:
    """The work is counted, and the chance is seeded, so the same input gives the same answer."""
    best = present = min(starts, key=cost)
    best_cost = present_cost = cost(best)
    field, chance = best.field, Random(0)
    crews = [crew for crew in range(len(best.routes)) if not field.is_gas_crew(crew)]
    jobs, operations = sum(len(best.routes[crew]) for crew in crews), len(best.priorities.order)
    size = (len(field.situation.jobs) + operations) * len(field.links)
    trials = min(_TRIALS_PER_CHOICE * (jobs + operations), _WORK // max(size, 1))
    for trial in range(trials):
        routes, priorities = present.routes, present.priorities
        for _ in range(chance.choice((1, 1, 2))):
            if chance.random() * (2 * jobs + operations) < 2 * jobs:
                routes = _other_routes(routes, crews, chance)
            else:
                priorities = _other_priorities(priorities, chance)
        is_same = (routes, priorities) == (present.routes, present.priorities)
        if is_same or not all(field.suits(crew, route) for crew, route in enumerate(routes)):
            continue
        tried = Timetable(field, routes, priorities)
        heat = _FIRST_HEAT_H * (1 - trial / trials) ** 2
        if (tried_cost := cost(tried)) <= present_cost - heat * log(1 - chance.random()):
            present, present_cost = tried, tried_cost
            if tried_cost < best_cost - 1e-9:
                best, best_cost = tried, tried_cost
    return best


def _other_routes(routes: Routes, crews: list[int], chance: Random) -> Routes:
    """Move a job or two in a row, swap two jobs, or swap the ends of two routes."""
    lists = [list(route) for route in routes]
    movable = [lists[crew] for crew in crews]
    spots = [(route, index) for route in movable for index in range(len(route))]
    (giver, i), taker, kind = chance.choice(spots), chance.choice(movable), chance.random()
    if kind < 0.25:
        other, k = chance.choice(spots)
        giver[i], other[k] = other[k], giver[i]
    elif kind < 0.4 and taker is not giver:
        k = chance.randint(0, len(taker))
        giver[i:], taker[k:] = taker[k:], giver[i:]
    else:
        stretch = slice(i, i + chance.choice((1, 1, 2)))
        moved, giver[stretch] = giver[stretch], []
        k = chance.randint(0, len(taker))
        taker[k:k] = moved
    return tuple(map(tuple, lists))


def _other_priorities(priorities: Priorities, chance: Random) -> Priorities:
    """Pass an operation over or take it up, or give it another place."""
    order, passed_over = list(priorities.order), priorities.passed_over
    operation = order.pop(chance.randrange(len(order)))
    order.insert(chance.randint(0, len(order)), operation)
    if chance.random() < (0.2 if operation.closes and operation not in passed_over else 0.6):
        passed_over ^= {operation}
    return Priorities(tuple(order), passed_over)
