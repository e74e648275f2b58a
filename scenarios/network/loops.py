"""Whether the grid is radial. A path between two sources is a loop too; a second circuit is not."""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

from scenarios.network.grid import Grid, Line, way_up


class Loop(NamedTuple):
    buses: list[str]
    lines: list[Line]
    joins_sources: bool
    """If so, it runs from one source to another and does not come round."""


def loop_closers(grid: Grid, open_lines: Set[str]) -> Iterator[Line]:
    """In the grid's order, each closed line that makes a loop with those before it."""
    group = {bus: bus for bus in grid.bus} | dict.fromkeys(grid.source_buses, "") | {"": ""}

    def leader(bus: str) -> str:
        while group[bus] != bus:
            group[bus] = bus = group[group[bus]]
        return bus

    corridors = set()
    for line in grid.lines:
        ends = frozenset((line.from_bus, line.to_bus))
        if line.name not in open_lines and ends not in corridors:
            corridors.add(ends)
            first, second = sorted((leader(line.from_bus), leader(line.to_bus)))
            if first == second:
                yield line
            group[second] = first


def loop_through(
    grid: Grid, line: Line, open_lines: Set[str], sources: Iterable[str]
) -> Loop | None:
    """The loop that this line is part of while it is closed. `sources` are buses."""
    without = open_lines | {each.name for each in grid.circuits(line.from_bus, line.to_bus)}
    near = grid.trace([line.from_bus], without)
    if line.to_bus in near:
        way = way_up(near, line.to_bus)
        return Loop([*way, line.from_bus], [*way.values(), line], joins_sources=False)
    far, sources = grid.trace([line.to_bus], without), list(sources)
    ways = [
        next((way_up(side, bus) for bus in sources if bus in side), None) for side in (near, far)
    ]
    if ways[0] is None or ways[1] is None:
        return None
    there, back = ways[0], dict(reversed(ways[1].items()))
    buses = [*there, line.from_bus, line.to_bus, *back]
    return Loop(buses, [*there.values(), line, *back.values()], joins_sources=True)
