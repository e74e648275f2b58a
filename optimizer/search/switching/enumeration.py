"""Every radial configuration of the blocks, where there are few enough to list."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, TOLERANCE

MOST_JOBS = 11
_MOST_SWITCHES = 40

_Frontier = tuple[tuple[int, int], ...]
"""Switches that are still to be decided, each with the block beyond it. Sets are bit masks."""


def enumerate_layouts(problem: SearchProblem, most: int, *, islands: bool) -> Layouts | None:
    """All that can be part of a best plan, or None if there are more than `most` to look at."""
    network = problem.network
    switches = np.flatnonzero(network.is_switch)
    copies = 2 ** (len(problem.gas.repairs) + len(network.twins))
    if len(problem.is_gas_job) > MOST_JOBS or len(switches) > _MOST_SWITCHES:
        return None
    forests = list(islice(_Forests(problem, switches, islands), most // copies + 1))
    if len(forests) * copies > most:
        return None

    closed = np.tile(network.is_fixed, (len(forests), 1))
    closed[:, switches] = bits(np.array([mask for mask, _ in forests]), len(switches))
    feed = network.energise(closed, closed).feed
    for row, (_, trees) in enumerate(forests):
        for number, blocks in enumerate(trees, start=1):
            feed[row, [b for b in range(network.blocks) if blocks >> b & 1]] = number
    layouts = Layouts(closed, feed, np.zeros((len(forests), len(problem.is_gas_job)), bool))
    for link in network.twins:
        doubled = layouts.take(layouts.feed[:, network.link_blocks[link, 0]] != DARK)
        doubled.closed[:, link] = True
        layouts = Layouts.join([layouts, doubled])
    for job in problem.gas.repairs:
        mended = layouts.take(np.arange(len(layouts.feed)))
        mended.mended[:, job] = True
        layouts = Layouts.join([layouts, mended])
    return layouts.take(~_outdone(problem, layouts))


def bits(masks: Ints, width: int) -> Flags:
    return (masks[:, None] >> np.arange(width)) & 1 == 1


def least_over_subsets(needs: Flags, values: Floats) -> Floats:
    """For each set of jobs, as a bit mask: the least of the rows that need no other job."""
    jobs = needs.shape[1]
    masks = needs @ (1 << np.arange(jobs))
    order = np.argsort(masks, kind="stable")
    distinct, starts = np.unique(masks[order], return_index=True)
    table = np.full((1 << jobs, *values.shape[1:]), np.inf)
    if len(order):
        table[distinct] = np.minimum.reduceat(values[order], starts)
    for job in range(jobs):
        pairs = table.reshape(1 << (jobs - job - 1), 2, -1)
        np.minimum(pairs[:, 1], pairs[:, 0], out=pairs[:, 1])
    return table


def _outdone(problem: SearchProblem, layouts: Layouts) -> Flags:
    """The layouts that lose more than one that needs no support and no further repair."""
    loss, needs = problem.loss(layouts), problem.needs(layouts)
    is_free = layouts.feed.max(axis=1) <= 0
    for load in problem.extremes:
        excess = problem.network.solve(layouts.closed[is_free], *load)[:, :LIMITS]
        is_free[is_free] = excess.max(axis=(1, 2), initial=0) <= TOLERANCE
    best = least_over_subsets(needs[is_free], loss[is_free])
    return (loss - best[needs @ (1 << np.arange(needs.shape[1]))]).min(axis=1) > 1e-9


class _Forests:
    """Yields each forest once, as its closed switches and the blocks of each of its islands."""

    def __init__(self, problem: SearchProblem, switches: Ints, islands: bool) -> None:
        network, sources = problem.network, problem.sources
        self._edges: list[_Frontier] = [()] * network.blocks
        for i, (a, b) in enumerate(network.link_blocks[switches].tolist()):
            self._edges[a] += ((1 << i, b),)
            self._edges[b] += ((1 << i, a),)
        self._roots = np.flatnonzero(network.is_root).tolist()
        self._formers = sum(source.grid_forming for source in sources) if islands else 0
        self._island_mw = sum(source.max_p_kw for source in sources) / 1000
        self._least_mw = network.by_block(problem.lightest[0]).tolist()
        self._spare_mw = -sum(min(load_mw, 0.0) for load_mw in self._least_mw)

    def __iter__(self) -> Iterator[tuple[int, tuple[int, ...]]]:
        frontier = tuple(edge for root in self._roots for edge in self._edges[root])
        for closed, live in self._trees(frontier, sum(1 << root for root in self._roots), np.inf):
            yield from self._with_islands(closed, live, ()) if self._formers else [(closed, ())]

    def _trees(self, frontier: _Frontier, taken: int, room_mw: float) -> Iterator[tuple[int, int]]:
        stack = [(frontier, 0, taken, room_mw)]
        while stack:
            frontier, closed, taken, room_mw = stack.pop()
            for i, (switch, block) in enumerate(frontier):
                if not taken >> block & 1 and (left_mw := room_mw - self._least_mw[block]) >= 0:
                    beyond = frontier[i + 1 :] + self._edges[block]
                    stack.append((beyond, closed | switch, taken | 1 << block, left_mw))
            yield closed, taken

    def _with_islands(
        self, closed: int, decided: int, islands: tuple[int, ...]
    ) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Each further island is grown from its lowest block; those below that are left dark."""
        yield closed, islands
        for block in range(len(self._edges) if len(islands) < self._formers else 0):
            if decided >> block & 1:
                continue
            before, decided = decided, decided | 1 << block
            if (room_mw := self._island_mw + self._spare_mw - self._least_mw[block]) >= 0:
                for switches, taken in self._trees(self._edges[block], decided, room_mw):
                    yield from self._with_islands(
                        closed | switches, taken, (*islands, taken ^ before)
                    )
