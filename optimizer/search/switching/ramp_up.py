"""Layouts that need more from a generator than it can give in its first step."""

from weakref import WeakKeyDictionary

import numpy as np

from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.switching.catalogue import Screening
from optimizer.search.switching.enumeration import least_over_subsets

_KNOWN: "WeakKeyDictionary[Screening, dict[bytes, RampUp]]" = WeakKeyDictionary()


class RampUp:
    """Some generators, taken as one: they are warm in a step if any of them ran in the last."""

    def __init__(self, screening: Screening, generators: Flags) -> None:
        catalogue, most_mw = screening.catalogue, screening.conditions.generator_mw.copy()
        ramp_mw = np.where(generators, catalogue.problem.generators.ramp_mw, np.inf)
        most_mw[1:] = np.minimum(most_mw[1:], ramp_mw)
        self._needs, self._warm = catalogue.needs, screening.plain
        self._cold = screening.with_generators(most_mw).plain
        self._runs = catalogue.runs[:, generators].any(axis=1)

    def best_entries(self, available: Flags) -> tuple[Ints, Floats]:
        """The entry for each step and its cost, by a shortest path over cold and warm."""
        steps = np.arange(available.shape[1])
        entry, cost = np.zeros((2, 2, len(steps)), np.int64), np.zeros((2, 2, len(steps)))
        for was_warm, table in enumerate((self._cold, self._warm)):
            for runs in range(2):
                costs = np.where(available & (self._runs == runs)[:, None], table, np.inf)
                entry[was_warm, runs], cost[was_warm, runs] = (
                    costs.argmin(axis=0),
                    costs.min(axis=0),
                )
        totals, came_from = np.zeros(2), []
        for step in steps:
            paths = totals[:, None] + cost[:, :, step]
            came_from.append(paths.argmin(axis=0))
            totals = paths.min(axis=0)
        states = [totals.argmin()]
        for parents in reversed(came_from):
            states.insert(0, parents[states[0]])
        return entry[states[:-1], states[1:], steps], cost[states[:-1], states[1:], steps]

    def rates(self) -> Floats:
        """By set of jobs done and step: the cost when cold, then a lower bound on the cost.

        The generators can be warm only if those jobs let them start in some earlier step.
        """
        warm, cold = (least_over_subsets(self._needs, table) for table in (self._warm, self._cold))
        starts = np.isfinite(least_over_subsets(self._needs[self._runs], self._cold[self._runs]))
        can_be_warm = np.cumsum(starts, axis=1) > starts
        return np.stack([cold, np.where(can_be_warm, warm, cold)], axis=2)


def ramp_up(screening: Screening, generators: Flags) -> RampUp:
    """Kept for as long as the screening is, since many timelines share one."""
    known = _KNOWN.setdefault(screening, {})
    if (key := generators.tobytes()) not in known:
        known[key] = RampUp(screening, generators)
    return known[key]


def too_cold(screening: Screening, entries: Ints) -> Flags:
    """The generators whose ramp is too slow for these entries, one for each step."""
    catalogue, generators = screening.catalogue, screening.catalogue.problem.generators
    runs, slow = catalogue.runs[entries], np.zeros(len(generators.bus), bool)
    lacking_mw = (screening.conditions.generator_mw - generators.ramp_mw).clip(min=0)
    lacking_mw[1:] *= runs[1:] & ~runs[:-1] & ~generators.forms
    for step in np.flatnonzero(lacking_mw[1:].any(axis=1)) + 1:
        rows = slice(*catalogue.first_row[entries[step] : entries[step] + 2])
        lacking = catalogue.rows.per_mw[rows][:, generators.bus].clip(min=0) * lacking_mw[step]
        fails = screening.short[rows, step] + lacking.sum(axis=1) > 0
        if (by_generator := lacking[fails].sum(axis=0)).any():
            slow |= by_generator > 0.2 * by_generator.max()
    return slow
