"""`stormtwin validate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from twin.cli import options
from twin.cli.outcome import conclude


def validate(
    case: options.CaseName,
    plan: Annotated[Path, Argument(metavar="PLAN", help="A plan file, from any optimiser.")],
    roads: options.Roads = None,
    at: options.At = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Run a plan through the twin, and list each rule and physical limit that it breaks."""
    from adapters.results_folder import check_folder_is_free
    from twin import validation
    from twin.case_options import open_case

    check_folder_is_free(out, overwrite)
    system = open_case(case, roads=roads, at=at)
    result = validation.validate(system, plan, storage=storage, crews=crews)
    conclude(result.summary(), as_json, out and result.write(out, overwrite))
