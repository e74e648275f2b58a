"""OpenStreetMap's ways: which can be driven, how fast, and how they become a case's roads."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from adapters.geography import to_local
from scenarios import InputError
from scenarios.case import Origin
from scenarios.network.roads import Road, RoadNetwork, RoadNode

MAX_WAYS = 500_000
MAX_ROADS = 150_000
USUAL_SPEED_KMH = {
    "motorway": 100.0,
    "motorway_link": 60.0,
    "trunk": 80.0,
    "trunk_link": 50.0,
    "primary": 65.0,
    "primary_link": 45.0,
    "secondary": 55.0,
    "secondary_link": 40.0,
    "tertiary": 45.0,
    "tertiary_link": 35.0,
    "unclassified": 35.0,
    "road": 35.0,
    "residential": 30.0,
    "service": 15.0,
    "living_street": 10.0,
}
"""The classes of highway that trucks can use, and their speeds where no limit is mapped."""

_NODE_SPACING_KM = 0.25  # so that an asset beside a long road has a node near it
_KMH_PER_MPH = 1.609344

Box = tuple[float, float, float, float]
"""West, south, east and north."""


@dataclass(frozen=True)
class Way:
    name: str
    nodes: Sequence[str]
    """Ways meet where they share a node."""
    degrees: Sequence[tuple[float, float]]
    """Each node's longitude and latitude."""
    highway: str
    limit_kmh: float | None
    one_way: bool
    length_km: float | None = None
    """By default, that of its course."""


def is_drivable(tags: Mapping[str, str]) -> bool:
    rules = (tags.get(key) for key in ("motorcar", "motor_vehicle", "vehicle", "access"))
    return (
        tags.get("highway") in USUAL_SPEED_KMH
        and tags.get("area") != "yes"
        and tags.get("service") not in ("parking_aisle", "drive-through")
        and next(filter(None, rules), "yes") not in ("no", "private")
    )


def direction(tags: Mapping[str, str]) -> int:
    """1 where traffic only goes the way that it is drawn, -1 where only against it, else 0."""
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    one_way = tags.get("oneway", "yes" if implied else "no")
    return 1 if one_way in ("yes", "true", "1") else -1 if one_way in ("-1", "reverse") else 0


def limit_kmh(maxspeed: str) -> float | None:
    """From `50`, `30 mph` or `DE:zone30`; of several limits, their mean."""
    limits = [
        float(number) * (_KMH_PER_MPH if mph else 1)
        for number, mph in re.findall(r"(\d+(?:\.\d+)?)\s*(mph)?", maxspeed)
    ]
    limits = [limit for limit in limits if 0 < limit <= 200]
    return sum(limits) / len(limits) if limits else None


def road_network(
    ways: Sequence[Way], origin: Origin, storm_slowdown: float, within_km: Box | None = None
) -> RoadNetwork:
    """The largest part of the ways in which every node can be both reached and left."""
    longitude, latitude = np.array([point for way in ways for point in way.degrees]).T
    x_km, y_km = to_local(longitude, latitude, origin)
    courses = np.split(x_km + 1j * y_km, np.cumsum([len(way.nodes) for way in ways])[:-1])
    uses = Counter(node for way in ways for node in way.nodes)
    nodes: dict[str, RoadNode] = {}
    roads = []
    for way, course in zip(ways, courses, strict=True):
        if within_km and not _touches(course, within_km):
            continue
        points = [(round(point.real, 4), round(point.imag, 4)) for point in course.tolist()]
        for number, (first, last, length_km) in enumerate(_stretches(way, course, uses), start=1):
            for end in (first, last):
                name, (x, y) = way.nodes[end], points[end]
                nodes.setdefault(name, RoadNode(name=name, x_km=x, y_km=y))
            roads.append(
                Road(
                    name=f"{way.name}.{number}",
                    from_node=way.nodes[first],
                    to_node=way.nodes[last],
                    length_km=round(length_km, 4),
                    speed_kmh=(way.limit_kmh or USUAL_SPEED_KMH[way.highway]) / storm_slowdown,
                    one_way=way.one_way,
                    shape=tuple(points[first + 1 : last]),
                )
            )
        if len(roads) > MAX_ROADS:
            raise too_many_roads()
    core = _core(roads)
    return RoadNetwork(
        nodes=tuple(node for node in nodes.values() if node.name in core),
        roads=tuple(road for road in roads if road.from_node in core and road.to_node in core),
        storm_slowdown=storm_slowdown,
    )


def too_many_roads() -> InputError:
    return InputError(
        f"the map is too large: the limits are {MAX_WAYS:,} drivable ways in a file and "
        f"{MAX_ROADS:,} stretches of road in a case; cut it to the area that you serve"
    )


def _touches(course: NDArray[np.complex128], box: Box) -> bool:
    west, south, east, north = box
    x, y = course.real, course.imag
    return bool(x.max() >= west and x.min() <= east and y.max() >= south and y.min() <= north)


def _stretches(
    way: Way, course: NDArray[np.complex128], uses: Mapping[str, int]
) -> Iterator[tuple[int, int, float]]:
    """The first and last point, and the length, of each part between junctions."""
    steps_km = np.abs(np.diff(course))
    if way.length_km is not None and steps_km.sum() > 0:
        steps_km *= way.length_km / steps_km.sum()
    first, length_km = 0, 0.0
    for last, step_km in enumerate(steps_km.tolist(), start=1):
        length_km += step_km
        if last == len(steps_km) or uses[way.nodes[last]] > 1 or length_km >= _NODE_SPACING_KM:
            if way.nodes[first] != way.nodes[last]:
                yield first, last, length_km
            first, length_km = last, 0.0


def _core(roads: Sequence[Road]) -> set[str]:
    graph = nx.DiGraph((road.from_node, road.to_node) for road in roads)
    graph.add_edges_from((road.to_node, road.from_node) for road in roads if not road.one_way)
    return max(nx.strongly_connected_components(graph), key=len, default=set())
