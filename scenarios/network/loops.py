"""The grid's loops. A path between two sources is a loop too; a second circuit is not.

A *normal* loop is closed in the grid's normal state, and may be closed at any time. Any other is
*new*: it runs through a tie, or to an island's source.
"""

from collections.abc import Container, Iterable, Iterator, Set
from typing import NamedTuple

from scenarios.network.grid import Grid, Line, way_up


class Loop(NamedTuple):
    buses: list[str]
    lines: list[Line]
    joins_sources: bool
    """If so, it runs from one source to another and does not come round."""


def loop_closers(
    grid: Grid, open_lines: Set[str], order: Iterable[Line] | None = None
) -> Iterator[Line]:
    """Each closed line that makes a loop with those before it, by default in the grid's order."""
    group = {bus: bus for bus in grid.bus} | dict.fromkeys(grid.source_buses, "") | {"": ""}

    def leader(bus: str) -> str:
        while group[bus] != bus:
            group[bus] = bus = group[group[bus]]
        return bus

    corridors = set()
    for line in grid.lines if order is None else order:
        ends = frozenset((line.from_bus, line.to_bus))
        if line.name not in open_lines and ends not in corridors:
            corridors.add(ends)
            first, second = sorted((leader(line.from_bus), leader(line.to_bus)))
            if first == second:
                yield line
            group[second] = first


def open_points(grid: Grid, open_lines: Set[str], operable: Container[str]) -> frozenset[str]:
    """Closed lines without which the same buses are live, and the grid is radial.

    They are operable wherever a loop has such a line, and otherwise far from its source.
    """
    if not any(loop_closers(grid, open_lines)):
        return frozenset()
    rank = {bus: i for i, bus in enumerate(grid.trace(grid.source_buses, open_lines))}

    def kept_first(line: Line) -> tuple[bool, list[int]]:
        circuits = grid.circuits(line.from_bus, line.to_bus, open_lines)
        ranks = (rank.get(bus, len(rank)) for bus in (line.from_bus, line.to_bus))
        return all(each.name in operable for each in circuits), sorted(ranks, reverse=True)

    closers = loop_closers(grid, open_lines, sorted(grid.lines, key=kept_first))
    return frozenset(
        each.name
        for line in closers
        for each in grid.circuits(line.from_bus, line.to_bus, open_lines)
    )


def is_normal(grid: Grid, loop: Loop) -> bool:
    ends = {loop.buses[0], loop.buses[-1]}
    return (not loop.joins_sources or ends.issubset(grid.source_buses)) and all(
        grid.circuits(line.from_bus, line.to_bus, grid.ties) for line in loop.lines
    )


def reclosable(
    grid: Grid,
    lines: Iterable[str],
    open_lines: Set[str],
    sources: Iterable[str],
    even_dark: bool = False,
) -> Iterator[tuple[str, Loop]]:
    """Of these open lines, those between live buses that would close a normal loop again."""
    if not grid.is_meshed:
        return
    sources = list(sources)
    live = grid.trace(sources, open_lines)
    for line in (grid.line[name] for name in sorted(lines) if name not in grid.ties):
        if even_dark or (line.from_bus in live and line.to_bus in live):
            loop = loop_through(grid, line, open_lines, sources)
            if loop and is_normal(grid, loop):
                yield line.name, loop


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
