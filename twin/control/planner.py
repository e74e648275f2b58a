"""Plan, check in physics, feed the error back, and plan again."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice

from optimizer.corrections import Corrections
from optimizer.interruption import interrupted
from optimizer.search import search
from optimizer.solution import Solution
from scenarios import Case, Situation, Violation
from twin.control.feedback import corrected
from twin.control.rehearsal import job_ends_h, rehearse
from twin.physics import Physics

Solver = Callable[[Case, Situation, Corrections], Solution]

MAX_ROUNDS = 10
REPLAN_LOOKAHEAD = 24
"""How many steps of a later plan are rehearsed. Every step is checked again before it is played."""


@dataclass(frozen=True)
class VerifiedPlan:
    solution: Solution
    violations: tuple[Violation, ...]
    """Those that no round could mend."""
    job_ends_h: dict[str, float]
    rounds: int = 1
    lower_bound: float = 0.0
    """The first round's, which for a first plan is the linear model's."""
    solve_seconds: float = 0.0
    timed_out: bool = False


def severity(violations: Iterable[Violation]) -> float:
    """How badly limits are broken: the sum of the breaches, each as a share of its limit."""
    return sum(
        abs(v.value / v.limit - 1) if v.value is not None and v.limit else 1.0 for v in violations
    )


def by_search(case: Case, situation: Situation, corrections: Corrections) -> Solution:
    return search(case, situation, corrections=corrections)


class Planner:
    """Makes plans that pass physics, and remembers what physics has taught it."""

    def __init__(
        self,
        case: Case,
        physics: Physics | None = None,
        solver: Solver = by_search,
        models_losses: bool = True,
    ) -> None:
        """`models_losses` says whether the solver understands `Corrections.line_losses`."""
        self._case = case
        self._physics = physics or Physics(case)
        self._solver = solver
        self._models_losses = models_losses
        self._corrections = Corrections()
        self._lookahead: int | None = None

    def __call__(self, situation: Situation) -> VerifiedPlan:
        case = self._case
        free_case, free_situation = _around_held_outputs(case, situation)
        tries: list[VerifiedPlan] = []
        for _ in range(MAX_ROUNDS):
            solution = self._solver(free_case, free_situation, self._corrections)
            rehearsal = rehearse(case, situation, solution.plan, self._physics)
            steps = list(islice(rehearsal, self._lookahead))
            violations = tuple(violation for step in steps for violation in step.violations)
            tries.append(
                VerifiedPlan(solution, violations, job_ends_h(case, situation, solution.plan))
            )
            if not violations or interrupted():
                break
            if self._models_losses and not self._corrections.line_losses:
                learned = Corrections(line_losses=True)
            else:
                learned = corrected(case, self._corrections, steps, solution.within_limits)
            if learned == self._corrections or _is_stuck(tries):
                break
            self._corrections = learned
        self._lookahead = REPLAN_LOOKAHEAD
        best = min(
            tries, key=lambda t: (round(severity(t.violations), 6), t.solution.weighted_loss)
        )
        return replace(
            best,
            rounds=len(tries),
            lower_bound=tries[0].solution.lower_bound,
            solve_seconds=sum(each.solution.solve_seconds for each in tries),
            timed_out=any(each.solution.timed_out for each in tries),
        )


def _is_stuck(tries: list[VerifiedPlan]) -> bool:
    """The optimiser knows that it breaks a limit, and the last corrections changed nothing."""
    return (
        len(tries) > 2
        and not tries[-1].solution.within_limits
        and tries[-1].violations == tries[-2].violations
    )


def _around_held_outputs(case: Case, situation: Situation) -> tuple[Case, Situation]:
    """To the optimiser, an operator's set-point is a fixed injection, and an island is shut."""
    if not situation.held:
        return case, situation
    grid, buses = case.grid, dict(case.grid.bus)
    for held in situation.held:
        bus = buses[held.bus]
        buses[held.bus] = replace(
            bus,
            embedded_p_kw=bus.embedded_p_kw + held.p_kw,
            embedded_q_kvar=bus.embedded_q_kvar + held.q_kvar,
        )
    islands = grid.trace((h.bus for h in situation.held if h.forms_grid), situation.open_lines)
    borders = (line.name for bus in islands for line in grid.lines_at[bus])
    names = {held.name for held in situation.held}
    free_case = replace(
        case,
        grid=replace(grid, buses=tuple(buses.values())),
        generators=tuple(each for each in case.generators if each.name not in names),
    )
    return free_case, replace(situation, locked=situation.locked.union(borders))
