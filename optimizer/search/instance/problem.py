"""A case and a situation as arrays."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from optimizer.model.corrections import Corrections
from optimizer.search.instance.gas import GasSupplyState
from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, TOLERANCE
from scenarios import Case, Situation
from scenarios.network.roads import bus_place
from scenarios.resources.sources import LocalSource
from scenarios.values import TIME_TOLERANCE_H

_EASED_BY = 1e-3
"""How much further a limit that cannot be kept may be broken. With none, everything that shares
a line with the breach would be shed, to no visible effect."""


class StepConditions(NamedTuple):
    """By step, what depends on the steps before."""

    p_mw: Floats
    """By bus: what it draws if it is live."""
    q_mvar: Floats
    generator_mw: Floats
    """By generator: the most that its ramp allows."""


class Generators(NamedTuple):
    bus: Ints
    max_mw: Floats
    max_mvar: Floats
    ramp_mw: Floats
    """In one step."""
    start_mw: Floats
    forms: Flags
    fuel_m3_per_mwh: Floats
    idle_fuel_m3h: Floats


class SearchProblem(Outage):
    """With the tables of the search in detail, which grow with the network times the jobs."""

    def __init__(self, case: Case, situation: Situation, corrections: Corrections) -> None:
        super().__init__(case, situation, corrections)
        network = self.network
        self.generators = self._generators()
        self.units = [case.unit[state.name] for state in situation.units]

        jobs = situation.jobs
        self.link_jobs = np.zeros((len(network.links), len(jobs)), bool)
        """The jobs that must be done before a link is closed, or a block is live."""
        self.block_jobs = np.zeros((network.blocks, len(jobs)), bool)
        self.link_jobs[*self.link_waits.T] = self.block_jobs[*self.block_waits.T] = True

        no_job = np.zeros((1, len(jobs)), bool)
        self.present = network.energise((network.closed_now | network.is_fixed)[None], no_job)
        self.barest = network.energise(network.is_fixed[None], no_job)

    def with_units(self, situation: Situation) -> Self:
        problem = super().with_units(situation)
        problem.units = [self.case.unit[state.name] for state in situation.units]
        return problem

    def gas_states(self, layouts: Layouts) -> tuple[list[GasSupplyState], Ints]:
        """The distinct states, and which one each layout has."""
        live = layouts.feed != DARK
        causes = np.hstack([live[:, self.gas.pump_block], layouts.mended[:, self.is_gas_job]])
        seen: dict[bytes, int] = {}
        firsts = [seen.setdefault(cause.tobytes(), row) for row, cause in enumerate(causes)]
        rows = list(seen.values())
        states = [self.gas.state(layouts.mended[row], live[row]) for row in rows]
        return states, np.searchsorted(rows, firsts)

    def needs(self, layouts: Layouts) -> Flags:
        """By layout and job: whether it must be done first."""
        mends = np.flatnonzero(self.link_jobs.any(axis=1))
        lines = layouts.closed[:, mends] @ self.link_jobs[mends].astype(float)
        zones = (layouts.feed != DARK) @ self.block_jobs.astype(float)
        return (lines + zones > 0) | layouts.mended

    def usable(self, done: Flags) -> Flags:
        """By link, for each row of jobs done: whether it may be closed."""
        is_held = ~done @ self.block_jobs.T
        return ~(~done @ self.link_jobs.T) & ~is_held[..., self.network.link_blocks].any(axis=-1)

    def loss(self, layouts: Layouts) -> Floats:
        """By layout and step: the weighted loss, with no more gas shed than its own limits ask."""
        states, state_of = self.gas_states(layouts)
        gas_m3h = np.array([state.unfed_m3h + state.shed_m3h for state in states])
        power = np.outer((layouts.feed == DARK) @ self.block_worth, self.scale)
        return self.step_h * (power + self.case.gas.weight * gas_m3h[state_of])

    def with_pumps(self, p_mw: Floats, q_mvar: Floats, pump_mw: Floats) -> tuple[Floats, Floats]:
        at = self._at_buses(self.gas.pump_bus)
        return p_mw + pump_mw @ at, q_mvar + (pump_mw * self.gas.pump_mvar_per_mw) @ at

    def with_generators(
        self, p_mw: Floats, q_mvar: Floats, output_mw: Floats
    ) -> tuple[Floats, Floats]:
        """Those that are on give all the reactive power that they can."""
        at = self._at_buses(self.generators.bus)
        return p_mw - output_mw @ at, q_mvar - ((output_mw > 0) * self.generators.max_mvar) @ at

    @property
    def sources(self) -> list[LocalSource]:
        return [*self.units, *self.case.generators]

    @property
    def has_islands(self) -> bool:
        return any(source.grid_forming for source in self.sources)

    @cached_property
    def bus_places(self) -> list[str]:
        return [bus_place(bus) for bus in self.network.index]

    def unit_drive_h(self, places: list[str]) -> Floats:
        """By place and bus; infinite to a bus where no unit can connect."""
        hours = self.situation.travel.table(places, self.bus_places)
        return np.where(self.network.takes_unit, hours, np.inf)

    @cached_property
    def all_gas(self) -> GasSupplyState:
        return self.gas.state(self.is_gas_job, np.ones(self.network.blocks, bool))

    @cached_property
    def best_case(self) -> StepConditions:
        """No cold load, and generators that ramp from the first step on."""
        g = self.generators
        ramped = g.start_mw + np.arange(1, self.steps + 1)[:, None] * g.ramp_mw
        most_mw = np.where(g.forms, g.max_mw, np.minimum(ramped, g.max_mw))
        return StepConditions(*self.loads.scaled(self.scale[:, None], self.sun[:, None]), most_mw)

    @cached_property
    def unshed_generator_mw(self) -> Floats:
        """By step and generator: what each can give, running alone, with no gas shed for it."""
        g, spare_m3h = self.generators, self.gas.spare_m3h(self.all_gas)
        most_mw = (spare_m3h - g.idle_fuel_m3h) / np.maximum(g.fuel_m3_per_mwh, 1e-9)
        return most_mw.clip(0.0, g.max_mw)

    @cached_property
    def heaviest(self) -> tuple[Floats, Floats]:
        factor = np.full(len(self.p_mw), self.scale.max())
        if cold_load := self.case.rules.cold_load:
            is_cold = self.present.feed[0, self.network.block] == DARK
            is_cold[[self.network.index[bus] for bus in self.situation.cold_since_h]] = True
            factor[is_cold] *= cold_load.peak
        load = self.loads.scaled(factor, self.sun.min())
        return self.with_pumps(*load, self.all_gas.pump_mw * self.gas.scale.max())

    @cached_property
    def lightest(self) -> tuple[Floats, Floats]:
        return self.loads.scaled(self.scale.min(), self.sun.max())

    @cached_property
    def extremes(self) -> list[tuple[Floats, Floats]]:
        """The loads at which limits are tightest. Light load matters only if it raises voltage."""
        wires = self.network.wires
        rises = min(load.min() for load in self.lightest) < 0 or (wires.series[:, 1] < 0).any()
        is_high = self.network.source_v.max() > wires.limits_pu[:, 1].min() ** 2
        is_tapped = (wires.series[:, 2] != 1).any()
        return [self.heaviest, self.lightest] if rises or is_high or is_tapped else [self.heaviest]

    @cached_property
    def allowance(self) -> Floats:
        """By step, limit and bus: how far it is eased, where even shedding cannot keep it."""
        layouts = Layouts.join([self.barest, self.present]).take(self.frozen.astype(np.int64))
        states, state_of = self.gas_states(layouts)
        pump_mw = np.array([state.pump_mw for state in states])[state_of] * self.gas.scale[:, None]
        p_mw, q_mvar, _ = self.conditions(layouts)
        load = self.with_pumps(p_mw, q_mvar, pump_mw)
        excess = self.network.solve(layouts.closed, *load)[:, :LIMITS]
        if excess.max() > TOLERANCE:
            fuelled = np.array([state.fuelled for state in states])[state_of]
            helped = self.with_generators(*load, self.best_case.generator_mw * fuelled)
            excess = np.minimum(excess, self.network.solve(layouts.closed, *helped)[:, :LIMITS])
        return np.where(excess > TOLERANCE, excess + _EASED_BY, 0.0)

    @cached_property
    def penalty(self) -> float:
        """For a step that breaks a limit: more than all that a plan can lose."""
        gas_m3h = self.gas.demand_m3h.sum() * self.gas.scale.sum()
        worth = self.block_worth.sum() * self.scale.sum() + self.case.gas.weight * gas_m3h
        return float(1 + worth * self.step_h)

    def conditions(self, layouts: Layouts) -> StepConditions:
        """What follows from one layout for each step."""
        history, rows = OutageEffects(self), []
        for step in range(self.steps):
            rows.append((*history.net_load(), history.generator_mw))
            history.advance(layouts.feed[step] != DARK, layouts.mended[step])
        return StepConditions._make(map(np.array, zip(*rows, strict=True)))

    def _at_buses(self, buses: Ints) -> Floats:
        at = np.zeros((len(buses), len(self.p_mw)))
        at[np.arange(len(buses)), buses] = 1.0
        return at

    def _generators(self) -> Generators:
        generators, start_kw = self.case.generators, self.situation.generator_kw
        ratings = [
            (g.max_p_kw, g.max_q_kvar, g.ramp_kw_per_h * self.step_h, start_kw.get(g.bus, 0.0))
            for g in generators
        ]
        max_mw, max_mvar, ramp_mw, start_mw = np.array(ratings, float).reshape(-1, 4).T / 1000
        bus = np.array([self.network.index[g.bus] for g in generators], np.int64)
        forms = np.array([g.grid_forming for g in generators], bool)
        fuel = [(1000 * g.fuel_m3_per_kwh, g.idle_fuel_m3h) for g in generators]
        burn, idle = np.array(fuel, float).reshape(-1, 2).T
        return Generators(bus, max_mw, max_mvar, ramp_mw, start_mw, forms, burn, idle)


class OutageEffects:
    """Follows the steps in turn, for what outages leave behind: cold load and cold generators."""

    def __init__(self, problem: SearchProblem) -> None:
        self._problem, self._step = problem, 0
        situation, index = problem.situation, problem.network.index
        self.generator_mw = self._ramped(problem.generators.start_mw)
        self._cold_load = problem.case.rules.cold_load
        was_live = problem.present.feed[0, problem.network.block] != DARK
        self.dark_since_h = np.where(was_live, np.inf, 0.0)
        self.back_at_h = np.full(len(index), -np.inf)
        for bus, time_h in situation.dark_since_h.items():
            self.dark_since_h[index[bus]] = max(time_h, 0.0)
        for bus, time_h in situation.cold_since_h.items():
            self.back_at_h[index[bus]] = time_h
            if bus not in situation.dark_since_h:
                self.dark_since_h[index[bus]] = np.inf

    def net_load(self) -> tuple[Floats, Floats]:
        """By bus, if it is live in this step."""
        problem, step = self._problem, self._step
        return problem.loads.scaled(self._cold_factor() * problem.scale[step], problem.sun[step])

    def _cold_factor(self) -> Floats:
        if not (cold := self._cold_load):
            return np.ones(len(self.back_at_h))
        back_for_h = np.maximum(self._problem.start_h(self._step) - self._returns_h(), 0.0)
        excess = (cold.peak - 1) * np.exp(-back_for_h / cold.decay_h)
        return np.where(excess > 0.01, 1 + excess, 1.0)

    def advance(self, live: Flags, mended: Flags) -> None:
        """Pass a step with these blocks live and these jobs done."""
        problem, block = self._problem, self._problem.network.block
        runs = problem.gas.state(mended, live).fuelled & live[block[problem.generators.bus]]
        self.generator_mw = self._ramped(self.generator_mw * runs)
        if self._cold_load:
            self.back_at_h = np.where(live[block], self._returns_h(), self.back_at_h)
            since_h = np.minimum(self.dark_since_h, problem.start_h(self._step))
            self.dark_since_h = np.where(live[block], np.inf, since_h)
        self._step += 1

    def _returns_h(self) -> Floats:
        now_h = self._problem.start_h(self._step)
        after_h = self._cold_load.after_h if self._cold_load else np.inf
        is_cold = now_h - self.dark_since_h >= after_h - TIME_TOLERANCE_H
        return np.where(is_cold, now_h, self.back_at_h)

    def _ramped(self, output_mw: Floats) -> Floats:
        g = self._problem.generators
        return np.where(g.forms, g.max_mw, np.minimum(output_mw + g.ramp_mw, g.max_mw))
