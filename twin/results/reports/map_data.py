"""What the report's map draws, as JSON. Elements are referred to by their place in its lists."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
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
from twin.results.history import Spell, spells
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
from twin.results.reports.narration import narrate

Json = dict[str, Any]

_LINE_BREACHES = ("overload",)
_BUS_BREACHES = ("undervoltage", "overvoltage")
_NODE_BREACHES = ("gas_pressure",)


def map_data(result: RunRecord) -> Json:
    case, frames = result.case, _Frames(result.case)
    history = spells(result.events)
    return {
        "start_h": result.events[0].time_h,
        "end_h": result.events[-1].time_h,
        **_network(case),
        "frames": [frames.of(spell) for spell in history],
        "has_islands": any(f.forms_grid for spell in history for f in spell.outputs.values()),
        "readings": list(frames.readings),
        "curve": [asdict(level) for level in result.metrics.resilience_curve],
        "faults": [asdict(f) | {"at": _middle(case, f.fault)} for f in failures(result)],
        "unpatrolled": list(_unpatrolled(result, frames.line)),
        "closures": list(_closures(result)),
        "storm": [
            {"time_h": e.time_h, "at": _xy(e), "radius_km": e.radius_km, "peak_ms": e.peak_ms}
            for e in result.of(StormMoved)
        ],
        "rests": {crew.name: rests(crew, result.events[-1].time_h) for crew in case.crews},
        "crews": _vehicles(case, crew_trips(result), case.crew),
        "units": _vehicles(case, truck_trips(result), case.unit),
        "news": list(narrate(result.events)),
    }


def _xy(site: Any) -> Point:
    return round(site.x_km, 4), round(site.y_km, 4)


def _rounded(points: Iterable[Point]) -> list[Point]:
    return [(round(x_km, 3), round(y_km, 3)) for x_km, y_km in points]


def _places(names: Iterable[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(names)}


def _network(case: Case) -> Json:
    grid, gas = case.grid, case.gas
    bus, node = _places(grid.bus), _places(gas.node)
    return {
        "buses": [
            {"name": b.name, "at": _xy(b), "p_kw": round(b.p_kw, 1), "critical": b.critical}
            for b in grid.buses
        ],
        "lines": [
            {"name": n.name, "ends": (bus[n.from_bus], bus[n.to_bus]), "tie": n.normally_open}
            for n in grid.lines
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


class _Frames:
    """Long lists of readings are whole numbers, and each is stored once however often it recurs."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._bus, self.line = _places(case.grid.bus), _places(case.grid.line)
        self._node, self._link = _places(case.gas.node), _places(case.gas.link)
        self.readings: dict[tuple[int | None, ...], int] = {}

    def of(self, spell: Spell) -> Json:
        grid, point, state = self._case.grid, spell.point, spell.state
        supplied = grid.trace(grid.source_buses, point.open_lines)
        after_kwh = spell.energy_after_kwh(self._case)

        def breached(kinds: tuple[str, ...], places: Mapping[str, int]) -> int:
            return self._some((v.element for v in state.violations if v.kind in kinds), places)

        return {
            "time_h": spell.start_h,
            "end_h": spell.end_h,
            "step": spell.step,
            "voltage": self._all(state.voltage_pu, self._bus, 10_000),
            "flow": self._all(state.line_p_kw, self.line, 1),
            "pressure": self._all(state.pressure_bar, self._node, 1000),
            "open": self._some(point.open_lines, self.line),
            "islanded": self._some(state.voltage_pu.keys() - supplied.keys(), self._bus),
            "shed": self._some((node for node, _ in point.gas_shed_m3h), self._node),
            "gas_out": self._some(point.gas_out, self._link),
            "pumping": self._some(state.pump_ratio, self._link),
            "bad_buses": breached(_BUS_BREACHES, self._bus),
            "bad_lines": breached(_LINE_BREACHES, self.line),
            "bad_nodes": breached(_NODE_BREACHES, self._node),
            "outputs": [
                {"name": flow.name, "p_kw": round(flow.p_kw), "forms_grid": flow.forms_grid}
                for flow in spell.outputs.values()
            ],
            "charge_pct": [
                [
                    round(100 * kwh[u.name] / u.energy_kwh, 1)
                    for kwh in (spell.energy_kwh, after_kwh)
                ]
                for u in self._case.units
            ],
        }

    def _all(self, values: Mapping[str, float], names: Iterable[str], scale: int) -> int:
        return self._keep(round(scale * values[n]) if n in values else None for n in names)

    def _some(self, names: Iterable[str], places: Mapping[str, int]) -> int:
        return self._keep(sorted(places[name] for name in names if name in places))

    def _keep(self, numbers: Iterable[int | None]) -> int:
        return self.readings.setdefault(tuple(numbers), len(self.readings))


def _unpatrolled(result: RunRecord, place: Mapping[str, int]) -> Iterator[Json]:
    since_h: dict[str, float] = {}
    for event in result.events:
        if isinstance(event, DamageRevealed | DamageSuspected):
            since_h = dict.fromkeys(event.unpatrolled, event.time_h) | since_h
        elif isinstance(event, CrewPatrolled) and event.line in since_h:
            from_h = since_h.pop(event.line)
            yield {"line": place[event.line], "from_h": from_h, "until_h": event.time_h}
    for line, from_h in since_h.items():
        yield {"line": place[line], "from_h": from_h, "until_h": None}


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
            (round(leg.time_h, 6), round(leg.until_h, 6), _rounded(course(case, leg)))
            for leg in trip.legs
        ],
    }
