"""`stormtwin validate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twin.cli import options
from twin.cli.console import progress_bars, working
from twin.cli.outcome import conclude, list_rows, set_aside_rows
from twin.cli.saving import saved


def validate(
    case: options.CaseName,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A plan file, from any optimiser.")],
    repair: Annotated[
        bool, Option("--repair", help="Write a plan that passes, changed as little as it can be.")
    ] = False,
    roads: options.Roads = None,
    at: options.At = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a plan through the twin, and list each rule and physical limit that it breaks."""
    from adapters.results_folder import check_folder_is_free, next_folder
    from scenarios import InputError
    from twin.cases.options import open_case
    from twin.plans import validation

    check_folder_is_free(out, overwrite)
    if out and plan.resolve().parent == out.resolve():
        raise InputError(f"{plan} would be replaced; choose another --out")
    system = open_case(case, roads=roads, at=at)
    with progress_bars() as progress:
        result = validation.validate(system, plan, storage=storage, crews=crews, progress=progress)
    set_aside = set_aside_rows(system.rules.practices)
    if not repair:
        with saved(lambda: out and result.write(out, overwrite)) as folder:
            conclude(result.summary(), as_json, folder, set_aside)
        return
    from twin.plans import mending

    with working("Mending the plan"):
        mended = mending.repair(result)
    changes = mended.changes.sentences or ("nothing",)
    rows = (
        ("Violations before", str(len(result.violations))),
        *list_rows("Changed", changes),
        ("Cost of the repair", mended.cost_in_words()),
    )
    stem = f"{system.name}-repaired"
    with saved(lambda: mended.write(out or next_folder(stem), overwrite)) as folder:
        conclude(mended.summary(), as_json, folder, rows + set_aside)
