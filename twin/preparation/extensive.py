"""`--hedging extensive`: one exact model, with hedging to fall back on if it is cut short."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from math import fsum

from optimizer.hedging import Answer, Choice, choose_staging, merged, score_staging
from optimizer.interruption import Abandoned, abandonable
from optimizer.solution import without_rounding
from scenarios import DamageScenario, InputError, Strategy
from twin.preparation.scenario_solver import ScenarioSolver

_LARGEST = 20_000
"""Buses times steps times scenarios."""
_FIRST_EFFORT = 0.1


def choose_exactly(
    solver: ScenarioSolver,
    damage: Sequence[DamageScenario],
    strategy: Strategy,
    time_limit_s: float,
    risk: float,
) -> Choice:
    case, scenarios = solver.case, merged(damage)
    size = len(case.grid.buses) * case.horizon.steps
    if size * len(scenarios) > _LARGEST:
        raise InputError(
            f"the extensive form is for small cases: on this one it takes "
            f"{_LARGEST // size} scenarios at most, not {len(scenarios)}"
        )
    if not time_limit_s >= 0:
        raise InputError(f"the time limit must be 0 s or more, not {time_limit_s}")
    problem = case, damage, strategy, solver
    first = choose_staging(*problem, effort=_FIRST_EFFORT, risk=risk)  # for Ctrl-C
    found, bound, is_proven = [first], 0.0, False
    with suppress(Abandoned):
        with abandonable():
            from optimizer.milp import solve_extensive

        exact = solve_extensive(
            solver.model, solver.travel, scenarios, strategy, time_limit_s=time_limit_s, risk=risk
        )
        outcomes = [Answer(exact.staged, loss, 0.0, mwh, m3) for mwh, m3, loss in exact.losses]
        found, bound = [first, _choice(scenarios, outcomes)], exact.lower_bound
        if exact.timed_out:
            rival = min(found, key=lambda choice: choice.rank(risk)).staged
            found.insert(0, choose_staging(*problem, rivals=[rival], risk=risk))
        else:
            # Outside the tail the model's plans are loose, so the search's may be the better.
            searched = score_staging(*problem, exact.staged).outcomes
            better = (min(pair, key=_loss) for pair in zip(searched, outcomes, strict=True))
            found, is_proven = [_choice(scenarios, list(better))], True

    best = min(found, key=lambda choice: choice.rank(risk))
    mean_bound = first.lower_bound if risk else max(first.lower_bound, bound)
    tail_bound = max(first.tail_lower_bound or 0.0, bound)
    return replace(
        best,
        lower_bound=without_rounding(mean_bound, best.expected_weighted_loss),
        tail_lower_bound=without_rounding(tail_bound, best.tail_loss(risk)) if risk else None,
        converged=is_proven,
    )


def _loss(outcome: Answer) -> float:
    return outcome.weighted_loss


def _choice(scenarios: tuple[DamageScenario, ...], outcomes: Sequence[Answer]) -> Choice:
    pairs = zip(scenarios, outcomes, strict=True)
    return Choice(
        staged=outcomes[0].staged,
        expected_weighted_loss=fsum(s.probability * o.weighted_loss for s, o in pairs),
        lower_bound=0.0,
        scenarios=scenarios,
        outcomes=tuple(outcomes),
    )
