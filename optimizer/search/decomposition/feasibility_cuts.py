"""What dispatches show about where the search's model is too hopeful."""

import numpy as np

from optimizer.search.decomposition.candidate import Evaluation
from optimizer.search.instance.problem import StepConditions
from optimizer.search.kernels.compiling import Flags
from optimizer.search.switching.catalogue import Catalogue, Screening
from optimizer.search.switching.timeline import Timeline

_PATIENCE = 3
"""How often a layout may fail in a step before it is ruled out there."""


class FeasibilityCuts:
    """About one catalogue's entries, by step. They hold whichever routes the crews take."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue, self.are_new = catalogue, False
        self._margin, self._surcharge, self._toll, self._failures = np.zeros(
            (4, *catalogue.cost.shape)
        )
        self._spares_gas = False

    def screening(self, conditions: StepConditions) -> Screening:
        problem = self.catalogue.problem
        screening = Screening(self.catalogue, conditions, self._margin, self._surcharge)
        screening.plain += self._toll
        if self._spares_gas:
            most_mw = np.minimum(conditions.generator_mw, problem.unshed_generator_mw)
            screening.short = screening.with_generators(most_mw).short
        return screening

    def learn(self, evaluation: Evaluation, steps: Flags) -> None:
        """From these steps, in which the evaluation broke a limit or cost more than foreseen."""
        timeline, entries = evaluation.candidate.timeline, evaluation.candidate.entries
        spared_gas = self._spares_gas
        for step in np.flatnonzero(steps).tolist():
            entry, self.are_new = entries[step], True
            if evaluation.overrun[step]:
                self._fail(timeline, entry, step, evaluation.overrun[step])
                continue
            # Gas was shed, most likely for a generator. Storage may do without that.
            self._spares_gas = True
            if entry == timeline.entries[step]:
                self._toll[entry, step] += evaluation.dearer[step]
            elif spared_gas:
                self._surcharge[entry, step] += evaluation.dearer[step]

    def _fail(self, timeline: Timeline, entry: int, step: int, overrun: float) -> None:
        catalogue = self.catalogue
        self._failures[entry, step] += 1
        if self._failures[entry, step] >= _PATIENCE or not catalogue.bottleneck[entry]:
            self._surcharge[entry, step] = np.inf
            return
        # Support that was thought to be spare would hide the margin, so that goes too.
        short = timeline.screening.short[slice(*catalogue.first_row[entry : entry + 2]), step]
        more = overrun * self._failures[entry, step] ** 2 + max(-short.max(), 0.0) + 1e-6
        self._margin[catalogue.bottleneck == catalogue.bottleneck[entry], step] += more


class ActualConditions:
    """The cold load and the ramps that one timeline really meets."""

    def __init__(self, conditions: StepConditions) -> None:
        self.conditions = StepConditions._make(array.copy() for array in conditions)
        self._slow_starts = np.zeros(conditions.generator_mw.shape[1], np.int64)

    def explains(self, evaluation: Evaluation, steps: Flags) -> Flags:
        """Take on the real conditions in these steps. Returns where they were worse."""
        assumed, real = self.conditions, evaluation.dispatch.conditions
        colder = steps & (real.p_mw > assumed.p_mw + 1e-9).any(axis=1)
        assumed.p_mw[colder], assumed.q_mvar[colder] = real.p_mw[colder], real.q_mvar[colder]
        runs = steps[:, None] & evaluation.dispatch.is_on[:, len(evaluation.candidate.siting) :]
        slower = runs & (real.generator_mw < assumed.generator_mw - 1e-9)
        assumed.generator_mw[slower] = real.generator_mw[slower]
        # A start that keeps failing would otherwise be put off by one step for each cut.
        for step, generator in np.argwhere(slower):
            later = assumed.generator_mw[step : step + 4 ** self._slow_starts[generator], generator]
            later[:] = later.clip(max=later[0])
        self._slow_starts += slower.any(axis=0)
        return colder | slower.any(axis=1)
