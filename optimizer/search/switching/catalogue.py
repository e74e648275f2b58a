"""Layouts with what each loses, and what support each needs in each step."""

from copy import copy
from functools import cached_property

import numpy as np

from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.problem import SearchProblem, StepConditions
from optimizer.search.kernels.binding_limits import FORMING, LimitRows
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, TOLERANCE
from optimizer.search.switching.binding_limits import binding_rows


class Catalogue:
    """The last two entries are fallbacks that no limit rules out, so there is always a plan.

    They pay the penalty, as do the copies of layouts whose limits are eased.
    """

    def __init__(self, problem: SearchProblem, layouts: Layouts) -> None:
        self.problem = problem
        fallbacks = Layouts.join([problem.barest, problem.present])
        strict = Layouts.join([layouts, fallbacks]).distinct()
        allowance = problem.allowance
        is_troubled = allowance.any(axis=(1, 2))
        parts, rows = [strict], [binding_rows(problem, strict, np.zeros(allowance.shape[1:]))]
        if (is_troubled & ~problem.frozen).any():
            eased = binding_rows(problem, strict, allowance[~problem.frozen].max(axis=0) * 0.999)
            parts.append(strict)
            rows.append(eased._replace(layout=eased.layout + len(strict.feed)))
        self.layouts = Layouts.join([*parts, fallbacks])
        self.size = len(self.layouts.feed)
        self.rows = LimitRows.join(rows) if len(rows) > 1 else rows[0]
        self.first_row = np.searchsorted(self.rows.layout, np.arange(self.size + 1))
        self.is_eased = np.arange(self.size) >= len(strict.feed)
        self.is_fallback = np.arange(self.size) >= self.size - 2
        self.needs = problem.needs(self.layouts) & ~self.is_fallback[:, None]
        self.states, self.state_of = problem.gas_states(self.layouts)

        is_live = self.layouts.feed[:, problem.network.block[problem.generators.bus]] != DARK
        self.runs = is_live & np.array([state.fuelled for state in self.states])[self.state_of]
        """By entry and generator: whether it can run."""

        is_present = (self.layouts.closed == problem.present.closed).all(axis=1)
        is_present &= (self.layouts.feed == problem.present.feed).all(axis=1)
        allowed = is_present[:, None] | ~problem.frozen
        allowed[self.is_eased] &= is_troubled
        allowed[-2:] = ~problem.frozen, problem.frozen
        cost = problem.loss(self.layouts) + problem.penalty * self.is_eased[:, None]
        self.cost = np.where(allowed, cost, np.inf)
        """By entry and step."""

    def worst(self, by_row: Floats) -> Floats:
        """By entry, the greatest of its rows' values, or 0 if that is more."""
        worst = np.zeros((self.size, *by_row.shape[1:]))
        if len(having := np.flatnonzero(np.diff(self.first_row))):
            worst[having] = np.maximum.reduceat(by_row, self.first_row[having])
        return np.maximum(worst, 0.0, out=worst)

    def available(self, done_step: Ints) -> Flags:
        """By entry and step."""
        ready = (self.needs * done_step).max(axis=1, initial=0)
        return ready[:, None] <= np.arange(self.problem.steps)

    @cached_property
    def bottleneck(self) -> Ints:
        """By entry: a number that it shares with those that strain the same paths."""
        rows = self.rows
        reach = np.rint(1e7 * rows.per_mw[np.arange(len(rows.bus)), rows.bus]).astype(np.int64)
        marks = np.concatenate([[0], np.cumsum(reach * 4099 + rows.bus * 7 + rows.kind + 1)])
        return np.diff(marks[self.first_row])


class Screening:
    """A catalogue under given conditions. It leaves out only what can make a layout fail.

    Generators are taken to give their most, in whichever direction helps, and to find their gas.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        conditions: StepConditions,
        margin: Floats | None = None,
        surcharge: Floats | float = 0.0,
        *,
        losses: bool = True,
    ) -> None:
        self.catalogue, self.conditions = catalogue, conditions
        problem, rows = catalogue.problem, catalogue.rows
        self._state_of_row = catalogue.state_of[rows.layout]
        unaided = rows.per_mw @ conditions.p_mw.T + rows.per_mvar @ conditions.q_mvar.T
        unaided += (rows.offset + losses * rows.losses)[:, None] + self._pumps()
        eased = np.flatnonzero(catalogue.is_eased[rows.layout] & (rows.kind < LIMITS))
        unaided[eased] -= problem.allowance[:, rows.kind[eased], rows.bus[eased]].T
        if margin is not None:
            unaided += margin[rows.layout]
        unaided[rows.kind == FORMING], self.relief[rows.kind == FORMING] = 1.0, 0.0
        self._unaided, self.cost = unaided, catalogue.cost + surcharge
        self.strain = catalogue.worst(unaided)
        """By entry and step: positive where a generator or a unit must run."""
        self.short, self.plain = self._shortfalls()
        """By row and step, what is left for storage to mend. By entry and step, the cost with no
        storage, which may be infinite."""

    def with_generators(self, most_mw: Floats) -> "Screening":
        other = copy(self)
        other.conditions = self.conditions._replace(generator_mw=most_mw)
        other.short, other.plain = other._shortfalls()
        return other

    def _shortfalls(self) -> tuple[Floats, Floats]:
        short = self._unaided - self._generators() - TOLERANCE
        shedding = np.where(short > self.relief, np.inf, short * self.relief_price[:, None])
        return short, self.cost + self.catalogue.worst(shedding)

    def _pumps(self) -> Floats:
        """What pumps add to each row. Shedding gas gives back up to `relief`, at a price."""
        problem, rows, states = self.catalogue.problem, self.catalogue.rows, self.catalogue.states
        gas = problem.gas
        per_mw = (
            rows.per_mw[:, gas.pump_bus] + rows.per_mvar[:, gas.pump_bus] * gas.pump_mvar_per_mw
        )
        pump_mw = np.array([state.pump_mw for state in states])[self._state_of_row]
        per_m3h = (np.maximum(per_mw, 0.0) * (pump_mw > 0)) @ gas.pump_mwh_per_m3
        most = np.outer((np.maximum(per_mw, 0.0) * pump_mw).sum(axis=1), gas.scale)
        shed_m3h = np.array([state.shed_m3h for state in states])[self._state_of_row]
        given = np.minimum(per_m3h[:, None] * shed_m3h, most)
        self.relief = most - given
        self._per_fuel = (per_mw * gas.pump_mwh_per_m3) @ gas.pumped @ gas.burns_at
        self.relief_price = problem.case.gas.weight * problem.step_h / np.maximum(per_m3h, 1e-30)
        return np.outer((per_mw * pump_mw).sum(axis=1), gas.scale) - given

    def _generators(self) -> Floats:
        """The most that they take off each row, less what pumping their fuel adds."""
        rows, generators = self.catalogue.rows, self.catalogue.problem.generators
        fuelled = self.catalogue.runs[rows.layout] & (rows.kind != FORMING)[:, None]
        per_mw = rows.per_mw[:, generators.bus] - self._per_fuel * generators.fuel_m3_per_mwh
        running = np.abs(rows.per_mvar[:, generators.bus]) * generators.max_mvar
        running -= self._per_fuel * generators.idle_fuel_m3h
        per_mw, running = per_mw.clip(min=0) * fuelled, running.clip(min=0) * fuelled
        return per_mw @ self.conditions.generator_mw.T + running.sum(axis=1, keepdims=True)
