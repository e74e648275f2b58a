"""A case and its results as GeoJSON (RFC 7946), for any GIS."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import isfinite
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from adapters.geography import from_local
from adapters.results_folder import write_text
from scenarios import Case, InputError
from scenarios.case import Origin

Properties = Mapping[str, Any]
ByName = Mapping[str, Properties]
Course = Sequence[tuple[float, float]]
"""Points in the case's km."""

_NONE: ByName = MappingProxyType({})


def write_geojson(
    path: Path,
    case: Case,
    *,
    buses: ByName = _NONE,
    lines: ByName = _NONE,
    gas_nodes: ByName = _NONE,
    gas_links: ByName = _NONE,
    routes: Iterable[tuple[Properties, Course]] = (),
) -> None:
    """Write every element with its `layer`, its `name`, and the results given under that name.

    GeoJSON has only longitudes and latitudes, so a case with no origin is refused.
    """
    if case.origin is None:
        raise InputError(
            f"the case '{case.name}' has no place on the map, which GeoJSON needs; "
            "give one with --at LAT,LON"
        )
    results = {"bus": buses, "line": lines, "gas_node": gas_nodes, "gas_link": gas_links}
    drawn = [
        ({**facts, **results.get(facts["layer"], {}).get(facts["name"], {})}, course)
        for facts, course in _elements(case)
    ]
    drawn += [({"layer": "route", **facts}, course) for facts, course in routes if len(course) > 1]
    collection = {
        "type": "FeatureCollection",
        "format": 1,
        "name": case.name,
        "notes": case.notes,  # these hold the credit for the roads
        "features": [_feature(facts, course, case.origin) for facts, course in drawn],
    }
    write_text(path, json.dumps(collection, allow_nan=False, ensure_ascii=False) + "\n")


def _elements(case: Case) -> Iterator[tuple[Properties, Course]]:
    def course(*sites: Any) -> Course:
        return [(site.x_km, site.y_km) for site in sites]

    def facts(layer: str, element: object, *fields: str) -> Properties:
        return {"layer": layer, **{name: getattr(element, name) for name in ("name", *fields)}}

    grid, gas = case.grid, case.gas
    for line in grid.lines:
        ends = course(grid.bus[line.from_bus], grid.bus[line.to_bus])
        yield facts("line", line, "from_bus", "to_bus", "kind", "normally_open"), ends
    for link in gas.link.values():
        ends = course(gas.node[link.from_node], gas.node[link.to_node])
        kind = "pump" if link.name in gas.pump else "pipe"
        yield {**facts("gas_link", link, "from_node", "to_node"), "kind": kind}, ends
    for bus in grid.buses:
        yield facts("bus", bus, "base_kv", "p_kw", "critical"), course(bus)
    for node in gas.nodes:
        yield facts("gas_node", node, "demand_m3h"), course(node)
    for depot in case.depots:
        yield facts("depot", depot), course(depot)


def _feature(properties: Properties, course: Course, origin: Origin) -> dict[str, Any]:
    x_km, y_km = np.array(course, dtype=float).T
    points = np.column_stack(from_local(x_km, y_km, origin)).round(6).tolist()
    kind, coordinates = ("Point", points[0]) if len(points) == 1 else ("LineString", points)
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": {name: _plain(value) for name, value in properties.items()},
    }


def _plain(value: Any) -> Any:
    """JSON has no NaN, which is the voltage of a dark bus."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not isfinite(value) else value
