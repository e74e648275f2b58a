"""The points as remote terminals report them: with noise, and stale where a link is lost."""

from collections import defaultdict
from functools import cached_property
from math import isnan
from typing import Any, Literal

import numpy as np

from scenarios.messages.events import Scan
from scenarios.readings import Column, Readings
from twin.engine import Twin
from twin.engine.world import Vehicle, World
from twin.live.points import grid_tables, plant_readings, point_list

_NOISE_STREAM = 6
_EXACT = ("x_km", "y_km", "closed", "on", "connected")


class Telemetry:
    """The noise follows from the seed and `seq`, so a resumed run gives the same scans."""

    def __init__(self, twin: Twin, by_exception: bool = False) -> None:
        """A terminal that reports by exception repeats a reading until its quantity changes."""
        self._twin, self._by_exception = twin, by_exception
        self.points = point_list(twin.case)
        self._rows = {point.name: row for row, point in enumerate(self.points)}
        self._is_noisy = np.array([point.quantity not in _EXACT for point in self.points])
        self._when_unlisted = np.array([p.quantity == "closed" for p in self.points], float)
        self._last_good, self._last_good_h, self._last_truth = np.full(
            (3, len(self.points)), np.nan
        )

    def scan(self) -> None:
        """Read every point, and put the readings on record."""
        truth, silent = self._truth(), self._silent_rows()
        values = self._measured(truth, silent)
        scan = self._as_scan(values, silent, as_column=self._by_exception)
        is_good = np.ones(len(values), bool)
        is_good[silent] = False
        self._last_good, self._last_good_h[is_good] = values, self._twin.time_h
        self._last_truth[is_good] = truth[is_good]
        self._twin.emit(scan)

    def read(self) -> Scan:
        """What a scan would report now. This changes nothing."""
        silent = self._silent_rows()
        return self._as_scan(self._measured(self._truth(), silent), silent)

    def _as_scan(self, values: Column, silent: list[int], as_column: bool = False) -> Scan:
        quality: dict[str, Literal["stale", "invalid"]] = {}
        read_at_h = {}
        for row in silent:
            name, time_h = self.points[row].name, self._last_good_h.item(row)
            quality[name] = "invalid" if isnan(time_h) else "stale"
            if not isnan(time_h):
                read_at_h[name] = time_h
        by_name: Any
        if as_column:
            by_name = Readings(self._rows, values)
        else:
            by_name = dict(zip(self._rows, values.tolist(), strict=True))
            by_name |= dict.fromkeys(quality.keys() - read_at_h.keys())
        return Scan.model_construct(values=by_name, quality=quality, read_at_h=read_at_h)

    def _measured(self, truth: Column, silent: list[int]) -> Column:
        twin, values = self._twin, truth
        if noise := twin.setup.scenario.noise:
            random = np.random.default_rng([twin.setup.seed, _NOISE_STREAM, twin.seq])
            values = truth * (1 + noise * self._is_noisy * random.standard_normal(len(truth)))
        values = values.round(4) + 0.0  # never -0.0
        if self._by_exception:
            values = np.where(truth == self._last_truth, self._last_good, values)
        values[silent] = self._last_good[silent]
        return values

    def _truth(self) -> Column:
        world, now = self._twin.world, self._twin.now()
        grid, truth = world.case.grid, np.full(len(self.points), np.nan)
        for (kind, quantity), table in grid_tables(now.point, now.state).items():
            column = grid.by_bus(table) if kind == "bus" else grid.by_line(table)
            point_rows, element_rows = self._places.get((kind, quantity), ([], []))
            truth[point_rows] = column[element_rows]
        energy_kwh = {unit: world.energy_kwh(unit) for unit in world.units}
        others = plant_readings(now.state, energy_kwh) | _vehicle_readings(world)
        for name in others.keys() & self._rows.keys():
            truth[self._rows[name]] = others[name]
        return np.where(np.isnan(truth), self._when_unlisted, truth)

    @cached_property
    def _places(self) -> dict[tuple[str, str], Any]:
        """By kind and quantity, the points' rows, and those of their buses or lines."""
        grid, places = self._twin.case.grid, defaultdict(list)
        for row, point in enumerate(self.points):
            if rows := {"bus": grid.bus_row, "line": grid.line_row}.get(point.kind):
                places[point.kind, point.quantity].append((row, rows[point.element]))
        return {key: np.array(pairs).T for key, pairs in places.items()}

    @cached_property
    def _rows_behind(self) -> dict[str, list[int]]:
        """By bus, the points that depend on its link."""
        rows = defaultdict(list)
        for row, point in enumerate(self.points):
            for bus in point.terminals:
                rows[bus].append(row)
        return rows

    def _silent_rows(self) -> list[int]:
        return sorted(
            {row for bus in self._twin.world.lost_links for row in self._rows_behind[bus]}
        )


def _vehicle_readings(world: World) -> dict[str, float]:
    readings = {f"unit.{u.name}.connected": float(bool(u.bus)) for u in world.units.values()}
    for kind, fleet in (("crew", world.crews), ("unit", world.units)):
        for name, vehicle in fleet.items():
            x_km, y_km = _position_km(world, vehicle)
            readings |= {f"{kind}.{name}.x_km": x_km, f"{kind}.{name}.y_km": y_km}
    return readings


def _position_km(world: World, vehicle: Vehicle) -> tuple[float, float]:
    """Between two junctions, it is taken to drive straight."""
    nodes, leg = world.case.roads.node, vehicle.leg
    if leg is None or leg.until_h <= world.time_h:
        return nodes[vehicle.node].x_km, nodes[vehicle.node].y_km
    start, end = nodes[leg.from_node], nodes[leg.to_node]
    share = (world.time_h - leg.time_h) / (leg.until_h - leg.time_h)
    return start.x_km + share * (end.x_km - start.x_km), start.y_km + share * (
        end.y_km - start.y_km
    )
