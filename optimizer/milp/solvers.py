"""HiGHS and Gurobi behind one call: silent, on one thread, and never raising for lack of time.

Ctrl-C ends a solve with the best solution so far, unless it is one that a plan cannot do without.
"""

import logging
from collections.abc import Callable
from math import inf
from threading import Event, Thread
from time import sleep
from typing import NamedTuple

import highspy
import numpy as np

from optimizer.interruption import interrupted
from optimizer.milp.program import CompiledModel, Vector
from scenarios import InputError
from scenarios.errors import unknown

log = logging.getLogger(__name__)


class Limits(NamedTuple):
    seconds: float = inf
    gap: float = 1e-6
    good_enough: float = -inf
    """Stop at the first solution whose objective is no higher."""
    nodes: int = 2**31 - 1
    may_stop: bool = False
    """At Ctrl-C."""


class SolverResult(NamedTuple):
    x: Vector | None
    bound: float
    """Infinite when there is no solution."""
    timed_out: bool = False
    """Or was interrupted."""


ANY_SOLUTION = Limits(good_enough=1e18)
_NO_LIMITS = Limits()
_POLL_S = 0.02
Solver = Callable[[CompiledModel, Limits, Vector | None], SolverResult]


def pick_solver(name: str, program: CompiledModel) -> Solver:
    """`auto` is Gurobi where it is installed and its licence takes the model, and else HiGHS."""
    if name not in ("auto", "highs", "gurobi"):
        raise unknown("solver", name, ("auto", "highs", "gurobi"))
    if name == "highs":
        return highs
    if (obstacle := _gurobi_obstacle(program)) is None:
        return gurobi
    if name == "gurobi":
        raise InputError(f"{obstacle}; use the solver 'highs' or 'auto'")
    log.info("using HiGHS, since %s", obstacle)
    return highs


def highs(
    program: CompiledModel, limits: Limits = _NO_LIMITS, start: Vector | None = None
) -> SolverResult:
    if not len(program.cost):
        return SolverResult(np.zeros(0), program.offset)
    solver = highspy.Highs()
    is_mip = bool(program.integer.any())
    options = {
        "output_flag": False,
        "threads": 1,
        "time_limit": max(float(limits.seconds), 0.0),
        "mip_rel_gap": limits.gap,
        "mip_max_nodes": limits.nodes,
        "objective_target": limits.good_enough if is_mip else -inf,
    }
    for option, setting in options.items():
        solver.setOptionValue(option, setting)
    solver.passModel(_highs_model(program))
    if start is not None and is_mip:
        solver.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    if not is_mip:
        _run_highs(solver)
    elif cut_short := _watch_highs(solver, limits.may_stop):
        return cut_short
    status, info, statuses = solver.getModelStatus(), solver.getInfo(), highspy.HighsModelStatus
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
        return SolverResult(None, inf)
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    if not found and status not in (statuses.kTimeLimit, statuses.kSolutionLimit):
        raise RuntimeError(f"HiGHS stopped with no solution: {solver.modelStatusToString(status)}")
    solved_bound = info.objective_function_value if status == statuses.kOptimal else -inf
    return SolverResult(
        np.array(solver.getSolution().col_value) if found else None,
        info.mip_dual_bound if is_mip else solved_bound,
        timed_out=status == statuses.kTimeLimit,
    )


def _run_highs(solver: highspy.Highs) -> None:
    if solver.run() == highspy.HighsStatus.kError:
        # HiGHS sizes its pool of threads once, and refuses to run if another caller chose more.
        solver.setOptionValue("threads", 0)
        solver.run()


def _watch_highs(solver: highspy.Highs, may_stop: bool) -> SolverResult | None:
    """Run it to its end, or else return the best so far.

    HiGHS can go many seconds without asking whether to stop. So it works in a thread, which is
    left to find out in its own time.
    """
    best: Vector | None = None
    bound, stop = -inf, Event()

    def on_solution(event: highspy.HighsCallbackEvent) -> None:
        nonlocal best
        best = np.array(event.data_out.mip_solution)

    def on_question(event: highspy.HighsCallbackEvent) -> None:
        nonlocal bound
        bound = event.data_out.mip_dual_bound
        event.interrupt(stop.is_set())

    solver.cbMipImprovingSolution.subscribe(on_solution)
    solver.cbMipInterrupt.subscribe(on_question)
    worker = Thread(target=_run_highs, args=(solver,), name="HiGHS")
    try:
        worker.start()
        while worker.is_alive():
            if may_stop and interrupted():
                return SolverResult(best, bound, timed_out=True)
            worker.join(_POLL_S)
    finally:
        stop.set()
    return None


def _highs_model(program: CompiledModel) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = program.matrix.shape
    lp.col_cost_, lp.offset_ = program.cost, program.offset
    lp.col_lower_, lp.col_upper_ = program.low, program.high
    lp.row_lower_ = np.where(program.sense <= 0, program.rhs, -inf)
    lp.row_upper_ = np.where(program.sense >= 0, program.rhs, inf)
    lp.a_matrix_.start_ = program.matrix.indptr
    lp.a_matrix_.index_ = program.matrix.indices
    lp.a_matrix_.value_ = program.matrix.data
    if program.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        lp.integrality_ = [kinds[flag] for flag in program.integer.tolist()]
    return lp


def gurobi(
    program: CompiledModel, limits: Limits = _NO_LIMITS, start: Vector | None = None
) -> SolverResult:
    import gurobipy as gp

    settings = {"OutputFlag": 0, "Threads": 1, "IntFeasTol": 1e-6}
    with gp.Env(params=settings) as environment, gp.Model(env=environment) as model:
        model.Params.TimeLimit = max(limits.seconds, 0.0)
        model.Params.MIPGap = limits.gap
        model.Params.NodeLimit = limits.nodes
        model.Params.BestObjStop = limits.good_enough
        kinds = np.where(program.integer, gp.GRB.INTEGER, gp.GRB.CONTINUOUS)
        x = model.addMVar(len(kinds), program.low, program.high, program.cost, kinds)
        model.ObjCon = program.offset
        model.addMConstr(
            program.matrix, x, np.array([">", "=", "<"])[program.sense + 1], program.rhs
        )
        if start is not None:
            x.setAttr("Start", start)
        model.optimizeAsync()  # `optimize` would take Ctrl-C for itself
        try:
            while model.Status == gp.GRB.INPROGRESS:
                if limits.may_stop and interrupted():
                    break
                sleep(_POLL_S / 10)
        finally:
            if model.Status == gp.GRB.INPROGRESS:
                model.terminate()
            model.sync()
        if model.Status in (gp.GRB.INFEASIBLE, gp.GRB.INF_OR_UNBD):
            return SolverResult(None, inf)
        return SolverResult(
            np.array(x.X) if model.SolCount else None,
            getattr(model, "ObjBound", -inf),
            timed_out=model.Status in (gp.GRB.TIME_LIMIT, gp.GRB.INTERRUPTED),
        )


def _gurobi_obstacle(program: CompiledModel) -> str | None:
    """A size-limited licence says that it is valid, and refuses only when asked to solve."""
    try:
        import gurobipy
    except ImportError:
        return "Gurobi is not installed (it comes with stormtwin[gurobi])"
    try:
        gurobi(program, Limits(seconds=0))
    except gurobipy.GurobiError as error:
        rows, columns = program.matrix.shape
        size = f"{columns:,} variables and {rows:,} constraints"
        return f"Gurobi's licence does not take this model of {size} ({error})"
    return None
