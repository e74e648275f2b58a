"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

CaseName = Annotated[str, Argument(metavar="CASE", help="A built-in case's name, or a folder.")]
Faults = Annotated[
    str | None, Option(metavar="LINES", help="The damage, such as 11-12,20-21; or none.")
]
Damage = Annotated[Path | None, Option(metavar="FILE", help="A CSV or Excel list of faults.")]
Storm = Annotated[Path | None, Option(metavar="FILE", help="A HURDAT2 track or an ATCF forecast.")]
StormName = Annotated[
    str | None, Option(metavar="NAME", help="Which storm of the file, such as IAN.")
]
Roads = Annotated[
    str | None,
    Option(metavar="SOURCE", help="An OSM, PBF or GraphML file, a place, or a box W,S,E,N."),
]
At = Annotated[
    str | None, Option(metavar="LAT,LON", help="Put a case with no geography on the map.")
]
Staged = Annotated[
    str | None, Option(metavar="BUSES", help="Where units are staged, such as 25,27; or none.")
]
Storage = Annotated[int | None, Option(min=0, metavar="N", help="The number of storage units.")]
Crews = Annotated[int | None, Option(min=0, metavar="N", help="The number of line crews.")]
LateH = Annotated[
    float | None,
    Option(min=0, metavar="H", help="Crews beyond the case's own arrive H hours after the storm."),
]
StrategyName = Annotated[
    Literal["none", "pre", "post", "reroute", "unified", "flexible"],
    Option(help="How mobile storage is used."),
]
Scenarios = Annotated[
    str | None,
    Option(metavar="N|FILE", help="How many scenarios to prepare on (50), or a CSV of them."),
]
Effort = Annotated[float, Option(metavar="X", help="Scales the work spent on each staging.")]
Sample = Annotated[
    int | None, Option(min=1, metavar="N", help="Scenarios in an iteration of selective hedging.")
]
Seed = Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same answer.")]
Workers = Annotated[
    int | None, Option(min=1, metavar="N", help="Worker processes; by default one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Do the work on this Dask cluster.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for the results.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace the results that are already in --out.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of the summary.")]


def count_or_file(text: str) -> int | Path:
    """What `--scenarios` gives."""
    try:
        return int(text)
    except ValueError:
        return Path(text)


def comma_list(text: str) -> list[str]:
    """The items of a list, in which none holds a comma."""
    items = [item.strip() for item in text.split(",") if item.strip()]
    return [] if [item.lower() for item in items] == ["none"] else items
