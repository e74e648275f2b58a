"""One choice of routes, with the layouts that it opens up in each step."""

import numpy as np

from optimizer.search.instance.crews import Routes
from optimizer.search.kernels.compiling import Floats, Ints
from optimizer.search.kernels.knapsack import Options
from optimizer.search.switching.catalogue import Screening
from optimizer.search.switching.ramp_up import ramp_up, too_cold

_LEAST_GAIN = 1e-7
_SAME_SHORT = 2e-5
_MOST_OPTIONS = 480


class Timeline:
    def __init__(self, routes: Routes, screening: Screening) -> None:
        self.routes, self.screening, self.catalogue = routes, screening, screening.catalogue
        problem = self.catalogue.problem
        self.done_step = problem.done_step(routes)
        self.available = self.catalogue.available(self.done_step)
        plain = np.where(self.available, screening.plain, np.inf)
        is_best = plain <= plain.min(axis=0) + 1e-10
        self.entries = np.where(is_best, screening.strain, np.inf).argmin(axis=0)
        """By step, the best entry of the catalogue with no storage."""
        self.step_cost = plain[self.entries, np.arange(problem.steps)]
        self.ramp_up = None
        if (slow := too_cold(screening, self.entries)).any():
            self.ramp_up = ramp_up(screening, slow)
            self.entries, self.step_cost = self.ramp_up.best_entries(self.available)
        self.cost = float(self.step_cost.sum())

    def gains(self) -> Floats:
        """By entry and step, what storage would save by holding it up."""
        return np.where(self.available, self.step_cost - self.screening.cost, 0.0)

    def options(self, energy: Floats) -> Options | None:
        """The gains that are worth a look, given the least `energy` that each could need."""
        gains = self.gains()
        has_rows = np.diff(self.catalogue.first_row)[:, None] > 0
        entry, step = np.nonzero((gains > _LEAST_GAIN) & np.isfinite(energy) & has_rows)
        if not len(entry):
            return None
        catalogue, short = self.catalogue, self.screening.short
        owner, row = _rows_of(catalogue.first_row, entry)
        total = np.bincount(owner, short[row, step[owner]].clip(min=0), len(entry)).astype(float)
        gain = gains[entry, step]
        kept = _frontier(catalogue.bottleneck[entry] * len(self.entries) + step, gain, total)
        if len(kept) > _MOST_OPTIONS:
            merit = gain[kept] / (energy[entry[kept], step[kept]] + 0.05)
            kept = kept[np.argsort(-merit, kind="stable")[:_MOST_OPTIONS]]
        kept = kept[np.lexsort((total[kept], -gain[kept].round(9), step[kept]))]

        entry, step = entry[kept], step[kept]
        owner, row = _rows_of(catalogue.first_row, entry)
        binds = (short[row, step[owner]] > 0) | (np.diff(owner, prepend=-1) > 0)
        owner, row = owner[binds], row[binds]
        first = np.searchsorted(owner, np.arange(len(entry) + 1))
        return Options(entry, step, gain[kept], first, row, short[row, step[owner]])

    def with_options(self, options: Options, chosen: Ints) -> Ints:
        """The entry for each step."""
        entries = self.entries.copy()
        entries[: len(chosen)][chosen >= 0] = options.entry[chosen[chosen >= 0]]
        return entries


def _rows_of(first_row: Ints, entries: Ints) -> tuple[Ints, Ints]:
    """All rows of these entries, each with its entry's position."""
    counts = first_row[entries + 1] - first_row[entries]
    owner = np.repeat(np.arange(len(entries)), counts)
    return owner, first_row[entries][owner] + np.arange(len(owner)) - (counts.cumsum() - counts)[
        owner
    ]


def _frontier(group: Ints, gain: Floats, short: Floats) -> Ints:
    """Those that fall clearly less short than all in their group that gain more."""
    order = np.lexsort((short, -gain.round(9), group))
    number = np.cumsum(np.diff(group[order], prepend=group[order[0]]) != 0)
    # Each group is set below the one before, so that one running minimum serves them all.
    level = short[order] - number * (short.max() + 1)
    return order[np.append(True, level[1:] < np.minimum.accumulate(level)[:-1] - _SAME_SHORT)]
