"""Where to stage: hedging proposes, all scenarios score, and polishing improves."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from optimizer.hedging.budget import budget_for
from optimizer.hedging.polishing import Polishing
from optimizer.hedging.progressive import Hedging, Iteration
from optimizer.hedging.scoring import Scores, merged
from optimizer.hedging.stagings import Stagings
from optimizer.hedging.subproblems import Answer, Solve, Staging
from optimizer.interruption import Abandoned, abandonable
from optimizer.model.risk import check_risk, tail_mean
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
    tail_lower_bound: float | None = None
    """On `tail_loss` at the risk that it was chosen for, if there was one."""

    @property
    def subproblems(self) -> int:
        return sum(iteration.subproblems for iteration in self.history)

    def tail_loss(self, risk: float) -> float:
        """The mean weighted loss of the worst 1 - `risk` of the scenarios, by probability."""
        losses = [outcome.weighted_loss for outcome in self.outcomes]
        return tail_mean(losses, [scenario.probability for scenario in self.scenarios], risk)

    def rank(self, risk: float) -> tuple[float, float]:
        """The lower, the better: by the tail, and then by the mean."""
        return round(self.tail_loss(risk), 9) if risk else 0.0, self.expected_weighted_loss


def score_staging(
    case: Case,
    scenarios: Iterable[DamageScenario],
    strategy: Strategy,
    solve: Solve,
    staged: Staging,
    risk: float = 0.0,
) -> Choice:
    """The bounds are for this staging alone."""
    with abandonable():
        return _scored(Scores(case, merged(scenarios), strategy, solve, risk), staged)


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
    risk: float = 0.0,
) -> Choice:
    """The staging with the least mean loss or, with a `risk`, the least mean of the worst 1 - risk.

    By that measure it does no worse than any of `rivals`, than the choice for a narrower strategy,
    or than the choice with no risk. After Ctrl-C it is the best staging that has been scored in
    every scenario, if there is one.
    """
    check_risk(risk)
    given, stagings = tuple(scenarios), Stagings(case, strategy)
    if not stagings.most:
        return score_staging(case, given, strategy, solve, (), risk)
    scores = Scores(case, merged(given), strategy, solve, risk)
    budget = budget_for(case, scores.scenarios, effort)
    pace = budget.passes, (sample or budget.sample) if selective else None, seed
    choose = partial(choose_staging, selective=selective, sample=sample, seed=seed, effort=effort)

    with abandonable():
        hedging = Hedging(scores, stagings)
    others: list[Choice] = []
    hedged_loss = None
    try:
        if risk:
            others.append(choose(case, given, strategy, solve))
        with abandonable():
            hedged = hedging.of_tail(others[0].staged, *pace) if risk else hedging.of_mean(*pace)
            hedged_loss = scores.mean(scores.losses([hedged])[0])
        if strategy in _NARROWER:
            others.append(choose(case, given, _NARROWER[strategy], solve, risk=risk))
        with abandonable():
            candidates = [*filter(stagings.allows, [()]), hedged, *rivals]
            start = scores.best([*candidates, *(other.staged for other in others)])
            polishing = Polishing(scores, stagings, hedging.alone, hedging.wishes)
            found = [_scored(scores, polishing.improve(start, budget.polishing))]
    except Abandoned:
        scored = list(filter(stagings.allows, scores.scored()))
        found = [_scored(scores, scores.best(scored))] if scored else []
        if not (found or others):
            raise

    # With less freedom, the search may have happened on better plans.
    best = min([*found, *others], key=lambda choice: choice.rank(risk))
    tail_bound = tail_mean([each.lower_bound for each in hedging.alone], scores.probability, risk)
    return replace(
        best,
        lower_bound=without_rounding(hedging.lower_bound, best.expected_weighted_loss),
        tail_lower_bound=without_rounding(tail_bound, best.tail_loss(risk)) if risk else None,
        history=tuple(hedging.history),
        converged=hedging.converged,
        hedged_loss=hedged_loss,
    )


def _scored(scores: Scores, staged: Staging) -> Choice:
    outcomes = scores.answers(staged)
    bounds = [outcome.lower_bound for outcome in outcomes]
    tail_bound = tail_mean(bounds, scores.probability, scores.risk)
    return Choice(
        staged=staged,
        expected_weighted_loss=scores.mean(outcome.weighted_loss for outcome in outcomes),
        lower_bound=scores.mean(bounds),
        scenarios=scores.scenarios,
        outcomes=outcomes,
        tail_lower_bound=tail_bound if scores.risk else None,
    )
