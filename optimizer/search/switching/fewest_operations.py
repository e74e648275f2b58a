"""Among the layouts that lose the same, the sequence that switches least."""

import numpy as np

from optimizer.search.instance.network import DARK
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.switching.timeline import Timeline

_MOST_CANDIDATES = 120
_STRAIN = 0.02
"""A step on support counts as this much of a switching operation."""


def with_fewest_operations(
    timeline: Timeline, entries: Ints, energy: Floats, thrift: float
) -> Ints:
    """`energy` is the least that each entry takes from the units, and `thrift` the number of
    operations that one MW of it is worth. It is a shortest path through the steps."""
    catalogue, screening = timeline.catalogue, timeline.screening
    network, layouts = catalogue.problem.network, catalogue.layouts
    switches = np.flatnonzero(~network.is_fixed)
    is_touched = (layouts.feed != DARK)[:, network.link_blocks[switches]].any(axis=2)
    now = network.closed_now[switches]
    state = np.where(is_touched, layouts.closed[:, switches], now).astype(np.float32)

    steps = np.arange(len(entries))
    on_storage = entries != timeline.entries
    cost = np.where(on_storage & np.isfinite(energy), screening.cost, screening.plain)
    is_equal = timeline.available & np.isclose(cost, cost[entries, steps], rtol=0, atol=1e-10)
    is_equal &= ~(~catalogue.runs @ catalogue.runs[entries].T)
    is_equal[entries, steps] = True
    burden = _STRAIN * (screening.strain > 0) + thrift * np.where(
        on_storage, energy.clip(max=1e3), 0.0
    )
    distance = np.abs(state - now).sum(axis=1)

    before, totals, trail = now[None].astype(np.float32), np.zeros(1), []
    for step in steps:
        candidates = np.flatnonzero(is_equal[:, step])
        if len(candidates) > _MOST_CANDIDATES:
            nearest = np.argsort(distance[candidates], kind="stable")[:_MOST_CANDIDATES]
            candidates = np.union1d(candidates[nearest], entries[step])
        after = state[candidates]
        paths = totals[:, None] + before @ (1 - after).T + (1 - before) @ after.T
        trail.append((candidates, paths.argmin(axis=0)))
        before, totals = after, paths.min(axis=0) + burden[candidates, step]
    chosen, position = entries.copy(), totals.argmin()
    for step in reversed(steps):
        candidates, parents = trail[step]
        chosen[step], position = candidates[position], parents[position]
    return chosen
