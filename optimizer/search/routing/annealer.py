"""Improves routes by simulated annealing, within a set amount of work."""

from collections.abc import Set
from hashlib import sha256
from itertools import chain

import numpy as np

from optimizer.progress import report
from optimizer.search.budget import Budget
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.outage import Outage
from optimizer.search.kernels.annealing import Habits, Moves, RouteTable, anneal
from optimizer.search.kernels.compiling import Ints
from optimizer.search.kernels.gates import Gates, Openings, open_gates
from optimizer.search.kernels.served_load import LossRates

_NEIGHBOURS = 50
_STAGES = 50
_COLD = 0.005
"""The last temperature before 0."""
_HASTE = 1e-3
_HANDOVER_H, _DIVERSION_H = 0.01, 0.1
"""What it must gain to give a job to another crew, and to turn a crew from its next job: as much
as if one crew's share of the outage ended this much sooner."""
_LONG, _KEPT = 2e7, 4
"""A run of so much work reports its progress, and so many of those are kept."""
_LONG_RUNS: dict[bytes, Routes] = {}
"""The latest, by all that went into them. Physics may ask for the same plan several times."""


class Annealer:
    def __init__(self, outage: Outage, budget: Budget) -> None:
        self._outage, self._budget, self._crews = outage, budget, outage.crews
        self.told = outage.crews.present_routes()
        self._runs, self._routed, self._neighbours = 0, list[int](), np.zeros((0, 0), np.int64)

    def improved(
        self, gates: Gates, start: Routes, work: float, heat: float, movable: Set[int] | None = None
    ) -> Routes:
        """Never worse than `start`. `heat` is the first temperature, as a share of what it costs
        to put off a usual job by its own length. Only `movable` jobs start moves."""
        if not work or not len(starters := self._starters(start, movable)):
            return start
        if work < _LONG:
            return self._run(gates, start, work, heat, starters)
        inputs = sha256(repr((start, self.told, work, heat, self._runs)).encode())
        for array in (*gates, *self._crews.roster, starters, self._outage.scale):
            inputs.update(np.ascontiguousarray(array).data)
        best = _LONG_RUNS.get(inputs.digest()) or self._run(gates, start, work, heat, starters)
        if not self._budget.is_spent():
            _LONG_RUNS[inputs.digest()] = best
            for stale in list(_LONG_RUNS)[:-_KEPT]:
                _LONG_RUNS.pop(stale, None)
        return best

    def within_limits(
        self, gates: Gates, rates: LossRates, start: Routes, work: float, heat: float
    ) -> Routes:
        """The same by the loss within the limits, which takes far longer."""
        starters = self._starters(start, None)
        return self._run(gates, start, work, heat, starters, rates) if len(starters) else start

    def upheaval(self, gates: Gates, routes: Routes) -> float:
        """What these routes must gain over those that the crews were told."""
        if not any(self.told):
            return 0.0
        habits = self._habits(self._loss_rate(gates, self._start(gates, routes)[1]))
        pairs = [(old, new) for old, new in zip(self.told, routes, strict=True) if old]
        handovers = sum(len(set(old).difference(new)) for old, new in pairs)
        diversions = sum(old[:1] != new[:1] for old, new in pairs)
        return habits.handover * handovers + habits.diversion * diversions

    def _starters(self, start: Routes, movable: Set[int] | None) -> Ints:
        routed, self._runs = sorted(chain(*start)), self._runs + 1
        if routed != self._routed:
            self._routed, self._neighbours = routed, self._nearest(np.array(routed))
        return np.array([job for job in routed if movable is None or job in movable], np.int64)

    def _run(
        self,
        gates: Gates,
        start: Routes,
        work: float,
        heat: float,
        starters: Ints,
        rates: LossRates | None = None,
    ) -> Routes:
        table, openings = self._start(gates, start)
        rate, routed = self._loss_rate(gates, openings), table.crew >= 0
        habits, moves = self._habits(rate), self._moves(starters)
        unit = rate / routed.sum() * self._crews.quickest_h[routed].mean()
        heats = np.geomspace(heat, min(heat, _COLD), _STAGES - 1).tolist() if heat else []
        best, least, added = start, -1e-9, 0.0
        for stage, level in enumerate([*heats, 0.0], start=1):
            if self._budget.is_spent():
                break
            settings = (float(unit * level), int(work / (len(heats) + 1)))
            added += anneal(
                self._crews.roster, gates, openings, table, habits, moves, rates, settings
            )
            if work >= _LONG:
                report("Routing the crews", stage, len(heats) + 1)
            if added < least:
                rows = zip(table.jobs, table.size.tolist(), strict=True)
                best, least = tuple(tuple(row[:size].tolist()) for row, size in rows), added
        return best

    def _start(self, gates: Gates, routes: Routes) -> tuple[RouteTable, Openings]:
        jobs, count = len(self._crews.jobs), len(gates.worth)
        crew, position = np.full((2, jobs), -1)
        size = np.array([len(route) for route in routes], np.int64)
        table = RouteTable(np.zeros((len(routes), jobs + 1), np.int64), size, crew, position)
        for k, route in enumerate(map(list, routes)):
            table.jobs[k, : len(route)], crew[route], position[route] = route, k, range(len(route))
        openings = Openings(
            open_h=np.append(self._crews.done_h(routes), np.zeros(count - jobs)),
            before_h=np.full(count, -1.0),
            changed=np.zeros(count, np.int64),
            queue=np.zeros(count + 1, np.int64),
            is_queued=np.zeros(count, bool),
        )
        open_gates(gates, openings.open_h, jobs)
        return table, openings

    def _loss_rate(self, gates: Gates, openings: Openings) -> float:
        """Of all that waits for a job."""
        waits = (openings.open_h > gates.start_h) & np.isfinite(openings.open_h)
        return float(gates.worth[waits].sum() * self._outage.scale.mean()) or 1e-6

    def _habits(self, rate: float) -> Habits:
        told_crew, share = np.full(len(self._crews.jobs), -1), rate / len(self.told)
        for crew, route in enumerate(self.told):
            told_crew[list(route)] = crew
        return Habits(
            haste=_HASTE * rate / len(told_crew),
            told_crew=told_crew,
            handover=_HANDOVER_H * share,
            next_job=np.array([route[0] if route else -1 for route in self.told], np.int64),
            diversion=_DIVERSION_H * share,
        )

    def _moves(self, starters: Ints) -> Moves:
        crew, first, count = np.zeros((3, 2), np.int64)
        room = np.zeros((2, len(self._crews.jobs)), np.int64)
        seed = np.array([20_250_101 * self._runs % 2**30 + 1])
        return Moves(starters, self._neighbours, seed, crew, first, count, room)

    def _nearest(self, routed: Ints) -> Ints:
        """By job, the routed jobs with the shortest drives to it."""
        roster = self._crews.roster
        drive_h = roster.drive_h.astype(np.float32)[roster.origin[len(self.told) + routed]].T.copy()
        count = min(_NEIGHBOURS, len(routed))
        # Which of two equal drives a partition takes depends on the processor, so none are equal.
        keys = drive_h.view(np.int32).astype(np.int64) * len(routed) + np.arange(len(routed))
        nearest = np.sort(np.partition(keys, count - 1, axis=1)[:, :count], axis=1) % len(routed)
        return routed[nearest][roster.destination]
