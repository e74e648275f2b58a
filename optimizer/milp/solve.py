"""Solve the Pyomo model: first for the least loss, then for the least effort at that loss."""

from math import inf
from pathlib import Path
from time import perf_counter

import numpy as np
from pyomo.environ import value

from optimizer.interruption import abandonable, interrupted, interruptible
from optimizer.milp import export
from optimizer.milp.decisions import Decisions
from optimizer.milp.gas import is_ever_too_low
from optimizer.milp.model import LIMITS, build_model
from optimizer.milp.problem import MilpProblem
from optimizer.milp.program import CompiledModel, Vector, compile_model
from optimizer.milp.read_plan import read_plan
from optimizer.milp.rounds import full_routes
from optimizer.milp.solvers import ANY_SOLUTION, Limits, SolverResult, highs, pick_solver
from optimizer.model.corrections import Corrections
from optimizer.model.loops import with_loops_closed
from optimizer.solution import Solution, without_rounding
from scenarios import Case, InputError, Plan, Situation

_TIDYING = Limits(gap=1e-3, nodes=200)
_TIDYING_SHARE = 0.1
"""Of the time limit, what is kept back for tidying."""


@interruptible
def solve_milp(
    case: Case,
    situation: Situation,
    *,
    corrections: Corrections = Corrections(),
    solver: str = "auto",
    time_limit_s: float = 300.0,
    start: Plan | None = None,
    write_model: str | Path | None = None,
    stop_at_loss: float | None = None,
) -> Solution:
    """The best plan in the linear model, or the best found in time; never worse than `start`.

    `write_model` is a file that ends in .lp or .mps. With `stop_at_loss`, the first plan that
    loses no more is returned at once. The time limit does not cut short the work that a first
    plan needs. A start that the model does not allow is passed over. Ctrl-C raises `Interrupted`
    with the best plan so far, or a plain `KeyboardInterrupt` while there is none.
    """
    began = perf_counter()
    with abandonable():
        problem = MilpProblem(case, situation, corrections)
        run = _Run(problem, solver, began + time_limit_s)
    if write_model is not None:
        export.write_model(run.model, Path(write_model))
    with abandonable():
        first = run.complete(run.loss, start) if start else None
    x, bound = run.least_loss(first, stop_at_loss)
    within_limits = x is not None
    if x is None:
        with abandonable():
            run = _Run(problem, solver, began + time_limit_s, soft_limits=True)
            x, bound = run.least_breach(start), 0.0
    if stop_at_loss is None:
        x = run.settle(x if x is first or interrupted() else run.least_effort(x))
    if case.rules.switching_cost:
        bound = 0.0  # the solver's is on the loss and the switching together
    run.loss.load(x)
    loss = max(value(run.model.weighted_loss), 0.0)
    return Solution(
        plan=with_loops_closed(case, situation, read_plan(run.model, problem), corrections),
        electric_loss_mwh=max(value(run.model.electric_loss_mwh), 0.0),
        gas_loss_m3=max(value(run.model.gas_loss_m3), 0.0),
        weighted_loss=loss,
        lower_bound=without_rounding(max(bound, 0.0), loss),
        solve_seconds=perf_counter() - began,
        timed_out=run.timed_out,
        within_limits=within_limits and not is_ever_too_low(run.model, problem),
    )


class _Run:
    """One model, and the solves that share its clock."""

    def __init__(
        self, problem: MilpProblem, solver: str, deadline: float, soft_limits: bool = False
    ) -> None:
        self.problem, self.deadline, self.timed_out = problem, deadline, False
        self.model = build_model(problem, soft_limits)
        self.loss, self.effort = compile_model(self.model)
        # Later programs are a little larger, and may outgrow a licence that takes this one.
        self._solver = "highs" if pick_solver(solver, self.loss) is highs else "auto"

    def least_loss(
        self, start: Vector | None, stop_at_loss: float | None
    ) -> tuple[Vector | None, float]:
        """A solution and a bound; no solution only where it is proven that there is none."""
        if stop_at_loss is None:
            limits = Limits(seconds=(1 - _TIDYING_SHARE) * (self.deadline - perf_counter()))
        else:
            limits = Limits(good_enough=stop_at_loss)
        x, bound, _ = self._solve(self.loss, limits, start)
        if x is None:
            return (self._any_solution(self.loss) if bound < inf else None), bound
        if start is not None and self.loss.objective(x) > self.loss.objective(start) - 1e-6:
            return start, bound
        return x, bound

    def least_breach(self, start: Plan | None) -> Vector:
        """From here on, the limits give way by as little as they must."""
        breach = self.loss.elastic(np.isin(self.loss.families(), LIMITS).astype(float))
        x = self._solve(breach, Limits(), self.complete(breach, start) if start else None).x
        if x is None and (x := self._any_solution(breach)) is None:
            raise InputError("no plan keeps the switching rules: the closed lines form a loop")
        self.loss = breach.capped(breach.objective(x) + 1e-7).minimising(self.loss)
        return _or_else(self._solve(self.loss, Limits(), x).x, x)

    def least_effort(self, x: Vector) -> Vector:
        """Among the plans that serve all that this one does."""
        self.loss.load(x)
        m, bus = self.model, self.problem.case.grid.bus
        blocks = self.problem.topology.blocks
        loaded = {block for block, names in blocks.items() if any(bus[n].p_kw for n in names)}
        served = [(live, live.value) for (block, _), live in m.live.items() if block in loaded]
        tidy = self._no_worse_than(x).fixing(served, only_from_below=True)
        return _or_else(self._solve(tidy, _TIDYING, x).x, x)

    def settle(self, x: Vector) -> Vector:
        """Exact set-points for these decisions, with each job done when its route ends it.

        The model may count a job late, and gains by that where a mended pipe brings a node's
        pressure limit into play. The rest of the plan must then be found again.
        """
        self.loss.load(x)
        decisions = Decisions(self.model, self.problem, read_plan(self.model, self.problem))
        exact = highs(self.loss.fixing(decisions.choices)).x
        x = _or_else(highs(self.loss.fixing(decisions.routes)).x, x) if exact is None else exact
        return _or_else(highs(self._no_worse_than(x).with_integers_of(x)).x, x)

    def _no_worse_than(self, x: Vector) -> CompiledModel:
        return self.loss.capped(self.loss.objective(x) + 1e-9).minimising(self.effort)

    def _solve(self, program: CompiledModel, limits: Limits, start: Vector | None) -> SolverResult:
        seconds = min(limits.seconds, self.deadline - perf_counter())
        outcome = SolverResult(None, -inf, timed_out=True)
        if seconds > 0 and not interrupted():
            solver = pick_solver(self._solver, program)
            outcome = solver(program, limits._replace(seconds=seconds, may_stop=True), start)
        self.timed_out |= outcome.timed_out and not interrupted()
        return outcome._replace(x=start) if outcome.x is None else outcome

    def complete(self, program: CompiledModel, plan: Plan) -> Vector | None:
        """The best solution with the plan's routes, switches and sites; None if there is none."""
        decisions = Decisions(self.model, self.problem, plan)
        return None if decisions.impossible else highs(program.fixing(decisions.choices)).x

    def _any_solution(self, program: CompiledModel) -> Vector | None:
        """Out of time: send the crews and touch nothing, or else take the first plan found."""
        wait = Plan(crews=full_routes(self.problem.case, self.problem.situation, {}))
        with abandonable():
            x = self.complete(program, wait)
            return highs(program, ANY_SOLUTION).x if x is None else x


def _or_else(x: Vector | None, fallback: Vector) -> Vector:
    return fallback if x is None else x
