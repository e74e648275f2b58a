"""Power flow by phase on a radial grid: LinDist3Flow, or the same with its loss terms.

The phases stay 120° apart, and any two of a line's phases have the same mutual impedance. A bus
shares its load equally among its phases, but for its unbalance, which is taken at nominal load.
Power is per unit on a third of 1 MVA. Tests hold the search's compiled copy to this one.
"""

from cmath import rect
from collections.abc import Mapping
from math import pi, sqrt
from typing import NamedTuple

from optimizer.model.distflow import Inflow
from optimizer.model.ratings import corridor
from scenarios.network.grid import Bus, Grid, Line

LOWEST_TAP, HIGHEST_TAP = 0.9, 1.1
LOWEST_PU2, MOST_CURRENT_PU = 0.25, 1e3
"""They keep the loss terms finite where the voltage would collapse."""
PHASORS = tuple(rect(1.0, -2 * pi * phase / 3) for phase in range(3))

_MAX_SWEEPS = 40
_SETTLED = 1e-11


class PhaseFlows(NamedTuple):
    """By live bus, and then by phase. A phase that a bus lacks has its parent's voltage."""

    voltage_pu2: dict[str, list[float]]
    received: dict[str, list[complex]]
    """What the bus and all beyond it draw."""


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
) -> PhaseFlows:
    """`roots` hold these voltages, and `draw` is in MVA."""
    voltage_pu2 = {bus: [roots.get(bus, 1.0) ** 2] * 3 for bus in (*roots, *inflows)}
    loads = {}
    for name in voltage_pu2:
        loads[name], own = unbalance_pu(grid.bus[name]), phases_of(grid.bus[name])
        for phase in own:
            loads[name][phase] += 3 * draw[name] / len(own)
    for sweep in range(_MAX_SWEEPS if losses else 1):
        received = {bus: list(load) for bus, load in loads.items()}
        drops = {}
        for bus, inflow in reversed(inflows.items()):
            levels = [sqrt(max(v, LOWEST_PU2)) if sweep else 1.0 for v in voltage_pu2[bus]]
            currents = [s.conjugate() / v for s, v in zip(received[bus], levels, strict=True)]
            if sweep:
                currents = [i / max(abs(i) / MOST_CURRENT_PU, 1.0) for i in currents]
            falls = _falls(grid, inflow, currents)
            drops[bus] = [
                (2 * level * fall.real + bool(sweep) * abs(fall) ** 2, current)
                for level, fall, current in zip(levels, falls, currents, strict=True)
            ]
            for phase in range(3):
                lost = falls[phase] * currents[phase].conjugate() if sweep else 0.0
                received[inflow.parent][phase] += received[bus][phase] + lost
        moved = 0.0
        for bus, inflow in inflows.items():
            before, voltage_pu2[bus] = voltage_pu2[bus], list(voltage_pu2[inflow.parent])
            for phase in phases_of(grid.bus[bus]):
                sent = voltage_pu2[bus][phase]
                voltage_pu2[bus][phase] = _beyond(grid, inflow, bus, sent, *drops[bus][phase])
                moved = max(moved, abs(voltage_pu2[bus][phase] - before[phase]))
        if sweep and moved < _SETTLED:
            break
    return PhaseFlows(voltage_pu2, received)


def worst_phases(
    grid: Grid, inflows: dict[str, Inflow], flows: PhaseFlows, losses: bool
) -> tuple[dict[str, float], dict[str, float], dict[str, float]]:
    """Each bus's lowest and highest voltage, and each rated line's loading in percent."""
    lowest_pu, highest_pu, loading_pct = {}, {}, {}
    for name, voltages in flows.voltage_pu2.items():
        own = [sqrt(max(voltages[phase], 0.0)) for phase in phases_of(grid.bus[name])]
        lowest_pu[name], highest_pu[name] = min(own) - grid.bus[name].secondary_drop_pu, max(own)
    for name, (_, lines, _) in inflows.items():
        phases = zip(flows.received[name], flows.voltage_pu2[name], strict=True)
        current = max(abs(s) / (sqrt(max(v, LOWEST_PU2)) if losses else 1.0) for s, v in phases)
        for line, share in zip(lines, corridor(grid, lines).shares, strict=True):
            if rating_kva := grid.rating_kva(line):
                kva = 1000 * abs(share) * current * len(line.phases) / 3
                loading_pct[line.name] = 100 * kva / rating_kva
    return lowest_pu, highest_pu, loading_pct


def _falls(grid: Grid, inflow: Inflow, currents: list[complex]) -> list[complex]:
    """The fall in each phase's voltage. It and the current are relative to that phase's angle."""
    own = inflow.impedance_pu * len(inflow.lines[0].phases) / 3
    mutual, _ = line_constants(grid, inflow.lines)
    residual = sum(current * phasor for current, phasor in zip(currents, PHASORS, strict=True))
    return [
        own * i + mutual * residual / phasor for i, phasor in zip(currents, PHASORS, strict=True)
    ]


def _beyond(
    grid: Grid, inflow: Inflow, bus: str, sent_pu2: float, drop: float, current: complex
) -> float:
    """One phase's squared voltage at the far end of a line, a transformer or a regulator."""
    line, is_forward = inflow.lines[0], bus == inflow.lines[0].to_bus
    if line.holds_pu is None:
        return sent_pu2 / line.ratio**2 - drop if is_forward else (sent_pu2 - drop) * line.ratio**2
    if not (is_forward or line.reversible):  # it cannot move what it measures, and runs away
        return (sent_pu2 - drop) / (HIGHEST_TAP if sent_pu2 < line.holds_pu**2 else LOWEST_TAP) ** 2
    wanted = line.holds_pu + (line_constants(grid, inflow.lines)[1] * current).real
    return min(max(wanted**2, sent_pu2 * LOWEST_TAP**2 - drop), sent_pu2 * HIGHEST_TAP**2 - drop)
