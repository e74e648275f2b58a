"""Graphs that OSMnx saved as GraphML."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import dist, inf
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from adapters.geography import WGS84, to_degrees
from adapters.roads.map_files import MapFile, damaged
from adapters.roads.ways import USUAL_SPEED_KMH, Way, is_drivable, limit_kmh
from scenarios import InputError

_NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")


def read_graphml(found: MapFile) -> list[Way]:
    """Values are read as text: `osmnx.load_graphml` would evaluate those that look like lists."""
    try:
        with found.unpacked.open("rb") as file, warnings.catch_warnings(action="ignore"):
            return _ways(nx.read_graphml(file, force_multigraph=True))
    except InputError as error:
        raise InputError(f"{found.path}: {error}") from None
    except (ParseError, nx.NetworkXError, KeyError, ValueError, RecursionError) as error:
        raise damaged(found.path, error) from None


def _ways(graph: nx.MultiGraph) -> list[Way]:
    """The drivable edges. An edge and its reverse are one two-way road, to be closed together."""
    ways: list[Way] = []
    unpaired: dict[tuple[Any, ...], list[int]] = defaultdict(list)
    for way in _edges(graph):
        length_m = round(1000 * (way.length_km or 0))
        start, end, likeness = way.nodes[0], way.nodes[-1], (length_m, way.highway, way.limit_kmh)
        if reverses := unpaired[end, start, likeness]:
            index = reverses.pop()
            ways[index] = replace(ways[index], one_way=False)
        else:
            if way.one_way:
                unpaired[start, end, likeness].append(len(ways))
            ways.append(way)
    return ways


def _edges(graph: nx.MultiGraph) -> Iterator[Way]:
    crs = str(graph.graph.get("crs", WGS84))
    numbers: Counter[str] = Counter()
    for start, end, edge in graph.edges(data=True):
        tags = {key: str(value) for key, value in edge.items()}
        classes = re.findall(r"\w+", tags.get("highway", "road"))  # merged edges list several
        tags["highway"] = next((name for name in classes if name not in USUAL_SPEED_KMH), "") or (
            min(classes, key=USUAL_SPEED_KMH.__getitem__, default="road")
        )
        if not is_drivable(tags):
            continue
        osmid = "w" + min(re.findall(r"\d+", tags.get("osmid", "")), default="")
        numbers[osmid] += 1
        name = f"{osmid}-{numbers[osmid]}"
        points = _course(_point(graph, start), _point(graph, end), tags.get("geometry", ""))
        longitude, latitude = to_degrees([x for x, _ in points], [y for _, y in points], crs)
        yield Way(
            name=name,
            nodes=[f"osm{start}", *(f"{name}:{n}" for n in range(1, len(points) - 1)), f"osm{end}"],
            degrees=list(zip(longitude.tolist(), latitude.tolist(), strict=True)),
            highway=tags["highway"],
            limit_kmh=limit_kmh(tags.get("speed_kph", "")) or limit_kmh(tags.get("maxspeed", "")),
            one_way=graph.is_directed(),
            length_km=_length_km(tags),
        )


def _point(graph: nx.MultiGraph, node: Any) -> tuple[float, float]:
    try:
        return float(graph.nodes[node]["x"]), float(graph.nodes[node]["y"])
    except (KeyError, ValueError):
        raise InputError(f"node {node} has no x and y, as OSMnx's graphs have") from None


def _course(
    start: tuple[float, float], end: tuple[float, float], wkt: str
) -> list[tuple[float, float]]:
    numbers = [float(number) for number in _NUMBER.findall(wkt)]
    line = list(zip(numbers[::2], numbers[1::2], strict=True))
    if line and dist(line[0], start) > dist(line[-1], start):
        line.reverse()
    return [start, *line[1:-1], end]


def _length_km(tags: Mapping[str, str]) -> float | None:
    if "length" not in tags:
        return None
    if not 0 <= float(tags["length"]) < inf:
        raise InputError(f"an edge is {tags['length']} m long")
    return float(tags["length"]) / 1000
