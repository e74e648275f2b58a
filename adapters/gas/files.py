"""pandapipes' JSON files, and the gas networks that ship with it."""

import inspect
from collections.abc import Callable
from typing import Any

import pandapipes
from pandapipes.io.convert_format import convert_format
from pandapipes.networks import simple_gas_networks

from adapters.importing.elements import check_references, check_size, refuse_tables
from adapters.importing.network_files import harmless_json
from scenarios.errors import InputError

_UNSUPPORTED = {
    "flow_control": "flow controls",
    "circ_pump_mass": "circulation pumps",
    "circ_pump_pressure": "circulation pumps",
    "heat_exchanger": "heat exchangers",
    "heat_consumer": "heat consumers",
    "controller": "controllers",
}


def shipped_networks() -> dict[str, Callable[[], Any]]:
    functions = inspect.getmembers(simple_gas_networks, inspect.isfunction)
    return {name: each for name, each in functions if name.startswith(("gas_", "schutterwald"))}


def net_from_json(text: str) -> Any:
    if '"pandapowerNet"' in text[:200]:
        raise InputError("this is a pandapower network; give it as the grid")
    net = pandapipes.from_json_string(harmless_json(text))
    if not isinstance(net, pandapipes.pandapipesNet):
        raise InputError("not a pandapipes network; save one with pandapipes.to_json")
    check_supported(net)
    net.pop("controller", None)
    convert_format(net)
    return net


def check_supported(net: Any) -> None:
    if not len(net.get("junction", ())):
        raise InputError("it has no junctions")
    check_size(len(net.junction), "junctions")
    if net.get("fluid") is None:
        raise InputError("it has no fluid; give it a gas, such as hgas")
    if not net.fluid.is_gas:
        raise InputError(f"its fluid, {net.fluid.name}, is not a gas")
    refuse_tables(net, _UNSUPPORTED)
    check_references(net, "junction")
