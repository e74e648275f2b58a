"""Where to stage mobile storage before the storm."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import fsum, isfinite
from numbers import Integral
from pathlib import Path
from time import perf_counter
from typing import Any

from adapters.files.damage_file import read_scenarios
from optimizer.hedging import Answer, Choice, choose_staging, merged, score_staging
from optimizer.interruption import INTERRUPTED, Abandoned, abandonable, interrupted, interruptible
from optimizer.solution import TIMED_OUT, without_rounding
from scenarios import Case, DamageScenario, Fault, InputError, Strategy
from scenarios.damage.sampling import forecast_scenarios
from scenarios.errors import unknown
from scenarios.situation import checked_staging
from scenarios.values import name_to_json
from twin.cases.arguments import checked_faults, strategy_named
from twin.cases.options import open_case, with_damage_known
from twin.control.intact import refuse_if_unsound
from twin.preparation.estimates import Estimate, check_sample_size, mean_of, saving
from twin.preparation.scenario_solver import ScenarioSolver, open_solver
from twin.progress import Progress, silent

Scenarios = int | str | Path | Sequence[DamageScenario]
"""How many to draw from the forecast, a file that lists them, or the scenarios themselves."""

METHODS = ("selective", "standard", "extensive")
MAX_EFFORT = 1000
FRESH_FROM_STORM = "The fresh scenarios come from the case's storm, not from the given list."
_LARGEST_EXTENSIVE = 20_000
"""Buses times steps times scenarios."""
_FIRST_EFFORT = 0.1


@dataclass(frozen=True)
class Gain:
    """Weighted losses on fresh scenarios. Unstaged, all units are sent after the storm."""

    scenarios: int
    loss: Estimate
    loss_unstaged: Estimate
    saved: Estimate

    def summary(self) -> dict[str, Any]:
        return {
            "scenarios": self.scenarios,
            "weighted_loss": self.loss._asdict(),
            "weighted_loss_unstaged": self.loss_unstaged._asdict(),
            "gain": self.saved._asdict(),
        }


@dataclass(frozen=True)
class Preparation:
    """All losses are those of the linear model."""

    case: Case
    strategy: Strategy
    hedging: str | None
    """None where the staging was given."""
    seed: int
    scenarios: int
    solve_seconds: float
    gain: Gain | None
    notes: tuple[str, ...]
    _choice: Choice
    interrupted: bool = False
    """Whether Ctrl-C ended the work."""

    @property
    def staged(self) -> tuple[str, ...]:
        """The buses of the case's first units, in their order."""
        return self._choice.staged

    @property
    def expected_weighted_loss(self) -> float:
        return self._choice.expected_weighted_loss

    @property
    def lower_bound(self) -> float:
        """No staging that the strategy allows loses less. For a given staging, no plans do."""
        return self._choice.lower_bound

    @property
    def iterations(self) -> int:
        return len(self._choice.history)

    @property
    def subproblems(self) -> int:
        return self._choice.subproblems

    @property
    def converged(self) -> bool:
        return self._choice.converged

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        pairs = list(zip(self._choice.scenarios, self._choice.outcomes, strict=True))
        return {
            "format": 1,
            "case": self.case.name,
            "strategy": self.strategy.value,
            "hedging": self.hedging,
            "seed": self.seed,
            "scenarios": self.scenarios,
            "staged": [name_to_json(bus) for bus in self.staged],
            "expected_weighted_loss": self.expected_weighted_loss,
            "expected_electric_loss_mwh": fsum(
                s.probability * o.electric_loss_mwh for s, o in pairs
            ),
            "expected_gas_loss_m3": fsum(s.probability * o.gas_loss_m3 for s, o in pairs),
            "lower_bound": self.lower_bound,
            "iterations": self.iterations,
            "subproblems": self.subproblems,
            "converged": self.converged,
            "solve_seconds": self.solve_seconds,
            "fresh": self.gain and self.gain.summary(),
            "interrupted": self.interrupted,
            "notes": [*self.case.notes, *self.notes, *([INTERRUPTED] if self.interrupted else [])],
        }

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        from twin.preparation.report import write_preparation

        return write_preparation(self.summary(), self._choice, Path(folder), overwrite)


@interruptible
def prepare(
    case: str | Path | Case,
    *,
    scenarios: Scenarios = 50,
    strategy: Strategy | str = Strategy.UNIFIED,
    hedging: str = "selective",
    staged: Iterable[str | int] | None = None,
    fresh: int = 200,
    seed: int = 0,
    effort: float = 1.0,
    sample: int | None = None,
    time_limit_s: float = 300.0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Preparation:
    """Choose the staging with the least expected loss, or score the one that is given.

    Its gain over staging nothing is then measured on `fresh` further scenarios; 0 skips that.
    `sample` is the size of a selective iteration, and `time_limit_s` binds the extensive form.
    Ctrl-C raises `Interrupted` with the best preparation so far, or a plain `KeyboardInterrupt`
    while there is none.
    """
    with abandonable():
        case, strategy = plannable(open_case(case)), strategy_named(strategy)
    check_settings(effort, sample)
    if hedging not in METHODS:
        raise unknown("hedging method", hedging, METHODS)
    if fresh:
        check_sample_size(fresh)
    buses = None if staged is None else checked_staging(case, staged, strategy)
    notes: list[str] = []
    with abandonable():
        damage = scenarios_from(case, scenarios, seed, notes)
        unseen = forecast_scenarios(case, fresh, seed, fresh=True) if fresh and case.storm else ()

    with open_solver(case, workers, scheduler, progress=progress) as solver:
        began = perf_counter()
        solver.begin("Staging")
        if buses is not None:
            choice = score_staging(case, damage, strategy, solver, buses)
        elif hedging == "extensive":
            choice = _extensive(solver, damage, strategy, time_limit_s)
        else:
            choice = choose_staging(
                case,
                damage,
                strategy,
                solver,
                selective=hedging == "selective",
                sample=sample,
                seed=seed,
                effort=effort,
            )
        seconds = perf_counter() - began
        gain = _gain(solver, unseen, strategy, choice.staged) if unseen else None

    notes += cautions(choice.outcomes)
    if not choice.converged and not interrupted():
        cause = "The solver ran out of time" if hedging == "extensive" else "Hedging hit its cap"
        notes.append(f"{cause} before it converged. The staging is the best that was found.")
    if fresh and not unseen:
        notes.append("The case has no storm to draw fresh scenarios from, so no gain is given.")
    elif gain and not is_drawn(scenarios):
        notes.append(FRESH_FROM_STORM)
    method = hedging if buses is None else None
    return Preparation(case, strategy, method, seed, len(damage), seconds, gain, (*notes,), choice)


def plannable(case: Case) -> Case:
    """The case as preparation sees it, with all damage known at time 0."""
    refuse_if_unsound(case)
    return with_damage_known(case)


def is_drawn(scenarios: Scenarios) -> bool:
    return isinstance(scenarios, Integral)


def scenarios_from(
    case: Case, scenarios: Scenarios, seed: int, notes: list[str] | None = None
) -> tuple[DamageScenario, ...]:
    if isinstance(scenarios, int | Integral):
        return forecast_scenarios(case, int(scenarios), seed)
    if isinstance(scenarios, str | Path):
        scenarios = read_scenarios(scenarios, case, notes)
    checked = []
    for number, scenario in enumerate(scenarios, start=1):
        try:
            if not (isfinite(scenario.probability) and scenario.probability >= 0):
                raise InputError(f"a probability is 0 or more, not {scenario.probability}")
            checked.append(replace(scenario, faults=fault_names(case, scenario.faults)))
        except InputError as error:
            raise InputError(f"scenario {number}: {error}") from None
    return tuple(checked)


def fault_names(case: Case, faults: Iterable[Fault | str]) -> tuple[str, ...]:
    return tuple(fault.name for fault in checked_faults(case, faults))


def check_settings(effort: float, sample: int | None) -> None:
    if not 0 < effort <= MAX_EFFORT:
        raise InputError(
            f"the effort must be a number above 0, and at most {MAX_EFFORT:,}, not {effort}"
        )
    if sample is not None and sample < 1:
        raise InputError(f"an iteration must sample 1 scenario or more, not {sample}")


def cautions(outcomes: Sequence[Answer]) -> list[str]:
    notes = [TIMED_OUT] if any(outcome.timed_out for outcome in outcomes) else []
    if breaches := sum(not outcome.within_limits for outcome in outcomes):
        notes.append(
            f"For {breaches:,} of {len(outcomes):,} outcomes no plan keeps the limits. "
            "Their losses are those of the plans that break them least."
        )
    return notes


def _extensive(
    solver: ScenarioSolver,
    damage: Sequence[DamageScenario],
    strategy: Strategy,
    time_limit_s: float,
) -> Choice:
    case, scenarios = solver.case, merged(damage)
    size = len(case.grid.buses) * case.horizon.steps
    if size * len(scenarios) > _LARGEST_EXTENSIVE:
        raise InputError(
            f"the extensive form is for small cases: on this one it takes "
            f"{_LARGEST_EXTENSIVE // size} scenarios at most, not {len(scenarios)}"
        )
    if not time_limit_s >= 0:
        raise InputError(f"the time limit must be 0 s or more, not {time_limit_s}")
    best = choose_staging(case, damage, strategy, solver, effort=_FIRST_EFFORT)  # for Ctrl-C
    with suppress(Abandoned):
        with abandonable():
            from optimizer.milp import solve_extensive

        exact = solve_extensive(
            solver.model, solver.travel, scenarios, strategy, time_limit_s=time_limit_s
        )
        bound = max(best.lower_bound, exact.lower_bound)
        if exact.expected_weighted_loss < best.expected_weighted_loss:
            best = Choice(
                staged=exact.staged,
                expected_weighted_loss=exact.expected_weighted_loss,
                lower_bound=bound,
                scenarios=scenarios,
                outcomes=tuple(
                    Answer(exact.staged, weighted, 0.0, electric_mwh, gas_m3)
                    for electric_mwh, gas_m3, weighted in exact.losses
                ),
            )
        best = replace(best, lower_bound=without_rounding(bound, best.expected_weighted_loss))
        if not exact.timed_out:
            choice = score_staging(case, damage, strategy, solver, exact.staged)
            loss = min(exact.expected_weighted_loss, choice.expected_weighted_loss)
            bound = without_rounding(exact.lower_bound, loss)
            return replace(choice, expected_weighted_loss=loss, lower_bound=bound)
        choice = choose_staging(case, damage, strategy, solver, rivals=[best.staged])
        best = min(choice, best, key=lambda each: each.expected_weighted_loss)
        best = replace(best, lower_bound=without_rounding(bound, best.expected_weighted_loss))
    return replace(best, converged=False)


def _gain(
    solver: ScenarioSolver,
    unseen: Sequence[DamageScenario],
    strategy: Strategy,
    staged: tuple[str, ...],
) -> Gain | None:
    """None after Ctrl-C."""
    solver.begin("Fresh scenarios")
    try:
        with abandonable():
            outcomes = solver.outcomes(unseen, [(strategy, staged), (Strategy.POST, ())])
    except Abandoned:
        return None
    losses, unstaged = ([outcome.weighted_loss for outcome in row] for row in outcomes)
    return Gain(len(unseen), mean_of(losses), mean_of(unstaged), saving(unstaged, losses))
