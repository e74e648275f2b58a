"""OpenStreetMap's own data: XML, PBF and Overpass's JSON, all read by the same rules.

OSMnx's graphs would keep rivers, refuse clipped files, and merge ways whose tags differ.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import unescape
from itertools import groupby
from mmap import ACCESS_READ, mmap
from typing import Any

import osmium
from osmium.filter import KeyFilter

from adapters.roads.map_files import MapFile, damaged
from adapters.roads.ways import MAX_WAYS, Way, direction, is_drivable, limit_kmh, too_many_roads
from scenarios import InputError

Degrees = tuple[float, float]
Highway = tuple[int, dict[str, str], list[tuple[int, Degrees | None]]]
"""A drivable way's id, tags and nodes."""


def read_osm(found: MapFile) -> list[Way]:
    try:
        for remark in _remarks(found):
            check_remark(remark, str(found.path))
        return _ways(_highways(found))
    except InputError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise damaged(found.path, error) from None


def ways_of_elements(elements: Sequence[Mapping[str, Any]]) -> list[Way]:
    """From the nodes and ways of an Overpass server's JSON."""
    degrees = {one["id"]: (one["lon"], one["lat"]) for one in elements if one["type"] == "node"}
    return _ways(
        (one["id"], one["tags"], [(ref, degrees.get(ref)) for ref in one["nodes"]])
        for one in elements
        if one["type"] == "way" and is_drivable(one.get("tags", {}))
    )


def check_remark(remark: str, source: str) -> None:
    """An Overpass server that runs out of time or memory sends what it has, and only remarks so."""
    if re.search("error|timed? ?out|out of memory", remark, re.IGNORECASE):
        raise InputError(
            f"{source}: the map is incomplete, for the server remarked "
            f"'{' '.join(remark.split())[:200]}'; fetch it again, or a smaller area"
        )


def _remarks(found: MapFile) -> list[str]:
    """osmium passes over them."""
    if found.kind != "osm":
        return []
    with found.unpacked.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as xml:
        remarks = re.findall(rb"<remark\b[^<>]*>([^<]{1,2000})", xml)
    return [unescape(remark.decode(errors="replace")) for remark in remarks]


def _ways(highways: Iterable[Highway]) -> list[Way]:
    """A way that leaves a clipped extract is cut where its nodes are missing."""
    ways: list[Way] = []
    seen: set[int] = set()
    for way_id, tags, nodes in highways:
        if way_id not in seen:  # extracts that were joined overlap
            seen.add(way_id)
            ways += _present_parts(way_id, tags, nodes)
        if len(ways) > MAX_WAYS:
            raise too_many_roads()
    return ways


def _highways(found: MapFile) -> Iterator[Highway]:
    # A full path, since osmium takes "-" for standard input and "http:..." for a download
    file = osmium.io.File(str(found.unpacked.resolve()), found.kind)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as nodes:  # first, wherever the file has them
        osmium.apply(nodes, locations)
    drawn: dict[int, Degrees] | None = None
    ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(KeyFilter("highway"))
    for way in ways.with_filter(locations):
        assert isinstance(way, osmium.osm.Way)
        tags = dict(way.tags)
        if way.deleted or not is_drivable(tags):
            continue
        points = [(n.ref, (n.lon, n.lat) if n.location.valid() else None) for n in way.nodes]
        if any(ref < 0 for ref, _ in points):
            drawn = _drawn_nodes(file) if drawn is None else drawn
            points = [(ref, drawn.get(ref, degrees)) for ref, degrees in points]
        yield way.id, tags, points


def _drawn_nodes(file: osmium.io.File) -> dict[int, Degrees]:
    """Editors give new nodes negative ids, which osmium's index leaves out."""
    return {
        node.id: (node.lon, node.lat)
        for node in osmium.FileProcessor(file, osmium.osm.NODE)
        if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
    }


def _present_parts(
    way_id: int, tags: dict[str, str], nodes: list[tuple[int, Degrees | None]]
) -> Iterator[Way]:
    heading = direction(tags)
    runs = groupby(nodes[:: heading or 1], key=lambda node: node[1] is None)
    parts = [[(ref, degrees) for ref, degrees in run if degrees] for _, run in runs]
    for number, part in enumerate(part for part in parts if len(part) > 1):
        yield Way(
            name=f"w{way_id}" + (f"-{number + 1}" if number else ""),
            nodes=[f"osm{ref}" for ref, _ in part],
            degrees=[degrees for _, degrees in part],
            highway=tags["highway"],
            limit_kmh=limit_kmh(tags.get("maxspeed", "")),
            one_way=bool(heading),
        )
