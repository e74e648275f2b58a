"""How a plan brings the lights back, in the few figures that a forecast needs."""

from collections import Counter
from collections.abc import Iterable, Iterator
from math import inf, isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from scenarios import Case, Plan, Situation
from scenarios.network.grid import Grid
from scenarios.situation import tripped_lines

Flags = NDArray[np.bool_]


class Recovery(NamedTuple):
    """What is out counts customers, or kW of nominal load where the case counts none."""

    crew_hours: float
    """Of repair and of driving."""
    times_h: list[float]
    out: list[float]
    """From each of those times on. The first is what the storm left, before any switching."""
    critical_h: dict[str, float]
    """How long each critical bus is dark, if it is at all. Infinite where it never comes back."""
    tie_h: dict[str, float]
    """How long each tie is closed, within the horizon."""
    working: list[str]
    """The buses on which a mobile unit gives something."""
    forming: list[str]
    """Of those, the ones on which it carries an island."""

    @property
    def peak_out(self) -> float:
        return max(self.out)

    def back_h(self, pct: float) -> float:
        """When this much of the peak is back for good; infinite if it never is."""
        allowed = self.peak_out * (1 - pct / 100 + 1e-9)
        ends_h = zip([*self.times_h[1:], inf], self.out, strict=True)
        return max((end_h for end_h, out in ends_h if out > allowed), default=0.0)


def counts_customers(grid: Grid) -> bool:
    return any(bus.customers for bus in grid.buses)


def bus_sizes(grid: Grid) -> NDArray[np.float64]:
    """Each bus's customers or, where the case counts none, its nominal load in kW."""
    by_customers = counts_customers(grid)
    return np.array(
        [(bus.customers or 0) if by_customers else bus.p_kw for bus in grid.buses], float
    )


class Recoveries:
    """Reads the plans for one case."""

    def __init__(self, case: Case) -> None:
        self._case, grid = case, case.grid
        ends = [(grid.bus_row[line.from_bus], grid.bus_row[line.to_bus]) for line in grid.lines]
        self._ends = np.array(ends, np.int64).reshape(-1, 2)
        self._size = bus_sizes(grid)
        self._critical = [row for row, bus in enumerate(grid.buses) if bus.critical]

    def of(self, situation: Situation, plan: Plan) -> Recovery:
        done_h, crew_hours = self._repairs(situation, plan)
        times_h, darks = zip(*self._darkness(situation, plan, done_h), strict=True)
        dark, grid = np.array(darks), self._case.grid
        hours = np.diff(times_h, append=inf)[:, None]
        critical_h = np.where(dark[:, self._critical], hours, 0.0).sum(axis=0).tolist()
        out = dark @ self._size
        changes = np.diff(out, prepend=-1) != 0
        ties = Counter(name for step in plan.steps for name in step.closed if name in grid.ties)
        units = [unit for step in plan.steps for unit in step.storage]
        return Recovery(
            crew_hours=crew_hours,
            times_h=np.array(times_h)[changes].tolist(),
            out=out[changes].tolist(),
            critical_h={
                grid.buses[row].name: dark_h
                for row, dark_h in zip(self._critical, critical_h, strict=True)
                if dark[:, row].any()
            },
            tie_h={name: steps * self._case.horizon.step_h for name, steps in ties.items()},
            working=sorted({u.bus for u in units if u.p_kw or u.q_kvar or u.forms_grid}),
            forming=sorted({u.bus for u in units if u.forms_grid}),
        )

    def _repairs(self, situation: Situation, plan: Plan) -> tuple[dict[str, float], float]:
        """When each job ends, and the crews' hours in all."""
        jobs = {job.name: job for job in situation.jobs}
        done_h, crew_hours = dict.fromkeys(jobs, inf), sum(job.work_h for job in jobs.values())
        routes = {crew.name: crew.route for crew in plan.crews}
        for state in situation.crews:
            crew, place, time_h = self._case.crew[state.name], state.place, state.free_h
            for job in map(jobs.__getitem__, routes.get(state.name, ())):
                drive_h = situation.travel.between(place, job.place)
                done_h[job.name] = time_h = crew.finish_h(time_h, drive_h + job.work_h)
                place, crew_hours = job.end_place, crew_hours + drive_h
        return done_h, float(crew_hours)

    def _darkness(
        self, situation: Situation, plan: Plan, done_h: dict[str, float]
    ) -> Iterator[tuple[float, Flags]]:
        """From each moment on, which buses are dark.

        Past the horizon nothing more is switched. A bus comes back once its usual way to a
        substation is mended, and an island lasts only if an engine carries it.
        """
        case, grid, horizon = self._case, self._case.grid, self._case.horizon
        yield 0.0, self._dark(situation.open_lines)
        layout, open_lines = None, situation.open_lines
        for step in plan.steps:
            if layout != (layout := (step.closed, step.opened, step.island_buses)):
                open_lines = step.open_lines(grid, plan.faults)
                yield horizon.start_h(step.step), self._dark(open_lines, step.island_buses)

        sources = plan.steps[-1].injections(case).values() if plan.steps else ()
        engines = [s.bus for s in sources if s.forms_grid and case.local_source[s.name].has_engine]
        dark_at_end = self._dark(open_lines, engines)
        late_h = {job: end_h for job, end_h in done_h.items() if end_h > horizon.end_h}
        tripped = {job: tripped_lines(case, job) for job in late_h}
        for time_h in sorted(filter(isfinite, {horizon.end_h, *late_h.values()})):
            broken = (tripped[job] for job, end_h in late_h.items() if end_h > time_h)
            yield time_h, dark_at_end & self._dark(grid.ties.union(*broken))

    def _dark(self, open_lines: Iterable[str], islands: Iterable[str] = ()) -> Flags:
        grid = self._case.grid
        ends = np.delete(self._ends, [grid.line_row[name] for name in open_lines], axis=0)
        links = coo_array((np.ones(len(ends)), ends.T), shape=(len(grid.buses),) * 2)
        _, part = connected_components(links, directed=False)
        roots = [grid.bus_row[bus] for bus in (*grid.source_buses, *islands)]
        return ~np.isin(part, part[roots])
