"""A one-line diagram: the grid as it is normally fed, laid out on rows and columns.

Each feeder's longest way runs to the right, and its laterals hang below it. No two of these lines
cross. Only ties, which the page draws between the rows, may.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from scenarios.network.grid import Grid, Line

Cell = tuple[int, int]
"""A column and a row."""

_ASPECT = 1.3
"""The width that substations are tiled to, as a multiple of the height."""
_GAP = 3
_LEAST_SHARE = 0.05
"""A smaller branch off a busbar is a lateral, and no feeder."""
_LONGEST_STEM = 3
"""How many loaded buses may lie between a substation and the fork into its feeders."""


@dataclass(frozen=True)
class Feeder:
    name: str
    line: str
    """Whatever is fed through this line belongs to it."""
    bus: str
    """That line's far end."""


class OneLine:
    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.fed_by: dict[str, Line | None] = grid.trace(grid.source_buses, grid.ties)
        for bus in grid.bus:  # those that are normally dark
            if bus not in self.fed_by:
                self.fed_by |= grid.trace([bus], grid.ties)
        self._children: dict[str, list[str]] = defaultdict(list)
        self._size, reach = dict.fromkeys(self.fed_by, 1), dict.fromkeys(self.fed_by, 0)
        for bus, line in reversed(self.fed_by.items()):
            self._children[bus].sort(key=lambda child: -reach[child])
            if line:
                parent = line.other_end(bus)
                self._children[parent].append(bus)
                self._size[parent] += self._size[bus]
                reach[parent] = max(reach[parent], reach[bus] + 1)

    def cells(self) -> dict[str, Cell]:
        blocks = [self._block(bus) for bus, line in self.fed_by.items() if line is None]
        tilings = (_tiled(blocks, across) for across in range(1, min(len(blocks), 12) + 1))
        return min(tilings, key=_screen_needed)

    def feeders(self) -> list[Feeder]:
        levels = Counter(bus.base_kv for bus in self._grid.buses)
        ((feeder_kv, _),) = levels.most_common(1)
        sources = self._grid.source_buses
        heads = [bus for source in sources for bus in self._heads(source, feeder_kv)]
        return [
            Feeder(f"F{number}", line.name, bus)
            for number, bus in enumerate(heads, start=1)
            if (line := self.fed_by[bus])
        ]

    def _heads(self, source: str, feeder_kv: float) -> Iterator[str]:
        """Past any lines of a higher voltage, the branches of the first fork."""
        ahead = [source]
        for bus in ahead:
            if self._grid.bus[bus].base_kv > feeder_kv:
                ahead += self._children[bus]
            else:
                yield from self._fork_below(bus)

    def _fork_below(self, top: str) -> list[str]:
        bus, loaded = top, 0
        while loaded <= _LONGEST_STEM:
            least = _LEAST_SHARE * self._size[bus]
            branches = [child for child in self._children[bus] if self._size[child] >= least]
            if len(branches) != 1:
                if branches:
                    return branches
                break
            bus = branches[0]
            loaded += bool(self._grid.bus[bus].p_kw)
        return [top] if self.fed_by[top] else self._children[top][:1]

    def _block(self, root: str) -> dict[str, Cell]:
        """Laterals are hung from the far end inwards, each below all that is already there."""
        cells: dict[str, Cell] = {}
        lowest: dict[int, int] = defaultdict(lambda: -1)
        waiting = [(root, 0)]
        while waiting:
            bus, first = waiting.pop()
            run = [bus]
            while self._children[run[-1]]:
                run.append(self._children[run[-1]][0])
            columns = range(first - 1, first + len(run))
            row = 1 + max(lowest[column] for column in columns)
            lowest.update(dict.fromkeys(columns, row))
            for column, bus in enumerate(run, start=first):
                cells[bus] = column, row
                waiting += ((lateral, column + 1) for lateral in self._children[bus][:0:-1])
        return cells


def _extent(cells: Mapping[str, Cell]) -> Cell:
    columns, rows = zip(*cells.values(), strict=True)
    return max(columns) + 1, max(rows) + 1


def _screen_needed(cells: Mapping[str, Cell]) -> float:
    width, height = _extent(cells)
    return max(width / _ASPECT, height)


def _tiled(blocks: list[dict[str, Cell]], across: int) -> dict[str, Cell]:
    cells: dict[str, Cell] = {}
    top = 0
    for start in range(0, len(blocks), across):
        shelf, left = blocks[start : start + across], 0
        for block in shelf:
            cells |= {bus: (left + column, top + row) for bus, (column, row) in block.items()}
            left += _extent(block)[0] + _GAP
        top += max(_extent(block)[1] for block in shelf) + _GAP - 2
    return cells
