"""The switching order and the dispatch sheets, as tables and as a page to print."""

from collections.abc import Sequence
from itertools import groupby
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.messages.events import (
    GasShed,
    OutputSet,
    PumpSet,
)
from scenarios.network.patrol import patrols
from twin.results.history import Spell, spells
from twin.results.record import RunRecord
from twin.results.reports.activity import Outing, crew_trips, truck_trips
from twin.results.reports.pages import write_page
from twin.results.reports.switching_sheet import SheetRow, location
from twin.results.reports.tables import total, write_table
from twin.results.reports.wording import called

_SHEET_ROWS = 300
"""A longer switching order is issued in parts, each of whole moments."""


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


def write_sheets(
    folder: Path, result: RunRecord, operations: Sequence[SheetRow], jobs: Sequence[CrewJob]
) -> None:
    deliveries = truck_jobs(result)
    tables: dict[str, tuple[Sequence[str], Sequence[Any]]] = {
        "switching_order.csv": (SheetRow._fields, operations),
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
        parts=_in_parts(operations),
        jobs=jobs,
        deliveries=deliveries,
        set_points=list(result.of(OutputSet)),
        gas_orders=[event for event in result.events if isinstance(event, GasShed | PumpSet)],
    )


def _in_parts(operations: Sequence[SheetRow]) -> list[list[SheetRow]]:
    parts: list[list[SheetRow]] = [[]]
    for _, moment in groupby(operations, lambda row: row.time_h):
        if len(parts[-1]) >= _SHEET_ROWS:
            parts.append([])
        parts[-1] += moment
    return parts


def crew_jobs(result: RunRecord) -> list[CrewJob]:
    case = result.case
    stretches = {
        name: f"lines from {called('bus', spans[0].near_bus)} to {spans[-1].far_bus}"
        for name, spans in (patrols(case.grid) if case.rules.inspection else {}).items()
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
