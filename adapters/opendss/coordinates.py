"""Where a model's buses are. Only rows that place one of its buses are taken from a file."""

import re
from collections.abc import Collection
from math import isfinite
from pathlib import Path

from adapters.opendss.model_files import ModelFiles
from adapters.opendss.syntax import statements, words
from scenarios.errors import InputError

_LIKELY_NAME = re.compile(r".*(coord|xy|latlon).*\.(csv|dat|dss|txt)", re.IGNORECASE)
_COMMENT = re.compile("(!|//).*")
_DECIMAL = re.compile(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?")

Places = dict[str, tuple[float, float]]


def read_places(files: ModelFiles, path: Path, is_lat_long: bool, buses: Collection[str]) -> Places:
    """By bus: east, and then north."""
    places = {}
    for _, line in statements(files.text(path)):
        try:
            bus, first, second = _cells(line)[:3]
            x, y = (float(second), float(first)) if is_lat_long else (float(first), float(second))
        except ValueError:
            continue
        if bus in buses and isfinite(x + y):
            places[bus] = x, y
    return places


def _cells(line: str) -> list[str]:
    """As the engine splits a row, or as a spreadsheet saves it where commas mark decimals."""
    row = _COMMENT.sub("", line).lower()
    name, *numbers = (cell.strip(" \t\"'") for cell in re.split("[;\t]", row))
    if len(numbers) > 1 and "," not in name and all(map(_DECIMAL.fullmatch, numbers[:2])):
        return [name, *(number.replace(",", ".") for number in numbers)]
    return [word.value.lower() for word in words(line)]


def places_beside(files: ModelFiles, buses: Collection[str]) -> tuple[Places, Path | None]:
    """From the likeliest file in the master's folder, for a model that names none."""
    best: tuple[Places, Path | None] = {}, None
    for path in sorted(files.folder.iterdir()):
        if _LIKELY_NAME.fullmatch(path.name) and path.is_file():
            try:
                places = read_places(files, path, "latlon" in path.name.lower(), buses)
            except InputError:
                continue
            if len(places) > max(len(best[0]), len(buses) / 2):
                best = places, path
    return best
