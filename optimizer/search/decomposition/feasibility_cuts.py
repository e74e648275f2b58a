"""What dispatches show about where the search's model is too hopeful."""

import numpy as np

from optimizer.search.decomposition.candidate import Outcome
from optimizer.search.instance.problem import Conditions
from optimizer.search.kernels.compiling import Flags
from optimizer.search.switching.catalogue import Appraisal, Catalogue
from optimizer.search.switching.timeline import Course

_PATIENCE = 3
"""How often a layout may fail in a step before it is ruled out there."""


class Lessons:
    """About one catalogue's entries, by step. They hold whichever routes the crews take."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue, self.are_new = catalogue, False
        self._margin, self._surcharge, self._toll, self._failures = np.zeros(
            (4, *catalogue.cost.shape)
        )
        self._spares_gas = False

    def appraisal(self, conditions: Conditions) -> Appraisal:
        problem = self.catalogue.problem
        appraisal = Appraisal(self.catalogue, conditions, self._margin, self._surcharge)
        appraisal.plain += self._toll
        if self._spares_gas:
            most_mw = np.minimum(conditions.generator_mw, problem.unshed_generator_mw)
            appraisal.short = appraisal.with_generators(most_mw).short
        return appraisal

    def learn(self, outcome: Outcome, steps: Flags) -> None:
        """From these steps, in which the outcome broke a limit or cost more than foreseen."""
        _, course, _, entries = outcome.proposal
        spared_gas = self._spares_gas
        for step in np.flatnonzero(steps).tolist():
            entry, self.are_new = entries[step], True
            if outcome.overrun[step]:
                self._fail(course, entry, step, outcome.overrun[step])
                continue
            # Gas was shed, most likely for a generator. Storage may do without that.
            self._spares_gas = True
            if entry == course.entries[step]:
                self._toll[entry, step] += outcome.dearer[step]
            elif spared_gas:
                self._surcharge[entry, step] += outcome.dearer[step]

    def _fail(self, course: Course, entry: int, step: int, overrun: float) -> None:
        catalogue = self.catalogue
        self._failures[entry, step] += 1
        if self._failures[entry, step] >= _PATIENCE or not catalogue.bottleneck[entry]:
            self._surcharge[entry, step] = np.inf
            return
        # Support that was thought to be spare would hide the margin, so that goes too.
        short = course.appraisal.short[slice(*catalogue.first_row[entry : entry + 2]), step]
        more = overrun * self._failures[entry, step] ** 2 + max(-short.max(), 0.0) + 1e-6
        self._margin[catalogue.bottleneck == catalogue.bottleneck[entry], step] += more


class Hindsight:
    """The cold load and the ramps that one course really meets."""

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = Conditions._make(array.copy() for array in conditions)
        self._slow_starts = np.zeros(conditions.generator_mw.shape[1], np.int64)

    def explains(self, outcome: Outcome, steps: Flags) -> Flags:
        """Take on the real conditions in these steps. Returns where they were worse."""
        assumed, real = self.conditions, outcome.dispatch.conditions
        colder = steps & (real.p_mw > assumed.p_mw + 1e-9).any(axis=1)
        assumed.p_mw[colder], assumed.q_mvar[colder] = real.p_mw[colder], real.q_mvar[colder]
        runs = steps[:, None] & outcome.dispatch.is_on[:, len(outcome.proposal.siting) :]
        slower = runs & (real.generator_mw < assumed.generator_mw - 1e-9)
        assumed.generator_mw[slower] = real.generator_mw[slower]
        # A start that keeps failing would otherwise be put off by one step for each lesson.
        for step, generator in np.argwhere(slower):
            later = assumed.generator_mw[step : step + 4 ** self._slow_starts[generator], generator]
            later[:] = later.clip(max=later[0])
        self._slow_starts += slower.any(axis=0)
        return colder | slower.any(axis=1)
