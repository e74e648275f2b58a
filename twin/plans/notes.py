"""What a plan says that breaks no rule, and yet did not happen as written."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from scenarios import Case, Plan
from scenarios.errors import listing
from scenarios.messages.events import CrewArrived, Event, StorageReached
from scenarios.plan import Conditions
from scenarios.values import ROUND_OFF, TIME_TOLERANCE_H


def plan_notes(
    case: Case, plan: Plan, staged: Mapping[str, str], events: Sequence[Event]
) -> tuple[str, ...]:
    """`staged` gives the staged buses by unit, and `events` are those of the plan's run."""
    conditions = plan.conditions or Conditions()
    notes = [*_routes(plan), *_origins(plan, staged), *_early_departures(case, plan, staged)]
    if conditions.arrivals:
        notes.append("The plan gives its own arrival times, and these were taken on trust.")
    if missed := list(_missed_arrivals(conditions, events)):
        notes.append(f"These arrivals did not take place at the plan's time: {listing(missed)}.")
    if conditions.patrolled_h and not case.rules.inspection:
        notes.append("The plan's patrolled_h has no effect, since no line needs a patrol.")
    return tuple(dict.fromkeys(notes))


def _routes(plan: Plan) -> Iterator[str]:
    crews_for: dict[str, list[str]] = defaultdict(list)
    for crew in plan.crews:
        for job in crew.route:
            crews_for[job].append(crew.name)
        if strays := [job for job in crew.depart_h if job not in crew.route]:
            yield f"{crew.name} has a depart_h for {listing(strays)}, which is not on its route."
    for job, crews in crews_for.items():
        if len(crews) > 1:
            yield f"{job} is on the routes of {listing(crews)}; the first there does it alone."


def _origins(plan: Plan, staged: Mapping[str, str]) -> Iterator[str]:
    for unit in (unit for step in plan.steps for unit in step.storage):
        if unit.origin and unit.origin != staged.get(unit.name):
            start = f"bus {staged[unit.name]}" if unit.name in staged else "its depot"
            yield f"{unit.name} starts from {start}, not from bus {unit.origin} as the plan says."


def _early_departures(case: Case, plan: Plan, staged: Mapping[str, str]) -> Iterator[str]:
    """A unit stays for the whole of each step that has it on a bus."""
    bus_of, listed_until_h = dict(staged), defaultdict[str, float](float)
    ends_h = [case.horizon.start_h(step.step) for step in plan.steps[1:]]
    for step, end_h in zip(plan.steps, [*ends_h, case.horizon.end_h], strict=False):
        for unit in step.storage:
            free_h = listed_until_h[unit.name]
            moves = bus_of.get(unit.name) != unit.bus
            if moves and unit.depart_h is not None and unit.depart_h < free_h - TIME_TOLERANCE_H:
                yield (
                    f"{unit.name} cannot leave for bus {unit.bus} at {unit.depart_h:g} h: the plan "
                    f"has it on bus {bus_of[unit.name]} until {free_h:g} h."
                )
            bus_of[unit.name], listed_until_h[unit.name] = unit.bus, end_h


def _missed_arrivals(conditions: Conditions, events: Sequence[Event]) -> Iterator[str]:
    """The vehicle was never sent there, or was still busy elsewhere."""
    real_h: dict[tuple[str, str], list[float]] = defaultdict(list)
    for event in events:
        if isinstance(event, CrewArrived):
            real_h[event.crew, event.job].append(event.time_h)
        elif isinstance(event, StorageReached) and event.type == "storage.arrived":
            real_h[event.unit, event.bus].append(event.time_h)
    for arrival in conditions.arrivals:
        if all(abs(h - arrival.time_h) > ROUND_OFF for h in real_h[arrival.vehicle, arrival.at]):
            yield f"{arrival.vehicle} at {arrival.at} ({arrival.time_h:g} h)"
