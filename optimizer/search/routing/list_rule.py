"""The list rule: jobs in the order that is best for one crew that never drives.

The order is Horn's (SIAM J. Appl. Math. 23, 1972). Tan, Qiu, Das, Kirschen and others
(arXiv:1702.08382) prove that, without travel, m crews that follow it lose at most 2 - 1/m times
the least.
"""

from heapq import heapify, heappop, heappush

import numpy as np

from optimizer.search.instance.crews import Routes
from optimizer.search.instance.outage import Outage
from optimizer.search.routing.precedence import ROOT, precedence
from optimizer.search.routing.supply import SupplyTree


def list_routes(outage: Outage) -> Routes:
    """Each job in turn goes to the crew that can start it first."""
    return outage.crews.completed(outage.crews.idle, horn_order(SupplyTree(outage, ties=False)))


def horn_order(tree: SupplyTree) -> list[int]:
    """The group of sections with the most worth for its work goes straight after its parent's."""
    outage, sections = tree.outage, precedence(tree)
    count, waiting = len(sections.parent), outage.crews.waiting
    by_block = outage.block_worth + sections.gas_by_block
    worth = (np.bincount(sections.of_block, by_block, count) + sections.gas_by_section).tolist()
    work_h, jobs = [1e-9] * count, [list[int]() for _ in range(count)]
    for job in sorted(waiting, key=lambda job: -outage.crews.jobs[job].work_h):
        jobs[sections.of_job[job]].append(job)
        work_h[sections.of_job[job]] += outage.crews.jobs[job].work_h
    idle, jobs[ROOT] = jobs[ROOT], []

    group = list(range(count))
    queue = [(-worth[each] / work_h[each], each, work_h[each]) for each in range(1, count)]
    heapify(queue)
    while queue:
        _, best, queued_h = heappop(queue)
        if group[best] != best or queued_h != work_h[best]:
            continue
        leader = int(sections.parent[best])
        while group[leader] != leader:
            group[leader] = leader = group[group[leader]]
        group[best] = leader
        jobs[leader] += jobs[best]
        worth[leader] += worth[best]
        work_h[leader] += work_h[best]
        if leader != ROOT:
            heappush(queue, (-worth[leader] / work_h[leader], leader, work_h[leader]))
    return jobs[ROOT] + idle
