"""Moving load from a weak feeder to a stronger one, judged by estimated voltages alone."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from optimizer.model.distflow import Inflow, inflows_of
from optimizer.model.ratings import series_impedance_pu
from scenarios.network.grid import Grid, way_up
from twin.control.priority.estimate import VoltageEstimate
from twin.control.priority.sections import Section

MOST_TRANSFERS = 3
_DIGITS = 9
"""Margins that agree this far are equal, so that round-off chooses no transfer."""


class _Transfer(NamedTuple):
    lines: set[str]
    """One to close and one to open."""
    inflows: dict[str, Inflow]
    """Of the buses that are then fed from the other side."""


def relieved(
    grid: Grid,
    sections: Mapping[str, Section],
    kva: Mapping[str, complex],
    open_lines: frozenset[str],
) -> frozenset[str]:
    """The same buses live, after the few transfers that most raise the lowest voltage."""
    for _ in range(MOST_TRANSFERS):
        inflows = inflows_of(grid, grid.source_buses, open_lines)
        estimate = VoltageEstimate(grid, inflows, kva)
        margin_pu, weakest = estimate.weakest({})
        best_pu, best = margin_pu + 1e-4, None
        for transfer in _transfers(grid, sections, inflows, open_lines, weakest):
            if (after_pu := round(estimate.weakest(transfer.inflows)[0], _DIGITS)) > best_pu:
                best_pu, best = after_pu, transfer
        if not best:
            break
        open_lines ^= best.lines
    return open_lines


def _transfers(
    grid: Grid,
    sections: Mapping[str, Section],
    inflows: Mapping[str, Inflow],
    open_lines: frozenset[str],
    weakest: str,
) -> Iterator[_Transfer]:
    """Those that take load off the way to the weakest bus."""
    fed_by = grid.trace(grid.source_buses, open_lines)
    strained = way_up(fed_by, weakest).keys()
    for tie in map(grid.line.__getitem__, sorted(open_lines)):
        ends = tie.from_bus, tie.to_bus
        if tie.name in sections[ends[0]].links and all(end in fed_by for end in ends):
            paths = (way_up(fed_by, end).keys() for end in ends)
            strong, weak = sorted(paths, key=lambda path: len(strained & path))
            if len(strained & weak) > len(strained & strong):
                inflow = Inflow(
                    tie.other_end(next(iter(weak))), [tie], series_impedance_pu(grid, [tie])
                )
                turned = {}
                for bus in (bus for bus in weak if bus not in strong):
                    turned[bus], (parent, (line, *_), _) = inflow, inflows[bus]
                    # A second circuit between the same two buses would keep the loop closed.
                    if line.name in sections[bus].links and len(grid.circuits(bus, parent)) == 1:
                        yield _Transfer({tie.name, line.name}, dict(turned))
                    inflow = inflows[bus]._replace(parent=bus)
