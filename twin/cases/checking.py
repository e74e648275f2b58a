"""Reading a case, and solving it intact."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isinf
from pathlib import Path
from typing import Any

import numpy as np

from adapters.case_folder import case_problems, load_case
from adapters.power import units_hint
from adapters.roads import RoadMap
from scenarios import Case, Violation
from scenarios.damage.passage import Passage, middle
from scenarios.errors import FileProblems, listing
from scenarios.network.grid import Grid
from scenarios.network.loops import loop_closers, loop_through
from scenarios.network.roads import bus_place, depot_place
from scenarios.operating import OperatingPoint, SystemState
from scenarios.values import name_to_json
from twin.cases.limit_advice import limit_advice
from twin.physics import Physics

_HIGHEST_REAL_KV = 1200


@dataclass(frozen=True)
class CaseCheck:
    """A case with nothing broken and nothing dispatched."""

    case: Case
    nominal: SystemState
    """At nominal load."""
    violations: tuple[Violation, ...]
    """At nominal load, as step 0, and in the steps where the profile is at its extremes."""
    advice: tuple[str, ...]
    """What looks like a mistake, and how to change each limit that is broken."""

    @property
    def load_mw(self) -> float:
        return sum(bus.p_kw for bus in self.case.grid.buses) / 1000

    @property
    def gas_m3h(self) -> float:
        return sum(node.demand_m3h for node in self.case.gas.nodes)

    @property
    def lowest_bus(self) -> str:
        return min(self.nominal.voltage_pu, key=self.nominal.voltage_pu.__getitem__)

    @property
    def peak_wind_ms(self) -> float | None:
        """What the storm's track, with no error, brings to the middle of the network."""
        storm, grid = self.case.storm, self.case.grid
        if storm is None:
            return None
        return float(Passage(storm, grid).forecast.speeds_ms(np.array([middle(grid)])).max())

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        case, state = self.case, self.nominal
        return {
            "case": case.name,
            "buses": len(case.grid.buses),
            "lines": len(case.grid.lines),
            "ties": len(case.grid.ties),
            "load_mw": self.load_mw,
            "losses_kw": state.losses_kw,
            "min_voltage_pu": state.voltage_pu[self.lowest_bus],
            "min_voltage_bus": name_to_json(self.lowest_bus),
            "gas_nodes": len(case.gas.nodes),
            "gas_m3h": self.gas_m3h,
            "min_pressure_bar": min(state.pressure_bar.values(), default=None),
            "peak_wind_ms": self.peak_wind_ms,
            "violations": [violation.model_dump(mode="json") for violation in self.violations],
            "advice": list(self.advice),
            "assumed": list(case.assumed),
            "notes": list(case.notes),
        }


def check(case: Case | str | Path, *, max_loading: float | None = None) -> CaseCheck:
    """Solve a case intact. One that cannot be used raises `InputError`, listing why.

    `max_loading` is the percentage of its files' ratings that `new` gave the case's lines.
    """
    if not isinstance(case, Case):
        case = load_case(case)
    elif problems := case_problems(case):
        raise FileProblems(problems)
    physics = Physics(case)
    states = {
        step: physics.solve(point)
        for step, point in (
            {0: OperatingPoint(open_lines=case.grid.ties)} | case.intact_points()
        ).items()
    }
    worst: dict[tuple[str, str], Violation] = {}
    for step, state in states.items():
        for found in state.violations:
            known = worst.get((found.kind, found.element))
            if known is None or _excess(found) > _excess(known):
                worst[found.kind, found.element] = found.model_copy(update={"step": step})
    violations = sorted(worst.values(), key=lambda found: (found.kind, -_excess(found)))
    on_limits = limit_advice(case, violations, max_loading or 100.0)
    advice = (
        *_unit_advice(case.grid),
        *_loop_advice(case.grid),
        *on_limits,
        *_resource_advice(case),
    )
    return CaseCheck(case, states[0], tuple(violations), advice)


def _excess(violation: Violation) -> float:
    return abs((violation.value or 0.0) - (violation.limit or 0.0))


def _unit_advice(grid: Grid) -> Iterator[str]:
    if (highest_kv := max(bus.base_kv for bus in grid.buses)) > _HIGHEST_REAL_KV:
        yield f"A base voltage is {highest_kv:,.0f} kV. Check the units: is base_kv given in V?"
    elif not any(bus.p_kw for bus in grid.buses):
        yield "No bus has any load; it belongs in the column p_kw."
    elif grid.native_dss:
        return
    elif hint := units_hint(replace(grid, native_json=None)):  # the outline is quicker
        yield hint


def _loop_advice(grid: Grid) -> Iterator[str]:
    """A loop is solved as it is, but it may also be a tie that nobody marked."""
    closers = list(loop_closers(grid, grid.ties))
    if closers and (loop := loop_through(grid, closers[0], grid.ties, grid.source_buses)):
        what = "a path between two substations" if loop.joins_sources else "a loop"
        which = f", one of {len(closers)}," if closers[1:] else ""
        yield (
            f"Lines {listing((line.name for line in loop.lines), 12)} form {what}{which} that is "
            "normally closed, and is solved as it is. If one is a tie, mark it as normally open."
        )


def _resource_advice(case: Case) -> Iterator[str]:
    skills = {crew.skill for crew in case.crews}
    if "line" not in skills:
        yield "No crew can repair lines; add one under [[crews]]."
    if case.fragility.gas_faults_per_km and case.gas.nodes and "gas" not in skills:
        yield 'The storm can break pipes, but no crew has skill = "gas".'
    travel = RoadMap(case).travel_times()
    depots = [depot_place(depot.name) for depot in case.depots]
    hours = travel.table(depots, [bus_place(bus) for bus in case.grid.bus]).min(axis=0)
    far = [
        bus
        for bus, drive_h in zip(case.grid.bus, hours, strict=True)
        if drive_h > case.horizon.end_h
    ]
    if far:
        how = "by any road" if isinf(hours.max()) else "within the horizon"
        yield (
            f"From the depots, {len(far)} of the buses cannot be reached {how}, among them bus "
            f"{far[0]}. Check the roads, and that lengths and coordinates are in km."
        )
