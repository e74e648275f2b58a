"""A user's gas network, from a file or by name."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandapipes
import pandas as pd

from adapters.gas import files
from adapters.gas.flow import GasFlow
from adapters.gas.net import LINK_STATUS, kg_per_s_per_m3h, mean_temperature_c, table_of
from adapters.gas.tiers import nominal_bar
from adapters.importing.elements import (
    Coordinates,
    given_name,
    guess_crs,
    missing_source,
    node_names,
    number,
    refuse_pickle,
    unique_names,
)
from adapters.importing.network_files import MAX_NETWORK_MB, reading
from adapters.tables import read_text
from scenarios.errors import InputError, listing
from scenarios.network.gas import GasNetwork, GasNode, Pipe, Pump, Well
from scenarios.remarks import MAX_PRESSURE, MIN_PRESSURE, Remark

UNASSIGNED_BUS = "?"
"""A pandapipes network does not say which bus powers a compressor."""

_LOWEST_SHARE, _HIGHEST_SHARE = 0.5, 1.5
_SMOOTHEST_MM = 1e-6
_BYPASS_MM = 100.0
_MOST_TERMS = 10


@dataclass(frozen=True)
class ImportedGas:
    gas: GasNetwork
    """With `native_json`, every node at (0, 0), and every pump on `UNASSIGNED_BUS`."""
    coordinates: Coordinates
    """As in the file, for the nodes that have any."""
    crs: str | None
    """None for a drawing, or for a coordinate system that cannot be told."""
    assumed: tuple[str, ...]
    notes: tuple[str, ...]


def read_gas(source: str | Path) -> ImportedGas:
    """A pandapipes JSON file, or the name of a gas network that ships with pandapipes."""
    with reading(str(source), "pandapipes"):
        net = _open(source)
        _write_names(net)
        gas = _outline(net)
        for table in [name for name in net if name.startswith("res_")]:
            del net[table]
        gas = replace(gas, native_json=pandapipes.to_json(net))
        _check_units(gas)
        places = _coordinates(net, gas)
        crs, crs_assumed = guess_crs(
            places, ((p.from_node, p.to_node, p.length_km) for p in gas.pipes)
        )
        assumed = (*_assumptions(gas), *crs_assumed)
        return ImportedGas(gas, places, crs, assumed, tuple(_notes(net, gas)))


def _open(source: str | Path) -> Any:
    path, shipped = Path(source), files.shipped_networks()
    if not path.is_file():
        if str(source) not in shipped:
            raise missing_source(path, shipped)
        net = shipped[str(source)]()
        files.check_supported(net)
        return net
    refuse_pickle(path)
    if path.suffix.lower() != ".json":
        raise InputError("a gas network must be pandapipes' .json")
    return files.net_from_json(read_text(path, MAX_NETWORK_MB))


def _write_names(net: Any) -> None:
    """Give every node and link a name of its own, since names tie the outline to the network."""
    net.junction["name"] = node_names(net.junction)
    node = net.junction.name.to_dict()
    rows = [(table, row) for table in LINK_STATUS for row in table_of(net, table).itertuples()]
    wanted = [
        given_name(row.name) or "-".join(node.get(end, "?") for end in _ends(row)) or "valve"
        for _, row in rows
    ]
    names = iter(unique_names(wanted, (row.Index for _, row in rows)))
    for table in LINK_STATUS:
        if table in net:
            net[table]["name"] = pd.array([next(names) for _ in net[table].index], dtype=object)


def _ends(link: Any) -> tuple[int, ...]:
    """Empty for a valve on a pipe's end, which is part of that pipe."""
    if hasattr(link, "et"):
        return (link.junction, link.element) if link.et == "ju" else ()
    return link.from_junction, link.to_junction


def _in_service(net: Any, table: str) -> list[Any]:
    status = LINK_STATUS.get(table, "in_service")
    return [row for row in table_of(net, table).itertuples() if getattr(row, status)]


def _outline(net: Any) -> GasNetwork:
    node = {row.Index: row.name for row in _in_service(net, "junction")}
    well_bar = {name: fmean(bars) for name, bars in _feeds_bar(net, node).items()}
    if not well_bar:
        raise InputError("it has no well: no external grid in service holds a pressure")
    pipes, pumps = _bypassed(well_bar, *_links(net, node))
    nominal = nominal_bar(well_bar, pipes, pumps)
    pipes = [p if p.holds_node in nominal else replace(p, holds_node=None) for p in pipes]
    demand_m3h = _demand_m3h(net, node)
    return GasNetwork(
        nodes=tuple(
            GasNode(
                name=name,
                demand_m3h=demand_m3h.get(name, 0.0),
                min_bar=round(_LOWEST_SHARE * nominal[name][0], 9),
                max_bar=round(_HIGHEST_SHARE * nominal[name][1], 9),
            )
            for name in node.values()
            if name in nominal
        ),
        pipes=tuple(pipe for pipe in pipes if pipe.from_node in nominal),
        pumps=tuple(pump for pump in pumps if pump.from_node in nominal),
        wells=tuple(Well(node=name, pressure_bar=bar) for name, bar in well_bar.items()),
        fluid=net.fluid.name,
        temperature_c=mean_temperature_c(net),
    )


def _feeds_bar(net: Any, node: dict[int, str]) -> dict[str, list[float]]:
    """By node, the pressures of its external grids. pandapipes holds their mean."""
    bars: dict[str, list[float]] = {}
    for feed in _in_service(net, "ext_grid"):
        if feed.junction in node and "p" in feed.type:
            bar = _positive(feed, "p_bar", "external grid")
            bars.setdefault(node[feed.junction], []).append(bar)
    return bars


def _positive(row: Any, column: str, what: str, least: float = 1e-12) -> float:
    if (value := number(getattr(row, column))) is None or value < least:
        raise InputError(f"{what} {row.name or row.Index} has no usable {column}")
    return value


def _links(net: Any, node: dict[int, str]) -> tuple[list[Pipe], list[Pump]]:
    """An open valve between two junctions is a pipe of no length."""
    valves = table_of(net, "valve").itertuples()
    shut_pipes = {valve.element for valve in valves if not _ends(valve) and not valve.opened}
    pipes, pumps = [], []
    for table in LINK_STATUS:
        for row in _in_service(net, table):
            ends = [node[end] for end in _ends(row) if end in node]
            if len(set(ends)) < 2 or (table == "pipe" and row.Index in shut_pipes):
                continue
            link: dict[str, Any] = {"name": row.name, "from_node": ends[0], "to_node": ends[1]}
            if table == "compressor":
                max_ratio = _positive(row, "pressure_ratio", table, least=1.0)
                pumps.append(Pump(**link, bus=UNASSIGNED_BUS, max_ratio=max_ratio))
            elif table == "pump":
                pumps.append(Pump(**link, bus=UNASSIGNED_BUS, lift_bar=_curve(net, row)))
            elif table == "press_control":
                pipes.append(
                    Pipe(**link, length_km=0.0, diameter_mm=_BYPASS_MM, **_holds(row, node))
                )
            else:
                pipes.append(Pipe(**link, **_size(row, table)))
    return pipes, pumps


def _curve(net: Any, pump: Any) -> tuple[float, ...]:
    kind = net.get("std_types", {}).get("pump", {}).get(pump.std_type)
    terms = np.array(getattr(kind, "reg_par", ()), float)
    if not 0 < terms.size <= _MOST_TERMS or not np.isfinite(terms).all() or terms[-1] < 0:
        raise InputError(f"pump {pump.name} has no usable curve in its std_type, {pump.std_type}")
    return tuple(float(f"{term:.12g}") for term in terms[::-1])


def _holds(regulator: Any, node: dict[int, str]) -> dict[str, Any]:
    """One whose control is switched off is an open valve."""
    if not regulator.control_active:
        return {}
    is_remote = regulator.controlled_junction != regulator.to_junction
    if regulator.controlled_junction not in node.keys() - {regulator.from_junction}:
        raise InputError(f"regulator {regulator.name} must control a junction beyond its outlet")
    return {
        "holds_bar": _positive(regulator, "controlled_p_bar", "regulator"),
        "holds_node": node[regulator.controlled_junction] if is_remote else None,
    }


def _size(row: Any, table: str) -> dict[str, Any]:
    size = {"diameter_mm": _positive(row, "inner_diameter_mm", table), "length_km": 0.0}
    if table == "pipe":
        size["length_km"] = _positive(row, "length_km", table, least=0.0)
        size["roughness_mm"] = max(_positive(row, "k_mm", table, least=0.0), _SMOOTHEST_MM)
    return size


def _bypassed(
    well_bar: dict[str, float], pipes: list[Pipe], pumps: list[Pump]
) -> tuple[list[Pipe], list[Pump]]:
    """A compressor that gas reaches only at its outlet lets it back with no lift, as a pipe."""
    diameter_mm = max((pipe.diameter_mm for pipe in pipes), default=_BYPASS_MM)
    while True:
        fed = nominal_bar(well_bar, pipes, pumps)
        back = next((p for p in pumps if p.to_node in fed and p.from_node not in fed), None)
        if back is None:
            return pipes, pumps
        ends: dict[str, Any] = {"from_node": back.from_node, "to_node": back.to_node}
        pipes = [*pipes, Pipe(name=back.name, **ends, length_km=0.0, diameter_mm=diameter_mm)]
        pumps = [p for p in pumps if (p.from_node, p.to_node) != (back.from_node, back.to_node)]


def _demand_m3h(net: Any, node: dict[int, str]) -> dict[str, float]:
    demand: dict[str, float] = {}
    unit = kg_per_s_per_m3h(net)
    for sink in _in_service(net, "sink"):
        if name := node.get(sink.junction):
            kg_per_s = number(sink.mdot_kg_per_s * sink.scaling)
            if kg_per_s is None or kg_per_s < 0:
                raise InputError(
                    f"sink {sink.name or sink.Index} has a missing or negative flow; "
                    "what feeds gas in must be a source"
                )
            demand[name] = demand.get(name, 0.0) + kg_per_s / unit
    return demand


def _check_units(gas: GasNetwork) -> None:
    flow = GasFlow(gas)
    ratios = {pump.name: pump.max_ratio for pump in gas.pumps}

    def carries(share: float) -> bool:
        drawn_m3h = {node.name: node.demand_m3h * share for node in gas.nodes}
        solution = flow.solve(gas.node, gas.link, drawn_m3h, ratios)
        return solution is not None and min(solution.pressure_bar.values()) >= 0

    if not carries(1.0) and not carries(0.05):
        raise InputError(
            f"pandapipes finds no solution for its sinks, which add up to "
            f"{sum(node.demand_m3h for node in gas.nodes):,.0f} m³/h, nor for a twentieth of that. "
            "Check the units: flows must be in kg/s, lengths in km and diameters in mm"
        )


def _coordinates(net: Any, gas: GasNetwork) -> Coordinates:
    points = net.get("junction_geodata", pd.DataFrame(columns=["x", "y"]))[["x", "y"]]
    names = net.junction.name.to_dict()
    return {
        names[index]: (float(x), float(y))
        for index, x, y in points.itertuples()
        if names.get(index) in gas.node and number(x) is not None and number(y) is not None
    }


def _assumptions(gas: GasNetwork) -> Iterator[str]:
    supply = "the well's or the regulator's" if gas.regulators else "the well's"
    yield Remark(f"Gas pressures must stay above {_LOWEST_SHARE:.0%} of {supply}.", MIN_PRESSURE)
    yield Remark(
        f"Gas pressures must stay below {_HIGHEST_SHARE:.0%} of the highest that "
        f"{'wells, regulators' if gas.regulators else 'wells'} and compressors can give.",
        MAX_PRESSURE,
    )
    for has_curve, what in enumerate(
        ("compressor's ratio is its highest", "pump runs on its curve")
    ):
        if names := [pump.name for pump in gas.pumps if bool(pump.lift_bar) == has_curve]:
            draws = f"it draws {Pump.kwh_per_m3:g} kWh for each m³"
            yield f"Each {what}, and {draws}: {listing(names)}."


def _notes(net: Any, gas: GasNetwork) -> Iterator[str]:
    node = net.junction.name.to_dict()
    if nodes := [name for name in node.values() if name not in gas.node]:
        sinks = (s for s in _in_service(net, "sink") if node[s.junction] not in gas.node)
        kg_per_s = sum(number(sink.mdot_kg_per_s * sink.scaling) or 0.0 for sink in sinks)
        yield (
            "These junctions are out of service or reached by no well, so they and their "
            f"{kg_per_s / kg_per_s_per_m3h(net):,.1f} m³/h of demand are not part of the case: "
            f"{listing(nodes)}."
        )
    if shared := [name for name, bars in _feeds_bar(net, node).items() if len(set(bars)) > 1]:
        yield f"Junction {listing(shared)} holds the mean pressure of its several external grids."
    piped = gas.link.keys() - gas.pump.keys()
    lifting = (*table_of(net, "compressor").name, *table_of(net, "pump").name)
    if backwards := [name for name in lifting if name in piped]:
        yield (
            f"Compressor {listing(backwards)} faces against the flow from the wells, so it is a "
            "pipe of no length, which gives no lift. If it should lift, swap its junctions."
        )
    rows = (row for table in LINK_STATUS for row in table_of(net, table).itertuples())
    if links := [row.name for row in rows if _ends(row) and row.name not in gas.link]:
        yield f"These pipes, valves and pumps pass no gas, and stay so: {listing(links)}."
    if count := len(_in_service(net, "source")) + len(_in_service(net, "mass_storage")):
        yield f"The {count} gas sources and stores keep their set flows while a well reaches them."
