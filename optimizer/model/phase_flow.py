"""Power flow by phase on a radial grid: LinDist3Flow, or the same with its loss terms.

The phases stay 120° apart, and any two of a line's phases have the same mutual impedance. A bus
shares its load equally among its phases, but for its unbalance, which is taken at nominal load.
Power is per unit on a third of 1 MVA. Tests hold the search's compiled copy to this one.
"""

from cmath import rect
from collections.abc import Mapping
from math import pi

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import SuperLU, splu

from optimizer.model.distflow import GridFlows, Inflow
from optimizer.model.ratings import corridor
from scenarios.network.grid import Bus, Grid, Line

LOWEST_TAP, HIGHEST_TAP = 0.9, 1.1
LOWEST_PU2 = 0.25
"""Below it the voltage has collapsed, and the loss terms would grow without end."""
PHASORS = tuple(rect(1.0, -2 * pi * phase / 3) for phase in range(3))

_MAX_SWEEPS = 60
_SETTLED = 1e-10


def phases_of(part: Bus | Line) -> list[int]:
    return ["abc".index(phase) for phase in part.phases]


def unbalance_pu(bus: Bus) -> list[complex]:
    by_phase = dict(zip(phases_of(bus), bus.unbalance_kva, strict=False))
    return [3 * complex(*by_phase.get(phase, (0, 0))) / 1000 for phase in range(3)]


def line_constants(grid: Grid, lines: list[Line]) -> tuple[complex, complex]:
    """The mutual impedance of lines in parallel, and the compensator of a regulator among them."""
    line, base_ohm = lines[0], grid.bus[lines[0].to_bus].base_kv ** 2
    mutual = complex(line.mutual_r_ohm, line.mutual_x_ohm) / len(lines)
    return mutual / base_ohm, complex(line.compensator_r_ohm, line.compensator_x_ohm) / base_ohm


def phase_flow(
    grid: Grid,
    roots: Mapping[str, float],
    inflows: dict[str, Inflow],
    draw: Mapping[str, complex],
    losses: bool,
) -> GridFlows:
    """`roots` hold these voltages, and `draw` is in MVA. Where losses have no solution, they are
    left out."""
    forest = _Forest(grid, roots, inflows)
    has_phase, buses = forest.has_phase, forest.buses
    shares = 3 * has_phase / has_phase.sum(axis=1, keepdims=True)
    loads = shares * np.array([[draw[bus.name]] for bus in buses], complex)
    loads += [unbalance_pu(bus) for bus in buses]
    levels, lost = np.ones(loads.shape), np.zeros_like(loads)
    for _ in range(_MAX_SWEEPS if losses else 1):
        received = forest.sum_beyond(loads + lost) - lost
        currents = received.conj() / levels
        falls = forest.falls(currents)
        drops = 2 * levels * falls.real + losses * abs(falls) ** 2
        voltage_pu = np.sqrt(forest.voltages_pu2(drops, received, currents).clip(min=0.0))
        if losses and voltage_pu.min() ** 2 < LOWEST_PU2:
            return phase_flow(grid, roots, inflows, draw, losses=False)
        before, levels = levels, voltage_pu
        lost = losses * falls * currents.conj()
        if abs(levels - before).max() < _SETTLED:
            break
    lowest_pu = voltage_pu.min(axis=1, initial=np.inf, where=has_phase)
    columns = (
        received.mean(axis=1),
        lost.mean(axis=1),
        lowest_pu - [bus.secondary_drop_pu for bus in buses],
        voltage_pu.max(axis=1, initial=0.0, where=has_phase),
    )
    flows = [dict(zip(forest.row, column.tolist(), strict=True)) for column in columns]
    busiest = abs(currents[len(roots) :]).max(axis=1).tolist()
    loading_pct = {
        line.name: 100 * 1000 * abs(share) * current * len(line.phases) / 3 / rating_kva
        for (_, lines, _), current in zip(inflows.values(), busiest, strict=True)
        for line, share in zip(lines, corridor(grid, lines).shares, strict=True)
        if (rating_kva := grid.rating_kva(line))
    }
    return GridFlows._make((*flows, loading_pct))


class _Forest:
    """The live buses, parents first. Arrays are by bus and phase, and a line goes with the bus
    that it feeds. A phase that a bus lacks has its parent's voltage."""

    def __init__(self, grid: Grid, roots: Mapping[str, float], inflows: dict[str, Inflow]) -> None:
        self.row = {name: row for row, name in enumerate((*roots, *inflows))}
        self.buses = [grid.bus[name] for name in self.row]
        self.has_phase = np.array([[phase in bus.phases for phase in "abc"] for bus in self.buses])
        self._roots_pu2 = [[voltage_pu**2] * 3 for voltage_pu in roots.values()]
        self._own, self._mutual = np.zeros((2, len(self.row), 1), complex)
        self._head = np.arange(len(self.row))
        """The nearest bus upstream that is a root, or is fed by a transformer."""
        self._transformers, plain = [], []
        for name, (parent, lines, impedance_pu) in inflows.items():
            row, above, line = self.row[name], self.row[parent], lines[0]
            self._own[row] = impedance_pu * len(line.phases) / 3
            self._mutual[row], compensator = line_constants(grid, lines)
            if line.holds_pu is None and line.ratio == 1:
                self._head[row] = self._head[above]
                plain.append((row, above))
            else:
                self._transformers.append((row, above, line, compensator))
        self._all = _paths(len(self.row), [*plain, *(each[:2] for each in self._transformers)])
        self._plain = _paths(len(self.row), plain)

    def sum_beyond(self, values: NDArray) -> NDArray:
        return self._all.solve(values.real, "T") + 1j * self._all.solve(values.imag, "T")

    def falls(self, currents: NDArray) -> NDArray:
        """In each phase's voltage. It and the current are relative to that phase's angle."""
        residual = (currents * PHASORS).sum(axis=1, keepdims=True)
        return self._own * currents + self._mutual * residual / PHASORS

    def voltages_pu2(self, drops: NDArray, received: NDArray, currents: NDArray) -> NDArray:
        is_plain = self._head != np.arange(len(self.row))
        below_head = self._plain.solve(drops * self.has_phase * is_plain[:, None])
        heads = np.zeros(drops.shape)
        heads[: len(self._roots_pu2)] = self._roots_pu2
        for row, above, line, compensator in self._transformers:
            heads[row] = heads[self._head[above]] - below_head[above]
            for phase in phases_of(bus := self.buses[row]):
                heads[row, phase] = _beyond(
                    line,
                    bus.name == line.to_bus,
                    sent_pu2=heads[row, phase],
                    drop=drops[row, phase],
                    p_kw=1000 * received[row, phase].real / 3,
                    compensation_pu=(compensator * currents[row, phase]).real,
                )
        return heads[self._head] - below_head


def _paths(count: int, children_and_parents: list[tuple[int, int]]) -> SuperLU:
    """Solving with it sums values from the roots down, or if transposed from the leaves up."""
    rows, columns = np.array(children_and_parents, np.int32).reshape(-1, 2).T
    parents = csc_array((np.ones(len(rows)), (rows, columns)), shape=(count, count))
    return splu(eye_array(count, format="csc") - parents, permc_spec="NATURAL")


def _beyond(
    line: Line, is_forward: bool, sent_pu2: float, drop: float, p_kw: float, compensation_pu: float
) -> float:
    """One phase's squared voltage at the far end of a transformer or a regulator."""
    if line.holds_pu is None:
        return sent_pu2 / line.ratio**2 - drop if is_forward else (sent_pu2 - drop) * line.ratio**2
    has_turned = line.reverse_kw is not None and (-p_kw if is_forward else p_kw) > line.reverse_kw
    if has_turned == is_forward:  # it cannot move the side that it measures, and runs away
        tap = HIGHEST_TAP if (sent_pu2 < line.holds_pu**2) != is_forward else LOWEST_TAP
        return sent_pu2 * tap**2 - drop if is_forward else (sent_pu2 - drop) / tap**2
    wanted = (line.holds_pu + compensation_pu) ** 2
    return min(max(wanted, sent_pu2 * LOWEST_TAP**2 - drop), sent_pu2 * HIGHEST_TAP**2 - drop)
