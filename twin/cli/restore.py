"""`stormtwin restore`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from twin.cli import options
from twin.cli.console import working
from twin.cli.inputs import given_buses, given_faults
from twin.cli.interrupts import best_found
from twin.cli.outcome import conclude, route_rows, set_aside_rows
from twin.cli.saving import saved


def restore(
    case: options.CaseName,
    faults: options.Faults = None,
    damage: options.Damage = None,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    roads: options.Roads = None,
    at: options.At = None,
    staged: options.Staged = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    strategy: options.StrategyName = "unified",
    linear: Annotated[
        bool, Option("--linear", help="Stop at the linear model, with no check in physics.")
    ] = False,
    method: Annotated[
        Literal["search", "milp"], Option(help="The anytime search, or the exact MILP.")
    ] = "search",
    solver: Annotated[
        Literal["auto", "highs", "gurobi"], Option(help="The MILP's solver.")
    ] = "auto",
    time_limit: Annotated[float, Option(min=0, metavar="S", help="Seconds for each solve.")] = 60,
    write_model: Annotated[
        Path | None, Option(metavar="FILE", help="Write the MILP as .lp or .mps.")
    ] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Plan the restoration of known damage, and verify the plan in physics.

    With no --faults or --damage, the damage is what the case's storm does with this seed. With no
    --staged, nothing is staged, unless the strategy stages every unit.
    """
    from adapters.results_folder import check_file_is_free, check_folder_is_free
    from scenarios.damage.sampling import draw_damage
    from twin.cases.options import open_case
    from twin.plans import restoration
    from twin.running import staging_for

    check_folder_is_free(out, overwrite)
    check_file_is_free(write_model, overwrite)
    system = open_case(
        case, roads=roads, at=at, storm=storm, storm_name=storm_name, storage=storage, crews=crews
    )
    system, known = given_faults(system, faults, damage)
    must_stage = staged is None and strategy in ("pre", "reroute")
    solve = partial(
        restoration.restore,
        system,
        draw_damage(system, seed) if known is None else known,
        staged=staging_for(system, strategy, seed, workers=workers, scheduler=scheduler)
        if must_stage
        else given_buses(system, staged) or (),
        strategy=strategy,
        linear=linear,
        method=method,
        solver=solver,
        time_limit_s=time_limit,
        write_model=write_model,
    )
    with best_found(working("Planning")(solve)) as result:
        routes = route_rows({crew.name: crew.route for crew in result.plan.crews})
        with saved(lambda: out and result.write(out, overwrite)) as folder:
            conclude(
                result.summary(), as_json, folder, routes + set_aside_rows(system.rules.practices)
            )
