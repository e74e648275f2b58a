"""The grid as blocks of buses that always stay joined, and the links that can join them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

from optimizer.model.ratings import Corridor, corridor
from scenarios import InputError, Situation
from scenarios.network.grid import Grid, Line
from scenarios.network.loops import loop_closers
from scenarios.network.phases import phases_needed


class GridBranch(NamedTuple):
    """A line, or several in parallel that are closed together."""

    name: str
    lines: tuple[str, ...]
    from_bus: str
    to_bus: str
    corridor: Corridor


class Arc(NamedTuple):
    """A link, as it feeds the block `head` from the block `tail`."""

    link: str
    tail: str
    head: str


class Topology:
    """A block is named after its first bus."""

    def __init__(
        self, grid: Grid, situation: Situation, rating_factor: Mapping[str, float]
    ) -> None:
        self._grid, self._rating_factor = grid, rating_factor
        broken = {job.element for job in situation.jobs if job.kind == "line" and job.element}
        self.open_now = situation.open_lines | broken
        self.operable = (grid.switches | broken | situation.repaired) - situation.locked

        corridors: defaultdict[frozenset[str], list[Line]] = defaultdict(list)
        for line in grid.lines:
            if line.name in self.operable or line.name not in self.open_now:
                corridors[frozenset((line.from_bus, line.to_bus))].append(line)
        switched = [lines for lines in corridors.values() if self._switches(lines)]
        self.switched = [line for lines in switched for line in lines]
        """The operable lines, and those in parallel with one."""
        self.fixed = [self._branch(c) for c in corridors.values() if not self._switches(c)]

        self.block_of = self._blocks()
        self.blocks: dict[str, list[str]] = {}
        for bus, block in self.block_of.items():
            self.blocks.setdefault(block, []).append(bus)
        self.substations = {self.block_of[bus] for bus in grid.source_buses}
        self._phases_needed = phases_needed(grid, self.operable | self.open_now)
        self.links = {link.name: link for lines in switched for link in self._links(lines)}
        self.arcs = [arc for link in self.links.values() for arc in self._arcs(link)]
        self.branches = [*self.fixed, *self.links.values()]

    def _switches(self, lines: list[Line]) -> list[str]:
        return [line.name for line in lines if line.name in self.operable]

    def _branch(self, lines: list[Line]) -> GridBranch:
        names = tuple(line.name for line in lines)
        joint = corridor(self._grid, lines, self._rating_factor)
        return GridBranch(" + ".join(names), names, lines[0].from_bus, lines[0].to_bus, joint)

    def _blocks(self) -> dict[str, str]:
        loose = self._grid.line.keys() - {name for each in self.fixed for name in each.lines}
        if line := next(loop_closers(self._grid, loose), None):  # through a tie that is locked
            raise InputError(f"line {line.name} closes a loop that no switch can open")
        return self._grid.components(loose)

    def _links(self, lines: list[Line]) -> Iterator[GridBranch]:
        """One for each way of closing a corridor, since each has its own impedance."""
        switches = self._switches(lines)
        for count in range(len(switches) + 1):
            for opened in combinations(switches, count):
                closed = [line for line in lines if line.name not in opened]
                if closed and self._arcs(link := self._branch(closed)):
                    yield link

    def _arcs(self, link: GridBranch) -> list[Arc]:
        ends = self.block_of[link.from_bus], self.block_of[link.to_bus]
        phases = len(self._grid.line[link.lines[0]].phases)
        return [
            Arc(link.name, tail, head)
            for tail, head in (ends, ends[::-1])
            if tail != head and head not in self.substations and self._phases_needed[head] <= phases
        ]
