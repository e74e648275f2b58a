"""Power flow on a radial grid: LinDistFlow, or DistFlow with its loss terms.

Tests hold the search's compiled copy, and the Pyomo model's constraints, to this one.
"""

from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

from optimizer.model.ratings import series_impedance_pu
from scenarios.network.grid import Grid, Line

_MAX_SWEEPS = 100
_SETTLED = 1e-12
_COLLAPSED_PU2 = 0.01


class Inflow(NamedTuple):
    """The closed lines by which a bus is fed."""

    parent: str
    lines: list[Line]
    impedance_pu: complex


class Flows(NamedTuple):
    """By live bus, in per unit on 1 MVA."""

    voltage_pu2: dict[str, float]
    received: dict[str, complex]
    """What the bus and all beyond it draw."""
    current_pu2: dict[str, float]
    """In its inflow; zero where losses are left out."""


class GridFlows(NamedTuple):
    """A solution, balanced or by phase. It is by live bus, and in MVA over all phases."""

    received: dict[str, complex]
    """What the bus and all beyond it draw."""
    lost: dict[str, complex]
    """In its inflow."""
    lowest_pu: dict[str, float]
    """At its worst customer."""
    highest_pu: dict[str, float]
    loading_pct: dict[str, float]
    """By rated line, on its busiest phase."""


def inflows_of(grid: Grid, roots: Iterable[str], open_lines: Container[str]) -> dict[str, Inflow]:
    """For each live bus but the roots, parents first."""
    inflows = {}
    for bus, first in grid.trace(roots, open_lines).items():
        if first:
            parent = first.other_end(bus)
            lines = grid.circuits(bus, parent, open_lines)
            inflows[bus] = Inflow(parent, lines, series_impedance_pu(grid, lines))
    return inflows


def power_flow(
    roots: Mapping[str, float], inflows: dict[str, Inflow], draw: dict[str, complex], losses: bool
) -> Flows:
    """`roots` hold these voltages, and `draw` is in MVA. Where losses have no solution, they are
    left out."""
    linear = flows = _sweep(roots, inflows, draw, dict.fromkeys(inflows, 0.0))
    for _ in range(_MAX_SWEEPS if losses else 0):
        if min(flows.voltage_pu2.values(), default=1.0) < _COLLAPSED_PU2:
            break
        current = {
            bus: abs(flows.received[bus]) ** 2 / _behind_ratio(inflow, bus, flows.voltage_pu2)
            for bus, inflow in inflows.items()
        }
        if all(abs(current[bus] - flows.current_pu2[bus]) < _SETTLED for bus in inflows):
            return flows
        flows = _sweep(roots, inflows, draw, current)
    return linear


def _behind_ratio(inflow: Inflow, bus: str, voltage_pu2: Mapping[str, float]) -> float:
    """A bus's squared voltage as the inflow's impedance sees it."""
    return voltage_pu2[bus] / turns(inflow, bus)


def turns(inflow: Inflow, bus: str) -> float:
    """The squared ratio between this end of the inflow and its impedance."""
    return inflow.lines[0].ratio ** 2 if bus == inflow.lines[0].from_bus else 1.0


def _sweep(
    roots: Mapping[str, float],
    inflows: dict[str, Inflow],
    draw: dict[str, complex],
    current_pu2: dict[str, float],
) -> Flows:
    """Sum the flows towards the roots, then take the voltage drops away from them."""
    received = {bus: draw[bus] for bus in (*roots, *inflows)}
    for bus, inflow in reversed(inflows.items()):
        received[inflow.parent] += received[bus] + inflow.impedance_pu * current_pu2[bus]
    voltage_pu2 = {bus: voltage_pu**2 for bus, voltage_pu in roots.items()}
    for bus, inflow in inflows.items():
        z = inflow.impedance_pu
        drop = 2 * (z.conjugate() * received[bus]).real + abs(z) ** 2 * current_pu2[bus]
        sending = _behind_ratio(inflow, inflow.parent, voltage_pu2)
        voltage_pu2[bus] = (sending - drop) * turns(inflow, bus)
    return Flows(voltage_pu2, received, current_pu2)
