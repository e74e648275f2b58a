"""The gas network, step by step: what is fed, what must be shed, and its limits as cuts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizer.corrections import Corrections
from optimizer.gas_model import gas_model
from optimizer.search.flow import Flags, Floats
from optimizer.search.network import Network
from optimizer.search.program import Program
from scenarios import Case, Situation

TOLERANCE_M3H = 1e-5


class Cut(NamedTuple):
    """`weights @ draw_m3h <= limit_m3h`, which holds in every sound state."""

    node: int
    weights: Floats
    limit_m3h: float


@dataclass(frozen=True)
class GasState:
    """The network with some pipes broken and some pumps dark."""

    fed: Flags
    fuelled: Flags
    """By generator."""
    pump_mw: Floats
    """By pump, at nominal demand with no generator on."""
    unfed_m3h: Floats
    """By step, as is `shed_m3h`: the least that keeps the limits."""
    shed_m3h: Floats
    is_roomy: bool
    """No limit can bind."""


class GasSupply:
    def __init__(
        self,
        case: Case,
        situation: Situation,
        corrections: Corrections,
        network: Network,
        scale: Floats,
    ) -> None:
        self.scale = scale
        self.repairs = {j: job.element for j, job in enumerate(situation.jobs) if job.kind == "gas"}
        self.model = gas_model(case, filter(None, self.repairs.values()))
        nodes = self.model.nodes
        self.demand_m3h = np.array([node.demand_m3h for node in nodes], float)
        self.beyond = np.eye(len(nodes))
        """`beyond @ draw` is the flow into each node."""
        for i in reversed(range(len(nodes))):
            if (parent := nodes[i].parent) is not None:
                self.beyond[parent] += self.beyond[i]

        floors = np.array(self.model.floors_bar2(corrections.pressure_bar))
        self.never_sound = floors > np.array(self.model.pressures_bar2([0.0] * len(nodes))) + 1e-9
        """The nodes that are too low even with no flow, so that shedding for them is no use."""
        self._floors_bar2 = np.where(self.never_sound, -np.inf, floors)

        self.pumps = [node.pump for node in nodes if node.pump]
        self.pump_node = np.flatnonzero([node.pump is not None for node in nodes])
        self.pump_bus = np.array([network.index[pump.bus] for pump in self.pumps], np.int64)
        self.pump_block = network.block[self.pump_bus]
        self.pump_mwh_per_m3 = np.array([pump.kwh_per_m3 / 1000 for pump in self.pumps], float)
        self.pump_mvar_per_mw = np.array([pump.kvar_per_kw for pump in self.pumps], float)

        self.burns_at = np.zeros((len(nodes), len(case.generators)))
        for g, generator in enumerate(case.generators):
            if generator.gas_node in self.model.index:
                self.burns_at[self.model.index[generator.gas_node], g] = 1.0
        self._has_tank = np.array([g.gas_node is None for g in case.generators], bool)
        self._full_fuel_m3h = np.array([g.fuel_m3h(g.max_p_kw) for g in case.generators], float)
        self._states: dict[bytes, GasState] = {}

    def state(self, mended: Flags, live: Flags) -> GasState:
        """With these jobs done and these blocks live."""
        running = live[self.pump_block]
        key = running.tobytes() + bytes(bool(mended[job]) for job in self.repairs)
        if key not in self._states:
            broken = {link for job, link in self.repairs.items() if link and not mended[job]}
            buses = {pump.bus for pump, runs in zip(self.pumps, running, strict=True) if runs}
            self._states[key] = self._state(np.array(self.model.fed(broken, buses), bool))
        return self._states[key]

    def cuts(self, fed: Flags, draw_m3h: Floats) -> Iterator[Cut]:
        """The limits that this draw breaks, each as its tangent."""
        flows = (self.beyond @ draw_m3h).tolist()
        pressures = self.model.pressures_bar2(flows)
        for i in np.flatnonzero(fed).tolist():
            if flows[i] > (most_m3h := self.model.nodes[i].max_flow_m3h) + TOLERANCE_M3H:
                yield Cut(i, self.beyond[i], most_m3h)
            if (lacking := self._floors_bar2[i] - pressures[i]) > 0:
                falls = self._pressure_fall(i, flows, pressures)
                if lacking > TOLERANCE_M3H * (steepest := falls.max()) > 0:
                    yield Cut(i, falls / steepest, (falls @ draw_m3h - lacking) / steepest)

    def spare_m3h(self, where: Floats, scale: float) -> float:
        """How much more can be drawn at a node, with all of the network fed and none shed."""
        fed, more_m3h = np.ones(len(where), bool), float(self._full_fuel_m3h.max())
        while more_m3h > 0:
            draw_m3h = self.demand_m3h * scale + more_m3h * where
            cuts = (cut for cut in self.cuts(fed, draw_m3h) if cut.weights @ where > 0)
            if not (over := [(w @ draw_m3h - limit) / (w @ where) for _, w, limit in cuts]):
                break
            more_m3h -= max(over)
        return max(more_m3h, 0.0)

    def _pressure_fall(self, at: int, flows: list[float], pressures: list[float]) -> Floats:
        """How much each node's draw lowers one node's pressure."""
        falls, gain = np.zeros(len(flows)), 1.0
        while (node := self.model.nodes[at]).parent is not None:
            if pressures[at] >= node.ceiling_bar2:
                break
            slope, _ = max(node.secants, key=lambda s: s[0] * flows[at] + s[1], default=(0, 0))
            falls += gain * slope * self.beyond[at]
            gain *= node.pump.max_ratio**2 if node.pump else 1.0
            at = node.parent
        return falls

    def _state(self, fed: Flags) -> GasState:
        demand_m3h = self.demand_m3h * fed
        fuelled = self._has_tank | (fed @ self.burns_at > 0)
        fullest = demand_m3h * self.scale.max() + self.burns_at @ (self._full_fuel_m3h * fuelled)
        is_roomy = not any(self.cuts(fed, fullest))
        scales, of_step = np.unique(self.scale, return_inverse=True)
        shed_m3h = [0.0 if is_roomy else self._least_shed(fed, demand_m3h * s) for s in scales]
        return GasState(
            fed=fed,
            fuelled=fuelled,
            pump_mw=self.pump_mwh_per_m3 * (self.beyond[self.pump_node] @ demand_m3h),
            unfed_m3h=(self.demand_m3h @ ~fed + self.model.stranded_m3h) * self.scale,
            shed_m3h=np.array(shed_m3h)[of_step],
            is_roomy=is_roomy,
        )

    def _least_shed(self, fed: Flags, demand_m3h: Floats) -> float:
        shed_m3h, program = np.zeros(len(fed)), None
        while cuts := list(self.cuts(fed, demand_m3h - shed_m3h)):
            program = program or Program(np.ones(len(fed)), demand_m3h)
            for _, weights, limit in cuts:
                program.at_most(
                    range(len(fed)), (-weights).tolist(), float(limit - weights @ demand_m3h)
                )
            if (solved := program.solve()) is None or np.array_equal(solved, shed_m3h):
                break
            shed_m3h = solved
        return float(shed_m3h.sum())
