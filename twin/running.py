"""The main job: forecast, staging, storm, damage reveal and restoration."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from adapters.files.damage_file import read_scenario
from scenarios import Case, Fault, Scenario, Strategy
from scenarios.damage.sampling import draw_closures, draw_damage
from scenarios.errors import unknown
from scenarios.setup import Setup
from scenarios.situation import checked_staging
from twin.cases.arguments import checked_faults, strategy_named
from twin.cases.options import open_case
from twin.control.closed_loop import ClosedLoop
from twin.control.intact import intact_violations, refuse_if_unsound
from twin.control.open_loop import OpenLoop
from twin.control.planner import RULE_ADOPTED, Planner
from twin.control.rival import Rival, holds_no_surprise
from twin.engine import Controller
from twin.engine.timing import from_first_failure
from twin.physics import Physics
from twin.progress import Progress, silent
from twin.results.result import Recording, Result

DEFAULT_SCENARIOS = 8


def run(
    case: str | Path | Case = "paper69",
    *,
    faults: Iterable[Fault | str] | None = None,
    scenario: Scenario | str | Path | None = None,
    staged: Iterable[str | int] | None = None,
    strategy: Strategy | str = Strategy.UNIFIED,
    controller: Controller | str = "optimiser",
    scenarios: int = DEFAULT_SCENARIOS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Result:
    """Play a storm out. With no `faults`, the storm decides; with no `staged`, preparation does.

    `controller` is `optimiser`, `open-loop`, `priority`, or an object of your own.
    """
    case = open_case(case)
    physics = Physics(case)
    must_beat_rule = controller in ("optimiser", "optimizer")
    if isinstance(controller, str):
        controller = controller_named(controller, case, physics)
    setup = set_up(
        case,
        faults=faults,
        scenario=scenario,
        staged=staged,
        strategy=strategy,
        scenarios=scenarios,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    rival = None
    if must_beat_rule and holds_no_surprise(case, setup):
        rival = Rival(case, setup, physics)
        controller = ClosedLoop(Planner(case, physics, rival=rival))
    result = Recording(case, setup, controller, physics).play_out(progress)
    notes = controller.notes if isinstance(controller, ClosedLoop) else ()
    if rival and rival.better_than(result):  # it played with no switching order, so play it again
        rule = controller_named("priority", case, physics)
        result = Recording(case, setup, rule, physics).play_out(progress)
        notes = tuple(dict.fromkeys([*notes, RULE_ADOPTED]))
    return replace(result, notes=notes, intact_violations=intact_violations(case, physics))


def set_up(
    case: Case,
    *,
    faults: Iterable[Fault | str] | None = None,
    scenario: Scenario | str | Path | None = None,
    staged: Iterable[str | int] | None = None,
    strategy: Strategy | str = Strategy.UNIFIED,
    scenarios: int = DEFAULT_SCENARIOS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Setup:
    """Draw the truth, and stage storage without a look at it. Given damage skips the storm."""
    strategy = strategy_named(strategy)
    if isinstance(scenario, str | Path):
        scenario = read_scenario(scenario, case)
    scenario = scenario or Scenario()
    through_storm = faults is None and not any(fault.time_h <= 0 for fault in scenario.faults)
    closures = scenario.closures
    if through_storm:
        faults, closures = draw_damage(case, seed), (*draw_closures(case, seed), *closures)
    damage = checked_faults(case, [*(faults or ()), *scenario.faults])
    refuse_if_unsound(case)
    if staged is None:
        staged = staging_for(case, strategy, seed, scenarios, workers, scheduler, progress)
    buses = checked_staging(case, staged, strategy)
    setup = Setup(
        scenario=replace(scenario, faults=damage, closures=closures),
        strategy=strategy,
        staged=dict(zip(case.unit, buses, strict=False)),
        through_storm=through_storm,
        seed=seed,
    )
    return from_first_failure(setup)


def staging_for(
    case: Case,
    strategy: Strategy | str,
    seed: int,
    scenarios: int = DEFAULT_SCENARIOS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> tuple[str, ...]:
    """Where preparation stages storage for the case's forecast; nowhere, if it has none."""
    from twin.preparation.staging import prepare

    if not (strategy_named(strategy).stages and case.units and case.storm):
        return ()
    return prepare(
        case,
        scenarios=scenarios,
        strategy=strategy_named(strategy),
        seed=seed,
        briefing=False,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    ).staged


def controller_named(name: str, case: Case, physics: Physics) -> Controller:
    match name:
        case "optimiser" | "optimizer":
            return ClosedLoop(Planner(case, physics))
        case "open-loop":
            return OpenLoop()
        case "priority":
            from twin.control.priority import PriorityRule

            return PriorityRule()
    raise unknown("controller", name, ("optimiser", "open-loop", "priority"))
