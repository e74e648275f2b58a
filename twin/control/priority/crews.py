"""Which job a free crew takes next: Horn's rule for a tree of jobs, with the drives counted."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from heapq import heapify, heapreplace
from math import inf, isinf
from typing import NamedTuple

from scenarios import Case, Situation
from scenarios.messages.commands import SendCrew
from scenarios.situation import CrewState, Job
from twin.control.priority.repairs import RepairChoice, RepairTree

SHORTEST_H = 0.01


class Batch(NamedTuple):
    """Jobs that are best done together, since the first ones are worth most for what follows."""

    worth: float
    hours: float
    jobs: tuple[Job, ...]

    @property
    def ratio(self) -> float:
        return self.worth / self.hours


def crew_orders(
    case: Case, situation: Situation, tree: RepairTree, free: Collection[str]
) -> Iterator[SendCrew]:
    """One job for each free crew. It leaves alone those that another crew will reach sooner."""
    job_named = {job.name: job for job in situation.jobs}
    busy = [crew for crew in situation.crews if crew.name not in free]
    taken = {job for crew in busy for job in (crew.job, *crew.route) if job}
    rivals = {crew.name: _after(case, situation, crew, job_named) for crew in busy}
    rivals |= {crew.name: crew for crew in situation.crews if crew.name in free and not crew.route}
    for crew in situation.crews:
        if crew.name not in free:
            continue
        rivals.pop(crew.name, None)
        left, others = set[str](), list(rivals.values())
        while job := _next_job(case, situation, crew, _branches(situation, tree, taken | left)):
            arrives_h = [
                each.free_h + _away_h(case, situation, each, job) for each in (crew, *others)
            ]
            first = arrives_h.index(min(arrives_h))
            if first == 0:
                taken.add(job.name)
                if (job.name,) != crew.route:
                    yield SendCrew(crew=crew.name, route=(job.name,))
                break
            left.add(job.name)
            del others[first - 1]


def expected_ends_h(case: Case, situation: Situation, tree: RepairTree) -> dict[str, float]:
    """When each job ends, if the best batches go first, each job to the next crew to be free."""
    job_named = {job.name: job for job in situation.jobs}
    ends_h = {crew.job: crew.free_h for crew in situation.crews if crew.job}
    queues: dict[str, list[tuple[float, str, CrewState]]] = defaultdict(list)
    for crew in situation.crews:
        later = _after(case, situation, crew, job_named)
        ends_h |= dict.fromkeys(crew.route, later.free_h)
        queues[case.crew[crew.name].skill].append((later.free_h, crew.name, later))
    for queue in queues.values():
        heapify(queue)
    batches = (batch for branch in _branches(situation, tree, set(ends_h)) for batch in branch)
    for batch in sorted(batches, key=lambda batch: -batch.ratio):
        for job in batch.jobs:
            suited = [queue for skill, queue in queues.items() if job.suits(skill)]
            if suited and job.name not in ends_h:
                queue = min(suited)
                crew = replace(queue[0][-1], route=(job.name,))
                later = _after(case, situation, crew, job_named)
                ends_h[job.name] = later.free_h
                if not isinf(later.free_h):
                    heapreplace(queue, (later.free_h, crew.name, later))
    return ends_h


def _after(case: Case, situation: Situation, crew: CrewState, jobs: Mapping[str, Job]) -> CrewState:
    """The crew once it has done its route."""
    for job in (jobs[name] for name in crew.route):
        busy_h = _away_h(case, situation, crew, job) + job.work_h
        free_h = case.crew[crew.name].finish_h(crew.free_h, busy_h)
        crew = CrewState(name=crew.name, place=job.end_place, free_h=free_h)
    return crew


def _away_h(case: Case, situation: Situation, crew: CrewState, job: Job) -> float:
    """From when the crew is free until it can start the job; infinite if it never can."""
    if not job.suits(case.crew[crew.name].skill) or job.not_before_h >= case.horizon.end_h:
        return inf
    return max(job.not_before_h - crew.free_h, 0) + situation.travel.between(crew.place, job.place)


def _branches(situation: Situation, tree: RepairTree, taken: Collection[str]) -> list[list[Batch]]:
    """For each job that waits for no other, the batches of its subtree, the best first.

    A job that a crew has taken counts as done.
    """
    worth = {repair: repair.worth for repair in tree.repairs}
    behind: dict[RepairChoice, list[Batch]] = defaultdict(list)
    branches = []
    for repair in reversed(tree.repairs):
        job, before = repair.job, repair.after
        while before and before.job.name in taken:
            before = before.after
        if job.name in taken:
            if before:
                worth[before] += repair.worth
            continue
        hours = job.work_h
        if before:
            hours += situation.travel.between(before.job.end_place, job.place)
        head = Batch(worth[repair], max(hours, SHORTEST_H), (job,))
        rest = sorted(behind.pop(repair, ()), key=lambda batch: -batch.ratio)
        while rest and rest[0].ratio > head.ratio:
            best = rest.pop(0)
            head = Batch(head.worth + best.worth, head.hours + best.hours, head.jobs + best.jobs)
        if before:
            behind[before] += [head, *rest]
        else:
            branches.append([head, *rest])
    return branches


def _next_job(
    case: Case, situation: Situation, crew: CrewState, branches: list[list[Batch]]
) -> Job | None:
    """The nearest job of the batches that give back most for each hour, with the drive there.

    Among several crews the drive counts twice, since a crew that goes far must also come back.
    """
    drives = min(len(situation.crews), 2)
    best, best_merit = None, (-inf, -inf)
    for branch in branches:
        worth, hours, drive_h = 0.0, 0.0, inf
        for batch in branch:
            worth, hours = worth + batch.worth, hours + batch.hours
            if isinf(drive_h):
                away_h = [_away_h(case, situation, crew, job) for job in batch.jobs]
                drive_h = min(away_h)
                first = batch.jobs[away_h.index(drive_h)]
            merit = worth / (drives * drive_h + hours), -drive_h
            if not isinf(drive_h) and merit > best_merit:
                best, best_merit = first, merit
    return best
