"""The losses of stagings over a set of scenarios."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import fsum

import numpy as np
from numpy.typing import NDArray

from optimizer.hedging.subproblems import (
    Answer,
    Faults,
    Question,
    Solve,
    Staging,
    faults_of,
    loss_question,
)
from optimizer.model.risk import MEAN_SHARE, tail_weights
from scenarios import Case, DamageScenario, InputError, Strategy

Floats = NDArray[np.float64]

SAME_LOSS = 1e-6


def merged(scenarios: Iterable[DamageScenario]) -> tuple[DamageScenario, ...]:
    """Each possible damage once, in an order of its own, with probabilities that add up to 1."""
    shares: dict[Faults, list[float]] = {}
    for scenario in scenarios:
        if scenario.probability > 0:
            shares.setdefault(faults_of(scenario), []).append(scenario.probability)
    if not shares:
        raise InputError("no scenario has a probability above 0")
    total = fsum(share for group in shares.values() for share in group)
    distinct = (_scenario(faults, fsum(group) / total) for faults, group in shares.items())
    return tuple(
        sorted(distinct, key=lambda s: (-len(s.faults), s.faults, [h or 0 for h in s.repair_h]))
    )


def _scenario(faults: Faults, probability: float) -> DamageScenario:
    names = tuple(fault if isinstance(fault, str) else fault.name for fault in faults)
    hours = tuple(None if isinstance(fault, str) else fault.repair_h for fault in faults)
    return DamageScenario(
        faults=names, probability=probability, repair_h=hours if any(hours) else ()
    )


class Scores:
    """One strategy on merged scenarios, which go by their position. Nothing is asked twice."""

    def __init__(
        self,
        case: Case,
        scenarios: Sequence[DamageScenario],
        strategy: Strategy,
        solve: Solve,
        risk: float = 0.0,
    ) -> None:
        self.case, self.strategy, self.solve, self.risk = case, strategy, solve, risk
        self.scenarios = tuple(scenarios)
        self.faults = [faults_of(scenario) for scenario in scenarios]
        self.probability = np.array([scenario.probability for scenario in scenarios])
        self.everywhere = range(len(scenarios))
        self._known: dict[tuple[Staging, int], Answer] = {}

    @property
    def spent(self) -> int:
        """How many losses have been asked for."""
        return len(self._known)

    def losses(self, stagings: Sequence[Staging], among: Sequence[int] | None = None) -> Floats:
        """By staging and scenario."""
        among = self.everywhere if among is None else among
        pairs = [(staged, index) for staged in stagings for index in among]
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._known]
        questions = [loss_question(self.case, self.faults[i], self.strategy, s) for s, i in new]
        if questions:
            self._known.update(zip(new, self.solve(questions), strict=True))
        found = [self._known[pair].weighted_loss for pair in pairs]
        return np.reshape(found, (len(stagings), len(among)))

    def answers(self, staged: Staging) -> tuple[Answer, ...]:
        self.losses([staged])
        return tuple(self._known[staged, index] for index in self.everywhere)

    def scored(self) -> list[Staging]:
        """Those whose loss is known in every scenario."""
        counts = Counter(staged for staged, _ in self._known)
        return [staged for staged, count in counts.items() if count == len(self.faults)]

    def mean(self, values: Iterable[float]) -> float:
        return fsum(p * value for p, value in zip(self.probability, values, strict=True))

    def weights(self, losses: Floats) -> Floats:
        """What each scenario counts for in the objective, if these are the losses."""
        if not self.risk:
            return self.probability
        tail = tail_weights(losses, self.probability, self.risk)
        return (1 - MEAN_SHARE) * tail + MEAN_SHARE * self.probability

    def objective(self, losses: Floats) -> float:
        """The mean, or with a risk, the mean of the tail."""
        return fsum((self.weights(losses) * losses).tolist())

    def best(self, stagings: Sequence[Staging]) -> Staging:
        """The one with the least objective; of equals, the first."""
        objectives = [self.objective(row) for row in self.losses(stagings)]
        return stagings[objectives.index(min(objectives))]

    def tail(self, staged: Staging) -> tuple[tuple[int, ...], "Scores"]:
        """The scenarios in this staging's tail: their positions, and scores for them alone."""
        weights = tail_weights(self.losses([staged])[0], self.probability, self.risk).tolist()
        among = tuple(index for index, weight in enumerate(weights) if weight)
        scenarios = [replace(self.scenarios[i], probability=weights[i]) for i in among]
        return among, Scores(self.case, scenarios, self.strategy, self.solve)

    def choices(
        self, among: Sequence[int], prices: Sequence[dict[str, float]], starts: Sequence[Staging]
    ) -> Sequence[Answer]:
        """What each of these scenarios would stage, at its own prices."""
        return self.solve(
            [
                Question(self.faults[index], self.strategy, start, tuple(priced.items()))
                for index, priced, start in zip(among, prices, starts, strict=True)
            ]
        )
