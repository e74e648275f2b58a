"""Progressive hedging, standard and selective: scenarios are priced into one staging."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optimizer.hedging.scoring import SAME_LOSS, Floats, Scores
from optimizer.hedging.stagings import Stagings
from optimizer.hedging.subproblems import Answer, Staging

TOLERANCE = 1e-3
_PENALTY_SHARE = 0.15
_GROWTH = 1.6
"""Of the penalty, for each pass over the scenarios. With a fixed one, binary choices cycle."""
_TAILS = 4


class Iteration(NamedTuple):
    subproblems: int
    cpu_seconds: float
    deviation: float
    """The mean squared distance of the scenarios' stagings from their mean."""
    staging_probability: dict[str, float]
    """By bus, where it is above 0."""


class Hedging:
    """Starts with each scenario's own staging, at no price."""

    def __init__(self, scores: Scores, stagings: Stagings) -> None:
        self._scores, self._stagings = scores, stagings
        count, sites = len(scores.faults), len(stagings.sites)
        self._chosen = np.zeros((count, sites))
        self._multipliers = np.zeros((count, sites))
        self._latest: list[Staging] = [()] * count
        self.history: list[Iteration] = []
        self.wishes: list[list[Staging]] = [[] for _ in range(count)]
        """By scenario, each staging that it has chosen."""
        self.alone = self._solve(scores.everywhere, self._multipliers)
        """By scenario, the best that could be done if it were certain."""

    @property
    def converged(self) -> bool:
        return self.history[-1].deviation <= TOLERANCE

    @property
    def subproblems(self) -> int:
        return sum(iteration.subproblems for iteration in self.history)

    def of_mean(self, passes: int, sample: int | None, seed: int) -> Staging:
        """Each iteration solves `sample` scenarios, or all. The cap is `passes` for each."""
        self._run(passes, sample, seed)
        return self._scores.best(self._candidates())

    def of_tail(self, staged: Staging, passes: int, sample: int | None, seed: int) -> Staging:
        """Hedge over the worst scenarios alone, and again if others have then become the worst."""
        seen: set[tuple[int, ...]] = set()
        for _ in range(_TAILS):
            among, scores = self._scores.tail(staged)
            if among in seen:
                break
            seen.add(among)
            inner = Hedging(scores, self._stagings)
            staged = self._scores.best([staged, inner.of_mean(passes, sample, seed)])
            self.history += inner.history
            for index, wishes in zip(among, inner.wishes, strict=True):
                self.wishes[index] += wishes
        return staged

    def _run(self, passes: int, sample: int | None, seed: int) -> None:
        count, random = len(self._latest), np.random.default_rng(seed)
        first_penalty = penalty = self._first_penalty()
        among: Sequence[int] = range(count)
        while not self.converged and self.subproblems < passes * count:
            mean = self._mean
            self._multipliers[among] += penalty * (self._chosen[among] - mean)
            among = range(count) if sample is None else self._draw(sample, random)
            penalty = first_penalty * _GROWTH ** (self.subproblems / count - 1)
            self._solve(among, self._multipliers[among] + penalty * (0.5 - mean))

    @property
    def lower_bound(self) -> float:
        """No one staging beats a staging for each scenario: the bound at multipliers of zero."""
        return self._scores.mean(answer.lower_bound for answer in self.alone)

    def filled(self, staged: Staging) -> Staging:
        """With the other units on the buses that were chosen most."""
        buses = list(dict.fromkeys([*staged, *self._most_chosen()]))
        return self._stagings.tidy(buses[: self._stagings.most])

    def _candidates(self) -> list[Staging]:
        """The likeliest staging at the end, and each number of the buses chosen most on the way."""
        shares: Counter[Staging] = Counter()
        for staged, probability in zip(self._latest, self._scores.probability, strict=True):
            shares[staged] += probability
        allowed, ranked = self._stagings, self._most_chosen()
        sizes = range(allowed.least, allowed.most + 1)
        return [shares.most_common(1)[0][0], *(allowed.tidy(ranked[:size]) for size in sizes)]

    def _most_chosen(self) -> list[str]:
        chosen: Counter[str] = Counter()
        for iteration in self.history:
            chosen.update(iteration.staging_probability)
        return sorted(self._stagings.sites, key=lambda bus: -chosen[bus])

    def _first_penalty(self) -> float:
        """A share of what a staged unit typically saves, so that units of loss do not matter."""
        scores = self._scores
        saved = scores.losses([()])[0] - [answer.weighted_loss for answer in self.alone]
        units = scores.mean(len(answer.staged) for answer in self.alone)
        return _PENALTY_SHARE * max(scores.mean(saved) / max(units, SAME_LOSS), 1e-2)

    def _draw(self, sample: int, random: np.random.Generator) -> list[int]:
        """Scenarios that stray further from the mean are likelier."""
        weights = self._deviations()
        size = min(sample, int(np.count_nonzero(weights)))
        return sorted(random.choice(len(weights), size, False, weights / weights.sum()).tolist())

    def _solve(self, among: Sequence[int], prices: Floats) -> Sequence[Answer]:
        sites = self._stagings.sites
        starts = [self._latest[index] for index in among]
        answers = self._scores.choices(among, self._by_bus(prices), starts)
        for index, answer in zip(among, answers, strict=True):
            self._latest[index] = staged = self._stagings.tidy(answer.staged)
            self._chosen[index] = [site in staged for site in sites]
            self.wishes[index].append(staged)
        shares = zip(sites, self._mean.tolist(), strict=True)
        self.history.append(
            Iteration(
                subproblems=len(among),
                cpu_seconds=sum(answer.cpu_seconds for answer in answers),
                deviation=float(self._deviations().sum()),
                staging_probability={bus: min(share, 1.0) for bus, share in shares if share},
            )
        )
        return answers

    @property
    def _mean(self) -> Floats:
        return self._weighted(self._chosen)

    def _weighted(self, table: Floats) -> Floats:
        return (self._scores.probability[:, None] * table).sum(axis=0)

    def _deviations(self) -> Floats:
        return self._scores.probability * ((self._chosen - self._mean) ** 2).sum(axis=1)

    def _by_bus(self, prices: Floats) -> list[dict[str, float]]:
        sites = self._stagings.sites
        return [{b: p for b, p in zip(sites, row, strict=True) if p} for row in prices.tolist()]
