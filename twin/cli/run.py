"""`stormtwin run`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin.cli import options
from twin.cli.console import progress_bars
from twin.cli.inputs import given_faults
from twin.cli.outcome import conclude


def run(
    case: options.CaseName = "paper69",
    faults: options.Faults = None,
    damage: options.Damage = None,
    scenario: Annotated[
        Path | None,
        Option(metavar="FILE", help="How reality departs: slower roads, new faults, lost links."),
    ] = None,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    roads: options.Roads = None,
    at: options.At = None,
    staged: options.Staged = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    strategy: options.StrategyName = "unified",
    scenarios: Annotated[
        int, Option(min=1, metavar="N", help="How many damage scenarios preparation weighs.")
    ] = 8,
    controller: Annotated[
        str, Option(metavar="NAME", help="Who decides: optimiser, or the utilities' priority rule.")
    ] = "optimiser",
    open_loop: Annotated[
        bool, Option("--open-loop", help="Play the first linear plan unchanged, for comparison.")
    ] = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a storm from forecast to full restoration, each step checked in physics."""
    from adapters.results_folder import check_folder_is_free, next_folder
    from scenarios import InputError
    from twin import running
    from twin.case_options import open_case

    if open_loop and controller not in ("optimiser", "optimizer"):
        raise InputError(f"--open-loop plays the optimiser's plan, not --controller {controller}")
    check_folder_is_free(out, overwrite)
    system = open_case(
        case, roads=roads, at=at, storm=storm, storm_name=storm_name, storage=storage, crews=crews
    )
    with progress_bars() as progress:
        result = running.run(
            system,
            faults=given_faults(system, faults, damage),
            scenario=scenario,
            staged=None if staged is None else options.comma_list(staged),
            strategy=strategy,
            controller="open-loop" if open_loop else controller,
            scenarios=scenarios,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    folder = result.write(out or next_folder(system.name), overwrite)
    conclude(result.summary(), as_json, folder)
