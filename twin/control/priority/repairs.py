"""The tree of repairs: which jobs each dark bus and gas node waits for, and what they are worth."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf

from scenarios import Case, Situation
from scenarios.network.gas import Pump
from scenarios.network.grid import Line
from scenarios.situation import Job
from twin.control.priority.supply import Supply, drop_pu
from twin.control.priority.worth import Valuer


@dataclass(eq=False)
class RepairChoice:
    """A job on a way from the supply. A job that lies on two ways has a `RepairChoice` on each."""

    job: Job
    after: "RepairChoice | None"
    total_h: float
    """The work on the way, up to and including this job."""
    worth: float = 0.0
    """Of the load for which it is the last job."""


def _on_the_way(last: RepairChoice | None) -> Iterator[RepairChoice]:
    while last:
        yield last
        last = last.after


def _total_h(last: RepairChoice | None) -> float:
    return last.total_h if last else 0.0


class RepairTree:
    """A dark bus waits for its own feeder, unless a tie has room for it and needs less work."""

    def __init__(self, case: Case, situation: Situation, supply: Supply, valuer: Valuer) -> None:
        self._case, self._situation, self._supply = case, situation, supply
        self._job_on = {(job.kind, job.element): job for job in situation.jobs}
        self._jobs_at: dict[str, list[Job]] = defaultdict(list)
        for job in situation.jobs:
            for bus in job.holds_dark:
                self._jobs_at[bus].append(job)
        self.repairs: list[RepairChoice] = []
        """Each comes later in the list than the one that it is `after`."""
        self.last: dict[str, RepairChoice | None] = {}
        """By dark bus, the last of the repairs that it waits for."""
        self._follow_feeders()
        self._follow_ties()
        for bus, last in self.last.items():
            if last:
                last.worth += valuer.load([bus])
        self._follow_pipes(valuer)
        listed = {repair.job.name for repair in self.repairs}
        for job in situation.jobs:
            if job.name not in listed:
                self._then(None, [job])

    def _then(self, last: RepairChoice | None, jobs: Iterable[Job | None]) -> RepairChoice | None:
        for job in jobs:
            if job and not any(job is earlier.job for earlier in _on_the_way(last)):
                last = RepairChoice(job, last, _total_h(last) + job.work_h)
                self.repairs.append(last)
        return last

    def _across(self, last: RepairChoice | None, line: Line, bus: str) -> RepairChoice | None:
        """The way to `bus`, from the way to the line's other end."""
        held = self._jobs_at.get(bus, [])
        if held == self._jobs_at.get(line.other_end(bus)):
            held = []
        return self._then(last, [self._job_on.get(("line", line.name)), *held])

    def _follow_feeders(self) -> None:
        last: dict[str, RepairChoice | None] = {}
        for bus, line in self._supply.normal.fed_by.items():
            last[bus] = self._across(last[line.other_end(bus)], line, bus) if line else None
        self.last = {bus: way for bus, way in last.items() if bus not in self._supply.fed_by}

    def _follow_ties(self) -> None:
        grid, supply, by_feeder = self._case.grid, self._supply, dict(self.last)
        for bus in by_feeder:
            for line in grid.lines_at[bus]:
                near = line.other_end(bus)
                if line.normally_open or near in supply.through_ties:
                    self.last |= self._back_feed(by_feeder.get(near), line, bus)

    def _back_feed(
        self, way: RepairChoice | None, entry: Line, first: str
    ) -> dict[str, RepairChoice | None]:
        """The buses that come back sooner this way, as far as its voltage and rating reach."""
        grid, near = self._case.grid, entry.other_end(first)
        way = self._across(way, entry, first)
        if way is None:  # it needs no repair and is still open, so it is too weak
            return {}
        voltage_pu, path_pu = self._supply.strength(near)
        spare_kva = grid.rating_kva(entry) or inf
        order, reached = count(), dict[str, RepairChoice | None]()
        frontier: list[tuple[float, int, str, Line, RepairChoice | None, complex]]
        frontier = [(way.total_h, next(order), first, entry, way, path_pu)]
        while frontier:
            work_h, _, name, line, last, path_pu = heappop(frontier)
            is_sooner = work_h < _total_h(self.last.get(name))
            if name in reached or not is_sooner or line.name in self._situation.locked:
                continue
            bus, path_pu = grid.bus[name], path_pu + complex(*grid.impedance_pu(line))
            voltage_pu -= drop_pu(path_pu, complex(bus.p_kw, bus.q_kvar))
            spare_kva -= abs(complex(bus.p_kw, bus.q_kvar))
            if voltage_pu < bus.min_pu or spare_kva < 0:
                return {bus: way for bus, way in reached.items() if _total_h(way) < work_h}
            reached[name] = last
            for onward in grid.lines_at[name]:
                if not onward.normally_open and (end := onward.other_end(name)) not in reached:
                    then = self._across(last, onward, end)
                    heappush(frontier, (_total_h(then), next(order), end, onward, then, path_pu))
        return reached

    def _follow_pipes(self, valuer: Valuer) -> None:
        """A node's gas counts for the last repair on its way, and for the dark pumps on it."""
        gas = self._case.gas
        order, reached = count(), set()
        frontier: list[tuple[float, int, str, RepairChoice | None, tuple[RepairChoice, ...]]]
        frontier = [(0.0, next(order), well.node, None, ()) for well in gas.wells]
        while frontier:
            *_, node, last, pumps = heappop(frontier)
            if node in reached:
                continue
            reached.add(node)
            if last:
                last.worth += valuer.gas([node])
            for pump in pumps:
                pump.worth += valuer.gas([node]) / len(pumps)
            for link, end in gas.onward.get(node, ()):
                if end not in reached:
                    then = self._then(last, [self._job_on.get(("gas", link.name))])
                    power = self.last.get(link.bus) if isinstance(link, Pump) else None
                    dark = (*pumps, power) if power else pumps
                    work_h = sum(map(_total_h, (then, *dark)))
                    heappush(frontier, (work_h, next(order), end, then, dark))

    def back_h(self, ends_h: Mapping[str, float]) -> dict[str, float]:
        """When the grid returns to each bus that waits for repairs, if they end at these times."""
        done_h: dict[RepairChoice | None, float] = {None: 0.0}
        for repair in self.repairs:
            done_h[repair] = max(done_h[repair.after], ends_h.get(repair.job.name, inf))
        return {bus: done_h[last] for bus, last in self.last.items() if last}
