"""What the substations feed in one layout."""

from collections.abc import Container, Mapping

from optimizer.model.distflow import inflows_of
from scenarios.network.grid import Grid, Line, way_up
from twin.control.priority.estimate import VoltageEstimate


class NormalFeeding:
    """The intact grid, with the voltages that a dispatcher knows from its loads."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.fed_by = grid.normal_feeding
        kva = {bus.name: complex(bus.p_kw, bus.q_kvar) for bus in grid.buses}
        inflows = inflows_of(grid, grid.source_buses, grid.ties)
        self.voltage_pu = VoltageEstimate(grid, inflows, kva).by_bus()


class Supply:
    def __init__(
        self, normal: NormalFeeding, open_lines: Container[str], voltage_pu: Mapping[str, float]
    ) -> None:
        self.normal, self.voltage_pu = normal, voltage_pu
        self.fed_by = normal.grid.trace(normal.grid.source_buses, open_lines)
        self.through_ties: set[str] = set()
        for bus, line in self.fed_by.items():
            if line and (line.normally_open or line.other_end(bus) in self.through_ties):
                self.through_ties.add(bus)

    def strength(self, bus: str) -> tuple[float, complex]:
        """A bus's voltage and its impedance from the source; for a dark bus, once it is back."""
        state = self if bus in self.fed_by else self.normal
        if bus not in state.fed_by:
            return 0.0, 0j
        path = impedances_pu(self.normal.grid, state.fed_by, bus)
        return state.voltage_pu.get(bus, 0.0), sum(path.values(), 0j)


def drop_pu(impedance_pu: complex, kva: complex) -> float:
    return (impedance_pu.real * kva.real + impedance_pu.imag * kva.imag) / 1000


def impedances_pu(grid: Grid, fed_by: Mapping[str, Line | None], bus: str) -> dict[str, complex]:
    """The buses from this one up to its source, each with the impedance of its feeding line."""
    return {at: complex(*grid.impedance_pu(line)) for at, line in way_up(fed_by, bus).items()}
