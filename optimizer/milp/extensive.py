"""Staging before the storm as one two-stage MILP: exact, and for small cases only."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from time import perf_counter

import pyomo.environ as pyo

from optimizer.interruption import abandonable, interrupted, interruptible
from optimizer.milp.algebra import Model, Term, binaries, declare, reals
from optimizer.milp.model import state_problem
from optimizer.milp.problem import MilpProblem
from optimizer.milp.program import compile_model
from optimizer.milp.read_plan import is_on
from optimizer.milp.solvers import ANY_SOLUTION, Limits, pick_solver
from optimizer.model.corrections import Corrections
from optimizer.model.risk import MEAN_SHARE, check_risk, tail_mean
from optimizer.search import staging_sites
from optimizer.solution import without_rounding
from scenarios import Case, DamageScenario, InputError, Strategy, after_storm
from scenarios.network.roads import TravelTimes, bus_place, depot_place
from scenarios.resources.sources import StorageUnit
from scenarios.situation import UnitState
from scenarios.values import value


@value
class ExtensiveSolution:
    staged: tuple[str, ...]
    """In the order of the case's units."""
    expected_weighted_loss: float
    lower_bound: float
    solve_seconds: float
    timed_out: bool = False
    interrupted: bool = False
    losses: tuple[tuple[float, float, float], ...] = ()
    """Electric (MWh), gas (m³) and weighted, for each scenario with a probability above zero."""
    tail_weighted_loss: float | None = None
    """With a risk, the mean of the tail. `lower_bound` is then on this."""


@interruptible
def solve_extensive(
    case: Case,
    travel: TravelTimes,
    scenarios: Sequence[DamageScenario],
    strategy: Strategy = Strategy.UNIFIED,
    solver: str = "auto",
    time_limit_s: float = 300.0,
    risk: float = 0.0,
) -> ExtensiveSolution:
    """The staging with the least expected loss or, with a `risk`, the least mean of the worst
    1 - risk. Probabilities are scaled to sum to 1."""
    check_risk(risk)
    began = perf_counter()
    likely = [scenario for scenario in scenarios if scenario.probability > 0]
    if not likely:
        raise InputError("the extensive form needs a scenario with a probability above zero")
    with abandonable():
        m = _two_stages(case, travel, likely, strategy, risk)
        [program] = compile_model(m)
        solve = pick_solver(solver, program)
    limits = Limits(began + time_limit_s - perf_counter(), may_stop=True)
    x, bound, was_cut_short = solve(program, limits, None)
    if x is None and was_cut_short:
        with abandonable():
            x = solve(program, ANY_SOLUTION, None).x
    if x is None:
        raise InputError("in one of the scenarios no plan keeps the limits, whatever is staged")
    program.load(x)
    losses = tuple(map(_losses, m.scenario.values()))
    weighted, probability = [each[2] for each in losses], [s.probability for s in likely]
    tail = tail_mean(weighted, probability, risk)
    staged = tuple(bus for (_, bus), chosen in m.staged.items() if is_on(chosen))
    return ExtensiveSolution(
        staged=staged,
        expected_weighted_loss=tail_mean(weighted, probability, 0.0),
        lower_bound=without_rounding(max(bound, 0.0), tail),
        solve_seconds=perf_counter() - began,
        timed_out=was_cut_short and not interrupted(),
        losses=losses,
        tail_weighted_loss=tail if risk else None,
    )


def _two_stages(
    case: Case,
    travel: TravelTimes,
    scenarios: Sequence[DamageScenario],
    strategy: Strategy,
    risk: float,
) -> Model:
    sites = staging_sites(case, strategy) if strategy.stages else ()
    m = pyo.ConcreteModel(name="preparation")
    _staging(m, case, sites, strategy)
    m.scenario = pyo.Block(range(len(scenarios)))
    for block, scenario in zip(m.scenario.values(), scenarios, strict=True):
        states, sizes = _possible_units(m, case, sites, strategy)
        situation = replace(after_storm(case, travel, scenario.damage), units=tuple(states))
        problem = MilpProblem(case, situation, Corrections())
        state_problem(
            block, problem, [sum(sizes[n, f.state.bus] for n in f.names) for f in problem.fleets]
        )
    total = sum(scenario.probability for scenario in scenarios)
    shares = [scenario.probability / total for scenario in scenarios]
    loss = sum(share * m.scenario[k].weighted_loss for k, share in enumerate(shares))
    if risk:
        loss = MEAN_SHARE * loss + (1 - MEAN_SHARE) * _tail(m, shares, risk)
    m.loss = pyo.Objective(expr=loss)
    return m


def _tail(m: Model, shares: Sequence[float], risk: float) -> Term:
    """Rockafellar and Uryasev's form: at its least, the threshold is where the tail begins."""
    m.threshold, m.excess = pyo.Var(bounds=(0, None), initialize=0), reals(range(len(shares)))
    declare(m, "above_threshold")
    for k in range(len(shares)):
        m.above_threshold[k] = m.excess[k] >= m.scenario[k].weighted_loss - m.threshold
    return m.threshold + sum(share * m.excess[k] for k, share in enumerate(shares)) / (1 - risk)


def _losses(block: Model) -> tuple[float, float, float]:
    losses = block.electric_loss_mwh, block.gas_loss_m3, block.weighted_loss
    electric_mwh, gas_m3, weighted = (max(pyo.value(loss), 0.0) for loss in losses)
    return electric_mwh, gas_m3, weighted


def _batches(case: Case) -> list[list[StorageUnit]]:
    """The units in their order, with equal neighbours together."""
    return [list(batch) for _, batch in groupby(case.units, lambda unit: replace(unit, name=""))]


def _staging(m: Model, case: Case, sites: Sequence[str], strategy: Strategy) -> None:
    """The first stage. Units are staged in the case's order, at most one on a bus."""
    declare(m, "in_depot", "batch_size", "in_order", "bus_taken", "all_staged")
    batches = _batches(case)
    m.staged = binaries((k, bus) for k in range(len(batches)) for bus in sites)
    counts = [sum(m.staged[k, bus] for bus in sites) for k in range(len(batches))]
    m.waits = binaries(case.unit)
    for k, batch in enumerate(batches):
        m.in_depot[k] = sum(m.waits[unit.name] for unit in batch) == len(batch) - counts[k]
    if not len(m.staged):
        return
    m.batch_begun = binaries(range(len(batches)))
    for k, batch in enumerate(batches):
        m.batch_size[k] = counts[k] <= len(batch) * m.batch_begun[k]
    for k, later in pairwise(range(len(batches))):
        m.in_order[k] = counts[k] >= len(batches[k]) * m.batch_begun[later]
    for bus in sites:
        m.bus_taken[bus] = sum(m.staged[k, bus] for k in range(len(batches))) <= 1
    if not strategy.sends_from_depot:
        m.all_staged[0] = sum(counts) == min(len(case.units), len(sites))


def _possible_units(
    m: Model, case: Case, sites: Sequence[str], strategy: Strategy
) -> tuple[list[UnitState], dict[tuple[str, str | None], Term]]:
    """Each state in which the storm could find a batch's units, and how many it finds so."""
    states: list[UnitState] = []
    sizes: dict[tuple[str, str | None], Term] = {}
    may_move = strategy.moves_staged or case.rules.storage_moves_again
    for k, batch in enumerate(_batches(case)):
        unit = batch[0]
        waiting = UnitState(
            name=unit.name, place=depot_place(unit.depot), energy_kwh=unit.energy_kwh
        )
        for bus in sites:
            states.append(replace(waiting, place=bus_place(bus), bus=bus, may_move=may_move))
            sizes[unit.name, bus] = m.staged[k, bus]
        for each in batch if strategy.sends_from_depot else ():
            states.append(replace(waiting, name=each.name))
            sizes[each.name, None] = m.waits[each.name]
    return states, sizes
