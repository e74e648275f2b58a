"""The twin as remote terminals report it: a fixed list of points, with noise and quality."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil
from typing import Any, Literal

import numpy as np

from scenarios import Case
from scenarios.events import Scan
from scenarios.operating import OperatingPoint, SystemState
from twin.engine import Twin
from twin.engine.world import Vehicle, World

METERED_GAS_PARTS = 200
"""A larger gas network is metered at about this many nodes and pipes, and at all of its plant."""
_NOISE_STREAM = 6

_QUANTITIES = {
    "voltage_pu": "p.u.",
    "p_kw": "kW",
    "q_kvar": "kvar",
    "loading_pct": "%",
    "pressure_bar": "bar",
    "flow_m3h": "m3/h",
    "ratio": "1",
    "energy_kwh": "kWh",
    "x_km": "km",
    "y_km": "km",
    "closed": "",
    "on": "",
    "connected": "",
}
_EXACT = ("x_km", "y_km", "closed", "on", "connected")


@dataclass(frozen=True)
class Point:
    name: str
    kind: str
    element: str
    quantity: str
    terminals: tuple[str, ...]
    """The buses whose links it depends on."""

    def row(self) -> dict[str, str]:
        unit = _QUANTITIES[self.quantity]
        return {
            "point": self.name,
            "kind": self.kind,
            "element": self.element,
            "quantity": self.quantity,
            "type": "analogue" if unit else "status",
            "unit": unit or "0/1",
            "terminals": " ".join(self.terminals),
        }


def point_list(case: Case) -> list[Point]:
    """It depends on the case alone."""
    return [
        Point(f"{kind}.{element}.{quantity}", kind, element, quantity, terminals)
        for kind, element, quantities, terminals in _equipment(case)
        for quantity in quantities.split()
    ]


def _equipment(case: Case) -> Iterator[tuple[str, str, str, tuple[str, ...]]]:
    gas = case.gas
    for bus in case.grid.bus:
        yield "bus", bus, "voltage_pu", (bus,)
    for line in case.grid.lines:
        quantities = "closed p_kw q_kvar" + (" loading_pct" if line.max_i_a else "")
        yield "line", line.name, quantities, (line.from_bus, line.to_bus)
    plant = {well.node for well in gas.wells} | {each.gas_node for each in case.generators}
    plant.update(node for pump in gas.pumps for node in (pump.from_node, pump.to_node))
    stride = max(ceil(len(gas.nodes) / METERED_GAS_PARTS), 1)
    for number, node in enumerate(gas.node):
        if number % stride == 0 or node in plant:
            yield "gas_node", node, "pressure_bar", ()
    for number, pipe in enumerate(gas.pipes):
        if number % stride == 0 or plant & {pipe.from_node, pipe.to_node}:
            yield "gas_link", pipe.name, "flow_m3h", ()
    for pump in gas.pumps:
        yield "gas_link", pump.name, "flow_m3h ratio", (pump.bus,)
    for generator in case.generators:
        yield "generator", generator.name, "on p_kw q_kvar", (generator.bus,)
    for unit in case.unit:
        yield "unit", unit, "connected p_kw q_kvar energy_kwh x_km y_km", ()
    for crew in case.crew:
        yield "crew", crew, "x_km y_km", ()


def state_readings(
    point: OperatingPoint, state: SystemState, energy_kwh: Mapping[str, float]
) -> dict[str, float]:
    """By point, what physics says. What is dark or off is left out."""
    tables: dict[tuple[str, str], Mapping[str, float]] = {
        ("bus", "voltage_pu"): state.voltage_pu,
        ("line", "closed"): dict.fromkeys(sorted(point.open_lines), 0.0),
        ("line", "p_kw"): state.line_p_kw,
        ("line", "q_kvar"): state.line_q_kvar,
        ("line", "loading_pct"): state.loading_pct,
        ("gas_node", "pressure_bar"): state.pressure_bar,
        ("gas_link", "flow_m3h"): state.gas_flow_m3h,
        ("gas_link", "ratio"): state.pump_ratio,
        ("generator", "on"): {flow.name: 1.0 for flow in state.generators},
        ("unit", "energy_kwh"): energy_kwh,
    }
    for kind, flows in (("generator", state.generators), ("unit", state.storage)):
        tables[kind, "p_kw"] = {flow.name: flow.p_kw for flow in flows}
        tables[kind, "q_kvar"] = {flow.name: flow.q_kvar for flow in flows}
    return {
        f"{kind}.{element}.{quantity}": reading
        for (kind, quantity), table in tables.items()
        for element, reading in table.items()
    }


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
