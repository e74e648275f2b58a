"""The discrete part of a plan: routes, a layout for each step, and where the units are."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.crews import Routes
from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Ints
from optimizer.search.storage.fleet import NOWHERE, Siting


class Stay(NamedTuple):
    """A unit is connected to a bus from step `first` to just before step `last`."""

    unit: int
    bus: int
    first: int
    last: int
    depart_h: float | None
    """When it set out for the bus; None if it was there or on its way."""


@dataclass(frozen=True, eq=False)
class Schedule:
    problem: SearchProblem
    routes: Routes
    layouts: Layouts
    """By step."""
    stays: tuple[Stay, ...]
    formers: Flags | None = None
    """By step and source: those that go first where several could form an island."""

    @cached_property
    def unit_bus(self) -> Ints:
        """By step and unit."""
        bus = np.full((self.problem.steps, len(self.problem.units)), NOWHERE)
        for stay in self.stays:
            bus[stay.first : stay.last, stay.unit] = stay.bus
        return bus

    @cached_property
    def source_bus(self) -> Ints:
        """By step and source: the units, then the generators."""
        generators = np.tile(self.problem.generators.bus, (self.problem.steps, 1))
        return np.hstack([self.unit_bus, generators])

    @cached_property
    def source_feed(self) -> Ints:
        """By step and source, what feeds its bus."""
        blocks = self.problem.network.block[self.source_bus]
        feed = np.take_along_axis(self.layouts.feed, blocks, axis=1)
        return np.where(self.source_bus == NOWHERE, DARK, feed)

    @cached_property
    def forms(self) -> Flags:
        """By step and source: whether it is an island's slack.

        Islands start one by one, since one may power the pump that fuels the next. A generator
        goes before a unit, whose energy is scarce, unless `formers` say otherwise.
        """
        problem, units = self.problem, len(self.problem.units)
        forms = np.zeros(self.source_bus.shape, bool)
        by_size = sorted(range(units), key=lambda u: -problem.units[u].max_p_kw)
        able_units = [u for u in by_size if problem.units[u].grid_forming]
        for step in np.flatnonzero(self.layouts.feed.max(axis=1) > 0):
            feed, started = self.layouts.feed[step], [DARK, 0]
            while True:
                live = np.isin(feed, started[1:])
                fuelled = problem.gas.state(self.layouts.mended[step], live).fuelled
                able = [*(units + np.flatnonzero(problem.generators.forms & fuelled)), *able_units]
                if self.formers is not None:
                    able.sort(key=(~self.formers[step]).__getitem__)
                waiting = [s for s in able if self.source_feed[step, s] not in started]
                if not waiting:
                    break
                forms[step, waiting[0]] = True
                started.append(self.source_feed[step, waiting[0]])
        return forms


def schedule_of(
    problem: SearchProblem,
    routes: Routes,
    layouts: Layouts,
    siting: Siting,
    formers: Flags | None = None,
) -> Schedule:
    """Gas comes back by itself once it is mended, whatever the layouts count on."""
    done_step = problem.done_step(routes)
    mended = (done_step <= np.arange(problem.steps)[:, None]) & problem.is_gas_job
    stays = []
    for unit, (placement, state) in enumerate(zip(siting, problem.situation.units, strict=True)):
        if placement.bus != NOWHERE:
            is_there = problem.network.index.get(state.bus or "") == placement.bus
            depart_h = None if is_there else max(state.free_h, problem.situation.time_h)
            stays.append(Stay(unit, placement.bus, placement.arrival, problem.steps, depart_h))
    return Schedule(problem, routes, layouts._replace(mended=mended), tuple(stays), formers)
