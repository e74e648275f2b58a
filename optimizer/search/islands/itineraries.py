"""Where the units stay, when each is free again, and where it could recharge."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.search.dispatch.cutting_planes import Dispatch
from optimizer.search.dispatch.schedule import Stay
from optimizer.search.instance.network import GRID
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, TOLERANCE
from optimizer.search.storage.fleet import NOWHERE, ratings_of
from scenarios.network.roads import depot_place

_CHARGERS_TRIED = 24


class Availability(NamedTuple):
    """A unit, from the moment when it has nothing more to do."""

    bus: int
    time_h: float
    energy: float
    """What it can give, in MW times steps."""
    hours: Floats
    """By bus, until it is connected there; infinite where it may not go."""
    charge: Stay | None = None
    """The stay that it must make first."""


class Stays:
    """Each unit's last stay lasts to the horizon, until it is moved on."""

    def __init__(self, problem: SearchProblem, stays: tuple[Stay, ...]) -> None:
        self._problem, self.all = problem, stays

    def last(self, unit: int) -> Stay:
        open_ended = (s for s in self.all if s.unit == unit and s.last == self._problem.steps)
        return next(open_ended, Stay(unit, NOWHERE, 0, 0, None))

    def moved(self, stay: Stay) -> "Stays":
        """With the unit's last stay ended and this one begun, unless it never leaves its bus."""
        before = self.last(stay.unit)
        ended = before._replace(last=int(self._problem.step_of(stay.depart_h or 0.0)))
        if before.bus == stay.bus and ended.last == stay.first:
            return self
        kept = [ended] if before.bus != NOWHERE and ended.last > ended.first else []
        return Stays(self._problem, (*(s for s in self.all if s != before), *kept, stay))

    def vacant(self, unit: int, since: Ints | int) -> Flags:
        """By bus: whether no other unit is on it from this step on."""
        taken_until = np.zeros(len(self._problem.p_mw), np.int64)
        for stay in self.all:
            if stay.unit != unit:
                taken_until[stay.bus] = max(taken_until[stay.bus], stay.last)
        return taken_until <= since


class Itineraries:
    """What is left of the units after a dispatch, and after each assignment that is added to it."""

    def __init__(self, base: Dispatch, load: tuple[Floats, Floats]) -> None:
        self._problem = problem = base.schedule.problem
        self._closed, self._p_mw, self._q_mvar = (
            base.schedule.layouts.closed,
            load[0].copy(),
            load[1],
        )
        is_off = base.schedule.layouts.feed[:, problem.network.block] != GRID
        self._on_from = (is_off * np.arange(1, problem.steps + 1)[:, None]).max(axis=0)
        self.full = ratings_of(problem, problem.units, [unit.energy_kwh for unit in problem.units])
        self.stays = Stays(problem, base.schedule.stays)
        self.free = [self._after(base, unit) for unit in range(len(problem.units))]
        self.recharged = [self._recharged(unit) for unit in range(len(problem.units))]

    def book(
        self, team: dict[int, Availability], stays: Stays, end_h: float, given: Floats
    ) -> None:
        """The team makes these stays, and has given this energy by `end_h`."""
        self.stays, has_charged = stays, False
        for (unit, free), energy in zip(team.items(), given, strict=True):
            if free.charge:
                steps = slice(free.charge.first, int(self._problem.step_of(free.time_h)))
                self._p_mw[steps, free.bus] += self.full.charge_mw[unit]
                has_charged = True
            self.free[unit] = self._free_on(unit, stays.last(unit).bus, end_h, free.energy - energy)
        taken = {stay.bus for stay in stays.all}
        for unit, plan in enumerate(self.recharged):
            if unit in team or (plan.charge and (has_charged or plan.bus in taken)):
                self.recharged[unit] = self._recharged(unit)

    def _after(self, base: Dispatch, unit: int) -> Availability:
        problem, state = self._problem, self._problem.situation.units[unit]
        ratings, stay = problem.units[unit], self.stays.last(unit)
        drains_kw = (ratings.drain_kw(1000 * p_mw) for p_mw in base.p_mw[:, unit])
        left_kwh = max(state.energy_kwh - problem.step_h * sum(drains_kw), 0.0)
        energy = left_kwh * ratings.efficiency / 1000 / problem.step_h
        busy = np.flatnonzero(_is_busy(base)[:, unit])
        if len(busy) or stay.depart_h is not None:
            done_h = problem.start_h(busy.max(initial=stay.first - 1) + 1)
            return self._free_on(unit, stay.bus, done_h, energy)
        time_h = max(state.free_h, problem.situation.time_h)
        if state.may_move or state.bus is None:
            hours = self._hours(unit, state.place, stay.bus, state.may_move)
            return Availability(stay.bus, time_h, energy, hours)
        return self._free_on(unit, stay.bus, max(time_h, problem.start_h(stay.first + 1)), energy)

    def _free_on(self, unit: int, bus: int, time_h: float, energy: float) -> Availability:
        place, may_move = (
            self._problem.bus_places[bus],
            self._problem.case.rules.storage_moves_again,
        )
        return Availability(bus, time_h, energy, self._hours(unit, place, bus, may_move))

    def _hours(self, unit: int, place: str, bus: int, may_move: bool) -> Floats:
        hours = self._problem.unit_drive_h([place])[0]
        hours = hours + (self._problem.units[unit].connect_h if may_move else np.inf)
        if bus != NOWHERE:
            hours[bus] = 0.0
        return hours

    def _recharged(self, unit: int) -> Availability:
        """After filling up on the bus where that can start first without breaking a limit."""
        problem, free, full = self._problem, self.free[unit], self.full
        if problem.units[unit].diesel:
            return self._refuelled(unit)
        lacking = full.energy[unit] - free.energy
        if not (full.charge_mw[unit] and problem.case.rules.storage_moves_again and lacking > 1e-3):
            return free
        for_one_step = full.charge_mw[unit] * problem.units[unit].efficiency ** 2
        count = max(1, int(lacking / for_one_step + 0.75))
        arrival = problem.step_of(free.time_h + free.hours)
        start = np.maximum(arrival, self._on_from)
        buses = np.flatnonzero((start + count < problem.steps) & self.stays.vacant(unit, arrival))
        buses = buses[np.lexsort((free.hours[buses], start[buses]))]
        # Neighbours fail alike, so the trials thin out with distance.
        spread = np.unique(np.geomspace(1, len(buses) + 1, _CHARGERS_TRIED).astype(int))[:-1] - 1
        for bus in buses[spread].tolist():
            if self._can_charge(unit, bus, np.arange(start[bus], start[bus] + count)):
                energy = min(full.energy[unit], free.energy + count * for_one_step)
                charge = Stay(unit, bus, int(arrival[bus]), problem.steps, free.time_h)
                ready = self._free_on(unit, bus, problem.start_h(start[bus] + count), energy)
                return ready._replace(charge=charge)
        return free

    def _refuelled(self, unit: int) -> Availability:
        """Back on its bus from its depot, once the tank would not last a step at full power."""
        problem, free, stay = self._problem, self.free[unit], self.stays.last(unit)
        if free.bus == NOWHERE or free.energy >= min(self.full.p_mw[unit], self.full.energy[unit]):
            return free
        rated, travel = problem.units[unit], problem.situation.travel
        ends = problem.bus_places[free.bus], depot_place(rated.depot)
        away_h = rated.refuelling_h(travel.between(*ends) + travel.between(*ends[::-1]))
        # A plan tells a trip for fuel from a move by the steps on the bus before and after it.
        leaves = max(int(problem.step_of(free.time_h)), stay.first + (stay.depart_h is not None))
        back = int(problem.step_of(problem.start_h(leaves) + away_h))
        if back >= problem.steps:
            return free
        is_needed_here = self._on_from[free.bus] > back
        free_h = problem.start_h(back if is_needed_here else back + 1)
        ready = self._free_on(unit, free.bus, free_h, self.full.energy[unit])
        if is_needed_here:
            ready.hours[np.arange(len(ready.hours)) != free.bus] = np.inf
        return ready._replace(
            charge=Stay(unit, free.bus, back, problem.steps, problem.start_h(leaves))
        )

    def _can_charge(self, unit: int, bus: int, steps: Ints) -> bool:
        """Judged in the step with the most load."""
        step = steps[self._p_mw[steps].sum(axis=1).argmax()]
        p_mw = np.tile(self._p_mw[step], (2, 1))
        p_mw[1, bus] += self.full.charge_mw[unit]
        readings = self._problem.network.solve(self._closed[step], p_mw, self._q_mvar[step])
        before, after = readings[:, :LIMITS]
        return bool((after <= np.maximum(before + 1e-4 * (before > 0), TOLERANCE)).all())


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
