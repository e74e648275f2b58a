"""What must be back before what, as a tree of damaged sections."""

from typing import NamedTuple

import numpy as np

from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.routing.supply import SOURCE, SupplyTree

ROOT, UNREACHED = 0, 1
"""The first two sections. One is in service already, and the other never will be."""


class Precedence(NamedTuple):
    """No section is back before its parent, or before its own jobs are done."""

    parent: Ints
    """Parents come first."""
    of_job: Ints
    """The section that waits for each job: the first, if several do. ROOT if none does."""
    of_block: Ints
    gas_by_section: Floats
    """The weighted loss of gas for each hour, at nominal demand."""
    gas_by_block: Floats
    """The same for gas that has no way but through a pump on the block."""


def precedence(tree: SupplyTree) -> Precedence:
    """It holds whichever spare ways are used, so a loop's blocks wait only for their own jobs."""
    outage, gas = tree.outage, tree.outage.gas
    parent, of_job = [ROOT, ROOT], np.zeros(len(outage.is_gas_job), np.int64)
    claimed: set[int] = set()

    def section(after: int, jobs: frozenset[int]) -> int:
        if not (jobs := jobs - claimed):
            return after
        claimed.update(jobs)
        of_job[list(jobs)] = len(parent)
        parent.append(after)
        return len(parent) - 1

    of_block, entrance = {SOURCE: ROOT}, _entrances(tree)
    for block in tree.order:
        way, holds = tree.way_in[block], tree.holds[block]
        if block not in entrance:
            of_block[block] = section(of_block[way.tail], way.jobs | holds)
        elif holds and holds == tree.holds[way.tail]:
            of_block[block] = of_block[way.tail]
        else:
            of_block[block] = section(of_block[entrance[block]], holds)

    gas_worth = outage.case.gas.weight * gas.demand_m3h
    gas_section = np.array([node.section for node in gas.model.nodes], np.int64)
    of_gas, by_block = {0: ROOT}, np.zeros(outage.network.blocks)
    for head, (way, *others) in tree.gas_ways():
        of_gas[head] = ROOT if others else section(of_gas[way.tail], way.jobs)
        if not others and way.pump_block is not None and not way.jobs:
            by_block[way.pump_block] += gas_worth[gas_section == head].sum()
            gas_worth[gas_section == head] = 0.0
    at = np.array([of_gas.get(each, UNREACHED) for each in gas_section.tolist()], np.int64)
    by_section = np.bincount(at, gas_worth, len(parent)).astype(float)
    by_section[UNREACHED] += outage.case.gas.weight * gas.model.stranded_m3h
    blocks = [of_block.get(block, UNREACHED) for block in range(outage.network.blocks)]
    return Precedence(np.array(parent), of_job, np.array(blocks, np.int64), by_section, by_block)


def _entrances(tree: SupplyTree) -> dict[int, int]:
    """For each block on a loop, the block through which all supply enters its mesh."""
    mesh: dict[int, set[int]] = {}
    for way in tree.spare_ways:
        one, other = tree.loop(way)
        blocks = {*one, *other}
        joined = {id(mesh[block]): mesh[block] for block in blocks if block in mesh}
        largest, *rest = sorted([*joined.values(), blocks], key=len, reverse=True)
        for block in blocks.union(*rest):
            largest.add(block)
            mesh[block] = largest
    entrance: dict[int, int] = {}
    return {
        block: entrance.setdefault(id(mesh[block]), tree.way_in[block].tail)
        for block in tree.order
        if block in mesh
    }
