"""What staging asks about one scenario, and how a worker answers."""

from collections.abc import Callable, Sequence
from functools import cached_property
from math import inf
from time import thread_time
from typing import NamedTuple, overload

from optimizer.hedging.recovery import Recoveries, Recovery
from optimizer.search import StagingSearch
from optimizer.solution import Solution
from scenarios import Case, DamageScenario, Fault, Strategy, after_storm
from scenarios.network.roads import TravelTimes

Faults = tuple[str | Fault, ...]
"""A name stands for a fault that takes its usual time to repair."""
Staging = tuple[str, ...]
"""The buses of the case's first units, in their order."""


class Question(NamedTuple):
    """The loss with this staging or, given prices, the best staging, starting from this one."""

    faults: Faults
    strategy: Strategy
    staged: Staging = ()
    prices: tuple[tuple[str, float], ...] | None = None


class Answer(NamedTuple):
    staged: Staging
    weighted_loss: float
    lower_bound: float
    """On the loss plus the prices of the staged buses."""
    electric_loss_mwh: float = 0.0
    gas_loss_m3: float = 0.0
    """These two are left at 0 in an answer to prices."""
    within_limits: bool = True
    timed_out: bool = False
    cpu_seconds: float = 0.0


class Playout(NamedTuple):
    """Asks for the loss with a staging, and for how the lights come back as well."""

    question: Question

    @property
    def faults(self) -> Faults:
        return self.question.faults


class Outlook(NamedTuple):
    """The answer to a `Playout`."""

    answer: Answer
    recovery: Recovery


Solve = Callable[[Sequence[Question]], Sequence[Answer]]
"""Answers in the questions' order. Where and how they are worked out is the caller's affair."""


def faults_of(scenario: DamageScenario) -> Faults:
    """The same for the same damage, in whatever order it is listed."""
    by_name = sorted({fault.name: fault for fault in scenario.damage}.items())
    return tuple(fault if fault.repair_h else name for name, fault in by_name)


def loss_question(case: Case, faults: Faults, strategy: Strategy, staged: Staging) -> Question:
    """Strategies that come to the same thing for this staging ask the same question."""
    if not staged:
        strategy = Strategy.POST if strategy.sends_from_depot else Strategy.NONE
    elif len(staged) == len(case.units) and strategy is Strategy.UNIFIED:
        strategy = Strategy.PRE
    return Question(faults, strategy, staged)


class Subproblems:
    """A `Solve` that works in the calling thread.

    It keeps the scenarios' searches while memory lasts. That saves time, and changes no answer.
    """

    def __init__(
        self, case: Case, travel: TravelTimes, memory_is_short: Callable[[], bool] = lambda: False
    ) -> None:
        self._case, self._travel, self._memory_is_short = case, travel, memory_is_short
        self._room = inf
        self._searches: dict[Faults, StagingSearch] = {}

    @overload
    def __call__(self, questions: Sequence[Question]) -> list[Answer]: ...

    @overload
    def __call__(self, questions: Sequence[Playout]) -> list[Outlook]: ...

    def __call__(self, questions: Sequence[Question | Playout]) -> Sequence[Answer | Outlook]:
        if self._memory_is_short():
            self._room = max(len(self._searches) * 3 // 4, 1)
            self._keep_only(self._room)
        return [self._outlook(q) if isinstance(q, Playout) else self._timed(q) for q in questions]

    @cached_property
    def _recoveries(self) -> Recoveries:
        return Recoveries(self._case)

    def _outlook(self, playout: Playout) -> Outlook:
        faults, strategy, staged, _ = playout.question
        found = self._search(faults).evaluate(staged, strategy)
        situation = after_storm(self._case, self._travel, faults)
        return Outlook(_answer_from(staged, found), self._recoveries.of(situation, found.plan))

    def _timed(self, question: Question) -> Answer:
        began = thread_time()
        return self._answer(question)._replace(cpu_seconds=thread_time() - began)

    def _answer(self, question: Question) -> Answer:
        faults, strategy, staged, prices = question
        search = self._search(faults)
        if prices is not None:
            choice = search.choose(dict(prices), strategy, staged)
            return Answer(tuple(choice.staged), choice.weighted_loss, choice.lower_bound)
        return _answer_from(staged, search.evaluate(staged, strategy, steps=False))

    def _search(self, faults: Faults) -> StagingSearch:
        if faults not in self._searches:
            self._keep_only(self._room - 1)
            self._searches[faults] = StagingSearch(self._case, self._travel, faults)
        return self._searches[faults]

    def _keep_only(self, count: float) -> None:
        """Scenarios come round in turn, so dropping the newest keeps the most hits."""
        while len(self._searches) > count:
            self._searches.popitem()


def _answer_from(staged: Staging, found: Solution) -> Answer:
    return Answer(
        staged,
        found.weighted_loss,
        found.lower_bound,
        found.electric_loss_mwh,
        found.gas_loss_m3,
        bool(found.within_limits),
        found.timed_out,
    )
