"""Voltages by LinDistFlow, quick enough to try every transfer on a large feeder."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from optimizer.model.distflow import Inflow, turns
from scenarios.network.grid import Grid


class VoltageEstimate:
    """They are negative beyond collapse, and only choose what to try."""

    def __init__(
        self, grid: Grid, inflows: Mapping[str, Inflow], kva: Mapping[str, complex]
    ) -> None:
        self._buses = sorted((*grid.source_buses, *inflows))
        self._row = {bus: row for row, bus in enumerate(self._buses)}
        self._nowhere = count = len(self._buses)
        """One more row, which is the parent of the sources and of itself."""
        self._min_pu = np.array([grid.bus[bus].min_pu for bus in self._buses])
        self._draw_mva = np.array([*(kva[bus] for bus in self._buses), 0], complex) / 1000
        self._held_pu2 = np.zeros(count + 1)
        for source in grid.sources:
            self._held_pu2[self._row[source.bus]] = source.voltage_pu**2
        self._tree = np.tile([count, 0.0, 0.0, 0.0], (count + 1, 1))
        self._tree = self._with(inflows)

    def by_bus(self) -> dict[str, float]:
        return dict(zip(self._buses, self._voltages_pu(self._tree).tolist(), strict=True))

    def weakest(self, changed: Mapping[str, Inflow]) -> tuple[float, str]:
        """The least margin above a lower limit and its bus, with some buses fed differently."""
        margins_pu = self._voltages_pu(self._with(changed)) - self._min_pu
        return float(margins_pu.min()), self._buses[margins_pu.argmin()]

    def _with(self, inflows: Mapping[str, Inflow]) -> NDArray:
        """By bus: its parent, and how its squared voltage follows the parent's, P and Q."""
        tree = self._tree.copy()
        for bus, inflow in inflows.items():
            ratio, drop = turns(inflow, bus), 2 * turns(inflow, bus) * inflow.impedance_pu
            follows = ratio / turns(inflow, inflow.parent)
            tree[self._row[bus]] = self._row[inflow.parent], follows, drop.real, drop.imag
        return tree

    def _voltages_pu(self, tree: NDArray) -> NDArray:
        """Both sweeps leap 1, 2, 4... lines at a time, so a long feeder takes few of them."""
        parents, follows, per_mw, per_mvar = tree.T
        leaps = [parents.astype(int)]
        while (leaps[-1] != self._nowhere).any():
            leaps.append(leaps[-1][leaps[-1]])
        p_mw, q_mvar = self._draw_mva.real, self._draw_mva.imag
        for above in leaps:
            p_mw, q_mvar = (each + np.bincount(above, each) for each in (p_mw, q_mvar))
        pu2 = self._held_pu2 - per_mw * p_mw - per_mvar * q_mvar
        for above in leaps:
            pu2, follows = pu2 + follows * pu2[above], follows * follows[above]
        return np.copysign(np.sqrt(abs(pu2)), pu2)[:-1]
