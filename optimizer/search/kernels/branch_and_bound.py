"""The depth-first walk through all crew routes."""

from math import ceil, inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Floats, Ints, kernel, subroutine
from optimizer.search.kernels.crew_times import Roster, finish_h
from scenarios.values import TIME_TOLERANCE_H

_SAME = 1e-9


class Stack(NamedTuple):
    """By depth. After the crews comes one that is never free."""

    free_h: Floats
    at_job: Ints
    cost: Floats
    path: Ints
    """The jobs done and those taken, as masks; the step; the crew to move; and its choice."""


class BestRoutes(NamedTuple):
    score: Floats
    signature: Floats
    picks: Ints
    """Pairs of crew and job, in the order chosen."""


@kernel
def branch(
    roster: Roster,
    summed: Floats,
    rebates: Floats,
    clock: tuple[float, int],
    limits: tuple[float, float, int],
    stack: Stack,
    found: BestRoutes,
) -> bool:
    """Depth first. At each node the crew that is free first takes a job, or stops for good.

    Returns whether it got through all of the routes.
    """
    (step_h, skipped), (ceiling, caution, nodes) = clock, limits
    crews, jobs = roster.suits.shape
    everything, steps, tables = len(summed) - 1, summed.shape[1] - 1, len(rebates)
    free_h, at_job, cost, path = stack
    done, taken, now, mover, choice = path[0], path[1], path[2], path[3], path[4]
    depth, is_new, cutoff = 0, True, inf

    while depth >= 0:
        if is_new:
            is_new, nodes, crew = False, nodes - 1, crews
            if nodes < 0:
                return False
            for other in range(crews):
                if free_h[depth, other] < free_h[depth, crew]:
                    crew = other
            step = steps
            if crew < crews:
                step = ceil((free_h[depth, crew] - TIME_TOLERANCE_H) / step_h) - skipped
                step = max(0, min(step, steps))
            before = done[depth]
            if crew < crews:
                job = at_job[depth, crew] if at_job[depth, crew] >= 0 else roster.in_hand[crew]
                done[depth] |= 1 << job if job >= 0 else 0
            first, bound, signature, is_settled = 0.0, -inf, 0.0, True
            for k in range(tables):
                cost[depth, k] += summed[before, step, k] - summed[before, now[depth], k]
                rest = summed[everything, steps, k] - summed[everything, step, k]
                idling = summed[done[depth], steps, k] - summed[done[depth], step, k]
                is_settled &= idling <= rest + _SAME
                signature += cost[depth, k] + rest
                if k == 0:
                    first = cost[depth, k] + rest
                if k > 0 or tables == 1:
                    bound = max(bound, cost[depth, k] + rest - rebates[k])
            now[depth], mover[depth], choice[depth] = step, crew, -1
            score = bound + caution * (first - bound)
            if score >= cutoff - _SAME or bound >= ceiling - _SAME:
                depth -= 1
            elif is_settled:
                cutoff = _record(found, score, signature, mover, choice, depth, jobs)
                depth -= 1
            continue

        choice[depth] += 1
        crew, job = mover[depth], choice[depth]
        if job > jobs:
            depth -= 1
            continue
        end_h = inf
        if job < jobs:
            if not taken[depth] >> job & 1:
                place = crew if at_job[depth, crew] < 0 else crews + at_job[depth, crew]
                end_h = finish_h(roster, crew, place, free_h[depth, crew], job)
            if end_h == inf:
                continue
        for other in range(crews + 1):
            free_h[depth + 1, other], at_job[depth + 1, other] = (
                free_h[depth, other],
                at_job[depth, other],
            )
        for k in range(tables):
            cost[depth + 1, k] = cost[depth, k]
        done[depth + 1], taken[depth + 1], now[depth + 1] = (
            done[depth],
            taken[depth] | 1 << job,
            now[depth],
        )
        depth, is_new = depth + 1, True
        free_h[depth, crew], at_job[depth, crew] = end_h, job
    return True


@subroutine
def _record(
    found: BestRoutes,
    score: float,
    signature: float,
    mover: Ints,
    choice: Ints,
    depth: int,
    jobs: int,
) -> float:
    """Keep a route in place of the worst, unless its like is there. Returns the score to beat."""
    worst, is_known = 0, False
    for i in range(len(found.score)):
        is_known |= found.score[i] < inf and abs(found.signature[i] - signature) < _SAME
        if found.score[i] > found.score[worst]:
            worst = i
    if not is_known:
        found.score[worst], found.signature[worst] = score, signature
        picks, count = found.picks[worst], 0
        for i in range(len(picks)):
            picks[i, 0] = -1
        for level in range(depth):
            if choice[level] < jobs:
                picks[count, 0], picks[count, 1] = mover[level], choice[level]
                count += 1
    cutoff = -inf
    for i in range(len(found.score)):
        cutoff = max(cutoff, found.score[i])
    return cutoff
