"""Islands for the units and generators that a schedule leaves idle.

Teams of units are sent out greedily, by gain for each hour that they are tied up. Where the case
lets storage move again, a unit goes on from island to island, and recharges in between.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.search.dispatch import ISLAND, Dispatch, dispatch
from optimizer.search.fleet import NOWHERE, ratings_of
from optimizer.search.flow import LIMITS, TOLERANCE, Flags, Floats, Ints
from optimizer.search.islands import Demands, Shapes
from optimizer.search.network import DARK, GRID, Layouts
from optimizer.search.schedule import Schedule, Stay

_LEAST_GAIN = 1e-4
_CHARGERS_TRIED = 24
_REPAIRS = 6
_STEPS_FOR_ENERGY = 2.0
"""Energy ties a unit up too: for this many steps for each step at full power."""


class _Free(NamedTuple):
    """A unit, from the moment when it has nothing more to do."""

    bus: int
    time_h: float
    energy: float
    """What it can give, in MW times steps."""
    hours: Floats
    """By bus, until it is connected there; infinite where it may not go."""
    charge: Stay | None = None
    """The stay that it must make first."""


def with_islands(base: Dispatch, eased: Flags) -> Dispatch:
    """The same schedule with islands added, if they hold."""
    if not base.schedule.problem.has_islands:
        return base
    schedule = _Missions(base).plan()
    for _ in range(_REPAIRS):
        is_new = schedule.layouts.feed != base.schedule.layouts.feed
        if not is_new.any():
            break
        result = dispatch(schedule, eased)
        fails = (result.breach - base.breach).max(axis=(1, 2)) > 1e-5
        if not fails.any():
            return min(base, without_idle_trips(result), key=lambda each: each.cost)
        schedule = _without_failures(result, is_new, fails)
    return base


def without_idle_trips(result: Dispatch) -> Dispatch:
    """A unit that does nothing after its last trip stays where it was, if that bus is free."""
    schedule, stays = result.schedule, sorted(result.schedule.stays, key=lambda stay: stay.first)
    problem, is_busy = schedule.problem, _is_busy(result)
    for stay in stays[::-1]:
        own = [other for other in stays if other.unit == stay.unit]
        if stay.depart_h is None or stay != own[-1] or is_busy[stay.first :, stay.unit].any():
            continue
        state = problem.situation.units[stay.unit]
        home = problem.network.index.get(state.bus or "", NOWHERE)
        first = int(problem.step_of(max(state.free_h, problem.situation.time_h)))
        before = own[-2] if len(own) > 1 else Stay(stay.unit, home, first, first, None)
        others = [other for other in stays if other not in (stay, before)]
        if not any(other.bus == before.bus and other.last > before.last for other in others):
            stays = others + [before._replace(last=problem.steps)] * (before.bus != NOWHERE)
            stays.sort(key=lambda stay: stay.first)
    return replace(result, schedule=replace(schedule, stays=tuple(stays)))


def _is_busy(result: Dispatch) -> Flags:
    """By step and source."""
    return (np.abs(result.p_mw) + np.abs(result.q_mvar) > 1e-9) | result.schedule.forms


def _without_failures(result: Dispatch, is_new: Flags, fails: Flags) -> Schedule:
    """Drop the new islands whose source fell short, or all of a step's if it is not clear which."""
    schedule, ends = result.schedule, result.schedule.problem.network.link_blocks
    closed, feed = schedule.layouts.closed.copy(), schedule.layouts.feed.copy()
    for step in np.flatnonzero(fails):
        sources = np.flatnonzero(result.breach[step, ISLAND]) // 4
        dropped = is_new[step] & np.isin(feed[step], schedule.source_feed[step, sources])
        dropped = dropped if dropped.any() else is_new[step]
        feed[step, dropped] = DARK
        closed[step] &= ~dropped[ends[:, 0]] | (ends[:, 0] == ends[:, 1])
        islands = feed[step] > GRID
        feed[step, islands] = 1 + np.unique(feed[step, islands], return_inverse=True)[1]
    return replace(schedule, layouts=schedule.layouts._replace(closed=closed, feed=feed))


class _Missions:
    def __init__(self, base: Dispatch) -> None:
        self.base, self.problem = base, base.schedule.problem
        problem, schedule = self.problem, base.schedule
        self.layouts = Layouts._make(array.copy() for array in schedule.layouts)
        done_step = problem.done_step(schedule.routes)
        pump_mw = np.outer(problem.gas.scale, problem.all_gas.pump_mw)
        self.load = problem.with_pumps(base.conditions.p_mw, base.conditions.q_mvar, pump_mw)
        self.shapes = Shapes(problem, self.layouts, done_step, self.load)
        self.full = ratings_of(problem, problem.units, [unit.energy_kwh for unit in problem.units])
        self.stays = list(schedule.stays)
        self.charging_mw = np.zeros(base.conditions.p_mw.shape)
        self.free = [self._after_base(unit) for unit in range(len(problem.units))]
        self.recharged = [self._recharged(unit) for unit in range(len(problem.units))]

    def plan(self) -> Schedule:
        is_open = np.ones((2, len(self.shapes.links)), bool)
        while self.free and is_open.any():
            demands = self._beyond_generators(self.shapes.demands(self.layouts))
            crews = (self.free, self.recharged)
            teams, merits = zip(*(self._teams(demands, units) for units in crews), strict=True)
            merit = np.array(merits) * is_open
            way, shape = np.unravel_index(merit.argmax(), merit.shape)
            if merit[way, shape] <= 0:
                break
            team = {unit: crews[way][unit] for unit in teams[way][shape].tolist() if unit >= 0}
            is_open[way, shape] = self._send(team, int(shape), demands)
        while (alone := self._self_reliant(self.shapes.demands(self.layouts))).any():
            best = alone.argmax(axis=0)
            for shape in np.unique(best[alone.any(axis=0)]):
                self.shapes.form(
                    self.layouts, shape, np.flatnonzero((best == shape) & (alone[shape] > 0))
                )
        return replace(self.base.schedule, layouts=self.layouts, stays=tuple(self.stays))

    @staticmethod
    def _self_reliant(demands: Demands) -> Floats:
        return demands.gain * demands.met_by(0, 0, 0)[:, 0] * (demands.gain > _LEAST_GAIN)

    def _beyond_generators(self, demands: Demands) -> Demands:
        """Units gain only what generators would not serve on their own."""
        alone, blocks = self._self_reliant(demands), self.shapes.blocks
        forgone = np.zeros(alone.shape)
        for shape in np.flatnonzero(alone.any(axis=1)):
            overlaps = blocks[:, blocks[shape]].any(axis=1)
            forgone[overlaps] = np.maximum(forgone[overlaps], alone[shape])
        return demands._replace(gain=(demands.gain - forgone).clip(min=0))

    def _teams(self, demands: Demands, units: list[_Free]) -> tuple[Ints, Floats]:
        """By shape: the first units there that can carry it, padded with -1, and their merit."""
        problem, full, steps = self.problem, self.full, np.arange(self.problem.steps)
        inside = self.shapes.blocks[:, problem.network.block]
        hours = np.array([np.where(inside, unit.hours, np.inf).min(axis=1) for unit in units]).T
        free_h, energy = np.array([(unit.time_h, unit.energy) for unit in units]).T
        is_wanted = demands.gain > _LEAST_GAIN
        arrival = np.maximum(problem.step_of(free_h + hours), is_wanted.argmax(axis=1)[:, None])
        # An empty unit is the last choice, and among those in time, the one that waits least.
        order = np.argsort(
            arrival + 4 * (1 - energy / full.energy) + 1e-3 * hours.clip(max=1e3), axis=1
        )
        power = (
            rating[order].cumsum(axis=1)[:, :, None]
            for rating in (full.p_mw, full.q_mvar, full.forms)
        )
        carried = demands.met_by(*power) & is_wanted[:, None]
        size = carried.sum(axis=2).argmax(axis=1)
        is_in = np.arange(len(units)) <= size[:, None]

        start = (np.take_along_axis(arrival, order, axis=1) * is_in).max(axis=1)
        is_wanted = carried[np.arange(len(size)), size] & (steps >= start[:, None])
        used = (demands.p_mw * is_wanted).cumsum(axis=1)
        is_served = is_wanted & (used <= (energy[order] * is_in).sum(axis=1)[:, None])
        tied_up = is_in.sum(axis=1).astype(float)
        if problem.case.rules.storage_moves_again:
            end = (is_served * (steps + 1)).max(axis=1)
            since = problem.step_of(np.array([unit.time_h for unit in self.free]))
            tied_up = ((end[:, None] - since[order]).clip(min=1) * is_in).sum(axis=1)
            tied_up = (
                tied_up + (used * is_served).max(axis=1) * _STEPS_FOR_ENERGY / full.p_mw.mean()
            )
        return np.where(is_in, order, -1), (demands.gain * is_served).sum(axis=1) / tied_up

    def _send(self, team: dict[int, _Free], shape: int, demands: Demands) -> bool:
        """Give each unit a bus of its own. Returns False if the mission then gains nothing."""
        problem, stays = self.problem, list(self.stays)
        for unit, free in team.items():
            if free.charge:
                if not self._is_vacant(stays, unit, free.charge.first)[free.bus]:
                    return False
                self._move(stays, free.charge)
        outside, start = ~self.shapes.blocks[shape, problem.network.block], 0
        for unit, free in team.items():
            arrival = problem.step_of(free.time_h + free.hours)
            hours = np.where(outside | ~self._is_vacant(stays, unit, arrival), np.inf, free.hours)
            if np.isinf(hours[bus := int(hours.argmin())]):
                return False
            self._move(stays, Stay(unit, bus, int(arrival[bus]), problem.steps, free.time_h))
            start = max(start, int(arrival[bus]))

        power = (
            rating[list(team)].sum()
            for rating in (self.full.p_mw, self.full.q_mvar, self.full.forms)
        )
        is_wanted = demands.met_by(*power)[shape, 0] & (demands.gain[shape] > _LEAST_GAIN)
        steps = start + np.flatnonzero(is_wanted[start:])
        energy = np.array([free.energy for free in team.values()])
        most = np.minimum(
            energy, np.outer(np.arange(1, len(steps) + 1), self.full.p_mw[list(team)])
        )
        used = demands.p_mw[shape, steps].cumsum()
        if not (count := int(np.logical_and.accumulate(used <= most.sum(axis=1)).sum())):
            return False
        self.stays = stays
        self.shapes.form(self.layouts, shape, steps[:count])
        given = most[count - 1] * used[count - 1] / (most[count - 1].sum() or 1.0)
        for (unit, free), left in zip(team.items(), energy - given, strict=True):
            if free.charge:
                charging = slice(free.charge.first, int(problem.step_of(free.time_h)))
                self.charging_mw[charging, free.bus] += self.full.charge_mw[unit]
            bus = self._last_stay(stays, unit).bus
            self.free[unit] = self._free_on(unit, bus, problem.start_h(steps[count - 1] + 1), left)
        taken = {stay.bus for stay in stays}
        for unit, plan in enumerate(self.recharged):
            if unit in team or (
                plan.charge and (plan.bus in taken or self.charging_mw[plan.charge.first :].any())
            ):
                self.recharged[unit] = self._recharged(unit)
        return True

    def _move(self, stays: list[Stay], stay: Stay) -> None:
        """End the unit's last stay and begin this one, unless it is on that bus already."""
        if (before := self._last_stay(stays, stay.unit)).bus == stay.bus:
            return
        if before.bus != NOWHERE:
            stays.remove(before)
            if (last := int(self.problem.step_of(stay.depart_h or 0.0))) > before.first:
                stays.append(before._replace(last=last))
        stays.append(stay._replace(last=self.problem.steps))

    def _last_stay(self, stays: list[Stay], unit: int) -> Stay:
        nowhere = Stay(unit, NOWHERE, 0, 0, None)
        return next((s for s in stays if s.unit == unit and s.last == self.problem.steps), nowhere)

    def _is_vacant(self, stays: list[Stay], unit: int, since: Ints | int) -> Flags:
        """By bus: whether no other unit is on it from this step on."""
        taken_until = np.zeros(len(self.problem.p_mw), np.int64)
        for stay in stays:
            if stay.unit != unit:
                taken_until[stay.bus] = max(taken_until[stay.bus], stay.last)
        return taken_until <= since

    def _after_base(self, unit: int) -> _Free:
        problem, state = self.problem, self.problem.situation.units[unit]
        ratings, stay = problem.units[unit], self._last_stay(self.stays, unit)
        drains_kw = (ratings.drain_kw(1000 * p_mw) for p_mw in self.base.p_mw[:, unit])
        left_kwh = max(state.energy_kwh - problem.step_h * sum(drains_kw), 0.0)
        energy = left_kwh * ratings.efficiency / 1000 / problem.step_h
        busy = np.flatnonzero(_is_busy(self.base)[:, unit])
        if len(busy) or stay.depart_h is not None:
            return self._free_on(
                unit, stay.bus, problem.start_h(busy.max(initial=stay.first - 1) + 1), energy
            )
        time_h = max(state.free_h, problem.situation.time_h)
        if state.may_move:
            return _Free(stay.bus, time_h, energy, self._hours(unit, state.place, stay.bus, True))
        if state.bus is None:
            return _Free(NOWHERE, time_h, energy, self._hours(unit, state.place, NOWHERE, False))
        return self._free_on(unit, stay.bus, max(time_h, problem.start_h(stay.first + 1)), energy)

    def _free_on(self, unit: int, bus: int, time_h: float, energy: float) -> _Free:
        place, may_move = self.problem.bus_places[bus], self.problem.case.rules.storage_moves_again
        return _Free(bus, time_h, energy, self._hours(unit, place, bus, may_move))

    def _hours(self, unit: int, place: str, bus: int, may_move: bool) -> Floats:
        hours = self.problem.situation.travel.table([place], self.problem.bus_places)[0]
        hours = hours + (self.problem.units[unit].connect_h if may_move else np.inf)
        if bus != NOWHERE:
            hours[bus] = 0.0
        return hours

    def _recharged(self, unit: int) -> _Free:
        """After filling up on the bus where that can start first without breaking a limit."""
        problem, free, full = self.problem, self.free[unit], self.full
        lacking = full.energy[unit] - free.energy
        if not (full.charge_mw[unit] and problem.case.rules.storage_moves_again and lacking > 1e-3):
            return free
        for_one_step = full.charge_mw[unit] * problem.units[unit].efficiency ** 2
        count = max(1, int(lacking / for_one_step + 0.75))
        is_off = self.layouts.feed[:, problem.network.block] != GRID
        on_from = (is_off * np.arange(1, problem.steps + 1)[:, None]).max(axis=0)
        arrival = problem.step_of(free.time_h + free.hours)
        start = np.maximum(arrival, on_from)
        buses = np.flatnonzero(
            (start + count < problem.steps) & self._is_vacant(self.stays, unit, arrival)
        )
        buses = buses[np.lexsort((free.hours[buses], start[buses]))]
        spread = np.unique(np.geomspace(1, len(buses) + 1, _CHARGERS_TRIED).astype(int))[:-1] - 1
        for bus in buses[spread].tolist():
            if self._can_charge(
                bus, np.arange(start[bus], start[bus] + count), full.charge_mw[unit]
            ):
                energy = min(full.energy[unit], free.energy + count * for_one_step)
                ready = self._free_on(unit, bus, problem.start_h(start[bus] + count), energy)
                return ready._replace(
                    charge=Stay(unit, bus, int(arrival[bus]), problem.steps, free.time_h)
                )
        return free

    def _can_charge(self, bus: int, steps: Ints, charge_mw: float) -> bool:
        """Judged in the step with the most load."""
        p_mw, q_mvar = self.load[0][steps] + self.charging_mw[steps], self.load[1][steps]
        worst = p_mw.sum(axis=1).argmax()
        p_mw = np.tile(p_mw[worst], (2, 1))
        p_mw[1, bus] += charge_mw
        before, after = self.problem.network.solve(
            self.layouts.closed[steps[worst]], p_mw, q_mvar[worst]
        )[:, :LIMITS]
        return bool((after <= np.maximum(before + 1e-4 * (before > 0), TOLERANCE)).all())
