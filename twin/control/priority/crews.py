"""Which job a free crew takes next: Horn's rule for a tree of jobs, with the drives counted."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache
from heapq import heapify, heapreplace
from math import inf, isinf
from typing import NamedTuple

from scenarios import Case, Situation
from scenarios.messages.commands import SendCrew
from scenarios.network.roads import TravelTimes
from scenarios.situation import CrewState, Job
from twin.control.priority.repairs import RepairChoice, RepairTree

SHORTEST_H = 0.01
_SURELY_LESS = 1 - 1e-9


class Batch(NamedTuple):
    """Jobs that are best done together, since the first ones are worth most for what follows."""

    worth: float
    hours: float
    jobs: tuple[Job, ...]

    @property
    def ratio(self) -> float:
        return self.worth / self.hours


def crew_orders(
    case: Case, situation: Situation, branches: "Branches", free: Collection[str]
) -> Iterator[SendCrew]:
    """One job for each free crew. It leaves alone those that another crew will reach sooner."""
    job_named = {job.name: job for job in situation.jobs}
    busy = [crew for crew in situation.crews if crew.name not in free]
    taken = {job for crew in busy for job in (crew.job, *crew.route) if job}
    taken |= branches.jobs - job_named.keys()
    rivals = {crew.name: _after(case, situation, crew, job_named) for crew in busy}
    rivals |= {crew.name: crew for crew in situation.crews if crew.name in free and not crew.route}
    for crew in situation.crews:
        if crew.name not in free:
            continue
        rivals.pop(crew.name, None)
        left, others = set[str](), list(rivals.values())
        drives_h: dict[str, float] = {}
        while open_branches := branches.without(taken | left):
            if not drives_h:
                row = situation.travel.table([crew.place], branches.places)[0].tolist()
                drives_h = dict(zip(branches.places, row, strict=True))
            if not (job := _next_job(case, situation, crew, open_branches, drives_h)):
                break
            crews = [crew, *others]
            column = situation.travel.table([each.place for each in crews], [job.place])[:, 0]
            arrives_h = [
                each.free_h + _away_h(case, each, job, drive_h)
                for each, drive_h in zip(crews, column.tolist(), strict=True)
            ]
            first = arrives_h.index(min(arrives_h))
            if first == 0:
                taken.add(job.name)
                if (job.name,) != crew.route:
                    yield SendCrew(crew=crew.name, route=(job.name,))
                break
            left.add(job.name)
            del others[first - 1]


def expected_ends_h(case: Case, situation: Situation, branches: "Branches") -> dict[str, float]:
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
    batches = (batch for branch in branches.without(set(ends_h)) for batch in branch)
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
        drive_h = situation.travel.between(crew.place, job.place)
        busy_h = _away_h(case, crew, job, drive_h) + job.work_h
        free_h = case.crew[crew.name].finish_h(crew.free_h, busy_h)
        crew = CrewState(name=crew.name, place=job.end_place, free_h=free_h)
    return crew


def _away_h(case: Case, crew: CrewState, job: Job, drive_h: float) -> float:
    """From when the crew is free until it can start the job; infinite if it never can."""
    if not job.suits(case.crew[crew.name].skill) or job.not_before_h >= case.horizon.end_h:
        return inf
    return max(job.not_before_h - crew.free_h, 0) + drive_h


class Branches:
    """For each job that waits for no other, the batches of its subtree, the best first."""

    def __init__(self, tree: RepairTree, travel: TravelTimes) -> None:
        self.tree = tree
        self.jobs = {repair.job.name for repair in tree.repairs}
        self.places = list(dict.fromkeys(repair.job.place for repair in tree.repairs))
        self._drive_h = cache(travel.between)
        self._rank = {repair: -rank for rank, repair in enumerate(tree.repairs)}
        self._family: dict[RepairChoice, list[RepairChoice]] = defaultdict(list)
        """By repair that waits for none, all that come after it."""
        self._firsts_of: dict[str, set[RepairChoice]] = defaultdict(set)
        first_of: dict[RepairChoice, RepairChoice] = {}
        for repair in tree.repairs:
            first = first_of[repair] = first_of[repair.after] if repair.after else repair
            self._family[first].append(repair)
            self._firsts_of[repair.job.name].add(first)
        self._taken: set[str] = set()
        self._found: dict[RepairChoice, dict[RepairChoice, list[Batch]]] = {}

    def without(self, taken: set[str]) -> list[list[Batch]]:
        """A job that is taken counts as done. Only the families that this changes are gone over."""
        stale = {first for job in taken ^ self._taken for first in self._firsts_of.get(job, ())}
        for first in stale if self._found else self._family:
            self._found[first] = self._batched(self._family[first], taken)
        self._taken = taken
        heads = {head: each for found in self._found.values() for head, each in found.items()}
        return [heads[head] for head in sorted(heads, key=self._rank.__getitem__)]

    def _batched(
        self, repairs: list[RepairChoice], taken: Collection[str]
    ) -> dict[RepairChoice, list[Batch]]:
        worth = {repair: repair.worth for repair in repairs}
        behind: dict[RepairChoice, list[Batch]] = defaultdict(list)
        branches = {}
        for repair in reversed(repairs):
            job, before = repair.job, repair.after
            while before and before.job.name in taken:
                before = before.after
            if job.name in taken:
                if before:
                    worth[before] += repair.worth
                continue
            hours = job.work_h
            if before:
                hours += self._drive_h(before.job.end_place, job.place)
            head = Batch(worth[repair], max(hours, SHORTEST_H), (job,))
            rest = sorted(behind.pop(repair, ()), key=lambda batch: -batch.ratio)
            while rest and rest[0].ratio > head.ratio:
                best = rest.pop(0)
                head = Batch(
                    head.worth + best.worth, head.hours + best.hours, head.jobs + best.jobs
                )
            if before:
                behind[before] += [head, *rest]
            else:
                branches[repair] = [head, *rest]
        return branches


def _next_job(
    case: Case,
    situation: Situation,
    crew: CrewState,
    branches: list[list[Batch]],
    drives_h: Mapping[str, float],
) -> Job | None:
    """The nearest job of the batches that give back most for each hour, with the drive there.

    Among several crews the drive counts twice, since a crew that goes far must also come back.
    """
    drives = min(len(situation.crews), 2)
    best, best_merit = None, (-inf, -inf)
    for branch in branches:
        worth, hours, drive_h = 0.0, 0.0, inf
        for batch in branch:
            was_weighed = not hours or not isinf(drive_h)
            if was_weighed and batch.worth < best_merit[0] * batch.hours * _SURELY_LESS:
                break  # the later ones give back less still, so the branch cannot catch up
            worth, hours = worth + batch.worth, hours + batch.hours
            if isinf(drive_h):
                away_h = [_away_h(case, crew, job, drives_h[job.place]) for job in batch.jobs]
                drive_h = min(away_h)
                first = batch.jobs[away_h.index(drive_h)]
            merit = worth / (drives * drive_h + hours), -drive_h
            if not isinf(drive_h) and merit > best_merit:
                best, best_merit = first, merit
    return best
