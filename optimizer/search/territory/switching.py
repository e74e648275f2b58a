"""The switching that goes with a choice of routes, area by area."""

from dataclasses import dataclass
from math import inf

import numpy as np

from optimizer.search.budget import Budget
from optimizer.search.instance.network import DARK, GRID, Layouts
from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.switching_sequence import (
    AreaHistory,
    AreaInputs,
    Timetable,
    switch_through,
)
from optimizer.search.switching.reconfiguration import blank_state, worth_of_buses
from optimizer.search.territory.areas import Area, areas_of

_WORK_PER_BUS, _LEAST_WORK = 12_000, 2.4e7
"""For one area, in buses swept."""


@dataclass(frozen=True, eq=False)
class Switching:
    layouts: Layouts
    """By step."""
    factor: Floats
    """By step and block, the multiple of its nominal load that it draws if it is live."""
    within_limits: bool
    ties: Flags
    """The normally open links that it was free to close."""


class Switcher:
    def __init__(self, outage: Outage, budget: Budget) -> None:
        self.outage, self._budget, network = outage, budget, outage.network
        self.areas = areas_of(network)
        self.area_of = np.zeros(network.blocks, np.int64)
        """By block. One with a substation is in several, and has the last."""
        self.ties = np.zeros(len(network.links), bool)
        """Those that lie within an area."""
        for number, area in enumerate(self.areas):
            self.area_of[area.blocks], self.ties[area.links] = number, network.is_tie[area.links]
        others = _other_loads(outage)
        self.loads = np.array([outage.loads.demand, *(load for load, _ in others)])
        """As `AreaInputs.loads`."""
        self._table = self._timetable(np.column_stack([scale for _, scale in others]))
        worth = worth_of_buses(outage)
        self._states = [
            blank_state(a.wires, a.source_v, a.block, worth[a.buses]) for a in self.areas
        ]
        self.dark_since_h, self.back_at_h = self._outage_so_far()

    def plan(self, done_step: Ints, normal_step: Ints, *, ties: bool = True) -> Switching:
        """`normal_step` is by block: when its normal supply could be back."""
        outage, network, steps = self.outage, self.outage.network, self.outage.steps
        ready = outage.ready_steps(done_step)[0]
        if not ties:
            ready[network.is_tie] = steps
        is_twin = np.isin(np.arange(len(ready)), network.twins)
        closed = np.tile((network.is_fixed | network.closed_now)[:, None], steps)
        live = np.tile(network.is_root[:, None], steps)
        factor, within_limits = np.tile(outage.scale, (network.blocks, 1)), True
        for area, state in zip(self.areas, self._states, strict=True):
            work = self._budget.count(max(_WORK_PER_BUS * len(area.buses), _LEAST_WORK))
            inputs = AreaInputs(
                is_fixed=network.is_fixed[area.links],
                is_tie=network.is_tie[area.links],
                is_twin=is_twin[area.links],
                ready=ready[area.links],
                normal_step=normal_step[area.blocks],
                loads=self.loads.take(area.buses, axis=2),
                most_work=0 if self._budget.is_spent() else work,
            )
            history, state.work[0] = self._history(area), 0
            within_limits &= switch_through(self._table, inputs, state, area.flow, history)
            closed[area.links], live[area.blocks] = history.closed.T, history.live.T
            factor[area.blocks] = history.factor.T
        mended = (done_step <= np.arange(steps)[:, None]) & outage.is_gas_job
        layouts = Layouts(closed.T.copy(), np.where(live.T, GRID, DARK), mended)
        return Switching(layouts, factor.T, within_limits, self.ties & ties)

    def area_loads(self, area: Area, steps: Ints, factor: Floats) -> Floats:
        """P and Q by step and bus, from the `factor` of each of its blocks in each step."""
        loads, scales = self.loads.take(area.buses, axis=2), self._table.other_scales[steps]
        return loads[0, :, None] * factor[:, area.block] + scales @ loads[1:].swapaxes(0, 1)

    def _history(self, area: Area) -> AreaHistory:
        steps, links, blocks = self.outage.steps, len(area.links), len(area.blocks)
        return AreaHistory(
            position=self.outage.network.closed_now[area.links],
            dark_since_h=self.dark_since_h[area.blocks],
            back_at_h=self.back_at_h[area.blocks],
            closed=np.zeros((steps, links), bool),
            live=np.zeros((steps, blocks), bool),
            factor=np.zeros((steps, blocks)),
            trial=np.zeros(links, bool),
        )

    def _timetable(self, other_scales: Floats) -> Timetable:
        outage, cold = self.outage, self.outage.case.rules.cold_load
        peak, after_h, decay_h = (cold.peak, cold.after_h, cold.decay_h) if cold else (1, inf, 1)
        return Timetable(
            scale=outage.scale,
            other_scales=other_scales,
            elapsed=np.append(0.0, np.cumsum(outage.scale * outage.step_h)),
            start_h=outage.start_h(0) + outage.step_h * np.arange(float(outage.steps)),
            frozen=outage.frozen,
            cold_load=(float(peak), float(after_h), float(decay_h)),
            switching_cost=float(outage.case.rules.switching_cost),
        )

    def _outage_so_far(self) -> tuple[Floats, Floats]:
        """By block, for cold load: since when it is dark, and when it came back."""
        network, situation = self.outage.network, self.outage.situation
        dark_since_h, back_at_h = np.full(network.blocks, inf), np.full(network.blocks, -inf)
        if not self.outage.case.rules.cold_load:
            return dark_since_h, back_at_h
        closed: Flags = (network.closed_now | network.is_fixed)[None]
        was_live = network.energise(closed, closed).feed[0] != DARK
        dark, back = np.where(was_live[network.block], inf, 0.0), np.full(len(network.block), -inf)
        for bus, time_h in situation.cold_since_h.items():
            dark[network.index[bus]], back[network.index[bus]] = inf, time_h
        for bus, time_h in situation.dark_since_h.items():
            dark[network.index[bus]] = max(time_h, 0.0)
        np.minimum.at(dark_since_h, network.block, dark)
        np.maximum.at(back_at_h, network.block, back)
        return dark_since_h, back_at_h


def _other_loads(outage: Outage) -> list[tuple[Floats, Floats]]:
    """What does not follow the electric profile: each as P and Q by bus, with its scale by step.

    Pumps are taken to run in full, and to move the fuel of every generator that may run.
    """
    gas, steady = outage.gas, np.array(outage.loads.scaled(0.0))
    solar = np.array(outage.loads.scaled(0.0, 1.0)) - steady
    others = [(steady, np.ones(outage.steps))] + [(solar, outage.sun)] * bool(solar.any())
    if gas.pumps:
        forms = [generator.grid_forming for generator in outage.case.generators]
        fuel_m3h = gas.burns_at @ (gas.model.full_fuel_m3h * forms)
        for m3h, scale in ((gas.demand_m3h, gas.scale), (fuel_m3h, np.ones(outage.steps))):
            pump_mw, pumps = gas.pump_mwh_per_m3 * (gas.pumped @ m3h), np.zeros(steady.shape)
            np.add.at(pumps.T, gas.pump_bus, np.array([pump_mw, pump_mw * gas.pump_mvar_per_mw]).T)
            others.append((pumps, scale))
    return others
