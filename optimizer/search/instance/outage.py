"""The part of a problem that stays small on any network: time, load, crews and what they mend.

Steps count from 0, which is the plan's first.
"""

from copy import copy
from typing import Self

import numpy as np

from optimizer.model.corrections import Corrections
from optimizer.model.loops import as_radial
from optimizer.search.instance.crews import Crews, Routes
from optimizer.search.instance.gas import GasSupply
from optimizer.search.instance.network import Network
from optimizer.search.kernels.compiling import Floats, Ints
from scenarios import Case, Situation
from scenarios.operating import NetLoad
from scenarios.values import TIME_TOLERANCE_H

MOST_BUS_STEPS = 150_000
MOST_BUSES, FEW_JOBS, MOST_BUS_TIES = 1000, 11, 100_000
"""Beyond so many buses, only few jobs and few ties are planned in detail. There, each tie that is
tried costs a sweep of the whole network."""


def is_territory(case: Case, jobs: int) -> bool:
    """Whether it is too large to plan in detail."""
    buses = len(case.grid.buses)
    is_simple = jobs <= FEW_JOBS and buses * len(case.grid.ties) <= MOST_BUS_TIES
    return buses * case.horizon.steps > MOST_BUS_STEPS or (buses > MOST_BUSES and not is_simple)


def jobs_in_all(situation: Situation) -> int:
    """Those that are done count too, so that a run does not change its method as it ends."""
    return max(len(situation.jobs), len(situation.faults))


class Outage:
    def __init__(self, case: Case, situation: Situation, corrections: Corrections) -> None:
        situation = as_radial(case.grid, situation)
        self.case, self.situation, self.corrections = case, situation, corrections
        horizon, buses = case.horizon, case.grid.buses
        self.step_h = horizon.step_h
        self.numbers = range(horizon.first_step_from(situation.time_h), horizon.steps + 1)
        self.steps = len(self.numbers)
        self.crews = Crews(case, situation)
        self.frozen = np.arange(self.steps) < self.step_of(horizon.switching_delay_h)
        self.scale = situation.load_factor * np.array(
            [case.profile.electric_at(number) for number in self.numbers]
        )
        self.sun = np.array([case.solar_at(number) for number in self.numbers], float)

        self.network = network = Network(case.grid, situation, corrections)
        gas_scale = np.array([case.profile.gas_at(number) for number in self.numbers], float)
        self.gas = GasSupply(case, situation, corrections, network, gas_scale)
        self.loads = NetLoad(case.grid, base_kva=1000)
        self.p_mw, self.q_mvar = self.loads.demand
        self.bus_worth = self.p_mw * [bus.weight for bus in buses]
        """Weighted loss for each hour dark, at nominal load."""
        self.gas_worth = case.gas.weight * self.gas.demand_m3h * gas_scale.mean()
        """By gas node, the same in step with the electric load."""
        self.gas_worth /= self.scale.mean() or 1.0
        self.block_mw = network.by_block(self.p_mw)
        self.block_worth = network.by_block(self.bus_worth)

        self.is_gas_job = np.array([job.kind == "gas" for job in situation.jobs], bool)
        self.link_waits, self.block_waits = self._link_waits(), self._block_waits()
        """Pairs of a link, or a block, and a job that must be done before it is in service."""

    def with_units(self, situation: Situation) -> Self:
        """For a situation that differs only in its storage."""
        other = copy(self)
        other.situation = situation
        return other

    def hours(self, steps: Ints) -> float:
        """Weighted by the load in each step."""
        return float(self.step_h * self.scale[steps].sum())

    def step_of(self, time_h: Floats | float) -> Ints:
        """The first step that starts at or after each moment; `steps` if none does."""
        number = np.ceil((np.asarray(time_h) - TIME_TOLERANCE_H) / self.step_h) + 1
        return np.clip(number - self.numbers.start, 0, self.steps).astype(np.int64)

    def done_step(self, routes: Routes) -> Ints:
        """By job, the first step in which it is done."""
        return self.step_of(self.crews.done_h(routes))

    def ready_steps(self, done_step: Ints) -> tuple[Ints, Ints]:
        """By link and by block, the first step in which no job stands in its way."""
        network = self.network
        by_link, by_block = (np.zeros(n, np.int64) for n in (len(network.links), network.blocks))
        for ready, waits in ((by_link, self.link_waits), (by_block, self.block_waits)):
            np.maximum.at(ready, waits[:, 0], done_step[waits[:, 1]])
        return np.maximum(by_link, by_block[network.link_blocks].max(axis=1)), by_block

    def start_h(self, step: int) -> float:
        return self.case.horizon.start_h(self.numbers.start + step)

    def net_load(self, factor: Floats) -> tuple[Floats, Floats]:
        return self.loads.scaled(factor)

    def _link_waits(self) -> Ints:
        mends = {job.element: j for j, job in enumerate(self.situation.jobs) if job.kind == "line"}
        links = self.network.links
        pairs = [
            (link, mends[line.name])
            for link in np.flatnonzero(~self.network.is_fixed).tolist()
            for line in links[link]
            if line.name in mends
        ]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def _block_waits(self) -> Ints:
        network, block = self.network, self.network.block.tolist()
        pairs = [
            (held, j)
            for j, job in enumerate(self.situation.jobs)
            for held in sorted({block[network.index[bus]] for bus in job.holds_dark})
            if not network.is_root[held]
        ]
        return np.array(pairs, np.int64).reshape(-1, 2)
