"""The part of a grid that a change can reach. A substation holds its voltage, so it ends there."""

from collections.abc import Container, Iterable

from scenarios.network.grid import Grid, Line


def feeders_around(grid: Grid, buses: Iterable[str], open_lines: Container[str]) -> Grid:
    """All that closed lines join to these buses, up to the substations, as a grid of its own.

    The work follows the size of that part, not of the whole.
    """
    substations = set(grid.source_buses)
    found = dict.fromkeys(buses)
    lines: dict[str, Line] = {}
    frontier = [bus for bus in found if bus not in substations]
    for bus in frontier:
        for line in grid.lines_at[bus]:
            if line.name not in open_lines:
                lines[line.name] = line
                if (end := line.other_end(bus)) not in found and end not in substations:
                    frontier.append(end)
                found[end] = None
    return Grid(
        buses=tuple(grid.bus[name] for name in found),
        lines=tuple(lines.values()),
        sources=tuple(source for source in grid.sources if source.bus in found),
    )
