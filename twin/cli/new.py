"""`stormtwin new`."""

from pathlib import Path
from shlex import quote
from typing import Annotated, Any

from typer import Argument, Exit, Option

from twin.cli import options
from twin.cli.check import print_check
from twin.cli.console import note, print_json
from twin.cli.saving import shown_if_unsaved

_Folder = Annotated[Path, Argument(metavar="DIR", help="The folder for the new case.")]
_Grid = Annotated[
    str | None,
    Option(
        metavar="SOURCE",
        help="An OpenDSS master file, a pandapower or MATPOWER file or network name, a SimBench "
        "code, or tables.",
    ),
]
_Gas = Annotated[
    str | None,
    Option(metavar="SOURCE", help="A pandapipes file, the name of one of its networks, or tables."),
]
_Like = Annotated[str | None, Option(metavar="CASE", help="Start from a copy of this case.")]
_BaseKv = Annotated[
    float | None, Option(metavar="KV", help="The nominal voltage, for tables that lack it.")
]
_Crs = Annotated[
    str | None, Option(metavar="SYSTEM", help="The files' coordinate system, such as EPSG:31467.")
]
_MinVoltage = Annotated[float | None, Option(metavar="PU", help="Replace the lower voltage limit.")]
_MaxVoltage = Annotated[float | None, Option(metavar="PU", help="Replace the upper voltage limit.")]
_MaxLoading = Annotated[
    float | None, Option(metavar="PERCENT", help="Let lines carry this much of their ratings.")
]
_MinPressure = Annotated[
    float | None, Option(metavar="BAR", help="Replace the lower limit of gas pressure.")
]
_Overwrite = Annotated[bool, Option("--overwrite", help="Replace the case that is in DIR.")]


def new(
    folder: _Folder,
    grid: _Grid = None,
    gas: _Gas = None,
    like: _Like = None,
    roads: options.Roads = None,
    at: options.At = None,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    damage: options.Damage = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    base_kv: _BaseKv = None,
    crs: _Crs = None,
    min_voltage: _MinVoltage = None,
    max_voltage: _MaxVoltage = None,
    max_loading: _MaxLoading = None,
    min_pressure: _MinPressure = None,
    overwrite: _Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Make a case folder from your own files, with assumed values for what they lack."""
    from twin.cases.builder import DAMAGE_FILE, new_case

    def show(result: Any) -> None:
        if as_json:
            print_json({"folder": str(folder)} | result.summary())
        else:
            print_check(result)

    with shown_if_unsaved(show):
        result = new_case(
            folder,
            grid=grid,
            gas=gas,
            like=like,
            roads=roads,
            at=at,
            storm=storm,
            storm_name=storm_name,
            damage=damage,
            storage=storage,
            crews=crews,
            base_kv=base_kv,
            crs=crs,
            min_voltage=min_voltage,
            max_voltage=max_voltage,
            max_loading=max_loading,
            min_pressure=min_pressure,
            overwrite=overwrite,
        )
    show(result)
    if result.violations:
        note(f"\nWrote {folder}. Mend it there, or run this command again with --overwrite.")
        raise Exit(1)
    known = f" --damage {quote(str(folder / DAMAGE_FILE))}" if damage else ""
    note(f"\nWrote {folder}. Next: stormtwin run {quote(str(folder))}{known}")
