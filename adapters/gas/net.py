"""A gas network as a pandapipes net, with every element under its name in the outline."""

from typing import Any

import pandapipes
from pandapipes.constants import NORMAL_TEMPERATURE

from scenarios.errors import InputError
from scenarios.gas import GasNetwork

LINK_STATUS = {"pipe": "in_service", "valve": "opened", "compressor": "in_service"}
"""The tables of what joins two nodes, each with the column that says whether it passes gas."""


def kg_per_s_per_m3h(net: Any) -> float:
    return float(net.fluid.get_density(NORMAL_TEMPERATURE)) / 3600


def build_net(gas: GasNetwork) -> Any:
    """The outline's values, laid over all else that the user's own network holds.

    There is one sink for each node, in the outline's order, and one external grid for each well.
    """
    net = _empty_net(gas.fluid)
    temperature_k = NORMAL_TEMPERATURE + gas.temperature_c
    if new := [name for name in gas.node if name not in set(net.junction.name)]:
        pandapipes.create_junctions(net, len(new), 1.0, temperature_k, name=new)
    junction = dict(zip(net.junction.name, net.junction.index, strict=True))
    pandapipes.create_sinks(net, [junction[name] for name in gas.node], 0.0)
    for well in gas.wells:
        pandapipes.create_ext_grid(net, junction[well.node], well.pressure_bar, temperature_k)
    for pump in gas.pumps:
        ends = junction[pump.from_node], junction[pump.to_node]
        pandapipes.create_compressor(net, *ends, pressure_ratio=1.0, name=pump.name)
    if pipes := gas.pipes:
        pandapipes.create_pipes_from_parameters(
            net,
            [junction[pipe.from_node] for pipe in pipes],
            [junction[pipe.to_node] for pipe in pipes],
            length_km=[pipe.length_km for pipe in pipes],
            inner_diameter_mm=[pipe.diameter_mm for pipe in pipes],
            k_mm=[pipe.roughness_mm for pipe in pipes],
            name=[pipe.name for pipe in pipes],
        )
    net.junction["pn_bar"] = max((well.pressure_bar for well in gas.wells), default=1.0)
    return net


def _empty_net(fluid: str) -> Any:
    try:
        net = pandapipes.create_empty_network(fluid=fluid, add_stdtypes=False)
    except AttributeError as error:
        raise InputError(f"unknown gas '{fluid}'; pandapipes has hgas, lgas and others") from error
    if not net.fluid.is_gas:
        raise InputError(f"the fluid '{fluid}' is not a gas")
    return net
