"""The joint program's routes and layouts, and the limits that each layout sets."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from optimizer.search.dispatch.variables import SHED_UNIT_M3H
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.network import DARK, GRID
from optimizer.search.instance.problem import OutageEffects
from optimizer.search.joint.program import MixedProgram, Term
from optimizer.search.joint.sources import SourceColumns
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, OVER, UNDER
from optimizer.search.switching.catalogue import Screening
from scenarios.case import ColdLoad
from scenarios.values import TIME_TOLERANCE_H

_NUDGE_MW = 1e-5
_BROKEN, _SAME = 1e-6, 1e-11
_ISLAND_LOSSES = 1.01


class MasterProblem:
    """It starts with the catalogue's few rows for each layout, and gains others as they break.

    `wanted` says by entry and step which layouts it may take.
    """

    def __init__(
        self,
        program: MixedProgram,
        sources: SourceColumns,
        screening: Screening,
        wanted: Flags,
        routes: list[Routes],
    ) -> None:
        self._program, self._sources, self._wanted, self._routes = program, sources, wanted, routes
        self._is_used: Flags = np.asarray(wanted.any(axis=1))
        self._catalogue = catalogue = screening.catalogue
        self._problem = problem = catalogue.problem
        self._feed = catalogue.layouts.feed[:, problem.network.block]
        """By entry and bus."""
        gas, (p_mw, q_mvar, _) = problem.gas, screening.conditions
        pump_mw = SHED_UNIT_M3H * sources.demand @ gas.pumped.T * gas.pump_mwh_per_m3
        self._load = np.hstack(problem.with_pumps(p_mw, q_mvar, pump_mw))
        """By step, each bus's P and then its Q, with no source on and no gas shed."""

        dark_worth = (catalogue.layouts.feed == DARK) @ problem.block_worth
        loss = problem.step_h * np.outer(dark_worth, problem.scale)
        self._takes = np.zeros(wanted.shape, np.int64)
        self._takes[wanted] = program.binaries(int(wanted.sum()), loss[wanted])
        self._drives = program.binaries(len(routes))
        program.at_most(1.0, (self._drives, 1.0))
        done_step = np.array([problem.done_step(each) for each in routes])
        for step in range(problem.steps):
            self._one_layout(step, done_step <= step)
            self._live_sources(step)
            self._gas(step)
            self._islands(step)
        self._known_limits()
        if rule := problem.case.rules.cold_load:
            self._cold_load(rule)

    def routes(self, values: Floats) -> Routes:
        return self._routes[values[self._drives].argmax()]

    def entries(self, values: Floats) -> Ints:
        return np.where(self._wanted, values[self._takes], 0.0).argmax(axis=0)

    def cut_off(self, values: Floats) -> bool:
        """Add the tangent of each limit that these values break. Returns whether there was one."""
        network, sources, is_cut = self._problem.network, self._sources, False
        loads = self._load + values[sources.controls] @ sources.to_load.T
        for step, entry in enumerate(self.entries(values)):
            feed, ports = self._feed[entry], np.flatnonzero(values[sources.forms[step]] > 0.5)
            for supply in range(GRID, feed.max() + 1):
                formers = ports[feed[sources.bus[ports]] == supply]
                source_v = network.source_v.copy()
                source_v[sources.bus[formers]] = 1.0
                [readings] = self._readings(np.array([entry]), loads[step], source_v)
                excess = readings[0] * (feed == supply)
                for kind, bus in enumerate(excess.argmax(axis=1)):
                    if excess[kind, bus] > _BROKEN:
                        self._cut(entry, kind, bus, loads[step], source_v, formers.tolist())
                        is_cut = True
        return is_cut

    def _readings(self, entries: Ints, load: Floats, source_v: Floats) -> Floats:
        """By entry, nudge, limit and bus. The first nudge is none, and the others go by load."""
        nudged = load + _NUDGE_MW * np.eye(len(load) + 1, len(load), k=-1)
        closed = self._catalogue.layouts.closed[entries].repeat(len(nudged), axis=0)
        p_mw, q_mvar = np.hsplit(np.tile(nudged, (len(entries), 1)), 2)
        readings = self._problem.network.solve(closed, p_mw, q_mvar, source_v)[:, :LIMITS]
        return readings.reshape(len(entries), len(nudged), LIMITS, -1)

    def _cut(
        self, entry: int, kind: int, bus: int, load: Floats, source_v: Floats, formers: list[int]
    ) -> None:
        """One tangent serves all of the layouts in which this limit reads the same."""
        supply = np.sign(self._feed[:, bus])
        alike = np.flatnonzero(self._is_used & (supply == supply[entry]))
        readings = self._readings(alike, load, source_v)[:, :, kind, bus]
        [own] = readings[alike == entry]
        same = alike[np.abs(readings - own).max(axis=1) < _SAME]
        slope = (own[1:] - own[0]) / _NUDGE_MW
        is_voltage = kind in (UNDER, OVER)  # flows do not depend on which source forms the grid
        self._limit(same, slope, own[0] - slope @ load, formers if is_voltage else ())

    def rule_out(self, values: Floats, steps: Flags) -> None:
        """The layouts of these steps, all together and with the same sites and islands' sources."""
        takes = self._takes[self.entries(values), np.arange(len(steps))][steps]
        columns = np.concatenate([takes, self._sources.sited, self._sources.forms[steps].ravel()])
        is_set = values[columns] > 0.5
        self._program.at_most(is_set.sum() - 1.0, (columns, np.where(is_set, 1.0, -1.0)))

    def _any_of(self, entries: Flags, step: int, weight: float) -> Term:
        """A term that is `weight` if the step takes one of these entries, and 0 otherwise."""
        return self._takes[entries & self._wanted[:, step], step], weight

    def _known_limits(self) -> None:
        rows, sharing = self._catalogue.rows, defaultdict(list)
        terms = np.column_stack([rows.per_mw, rows.per_mvar, rows.offset + rows.losses])
        for row in np.flatnonzero((rows.kind < LIMITS) & self._is_used[rows.layout]):
            sharing[terms[row].round(12).tobytes()].append(row)
        for same in sharing.values():
            self._limit(rows.layout[same], terms[same[0], :-1], terms[same[0], -1])

    @cached_property
    def _can_start(self) -> Flags:
        """By entry and port: it is in an island, and needs no gas that the island itself pumps."""
        problem, sources, layouts = self._problem, self._sources, self._catalogue.layouts
        feed_at = self._feed[:, sources.bus]
        can_start = (feed_at > GRID) & self._is_used[:, None]
        generators = can_start[:, sources.generators]
        for entry, number in np.argwhere(generators).tolist():
            feed, island = layouts.feed[entry], feed_at[entry, sources.generators][number]
            before = problem.gas.state(layouts.mended[entry], (feed != DARK) & (feed != island))
            generators[entry, number] = before.fuelled[number]
        return can_start

    def _one_layout(self, step: int, is_done: Flags) -> None:
        """`is_done` is by routes and job."""
        for sign in (1.0, -1.0):
            self._program.at_most(sign, self._any_of(self._wanted[:, step], step, sign))
        for needs, done in zip(self._catalogue.needs.T, is_done.T, strict=True):
            self._program.at_most(0.0, self._any_of(needs, step, 1.0), (self._drives[done], -1.0))

    def _live_sources(self, step: int) -> None:
        at_most, sources = self._program.at_most, self._sources
        for port, feed in enumerate(self._feed[:, sources.bus].T):
            for column, most in zip(
                (sources.give, sources.take), sources.most[:2, port], strict=True
            ):
                if most:
                    at_most(0.0, (column[step, port], 1.0), self._any_of(feed != DARK, step, -most))
            starts = self._any_of(self._can_start[:, port], step, -1.0)
            at_most(0.0, (sources.forms[step, port], 1.0), starts)
        for on, runs in zip(
            sources.on[step, sources.generators], self._catalogue.runs.T, strict=True
        ):
            at_most(0.0, (on, 1.0), self._any_of(runs, step, -1.0))

    def _gas(self, step: int) -> None:
        catalogue, sources = self._catalogue, self._sources
        fed = np.array([state.fed for state in catalogue.states])[catalogue.state_of]
        for shed, demand, is_fed in zip(
            sources.shed[step], sources.demand[step], fed.T, strict=True
        ):
            self._program.at_most(0.0, (shed, -1.0), self._any_of(~is_fed, step, demand))
        for number, state in enumerate(catalogue.states):
            for cut in state.levels[step].cuts:
                excess = cut.weights @ sources.demand[step] - cut.limit_m3h / SHED_UNIT_M3H
                weights = cut.weights @ sources.to_draw / SHED_UNIT_M3H
                self._while(catalogue.state_of == number, step, weights, excess)

    def _cold_load(self, rule: ColdLoad) -> None:
        """A bus draws no less than each return from a long outage leaves it with."""
        problem, history = self._problem, OutageEffects(self._problem)
        start_h = np.array([problem.start_h(step) for step in range(problem.steps)])
        for bus in np.flatnonzero(problem.p_mw > 0):
            cold, is_live = self._sources.cold[:, bus], self._feed[:, bus] != DARK
            excess = [rule.factor(now_h - history.back_at_h[bus]) - 1 for now_h in start_h]
            self._program.at_most_each(-problem.scale * excess, (cold, -1.0))
            for back, back_h in enumerate(start_h):
                latest_h = back_h - rule.after_h + TIME_TOLERANCE_H
                early = np.flatnonzero(start_h[:back] <= latest_h)
                is_long = len(early) or history.dark_since_h[bus] <= latest_h
                outage = range(early.max(initial=0), back)
                for step in range(back, problem.steps) if is_long else ():
                    share = problem.scale[step] * (rule.factor(start_h[step] - back_h) - 1)
                    lit = (self._any_of(is_live, each, -share) for each in outage)
                    returns = self._any_of(is_live, back, share)
                    self._program.at_most(0.0, (cold[step], -1.0), returns, *lit)

    def _islands(self, step: int) -> None:
        """Each has one source that forms the grid, and its sources carry its load."""
        problem, sources = self._problem, self._sources
        reserve = np.array(
            [problem.corrections.island_reserve_kva(s.name) for s in problem.sources]
        )
        for inside, entries in self._islands_in(step):
            ports = inside[sources.bus]
            forms, others = sources.forms[step, ports], len(problem.sources) - 1.0
            self._program.at_most(0.0, (forms, -1.0), self._any_of(entries, step, 1.0))
            self._program.at_most(1 + others, (forms, 1.0), self._any_of(entries, step, others))
            for is_active in (True, False):
                slope = np.append(inside * is_active, inside * (not is_active)).astype(float)
                load = slope @ self._load[step] * _ISLAND_LOSSES**problem.corrections.line_losses
                reserve_k = reserve.real if is_active else reserve.imag
                load += reserve_k[sources.source[ports]].max(initial=0.0) / 1000
                for sign in (1, -1):
                    self._while(entries, step, sign * slope @ sources.to_load, sign * load)

    def _islands_in(self, step: int) -> Iterator[tuple[Flags, Flags]]:
        """The buses of each island that the step may have, and the entries that hold it."""
        holders: dict[bytes, Flags] = {}
        for entry in np.flatnonzero(self._wanted[:, step]):
            for island in range(1, self._feed[entry].max() + 1):
                key = (self._feed[entry] == island).tobytes()
                holders.setdefault(key, np.zeros(len(self._feed), bool))[entry] = True
        return ((np.frombuffer(key, bool), entries) for key, entries in holders.items())

    def _limit(
        self, those: Ints, slope: Floats, offset: float, formers: Sequence[int] = ()
    ) -> None:
        """In each step that takes one of those entries, and in which these ports form islands."""
        entries, weights = np.isin(np.arange(len(self._feed)), those), slope @ self._sources.to_load
        for step in np.flatnonzero(self._wanted[those].any(axis=0)).tolist():
            also = self._sources.forms[step, list(formers)].tolist()
            self._while(entries, step, weights, offset + slope @ self._load[step], also)

    def _while(
        self,
        entries: Flags,
        step: int,
        weights: Floats,
        excess: float,
        also: Sequence[int] = (),
    ) -> None:
        """Hold `weights @ controls + excess <= 0` while the step takes one of the entries, and the
        columns `also` are 1."""
        slack = excess + self._sources.greatest(weights, step)
        if slack > 0 and (entries & self._wanted[:, step]).any():
            self._program.at_most(
                slack * (1 + len(also)) - excess,
                (self._sources.controls[step], weights),
                self._any_of(entries, step, slack),
                (np.array(also, int), slack),
            )
