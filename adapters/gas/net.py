"""A gas network as a pandapipes net, with every element under its name in the outline."""

from math import isclose
from typing import Any

import numpy as np
import pandapipes
import pandas as pd
from pandapipes.constants import NORMAL_TEMPERATURE
from pandapipes.std_types.std_type_class import PumpStdType

from adapters.gas.curves import CheckedCurve
from adapters.gas.files import net_from_json
from adapters.importing.network_files import quietly, reading
from scenarios.errors import InputError
from scenarios.network.gas import GasNetwork, Pipe

LINK_STATUS = {
    "pipe": "in_service",
    "valve": "opened",
    "compressor": "in_service",
    "pump": "in_service",
    "press_control": "in_service",
}
"""The tables of what joins two nodes, each with the column that says whether it passes gas."""


def kg_per_s_per_m3h(net: Any) -> float:
    return float(net.fluid.get_density(NORMAL_TEMPERATURE)) / 3600


def table_of(net: Any, name: str) -> pd.DataFrame:
    """Older nets have no table for what they do not use."""
    return net.get(name, pd.DataFrame(columns=["name"]))


def mean_temperature_c(net: Any) -> float:
    return round(float(net.junction.tfluid_k.mean()) - NORMAL_TEMPERATURE, 6)


def build_net(gas: GasNetwork) -> Any:
    """The user's own network, if there is one, with whatever was changed in its outline.

    There is one sink for each node, in the outline's order, and it draws nothing yet.
    """
    if gas.native_json:
        with reading("the case's pandapipes network", "pandapipes"):
            net = net_from_json(gas.native_json)
            _outline_fluid(net, gas)
            return _outlined(net, gas)
    with quietly():
        return _outlined(_empty_net(gas.fluid), gas)


def _empty_net(fluid: str) -> Any:
    try:
        net = pandapipes.create_empty_network(fluid=fluid, add_stdtypes=False)
    except AttributeError:
        raise InputError(f"unknown gas '{fluid}'; pandapipes has hgas, lgas and others") from None
    if not net.fluid.is_gas:
        raise InputError(f"the fluid '{fluid}' is not a gas")
    return net


def _outline_fluid(net: Any, gas: GasNetwork) -> None:
    """Another fluid keeps every flow's volume, and another temperature holds everywhere."""
    if gas.fluid != net.fluid.name:
        before = kg_per_s_per_m3h(net)
        net["fluid"] = _empty_net(gas.fluid).fluid
        for table in {"source", "mass_storage"} & net.keys():
            net[table]["mdot_kg_per_s"] *= kg_per_s_per_m3h(net) / before
    if not isclose(gas.temperature_c, mean_temperature_c(net), abs_tol=1e-5):
        net.junction["tfluid_k"] = net.ext_grid["t_k"] = NORMAL_TEMPERATURE + gas.temperature_c


def _outlined(net: Any, gas: GasNetwork) -> Any:
    temperature_k = NORMAL_TEMPERATURE + gas.temperature_c
    known = set(table_of(net, "junction").name)
    if new := [name for name in gas.node if name not in known]:
        height_m = net.junction.height_m.median() if known else 0.0
        pandapipes.create_junctions(net, len(new), 1.0, temperature_k, height_m, name=new)
    net.junction["pn_bar"] = max((well.pressure_bar for well in gas.wells), default=1.0)
    net.junction["in_service"] = net.junction.name.isin(gas.node)
    junction = dict(zip(net.junction.name, net.junction.index, strict=True))

    if "sink" in net:
        net["sink"] = net.sink.iloc[:0]
    pandapipes.create_sinks(net, [junction[name] for name in gas.node], 0.0)
    if "ext_grid" in net:  # the file's give the gas its temperature, and the wells its pressure
        feeds = net.ext_grid
        warming = feeds.type.isin(("t", "pt")) & feeds.t_k.notna()
        net["ext_grid"] = feeds[warming].assign(type="t")
    for well in gas.wells:
        pandapipes.create_ext_grid(net, junction[well.node], well.pressure_bar, type="p")
    _outline_equipment(net, gas, junction)
    _outline_pipes(net, gas, junction)
    # pandapipes visits every kind of component in each iteration, used or not.
    net.component_list = [c for c in net.component_list if len(table_of(net, c.table_name()))]
    return net


def _outline_equipment(net: Any, gas: GasNetwork, junction: dict[str, int]) -> None:
    for table in {"compressor", "pump", "press_control"} & net.keys():
        net[table] = net[table].iloc[:0]
    curves = net.setdefault("std_types", {})["pump"] = {}
    for pump in gas.pumps:
        ends = junction[pump.from_node], junction[pump.to_node]
        if pump.lift_bar:
            kind = CheckedCurve if gas.has_twin(pump) else PumpStdType
            curves[pump.name] = kind(pump.name, np.array([0.0, *reversed(pump.lift_bar)]))
            pandapipes.create_pump(net, *ends, std_type=pump.name, name=pump.name)
        else:
            pandapipes.create_compressor(net, *ends, pressure_ratio=1.0, name=pump.name)
    for each in gas.regulators:
        start, end = junction[each.from_node], junction[each.to_node]
        pandapipes.create_pressure_control(
            net, start, end, end, each.holds_bar, name=each.name, check_controllability=False
        )


def _outline_pipes(net: Any, gas: GasNetwork, junction: dict[str, int]) -> None:
    by_name = {pipe.name: pipe for pipe in gas.pipes if pipe.name not in gas.one_way}
    valves = table_of(net, "valve")
    if len(valves):  # a valve on a pipe's end is part of that pipe, and stays as it is
        between = valves.et == "ju"
        valves.loc[between, "opened"] = valves.name[between].isin(by_name)
    known = {*table_of(net, "pipe").name, *valves.name}
    if new := [pipe for pipe in by_name.values() if pipe.name not in known]:
        columns = _columns(new, junction)
        starts, stops = columns.pop("from_junction"), columns.pop("to_junction")
        names = [pipe.name for pipe in new]
        pandapipes.create_pipes_from_parameters(net, starts, stops, **columns, name=names)
    if len(pipes := table_of(net, "pipe")):
        pipes["in_service"] = used = pipes.name.isin(by_name)
        for column, values in _columns([by_name[n] for n in pipes.name[used]], junction).items():
            pipes.loc[used, column] = pd.array(values, dtype=pipes[column].dtype)


def _columns(pipes: list[Pipe], junction: dict[str, int]) -> dict[str, list[float]]:
    return {
        "from_junction": [junction[pipe.from_node] for pipe in pipes],
        "to_junction": [junction[pipe.to_node] for pipe in pipes],
        "length_km": [pipe.length_km for pipe in pipes],
        "inner_diameter_mm": [pipe.diameter_mm for pipe in pipes],
        "k_mm": [pipe.roughness_mm for pipe in pipes],
    }
