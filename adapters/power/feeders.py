"""The power flow of a large grid, feeder by feeder, so that only what changed is solved again.

A substation holds its bus's voltage. So feeders that meet only there cannot affect one another,
until a tie between them is closed.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np
from pandapower.pypower import idx_brch, idx_bus, idx_gen

from adapters.power.matrices import Matrices
from adapters.power.part import Part, PartSolution
from scenarios.network.grid import Grid

T = TypeVar("T")
Group = tuple[int, ...]
"""The numbers of some feeders that closed ties join."""

_SUBSTATIONS = 0
"""Their buses, and what hangs on those alone, count as one more feeder."""
_FEWEST_BUSES = 64
"""Smaller feeders are taken together, since a solve costs more than their buses do."""
_KEPT_CIRCUITS, _KEPT_SOLUTIONS = 4, 64
"""For each group. The solutions cover the steps that a replan rehearses."""


class ByFeeder:
    def __init__(self, grid: Grid, matrices: Matrices) -> None:
        self._grid, self._matrices = grid, matrices
        self._feeder_of = feeder_of = _feeders(grid)
        self._count = max(feeder_of.values()) + 1
        self._buses: dict[int, list[int]] = defaultdict(list)
        self._lines: dict[int, list[int]] = defaultdict(list)
        self._stubs: dict[int, list[str]] = defaultdict(list)
        self._ties: dict[str, tuple[int, int]] = {}
        for row, bus in enumerate(grid.buses):
            self._buses[feeder_of[bus.name]].append(row)
        for row, line in enumerate(grid.lines):
            low, high = sorted((feeder_of[line.from_bus], feeder_of[line.to_bus]))
            self._lines[high].append(row)
            if low not in (_SUBSTATIONS, high):
                self._ties[line.name] = low, high
        for name, (row, _) in matrices.stubs.items():
            feeder = feeder_of[grid.buses[row].name]
            if feeder == _SUBSTATIONS and name in grid.line:  # it is charged only while open
                feeder = feeder_of[grid.line[name].other_end(grid.buses[row].name)]
            self._stubs[feeder].append(name)
        self._piece = lru_cache(2 * self._count + 8)(self._cut_out)

    def solve(
        self,
        open_lines: frozenset[str],
        island_buses: tuple[str, ...],
        scale: float,
        factors: Iterable[tuple[str, float]],
        injected_kva: Iterable[tuple[str, complex]],
        isolated: frozenset[str],
    ) -> PartSolution:
        group_of = self._groups(open_lines)
        islands = self._shared_out(group_of, ((bus, None) for bus in island_buses))
        cold, injected = (self._shared_out(group_of, each) for each in (factors, injected_kva))
        voltage_pu = np.empty(len(self._grid.buses))
        flows = np.full((3, len(self._grid.lines)), np.nan)
        slack_kva: dict[str, complex] = defaultdict(complex)
        losses_kw, unsolved, taps = 0.0, list[tuple[str, ...]](), dict[str, float]()
        for group in dict.fromkeys(group_of):
            piece = self._piece(group)
            solved = piece.solve(
                piece.lines & open_lines,
                tuple(bus for bus, _ in islands[group]),
                scale,
                tuple(cold[group]),
                tuple(injected[group]),
                piece.stubs & isolated,
            )
            unsolved += solved.unsolved
            if not unsolved:
                voltage_pu[piece.bus_rows] = solved.voltage_pu
                flows[:, piece.line_rows] = solved.flows
                losses_kw += solved.losses_kw
                taps |= solved.taps
                for bus, kva in solved.slack_kva.items():
                    slack_kva[bus] += kva
        if unsolved:
            return PartSolution(unsolved=tuple(unsolved))
        return PartSolution(voltage_pu, flows, losses_kw, dict(slack_kva), taps=taps)

    def _groups(self, open_lines: frozenset[str]) -> list[Group]:
        """By feeder."""
        group_of: list[Group] = [(feeder,) for feeder in range(self._count)]
        for name, (one, other) in self._ties.items():
            if name not in open_lines:
                joined = tuple(sorted({*group_of[one], *group_of[other]}))
                for feeder in joined:
                    group_of[feeder] = joined
        return group_of

    def _shared_out(
        self, group_of: list[Group], by_bus: Iterable[tuple[str, T]]
    ) -> dict[Group, list[tuple[str, T]]]:
        shares = defaultdict(list)
        for entry in by_bus:
            shares[group_of[self._feeder_of[entry[0]]]].append(entry)
        return shares

    def _cut_out(self, group: Group) -> "_Piece":
        grid, feeder_of, inside = self._grid, self._feeder_of, {_SUBSTATIONS, *group}
        own_rows = [row for feeder in group for row in self._buses[feeder]]
        lines = {
            row: line
            for feeder in group
            for row in self._lines[feeder]
            if {feeder_of[(line := grid.lines[row]).from_bus], feeder_of[line.to_bus]} <= inside
        }
        ends = {
            grid.bus_row[bus] for line in lines.values() for bus in (line.from_bus, line.to_bus)
        }
        stubs = [name for feeder in group for name in self._stubs[feeder]]
        shared_rows = sorted(ends.difference(own_rows))
        return _Piece(grid, self._matrices, own_rows, shared_rows, list(lines), stubs)


class _Piece:
    """A group as a grid of its own. Of the substations beside it, it takes only the voltage."""

    def __init__(
        self,
        grid: Grid,
        whole: Matrices,
        own_rows: list[int],
        shared_rows: list[int],
        line_rows: list[int],
        stubs: list[str],
    ) -> None:
        self.bus_rows = np.array([*own_rows, *shared_rows], int)
        self.line_rows = np.array(line_rows, int)
        shared = (replace(grid.buses[row], p_kw=0.0, q_kvar=0.0) for row in shared_rows)
        buses = {bus.name: bus for bus in (*(grid.buses[row] for row in own_rows), *shared)}
        part = Grid(
            buses=tuple(buses.values()),
            lines=tuple(grid.lines[row] for row in line_rows),
            sources=tuple(source for source in grid.sources if source.bus in buses),
        )
        self.lines, self.stubs = frozenset(part.line), frozenset(stubs)

        def renumbered(rows: Iterable[float]) -> list[int]:
            return [part.bus_row[grid.buses[int(row)].name] for row in rows]

        bus, branch = whole.bus[self.bus_rows], whole.branch[self.line_rows]
        gen = whole.gen[np.isin(whole.gen[:, idx_gen.GEN_BUS], own_rows)]
        bus[len(own_rows) :, [idx_bus.PD, idx_bus.QD, idx_bus.GS, idx_bus.BS]] = 0.0
        bus[:, idx_bus.BUS_I] = range(len(bus))
        for table, end in (
            (branch, idx_brch.F_BUS),
            (branch, idx_brch.T_BUS),
            (gen, idx_gen.GEN_BUS),
        ):
            table[:, end] = renumbered(table[:, end])
        charging = zip(stubs, renumbered(whole.stubs[name][0] for name in stubs), strict=True)
        matrices = replace(
            whole,
            bus=bus,
            branch=branch,
            gen=gen,
            rated_ratio=whole.rated_ratio[self.line_rows],
            stubs={name: (row, whole.stubs[name][1]) for name, row in charging},
            tap_changers=tuple(filter(None, (each.within(part) for each in whole.tap_changers))),
        )
        self.solve = lru_cache(_KEPT_SOLUTIONS)(Part(part, matrices, _KEPT_CIRCUITS).solve)


def _feeders(grid: Grid) -> dict[str, int]:
    """By bus, the number of what it is joined to without a tie or a substation."""
    heads = (line.name for bus in grid.source_buses for line in grid.lines_at[bus])
    borders = grid.ties.union(heads)
    feeder_of = dict.fromkeys(grid.source_buses, _SUBSTATIONS)
    number, size = _SUBSTATIONS, _FEWEST_BUSES
    for bus in grid.bus:
        if bus not in feeder_of:
            if size >= _FEWEST_BUSES:
                number, size = number + 1, 0
            buses = grid.trace([bus], borders)
            feeder_of |= dict.fromkeys(buses, number)
            size += len(buses)
    return feeder_of
