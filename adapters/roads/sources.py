"""What `--roads` names: a file, a box or a place."""

import re
from pathlib import Path

from adapters.roads.graphs import read_graphml
from adapters.roads.map_files import open_map
from adapters.roads.osm import read_osm
from adapters.roads.ways import Box, Way
from scenarios import InputError

# A mistyped file name must never be sent to a server as the name of a place.
_LIKE_A_FILE = re.compile(r"[/\\]|\.[A-Za-z]\w+$|^[.~]|^\s*$")
_ONLY_NUMBERS = re.compile(r"[-+−\d.\s]+(,[-+−\d.\s]*)+")


def read_ways(source: str | Path) -> list[Way]:
    text = str(source)
    if _is_file(text):
        with open_map(Path(text)) as found:
            ways = read_graphml(found) if found.kind == "graphml" else read_osm(found)
    elif isinstance(source, Path) or _LIKE_A_FILE.search(text) or Path(text[:200]).is_dir():
        raise InputError(f"there is no road file '{text}'")
    else:
        area = _box(text) if _ONLY_NUMBERS.fullmatch(text) else text.strip()
        from adapters.roads.download import download_ways  # OSMnx takes seconds to import

        ways = download_ways(area)
    if not ways:
        raise InputError(f"{text}: holds no drivable roads")
    return ways


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except OSError:  # too long for a file's name
        return False


def _box(text: str) -> Box:
    try:
        west, south, east, north = map(float, text.replace("−", "-").split(","))
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return west, south, east, north
    except ValueError:
        pass
    raise InputError(
        f"'{text}' is not a box: give WEST,SOUTH,EAST,NORTH in degrees, as in 11.5,49.9,11.6,50.0"
    )
