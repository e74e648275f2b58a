"""The cheapest times at which to light a tree of sections, when crews' time has a price."""

from math import inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Floats, Ints, kernel, subroutine


class PricedJobs(NamedTuple):
    section: Ints
    pool: Ints
    """The kind of crew whose time it takes."""
    busy_h: Floats
    earliest: Ints
    """The first step in which it can be done."""
    clock_h: Floats
    """By pool: 0, and then the hours on duty before each step."""


@kernel
def cheapest_lighting(
    jobs: PricedJobs, parent: Ints, prices: Floats, cost: Floats, lit: Ints, used_h: Floats
) -> float:
    """`cost` is the loss of each section, by the step in which it is lit; the last is never.

    `prices` are by pool, for the time before each step, and never rise. So each job takes the last
    hours before its section is lit. Fills in `lit`, and adds those hours to `used_h`.
    """
    never = cost.shape[1] - 1
    for job in range(len(jobs.section)):
        _add_wages(jobs, job, prices[jobs.pool[job]], cost[jobs.section[job]])
    for section in range(len(parent) - 1, 0, -1):
        least = inf
        for step in range(never, -1, -1):
            least = min(least, cost[section, step])
            cost[parent[section], step] += least
    lit[0] = 0
    for section in range(1, len(parent)):
        lit[section] = never
        for step in range(lit[parent[section]], never):
            if cost[section, step] < cost[section, lit[section]]:
                lit[section] = step
    for job in range(len(jobs.section)):
        pool, step, left_h = jobs.pool[job], lit[jobs.section[job]], jobs.busy_h[job]
        while 0 <= step < never and left_h > 0:
            hours = min(left_h, jobs.clock_h[pool, step + 1] - jobs.clock_h[pool, step])
            used_h[pool, step] += hours
            step, left_h = step - 1, left_h - hours
    return cost[0, 0]


@subroutine
def _add_wages(jobs: PricedJobs, job: int, prices: Floats, cost: Floats) -> None:
    """The hours that it takes slide along the clock, from step to step."""
    clock_h, first, wages = jobs.clock_h[jobs.pool[job]], 0, 0.0
    for step in range(len(prices)):
        wages += prices[step] * (clock_h[step + 1] - clock_h[step])
        begin_h = max(clock_h[step + 1] - jobs.busy_h[job], 0.0)
        while first < step and clock_h[first + 1] <= begin_h:
            wages -= prices[first] * (clock_h[first + 1] - clock_h[first])
            first += 1
        unused = prices[first] * (begin_h - clock_h[first])
        cost[step] += wages - unused if step >= jobs.earliest[job] else inf
