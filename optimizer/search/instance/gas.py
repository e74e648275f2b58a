"""The gas network, step by step: what is fed, what must be shed, and its limits as cuts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.model.corrections import Corrections
from optimizer.model.gas import gas_model
from optimizer.search.instance.gas_limits import Cut, DemandLevel, gas_limits
from optimizer.search.instance.network import Network
from optimizer.search.kernels.compiling import Flags, Floats
from scenarios import Case, Situation

TOLERANCE_M3H = 1e-5


@dataclass(frozen=True)
class GasSupplyState:
    """The network with some pipes broken and some pumps dark."""

    fed: Flags
    fuelled: Flags
    """By generator."""
    pump_mw: Floats
    """By pump, at nominal demand with no generator on."""
    unfed_m3h: Floats
    """By step, as are `levels` and `shed_m3h`: the least that keeps the limits."""
    shed_m3h: Floats
    levels: list[DemandLevel]
    never_sound: tuple[str, ...]
    """The real nodes that are too low whatever is shed."""

    def cuts(self, step: int, draw_m3h: Floats) -> Iterator[Cut]:
        """The limits that this draw breaks."""
        cuts = self.levels[step].cuts
        return (cut for cut in cuts if cut.weights @ draw_m3h > cut.limit_m3h + TOLERANCE_M3H)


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
        self.model = model = gas_model(case, filter(None, self.repairs.values()))
        self.demand_m3h, self.burns_at = model.demand_m3h, model.burns_at
        self.pumps, self.pumped = model.pumps, model.pumped
        self.pump_bus = np.array([network.index[pump.bus] for pump in self.pumps], np.int64)
        self.pump_block = network.block[self.pump_bus]
        self.pump_mwh_per_m3 = np.array([pump.kwh_per_m3 / 1000 for pump in self.pumps], float)
        self.pump_mvar_per_mw = np.array([pump.kvar_per_kw for pump in self.pumps], float)
        self._has_tank = np.array([g.gas_node is None for g in case.generators], bool)
        self._case, self._margin_bar = case, corrections.pressure_bar
        self._states: dict[bytes, GasSupplyState] = {}

    def state(self, mended: Flags, live: Flags) -> GasSupplyState:
        """With these jobs done and these blocks live."""
        running = live[self.pump_block]
        key = running.tobytes() + bytes(bool(mended[job]) for job in self.repairs)
        if key not in self._states:
            broken = {link for job, link in self.repairs.items() if link and not mended[job]}
            buses = {pump.bus for pump, runs in zip(self.pumps, running, strict=True) if runs}
            self._states[key] = self._state(self.model.stopped(broken, buses), running)
        return self._states[key]

    def spare_m3h(self, state: GasSupplyState) -> Floats:
        """By step and generator: how much it can burn, running alone, with no gas shed for it."""
        spare_m3h = np.full((len(self.scale), self.burns_at.shape[1]), np.inf)
        for spare, scale, level in zip(spare_m3h, self.scale, state.levels, strict=True):
            for cut in level.cuts:
                room_m3h = max(cut.limit_m3h - scale * cut.weights @ self.demand_m3h, 0.0)
                per_m3h = cut.weights @ self.burns_at
                strains = per_m3h > 0
                spare[strains] = np.minimum(spare[strains], room_m3h / per_m3h[strains])
        return np.minimum(spare_m3h, self.model.full_fuel_m3h.max(initial=0.0))

    def _state(self, stopped: frozenset[str], running: Flags) -> GasSupplyState:
        fed = np.array(self.model.fed(stopped), bool)
        limits = gas_limits(self._case, self.model, stopped, self._margin_bar)
        levels = [limits.levels[scale] for scale in self.scale.tolist()]
        return GasSupplyState(
            fed=fed,
            fuelled=self._has_tank | (fed @ self.burns_at > 0),
            pump_mw=self.pump_mwh_per_m3 * running * (self.pumped @ (self.demand_m3h * fed)),
            unfed_m3h=(self.demand_m3h @ ~fed + self.model.stranded_m3h) * self.scale,
            shed_m3h=np.array([level.shed_m3h for level in levels]),
            levels=levels,
            never_sound=limits.never_sound,
        )
