"""The switching order and the dispatch sheets, as tables and as a page to print."""

from collections.abc import Iterator, Sequence
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from scenarios import Case
from scenarios.case import GAS_PREFIX
from scenarios.messages.events import (
    CrewArrived,
    DamageRepaired,
    GasShed,
    OutputSet,
    PumpSet,
    Switched,
)
from scenarios.network.grid import Grid
from scenarios.network.patrol import patrols
from twin.results.history import Spell, spells
from twin.results.record import RunRecord
from twin.results.reports.activity import Outing, crew_trips, truck_trips
from twin.results.reports.pages import write_page
from twin.results.reports.tables import total, write_table
from twin.results.reports.wording import called


class Operation(NamedTuple):
    number: int
    time_h: float
    action: str
    element: str
    location: str
    by: str
    buses_gained: int = 0
    load_gained_kw: float = 0.0
    """Nominal load that the operation joins to a substation; negative if it parts load from one."""


class CrewJob(NamedTuple):
    crew: str
    number: int
    job: str
    location: str
    depart_h: float | None
    arrive_h: float | None
    done_h: float | None
    distance_km: float | None
    outcome: str


class Delivery(NamedTuple):
    unit: str
    number: int
    bus: str
    depart_h: float | None
    arrive_h: float | None
    connected_h: float | None
    leave_h: float | None
    distance_km: float | None
    net_output_kwh: float
    outcome: str


def write_sheets(folder: Path, result: RunRecord) -> None:
    operations, jobs, deliveries = switching_order(result), crew_jobs(result), truck_jobs(result)
    tables: dict[str, tuple[Sequence[str], Sequence[Any]]] = {
        "switching_order.csv": (Operation._fields, operations),
        "crew_dispatch.csv": (CrewJob._fields, jobs),
        "truck_dispatch.csv": (Delivery._fields, deliveries),
    }
    for name, (columns, rows) in tables.items():
        write_table(folder / name, (row._asdict() for row in rows), columns)
    write_page(
        folder / "sheets.html",
        "sheets.html",
        case=result.case,
        violations=len(result.violations),
        operations=operations,
        jobs=jobs,
        deliveries=deliveries,
        set_points=list(result.of(OutputSet)),
        gas_orders=[event for event in result.events if isinstance(event, GasShed | PumpSet)],
    )


def switching_order(result: RunRecord) -> list[Operation]:
    """Each trip, switching, tag and island start or stop that took place, in order."""
    return [Operation(number, *step) for number, step in enumerate(_operations(result), 1)]


def _operations(result: RunRecord) -> Iterator[tuple[Any, ...]]:
    case, grid = result.case, result.case.grid
    open_lines, forming = set(grid.ties), set[str]()
    buses, load_kw = _supplied(grid, open_lines)
    for event in result.events:
        match event:
            case Switched(line=line, by=by):
                open_lines ^= {line}
                opening = "trip" if by == "protection" else "open"
                action = opening if line in open_lines else "close"
                before, (buses, load_kw) = (buses, load_kw), _supplied(grid, open_lines)
                gain = buses - before[0], load_kw - before[1]
                yield event.time_h, action, line, location(case, line), by, *gain
            case CrewArrived(job=fault) if event.repair_h is not None:
                yield event.time_h, "tag", fault, location(case, fault), event.crew
            case DamageRepaired(fault=fault):
                yield event.time_h, "release tag", fault, location(case, fault), event.crew
            case OutputSet(name=name) if event.forms_grid != (name in forming):
                forming ^= {name}
                action = "start island" if event.forms_grid else "stop island"
                yield event.time_h, action, name, called("bus", event.bus), event.by


def _supplied(grid: Grid, open_lines: set[str]) -> tuple[int, float]:
    buses = grid.trace(grid.source_buses, open_lines)
    return len(buses), sum(bus.p_kw for bus in grid.buses if bus.name in buses)


def location(case: Case, element: str) -> str:
    """Where a line, or a `gas:` pipe or pump, lies."""
    if element.startswith(GAS_PREFIX):
        link = case.gas.link[element.removeprefix(GAS_PREFIX)]
        kind = "pump" if link.name in case.gas.pump else "pipe"
        return f"{kind} from gas node {link.from_node} to {link.to_node}"
    line = case.grid.line[element]
    kind = "tie" if line.normally_open else line.kind
    return f"{kind} from {called('bus', line.from_bus)} to {line.to_bus}"


def crew_jobs(result: RunRecord) -> list[CrewJob]:
    case = result.case
    stretches = {
        name: f"lines from {called('bus', spans[0].near_bus)} to {spans[-1].far_bus}"
        for name, spans in patrols(case.grid).items()
    }
    return [
        CrewJob(
            crew=crew,
            number=number,
            job=trip.goal,
            location=stretches.get(trip.goal) or location(case, trip.goal),
            depart_h=trip.depart_h,
            arrive_h=trip.arrive_h,
            done_h=trip.done_h,
            distance_km=trip.distance_km(case),
            outcome=_job_outcome(trip) + "".join(f"; found {fault}" for fault in trip.found),
        )
        for crew, trips in crew_trips(result).items()
        for number, trip in enumerate(trips, 1)
    ]


def _job_outcome(trip: Outing) -> str:
    if trip.depart_h is None:
        return "not started"
    if trip.arrive_h is None or trip.blocked:
        return _not_reached(trip)
    if trip.repair_h is None and not trip.is_patrol:
        return "nothing to repair"
    if trip.done_h is None:
        return "unfinished"
    return "patrolled" if trip.is_patrol else "repaired"


def _not_reached(trip: Outing) -> str:
    if trip.blocked:
        return "no open road"
    return "not reached" if trip.leave_h is None else "called off"


def truck_jobs(result: RunRecord) -> list[Delivery]:
    history = spells(result.events)
    return [
        Delivery(
            unit=unit,
            number=number,
            bus=trip.goal,
            depart_h=trip.depart_h,
            arrive_h=trip.arrive_h,
            connected_h=trip.done_h,
            leave_h=trip.leave_h,
            distance_km=trip.distance_km(result.case),
            net_output_kwh=_net_output_kwh(trip, history),
            outcome=_delivery_outcome(trip),
        )
        for unit, trips in truck_trips(result).items()
        for number, trip in enumerate(trips, 1)
    ]


def _net_output_kwh(trip: Outing, history: Sequence[Spell]) -> float:
    start_h = inf if trip.done_h is None else trip.done_h
    end_h = inf if trip.leave_h is None else trip.leave_h
    stay = (spell for spell in history if start_h <= spell.start_h < end_h)
    return total(stay, lambda spell: spell.output_kw(trip.vehicle))


def _delivery_outcome(trip: Outing) -> str:
    if trip.done_h is None:
        return _not_reached(trip) if trip.arrive_h is None else "not connected"
    return "staged" if trip.depart_h is None or trip.depart_h < 0 else "connected"
