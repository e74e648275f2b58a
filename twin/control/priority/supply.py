"""What the substations feed in one layout."""

from collections.abc import Container, Mapping
from math import copysign, sqrt

from optimizer.model.distflow import inflows_of, power_flow
from scenarios.network.grid import Grid, Line, way_up


class NormalFeeding:
    """The intact grid, with the voltages that a dispatcher knows from its loads."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.fed_by = grid.trace(grid.source_buses, grid.ties)
        kva = {bus.name: complex(bus.p_kw, bus.q_kvar) for bus in grid.buses}
        self.voltage_pu = estimated_pu(grid, grid.ties, kva)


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


def estimated_pu(
    grid: Grid, open_lines: Container[str], kva: Mapping[str, complex]
) -> dict[str, float]:
    """Voltages by LinDistFlow, negative beyond collapse. They only choose what to try."""
    roots = {source.bus: source.voltage_pu for source in grid.sources}
    draw_mva = {bus: each / 1000 for bus, each in kva.items()}
    flows = power_flow(roots, inflows_of(grid, roots, open_lines), draw_mva, losses=False)
    return {bus: copysign(sqrt(abs(pu2)), pu2) for bus, pu2 in flows.voltage_pu2.items()}


def drop_pu(impedance_pu: complex, kva: complex) -> float:
    return (impedance_pu.real * kva.real + impedance_pu.imag * kva.imag) / 1000


def impedances_pu(grid: Grid, fed_by: Mapping[str, Line | None], bus: str) -> dict[str, complex]:
    """The buses from this one up to its source, each with the impedance of its feeding line."""
    return {at: complex(*grid.impedance_pu(line)) for at, line in way_up(fed_by, bus).items()}
