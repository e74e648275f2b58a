"""A grid as the matrices that pandapower's solver works on, on a base of 1 MVA."""

from dataclasses import dataclass

import numpy as np
from pandapower.pypower import idx_brch, idx_bus, idx_gen

from scenarios.grid import Grid

KVA_PER_PU = 1000.0
LEAST_IMPEDANCE_PU = 1e-7
"""A coupler's reactance: too small to show in a result, large enough for Newton's method."""


@dataclass
class Matrices:
    """A row for each bus and each line, in the grid's order. Demand is not in them."""

    bus: np.ndarray
    branch: np.ndarray
    gen: np.ndarray
    """Plant that holds its bus's voltage. Substations are not listed."""
    stubs: dict[str, tuple[int, complex]]
    """By tie that is open at one end only: the bus that still charges it, and its admittance."""
    source_angle_rad: dict[str, float]


def blank_matrices(buses: int, lines: int) -> Matrices:
    return Matrices(
        bus=np.zeros((buses, idx_bus.bus_cols)),
        branch=np.zeros((lines, idx_brch.branch_cols)),
        gen=np.zeros((0, idx_gen.gen_cols)),
        stubs={},
        source_angle_rad={},
    )


def grid_matrices(grid: Grid) -> Matrices:
    """The outline's values, laid over all else that the user's own network holds."""
    matrices = blank_matrices(len(grid.buses), len(grid.lines))
    matrices.bus[:, idx_bus.BUS_I] = range(len(grid.buses))
    matrices.bus[:, idx_bus.PD] -= [bus.embedded_p_kw / KVA_PER_PU for bus in grid.buses]
    matrices.bus[:, idx_bus.QD] -= [bus.embedded_q_kvar / KVA_PER_PU for bus in grid.buses]
    row_of = {bus.name: row for row, bus in enumerate(grid.buses)}
    for row, line in zip(matrices.branch, grid.lines, strict=True):
        r_pu, x_pu = grid.impedance_pu(line)
        if abs(complex(r_pu, x_pu)) < LEAST_IMPEDANCE_PU:
            x_pu = LEAST_IMPEDANCE_PU
        row[[idx_brch.F_BUS, idx_brch.T_BUS]] = row_of[line.from_bus], row_of[line.to_bus]
        row[[idx_brch.BR_R, idx_brch.BR_X, idx_brch.TAP]] = r_pu, x_pu, line.ratio
    return matrices
