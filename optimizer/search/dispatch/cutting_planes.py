"""Set-points for a schedule, by cutting planes on the exact power flow and gas model.

The program starts with no network in it. Each round solves the flows at the present values and
adds the tangent of each limit that they break, so line losses and gas pressures are exact in the
end. Every such limit is elastic: the result says where it could not be kept.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.search.dispatch.schedule import Schedule
from optimizer.search.dispatch.variables import SHED_UNIT_M3H, Controls
from optimizer.search.instance.linear_program import LinearProgram
from optimizer.search.instance.network import DARK
from optimizer.search.instance.problem import StepConditions
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, P_IN, Q_IN, TOLERANCE

ISLAND, GAS = LIMITS, LIMITS + 1
"""Kinds of breach, after the three of the power flow. They are by source and by gas node."""

_ROUNDS = 40
_CUTS_AT_ONCE = 6
_NUDGE_MW = 1e-5
_WORK_PER_STEP = 300
_OVERSHOOT = 1e-5
"""A tangent of a curved limit is set this far inside it, which saves many rounds."""
_SLACK_MW = 5e-5
"""With line losses, how far the program may overstate what an island's source gives."""
_BREACH_COST, _EASED_COST = 1e6, 30.0
"""An eased limit is worth running every source for, but not shedding gas."""
_ISLAND_COST = 1e3
"""Islands give way before the grid's limits do, and the later ones first."""


@dataclass(frozen=True, eq=False)
class Dispatch:
    schedule: Schedule
    conditions: StepConditions
    p_mw: Floats
    """By step and source, as are `q_mvar` and `is_on`."""
    q_mvar: Floats
    is_on: Flags
    shed_m3h: Floats
    """By step and gas node."""
    breach: Floats
    """By step, kind and element: how far a limit is broken."""
    electric_loss_mwh: float
    gas_loss_m3: float
    step_loss: Floats
    """Weighted."""
    work: int
    """What it took, in units of about a microsecond."""

    @cached_property
    def broken_steps(self) -> int:
        return int(self.breach.any(axis=(1, 2)).sum())

    @cached_property
    def cost(self) -> float:
        """The loss, and the penalty for each step that breaks a limit."""
        return float(self.step_loss.sum() + self.broken_steps * self.schedule.problem.penalty)


def dispatch(schedule: Schedule, eased: Flags) -> Dispatch:
    """In the `eased` steps, the limits that cannot be kept give way first."""
    return _CuttingPlanes(schedule, eased).run()


class _CuttingPlanes:
    def __init__(self, schedule: Schedule, eased: Flags) -> None:
        self.schedule, self.problem, self.eased = schedule, schedule.problem, eased
        problem, self.controls = self.problem, Controls(schedule)
        self.conditions = problem.conditions(schedule.layouts)
        pump_mw = self.controls.demand_m3h @ self.controls.draw_to_pumps.T
        self.load = problem.with_pumps(self.conditions.p_mw, self.conditions.q_mvar, pump_mw)
        pumps = np.ones((problem.steps, len(problem.gas.pumps)), bool)
        self.port_bus = np.hstack([schedule.source_bus, pumps * problem.gas.pump_bus])
        self.is_port = np.hstack([self.controls.can_run & ~schedule.forms, pump_mw >= 0])
        self.source_v = np.tile(problem.network.source_v, (problem.steps, 1))
        self.slacks = np.nonzero(schedule.forms)
        self.source_v[self.slacks[0], schedule.source_bus[self.slacks]] = 1.0

        elements = max(len(problem.p_mw), len(problem.gas.demand_m3h), 4 * self.controls.sources)
        self.excess = np.zeros((problem.steps, GAS + 1, elements))
        self.readings = np.zeros((problem.steps, 5, len(problem.p_mw)))
        self.values = np.zeros(self.controls.upper.shape)
        self.values[:, self.controls.on] = schedule.forms[:, self.controls.units :]
        self.breach_column: dict[tuple[int, int, int], int] = {}
        self.granted = np.zeros(self.excess.shape)
        self.overshoot = _OVERSHOOT * problem.corrections.line_losses
        self.work = problem.steps * _WORK_PER_STEP // 4

    @cached_property
    def program(self) -> LinearProgram:
        """Many schedules break no limit, and never need one."""
        return self.controls.program()

    def run(self) -> Dispatch:
        self._measure(np.arange(self.problem.steps))
        if self._converge():
            self._commit_generators()
            self._charge_or_discharge()
        return self._result()

    def _converge(self, whole: Ints | None = None, *, again: bool = False) -> bool:
        """Cut and solve until nothing new is broken. Returns whether it solved at all."""
        is_solved = False
        for _ in range(_ROUNDS):
            if not self._add_cuts() and (is_solved or not again):
                break
            if (solved := self.program.solve(whole)) is None:
                return False
            is_solved, before, self.values = True, self.values, self.controls.values(solved)
            for place, column in self.breach_column.items():
                self.granted[place] = solved[column]
            self._measure(np.flatnonzero((self.values != before).any(axis=1)))
        return is_solved

    def _commit_generators(self) -> None:
        """Turn on those that the program runs at all. If that costs anything, decide exactly."""
        on, relaxed = self.controls.on, self._harm()
        exists = self.controls.column[:, on] >= 0
        columns = self.controls.column[:, on][exists]
        nothing, all_on = np.zeros(len(columns)), np.ones(len(columns))
        for _ in range(len(columns)):
            level = self.values[:, on][exists]
            if not ((level > 0) & (level < 1 - 1e-9)).any():
                return
            self.program.bound(columns, (level > 0).astype(float), all_on)
            if not self._converge(again=True) or self._harm() > relaxed + 1e-3 * (1 + relaxed):
                break
        self.program.bound(columns, nothing, all_on)
        if not self._converge(columns, again=True):
            forms = self.schedule.forms[:, self.controls.units :][exists].astype(float)
            self.program.bound(columns, forms, forms)
            self._converge(again=True)

    def _charge_or_discharge(self) -> None:
        """By doing both at once, the program could waste energy to make room in a full battery."""
        controls = self.controls
        give, take = self.values[:, controls.give], self.values[:, controls.take]
        if (np.minimum(give, take) > TOLERANCE).any():
            self._converge(controls.one_direction(self.program), again=True)

    def _harm(self) -> float:
        breaches = sum(
            self.program.cost[c] * self.granted[p] for p, c in self.breach_column.items()
        )
        return breaches + self.controls.shed_price * self.values[:, self.controls.shed].sum()

    def _loads(self, steps: Ints) -> tuple[Floats, Floats]:
        loads = self.load[0][steps], self.load[1][steps]
        at = np.arange(len(steps))[:, None], self.port_bus[steps]
        for load, to_ports in zip(loads, (self.controls.to_p, self.controls.to_q), strict=True):
            np.add.at(load, at, self.values[steps] @ to_ports.T * self.is_port[steps])
        return loads

    def _measure(self, steps: Ints) -> None:
        if not len(steps):
            return
        closed = self.schedule.layouts.closed[steps]
        readings = self.problem.network.solve(closed, *self._loads(steps), self.source_v[steps])
        self.readings[steps], self.excess[steps] = readings, 0.0
        self.excess[steps, :LIMITS, : readings.shape[2]] = readings[:, :LIMITS]
        for step in steps.tolist():
            for element, excess, *_ in self._island_limits(step):
                self.excess[step, ISLAND, element] = excess
            for node, _, excess in self._gas_limits(step):
                self.excess[step, GAS, node] = max(self.excess[step, GAS, node], excess)

    def _gas_limits(self, step: int) -> Iterator[tuple[int, Floats, float]]:
        """For each that is broken: its node, its slope, and its excess."""
        controls, state = self.controls, self.controls.gas_states[step]
        if state.levels[step].cuts:
            draw_m3h = controls.demand_m3h[step] + controls.to_draw @ self.values[step]
            for cut in state.cuts(step, draw_m3h):
                excess = float(cut.weights @ draw_m3h - cut.limit_m3h) / SHED_UNIT_M3H
                yield cut.node, cut.weights @ controls.to_draw / SHED_UNIT_M3H, excess

    def _island_limits(self, step: int) -> Iterator[tuple[int, float, int, float]]:
        """Each slack's output must match the program's, and its reactive power its rating.

        Yields the element, its excess, the reading that it rests on, and that reading's sign.
        """
        problem = self.problem
        for source in self.slacks[1][self.slacks[0] == step].tolist():
            slack = problem.sources[source]
            p_mw, q_mvar = self.readings[step, P_IN:, self.schedule.source_bus[step, source]]
            p_mw += problem.corrections.island_reserve_kw.get(slack.name, 0.0) / 1000
            q_mvar += problem.corrections.island_reserve_kvar.get(slack.name, 0.0) / 1000
            lacking_mw = p_mw + self.controls.to_p[source] @ self.values[step]
            yield 4 * source, lacking_mw, P_IN, 1.0
            yield (
                4 * source + 1,
                -lacking_mw - _SLACK_MW * problem.corrections.line_losses,
                P_IN,
                -1.0,
            )
            yield 4 * source + 2, q_mvar - slack.max_q_kvar / 1000, Q_IN, 1.0
            yield 4 * source + 3, -q_mvar - slack.max_q_kvar / 1000, Q_IN, -1.0

    def _add_cuts(self) -> bool:
        beyond = self.excess - self.granted
        steps = np.flatnonzero(beyond.max(axis=(1, 2)) > TOLERANCE)
        if not len(steps):
            return False
        self.work += len(steps) * (_WORK_PER_STEP + 2 * len(self.problem.p_mw))
        for step, slopes in zip(steps.tolist(), self._slopes(steps), strict=True):
            is_broken = beyond[step] > TOLERANCE
            for kind in range(LIMITS):
                buses = np.flatnonzero(is_broken[kind])
                if len(buses) > _CUTS_AT_ONCE:
                    buses = buses[np.argsort(-beyond[step, kind, buses])]
                    buses = buses[:: -(-len(buses) // _CUTS_AT_ONCE)]
                for bus in buses.tolist():
                    self._cut((step, kind, bus), slopes[:, kind, bus], self.excess[step, kind, bus])
            for element, excess, reading, sign in self._island_limits(step):
                if is_broken[ISLAND, element]:
                    source = element // 4
                    slope = slopes[:, reading, self.schedule.source_bus[step, source]]
                    own = self.controls.to_p[source] * (reading == P_IN)
                    self._cut((step, ISLAND, element), sign * (slope + own), excess)
            if is_broken[GAS].any():
                for node, slope, excess in self._gas_limits(step):
                    self._cut((step, GAS, node), slope, excess)
        return True

    def _slopes(self, steps: Ints) -> Iterator[Floats]:
        """For each step, by value, reading and bus: the derivative, by finite differences."""
        rows, ports = np.nonzero(self.is_port[steps])
        at, count = steps[rows], len(rows)
        p_mw, q_mvar = (np.tile(load[rows], (2, 1)) for load in self._loads(steps))
        p_mw[np.arange(count), self.port_bus[at, ports]] += _NUDGE_MW
        q_mvar[count + np.arange(count), self.port_bus[at, ports]] += _NUDGE_MW
        twice = np.tile(at, 2)
        closed = self.schedule.layouts.closed[twice]
        nudged = self.problem.network.solve(closed, p_mw, q_mvar, self.source_v[twice])
        change = (nudged - self.readings[twice]) / _NUDGE_MW
        to_ports = np.vstack([self.controls.to_p[ports], self.controls.to_q[ports]])
        for step in steps:
            own = twice == step
            flat = to_ports[own].T @ change[own].reshape(own.sum(), self.readings[0].size)
            yield flat.reshape(-1, *self.readings.shape[1:])

    def _cut(self, place: tuple[int, int, int], slope: Floats, excess: float) -> None:
        step, kind, _ = place
        if place not in self.breach_column:
            is_eased = self.eased[step] and kind < LIMITS and self.problem.allowance[place] > 0
            cost = _EASED_COST if is_eased else _BREACH_COST
            if kind == ISLAND:
                cost = _ISLAND_COST * (2 - step / self.problem.steps)
            self.breach_column[place] = self.program.add_column(cost)
        used = np.flatnonzero((self.controls.column[step] >= 0) & (np.abs(slope) > 2e-9))
        self.program.at_most(
            [*self.controls.column[step, used].tolist(), self.breach_column[place]],
            [*slope[used].tolist(), -1.0],
            slope[used] @ self.values[step, used] - excess - self.overshoot * (kind != GAS),
        )

    def _result(self) -> Dispatch:
        problem, controls, layouts = self.problem, self.controls, self.schedule.layouts
        p_mw = self.values[:, controls.give] - self.values[:, controls.take]
        q_mvar = self.values[:, controls.boost] - self.values[:, controls.absorb]
        at_slacks = self.readings[self.slacks[0], P_IN:, self.schedule.source_bus[self.slacks]]
        p_mw[self.slacks], q_mvar[self.slacks] = at_slacks.T
        is_on = controls.can_run.copy()
        is_on[:, controls.units :] = self.values[:, controls.on] > 0.5
        breach = np.where(self.excess > 5 * TOLERANCE, self.excess, 0.0)
        breach[self.schedule.forms.sum(axis=1) < layouts.feed.max(axis=1), ISLAND, 0] = 1.0

        shed_m3h = self.values[:, controls.shed] * SHED_UNIT_M3H
        unfed_m3h = [state.unfed_m3h[step] for step, state in enumerate(controls.gas_states)]
        gas_m3 = (unfed_m3h + shed_m3h.sum(axis=1)) * problem.step_h
        dark_h = (layouts.feed == DARK) * (problem.scale * problem.step_h)[:, None]
        return Dispatch(
            schedule=self.schedule,
            conditions=self.conditions,
            p_mw=p_mw,
            q_mvar=q_mvar,
            is_on=is_on,
            shed_m3h=shed_m3h,
            breach=breach,
            electric_loss_mwh=float((dark_h @ problem.block_mw).sum()),
            gas_loss_m3=float(gas_m3.sum()),
            step_loss=dark_h @ problem.block_worth + problem.case.gas.weight * gas_m3,
            work=self.work,
        )
