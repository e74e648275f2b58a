"""What routes would lose if all that is joined to a substation were served."""

from math import ceil, inf
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, subroutine
from scenarios.values import TIME_TOLERANCE_H

LATENESS = 0.01
"""The weight of time itself, between the steps' starts and past the horizon."""


class Chart(NamedTuple):
    """What each job stands in the way of."""

    ends: Ints
    """By switch, nearest to a substation first: its two blocks, and its link."""
    is_tie: Flags
    is_root: Flags
    worth: Floats
    waits: Ints
    """Pairs of a switch and a job that it waits for."""
    gas: Ints
    """By gas node: the first node of its section."""
    gas_ways: Ints
    """From a section and to one; and the pump's block and the repair, each -1 if there is none."""
    gas_worth: Floats
    elapsed: Floats
    """By step: the hours before it, weighted by the load in each."""
    step_h: float
    skipped: int


class Times(NamedTuple):
    """When each job ends, and from when each switch, block and gas node can be in service."""

    done_h: Floats
    switch_h: Floats
    block_h: Floats
    gas_h: Floats


def chart_of(problem: SearchProblem) -> Chart:
    network, grid, gas = problem.network, problem.case.grid, problem.gas
    depth = np.full(len(network.block), len(network.block))
    traced = [network.index[bus] for bus in grid.trace(grid.source_buses, grid.ties)]
    depth[traced] = np.arange(len(traced))
    links = np.flatnonzero(network.is_switch)
    links = links[np.argsort(depth[network.wires.ends[links]].max(axis=1), kind="stable")]
    waits = problem.link_jobs[links] | problem.block_jobs[network.link_blocks[links]].any(axis=1)
    repair = {link: job for job, link in gas.repairs.items()}
    ways = [
        (tail, head, network.block[network.index[pump.bus]] if pump else -1, repair.get(link, -1))
        for tail, head, link, pump in gas.model.ways
    ]
    gas_scale = gas.scale.mean() / (problem.scale.mean() or 1.0)
    return Chart(
        ends=np.column_stack([network.link_blocks[links], links]),
        is_tie=(network.is_tie & ~network.closed_now)[links],
        is_root=network.is_root,
        worth=problem.block_worth,
        waits=np.ascontiguousarray(np.argwhere(waits)),
        gas=np.array([node.section for node in gas.model.nodes], np.int64),
        gas_ways=np.array(ways, np.int64).reshape(-1, 4),
        gas_worth=problem.case.gas.weight * gas.demand_m3h * gas_scale,
        elapsed=np.append(0.0, np.cumsum(problem.scale * problem.step_h * ~problem.frozen)),
        step_h=problem.step_h,
        skipped=problem.numbers.start - 1,
    )


@subroutine
def step_at(chart: Chart, time_h: float) -> int:
    steps = len(chart.elapsed) - 1
    if time_h == inf:
        return steps
    return max(0, min(ceil((time_h - TIME_TOLERANCE_H) / chart.step_h) - chart.skipped, steps))


@kernel
def joined_cost(chart: Chart, times: Times, trust: float) -> float:
    """From `times.done_h`: the loss with ties, weighted by `trust`, and the loss without."""
    cost, start_h = 0.0, chart.skipped * chart.step_h
    for switch in range(len(times.switch_h)):
        times.switch_h[switch] = 0.0
    for i in range(len(chart.waits)):
        switch, job = chart.waits[i, 0], chart.waits[i, 1]
        times.switch_h[switch] = max(times.switch_h[switch], times.done_h[job])
    for done_h in times.done_h:
        cost += 1e-4 * LATENESS * (done_h - start_h) if done_h < inf else 0.0
    block_h = times.block_h
    for block in range(len(block_h)):
        block_h[block] = 0.0 if chart.is_root[block] else inf
    for with_ties in range(2):
        has_changed = True
        while has_changed:
            has_changed = False
            for switch in range(len(times.switch_h)):
                a, b = chart.ends[switch, 0], chart.ends[switch, 1]
                joined_h = max(min(block_h[a], block_h[b]), times.switch_h[switch])
                if joined_h < max(block_h[a], block_h[b]) and (
                    with_ties or not chart.is_tie[switch]
                ):
                    block_h[a], block_h[b] = min(block_h[a], joined_h), min(block_h[b], joined_h)
                    has_changed = True
        time_gas(chart, times)
        loss = _dark_cost(chart, chart.worth, block_h) + _dark_cost(
            chart, chart.gas_worth, times.gas_h
        )
        cost += loss * (trust if with_ties else 1 - trust)
    return cost


@subroutine
def _dark_cost(chart: Chart, worth: Floats, back_h: Floats) -> float:
    cost, start_h = 0.0, chart.skipped * chart.step_h
    for i in range(len(worth)):
        if back_h[i] > start_h:
            late_h = back_h[i] - start_h if back_h[i] < inf else 0.0
            cost += worth[i] * (chart.elapsed[step_at(chart, back_h[i])] + LATENESS * late_h)
    return cost


@subroutine
def time_gas(chart: Chart, times: Times) -> None:
    gas_h, ways = times.gas_h, chart.gas_ways
    for node in range(len(gas_h)):
        gas_h[node] = inf if node else 0.0
    has_changed = True
    while has_changed:
        has_changed = False
        for way in range(len(ways)):
            tail, head, block, job = ways[way, 0], ways[way, 1], ways[way, 2], ways[way, 3]
            fed_h = max(
                gas_h[tail],
                times.block_h[block] if block >= 0 else 0.0,
                times.done_h[job] if job >= 0 else 0.0,
            )
            if fed_h < gas_h[head]:
                gas_h[head], has_changed = fed_h, True
    for node in range(len(gas_h)):
        gas_h[node] = gas_h[chart.gas[node]]
