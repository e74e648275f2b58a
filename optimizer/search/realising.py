"""From a proposal to set-points that hold, learning where the search's model was too hopeful."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.search.bounds import least_energy
from optimizer.search.budget import Budget
from optimizer.search.catalogue import Appraisal
from optimizer.search.course import Course
from optimizer.search.dispatch import Dispatch, dispatch
from optimizer.search.fleet import Fleet
from optimizer.search.flow import LIMITS, Flags, Floats
from optimizer.search.problem import Conditions, Problem
from optimizer.search.proposals import Proposal, resited
from optimizer.search.schedule import schedule_of
from optimizer.search.smoothing import smoothed

_LESSONS = 8
_PATIENCE = 3
"""How often a layout may fail in a step before it is ruled out there."""


@dataclass(frozen=True, eq=False)
class Outcome:
    proposal: Proposal
    dispatch: Dispatch

    @cached_property
    def cost(self) -> float:
        """The loss, and the penalty for each step that breaks a limit."""
        broken = self.dispatch.breach.any(axis=(1, 2)).sum()
        return float(
            self.dispatch.step_loss.sum() + broken * self.dispatch.schedule.problem.penalty
        )

    @cached_property
    def overrun(self) -> Floats:
        """By step: how far a limit is broken beyond what was foreseen."""
        catalogue, entries = self.proposal.course.catalogue, self.proposal.entries
        breach, allowance = self.dispatch.breach.copy(), catalogue.problem.allowance
        eased = catalogue.is_eased[entries]
        breach[eased, :LIMITS, : allowance.shape[2]] -= allowance[eased] + 1e-6
        return np.where(catalogue.is_fallback[entries], 0.0, breach.max(axis=(1, 2)).clip(min=0))


def realise(
    problem: Problem, proposal: Proposal, fleet: Fleet | None, budget: Budget, to_beat: float
) -> Outcome | None:
    """With no fleet, storage is not counted on. None if it turns out no better than `to_beat`."""
    lessons, best = _Lessons(proposal.course), None
    for attempts_left in reversed(range(budget.count(_LESSONS))):
        outcome = carry_out(problem, proposal)
        if not outcome.overrun.any():
            best = min(best or outcome, outcome, key=lambda outcome: outcome.cost)
            to_beat = min(to_beat, best.cost)
            if outcome.cost <= proposal.estimate + 1e-6:
                return best
        if not attempts_left or budget.is_spent():
            break
        course = lessons.learn(outcome)
        proposal = Proposal(course.cost, course, proposal.siting, course.entries)
        if fleet:
            proposal = resited(course, fleet, proposal.siting)
        if proposal.estimate >= to_beat - 1e-6:
            return best
    return min(filter(None, [best, _retreat(problem, outcome)]), key=lambda outcome: outcome.cost)


def carry_out(problem: Problem, proposal: Proposal) -> Outcome:
    _, course, siting, entries = proposal
    schedule = schedule_of(problem, course.routes, course.catalogue.layouts.take(entries), siting)
    return Outcome(proposal, dispatch(schedule, course.catalogue.is_eased[entries]))


def polished(problem: Problem, outcome: Outcome, fleet: Fleet, *, tidy_routes: bool) -> Outcome:
    """The same loss, with less switching and earlier repairs."""
    _, course, siting, entries = outcome.proposal
    energy = (
        least_energy(course.appraisal, fleet, siting) if siting else np.zeros(course.gains.shape)
    )
    for thrift in (0.5, 1e3):
        calmer, routes = smoothed(course, entries, energy, thrift), course.routes
        if tidy_routes:
            needs = course.catalogue.needs[calmer]
            due_h = problem.start_h(0) + problem.step_h * needs.argmax(axis=0) + 1e-6
            routes = problem.crews.tidied(routes, np.where(needs.any(axis=0), due_h, np.inf))
        if routes == course.routes and (calmer == entries).all():
            break
        proposal = outcome.proposal._replace(
            course=Course(routes, course.appraisal), entries=calmer
        )
        trial = carry_out(problem, proposal)
        if not trial.overrun.any() and trial.cost <= outcome.cost + 1e-7:
            return trial
    return outcome


class _Lessons:
    """What dispatches have shown about one course."""

    def __init__(self, course: Course) -> None:
        self._course, shape = course, course.catalogue.cost.shape
        self._conditions = Conditions._make(array.copy() for array in course.appraisal.conditions)
        self._margin, self._surcharge = np.zeros(shape), np.zeros(shape)
        self._failures = np.zeros(shape, np.int64)
        self._slow_starts = np.zeros(course.catalogue.runs.shape[1], np.int64)

    def learn(self, outcome: Outcome) -> Course:
        catalogue, (_, course, _, entries) = self._course.catalogue, outcome.proposal
        steps = np.arange(len(entries))
        expected = np.where(
            entries == course.entries, course.step_cost, course.appraisal.cost[entries, steps]
        )
        dearer = (
            outcome.dispatch.step_loss
            + catalogue.problem.penalty * catalogue.is_eased[entries]
            - expected
        )
        is_wrong = (outcome.overrun > 0) | (dearer > 1e-7)
        for step in np.flatnonzero(is_wrong & ~self._correct_conditions(outcome, is_wrong)):
            entry = entries[step]
            if not outcome.overrun[step]:
                self._surcharge[entry, step] += dearer[step]
                continue
            self._failures[entry, step] += 1
            if self._failures[entry, step] >= _PATIENCE or not catalogue.bottleneck[entry]:
                self._surcharge[entry, step] = np.inf
            else:
                # Spare support may hide a margin, so it must at least use that up.
                rows = course.appraisal.short[
                    catalogue.first_row[entry] : catalogue.first_row[entry + 1], step
                ]
                alike = catalogue.bottleneck == catalogue.bottleneck[entry]
                more = outcome.overrun[step] * self._failures[entry, step] ** 2 + 1e-6
                self._margin[alike, step] += more + max(-rows.max(), 0.0)
        appraisal = Appraisal(
            catalogue, self._conditions, margin=self._margin, surcharge=self._surcharge
        )
        return Course(self._course.routes, appraisal)

    def _correct_conditions(self, outcome: Outcome, steps: Flags) -> Flags:
        """Take on the real cold load and ramps in these steps. Returns where they were worse."""
        assumed, real = self._conditions, outcome.dispatch.conditions
        colder = steps & (real.p_mw > assumed.p_mw + 1e-9).any(axis=1)
        assumed.p_mw[colder], assumed.q_mvar[colder] = real.p_mw[colder], real.q_mvar[colder]
        runs = steps[:, None] & outcome.dispatch.is_on[:, len(outcome.proposal.siting) :]
        slower = runs & (real.generator_mw < assumed.generator_mw - 1e-9)
        assumed.generator_mw[slower] = real.generator_mw[slower]
        # A start that keeps failing would otherwise be put off one step for each lesson.
        for step, generator in np.argwhere(slower):
            later = assumed.generator_mw[step : step + 4 ** self._slow_starts[generator], generator]
            later[:] = later.clip(max=later[0])
        self._slow_starts += slower.any(axis=0)
        return colder | slower.any(axis=1)


def _retreat(problem: Problem, outcome: Outcome) -> Outcome:
    """Give each failing step a safer layout until none fails: the best with no storage, then the
    best with no support at all, then the barest."""
    course = outcome.proposal.course
    appraisal, size = course.appraisal, course.catalogue.size
    unaided = np.where(course.available & (appraisal.strain <= 0), appraisal.plain, np.inf)
    safer = np.array([course.entries, unaided.argmin(axis=0), size - 2 + problem.frozen])
    level = np.zeros(problem.steps, np.int64)
    while len(steps := np.flatnonzero(outcome.overrun)):
        entries = outcome.proposal.entries.copy()
        entries[steps] = safer[level[steps], steps]
        level[steps] += 1
        if (entries != outcome.proposal.entries).any():
            outcome = carry_out(problem, outcome.proposal._replace(entries=entries))
    return outcome
