"""Islands for the units and generators that a schedule leaves idle.

Teams of units are sent out greedily, by gain for each hour that they are tied up. Where the case
lets storage move again, a unit goes on from island to island, and recharges in between.
"""

from dataclasses import replace

import numpy as np

from optimizer.search.dispatch.cutting_planes import ISLAND, Dispatch, dispatch
from optimizer.search.dispatch.schedule import Schedule, Stay
from optimizer.search.instance.network import DARK, GRID, Layouts
from optimizer.search.islands.candidates import Demands, IslandCandidates
from optimizer.search.islands.itineraries import (
    Availability,
    Itineraries,
    Stays,
    without_idle_trips,
)
from optimizer.search.kernels.compiling import Flags, Floats, Ints

_LEAST_GAIN = 1e-4
_REPAIRS = 6
_STEPS_FOR_ENERGY = 2.0
"""Energy ties a unit up too: for this many steps for each step at full power."""


def with_islands(base: Dispatch, eased: Flags) -> Dispatch:
    """The same schedule with islands added, if they hold."""
    schedule = _Assignment(base).plan()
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


class _Assignment:
    def __init__(self, base: Dispatch) -> None:
        self.schedule = schedule = base.schedule
        self.problem = problem = schedule.problem
        self.layouts = Layouts._make(array.copy() for array in schedule.layouts)
        pump_mw = np.outer(problem.gas.scale, problem.all_gas.pump_mw)
        load = problem.with_pumps(base.conditions.p_mw, base.conditions.q_mvar, pump_mw)
        self.shapes = IslandCandidates(
            problem, self.layouts, problem.done_step(schedule.routes), load
        )
        self.units = Itineraries(base, load)
        full = self.units.full
        self.power = np.array([full.p_mw, full.q_mvar, full.forms])

    def plan(self) -> Schedule:
        self._send_units()
        while (alone := _self_reliant(self.shapes.demands(self.layouts))).any():
            best = np.where(alone.any(axis=0), alone.argmax(axis=0), -1)
            for shape in np.unique(best[best >= 0]):
                self.shapes.form(self.layouts, shape, np.flatnonzero(best == shape))
        return replace(self.schedule, layouts=self.layouts, stays=self.units.stays.all)

    def _send_units(self) -> None:
        """As they are, or after recharging."""
        ways = (self.units.free, self.units.recharged)
        is_open = np.ones((len(ways), len(self.shapes.links)), bool)
        while self.problem.units and is_open.any():
            demands = self._beyond_generators(self.shapes.demands(self.layouts))
            teams, merits = zip(*(self._teams(demands, units) for units in ways), strict=True)
            merit = np.array(merits) * is_open
            way, shape = np.unravel_index(merit.argmax(), merit.shape)
            if merit[way, shape] <= 0:
                return
            team = {unit: ways[way][unit] for unit in teams[way][shape].tolist() if unit >= 0}
            is_open[way, shape] = self._send(team, int(shape), demands)

    def _beyond_generators(self, demands: Demands) -> Demands:
        """Units gain only what generators would not serve on their own."""
        alone, blocks = _self_reliant(demands), self.shapes.blocks
        forgone = np.zeros(alone.shape)
        for shape in np.flatnonzero(alone.any(axis=1)):
            overlaps = blocks[:, blocks[shape]].any(axis=1)
            forgone[overlaps] = np.maximum(forgone[overlaps], alone[shape])
        return demands._replace(gain=(demands.gain - forgone).clip(min=0))

    def _teams(self, demands: Demands, units: list[Availability]) -> tuple[Ints, Floats]:
        """By shape: the first units there that can carry it, padded with -1, and their merit."""
        problem, full, steps = self.problem, self.units.full, np.arange(self.problem.steps)
        inside = self.shapes.blocks[:, problem.network.block]
        hours = np.array([np.where(inside, unit.hours, np.inf).min(axis=1) for unit in units]).T
        free_h, energy = np.array([(unit.time_h, unit.energy) for unit in units]).T
        is_wanted = demands.gain > _LEAST_GAIN
        arrival = np.maximum(problem.step_of(free_h + hours), is_wanted.argmax(axis=1)[:, None])
        # An empty unit counts as four steps late; among equals the nearer one goes.
        lateness = arrival + 4 * (1 - energy / full.energy) + 1e-3 * hours.clip(max=1e3)
        order = np.argsort(lateness, axis=1, kind="stable")
        carried = demands.met_by(*self.power[:, order, None].cumsum(axis=2)) & is_wanted[:, None]
        size = carried.sum(axis=2).argmax(axis=1)
        is_in = np.arange(len(units)) <= size[:, None]

        start = (np.take_along_axis(arrival, order, axis=1) * is_in).max(axis=1)
        is_wanted = carried[np.arange(len(size)), size] & (steps >= start[:, None])
        used = (demands.p_mw * is_wanted).cumsum(axis=1)
        is_served = is_wanted & (used <= (energy[order] * is_in).sum(axis=1)[:, None])
        tied_up = is_in.sum(axis=1)
        if problem.case.rules.storage_moves_again:
            end = (is_served * (steps + 1)).max(axis=1)
            since = problem.step_of(np.array([unit.time_h for unit in self.units.free]))
            refilling = (used * is_served).max(axis=1) * _STEPS_FOR_ENERGY / full.p_mw.mean()
            tied_up = ((end[:, None] - since[order]).clip(min=1) * is_in).sum(axis=1) + refilling
        return np.where(is_in, order, -1), (demands.gain * is_served).sum(axis=1) / tied_up

    def _send(self, team: dict[int, Availability], shape: int, demands: Demands) -> bool:
        """Returns False if the assignment gains nothing once each unit has a bus of its own."""
        if not (stays := self._posted(team, shape)):
            return False
        power = self.power[:, list(team)]
        free_step = int(self.problem.step_of(max(free.time_h for free in team.values())))
        start = max(free_step, *(stays.last(unit).first for unit in team))
        is_wanted = demands.met_by(*power.sum(axis=1))[shape, 0] & (
            demands.gain[shape] > _LEAST_GAIN
        )
        steps = start + np.flatnonzero(is_wanted[start:])
        energy = [free.energy for free in team.values()]
        can_give = np.minimum(energy, np.outer(1 + np.arange(len(steps)), power[0]))
        used = demands.p_mw[shape, steps].cumsum()
        if not (count := int(np.logical_and.accumulate(used <= can_give.sum(axis=1)).sum())):
            return False
        self.shapes.form(self.layouts, shape, steps[:count])
        shares = can_give[count - 1] / (can_give[count - 1].sum() or 1.0)
        self.units.book(
            team, stays, self.problem.start_h(steps[count - 1] + 1), shares * used[count - 1]
        )
        return True

    def _posted(self, team: dict[int, Availability], shape: int) -> Stays | None:
        """Each unit by way of its charger to the nearest vacant bus of the shape."""
        problem, stays = self.problem, self.units.stays
        for unit, free in team.items():
            if free.charge:
                if not stays.vacant(unit, free.charge.first)[free.bus]:
                    return None
                stays = stays.moved(free.charge)
        inside = self.shapes.blocks[shape, problem.network.block]
        for unit, free in team.items():
            arrival = problem.step_of(free.time_h + free.hours)
            hours = np.where(inside & stays.vacant(unit, arrival), free.hours, np.inf)
            if np.isinf(hours[bus := int(hours.argmin())]):
                return None
            stays = stays.moved(Stay(unit, bus, int(arrival[bus]), problem.steps, free.time_h))
        return stays


def _self_reliant(demands: Demands) -> Floats:
    """The gain where generators need no unit."""
    return demands.gain * demands.met_by(0, 0, 0)[:, 0] * (demands.gain > _LEAST_GAIN)
