"""A candidate, and what came of it in the dispatch."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer.search.dispatch.cutting_planes import Dispatch, dispatch
from optimizer.search.dispatch.schedule import schedule_of
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS
from optimizer.search.storage.fleet import Siting
from optimizer.search.switching.timeline import Timeline


class Candidate(NamedTuple):
    estimate: float
    """The cost in the search's model, the siting's included."""
    timeline: Timeline
    siting: Siting
    entries: Ints
    """By step, the entry of the timeline's catalogue."""
    formers: Flags | None = None
    """As in a `Schedule`."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    candidate: Candidate
    dispatch: Dispatch

    @property
    def cost(self) -> float:
        return self.dispatch.cost

    @cached_property
    def overrun(self) -> Floats:
        """By step: how far a limit is broken beyond what was foreseen."""
        catalogue, entries = self.candidate.timeline.catalogue, self.candidate.entries
        breach, allowance = self.dispatch.breach.copy(), catalogue.problem.allowance
        eased = catalogue.is_eased[entries]
        breach[eased, :LIMITS, : allowance.shape[2]] -= allowance[eased] + 1e-6
        return np.where(catalogue.is_fallback[entries], 0.0, breach.max(axis=(1, 2)).clip(min=0))

    @cached_property
    def dearer(self) -> Floats:
        """By step: how much more was lost than foreseen."""
        timeline, entries = self.candidate.timeline, self.candidate.entries
        aided = timeline.screening.cost[entries, np.arange(len(entries))]
        foreseen = np.where(entries == timeline.entries, timeline.step_cost, aided)
        penalty = timeline.catalogue.problem.penalty * timeline.catalogue.is_eased[entries]
        return self.dispatch.step_loss + penalty - foreseen


def evaluate(problem: SearchProblem, candidate: Candidate) -> Evaluation:
    _, timeline, siting, entries, formers = candidate
    schedule = schedule_of(
        problem, timeline.routes, timeline.catalogue.layouts.take(entries), siting, formers
    )
    return Evaluation(candidate, dispatch(schedule, timeline.catalogue.is_eased[entries]))
