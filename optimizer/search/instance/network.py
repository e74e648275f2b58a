"""The grid as one situation leaves it: blocks of buses, and the links that can join them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.model.corrections import Corrections
from optimizer.model.phase_flow import line_constants, unbalance_pu
from optimizer.model.ratings import corridor
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.phase_flow import LINK_COLUMNS, PHASES
from optimizer.search.kernels.power_flow import Wires, new_flow, solve_all
from scenarios import Situation
from scenarios.network.grid import Grid, Line
from scenarios.network.phases import lacking_phases, takes_unit

DARK, GRID = -1, 0
"""What feeds a block: nothing, or a substation. Islands count from 1."""


class Layouts(NamedTuple):
    """Radial configurations, one a row."""

    closed: Flags
    """By link. Between dark blocks it is False, whatever the switch does."""
    feed: Ints
    """By block: DARK, GRID or the number of its island."""
    mended: Flags
    """By job: the gas repairs that the row counts on."""

    def take(self, rows: Ints | Flags | Sequence[int]) -> "Layouts":
        return Layouts(self.closed[rows], self.feed[rows], self.mended[rows])

    @staticmethod
    def join(parts: Iterable["Layouts"]) -> "Layouts":
        closed, feed, mended = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return Layouts(closed, feed, mended)

    def distinct(self) -> "Layouts":
        keys = np.hstack([self.closed, self.feed.astype(np.int8), self.mended])
        first: dict[bytes, int] = {}
        for row, key in enumerate(keys):
            first.setdefault(key.tobytes(), row)
        return self.take(list(first.values()))


class Network:
    """Lines in parallel give one link for each set of them that can be closed together."""

    def __init__(self, grid: Grid, situation: Situation, corrections: Corrections) -> None:
        self.grid = grid
        self.index = {bus.name: i for i, bus in enumerate(grid.buses)}
        broken = {job.element for job in situation.jobs if job.kind == "line" and job.element}
        self.operable = (grid.switches | broken | situation.repaired) - situation.locked
        self.open_now = situation.open_lines | broken
        self.operable -= lacking_phases(grid, self.operable, self.open_now)
        self.block = self._blocks()
        self.blocks = int(self.block.max()) + 1

        self.source_v = np.zeros(len(grid.buses))
        for source in grid.sources:
            self.source_v[self.index[source.bus]] = source.voltage_pu**2
        self.takes_unit = np.array([takes_unit(bus) for bus in grid.buses])
        self.is_root = self.by_block(self.source_v) > 0

        corridors = self._corridors()
        self.links = [link for lines in corridors for link in self._links_of(lines)]
        self.wires = self._wires(corridors, corrections)
        self.flow = new_flow(len(grid.buses))
        self.link_blocks = self.block[self.wires.ends]
        self.is_switch = self.link_blocks[:, 0] != self.link_blocks[:, 1]
        self.is_tie = np.array([any(line.normally_open for line in k) for k in self.links], bool)
        closed_now = {
            tuple(line.name for line in lines if line.name not in self.open_now)
            for lines in corridors
        }
        names = [tuple(line.name for line in link) for link in self.links]
        self.closed_now = np.array([link in closed_now for link in names], bool)
        self.is_fixed = np.array([self.operable.isdisjoint(link) for link in names], bool)
        self.twins = self._twins()

    def by_block(self, by_bus: Floats) -> Floats:
        return np.bincount(self.block, by_bus, self.blocks).astype(float)

    def solve(
        self, closed: Flags, p_mw: Floats, q_mvar: Floats, source_v: Floats | None = None
    ) -> Floats:
        """The readings of many states. An argument that is one row holds for all of them."""
        source_v = self.source_v if source_v is None else source_v
        states = max(len(np.atleast_2d(array)) for array in (closed, source_v, p_mw, q_mvar))

        def rows(array: NDArray) -> NDArray:
            array = np.ascontiguousarray(np.atleast_2d(array))
            return array if len(array) == states else array.repeat(states, axis=0)

        readings = np.empty((states, 5, len(self.block)))
        solve_all(
            self.wires, self.flow, rows(closed), rows(source_v), rows(p_mw), rows(q_mvar), readings
        )
        return readings

    def energise(self, closed: Flags, mended: Flags) -> Layouts:
        """The layouts in which the substations feed all that these links join to them."""
        feed = np.tile(self.is_root, (len(closed), 1))
        rows, links = np.nonzero(closed & self.is_switch)
        a, b = self.link_blocks[links].T
        while (grows := feed[rows, a] != feed[rows, b]).any():
            feed[rows[grows], a[grows]] = feed[rows[grows], b[grows]] = True
        in_use = feed[:, self.link_blocks[:, 0]] | ~self.is_switch
        return Layouts(closed & in_use, np.where(feed, GRID, DARK), mended)

    def _blocks(self) -> Ints:
        first = self.grid.components(self.operable | self.open_now).values()
        return np.unique([self.index[bus] for bus in first], return_inverse=True)[1]

    def _corridors(self) -> list[list[Line]]:
        between: dict[frozenset[str], list[Line]] = defaultdict(list)
        for line in self.grid.lines:
            if line.name in self.operable or line.name not in self.open_now:
                between[frozenset((line.from_bus, line.to_bus))].append(line)
        return [lines for ends, lines in between.items() if len(ends) == 2]

    def _links_of(self, lines: list[Line]) -> Iterator[list[Line]]:
        """The fullest comes first, since a trace takes the first closed link that it meets."""
        optional = [line.name for line in lines if line.name in self.operable]
        for count in range(len(optional) + 1):
            for left_open in combinations(optional, count):
                if link := [line for line in lines if line.name not in left_open]:
                    yield link

    def _twins(self) -> Ints:
        """The links that double a line that is always closed."""
        fixed = set(self.wires.key[self.is_fixed].tolist())
        doubles = np.array([key in fixed for key in self.wires.key.tolist()], bool)
        return np.flatnonzero(doubles & ~self.is_fixed)

    def _wires(self, corridors: list[list[Line]], corrections: Corrections) -> Wires:
        keys = np.random.default_rng(0).integers(1 << 48, size=len(corridors)).tolist()
        key = {line.name: k for lines, k in zip(corridors, keys, strict=True) for line in lines}
        ends = np.array(
            [(self.index[link[0].from_bus], self.index[link[0].to_bus]) for link in self.links],
            np.int64,
        ).reshape(-1, 2)
        merged = (corridor(self.grid, link, corrections.rating_factor) for link in self.links)
        series = [(c.r_pu, c.x_pu, c.ratio**2, c.rating_kva / 1000) for c in merged]
        biases = sorted(
            (sum({key[line] for line in path}), bias_pu)
            for (_, path), bias_pu in corrections.voltage_pu.items()
            if path and path <= key.keys()
        )
        by_bus = np.argsort(ends.ravel(), kind="stable")
        wires = Wires(
            first=np.searchsorted(ends.ravel()[by_bus], np.arange(len(self.index) + 1)),
            link_at=by_bus // 2,
            ends=ends,
            series=np.array(series, float).reshape(-1, 4),
            limits_pu=np.array([(bus.min_pu, bus.max_pu) for bus in self.grid.buses], float),
            key=np.array([key[link[0].name] for link in self.links], np.int64),
            biased_key=np.array([path_key for path_key, _ in biases], np.int64),
            bias_pu=np.array([bias_pu for _, bias_pu in biases], float),
            losses=corrections.line_losses,
        )
        return self._by_phase(wires) if corrections.is_by_phase(self.grid) else wires

    def _by_phase(self, wires: Wires) -> Wires:
        """With the further columns that `kernels.phase_flow` names."""
        links, buses = [], []
        for link in self.links:
            line, (mutual, compensator) = link[0], line_constants(self.grid, link)
            reverse_mw = np.inf if line.reverse_kw is None else line.reverse_kw / 1000
            regulator = line.holds_pu or 0.0, compensator.real, compensator.imag, reverse_mw
            links.append((len(line.phases), mutual.real, mutual.imag, *regulator))
        for bus in self.grid.buses:
            shares = ((phase in bus.phases) / len(bus.phases) for phase in "abc")
            unbalance = (part for pu in unbalance_pu(bus) for part in (pu.real, pu.imag))
            buses.append((bus.secondary_drop_pu, *shares, *unbalance))
        return wires._replace(
            series=np.hstack([wires.series, np.reshape(links, (-1, LINK_COLUMNS - PHASES))]),
            limits_pu=np.hstack([wires.limits_pu, buses]),
        )
