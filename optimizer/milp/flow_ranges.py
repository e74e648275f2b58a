"""How far each branch's flow can range, which sizes the model's big numbers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from optimizer.milp.algebra import KILO
from optimizer.milp.problem import MilpProblem
from optimizer.milp.topology import GridBranch
from scenarios.network.graph import reachable
from scenarios.resources.sources import LocalSource

FlowBox = NDArray[np.float64]
"""The lowest and the highest P in its first row, and Q in its second; in MW and Mvar."""


class FlowRanges:
    def __init__(self, problem: MilpProblem) -> None:
        net = problem.topology
        self._draws, self._storage = _draws(problem), _storage(problem)
        self._joined: defaultdict[str, list[str]] = defaultdict(list)
        for branch in net.fixed:
            self._joined[branch.from_bus].append(branch.to_bus)
            self._joined[branch.to_bus].append(branch.from_bus)
        self._feeds = defaultdict(list, {bus: list(ends) for bus, ends in self._joined.items()})
        self._entries = set(problem.case.grid.source_buses)
        for arc in net.arcs:
            link = net.links[arc.link]
            forward = net.block_of[link.to_bus] == arc.head
            near, far = (link.from_bus, link.to_bus) if forward else (link.to_bus, link.from_bus)
            self._feeds[near].append(far)
            self._entries.add(far)

    def while_feeding(self, branch: GridBranch, forward: bool) -> FlowBox:
        """The flow from `from_bus` to `to_bus`, while `to_bus` is the fed end, or is not."""
        ends = (branch.from_bus, branch.to_bus)
        beyond = _beyond(self._feeds, *(ends if forward else ends[::-1]))
        drawn = self._storage + sum(self._draws[bus] for bus in beyond)
        return drawn if forward else -drawn[:, ::-1]

    def at_any_time(self, branch: GridBranch) -> FlowBox:
        """A side that nothing else feeds can only be at the fed end."""
        ends = (branch.from_bus, branch.to_bus)
        directions = [
            forward
            for forward, (near, far) in ((True, ends), (False, ends[::-1]))
            if far not in self._joined[near]
            or self._entries & _beyond(self._joined, far, near).keys()
        ]
        boxes = np.hstack([self.while_feeding(branch, forward) for forward in directions or [True]])
        return np.column_stack([boxes.min(axis=1), boxes.max(axis=1)])


def _beyond(neighbours: Mapping[str, list[str]], near: str, far: str) -> dict[str, None]:
    """The buses that `far` leads to without passing `near`."""
    return reachable([far], lambda bus: (end for end in neighbours[bus] if end != near))


def _box(p_kw: Iterable[float], q_kvar: Iterable[float]) -> FlowBox:
    """It holds zero too, since any bus may be dark."""
    return (
        np.array([[min(0, *values), max(0, *values)] for values in map(list, (p_kw, q_kvar))])
        / KILO
    )


def _draws(problem: MilpProblem) -> dict[str, FlowBox]:
    draws, cold = {}, problem.case.rules.cold_load
    excess = cold.peak - 1 if cold else 0.0
    for bus in problem.case.grid.bus:
        loads = [0j, *(by_bus[bus] for by_bus in problem.net_kva.values())]
        for t, by_bus in problem.net_kva.items():
            loads.append(by_bus[bus] + excess * problem.demand_kva(bus, t))
        draws[bus] = _box((kva.real for kva in loads), (kva.imag for kva in loads))
    for g in problem.case.generators:
        draws[g.bus] += _source_box(problem, g)
    for pump, m3h in zip(
        problem.gas.pumps, problem.gas.pumped @ problem.most_drawn_m3h, strict=True
    ):
        p_kw = pump.kwh_per_m3 * m3h
        draws[pump.bus] += _box([p_kw], [p_kw * pump.kvar_per_kw])
    return draws


def _storage(problem: MilpProblem) -> FlowBox:
    """All of the units at once."""
    units = problem.case.units if problem.fleets else ()
    return sum((_source_box(problem, unit) for unit in units), np.zeros((2, 2)))


def _source_box(problem: MilpProblem, source: LocalSource) -> FlowBox:
    reserve = problem.reserve_kva(source.name)
    most_kw = max(-source.least_p_kw, 0.0) + reserve.real
    most_kvar = source.max_q_kvar + abs(reserve.imag)
    return _box((-source.max_p_kw, most_kw), (-most_kvar, most_kvar))
