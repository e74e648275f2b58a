"""Where to stage mobile storage before the storm."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import isfinite
from numbers import Integral
from pathlib import Path
from time import perf_counter

from adapters.files.damage_file import read_scenarios
from optimizer.hedging import Answer, choose_staging, score_staging
from optimizer.interruption import Abandoned, abandonable, interrupted, interruptible
from optimizer.model.risk import check_risk
from optimizer.solution import BALANCED_ONLY, TIMED_OUT
from scenarios import Case, DamageScenario, Fault, InputError, Strategy
from scenarios.damage.sampling import forecast_scenarios
from scenarios.errors import unknown
from scenarios.situation import checked_staging
from twin.cases.arguments import checked_faults, strategy_named
from twin.cases.options import open_case, with_damage_known
from twin.control.intact import refuse_if_unsound
from twin.preparation.briefing import Briefing, drafts
from twin.preparation.estimates import check_sample_size
from twin.preparation.extensive import choose_exactly
from twin.preparation.forecast import caveats
from twin.preparation.gain import tail_risk
from twin.preparation.result import Preparation
from twin.preparation.scenario_solver import open_solver
from twin.progress import Progress, silent

Scenarios = int | str | Path | Sequence[DamageScenario]
"""How many to draw from the forecast, a file that lists them, or the scenarios themselves."""

METHODS = ("selective", "standard", "extensive")
MAX_EFFORT = 1000
FRESH_FROM_STORM = "The fresh scenarios come from the case's storm, not from the given list."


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
    risk: float | None = None,
    briefing: bool = True,
) -> Preparation:
    """Choose the staging with the least expected loss, or score the one that is given.

    A `risk` of 0.9 minimises the mean of the worst tenth of the scenarios instead. The forecast and
    the gain over staging nothing come from `fresh` further scenarios. With 0 there is no gain, and
    the forecast is from the first scenarios. Without the `briefing` there is only the staging.
    `sample` is the size of a selective iteration, and `time_limit_s` binds the extensive form.
    Ctrl-C raises `Interrupted` with the best preparation so far, or a plain `KeyboardInterrupt`
    while there is none.
    """
    with abandonable():
        given = open_case(case)
        case, strategy = plannable(given), strategy_named(strategy)
    check_risk(risk or 0.0)
    check_settings(effort, sample)
    if hedging not in METHODS:
        raise unknown("hedging method", hedging, METHODS)
    if fresh:
        check_sample_size(fresh)
    buses = None if staged is None else checked_staging(case, staged, strategy)
    notes: list[str] = []
    with abandonable():
        damage = scenarios_from(case, scenarios, seed, notes)
        is_tried = fresh and briefing and case.storm
        unseen = forecast_scenarios(case, fresh, seed, fresh=True) if is_tried else ()

    with open_solver(case, workers, scheduler, progress=progress) as solver:
        began = perf_counter()
        solver.begin("Staging")
        if buses is not None:
            choice = score_staging(case, damage, strategy, solver, buses, risk or 0.0)
        elif hedging == "extensive":
            choice = choose_exactly(solver, damage, strategy, time_limit_s, risk or 0.0)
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
                risk=risk or 0.0,
            )
        seconds, method = perf_counter() - began, hedging if buses is None else None
        parts = Briefing()
        if briefing:
            with suppress(Abandoned), abandonable():
                drawn = is_drawn(scenarios)
                for draft in drafts(solver, choice, strategy, unseen, tail_risk(risk), drawn):
                    parts = draft

    notes += cautions(choice.outcomes)
    if hedging == "extensive" and buses is None and case.grid.is_unbalanced:
        notes.append(BALANCED_ONLY)
    if not choice.converged and not interrupted():
        cause = "The solver ran out of time" if hedging == "extensive" else "Hedging hit its cap"
        notes.append(f"{cause} before it converged. The staging is the best that was found.")
    if fresh and not case.storm:
        notes.append("The case has no storm to draw fresh scenarios from, so no gain is given.")
    elif parts.gain and not is_drawn(scenarios):
        notes.append(FRESH_FROM_STORM)
    if parts.forecast:
        notes += caveats(case, parts.forecast, given.rules.inspection)
    return Preparation(
        case, strategy, method, seed, len(damage), seconds, (*notes,), risk, choice, parts
    )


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
            if len(scenario.repair_h) not in (0, len(scenario.faults)):
                raise InputError("repair_h needs a time, or None, for each fault")
            damage = checked_faults(case, scenario.damage)
            hours = tuple(fault.repair_h for fault in damage) if scenario.repair_h else ()
            names = tuple(fault.name for fault in damage)
            checked.append(replace(scenario, faults=names, repair_h=hours))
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
