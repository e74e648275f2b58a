"""The optimiser's own solution of a gas network, and how it changes with what is drawn.

It is Newton's method on squared absolute pressures (π, in bar²) and flows. A π may come out
negative, which tells by how much a draw is too large.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from optimizer.model.gas_equipment import SHUT_SLOPE, PumpCurves, Valves
from optimizer.model.gas_friction import Floats, LinkLaw, air_bar, details_of
from scenarios.network.gas import GasNetwork, Pipe, Pump

Ints = NDArray[np.int64]

_NEWTON_STEPS = 200
_PUMP_ROUNDS = 40
_LARGEST_DENSE = 200
_LEAST_SLOPE = 1e-10
"""In bar² for each m³/h. It parts the flow among links that have no friction."""


class SteadyFlow(NamedTuple):
    bar2: Floats
    """By node."""
    m3h: Floats
    """By link, from its `from_node`."""
    jacobian: Floats
    """Its entries, in the order of `SuppliedNetwork`'s pattern."""


class SuppliedNetwork:
    """The part of a network that gas reaches while these pipes and pumps are stopped."""

    def __init__(self, gas: GasNetwork, stopped: Collection[str]) -> None:
        fed, details = gas.fed(stopped), details_of(gas)
        self.nodes = [node for node in gas.nodes if node.name in fed]
        self.index = index = {node.name: i for i, node in enumerate(self.nodes)}
        pipes = [p for p in gas.pipes if p.name not in stopped and p.from_node in fed]
        running = [p for p in gas.pumps if p.name not in stopped and p.from_node in fed]
        self._pumps = [pump for pump in running if not pump.lift_bar]
        """Those that hold a ratio. They are the last of the links."""
        self.links: list[Pipe | Pump] = [*pipes, *(p for p in running if p.lift_bar), *self._pumps]
        self._law, self._pipes = LinkLaw(gas, self.links), len(self.links) - len(self._pumps)
        ends = [(index[link.from_node], index[link.to_node]) for link in self.links]
        self._from, self._to = np.array(ends, np.int64).reshape(-1, 2).T
        height_m, infeed_m3h = dict(details.height_m), dict(details.infeed_m3h)
        self._air_bar = air_bar(np.array([height_m.get(name, 0.0) for name in index]))
        self._infeed_m3h = np.array([infeed_m3h.get(name, 0.0) for name in index])
        well_bar = {well.node: well.pressure_bar for well in gas.wells}
        self._is_well = np.array([name in well_bar for name in index], bool)
        highest_bar = max(well_bar.values(), default=0.0)
        self._start_bar2 = self.squared(np.array([well_bar.get(n, highest_bar) for n in index]))
        self._ceiling_bar2 = self.squared(np.array([node.max_bar for node in self.nodes]))

        self._curves = PumpCurves(gas, self.links)
        self._valves = Valves(gas, self.links, index, self._air_bar)
        not_pipes = {*stopped, *gas.one_way}
        self._served = [
            np.array(sorted(index[name] for name in gas.reach([pump.to_node], not_pipes)))
            for pump in self._pumps
        ]
        """By pump, the nodes that pipes join to its outlet."""
        pairs = np.array(ends[self._pipes :], np.int64).reshape(-1, 2)
        self._side_by_side = (pairs[:, None] == pairs).all(axis=2)
        self._pump_slope = _LEAST_SLOPE * np.array(
            [1e3 / (pump.max_flow_m3h or 1e3) for pump in self._pumps]
        )

        # Unknowns and equations alike go by node, and then by link.
        node, link = np.arange(len(index)), len(index) + np.arange(len(ends))
        self._rows = np.concatenate([node, self._to, self._from, link, link, link, link])
        self._columns = np.concatenate(
            [node, link, link, self._from, self._to, self._valves.held_node, link]
        )
        is_free = 1.0 - self._is_well
        self._balance = np.concatenate([self._is_well, is_free[self._to], -is_free[self._from]])

    def squared(self, gauge_bar: Floats) -> Floats:
        return (gauge_bar + self._air_bar) ** 2

    def gauge_bar(self, bar2: Floats) -> Floats:
        return np.sqrt(np.maximum(bar2, 0.0)) - self._air_bar

    def solve(
        self, draw_m3h: Floats, min_bar: Floats, given: Mapping[str, float] = {}
    ) -> SteadyFlow:
        """A pump whose ratio is not `given` holds the lowest that keeps its nodes at `min_bar`."""
        lowest = np.array([given.get(pump.name, 1.0) for pump in self._pumps]) ** 2
        highest = np.array([given.get(pump.name, pump.max_ratio) for pump in self._pumps]) ** 2
        net_m3h, floor_bar2 = draw_m3h - self._infeed_m3h, self.squared(min_bar)
        typical_m3h = np.full(len(self.links), 1 + abs(net_m3h).sum() / 2)
        gains = lowest
        self._valves.reset()
        flow = self._newton(net_m3h, gains, self._start_bar2, typical_m3h)
        for _ in range(_PUMP_ROUNDS if self._pumps else 0):
            wanted = self._wanted_gains(flow.bar2, floor_bar2, highest).clip(lowest, highest)
            if abs(wanted - gains).max() < 1e-7:
                break
            gains = wanted
            flow = self._newton(net_m3h, gains, flow.bar2, flow.m3h)
        return flow

    def slopes(self, flow: SteadyFlow, unknowns: Ints) -> Floats:
        """By unknown and node: its change with the node's draw, at the pumps' present ratios.

        The unknowns are numbered with the nodes' π first, and then the links' flows.
        """
        picked = np.zeros((len(self.nodes) + len(self.links), len(unknowns)))
        picked[unknowns, np.arange(len(unknowns))] = 1.0
        by_equation = _solved(self._columns, self._rows, flow.jacobian, picked)
        return by_equation[: len(self.nodes)].T * ~self._is_well

    def _wanted_gains(self, bar2: Floats, floor_bar2: Floats, highest: Floats) -> Floats:
        """Each pump makes up what its nodes lack, and what later pumps cannot, short of a burst."""
        inlets, outlets = self._from[self._pipes :], self._to[self._pipes :]
        room = np.array([(self._ceiling_bar2 - bar2)[nodes].min() for nodes in self._served])
        lacking = floor_bar2 - bar2
        for _ in self._pumps:
            lift = np.minimum([lacking[nodes].max() for nodes in self._served], room)
            np.maximum.at(lacking, inlets, (bar2[outlets] + lift) / highest - bar2[inlets])
        return (bar2[outlets] + lift) / np.maximum(bar2[inlets], 1e-6)

    def _newton(self, net_m3h: Floats, pump_gains: Floats, bar2: Floats, m3h: Floats) -> SteadyFlow:
        nodes, pipes, valves = len(self.nodes), self._pipes, self._valves
        # Of pumps side by side, those at the highest ratio do the work.
        works = pump_gains >= (self._side_by_side * pump_gains).max(axis=1, initial=0.0)
        least_slope = np.append(
            np.full(pipes, _LEAST_SLOPE), np.where(works, self._pump_slope, SHUT_SLOPE)
        )
        is_reversed = np.zeros(len(works), bool)
        for _ in range(_NEWTON_STEPS):
            start, end = bar2[self._from], bar2[self._to]
            ratio, more_gain, more_slope = self._curves.at(m3h, start)
            ratio[pipes:] = np.where(is_reversed, 1.0, np.sqrt(pump_gains))
            gain, drop, slope = self._law.at(m3h, start, end, ratio)
            leak = np.where(valves.is_shut, SHUT_SLOPE, least_slope)
            unheld = valves.held_bar2 - bar2[valves.held_node]
            link_errors = np.where(valves.holds, unheld, gain * start - end - drop) - leak * m3h
            free = 1.0 - valves.holds
            left_m3h = np.bincount(self._to, m3h, nodes) - np.bincount(self._from, m3h, nodes)
            errors = np.append((left_m3h - net_m3h) * ~self._is_well, link_errors)
            by_pressure = (gain + more_gain) * free, -free, free - 1
            jacobian = np.concatenate([self._balance, *by_pressure, -slope - more_slope - leak])
            step = _solved(self._rows, self._columns, jacobian, errors)
            bar2, m3h = bar2 - step[:nodes], m3h - step[nodes:]
            if abs(step[:nodes]).max() < 1e-7 and abs(step[nodes:]).max(initial=0.0) < 1e-3:
                # Gas that is pushed backwards through a pump gets no lift.
                backwards = works & ~is_reversed & (m3h[pipes:] < -1e-3) & (pump_gains > 1)
                if not valves.adjust(bar2, m3h) and not backwards.any():
                    break
                is_reversed |= backwards
        return SteadyFlow(bar2, m3h, jacobian)


def _solved(rows: Ints, columns: Ints, entries: Floats, right: Floats) -> Floats:
    size = len(right)
    if size <= _LARGEST_DENSE:
        dense = np.bincount(rows * size + columns, entries, size * size).reshape(size, size)
        return np.asarray(np.linalg.solve(dense, right), float)
    from scipy.sparse import csc_array  # slow to import, and most networks are small
    from scipy.sparse.linalg import splu

    return splu(csc_array((entries, (rows, columns)), (size, size))).solve(right)
