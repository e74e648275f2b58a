"""Where to stage: hedging proposes, all scenarios score, and polishing improves."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from optimizer.hedging.budget import budget_for
from optimizer.hedging.polishing import Polishing
from optimizer.hedging.progressive import Hedging, Iteration
from optimizer.hedging.scoring import Scores, merged
from optimizer.hedging.stagings import Stagings
from optimizer.hedging.subproblems import Answer, Solve, Staging
from optimizer.interruption import Abandoned, abandonable
from optimizer.solution import without_rounding
from scenarios import Case, DamageScenario, Strategy
from scenarios.values import value

_NARROWER = {Strategy.UNIFIED: Strategy.PRE, Strategy.FLEXIBLE: Strategy.UNIFIED}
"""All that the narrower strategy does, the wider one may do too."""


@value
class Choice:
    """A staging, and its losses in the linear model."""

    staged: Staging
    expected_weighted_loss: float
    lower_bound: float
    scenarios: tuple[DamageScenario, ...]
    """Merged."""
    outcomes: tuple[Answer, ...]
    """By scenario."""
    history: tuple[Iteration, ...] = ()
    converged: bool = True
    hedged_loss: float | None = None
    """That of the best staging that the iterations themselves gave."""

    @property
    def subproblems(self) -> int:
        return sum(iteration.subproblems for iteration in self.history)


def score_staging(
    case: Case,
    scenarios: Iterable[DamageScenario],
    strategy: Strategy,
    solve: Solve,
    staged: Staging,
) -> Choice:
    """The bound is for this staging alone."""
    scenarios = merged(scenarios)
    with abandonable():
        return _scored(Scores(case, scenarios, strategy, solve), scenarios, staged)


def choose_staging(
    case: Case,
    scenarios: Iterable[DamageScenario],
    strategy: Strategy,
    solve: Solve,
    *,
    selective: bool = True,
    sample: int | None = None,
    seed: int = 0,
    effort: float = 1.0,
    rivals: Sequence[Staging] = (),
) -> Choice:
    """It loses no more than any of `rivals`, or than the choice for a narrower strategy.

    After Ctrl-C it is the best staging that has been scored in every scenario, if there is one.
    """
    given = tuple(scenarios)
    scenarios, stagings = merged(given), Stagings(case, strategy)
    scores, budget = Scores(case, scenarios, strategy, solve), budget_for(case, scenarios, effort)
    if not stagings.most:
        return score_staging(case, given, strategy, solve, ())

    with abandonable():
        hedging = Hedging(scores, stagings)
    narrower, hedged_loss = None, None
    try:
        with abandonable():
            hedging.run(budget.passes, (sample or budget.sample) if selective else None, seed)
            hedged = scores.best(hedging.candidates())
            hedged_loss = scores.mean(scores.losses([hedged])[0])
            candidates = [*filter(stagings.allows, [()]), hedged, *rivals]
            if strategy in _NARROWER:
                settings: dict[str, Any] = {"sample": sample, "seed": seed, "effort": effort}
                within = _NARROWER[strategy]
                narrower = choose_staging(
                    case, given, within, solve, selective=selective, **settings
                )
                candidates.append(narrower.staged)
        with abandonable():
            polishing = Polishing(scores, stagings, hedging.alone, hedging.wishes)
            staged = polishing.improve(scores.best(candidates), budget.polishing)
            best = _scored(scores, scenarios, staged)
    except Abandoned:
        if not (scored := list(filter(stagings.allows, scores.scored()))):
            raise
        best = _scored(scores, scenarios, scores.best(scored))

    if narrower and narrower.expected_weighted_loss < best.expected_weighted_loss:
        best = narrower  # the search happened on better plans with less freedom
    return replace(
        best,
        lower_bound=without_rounding(hedging.lower_bound, best.expected_weighted_loss),
        history=tuple(hedging.history),
        converged=hedging.converged,
        hedged_loss=hedged_loss,
    )


def _scored(scores: Scores, scenarios: tuple[DamageScenario, ...], staged: Staging) -> Choice:
    outcomes = scores.answers(staged)
    return Choice(
        staged=staged,
        expected_weighted_loss=scores.mean(outcome.weighted_loss for outcome in outcomes),
        lower_bound=scores.mean(outcome.lower_bound for outcome in outcomes),
        scenarios=scenarios,
        outcomes=outcomes,
    )
