"""What became of each fault, and what each crew and truck did, pieced together from events."""

from collections import defaultdict
from dataclasses import dataclass, field

from scenarios import Case
from scenarios.messages.events import (
    CrewArrived,
    CrewDeparted,
    CrewSent,
    DamageFailed,
    DamageFound,
    DamageRepaired,
    StorageReached,
    StorageSent,
    VehicleBlocked,
    VehicleMoved,
)
from scenarios.network.patrol import PATROL_PREFIX
from scenarios.resources.crews import Crew
from scenarios.values import TIME_TOLERANCE_H
from twin.results.record import RunRecord

Point = tuple[float, float]


@dataclass
class Failure:
    """A time is None if the run ended before it came."""

    fault: str
    failed_h: float
    found_h: float | None = None
    begun_h: float | None = None
    repaired_h: float | None = None
    crew: str | None = None


@dataclass
class Outing:
    """A crew's job, or a truck's way to a bus and its stay there."""

    vehicle: str
    goal: str
    depart_h: float | None = None
    arrive_h: float | None = None
    done_h: float | None = None
    """When the repair or the patrol ended, or the unit was connected."""
    leave_h: float | None = None
    """When the vehicle set out again."""
    repair_h: float | None = None
    blocked: bool = False
    found: list[str] = field(default_factory=list)
    legs: list[VehicleMoved] = field(default_factory=list)

    @property
    def is_patrol(self) -> bool:
        return self.goal.startswith(PATROL_PREFIX)

    def distance_km(self, case: Case) -> float | None:
        """None where a plan gave the arrival time, and so the way is not known."""
        roads = [case.roads.road[leg.road] for leg in self.legs if leg.road is not None]
        is_known = self.depart_h is not None and len(roads) == len(self.legs)
        return sum(road.length_km for road in roads) if is_known else None


def course(case: Case, leg: VehicleMoved) -> list[Point]:
    """A leg from its start to its end, in km; a straight line where its road is not known."""
    start, end = case.roads.node[leg.from_node], case.roads.node[leg.to_node]
    bends: tuple[Point, ...] = ()
    if leg.road is not None:
        road = case.roads.road[leg.road]
        bends = road.shape if road.from_node == leg.from_node else road.shape[::-1]
    return [(start.x_km, start.y_km), *bends, (end.x_km, end.y_km)]


def failures(result: RunRecord) -> list[Failure]:
    """In order of failure, those that nobody found included."""
    records = [Failure(fault.name, fault.time_h) for fault in result.failures]
    by_fault = defaultdict(list)
    for record in records:
        by_fault[record.fault].append(record)

    def standing(fault: str) -> Failure:
        return next(record for record in by_fault[fault] if record.repaired_h is None)

    for event in result.events:
        match event:
            case DamageFailed() | DamageFound():
                standing(event.fault).found_h = event.time_h
            case CrewArrived() if event.repair_h is not None:
                record = standing(event.job)
                record.begun_h, record.crew = event.time_h, event.crew
            case DamageRepaired():
                standing(event.fault).repaired_h = event.time_h
    return records


def crew_trips(result: RunRecord) -> dict[str, list[Outing]]:
    """By crew, each job that it set out for, and then those still on its route at the end."""
    trips: dict[str, list[Outing]] = {crew: [] for crew in result.case.crew}
    routes: dict[str, tuple[str, ...]] = {}
    for event in result.events:
        match event:
            case CrewSent():
                routes[event.crew] = event.route
            case CrewDeparted():
                _begin(trips[event.crew], Outing(event.crew, event.job, event.time_h))
            case VehicleMoved(type="crew.moved") | VehicleBlocked(type="crew.blocked"):
                _drive(trips[event.vehicle][-1], event)
            case CrewArrived():
                trip = trips[event.crew][-1]
                trip.arrive_h, trip.repair_h, trip.blocked = event.time_h, event.repair_h, False
            case DamageRepaired():
                trips[event.crew][-1].done_h = event.time_h
            case DamageFound() if trips.get(event.crew):
                trips[event.crew][-1].found.append(event.fault)
    for trip in (trip for own in trips.values() for trip in own if trip.is_patrol):
        trip.done_h = _patrol_end_h(trip, result.events[-1].time_h)
    for crew, route in routes.items():
        begun = {trip.goal for own in trips.values() for trip in own if trip.arrive_h is not None}
        begun.update(trip.goal for trip in trips[crew][-1:])
        waiting = [Outing(crew, job) for job in route if job not in begun]
        trips[crew] += (trip for trip in waiting if not trip.is_patrol)
    return trips


def _patrol_end_h(trip: Outing, run_end_h: float) -> float | None:
    """No event marks it: a patrol is over when its driving is."""
    if trip.arrive_h is None or trip.blocked:
        return None
    end_h = max([trip.arrive_h, *(leg.until_h for leg in trip.legs)])
    return end_h if end_h <= run_end_h else None


def rests(crew: Crew, end_h: float) -> list[tuple[float, float]]:
    """When a crew is off shift, from time 0 to `end_h`."""
    off_duty, time_h = [], 0.0
    while crew.shift and time_h < end_h:
        begin_h, stop_h = crew.shift.on_duty(time_h)
        if begin_h > time_h:
            off_duty.append((time_h, min(begin_h, end_h)))
        time_h = stop_h
    return off_duty


def truck_trips(result: RunRecord) -> dict[str, list[Outing]]:
    """By unit. One that is staged when the run starts has no departure."""
    trips: dict[str, list[Outing]] = {unit: [] for unit in result.case.unit}
    orders: dict[str, StorageSent] = {}

    def under_way(unit: str, time_h: float) -> Outing:
        """An order takes effect when the truck next moves; a later one may replace it first."""
        if unit in orders and orders[unit].depart_h <= time_h + TIME_TOLERANCE_H:
            order = orders.pop(unit)
            _begin(trips[unit], Outing(unit, order.bus, order.depart_h))
        return trips[unit][-1]

    for event in result.events:
        match event:
            case StorageSent():
                orders[event.unit] = event
            case VehicleMoved(type="storage.moved") | VehicleBlocked(type="storage.blocked"):
                _drive(under_way(event.vehicle, event.time_h), event)
            case StorageReached(type="storage.arrived"):
                under_way(event.unit, event.time_h).arrive_h = event.time_h
            case StorageReached() if trips[event.unit]:
                trips[event.unit][-1].done_h = event.time_h
            case StorageReached():
                trips[event.unit].append(Outing(event.unit, event.bus, done_h=event.time_h))
    return trips


def _begin(trips: list[Outing], trip: Outing) -> None:
    if trips:
        trips[-1].leave_h = trip.depart_h
    trips.append(trip)


def _drive(trip: Outing, event: VehicleMoved | VehicleBlocked) -> None:
    trip.blocked = isinstance(event, VehicleBlocked)
    if isinstance(event, VehicleMoved):
        trip.legs.append(event)
