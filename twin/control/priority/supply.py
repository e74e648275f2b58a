"""What the substations feed in one layout."""

from collections.abc import Container, Mapping

from scenarios.grid import Grid, Line


class Supply:
    def __init__(
        self, grid: Grid, open_lines: Container[str], voltage_pu: Mapping[str, float]
    ) -> None:
        self.voltage_pu = voltage_pu
        self.fed_by = grid.trace(grid.source_buses, open_lines)
        self.through_ties: set[str] = set()
        for bus, line in self.fed_by.items():
            if line and (line.normally_open or line.other_end(bus) in self.through_ties):
                self.through_ties.add(bus)


def impedances_pu(grid: Grid, fed_by: Mapping[str, Line | None], bus: str) -> dict[str, complex]:
    """The buses from this one up to its source, each with the impedance of its feeding line."""
    path = {}
    while line := fed_by[bus]:
        path[bus], bus = complex(*grid.impedance_pu(line)), line.other_end(bus)
    return path
