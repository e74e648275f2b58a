"""OpenStreetMap's own files, XML and PBF. OSMnx would keep their rivers and refuse clipped ones."""

from collections.abc import Iterator
from itertools import groupby

import osmium
from osmium.filter import KeyFilter

from adapters.roads.map_files import MapFile, damaged
from adapters.roads.ways import MAX_WAYS, Way, direction, is_drivable, limit_kmh, too_many_roads

Degrees = tuple[float, float]


def read_osm(found: MapFile) -> list[Way]:
    """The drivable ways. One that leaves a clipped extract is cut where its nodes are missing."""
    ways: list[Way] = []
    seen: set[int] = set()
    try:
        for way_id, tags, nodes in _highways(found):
            if way_id not in seen:  # extracts that were joined overlap
                seen.add(way_id)
                ways += _present_parts(way_id, tags, nodes)
            if len(ways) > MAX_WAYS:
                break
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise damaged(found.path, error) from None
    if len(ways) > MAX_WAYS:
        raise too_many_roads()
    return ways


def _highways(
    found: MapFile,
) -> Iterator[tuple[int, dict[str, str], list[tuple[int, Degrees | None]]]]:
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
