"""Where a plan's own conditions take the place of its case's values."""

from collections.abc import Iterable, Iterator
from math import fsum, inf, isclose

from adapters.roads import RoadMap
from scenarios import Case, Scenario
from scenarios.messages.events import CrewDeparted, CrewPatrolled, Event, StorageSent, VehicleMoved
from scenarios.plan import Conditions
from scenarios.values import ROUND_OFF


def overrides(
    case: Case, conditions: Conditions, roads: RoadMap, played: Case, events: Iterable[Event]
) -> tuple[str, ...]:
    """Each as the condition's key, the plan's value and the case's.

    `played` is the case with the conditions applied, and `events` are those of the plan's run.
    """
    return (
        *_resources(case, conditions),
        *_damage(case, conditions.scenario),
        *_surroundings(conditions.scenario),
        *_source_voltages(case, conditions),
        *_recorded_times(played, conditions, roads, events),
    )


def _resources(case: Case, conditions: Conditions) -> Iterator[str]:
    line_crews = sum(crew.skill == "line" for crew in case.crews)
    if conditions.crews not in (None, line_crews):
        yield f"crews: {conditions.crews} for lines, where the case has {line_crews}"
    if conditions.fleet not in (None, len(case.units)):
        yield f"fleet: {conditions.fleet} for storage, where the case has {len(case.units)}"
    if conditions.damage_known and case.rules.inspection:
        yield "damage_known: all damage is known at once, where the case has patrols find it"


def _source_voltages(case: Case, conditions: Conditions) -> Iterator[str]:
    for source in case.grid.sources:
        if held := [c.voltage_pu for c in conditions.source_voltages if c.bus == source.bus]:
            yield (
                f"source_voltages: bus {source.bus} stands at {min(held):g} to {max(held):g} p.u., "
                f"where the case has {source.voltage_pu:g}"
            )


def _damage(case: Case, scenario: Scenario) -> Iterator[str]:
    for fault in scenario.faults:
        if _differs(fault.time_h, 0.0):
            late = ", and so not within the horizon" * (fault.time_h >= case.horizon.end_h)
            yield f"time_h of {fault.name}: it fails at {fault.time_h:g} h{late}, not at time 0"
        usual_h = case.usual_repair_h(fault.name)
        for key in ("repair_h", "actual_repair_h"):
            if (hours := getattr(fault, key)) and _differs(hours, usual_h):
                yield f"{key} of {fault.name}: {hours:g} h, where the case has {usual_h:g} h"


def _surroundings(scenario: Scenario) -> Iterator[str]:
    for key in ("travel_factor", "repair_factor", "load_factor"):
        if _differs(factor := getattr(scenario, key), 1.0):
            yield f"{key}: {factor:g}, where the case has 1"
    for closure in scenario.closures:
        when = _span(closure.from_h, closure.until_h)
        yield f"closures: road {closure.road} is closed {when}, where the case has it open"
    for outage in scenario.link_outages:
        when = _span(outage.from_h, outage.until_h)
        yield f"link_outages: bus {outage.bus} is out of contact {when}, where the case has it in"
    if _differs(scenario.noise, 0.0):
        yield f"noise: {scenario.noise:g} on telemetry, where the case has none"


def _recorded_times(
    case: Case, conditions: Conditions, roads: RoadMap, events: Iterable[Event]
) -> Iterator[str]:
    """The arrivals that the roads would not give, and the lines that were cleared by no crew."""
    goal: dict[str, str] = {}
    for event in events:
        match event:
            case CrewDeparted():
                goal[event.crew] = event.job
            case StorageSent():
                goal[event.unit] = f"bus {event.bus}"
            case VehicleMoved(road=None, vehicle=name):
                by_road_h = _by_road_h(case, roads, event)
                if _differs(event.until_h, by_road_h):
                    usual = "no way" if by_road_h == inf else f"{by_road_h:g} h"
                    yield (
                        f"arrivals: {name} reaches {goal[name]} at {event.until_h:g} h, "
                        f"where the case's roads give {usual}"
                    )
            case CrewPatrolled(line=line) if line in conditions.patrolled_h:
                if not all(_differs(event.time_h, h) for h in conditions.patrolled_h[line]):
                    yield (
                        f"patrolled_h of {line}: it is cleared at {event.time_h:g} h, "
                        "where the case needs a crew to see it"
                    )


def _by_road_h(case: Case, roads: RoadMap, trip: VehicleMoved) -> float:
    legs = roads.route(trip.from_node, trip.to_node)
    hours = inf if legs is None else fsum(leg.hours for leg in legs)
    crew = case.crew.get(trip.vehicle)
    return crew.finish_h(trip.time_h, hours) if crew else trip.time_h + hours


def _differs(planned: float, usual: float) -> bool:
    return not isclose(planned, usual, abs_tol=ROUND_OFF)


def _span(from_h: float, until_h: float | None) -> str:
    return f"from {from_h:g} h " + ("on" if until_h is None else f"to {until_h:g} h")
