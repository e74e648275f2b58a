"""The work that is left in the field, reduced to sections, the links between them, and jobs."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from optimizer.search.instance.crews import Crews
from scenarios import Situation
from scenarios.messages.commands import Close
from scenarios.network.grid import Line
from scenarios.network.roads import bus_place
from twin.engine.clearances import isolation_points
from twin.engine.knowledge import place_of
from twin.engine.world import World


class Operation(NamedTuple):
    line: str
    closes: bool


@dataclass(frozen=True, slots=True)
class Link:
    """A line that can be operated, now or once it is mended."""

    name: str
    ends: tuple[int, int]
    """Its two sections."""
    is_manual: bool
    is_tie: bool
    waits_for: frozenset[int]
    """The jobs that must be done before it is closed."""
    place: str
    """Where a switcher must go."""

    def other_end(self, section: int) -> int:
        return self.ends[self.ends[0] == section]


class Ordered(NamedTuple):
    """An operation that a switcher has been given already."""

    operation: Operation
    switcher: int
    due_h: float
    is_ours: bool


class Field:
    """Sections and jobs go by their numbers. Links among live sections are left out."""

    def __init__(self, world: World, situation: Situation) -> None:
        self.case, self.situation, self.now_h = world.case, situation, world.time_h
        grid, horizon, jobs = self.case.grid, self.case.horizon, situation.jobs
        self.switching_from_h = horizon.start_h(horizon.first_step_from(horizon.switching_delay_h))
        self.operate_h = rule.operate_h if (rule := self.case.rules.manual_switching) else 0.0
        self.crews = Crews(self.case, situation)

        broken = {job.element for job in jobs if job.kind == "line" and job.element}
        operable = grid.switches.union(broken, situation.repaired) - situation.locked
        first_of = grid.components(operable | situation.open_lines)
        number = {first: n for n, first in enumerate(dict.fromkeys(first_of.values()))}
        self.section_of = {bus: number[first] for bus, first in first_of.items()}
        self.live = frozenset(self.section_of[bus] for bus in world.energised())
        self.worth = [0.0] * len(number)
        """By section, the weighted loss of an hour in the dark."""
        for bus in grid.buses:
            self.worth[self.section_of[bus.name]] += bus.weight * bus.p_kw / 1000
        self.held_by: list[set[int]] = [set() for _ in number]
        """By section, the jobs that keep it dark."""
        self._holding: dict[str | None, set[int]] = {}
        for j, job in enumerate(jobs):
            for held in job.holds_dark:
                self.held_by[self.section_of[held]].add(j)
            spans = world.spans_left(job.name) if job.kind == "patrol" else ()
            for line in [job.element] if job.kind == "line" else (span.line for span in spans):
                self._holding.setdefault(line, set()).add(j)

        self.links = {link.name: link for link in self._links(operable)}
        self.links_at: list[list[Link]] = [[] for _ in number]
        for link in self.links.values():
            for section in link.ends:
                self.links_at[section].append(link)
        self.closed = frozenset(self.links.keys() - situation.open_lines)
        self.isolation = [
            self._manual_points(job.name) if job.kind == "line" else frozenset() for job in jobs
        ]
        """By job, the manual switches that must be opened before its crew may begin."""

        self.switchers = [
            (place_of(each), each.at_node_h(self.now_h)) for each in world.switchers.values()
        ]
        self.ordered = [
            Ordered(
                Operation(line, isinstance(each.command, Close)),
                list(world.switchers).index(each.switcher),
                each.due_h,
                each.planned,
            )
            for line, each in world.awaited.items()
        ]
        self._drives_h: dict[tuple[str, str], float] = {}

    @property
    def operations(self) -> list[Operation]:
        """All that a switcher could be asked for."""
        manual = [name for name, link in self.links.items() if link.is_manual]
        return [
            *(Operation(name, closes=False) for name in manual if name in self.closed),
            *(Operation(name, closes=True) for name in manual),
        ]

    def suits(self, crew: int, route: Iterable[int]) -> bool:
        return all(self.crews.roster.suits[crew, job] for job in route)

    def is_gas_crew(self, crew: int) -> bool:
        """Sections say nothing of what gas is worth, so these keep the routes of the search."""
        return self.case.crew[self.situation.crews[crew].name].skill == "gas"

    def drive_h(self, origin: str, destination: str) -> float:
        if (origin, destination) not in self._drives_h:
            self._drives_h[origin, destination] = self.situation.travel.between(origin, destination)
        return self._drives_h[origin, destination]

    def _links(self, operable: Container[str]) -> list[Link]:
        """A feeder's own lines come before the ties, and so are the first choice."""
        links = (self._link(line) for line in self.case.grid.lines if line.name in operable)
        useful = (
            link
            for link in links
            if link.ends[0] != link.ends[1] and not self.live.issuperset(link.ends)
        )
        return sorted(useful, key=lambda link: link.is_tie)

    def _link(self, line: Line) -> Link:
        return Link(
            name=line.name,
            ends=(self.section_of[line.from_bus], self.section_of[line.to_bus]),
            is_manual=self.case.is_manual(line),
            is_tie=line.normally_open,
            waits_for=frozenset(self._holding.get(line.name, ())),
            place=bus_place(line.switch_bus),
        )

    def _manual_points(self, fault: str) -> frozenset[str]:
        points = isolation_points(self.case, fault) if self.case.rules.clearances else ()
        return frozenset(n for n in points if n in self.closed and self.links[n].is_manual)
