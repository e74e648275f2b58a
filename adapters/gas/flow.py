"""The steady hydraulics of a gas network, for given demands and pump ratios."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandapipes
from pandapipes.pf.pipeflow_setup import PipeflowNotConverged

from adapters.gas.net import LINK_STATUS, build_net, kg_per_s_per_m3h
from scenarios.gas import GasNetwork

_OPTIONS = {
    "mode": "hydraulics",
    "use_numba": False,
    "max_iter_hyd": 40,
    "calc_compression_power": False,
}


@dataclass(frozen=True)
class GasSolution:
    pressure_bar: Mapping[str, float]
    """Fed nodes only. It can be negative, which no real network can do."""
    flow_m3h: Mapping[str, float]
    """By pipe and pump that passes gas, from its `from_node`."""


class GasFlow:
    """No answer depends on an earlier one."""

    def __init__(self, gas: GasNetwork) -> None:
        self._gas = gas
        self._net = build_net(gas)
        self._kg_per_s = kg_per_s_per_m3h(self._net)
        self._tables = [table for table in LINK_STATUS if len(self._net.get(table, ()))]
        self.solves = 0

    def solve(
        self,
        nodes: Collection[str],
        links: Collection[str],
        drawn_m3h: Mapping[str, float],
        pump_ratio: Mapping[str, float],
    ) -> GasSolution | None:
        """Solve the part made of these nodes and links. None if it has no solution."""
        self.solves += 1
        net = self._net
        net.ext_grid["in_service"] = [well.node in nodes for well in self._gas.wells]
        net.sink["mdot_kg_per_s"] = [drawn_m3h.get(n, 0.0) * self._kg_per_s for n in self._gas.node]
        for table in self._tables:
            net[table][LINK_STATUS[table]] = [name in links for name in net[table].name]
        if self._gas.pumps:
            net.compressor["pressure_ratio"] = [pump_ratio.get(p, 1.0) for p in self._gas.pump]
        try:
            with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
                pandapipes.pipeflow(net, **_OPTIONS)
        except PipeflowNotConverged:
            return None
        pressure = dict(zip(net.junction.name, net.res_junction.p_bar.tolist(), strict=True))
        flow = {}
        for table in self._tables:
            m3h = net[f"res_{table}"].mdot_from_kg_per_s / self._kg_per_s
            flow.update(zip(net[table].name, m3h.tolist(), strict=True))
        return GasSolution({n: pressure[n] for n in nodes}, {name: flow[name] for name in links})
