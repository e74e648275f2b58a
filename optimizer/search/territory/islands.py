"""The islands that one unit could carry while the grid is away."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.network import DARK
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.territory.operation import Operation

_SEEDS_PER_UNIT, _LEAST_SEEDS = 20, 60
_LARGEST = 8
"""In blocks."""


class Islands(NamedTuple):
    """By island. Many overlap."""

    blocks: list[list[int]]
    links: list[list[int]]
    """Those that join its blocks."""
    first: Ints
    last: Ints
    """It can stand from step `first` until just before step `last`."""
    p_mw: Floats
    """At nominal load, as are the next two."""
    q_mvar: Floats
    worth: Floats
    operations: Ints
    """The switches that must be opened around it."""


def candidate_islands(operation: Operation, done_step: Ints) -> Islands:
    """Each grows from a valuable dark block, or from a unit's own, by worth for each MW."""
    return _Growth(operation, done_step).islands()


class _Growth:
    def __init__(self, operation: Operation, done_step: Ints) -> None:
        self._outage, outage, switcher = operation.outage, operation.outage, operation.switcher
        network, steps = outage.network, np.arange(outage.steps)[:, None]
        link_ready, block_ready = outage.ready_steps(done_step)
        is_open = (operation.layouts.feed == DARK) & (block_ready <= steps)
        # A pump's load depends on the gas, which the search in detail follows.
        is_open[outage.frozen] = is_open[:, outage.gas.pump_block] = False
        first, last = _first_spells(is_open)
        self._promise = outage.block_worth * (last - first)
        self._first, self._last, self._ready = first.tolist(), last.tolist(), link_ready.tolist()

        p_mw, q_mvar = map(network.by_block, outage.net_load(np.ones(1)))
        self._p_mw, self._q_mvar = p_mw.tolist(), q_mvar.tolist()
        self._worth = outage.block_worth.tolist()
        units = [outage.case.unit[state.name] for state in outage.situation.units]
        lightest = 1000 * max(outage.scale.min(), 1e-3)
        self._most_mw = max(unit.max_p_kw for unit in units) / lightest
        self._most_mvar = max(unit.max_q_kvar for unit in units) / lightest
        self._promise[(p_mw > self._most_mw) | (np.abs(q_mvar) > self._most_mvar)] = 0.0

        self._is_closed, self._is_tie = network.closed_now.tolist(), network.is_tie.tolist()
        self._borders: dict[int, list[tuple[int, int]]] = defaultdict(list)
        switches = np.flatnonzero(network.is_switch & (switcher.ties | ~network.is_tie))
        for link, (a, b) in zip(
            switches.tolist(), network.link_blocks[switches].tolist(), strict=True
        ):
            self._borders[a].append((link, b))
            self._borders[b].append((link, a))

    def islands(self) -> Islands:
        network, states = self._outage.network, self._outage.situation.units
        homes = [int(network.block[network.index[state.bus]]) for state in states if state.bus]
        count = max(_SEEDS_PER_UNIT * len(states), _LEAST_SEEDS)
        best = np.argsort(-self._promise, kind="stable")[:count]
        seeds = [(home, True) for home in homes]
        seeds += [(seed, False) for seed in (*homes, *best[self._promise[best] > 0].tolist())]
        found: dict[frozenset[int], tuple[list[int], list[int], int, int]] = {}
        for seed, as_it_stands in seeds:
            for island in self._grow(seed, as_it_stands):
                found.setdefault(frozenset(island[0]), island)
        blocks, links = [row[0] for row in found.values()], [row[1] for row in found.values()]
        first, last = np.array([row[2:] for row in found.values()], np.int64).reshape(-1, 2).T
        p_mw, q_mvar, worth = (
            np.array([sum(by_block[block] for block in each) for each in blocks], np.float64)
            for by_block in (self._p_mw, self._q_mvar, self._worth)
        )
        operations = np.array([*map(self._operations, blocks, links)], np.int64)
        return Islands(blocks, links, first, last, p_mw, q_mvar, worth, operations)

    def _grow(
        self, seed: int, as_it_stands: bool
    ) -> Iterator[tuple[list[int], list[int], int, int]]:
        """`as_it_stands`, it spreads only through switches that are closed now."""
        blocks, links = [seed], list[int]()
        first, last = self._first[seed], self._last[seed]
        p_mw, q_mvar = self._p_mw[seed], self._q_mvar[seed]
        while first < last:
            yield blocks, links, first, last
            choices = []
            for link, block in (way for inside in blocks for way in self._borders[inside]):
                begin = max(first, self._first[block], self._ready[link])
                end = min(last, self._last[block])
                if (
                    begin < end
                    and block not in blocks
                    and (self._is_closed[link] or not as_it_stands)
                    and p_mw + self._p_mw[block] <= self._most_mw
                    and abs(q_mvar + self._q_mvar[block]) <= self._most_mvar
                ):
                    merit = (self._worth[block] + 1e-3) / (max(self._p_mw[block], 0.0) + 1e-3)
                    choices.append((merit * (end - begin), -link, block, begin, end))
            if not choices or len(blocks) == _LARGEST:
                return
            _, link, block, first, last = max(choices)
            blocks, links = [*blocks, block], [*links, -link]
            p_mw, q_mvar = p_mw + self._p_mw[block], q_mvar + self._q_mvar[block]

    def _operations(self, blocks: list[int], links: list[int]) -> int:
        around = (link for b in blocks for link, other in self._borders[b] if other not in blocks)
        opened = sum(self._is_closed[link] and not self._is_tie[link] for link in around)
        return opened + sum(self._is_tie[link] and not self._is_closed[link] for link in links)


def _first_spells(is_open: Flags) -> tuple[Ints, Ints]:
    """By block, where its first run of open steps begins and ends."""
    first = is_open.argmax(axis=0)
    has_ended = ~is_open & (np.arange(len(is_open))[:, None] >= first)
    return first, np.where(has_ended.any(axis=0), has_ended.argmax(axis=0), len(is_open))
