"""What the report's map draws, as JSON. Elements are referred to by their place in its lists."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from math import dist, isclose
from typing import Any

from scenarios import Case
from scenarios.case import GAS_PREFIX
from scenarios.messages.events import (
    CrewPatrolled,
    DamageRevealed,
    DamageSuspected,
    RoadChanged,
    StormMoved,
)
from scenarios.network.roads import Road
from scenarios.values import TIME_TOLERANCE_H
from twin.results.history import spells
from twin.results.record import RunRecord
from twin.results.reports.activity import (
    Outing,
    Point,
    course,
    crew_trips,
    failures,
    rests,
    truck_trips,
)
from twin.results.reports.map_frames import map_frames
from twin.results.reports.narration import narrate
from twin.results.reports.territory import Territory

Json = dict[str, Any]

_SAME_SPEED = 1e-3


def map_data(result: RunRecord, territory: Territory) -> Json:
    case, history = result.case, spells(result.events)
    return {
        "start_h": result.events[0].time_h,
        "end_h": result.events[-1].time_h,
        "is_large": case.grid.is_large,
        **_network(case, territory),
        **map_frames(case, history),
        "districts": [each._asdict() for each in territory.districts],
        "sources": list(case.local_source),
        "has_islands": any(f.forms_grid for spell in history for f in spell.outputs.values()),
        "curve": [asdict(level) for level in result.metrics.resilience_curve],
        "faults": [
            vars(f) | {"at": _middle(case, f.fault), "district": territory.of_line(f.fault)}
            for f in failures(result)
        ],
        "unpatrolled": list(_unpatrolled(result, case.grid.line_row)),
        "closures": list(_closures(result)),
        "storm": [
            {"time_h": e.time_h, "at": _xy(e), "radius_km": e.radius_km, "peak_ms": e.peak_ms}
            for e in result.of(StormMoved)
        ],
        "rests": {crew.name: rests(crew, result.events[-1].time_h) for crew in case.crews},
        "crews": _vehicles(case, crew_trips(result), case.crew),
        "units": _vehicles(case, truck_trips(result), case.unit),
        "news": [
            (when_h, text, territory.of_line(line)) for when_h, text, line in narrate(result.events)
        ],
    }


def _xy(site: Any) -> Point:
    return round(site.x_km, 4), round(site.y_km, 4)


def _rounded(points: Iterable[Point]) -> list[Point]:
    return [(round(x_km, 3), round(y_km, 3)) for x_km, y_km in points]


def _places(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}


def _network(case: Case, territory: Territory) -> Json:
    grid, gas = case.grid, case.gas
    bus, node = grid.bus_row, _places(gas.node)
    return {
        "buses": [
            (b.name, _xy(b), round(b.p_kw, 1), int(b.critical), territory.of_bus(b.name))
            for b in grid.buses
        ],
        "lines": [
            (n.name, (bus[n.from_bus], bus[n.to_bus]), int(n.normally_open)) for n in grid.lines
        ],
        "nodes": [{"name": n.name, "at": _xy(n)} for n in gas.nodes],
        "pipes": [
            {"name": link.name, "ends": (node[link.from_node], node[link.to_node])}
            for link in gas.link.values()
        ],
        "pumps": [index for index, name in enumerate(gas.link) if name in gas.pump],
        "wells": [node[well.node] for well in gas.wells],
        "substations": [bus[name] for name in grid.source_buses],
        "generators": [{"name": g.name, "bus": bus[g.bus]} for g in case.generators],
        "depots": [{"name": depot.name, "at": _xy(depot)} for depot in case.depots],
        "roads": [_road_points(case, road) for road in case.roads.roads],
    }


def _road_points(case: Case, road: Road) -> list[Point]:
    node = case.roads.node
    return _rounded([_xy(node[road.from_node]), *road.shape, _xy(node[road.to_node])])


def _middle(case: Case, fault: str) -> Point:
    if fault.startswith(GAS_PREFIX):
        link = case.gas.link[fault.removeprefix(GAS_PREFIX)]
        a, b = _xy(case.gas.node[link.from_node]), _xy(case.gas.node[link.to_node])
    else:
        line = case.grid.line[fault]
        a, b = _xy(case.grid.bus[line.from_bus]), _xy(case.grid.bus[line.to_bus])
    return (a[0] + b[0]) / 2, (a[1] + b[1]) / 2


def _unpatrolled(
    result: RunRecord, place: Mapping[str, int]
) -> Iterator[tuple[int, float, float | None]]:
    """Each line, with the times between which it awaited a patrol."""
    since_h: dict[str, float] = {}
    for event in result.events:
        if isinstance(event, DamageRevealed | DamageSuspected):
            since_h = dict.fromkeys(event.unpatrolled, event.time_h) | since_h
        elif isinstance(event, CrewPatrolled) and event.line in since_h:
            from_h = since_h.pop(event.line)
            yield place[event.line], round(from_h, 6), round(event.time_h, 6)
    for line, from_h in since_h.items():
        yield place[line], round(from_h, 6), None


def _closures(result: RunRecord) -> Iterator[Json]:
    place = _places(result.case.roads.road)
    for event in result.of(RoadChanged):
        if event.type == "road.closed":
            yield {"road": place[event.road], "from_h": event.time_h, "until_h": event.until_h}


def _vehicles(
    case: Case, trips: Mapping[str, list[Outing]], fleet: Mapping[str, Any]
) -> list[Json]:
    depots = {depot.name: _xy(depot) for depot in case.depots}

    def home(name: str) -> Point:
        staged = (trip for trip in trips[name][:1] if trip.depart_h is None and name in case.unit)
        return next((_xy(case.grid.bus[trip.goal]) for trip in staged), depots[fleet[name].depot])

    return [
        {"name": name, "at": home(name), "trips": [_trip(case, trip) for trip in trips[name]]}
        for name in fleet
    ]


def _trip(case: Case, trip: Outing) -> Json:
    times = ("depart_h", "arrive_h", "done_h", "leave_h", "repair_h")
    return {
        "goal": trip.goal,
        "patrol": trip.is_patrol,
        **{name: getattr(trip, name) for name in times},
        "legs": [
            (round(from_h, 6), round(until_h, 6), _rounded(points))
            for from_h, until_h, points in _stretches(case, trip)
        ],
    }


def _stretches(case: Case, trip: Outing) -> list[tuple[float, float, list[Point]]]:
    """Its legs, joined where they follow one another at one speed, less the points in line."""
    stretches: list[tuple[float, float, list[Point]]] = []
    last_kmh = 0.0
    for leg in trip.legs:
        points, hours = course(case, leg), leg.until_h - leg.time_h
        kmh = sum(map(dist, points, points[1:])) / hours if hours > 0 else 0.0
        follows = stretches and abs(stretches[-1][1] - leg.time_h) <= TIME_TOLERANCE_H
        if follows and isclose(kmh, last_kmh, rel_tol=_SAME_SPEED):
            from_h, _, way = stretches.pop()
            if isclose(dist(way[-2], way[-1]) + dist(*points[:2]), dist(way[-2], points[1])):
                way.pop()
            stretches.append((from_h, leg.until_h, way + points[1:]))
        else:
            stretches.append((leg.time_h, leg.until_h, points))
        last_kmh = kmh
    return stretches
