"""pandapower's JSON and Excel files, and the networks that ship with it."""

import inspect
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower
import pandapower.networks
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from adapters.importing.elements import check_references, check_size, refuse_tables
from adapters.importing.network_files import MAX_NETWORK_MB, check_data_type, harmless_json
from adapters.power.controllers import add_tap_controllers, take_controllers
from adapters.tables import check_unpacked_size, sheet_names
from adapters.tables.sheets import open_sheets
from adapters.tables.text import read_bytes
from scenarios.errors import InputError, unknown

MAX_CELLS = 20_000_000
SIMBENCH_CODE = re.compile(r"\d+-\w+-[\w.]+-[\w.]*-\d-(no_)?sw")
_JSON_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo")
_UNSUPPORTED = {
    "dcline": "DC lines",
    "line_dc": "DC lines",
    "vsc": "AC/DC converters",
    "b2b_vsc": "AC/DC converters",
    "bi_vsc": "AC/DC converters",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "thyristor-controlled series capacitors",
    "xward": "extended wards",
}
_UNSUPPORTED_OPTIONS = ("enforce_q_lims", "distributed_slack", "tdpf")


def shipped_networks() -> dict[str, Callable[[], Any]]:
    """Those that need no arguments, by name."""
    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith(("_", "get_", "sorted_"))
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }


def simbench_net(code: str) -> Any:
    try:
        import simbench
    except ImportError:
        raise InputError("no such file; SimBench's grids need `pip install simbench`") from None
    if code not in (codes := simbench.collect_all_simbench_codes()):
        raise unknown("SimBench grid", code, codes)
    net = simbench.get_simbench_net(code)
    check_supported(net)
    return net


def is_pandapower_workbook(path: str | Path) -> bool:
    """Whether pandapower's `to_excel` wrote this file, rather than a person."""
    return {"parameters", "dtypes"} <= set(sheet_names(path))


def net_from_json(text: str) -> Any:
    if '"pandapipesNet"' in text[:200]:
        raise InputError("this is a pandapipes network; give it as the gas network")
    return _brought_up_to_date(pandapower.from_json_string(harmless_json(text)))


def net_from_excel(path: Path) -> Any:
    check_unpacked_size(path)
    if not is_pandapower_workbook(path):
        raise InputError("not written by pandapower's to_excel: it lacks 'parameters' or 'dtypes'")
    _check_cell_count(path)
    source = io.BytesIO(read_bytes(path, MAX_NETWORK_MB))
    tables = pd.read_excel(source, sheet_name=None, index_col=0, engine="openpyxl")
    for name, table in tables.items():
        for column in table.columns.intersection(_JSON_COLUMNS):
            if not name.endswith("_std_types"):
                table[column] = table[column].map(harmless_json, na_action="ignore")
    for data_type in tables["dtypes"]["dtype"]:
        check_data_type(data_type)
    return _brought_up_to_date(from_dict_of_dfs(tables))


def _check_cell_count(path: Path) -> None:
    """pandas fills each sheet out to a rectangle, which one far cell can make enormous."""
    cells = area = 0
    with open_sheets(path) as sheets:
        for sheet in sheets:
            width = 1
            for rows, row in enumerate(sheet.rows, start=1):
                if cells + rows * (width := max(width, len(row))) > MAX_CELLS:
                    raise InputError(f"it spans more than the limit of {MAX_CELLS:,} cells")
                area = rows * width
            cells, area = cells + area, 0


def _brought_up_to_date(net: Any) -> Any:
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError("not a pandapower network; save one with pandapower.to_json")
    check_supported(net)
    controllers = take_controllers(net)
    pandapower.convert_format(net)
    add_tap_controllers(net, controllers)
    return net


def check_supported(net: Any) -> None:
    check_size(len(net.bus), "buses")
    refuse_tables(net, _UNSUPPORTED)
    check_references(net, "bus")
    for option in _UNSUPPORTED_OPTIONS:
        if net.get("user_pf_options", {}).get(option):
            raise InputError(f"Stormtwin cannot honour the power-flow option '{option}'; unset it")
