"""On-load tap changers, which move as pandapower's controllers would move them.

Every solution starts from the positions in the user's file, so none depends on an earlier one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import floor
from typing import Any

import numpy as np
from pandapower.control import DiscreteTapControl

from scenarios.network.grid import Grid, Line


@dataclass(frozen=True)
class TapChanger:
    table: str
    index: int
    bus: str
    """The one whose voltage it holds."""
    line: str
    """The winding that feeds that bus."""
    start: float
    lowest: float
    highest: float
    rise_pu: float
    """About how much the bus gains from one position to the next."""
    band_pu: tuple[float, float]
    is_stepless: bool
    rows: Mapping[str, np.ndarray]
    """By winding, pandapower's model of it at each whole position from the lowest on."""

    def moved(self, position: float, voltage_pu: float) -> float:
        low, high = self.band_pu
        if low < voltage_pu < high:
            return position
        steps = ((low + high) / 2 - voltage_pu) / self.rise_pu
        position += steps if self.is_stepless else float(np.sign(steps))
        return min(max(position, self.lowest), self.highest)

    def row_at(self, winding: str, position: float) -> np.ndarray:
        rows = self.rows[winding]
        below = min(max(floor(position - self.lowest), 0), len(rows) - 2)
        return np.asarray(
            rows[below] + (position - self.lowest - below) * (rows[below + 1] - rows[below])
        )

    def acts(
        self, grid: Grid, fed_by: Mapping[str, Line | None], open_lines: frozenset[str]
    ) -> bool:
        """It is blocked while it is fed backwards, since it would then run to its last tap."""
        if self.line in open_lines or fed_by.get(self.bus) is None:
            return False
        supply = grid.line[self.line].other_end(self.bus)
        roots = {bus for bus, line in fed_by.items() if line is None}
        around = open_lines.union(line.name for line in grid.lines_at[self.bus])
        return grid.root_of(supply, roots, around) is not None

    def within(self, grid: Grid) -> "TapChanger | None":
        """What is left of it in an outline that the user has edited, or in a part of the grid."""
        line = grid.line.get(self.line)
        if line is None or self.bus not in (line.from_bus, line.to_bus):
            return None
        return replace(self, rows={n: rows for n, rows in self.rows.items() if n in grid.line})


def tap_changer(
    controller: Any, trafo: Any, bus: str, line: str, rows: Mapping[str, np.ndarray]
) -> TapChanger:
    """`trafo` is the transformer's row in its table."""
    step_pu = abs(float(trafo.tap_step_percent)) / 100
    if isinstance(controller, DiscreteTapControl):
        band_pu = controller.vm_lower_pu, controller.vm_upper_pu
    else:
        band_pu = tuple(controller.vm_set_pu / (1 + side * controller.tol) for side in (1, -1))
        step_pu *= float(controller.t_nom)
    return TapChanger(
        table=controller.element,
        index=int(controller.element_index),
        bus=bus,
        line=line,
        start=float(trafo.tap_pos),
        lowest=float(trafo.tap_min),
        highest=float(trafo.tap_max),
        rise_pu=-step_pu * float(controller.tap_side_coeff * controller.tap_sign),
        band_pu=band_pu,
        is_stepless=not isinstance(controller, DiscreteTapControl),
        rows=rows,
    )
