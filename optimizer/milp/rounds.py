"""What each crew could do within the horizon, and when a given route gets its jobs done."""

from collections.abc import Iterable, Iterator, Mapping
from math import inf
from typing import NamedTuple

from scenarios import Case, Situation
from scenarios.plan import CrewRoute
from scenarios.resources.crews import Crew
from scenarios.situation import CrewState, Job
from scenarios.values import TIME_TOLERANCE_H

TERMINUS = ""
"""Stands in place of a job at the start and at the end of a route."""


class Round(NamedTuple):
    """A crew's choices. Times count its hours on duty only, in which shifts drop out."""

    crew: str
    busy_h: dict[tuple[str, str], float]
    """For each leg from one job to the next: the drive and the next job's work."""
    leave_h: dict[tuple[str, str], float]
    """The earliest that each leg can begin."""
    end_h: dict[str, float]
    """The earliest that each job can end."""
    due_h: dict[int, float]
    """The latest that a job can end and count in each step."""


def rounds(case: Case, situation: Situation, steps: range) -> list[Round]:
    return [_round(case, situation, state, steps) for state in situation.crews if steps]


def open_jobs(situation: Situation) -> dict[str, Job]:
    """The jobs that no crew has begun."""
    begun = {state.job for state in situation.crews}
    return {job.name: job for job in situation.jobs if job.name not in begun}


def duty_h(crew: Crew, time_h: float) -> float:
    """The crew's hours on duty from time 0 until this moment."""
    if not crew.shift or time_h == inf:
        return time_h
    shift = crew.shift
    spells, hours = divmod(max(time_h - shift.start_h, 0.0), shift.work_h + shift.rest_h)
    return spells * shift.work_h + min(hours, shift.work_h)


def _round(case: Case, situation: Situation, state: CrewState, steps: range) -> Round:
    crew = case.crew[state.name]
    jobs = {name: job for name, job in open_jobs(situation).items() if job.suits(crew.skill)}
    due_h = {t: duty_h(crew, case.horizon.start_h(t) + TIME_TOLERANCE_H) for t in steps}
    places = {TERMINUS: state.place} | {name: job.end_place for name, job in jobs.items()}
    # Every leg takes some time, or a ring of instant jobs could do itself with no crew.
    busy_h = {
        (before, name): max(situation.travel.between(place, job.place) + job.work_h, 1e-4)
        for before, place in places.items()
        for name, job in jobs.items()
        if before != name
    }
    opens_h = {name: duty_h(crew, job.not_before_h) for name, job in jobs.items()}
    end_h = dict.fromkeys(jobs, inf) | {TERMINUS: duty_h(crew, max(state.free_h, situation.time_h))}
    for _ in jobs:
        for (before, name), hours in busy_h.items():
            end_h[name] = min(end_h[name], max(end_h[before], opens_h[name]) + hours)
    leave_h = {(before, name): max(end_h[before], opens_h[name]) for before, name in busy_h}
    legs = [leg for leg in busy_h if leave_h[leg] + busy_h[leg] <= due_h[steps[-1]]]
    return Round(
        crew=crew.name,
        busy_h={leg: busy_h[leg] for leg in legs},
        leave_h={leg: leave_h[leg] for leg in legs},
        end_h={name: end_h[name] for _, name in legs},
        due_h=due_h,
    )


def timetable(
    case: Case,
    situation: Situation,
    state: CrewState,
    jobs: Iterable[Job],
    depart_h: Mapping[str, float] | None = None,
) -> Iterator[tuple[Job, float]]:
    """Each job of a route, with the time at which it ends."""
    place, time_h = state.place, max(state.free_h, situation.time_h)
    for job in jobs:
        time_h = max(time_h, job.not_before_h, (depart_h or {}).get(job.name, 0.0))
        busy_h = situation.travel.between(place, job.place) + job.work_h
        place, time_h = job.end_place, case.crew[state.name].finish_h(time_h, busy_h)
        yield job, time_h


def full_routes(
    case: Case, situation: Situation, begun: Mapping[str, list[str]]
) -> tuple[CrewRoute, ...]:
    """Carry on from these routes until no crew can do more, with the job that ends first."""
    left = open_jobs(situation)
    routes = {s.name: [left.pop(name) for name in begun.get(s.name, ())] for s in situation.crews}
    while True:
        offers = [
            (end_h, state.name, name)
            for state in situation.crews
            for name, job in left.items()
            if job.suits(case.crew[state.name].skill)
            for _, end_h in [
                list(timetable(case, situation, state, [*routes[state.name], job]))[-1]
            ]
            if end_h < inf
        ]
        if not offers:
            break
        _, crew, name = min(offers)
        routes[crew].append(left.pop(name))
    return tuple(_route(state, routes[state.name], situation.time_h) for state in situation.crews)


def _route(state: CrewState, jobs: list[Job], time_h: float) -> CrewRoute:
    names = tuple(job.name for job in jobs)
    return CrewRoute(
        name=state.name,
        route=(state.job, *names) if state.job else names,
        depart_h={job.name: job.not_before_h for job in jobs if job.not_before_h > time_h},
    )
