"""The point list: what is measured, under which name, and in which unit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil

from scenarios import Case
from scenarios.operating import OperatingPoint, SystemState

_Tables = dict[tuple[str, str], Mapping[str, float]]

METERED_GAS_PARTS = 200
"""A larger gas network is metered at about this many nodes and pipes, and at all of its plant."""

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


@dataclass(frozen=True)
class Point:
    name: str
    kind: str
    element: str
    quantity: str
    terminals: tuple[str, ...]
    """The buses whose links it depends on."""
    substation: str = ""
    """The one that feeds it in the intact network. Gas and vehicles have none."""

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
            "substation": self.substation,
        }


def point_list(case: Case) -> list[Point]:
    """It depends on the case alone."""
    grid, fed_from = case.grid, dict[str, str]()
    for bus, line in grid.trace(grid.source_buses, grid.ties).items():
        fed_from[bus] = fed_from[line.other_end(bus)] if line else bus
    points: list[Point] = []
    for kind, element, quantities, terminals in _equipment(case):
        substation = fed_from.get(terminals[0], "") if terminals else ""
        points += (
            Point(f"{kind}.{element}.{quantity}", kind, element, quantity, terminals, substation)
            for quantity in quantities.split()
        )
    return points


def named_point(name: str) -> Point:
    """As much of a point as its name tells."""
    kind, _, rest = name.partition(".")
    element, _, quantity = rest.rpartition(".")
    return Point(name, kind, element, quantity, ())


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


def grid_tables(point: OperatingPoint, state: SystemState) -> _Tables:
    """By kind and quantity, what physics says of the buses and lines."""
    return {
        ("bus", "voltage_pu"): state.voltage_pu,
        ("line", "closed"): dict.fromkeys(sorted(point.open_lines), 0.0),
        ("line", "p_kw"): state.line_p_kw,
        ("line", "q_kvar"): state.line_q_kvar,
        ("line", "loading_pct"): state.loading_pct,
    }


def state_readings(
    point: OperatingPoint, state: SystemState, energy_kwh: Mapping[str, float]
) -> dict[str, float]:
    """By point, what physics says. What is dark or off is left out."""
    return _by_point(grid_tables(point, state)) | plant_readings(state, energy_kwh)


def plant_readings(state: SystemState, energy_kwh: Mapping[str, float]) -> dict[str, float]:
    """The same for the gas network, the generators and the units."""
    tables: _Tables = {
        ("gas_node", "pressure_bar"): state.pressure_bar,
        ("gas_link", "flow_m3h"): state.gas_flow_m3h,
        ("gas_link", "ratio"): state.pump_ratio,
        ("generator", "on"): {flow.name: 1.0 for flow in state.generators},
        ("unit", "energy_kwh"): energy_kwh,
    }
    for kind, flows in (("generator", state.generators), ("unit", state.storage)):
        tables[kind, "p_kw"] = {flow.name: flow.p_kw for flow in flows}
        tables[kind, "q_kvar"] = {flow.name: flow.q_kvar for flow in flows}
    return _by_point(tables)


def _by_point(tables: _Tables) -> dict[str, float]:
    return {
        f"{kind}.{element}.{quantity}": reading
        for (kind, quantity), table in tables.items()
        for element, reading in table.items()
    }
