"""Sequences of layouts that spare the switches. Each is a shortest path through the steps."""

from collections.abc import Callable, Iterable

import numpy as np

from optimizer.search.instance.network import DARK
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.switching.catalogue import Catalogue
from optimizer.search.switching.timeline import Timeline

_MOST_CANDIDATES = 120
_WAY_BACK = 1e-9
"""A return to normal is paid for already. This only keeps it from being made for nothing."""
_STRAIN = 0.02
"""A step on support counts as this much of a switching operation."""


def with_fewest_operations(
    timeline: Timeline, entries: Ints, energy: Floats, thrift: float
) -> Ints:
    """At the same loss. `energy` is the least that each entry takes from the units, and `thrift`
    the number of operations that one MW of it is worth."""
    catalogue, screening = timeline.catalogue, timeline.screening
    state, now, _ = _switch_states(catalogue)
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
    candidates = (np.union1d(_least(distance, is_equal[:, s]), entries[s]) for s in steps)

    def operations(before: Floats, after: Floats) -> Floats:
        return before @ (1 - after).T + (1 - before) @ after.T

    return _shortest_path(state, now, candidates, operations, burden)


def with_switching_paid_for(timeline: Timeline, entries: Ints) -> Ints:
    """The least loss plus cost of switching. Only these entries may count on storage."""
    screening, steps = timeline.screening, np.arange(len(entries))
    price = timeline.catalogue.problem.case.rules.switching_cost
    state, now, is_tie = _switch_states(timeline.catalogue)
    abnormal, abnormal_now = (np.where(is_tie, each, 1 - each) for each in (state, now))
    cost = np.where(timeline.available, screening.plain, np.inf)
    cost[entries, steps] = screening.cost[entries, steps]
    dearer = price * abnormal @ (1 - abnormal_now)

    def candidates(step: int) -> Ints:
        """Those that are best if their switching lasts for one step, for a few, or for all."""
        is_open = np.isfinite(cost[:, step])
        best = (_least(cost[:, step] + dearer / span, is_open) for span in (1, 4, len(steps)))
        return np.unique(np.concatenate([entries, *best]))

    def departures(before: Floats, after: Floats) -> Floats:
        return price * (1 - before) @ after.T + _WAY_BACK * before @ (1 - after).T

    return _shortest_path(abnormal, abnormal_now, map(candidates, steps.tolist()), departures, cost)


def _switch_states(catalogue: Catalogue) -> tuple[Floats, Floats, Flags]:
    """1 for each closed switch, by entry and as it is now; and which of them are ties."""
    network, layouts = catalogue.problem.network, catalogue.layouts
    switches = np.flatnonzero(~network.is_fixed)
    is_touched = (layouts.feed != DARK)[:, network.link_blocks[switches]].any(axis=2)
    now = network.closed_now[switches]
    state = np.where(is_touched, layouts.closed[:, switches], now)
    return state.astype(float), now.astype(float), network.is_tie[switches]


def _least(values: Floats, among: Flags) -> Ints:
    entries = np.flatnonzero(among)
    return entries[np.argsort(values[entries], kind="stable")[:_MOST_CANDIDATES]]


def _shortest_path(
    state: Floats,
    now: Floats,
    candidates: Iterable[Ints],
    change_cost: Callable[[Floats, Floats], Floats],
    cost: Floats,
) -> Ints:
    """`candidates` are by step, and `cost` is by entry and step."""
    before, totals, trail = now[None], np.zeros(1), []
    for step, entries in enumerate(candidates):
        paths = totals[:, None] + change_cost(before, state[entries])
        trail.append((entries, paths.argmin(axis=0)))
        before, totals = state[entries], paths.min(axis=0) + cost[entries, step]
    chosen, position = [], totals.argmin()
    for entries, parents in reversed(trail):
        chosen.append(entries[position])
        position = parents[position]
    return np.array(chosen[::-1], np.int64)
