"""A grid as the matrices that pandapower's solver works on, on a base of 1 MVA."""

from dataclasses import dataclass, field, replace

import numpy as np
from pandapower.pypower import idx_brch, idx_bus, idx_gen

from adapters.importing.network_files import reading
from adapters.power.files import net_from_json
from adapters.power.native import KVA_PER_PU, Native, stub_admittance_pu
from adapters.power.taps import TapChanger
from scenarios.network.grid import Bus, Grid

LEAST_IMPEDANCE_PU = 1e-7
"""A coupler's reactance: too small to show in a result, large enough for Newton's method."""

_SERIES = [idx_brch.BR_R, idx_brch.BR_X, idx_brch.TAP]
_SHUNT = [idx_brch.BR_G, idx_brch.BR_B]
_MODEL = [*_SERIES, *_SHUNT, idx_brch.SHIFT]


@dataclass
class Matrices:
    """A row for each bus and each line, in the grid's order. Demand is not in them."""

    bus: np.ndarray
    branch: np.ndarray
    rated_ratio: np.ndarray
    """By line, what refers the per-unit current at `from_bus` to the rating at `to_bus`."""
    gen: np.ndarray
    """Plant that holds its bus's voltage. Substations are not listed."""
    stubs: dict[str, tuple[int, complex]] = field(default_factory=dict)
    """By line that opens at one end only: the bus that still charges it, and its admittance."""
    source_angle_rad: dict[str, float] = field(default_factory=dict)
    tap_changers: tuple[TapChanger, ...] = ()

    def branches_at(self, grid: Grid, taps: tuple[float, ...]) -> np.ndarray:
        """A copy of `branch`, with the tap changers at these positions."""
        branch = self.branch.copy()
        for changer, position in zip(self.tap_changers, taps, strict=True):
            for name in changer.rows:
                branch[grid.line_row[name], _MODEL] = changer.row_at(name, position)[_MODEL]
        return branch


def grid_matrices(grid: Grid, native: Native | None = None) -> Matrices:
    """The user's own network, if there is one, with whatever was changed in its outline."""
    row_of = {bus.name: row for row, bus in enumerate(grid.buses)}
    matrices = Matrices(
        bus=np.zeros((len(grid.buses), idx_bus.bus_cols)),
        branch=np.zeros((len(grid.lines), idx_brch.branch_cols)),
        rated_ratio=np.array([line.ratio for line in grid.lines]),
        gen=np.zeros((0, idx_gen.gen_cols)),
    )
    for row, bus in zip(matrices.bus, grid.buses, strict=True):
        row[[idx_bus.PD, idx_bus.QD]] = -_embedded_pu(bus)
    for row, line in zip(matrices.branch, grid.lines, strict=True):
        row[_SERIES] = *grid.impedance_pu(line), line.ratio
    if native or grid.native_json:
        with reading("the case's pandapower network", "pandapower"):
            native = native or Native(net_from_json(grid.native_json or ""))
            _add_native_buses(matrices, native, row_of)
            _add_native_branches(matrices, native, grid, row_of)
            kept = filter(None, (changer.within(grid) for changer in native.tap_changers))
            matrices.tap_changers = tuple(_as_edited(changer, native, grid) for changer in kept)

    matrices.bus[:, idx_bus.BUS_I] = range(len(grid.buses))
    matrices.bus[:, idx_bus.BUS_TYPE] = idx_bus.PQ
    branch = matrices.branch
    branch[:, idx_brch.F_BUS] = [row_of[line.from_bus] for line in grid.lines]
    branch[:, idx_brch.T_BUS] = [row_of[line.to_bus] for line in grid.lines]
    tiny = np.hypot(branch[:, idx_brch.BR_R], branch[:, idx_brch.BR_X]) < LEAST_IMPEDANCE_PU
    branch[tiny, idx_brch.BR_X] = LEAST_IMPEDANCE_PU
    return matrices


def _embedded_pu(bus: Bus) -> np.ndarray:
    return np.array([bus.embedded_p_kw, bus.embedded_q_kvar]) / KVA_PER_PU


def _add_native_buses(matrices: Matrices, native: Native, row_of: dict[str, int]) -> None:
    for name, native_row in native.bus_rows.items():
        if name in row_of:
            # The outline sums up what the native row holds in full, so only a change remains.
            row = matrices.bus[row_of[name]]
            row += native_row
            row[[idx_bus.PD, idx_bus.QD]] += _embedded_pu(native.outline.bus[name])
    plant = [(row_of[bus], 1, p_mw, pu) for bus, p_mw, pu in native.regulators if bus in row_of]
    matrices.gen = np.zeros((len(plant), idx_gen.gen_cols))
    columns = [idx_gen.GEN_BUS, idx_gen.GEN_STATUS, idx_gen.PG, idx_gen.VG]
    matrices.gen[:, columns] = np.reshape(plant, (-1, len(columns)))
    matrices.source_angle_rad = {bus: angle for bus, (_, angle) in native.sources.items()}


def _add_native_branches(
    matrices: Matrices, native: Native, grid: Grid, row_of: dict[str, int]
) -> None:
    for position, line in enumerate(grid.lines):
        if branch := native.branches.get(line.name):
            row = matrices.branch[position]
            outlined, row[:] = row[_SERIES], branch.row
            if native.is_edited(line):
                row[_SERIES] = outlined
            matrices.rated_ratio[position] = branch.rated_ratio
            end = grid.switchless_end(line)
            if end and row[_SHUNT].any() and branch.in_service:
                matrices.stubs[line.name] = (
                    row_of[end],
                    stub_admittance_pu(row, end == line.from_bus),
                )
    for name, (bus, admittance) in native.stubs.items():
        deleted = name in native.branches and name not in grid.line
        if bus in row_of and not deleted:
            matrices.stubs.setdefault(name, (row_of[bus], admittance))


def _as_edited(changer: TapChanger, native: Native, grid: Grid) -> TapChanger:
    rows = {name: each.copy() for name, each in changer.rows.items()}
    for name in rows:
        if native.is_edited(line := grid.line[name]):
            rows[name][:, [idx_brch.BR_R, idx_brch.BR_X]] = grid.impedance_pu(line)
    return replace(changer, rows=rows)
