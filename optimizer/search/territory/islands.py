"""The islands that one source could carry while the grid is away."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.network import DARK
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.territory.operation import Operation
from scenarios.resources.sources import Generator, LocalSource

_SEEDS_PER_UNIT, _LEAST_SEEDS = 20, 60
_LARGEST = 60
"""In blocks."""
_NOTABLE_GROWTH = 1.2
"""An island is listed again once its worth has grown by this factor."""


class Island(NamedTuple):
    """It can stand from step `first` until just before step `last`."""

    blocks: list[int]
    links: list[int]
    """Those that join its blocks."""
    first: int
    last: int
    p_mw: float
    """At nominal load, as are the next two."""
    q_mvar: float
    worth: float


class Islands(NamedTuple):
    """The same as columns. Many overlap."""

    blocks: list[list[int]]
    links: list[list[int]]
    first: Ints
    last: Ints
    p_mw: Floats
    q_mvar: Floats
    worth: Floats
    cost: Floats
    """Of the switching that sets it apart."""


class IslandGrowth:
    """An island grows from one dark block, by the most worth for each MW."""

    def __init__(self, operation: Operation, done_step: Ints, ties: Flags) -> None:
        """`ties` marks the normally open links that may be closed."""
        self._outage = outage = operation.outage
        network, steps = outage.network, np.arange(outage.steps)[:, None]
        link_ready, block_ready = outage.ready_steps(done_step)
        is_open = (operation.layouts.feed == DARK) & (block_ready <= steps)
        # A pump's load depends on the gas, which only the search in detail follows.
        is_open[outage.frozen] = is_open[:, outage.gas.pump_block] = False
        first, last = _first_spells(is_open)
        self._first, self._last, self._ready = first.tolist(), last.tolist(), link_ready.tolist()
        self._promise = (
            outage.block_worth * (last - first) * (network.by_block(network.takes_unit) > 0)
        )
        self._load = np.array([*map(network.by_block, outage.net_load(np.ones(1)))])
        self._p_mw, self._q_mvar = self._load.tolist()
        self._worth = outage.block_worth.tolist()

        self._is_closed, self._is_tie = network.closed_now.tolist(), network.is_tie.tolist()
        self._borders: dict[int, list[tuple[int, int]]] = defaultdict(list)
        switches = np.flatnonzero(network.is_switch & (ties | ~network.is_tie))
        ends = network.link_blocks[switches].tolist()
        for link, (a, b) in zip(switches.tolist(), ends, strict=True):
            self._borders[a].append((link, b))
            self._borders[b].append((link, a))

    def for_generator(self, generator: Generator) -> Islands:
        most, home = self._most_load([generator]), self._block_of(generator.bus)
        return self._listed([*self._grow(home, most, True), *self._grow(home, most, False)])

    def for_units(self) -> Islands:
        """Around each unit that is on a bus, and around the most valuable dark blocks."""
        case, states = self._outage.case, self._outage.situation.units
        most = self._most_load([case.unit[state.name] for state in states])
        homes = [self._block_of(state.bus) for state in states if state.bus]
        promise = self._promise * (self._load[0] <= most[0]) * (abs(self._load[1]) <= most[1])
        count = max(_SEEDS_PER_UNIT * len(states), _LEAST_SEEDS)
        best = np.argsort(-promise, kind="stable")[:count]
        seeds = [(home, True) for home in homes]
        seeds += [(seed, False) for seed in (*homes, *best[promise[best] > 0].tolist())]
        return self._listed(
            each for seed, stands in seeds for each in self._grow(seed, most, stands)
        )

    def _block_of(self, bus: str) -> int:
        network = self._outage.network
        return int(network.block[network.index[bus]])

    def _most_load(self, sources: Sequence[LocalSource]) -> tuple[float, float]:
        """The nominal MW and Mvar that the largest could carry in the lightest step."""
        lightest = 1000 * max(self._outage.scale.min(), 1e-3)
        return (
            max(source.max_p_kw for source in sources) / lightest,
            max(source.max_q_kvar for source in sources) / lightest,
        )

    def _listed(self, islands: Iterable[Island]) -> Islands:
        distinct: dict[frozenset[int], Island] = {}
        for island in islands:
            distinct.setdefault(frozenset(island.blocks), island)
        found = list(distinct.values())
        first, last, p_mw, q_mvar, worth = np.reshape([each[2:] for each in found], (-1, 5)).T
        price = self._outage.case.rules.switching_cost
        return Islands(
            blocks=[each.blocks for each in found],
            links=[each.links for each in found],
            first=first.astype(np.int64),
            last=last.astype(np.int64),
            p_mw=p_mw,
            q_mvar=q_mvar,
            worth=worth,
            cost=np.array([price and price * self._operations(each) for each in found], float),
        )

    def _grow(self, seed: int, most: tuple[float, float], as_it_stands: bool) -> Iterator[Island]:
        """`as_it_stands`, it spreads only through switches that are closed now."""
        island = Island([seed], [], self._first[seed], self._last[seed], *self._sizes(seed))
        if island.first >= island.last:
            return
        listed_worth, ways = -1.0, list(self._borders[seed])
        while True:
            ways = [way for way in ways if self._fits(island, *way, most, as_it_stands)]
            larger = None
            if ways and len(island.blocks) < _LARGEST:
                link, block = max(ways, key=lambda way: self._merit(island, *way))
                larger, ways = self._joined(island, link, block), ways + self._borders[block]
            is_longest = not larger or larger[2:4] != island[2:4]
            if is_longest or island.worth > _NOTABLE_GROWTH * listed_worth:
                listed_worth = island.worth
                yield island
            if not larger:
                return
            island = larger

    def _sizes(self, block: int) -> tuple[float, float, float]:
        return self._p_mw[block], self._q_mvar[block], self._worth[block]

    def _spell(self, island: Island, link: int, block: int) -> tuple[int, int]:
        first = max(island.first, self._first[block], self._ready[link])
        return first, min(island.last, self._last[block])

    def _fits(
        self, island: Island, link: int, block: int, most: tuple[float, float], as_it_stands: bool
    ) -> bool:
        first, last = self._spell(island, link, block)
        return (
            first < last
            and island.p_mw + self._p_mw[block] <= most[0]
            and abs(island.q_mvar + self._q_mvar[block]) <= most[1]
            and (self._is_closed[link] or not as_it_stands)
            and block not in island.blocks
        )

    def _merit(self, island: Island, link: int, block: int) -> tuple[float, int]:
        first, last = self._spell(island, link, block)
        per_mw = (self._worth[block] + 1e-3) / (max(self._p_mw[block], 0.0) + 1e-3)
        return per_mw * (last - first), -link

    def _joined(self, island: Island, link: int, block: int) -> Island:
        p_mw, q_mvar, worth = self._sizes(block)
        return Island(
            [*island.blocks, block],
            [*island.links, link],
            *self._spell(island, link, block),
            island.p_mw + p_mw,
            island.q_mvar + q_mvar,
            island.worth + worth,
        )

    def _operations(self, island: Island) -> int:
        inside = set(island.blocks)
        around = (link for b in inside for link, other in self._borders[b] if other not in inside)
        opened = sum(self._is_closed[link] and not self._is_tie[link] for link in around)
        return opened + sum(self._is_tie[k] and not self._is_closed[k] for k in island.links)


def _first_spells(is_open: Flags) -> tuple[Ints, Ints]:
    """By block, where its first run of open steps begins and ends."""
    first = is_open.argmax(axis=0)
    has_ended = ~is_open & (np.arange(len(is_open))[:, None] >= first)
    return first, np.where(has_ended.any(axis=0), has_ended.argmax(axis=0), len(is_open))
