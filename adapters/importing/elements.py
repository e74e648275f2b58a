"""What the importers of electric and gas networks share: names, places and messages."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from math import isfinite
from pathlib import Path
from statistics import median
from typing import Any

import pandas as pd
from pyproj import Geod

from adapters.geography import WGS84
from adapters.tables.cells import tidy
from scenarios.errors import InputError, listing, unknown

Coordinates = Mapping[str, tuple[float, float]]

MAX_NODES = 100_000
"""Buses, or gas nodes."""


def check_size(count: int, what: str) -> None:
    if count > MAX_NODES:
        raise InputError(f"it has {count:,} {what}, over the limit of {MAX_NODES:,}")


def refuse_pickle(path: Path) -> None:
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(f"{path}: opening a pickle can run code; save the network with to_json")


def missing_source(path: Path, names: Iterable[str]) -> InputError:
    """The error for what is neither a file nor one of the networks' names."""
    if path.is_dir():
        return InputError("a folder, where a file or a network's name is needed")
    if path.suffix or len(path.parts) > 1:
        return InputError("no such file")
    return unknown("file or network", path, names)


def given_name(cell: Any) -> str:
    """The name in a table's cell; empty if there is none."""
    if pd.isna(cell):
        return ""
    is_whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(tidy(str(int(cell) if is_whole else cell)).split())


def unique_names(wanted: Sequence[str], indexes: Iterable[object]) -> list[str]:
    """The wanted names; one that several share gets each one's index in its table."""
    counts = Counter(wanted)
    taken = {name for name, count in counts.items() if count == 1}
    names = []
    for name, index in zip(wanted, indexes, strict=True):
        if counts[name] > 1:
            name = f"{name} ({index})"
            while name in taken:
                name += "+"
            taken.add(name)
        names.append(name)
    return names


def node_names(table: pd.DataFrame) -> list[str]:
    """A name for each bus or junction: its own, or else its index."""
    wanted = [given_name(name) or str(index) for index, name in table.name.items()]
    return unique_names(wanted, table.index)


def number(cell: Any) -> float | None:
    """A finite number, or None for an empty cell."""
    return None if pd.isna(cell) or not isfinite(float(cell)) else float(cell)


def _label(row: Any) -> str:
    """An element's name, a controller's class, or else its index."""
    labels = (given_name(getattr(row, column, None)) for column in ("name", "object"))
    return next(filter(None, labels), str(row.Index))


def check_references(net: Any, nodes: str) -> None:
    """Every column that names a bus, or a junction, must name one that exists."""
    for name, table in net.items():
        if isinstance(table, pd.DataFrame) and not name.startswith(("res_", "_")):
            for column in table.columns.intersection(
                [f"{end}{nodes}" for end in ("", "from_", "to_", "hv_", "mv_", "lv_")]
            ):
                for row in table[~table[column].isin(net[nodes].index)].itertuples():
                    raise InputError(
                        f"{name} {_label(row)} is at {nodes} {getattr(row, column)}, "
                        "which does not exist"
                    )


def refuse_tables(net: Any, unsupported: Mapping[str, str]) -> None:
    """Name every element in service that the twin cannot model."""
    found = []
    for table, what in unsupported.items():
        if len(rows := net.get(table, ())):
            rows = rows[rows.in_service.astype(bool)] if "in_service" in rows else rows
            if names := [_label(row) for row in rows.itertuples()]:
                found.append(f"{what} ({table} {listing(names)})")
    if found:
        raise InputError(
            f"Stormtwin cannot model {'; '.join(found)}. Take them out of service or replace them"
        )


def guess_crs(
    places: Coordinates, spans: Iterable[tuple[str, str, float | None]]
) -> tuple[str | None, tuple[str, ...]]:
    """The coordinate system that the numbers give away, and a sentence that says it is assumed.

    `spans` are the two ends of each line or pipe, and its length in km. A drawing's coordinates
    can look like degrees, but its distances then disagree with those lengths.
    """
    if not places:
        return None, ()
    xs, ys = zip(*places.values(), strict=True)
    zone = int(min(xs) // 1e6)
    if zone in (2, 3, 4, 5) and max(xs) // 1e6 == zone and 5.2e6 < min(ys) <= max(ys) < 6.2e6:
        crs = f"EPSG:{31464 + zone}"
        return crs, (f"Coordinates are in Gauss-Krüger zone {zone} ({crs}).",)
    if max(map(abs, xs)) > 180 or max(map(abs, ys)) > 90:
        return None, ()
    earth = Geod(ellps="WGS84")
    directness = [
        earth.inv(*places[start], *places[end])[2] / 1000 / length_km
        for start, end, length_km in spans
        if length_km and start in places and end in places
    ]
    compact = 0 < max(max(xs) - min(xs), max(ys) - min(ys)) < 1 < max(map(abs, xs + ys))
    if 0.2 < median(directness) < 2 if directness else compact:
        return WGS84, ("Coordinates are longitude and latitude (WGS 84).",)
    return None, ()
