"""`stormtwin export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twin.cli import options
from twin.cli.console import print_json, print_rows


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")],
    step: Annotated[int, Option(metavar="N", help="The step whose end is wanted, from 1.")],
    out: Annotated[Path, Option(metavar="FILE", help="The file to write.")],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace FILE if it exists.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write the grid's state in one step of a run, for OpenDSS or pandapower."""
    from twin.results.export import export

    spell = export(folder, step, out, overwrite=overwrite)
    lowest_pu, losses_kw = min(spell.state.voltage_pu.values()), spell.state.losses_kw
    if as_json:
        summary = {"file": str(out), "step": step, "time_h": spell.end_h}
        print_json(summary | {"min_voltage_pu": lowest_pu, "losses_kw": losses_kw})
    else:
        print_rows(
            [
                ("Wrote", f"{out}, the state at {spell.end_h:g} h"),
                (
                    "Expect",
                    f"{lowest_pu:.4f} p.u. at the lowest, and {losses_kw:,.2f} kW of losses",
                ),
            ]
        )
