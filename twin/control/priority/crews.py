"""Which job a free crew takes next: Horn's rule for a tree of jobs, with the drives counted."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from heapq import heapify, heapreplace
from math import inf, isinf
from typing import NamedTuple

from scenarios import Case, Situation
from scenarios.commands import SendCrew
from scenarios.situation import CrewState, Job
from twin.control.priority.repairs import Repair, RepairTree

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
    """One job for each free crew."""
    busy = (crew for crew in situation.crews if crew.name not in free)
    taken = {job for crew in busy for job in (crew.job, *crew.route) if job}
    for crew in situation.crews:
        if crew.name in free:
            branches = _branches(situation, tree, taken)
            if job := _next_job(case, situation, crew, branches):
                taken.add(job)
                if (job,) != crew.route:
                    yield SendCrew(crew=crew.name, route=(job,))


def expected_ends_h(case: Case, situation: Situation, tree: RepairTree) -> dict[str, float]:
    """When each job ends, if the best batches go first, each job to the next crew to be free."""
    job_named = {job.name: job for job in situation.jobs}
    ends_h = {crew.job: crew.free_h for crew in situation.crews if crew.job}
    queues: dict[str, list[tuple[float, str, str]]] = defaultdict(list)

    def after(job: Job, free_h: float, crew: str, place: str) -> tuple[float, str, str]:
        busy_h = situation.travel.between(place, job.place) + job.work_h
        ends_h[job.name] = case.crew[crew].finish_h(max(free_h, job.not_before_h), busy_h)
        if isinf(busy_h):
            return free_h, crew, place
        return ends_h[job.name], crew, job.end_place

    for crew in situation.crews:
        state = crew.free_h, crew.name, crew.place
        for name in crew.route:
            state = after(job_named[name], *state)
        queues[case.crew[crew.name].skill].append(state)
    for queue in queues.values():
        heapify(queue)
    batches = (batch for branch in _branches(situation, tree, set(ends_h)) for batch in branch)
    for batch in sorted(batches, key=lambda batch: -batch.ratio):
        for job in batch.jobs:
            suited = [queue for skill, queue in queues.items() if job.suits(skill)]
            if suited and job.name not in ends_h:
                heapreplace(queue := min(suited), after(job, *queue[0]))
    return ends_h


def _branches(situation: Situation, tree: RepairTree, taken: Collection[str]) -> list[list[Batch]]:
    """For each job that waits for no other, the batches of its subtree, the best first.

    A job that a crew has taken counts as done.
    """
    worth = {repair: repair.worth for repair in tree.repairs}
    behind: dict[Repair, list[Batch]] = defaultdict(list)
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
) -> str | None:
    """The nearest job of the batch that gives back most for each hour, this crew's drive too."""
    skill = case.crew[crew.name].skill

    def away_h(job: Job) -> float:
        if not job.suits(skill) or job.not_before_h >= case.horizon.end_h:
            return inf
        wait_h = max(job.not_before_h - crew.free_h, 0)
        return wait_h + situation.travel.between(crew.place, job.place)

    choices = []
    for branch in branches:
        worth, hours, drive_h, first = 0.0, 0.0, inf, ""
        for batch in branch:
            worth, hours = worth + batch.worth, hours + batch.hours
            if isinf(drive_h):
                drive_h, first = min((away_h(job), job.name) for job in batch.jobs)
            if not isinf(drive_h):
                choices.append((worth / (drive_h + hours), -drive_h, first))
    return max(choices)[-1] if choices else None
