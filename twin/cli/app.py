"""The list of commands, and how errors become exit statuses."""

import gc
import io
import sys
from typing import Annotated

import typer

from twin.cli.check import check
from twin.cli.console import print_json
from twin.cli.drill import drill
from twin.cli.export import export
from twin.cli.fit import fit
from twin.cli.gateway import gateway
from twin.cli.group import Commands
from twin.cli.new import new
from twin.cli.prepare import prepare
from twin.cli.replay import replay
from twin.cli.restore import restore
from twin.cli.run import run
from twin.cli.scada import keys, scada
from twin.cli.study import study
from twin.cli.validate import validate

app = typer.Typer(
    name="stormtwin",
    cls=Commands,
    help="A digital twin for storm restoration of coupled electric and gas distribution systems.",
    epilog="Exit status: 0 done and sound; 1 a rule or a physical limit is broken; 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"stormtwin {version('stormtwin')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


app.command()(run)
app.command()(prepare)
app.command()(restore)
app.command()(validate)
app.command()(study)
app.command()(new)
app.command()(check)
app.command()(fit)
app.command()(replay)
app.command()(export)
app.command()(drill)
app.command()(scada)
app.command()(gateway)
app.command()(keys)


def main() -> None:
    gc.set_threshold(10_000)  # at Python's 700, a large case spends a tenth of its time collecting
    if isinstance(sys.stdout, io.TextIOWrapper):  # names may hold letters that its encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stormtwin")
    except (ValueError, OSError) as error:
        from scenarios import InputError
        from twin.results.unsound import UnsoundCase

        if not isinstance(error, InputError | OSError):
            raise
        print(f"stormtwin: {error}", file=sys.stderr)
        if isinstance(error, UnsoundCase) and "--json" in sys.argv:
            print_json(error.summary())
        sys.exit(1 if isinstance(error, UnsoundCase) else 2)
