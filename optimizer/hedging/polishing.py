"""Local search on the staging itself, since the fixed point of integer hedging is no optimum."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice, zip_longest

import numpy as np

from optimizer.hedging.budget import StagingBudget
from optimizer.hedging.scoring import SAME_LOSS, Floats, Scores
from optimizer.hedging.stagings import Stagings
from optimizer.hedging.subproblems import Answer, Staging

_AT_ONCE = 4
"""Moves tried together. It is fixed, so that the answer does not depend on the workers."""
_LEAST_GAIN = 2e-4
"""As a share of the loss. Smaller gains are not worth scoring in every scenario."""


class Polishing:
    """A scenario's regret is its loss above the least known for it. Only regret can be won back."""

    def __init__(
        self,
        scores: Scores,
        stagings: Stagings,
        alone: Sequence[Answer],
        wishes: Sequence[Sequence[Staging]],
    ) -> None:
        self._scores, self._stagings, self._wishes = scores, stagings, wishes
        self._least = np.array([answer.weighted_loss for answer in alone])
        self._tried: set[Staging] = set()

    def improve(self, staged: Staging, budget: StagingBudget) -> Staging:
        """Take better moves until there is none, or the budget's losses or patience run out."""
        scores, limit = self._scores, self._scores.spent + budget.polishing
        self._tried.add(staged)
        moves = self._moves(staged, limit, budget.patience)
        while scores.spent < limit and (batch := list(islice(moves, _AT_ONCE))):
            if (best := self._best(staged, batch)) != staged:
                staged, moves = best, self._moves(best, limit, budget.patience)
        return staged

    def _regret(self, staged: Staging) -> Floats:
        """By scenario, as much as it counts for in the objective."""
        own = self._scores.losses([staged])[0]
        excess = own - self._least
        return np.where(excess > SAME_LOSS, excess, 0.0) * self._scores.weights(own)

    def _best(self, staged: Staging, rivals: list[Staging]) -> Staging:
        """A rival is dropped as soon as it cannot win, even with no regret in the rest."""
        scores, regret = self._scores, self._regret(staged)
        own, order = scores.losses([staged])[0], np.argsort(-regret, kind="stable")
        regretful, to_beat = int(np.count_nonzero(regret)), scores.objective(own)
        for count in sorted({regretful // 2, regretful, (regretful + len(order)) // 2, len(order)}):
            at_best = np.tile(np.minimum(own, self._least), (len(rivals), 1))
            at_best[:, order[:count]] = scores.losses(rivals, order[:count].tolist())
            rivals = [
                rival
                for rival, losses in zip(rivals, at_best, strict=True)
                if to_beat - scores.objective(losses)
                > (-SAME_LOSS if len(rival) < len(staged) else SAME_LOSS + _LEAST_GAIN * to_beat)
            ]
        return scores.best([*sorted(rivals, key=len), staged]) if rivals else staged

    def _moves(self, staged: Staging, limit: int, patience: int) -> Iterator[Staging]:
        """Stagings not yet tried, the most promising first. Small cases get through them all.

        Sending a unit back comes last, since a staging with units at the depot is slow to score.
        """
        allowed, regret = self._stagings, self._regret(staged)
        if regret.any():
            wanted = self._wanted(staged, regret)
            others = [bus for bus in allowed.sites if bus not in staged]
            affordable = allowed.count * len(regret) <= limit - self._scores.spent
            moves = chain(
                _in_turn(
                    ((*staged, bus) for bus in wanted),
                    _exchanges(staged, wanted),
                    self._shifts(staged),
                    (self._wishes[i][0] for i in np.argsort(-regret, kind="stable")[:3]),
                    [(*staged, *wanted[:2]), (*staged, *wanted[:3])],
                ),
                _reorderings(staged),
                ((*staged, bus) for bus in others),
                _exchanges(staged, others),
                allowed if affordable else (),
            )
            yield from islice(self._untried(moves), None if affordable else patience)
        yield from self._untried(staged[:i] + staged[i + 1 :] for i in range(len(staged)))

    def _untried(self, moves: Iterable[Staging]) -> Iterator[Staging]:
        for move in map(self._stagings.tidy, filter(self._stagings.allows, moves)):
            if move not in self._tried:
                self._tried.add(move)
                yield move

    def _wanted(self, staged: Staging, regret: Floats) -> list[str]:
        """The buses that regretful scenarios chose during hedging, by the regret behind them."""
        votes: Counter[str] = Counter()
        for wishes, weight in zip(self._wishes, regret.tolist(), strict=True):
            lacking = [[bus for bus in wish if bus not in staged] for wish in wishes]
            lacking = [buses for buses in lacking if buses]
            for buses in lacking:
                votes.update(dict.fromkeys(buses, weight / len(buses) / len(lacking)))
        return [bus for bus, weight in votes.most_common() if weight > 0]

    def _shifts(self, staged: Staging) -> Iterator[Staging]:
        """Each unit to the next site along, and then to the one beyond."""
        next_to = self._stagings.next_to

        def of_unit(index: int) -> Iterator[Staging]:
            near = next_to(staged[index], staged)
            beyond = (bus for site in near for bus in next_to(site, (*staged, *near)))
            return (_with(staged, index, bus) for bus in chain(near, beyond))

        return _in_turn(*map(of_unit, range(len(staged))))


def _with(staged: Staging, index: int, bus: str) -> Staging:
    return (*staged[:index], bus, *staged[index + 1 :])


def _exchanges(staged: Staging, buses: Iterable[str]) -> Iterator[Staging]:
    return (_with(staged, index, bus) for bus in buses for index in range(len(staged)))


def _reorderings(staged: Staging) -> Iterator[Staging]:
    """They matter where units differ."""
    for i, j in combinations(range(len(staged)), 2):
        yield _with(_with(staged, i, staged[j]), j, staged[i])


def _in_turn(*kinds: Iterable[Staging]) -> Iterator[Staging]:
    return (move for moves in zip_longest(*kinds) for move in moves if move is not None)
