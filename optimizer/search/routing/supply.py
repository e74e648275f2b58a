"""The ways by which supply reaches each block and each section of the gas network."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Flags, Ints

SOURCE = -1
"""The parent of all that a substation holds, and of all that nothing reaches."""


class Way(NamedTuple):
    """From one block or gas section to another."""

    tail: int
    head: int
    jobs: frozenset[int]
    pump_block: int | None = None


class SupplyTree:
    """The blocks as they are normally fed, and the ways that are left over: mostly ties."""

    def __init__(self, outage: Outage, ties: Flags | bool) -> None:
        """`ties` marks the normally open links that may be closed."""
        self.outage, network = outage, outage.network
        self.holds = _jobs_by_element(outage.block_waits)
        """By block, the jobs that keep it dark."""
        waits, ends = _jobs_by_element(outage.link_waits), network.link_blocks.tolist()
        switches = np.flatnonzero(network.is_switch & (ties | ~network.is_tie)).tolist()
        switches.sort(key=lambda link: len(waits[link]))
        self.order: list[int] = np.flatnonzero(network.is_root).tolist()
        """The blocks that can be reached, parents first."""
        self.way_in = {block: Way(SOURCE, block, frozenset()) for block in self.order}
        self.depth = dict.fromkeys(self.order, 1) | {SOURCE: 0}

        ways_from: dict[int, list[tuple[int, int]]] = defaultdict(list)
        used = set()
        for is_tie in (False, True):
            for link in switches:
                if network.is_tie[link] == is_tie:
                    ways_from[ends[link][0]].append((link, ends[link][1]))
                    ways_from[ends[link][1]].append((link, ends[link][0]))
            for block in self.order:
                for link, beyond in ways_from[block]:
                    if beyond not in self.way_in:
                        self.way_in[beyond] = Way(block, beyond, waits[link])
                        self.depth[beyond] = self.depth[block] + 1
                        self.order.append(beyond)
                        used.add(link)
        self.spare_ways = [
            Way(ends[link][0], ends[link][1], waits[link])
            for link in switches
            if link not in used and ends[link][0] in self.way_in
        ]

    def loop(self, way: Way) -> tuple[list[int], list[int]]:
        """From each end of a spare way, the blocks up to where their normal supplies part."""
        ends, paths = [way.tail, way.head], (list[int](), list[int]())
        while ends[0] != ends[1]:
            side = self.depth[ends[0]] < self.depth[ends[1]]
            paths[side].append(ends[side])
            ends[side] = self.way_in[ends[side]].tail
        return paths

    def gas_ways(self) -> Iterator[tuple[int, list[Way]]]:
        """Each section beyond the wells' own, the nearest first, with all ways into it."""
        gas = self.outage.gas
        repairs = {link: frozenset([job]) for job, link in gas.repairs.items()}
        blocks = dict(zip(gas.pumps, gas.pump_block.tolist(), strict=True))
        ways = [
            Way(tail, head, repairs.get(link, frozenset()), blocks[pump] if pump else None)
            for tail, head, link, pump in gas.model.ways
        ]
        order = [0]
        for section in order:
            for head in (way.head for way in ways if way.tail == section):
                if head not in order:
                    order.append(head)
                    yield head, [way for way in ways if way.head == head]


def _jobs_by_element(waits: Ints) -> dict[int, frozenset[int]]:
    jobs: dict[int, frozenset[int]] = defaultdict(frozenset)
    for element, job in waits.tolist():
        jobs[element] |= {job}
    return jobs
