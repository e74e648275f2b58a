"""Where to stage: hedging proposes, all scenarios score, and polishing improves."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from optimizer.hedging.budget import StagingBudget, budget_for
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
    given, allowed = tuple(scenarios), Stagings(case, strategy)
    if not allowed.most:
        return score_staging(case, given, strategy, solve, (), risk)
    # `pre` is `unified` with every unit staged, so one search serves both, and they cannot cross.
    is_shared = strategy is Strategy.PRE and allowed.most == len(case.units)
    scores = Scores(case, merged(given), Strategy.UNIFIED if is_shared else strategy, solve)
    stagings, budget = Stagings(case, scores.strategy), budget_for(case, scores.scenarios, effort)
    pace = budget.passes, (sample or budget.sample) if selective else None, seed
    choose = partial(choose_staging, selective=selective, sample=sample, seed=seed, effort=effort)

    with abandonable():
        hedging = Hedging(scores, stagings)
    kept: list[Staging] = []
    narrower: list[Choice] = []
    hedged_loss = None
    try:
        for aim in dict.fromkeys([0.0, risk]):  # the mean first
            scores.risk = aim
            with abandonable():
                hedged = (
                    hedging.of_tail(scores.best(kept), *pace) if aim else hedging.of_mean(*pace)
                )
                hedged_loss = scores.mean(scores.losses([hedged])[0])
            if strategy is Strategy.FLEXIBLE:
                narrower.append(choose(case, given, Strategy.UNIFIED, solve, risk=aim))
            with abandonable():
                starts = [(), hedged, *rivals, *kept, *(each.staged for each in narrower)]
                start = scores.best(list(filter(stagings.allows, starts)))
                kept += _polished(scores, hedging, start, budget)
    except Abandoned:
        kept = scores.scored()
        if not (narrower or any(map(allowed.allows, kept))):
            raise

    # With less freedom, the search may have happened on better plans.
    found = [_scored(scores, staged) for staged in kept if allowed.allows(staged)]
    best = min([*found, *narrower], key=lambda choice: choice.rank(risk))
    tail_bound = tail_mean([each.lower_bound for each in hedging.alone], scores.probability, risk)
    return replace(
        best,
        lower_bound=without_rounding(hedging.lower_bound, best.expected_weighted_loss),
        tail_lower_bound=without_rounding(tail_bound, best.tail_loss(risk)) if risk else None,
        history=tuple(hedging.history),
        converged=hedging.converged,
        hedged_loss=hedged_loss,
    )


def _polished(
    scores: Scores, hedging: Hedging, start: Staging, budget: StagingBudget
) -> Iterator[Staging]:
    """Under `unified`, if the best leaves units at the depot, also the best that leaves none."""
    stagings = Stagings(scores.case, scores.strategy)
    staged = Polishing(scores, stagings, hedging.alone, hedging.wishes).improve(start, budget)
    yield staged
    if scores.strategy is Strategy.UNIFIED and len(staged) < stagings.most:
        full = Stagings(scores.case, Strategy.PRE)
        start = scores.best(list(filter(full.allows, [hedging.filled(staged), *scores.scored()])))
        yield Polishing(scores, full, hedging.alone, hedging.wishes).improve(start, budget)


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
