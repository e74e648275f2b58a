"""The steady hydraulics of a gas network, for given demands and pump ratios.

`pipeflow` spends most of its time turning tables into arrays and back again. Here pandapipes
builds its arrays once, and each solve runs its Newton-Raphson loop on a copy of them.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np
from pandapipes.component_models import Compressor, PressureControlComponent, Sink
from pandapipes.constants import NORMAL_TEMPERATURE
from pandapipes.idx_branch import IdxBranch
from pandapipes.idx_node import IdxNode
from pandapipes.pf.pipeflow_setup import PipeflowNotConverged, get_lookup
from pandapipes.pipeflow import execute_pipeflow, init_pipeflow

from adapters.gas.net import LINK_STATUS, build_net, kg_per_s_per_m3h, table_of
from adapters.importing.network_files import reading
from scenarios.network.gas import GasNetwork
from scenarios.network.regulators import Regulators

_ITERATIONS = 40


@dataclass(frozen=True)
class GasSolution:
    pressure_bar: Mapping[str, float]
    """It can be negative, which no real network can do."""
    flow_m3h: Mapping[str, float]
    """By pipe and pump, from its `from_node`."""
    unknowns: tuple[np.ndarray, np.ndarray] = field(repr=False, compare=False)
    """pandapipes' own pressures and mass flows, for a nearby solve to start from."""


class GasFlow:
    """No answer depends on an earlier one."""

    def __init__(self, gas: GasNetwork) -> None:
        self._gas = gas
        self._net = net = build_net(gas)
        self._kg_per_s = kg_per_s_per_m3h(net)
        with reading("the case's gas network", "pandapipes"):
            init_pipeflow(net, mode="hydraulics", use_numba=False, max_iter_hyd=_ITERATIONS)
        self._arrays = net["_pit"]
        self._damping = net["_options"]["alpha"]
        rows = get_lookup(net, "node", "index")["junction"][net.junction.index]
        self._node_row = dict(zip(net.junction.name, rows.tolist(), strict=True))
        # A pipe of several sections has a row for each.
        self._rows_of: dict[str, list[int]] = {name: [] for name in gas.link}
        for table in LINK_STATUS:
            if len(names := table_of(net, table).name):
                start, end = get_lookup(net, "branch", "from_to")[table]
                owners = self._arrays["branch"][start:end, IdxBranch.ELEMENT_IDX].astype(int)
                for row, name in enumerate(names[owners], start):
                    if table not in ("pipe", "valve") or name not in gas.one_way:
                        self._rows_of.get(name, []).append(row)
        self._junction = dict(zip(net.junction.name, net.junction.index, strict=True))
        self._compressors = [pump for pump in gas.pumps if not pump.lift_bar]
        self.solves = 0

    def solve(
        self,
        nodes: Collection[str],
        links: Collection[str],
        drawn_m3h: Mapping[str, float],
        pump_ratio: Mapping[str, float],
        near: GasSolution | None = None,
    ) -> GasSolution | None:
        """Solve the part made of these nodes and links. None if it has no solution.

        `pump_ratio` lists every pump among the links that has no curve. `near`, a solution of the
        same part, is where to start.
        """
        # Left to itself, pandapipes would lift gas or send it back to hold a pressure.
        regulators = Regulators(self._gas, links)
        while True:
            solution = self._solve(nodes, links, drawn_m3h, pump_ratio, near, regulators)
            if solution and not regulators.adjust(solution.pressure_bar, solution.flow_m3h):
                return solution
            if not solution and not regulators.retreat():
                return None

    def _solve(
        self,
        nodes: Collection[str],
        links: Collection[str],
        drawn_m3h: Mapping[str, float],
        pump_ratio: Mapping[str, float],
        near: GasSolution | None,
        regulators: Regulators,
    ) -> GasSolution | None:
        self.solves += 1
        net, gas = self._net, self._gas
        net["_pit"] = arrays = deepcopy(self._arrays)
        net["_options"]["alpha"] = self._damping
        stations = self._stations(links, pump_ratio)
        passing = set(links).difference(pump.name for pump in self._compressors)
        passing -= {name for name, valve in regulators.valves.items() if valve == "shut"}
        passing |= {working[0] for working in stations}
        shut = [row for name in self._rows_of.keys() - passing for row in self._rows_of[name]]
        arrays["branch"][shut, IdxBranch.ACTIVE] = False
        drawn = np.array([drawn_m3h.get(name, 0.0) for name in gas.node])
        arrays["components"]["sink"][:, Sink.MDOT] = drawn * self._kg_per_s
        if gas.regulators:
            self._set_regulators(arrays["components"]["press_control"], regulators)
        if self._compressors:
            ratios = [pump_ratio.get(pump.name, 1.0) for pump in self._compressors]
            arrays["components"]["compressor"][:, Compressor.PRESSURE_RATIO] = ratios
        unknowns = arrays["node"][:, IdxNode.PINIT], arrays["branch"][:, IdxBranch.MDOTINIT]
        if near:
            for start, known in zip(unknowns, near.unknowns, strict=True):
                np.copyto(start, known, where=np.isfinite(known))
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                execute_pipeflow(net)
                # The pipe law also holds for minus the absolute pressure, a root of no meaning.
                air_bar = arrays["node"][:, IdxNode.PAMB]
                if (unknowns[0] < -air_bar).any():
                    unknowns[0][:] = abs(unknowns[0] + air_bar) - air_bar
                    execute_pipeflow(net)
        except PipeflowNotConverged:
            return None
        bar, m3h = unknowns[0].tolist(), (unknowns[1] / self._kg_per_s).tolist()
        pressure_bar = {name: bar[self._node_row[name]] for name in nodes}
        flow_m3h = {name: m3h[self._rows_of[name][0]] if name in passing else 0.0 for name in links}
        for working in stations:
            flow_m3h |= self._shared(flow_m3h[working[0]], working)
        if not np.isfinite([*pressure_bar.values(), *flow_m3h.values()]).all():
            return None
        return GasSolution(pressure_bar, flow_m3h, unknowns)

    def _set_regulators(self, array: np.ndarray, regulators: Regulators) -> None:
        columns = [PressureControlComponent.JUNCTS, PressureControlComponent.CONTROLLED]
        for row, each in zip(array, self._gas.regulators, strict=True):
            if valve := regulators.valves.get(each.name):
                row[columns] = self._junction[regulators.held_node[each.name]], valve == "holding"

    def temperatures_c(self) -> dict[str, float]:
        """By pipe and pump, the mean of what pandapipes takes for its sections."""
        node, branch = self._arrays["node"], self._arrays["branch"]
        inlet_k = node[branch[:, IdxBranch.FROM_NODE].astype(int), IdxNode.TINIT]
        celsius = (inlet_k + branch[:, IdxBranch.TOUTINIT]) / 2 - NORMAL_TEMPERATURE
        return {name: float(celsius[rows].mean()) for name, rows in self._rows_of.items()}

    def _stations(self, links: Collection[str], pump_ratio: Mapping[str, float]) -> list[list[str]]:
        """Of the pumps between each two nodes, those at the highest ratio, which do the work.

        They are solved as one, since ideal compressors in parallel leave their shares open.
        """
        stations = defaultdict(list)
        for pump in self._compressors:
            if pump.name in links:
                stations[pump.from_node, pump.to_node].append(pump.name)
        return [
            [name for name in names if pump_ratio[name] == max(pump_ratio[n] for n in names)]
            for names in stations.values()
        ]

    def _shared(self, flow_m3h: float, pumps: list[str]) -> dict[str, float]:
        """In proportion to their flow limits if all have one, and else evenly."""
        limits = [self._gas.pump[name].max_flow_m3h or 0.0 for name in pumps]
        sizes = limits if all(limits) else [1.0] * len(pumps)
        return {name: flow_m3h * size / sum(sizes) for name, size in zip(pumps, sizes, strict=True)}
