"""Plan, check in physics, feed the error back in both directions, and plan again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import islice
from math import inf

from optimizer.interruption import interrupted
from optimizer.model.corrections import Corrections
from optimizer.model.operations import switching_cost
from optimizer.model.timetable import job_ends_h
from optimizer.progress import report
from optimizer.search import search
from optimizer.search.bounds.repairs import repair_bound
from optimizer.search.instance.outage import is_territory
from optimizer.solution import Solution, without_rounding
from scenarios import Case, Plan, Situation, Violation
from scenarios.operating import OperatingPoint
from twin.control.anchoring import Anchoring, BoundOf
from twin.control.feedback import corrected
from twin.control.probes import pick_ups
from twin.control.rehearsal import RehearsedStep, losses, rehearse
from twin.control.rival import ROUNDING, Rival, is_affordable, standing
from twin.control.severity import severity
from twin.physics import Physics

PlanMethod = Callable[[Case, Situation, Corrections], Solution]

MAX_ROUNDS = 10
REPLAN_LOOKAHEAD, LARGE_REPLAN_LOOKAHEAD = 24, 4
"""How many steps of a later plan are rehearsed. Every step is checked again before it is played."""
RULE_ADOPTED = "The priority rule's plan lost less than any that the optimiser found, and is used."

_PICK_UPS, _PICK_UP_ROUNDS = 16, 3
_HASTY_ROUNDS, _STEPS_PAST_FAILURE = 4, 2
"""Where each step is dear, the first plans that fail are rehearsed only a little further."""


@dataclass(frozen=True)
class VerifiedPlan:
    solution: Solution
    violations: tuple[Violation, ...]
    """Those that no round could mend."""
    job_ends_h: dict[str, float]
    rounds: int = 1
    lower_bound: float = 0.0
    """For a later plan, the model includes the corrections that earlier plans called for."""
    bound_of: BoundOf = "linear model"
    solve_seconds: float = 0.0
    timed_out: bool = False
    by_rule: bool = False
    """It is the priority rule's, which did better than the solver."""
    points: dict[int, OperatingPoint] = field(default_factory=dict, repr=False)
    """By step, as far as it was rehearsed."""
    switching_cost: float = 0.0

    @property
    def cost(self) -> float:
        return self.solution.weighted_loss + self.switching_cost


def by_search(case: Case, situation: Situation, corrections: Corrections) -> Solution:
    return search(case, situation, corrections=corrections)


class Planner:
    """Makes plans that pass physics, and remembers what physics has taught it."""

    def __init__(
        self,
        case: Case,
        physics: Physics | None = None,
        solver: PlanMethod = by_search,
        models_losses: bool = True,
        tries_rule: bool = True,
        rival: Rival | None = None,
    ) -> None:
        """`models_losses` says whether the solver understands `Corrections.line_losses`. One that
        does not is taken to know nothing of phases either.

        With `tries_rule`, a plan from time 0 must also beat the priority rule's. The first plan
        meets `rival`, if the caller knows the whole run; otherwise the rule's work is limited.
        """
        self._case = case
        self._physics = physics or Physics(case)
        self._solver = solver
        self._models_losses = models_losses
        self._tries_rule, self._rival = tries_rule, rival
        self._corrections = self._uncorrected = Corrections(balanced=not models_losses)
        self._lookahead: int | None = None
        self._planner_at = lru_cache(1)(self._at_source_voltages)

    def __call__(self, situation: Situation) -> VerifiedPlan:
        if situation.source_pu:
            return self._planner_at(situation.source_pu)(replace(situation, source_pu=()))
        tries, is_large = self._tightened(situation), self._case.grid.is_large
        # A large grid affords few probes, and they would cost more than the replan itself.
        for _ in range(0 if is_large and self._lookahead else _PICK_UP_ROUNDS):
            if not self._loosen(self._refused_points(situation, tries), tries):
                break
            tries += self._tightened(situation)
        rival = self._rule_plan(situation, tries)
        if rival and self._loosen(rival.points.values(), tries):
            tries += self._tightened(situation)
        self._lookahead = LARGE_REPLAN_LOOKAHEAD if is_large else REPLAN_LOOKAHEAD
        best = min(tries, key=_rank)
        if rival:
            best = min(best, rival, key=_standing)
        bound, bound_of = self._bound(situation, tries[-1], best.solution.weighted_loss)
        return replace(
            best,
            rounds=len(tries),
            lower_bound=bound,
            bound_of=bound_of,
            solve_seconds=sum(each.solution.solve_seconds for each in tries),
            timed_out=any(each.solution.timed_out for each in tries),
        )

    def _at_source_voltages(self, source_pu: tuple[tuple[str, float], ...]) -> "Planner":
        """It takes the voltages to last, and must learn its corrections anew."""
        case = self._case.at_source_voltages(source_pu)
        planner = Planner(case, None, self._solver, self._models_losses, tries_rule=False)
        planner._lookahead = self._lookahead
        return planner

    @cached_property
    def _anchoring(self) -> Anchoring:
        return Anchoring(self._case, self._physics, self._uncorrected.balanced)

    def _tightened(self, situation: Situation) -> list[VerifiedPlan]:
        """Plans under ever more corrections, until one passes. All bear the first one's bound."""
        anchoring, bound_of = self._anchoring, self._anchoring.bound_of
        tries: list[VerifiedPlan] = []
        hasty_rounds = _HASTY_ROUNDS * self._case.grid.is_slow_to_solve
        for round_ in range(MAX_ROUNDS):
            before = self._corrections
            model = anchoring.widened(before.line_losses)
            solution = self._solver(*_around_held_outputs(model, situation), before)
            steps = self._rehearsed(
                situation, solution.plan, self._lookahead, round_ < hasty_rounds
            )
            tries.append(self._verified(situation, solution, steps))
            if not tries[-1].violations or interrupted():
                break
            if self._models_losses and anchoring.losses_help and not before.line_losses:
                learned = Corrections(line_losses=True)
            else:
                learned = corrected(model, before, steps, solution.within_limits)
            if learned == before or _is_stuck(tries):
                break
            self._corrections = learned
        for n, each in enumerate(tries[:hasty_rounds] if tries[-1].violations else ()):
            steps = self._rehearsed(situation, each.solution.plan, self._lookahead)
            tries[n] = self._verified(situation, each.solution, steps)
        bound = tries[0].solution.lower_bound
        return [replace(each, lower_bound=bound, bound_of=bound_of) for each in tries]

    def _loosen(self, points: Iterable[OperatingPoint], tries: list[VerifiedPlan]) -> bool:
        """Anchor the model to these. Returns whether it is worth solving again."""
        anchoring = self._anchoring
        if anchoring.may_be_cautious and not _is_cut_short(tries) and anchoring.probe(points):
            self._corrections = self._uncorrected  # they were measured from the old anchors
            return True
        return False

    def _refused_points(
        self, situation: Situation, tries: list[VerifiedPlan]
    ) -> Iterator[OperatingPoint]:
        """What the best plan leaves dark; and its own steps, if the bound has no room for them."""
        best, most = min(tries, key=_rank), min(_PICK_UPS, self._anchoring.budget)
        yield from pick_ups(self._case, situation, best.points, best.job_ends_h, most)
        if best.solution.weighted_loss < tries[-1].lower_bound - ROUNDING:
            yield from best.points.values()

    def _rule_plan(self, situation: Situation, tries: list[VerifiedPlan]) -> VerifiedPlan | None:
        """None if it does no better than these."""
        case, best = self._case, min(tries, key=_rank)
        rival, self._rival = self._rival, None
        if not self._tries_rule or _is_cut_short(tries):
            return None
        to_beat = inf if best.violations else best.cost - ROUNDING
        if not rival and not self._is_proven(tries[0], to_beat):
            rival = Rival.in_situation(case, situation, self._physics)
        if not (rival and (ruled := rival.below(to_beat))):
            return None
        plan = ruled.plan.model_copy(update={"conditions": None})
        steps = self._rehearsed(situation, plan, None)
        electric_mwh, gas_m3, weighted = losses(case, steps)
        solution = Solution(
            plan=plan,
            electric_loss_mwh=electric_mwh,
            gas_loss_m3=gas_m3,
            weighted_loss=weighted,
            lower_bound=0.0,
            solve_seconds=0.0,
        )
        return replace(self._verified(situation, solution, steps), by_rule=True)

    def _is_proven(self, first: VerifiedPlan, loss: float) -> bool:
        """Whether the model's bound shows that no plan loses less than this."""
        is_optimistic = not self._anchoring.may_be_cautious and self._lookahead is None
        return is_optimistic and first.lower_bound >= loss

    def _bound(
        self, situation: Situation, last: VerifiedPlan, loss: float
    ) -> tuple[float, BoundOf]:
        """Physics may pass a plan that the model refuses. The model's bound is then no guide."""
        if (bound := without_rounding(last.lower_bound, loss)) <= loss:
            return bound, last.bound_of
        case, situation = _around_held_outputs(self._case, situation)
        nodes = tuple(replace(node, min_bar=0.0) for node in case.gas.nodes)
        case = replace(case, gas=replace(case.gas, nodes=nodes))  # or the model would shed gas
        bound = repair_bound(case, situation) if is_affordable(case) else 0.0
        return without_rounding(bound, loss), "network without limits"

    def _rehearsed(
        self, situation: Situation, plan: Plan, count: int | None, is_hasty: bool = False
    ) -> list[RehearsedStep]:
        steps: list[RehearsedStep] = []
        for step in islice(rehearse(self._case, situation, plan, self._physics), count):
            steps.append(step)
            if count is None and is_territory(self._case, len(situation.jobs)):
                report("Checking the plan in physics", len(steps), len(plan.steps))
            if is_hasty and any(each.violations for each in steps[:-_STEPS_PAST_FAILURE]):
                break
        return steps

    def _verified(
        self, situation: Situation, solution: Solution, steps: list[RehearsedStep]
    ) -> VerifiedPlan:
        plan = solution.plan
        return VerifiedPlan(
            solution,
            tuple(violation for step in steps for violation in step.violations),
            job_ends_h(self._case, situation, plan),
            points={entry.step: step.point for entry, step in zip(plan.steps, steps, strict=False)},
            switching_cost=switching_cost(self._case, plan, situation.open_lines),
        )


def _rank(plan: VerifiedPlan) -> tuple[float, float]:
    return round(severity(plan.violations), 6), round(plan.cost, 7)


def _standing(plan: VerifiedPlan) -> tuple[int, float]:
    return standing(plan.violations, plan.cost)


def _is_cut_short(tries: list[VerifiedPlan]) -> bool:
    return interrupted() or tries[-1].solution.timed_out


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
