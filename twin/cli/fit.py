"""`stormtwin fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twin.cli import options
from twin.cli.console import note, print_json
from twin.cli.saving import saved


def fit(
    history: Annotated[
        Path, Argument(help="A table with a row for each storm and area, or its folder.")
    ],
    case: Annotated[
        str | None,
        Option("--case", metavar="CASE", help="Write a copy of this case with the fitted curve."),
    ] = None,
    storm: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Tracks of the storms, if they do not lie beside the table."),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Fit the fragility to a history of outages, and test it on each storm in turn."""
    from adapters.results_folder import check_folder_is_free, next_folder
    from twin.fitting.fit import fit as fit_history

    if out:
        check_folder_is_free(out, overwrite)
    result = fit_history(history, case, storms=storm or ())
    with saved(lambda: result.write(out or next_folder("fit"), overwrite)) as folder:
        for sentence in result.notes:
            note(sentence)
        if as_json:
            print_json({**result.summary(), "out": str(folder)} if folder else result.summary())
            return
        print(result.markdown(), f"Files: {folder or 'not written'}", sep="\n\n")
        if folder and result.case:
            print(f"The fitted case is {folder / 'case'}")
