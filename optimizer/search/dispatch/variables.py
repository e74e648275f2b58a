"""The continuous part of a plan as variables: their bounds, costs, energy and ramps."""

from collections.abc import Iterator
from itertools import accumulate, pairwise

import numpy as np

from optimizer.search.dispatch.schedule import Schedule
from optimizer.search.instance.linear_program import LinearProgram
from optimizer.search.instance.network import DARK
from optimizer.search.kernels.compiling import Floats, Ints

SHED_UNIT_M3H = 1000.0
"""Shed gas is counted in this, which keeps the program's numbers near one another."""

_ACTIVE, _REACTIVE, _RUNNING, _SHEDDING = 1e-3, 1e-4, 1e-3, 1e-2
"""Tie-breakers for each step: for a MW, a Mvar, a generator that is on, and shed gas."""


class Controls:
    """Each step has one row of values, of which the slices below are the parts.

    A port is a place where they change the load: each source, then each pump.
    """

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.problem = schedule, schedule.problem
        problem, gas = self.problem, self.problem.gas
        self.units, generators = len(problem.units), len(problem.case.generators)
        self.sources = self.units + generators
        sizes = [self.sources] * 4 + [generators, len(gas.demand_m3h)]
        parts = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
        self.give, self.take, self.boost, self.absorb, self.on, self.shed = parts
        self.width = self.shed.stop

        states, state_of = problem.gas_states(schedule.layouts)
        self.gas_states = [states[state] for state in state_of]
        self.demand_m3h = np.array([s.fed for s in self.gas_states]) * gas.demand_m3h
        self.demand_m3h *= gas.scale[:, None]
        self.can_run = schedule.source_feed != DARK
        self.can_run[:, self.units :] &= np.array([state.fuelled for state in self.gas_states])

        pick = np.eye(self.width)
        fuel_m3h = problem.generators.fuel_m3_per_mwh[:, None] * pick[self.give][self.units :]
        fuel_m3h += problem.generators.idle_fuel_m3h[:, None] * pick[self.on]
        self.to_draw = gas.burns_at @ fuel_m3h - SHED_UNIT_M3H * pick[self.shed]
        """From a step's values to the change in each gas node's draw."""
        self.draw_to_pumps = gas.pump_mwh_per_m3[:, None] * gas.pumped
        pump_mw = self.draw_to_pumps @ self.to_draw
        self.to_p = np.vstack([pick[self.take] - pick[self.give], pump_mw])
        """From a step's values to the change in each port's load."""
        pump_mvar = gas.pump_mvar_per_mw[:, None] * pump_mw
        self.to_q = np.vstack([pick[self.absorb] - pick[self.boost], pump_mvar])

        self.upper = self._upper()
        self.column = np.cumsum(self.upper > 0).reshape(self.upper.shape) - 1
        self.column[self.upper == 0] = -1

    def program(self) -> LinearProgram:
        cost = np.zeros(self.upper.shape)
        cost[:, self.give] = cost[:, self.take] = _ACTIVE
        cost[:, self.boost] = cost[:, self.absorb] = _REACTIVE
        cost[:, self.on] = _RUNNING
        cost[:, self.shed] = self.shed_price + _SHEDDING
        program = LinearProgram(cost[self.upper > 0], self.upper[self.upper > 0])
        for unit in range(self.units):
            self._limit_energy(program, unit)
        for generator in range(self.sources - self.units):
            self._limit_generator(program, generator)
        return program

    def one_direction(self, program: LinearProgram) -> Ints:
        """Let no unit charge and discharge in one step. Returns the columns that must be whole."""
        whole = self.column[:, self.on][self.upper[:, self.on] > 0].tolist()
        for step, unit in np.argwhere(self.upper[:, self.take] > 0).tolist():
            parts = [self.give.start + unit, self.take.start + unit]
            (give, take), (give_mw, take_mw) = self.column[step, parts], self.upper[step, parts]
            whole.append(charges := program.add_column(0.0, 1.0))
            program.at_most([give, charges], [1.0, give_mw], give_mw)
            program.at_most([take, charges], [1.0, -take_mw], 0.0)
        return np.array(whole)

    @property
    def shed_price(self) -> float:
        return SHED_UNIT_M3H * self.problem.case.gas.weight * self.problem.step_h

    def values(self, solved: Floats) -> Floats:
        values = np.where(self.column >= 0, np.append(solved, 0.0)[self.column], 0.0)
        return np.where(values > 1e-11, np.minimum(values, self.upper), 0.0)

    def _upper(self) -> Floats:
        problem = self.problem
        sources = problem.sources
        charge_kw = [unit.max_charge_kw for unit in problem.units]
        upper = np.zeros((problem.steps, self.width))
        upper[:, self.give] = self.can_run * [source.max_p_kw / 1000 for source in sources]
        upper[:, self.take][:, : self.units] = self.can_run[:, : self.units] * charge_kw / 1000
        reactive = self.can_run * [source.max_q_kvar / 1000 for source in sources]
        upper[:, self.boost] = upper[:, self.absorb] = reactive * ~self.schedule.forms
        upper[:, self.on] = self.can_run[:, self.units :]
        upper[:, self.shed] = self.demand_m3h / SHED_UNIT_M3H
        return upper

    def _limit_energy(self, program: LinearProgram, number: int) -> None:
        unit, state = self.problem.units[number], self.problem.situation.units[number]
        kwh_per_mw = 1000 * self.problem.step_h
        gives = self.column[:, self.give.start + number].tolist()
        takes = self.column[:, self.take.start + number].tolist()
        if not unit.max_charge_kw:
            fills = [0, *self._back_from_refuelling(number), len(gives)]
            for tank, (first, last) in enumerate(pairwise(fills)):
                used = [column for column in gives[first:last] if column >= 0]
                kwh = unit.energy_kwh if tank else state.energy_kwh
                program.at_most(used, [1.0] * len(used), kwh * unit.efficiency / kwh_per_mw)
            return
        columns: list[int] = []
        drains: list[float] = []
        for give, take in zip(gives, takes, strict=True):
            if give >= 0:
                columns += [give, take]
                drains += [1 / unit.efficiency, -unit.efficiency]
                program.at_most(columns, drains, state.energy_kwh / kwh_per_mw)
                room_kwh = max(unit.energy_kwh - state.energy_kwh, 0.0)
                program.at_most(columns, [-drain for drain in drains], room_kwh / kwh_per_mw)

    def _back_from_refuelling(self, number: int) -> Iterator[int]:
        """The steps in which a diesel unit returns to the bus that it left."""
        problem = self.problem
        bus = problem.network.index.get(problem.situation.units[number].bus or "")
        stays = (stay for stay in self.schedule.stays if stay.unit == number)
        for stay in sorted(stays, key=lambda stay: stay.first):
            if problem.units[number].diesel and stay.bus == bus and stay.depart_h is not None:
                yield stay.first
            bus = stay.bus

    def _limit_generator(self, program: LinearProgram, number: int) -> None:
        ratings, source = self.problem.generators, self.units + number
        max_mw, max_mvar, ramp_mw = (
            ratings.max_mw[number],
            ratings.max_mvar[number],
            ratings.ramp_mw[number],
        )
        min_mw = self.problem.case.generators[number].min_p_kw / 1000
        parts = [part.start + source for part in (self.give, self.boost, self.absorb)]
        columns = self.column[:, [*parts, self.on.start + number]].tolist()
        before, before_mw = -1, ratings.start_mw[number]
        for (give, boost, absorb, on), forms in zip(
            columns, self.schedule.forms[:, source], strict=True
        ):
            if give >= 0:
                program.at_most([give, on], [1.0, -max_mw], 0.0)
                if min_mw:
                    program.at_most([give, on], [-1.0, min_mw], 0.0)
                if boost >= 0:
                    program.at_most([boost, absorb, on], [1.0, 1.0, -max_mvar], 0.0)
                if forms:
                    program.at_most([on], [-1.0], -1.0)
                elif ramp_mw < max_mw and before < 0:
                    program.at_most([give], [1.0], before_mw + ramp_mw)
                    program.at_most([give, on], [-1.0, max_mw], max_mw + ramp_mw - before_mw)
                elif ramp_mw < max_mw:
                    # Turning off is exempt from the ramp.
                    program.at_most([give, before], [1.0, -1.0], ramp_mw)
                    program.at_most([give, before, on], [-1.0, 1.0, max_mw - ramp_mw], max_mw)
            before, before_mw = give, 0.0
