"""The losses of stagings over a set of scenarios."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import fsum

import numpy as np
from numpy.typing import NDArray

from optimizer.hedging.subproblems import Answer, Faults, Question, Solve, Staging, loss_question
from scenarios import Case, DamageScenario, InputError, Strategy

Floats = NDArray[np.float64]

SAME_LOSS = 1e-6


def merged(scenarios: Iterable[DamageScenario]) -> tuple[DamageScenario, ...]:
    """Each possible damage once, in an order of its own, with probabilities that add up to 1."""
    shares: dict[Faults, list[float]] = {}
    for scenario in scenarios:
        if scenario.probability > 0:
            shares.setdefault(tuple(sorted(set(scenario.faults))), []).append(scenario.probability)
    if not shares:
        raise InputError("no scenario has a probability above 0")
    total = fsum(share for group in shares.values() for share in group)
    return tuple(
        DamageScenario(faults=faults, probability=fsum(shares[faults]) / total)
        for faults in sorted(shares, key=lambda faults: (-len(faults), faults))
    )


class Scores:
    """One strategy on merged scenarios, which go by their position. Nothing is asked twice."""

    def __init__(
        self, case: Case, scenarios: Sequence[DamageScenario], strategy: Strategy, solve: Solve
    ) -> None:
        self.case, self.strategy, self.solve = case, strategy, solve
        self.faults = [scenario.faults for scenario in scenarios]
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

    def best(self, stagings: Sequence[Staging]) -> Staging:
        """The one with the least expected loss; of equals, the first."""
        means = [self.mean(row) for row in self.losses(stagings)]
        return stagings[means.index(min(means))]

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
