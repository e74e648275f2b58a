"""Which job a free crew takes next."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from math import isinf

from scenarios import Case, Situation
from scenarios.commands import SendCrew
from scenarios.situation import CrewState, Job
from twin.control.priority.worth import Valuer, Worth, gas_behind_m3h


def crew_orders(
    case: Case,
    situation: Situation,
    live: Collection[str],
    worth_of: Valuer,
    stuck: Collection[str],
) -> Iterator[SendCrew]:
    """One job for each crew that has none, or that is `stuck` behind closed roads."""
    busy = [crew for crew in situation.crews if (crew.job or crew.route) and crew.name not in stuck]
    taken = {job for crew in busy for job in (crew.job, *crew.route)}
    for crew in situation.crews:
        if crew not in busy:
            left = {job.name: job for job in situation.jobs if job.name not in taken}
            if job := _next_job(case, situation, crew, left, live, worth_of):
                taken.add(job)
                if (job,) != crew.route:
                    yield SendCrew(crew=crew.name, route=(job,))


def _next_job(
    case: Case,
    situation: Situation,
    crew: CrewState,
    left: dict[str, Job],
    live: Collection[str],
    worth_of: Valuer,
) -> str | None:
    """The nearest job of the group of jobs that gives back most for each crew-hour."""
    away_h = {
        name: max(job.not_before_h - crew.free_h, 0)
        + situation.travel.between(crew.place, job.place)
        for name, job in left.items()
        if job.suits(case.crew[crew.name].skill) and job.not_before_h < case.horizon.end_h
    }
    away_h = {name: hours for name, hours in away_h.items() if not isinf(hours)}
    waiting = _waiting_buses(case, situation, left, live)
    groups = {
        needs: worth_of(set().union(*(buses for other, buses in waiting.items() if other <= needs)))
        for needs in waiting
    }
    for job in left.values():
        if job.kind == "gas" and job.element:
            groups[frozenset([job.name])] = Worth(0.0, gas_behind_m3h(case, job.element))
    choices = [(Worth(0.0, 0.0), -hours, name) for name, hours in away_h.items()]
    for needs, worth in groups.items():
        if doable := needs & away_h.keys():
            first = min(sorted(doable), key=away_h.__getitem__)
            hours = away_h[first] + sum(left[name].work_h for name in sorted(needs))
            choices.append((worth.per(max(hours, 0.01)), -away_h[first], first))
    return max(choices)[-1] if choices else None


def _waiting_buses(
    case: Case, situation: Situation, left: dict[str, Job], live: Collection[str]
) -> dict[frozenset[str], list[str]]:
    """The dark buses, by the jobs that nobody has taken between them and live ground.

    Where a bus needs no job and is still dark, the tie that feeds its neighbour is too weak for
    it, so it waits for all of its own feeder. A bus that a tie could reach is listed for that too.
    """
    grid = case.grid
    jobs_at: dict[str, set[str]] = defaultdict(set)
    job_on: dict[str | None, set[str]] = defaultdict(set)
    for job in situation.jobs:
        if job.kind == "line":
            job_on[job.element].add(job.name)
        for bus in job.holds_dark:
            jobs_at[bus].add(job.name)
    to_live: dict[str, frozenset[str]] = {}
    to_source: dict[str, frozenset[str]] = {}
    waiting = defaultdict(list)
    for bus, line in grid.trace(grid.source_buses, grid.ties).items():
        to_live[bus] = to_source[bus] = frozenset()
        if line:
            own, parent = jobs_at[bus] | job_on[line.name], line.other_end(bus)
            to_source[bus] = to_source[parent] | own
            if bus not in live:
                to_live[bus] = to_live[parent] | own
                if needs := (to_live[bus] or to_source[bus]).intersection(left):
                    waiting[needs].append(bus)
    for patrols, buses in _behind_ties(case, situation, live):
        if needs := patrols.intersection(left):
            waiting[needs] += buses
    return waiting


def _behind_ties(
    case: Case, situation: Situation, live: Collection[str]
) -> Iterator[tuple[frozenset[str], list[str]]]:
    """The dark parts that a tie could pick up with no repair, and the patrols that they await."""
    grid = case.grid
    for tie in sorted(grid.ties.difference(situation.locked, (j.name for j in situation.jobs))):
        dark = [bus for bus in (grid.line[tie].from_bus, grid.line[tie].to_bus) if bus not in live]
        if len(dark) == 1:
            part = grid.trace(dark, situation.open_lines)
            jobs = [job for job in situation.jobs if not job.holds_dark.isdisjoint(part)]
            if all(job.kind == "patrol" for job in jobs):
                yield frozenset(job.name for job in jobs), list(part)
