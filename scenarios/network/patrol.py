"""The stretches of line that crews patrol, one job each."""

from dataclasses import dataclass

from scenarios.network.grid import Grid

PATROL_PREFIX = "patrol:"
LINES_PER_PATROL = 8


@dataclass(frozen=True)
class Span:
    """A line, in the direction that power normally flows."""

    line: str
    near_bus: str
    far_bus: str


def patrols(grid: Grid) -> dict[str, tuple[Span, ...]]:
    """Unbranched runs of the normal network, each named after its first line."""
    fed_by = grid.trace(grid.source_buses, grid.ties)
    order = {bus: index for index, bus in enumerate(fed_by)}
    runs: list[list[Span]] = []
    run_ending_at: dict[str, list[Span]] = {}
    for bus in fed_by:
        onward = [
            line
            for line in grid.lines_at[bus]
            if not line.normally_open and order[line.other_end(bus)] > order[bus]
        ]
        for line in onward:
            run = run_ending_at.get(bus, [])
            if len(onward) > 1 or len(run) in (0, LINES_PER_PATROL):
                runs.append(run := [])
            run.append(Span(line.name, bus, line.other_end(bus)))
            run_ending_at[line.other_end(bus)] = run
    return {PATROL_PREFIX + run[0].line: tuple(run) for run in runs}
