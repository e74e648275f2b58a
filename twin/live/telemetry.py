"""The points as remote terminals report them: with noise, and stale where a link is lost."""

from typing import Any, Literal

import numpy as np

from scenarios.messages.events import Scan
from twin.engine import Twin
from twin.engine.world import Vehicle, World
from twin.live.points import point_list, state_readings

_NOISE_STREAM = 6
_EXACT = ("x_km", "y_km", "closed", "on", "connected")


class Telemetry:
    """The noise follows from the seed and `seq`, so a resumed run gives the same scans."""

    def __init__(self, twin: Twin) -> None:
        self._twin = twin
        self.points = point_list(twin.case)
        self._is_noisy = np.array([point.quantity not in _EXACT for point in self.points])
        self._last_good: dict[str, tuple[float | None, float]] = {}

    def scan(self) -> None:
        """Read every point, and put the readings on record."""
        scan, time_h = self.read(), self._twin.time_h
        self._last_good.update(
            (name, (value, time_h))
            for name, value in scan.values.items()
            if name not in scan.quality
        )
        self._twin.emit(scan)

    def read(self) -> Scan:
        """What a scan would report now. This changes nothing."""
        values: dict[str, Any] = dict(
            zip((p.name for p in self.points), self._measure(), strict=True)
        )
        quality: dict[str, Literal["stale", "invalid"]] = {}
        read_at_h = {}
        for name in self._cut_off():
            if name in self._last_good:
                values[name], read_at_h[name] = self._last_good[name]
                quality[name] = "stale"
            else:
                values[name], quality[name] = None, "invalid"
        return Scan.model_construct(values=values, quality=quality, read_at_h=read_at_h)

    def _measure(self) -> list[float]:
        twin, now = self._twin, self._twin.now()
        energy_kwh = {unit: twin.world.energy_kwh(unit) for unit in twin.world.units}
        truth = state_readings(now.point, now.state, energy_kwh) | _vehicle_readings(twin.world)
        values = np.array([truth.get(p.name, p.quantity == "closed") for p in self.points], float)
        if noise := twin.setup.scenario.noise:
            random = np.random.default_rng([twin.setup.seed, _NOISE_STREAM, twin.seq])
            values *= 1 + noise * self._is_noisy * random.standard_normal(len(values))
        return (values.round(4) + 0.0).tolist()  # never -0.0

    def _cut_off(self) -> list[str]:
        lost = self._twin.world.lost_links.keys()
        return [p.name for p in self.points if not lost.isdisjoint(p.terminals)] if lost else []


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
