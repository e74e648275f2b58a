"""Moving load from a weak feeder to a stronger one, judged by estimated voltages alone."""

from collections.abc import Iterator, Mapping

from scenarios.network.grid import Grid, Line, way_up
from twin.control.priority.sections import Section
from twin.control.priority.supply import estimated_pu

MOST_TRANSFERS = 3


def relieved(
    grid: Grid,
    sections: Mapping[str, Section],
    kva: Mapping[str, complex],
    open_lines: frozenset[str],
) -> frozenset[str]:
    """The same buses live, after the few transfers that most raise the lowest voltage."""

    def weakest(lines: frozenset[str]) -> tuple[float, str]:
        voltage_pu = estimated_pu(grid, lines, kva)
        return min((pu - grid.bus[bus].min_pu, bus) for bus, pu in voltage_pu.items())

    for _ in range(MOST_TRANSFERS):
        margin_pu, bus = weakest(open_lines)
        fed_by = grid.trace(grid.source_buses, open_lines)
        options = (
            open_lines ^ pair for pair in _transfers(grid, sections, fed_by, open_lines, bus)
        )
        best = max(options, key=weakest, default=open_lines)
        if weakest(best)[0] <= margin_pu + 1e-4:
            break
        open_lines = best
    return open_lines


def _transfers(
    grid: Grid,
    sections: Mapping[str, Section],
    fed_by: Mapping[str, Line | None],
    open_lines: frozenset[str],
    weakest: str,
) -> Iterator[set[str]]:
    """Pairs of a line to close and one to open, that take load off the way to the weakest bus."""
    strained = way_up(fed_by, weakest).keys()
    for name in sorted(open_lines):
        ends = grid.line[name].from_bus, grid.line[name].to_bus
        if name in sections[ends[0]].links and all(end in fed_by for end in ends):
            paths = (way_up(fed_by, end).keys() for end in ends)
            strong, weak = sorted(paths, key=lambda path: len(strained & path))
            if len(strained & weak) > len(strained & strong):
                for bus in (bus for bus in weak if bus not in strong):
                    line = fed_by[bus]
                    if line and line.name in sections[bus].links and _has_no_twin(grid, line):
                        yield {name, line.name}


def _has_no_twin(grid: Grid, line: Line) -> bool:
    """A second circuit between the same two buses would keep the loop closed."""
    return len(grid.circuits(line.from_bus, line.to_bus)) == 1
