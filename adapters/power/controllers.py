"""pandapower's tap controllers, made anew from the plain settings that a file gave them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from adapters.importing.elements import given_name, number, refuse_tables
from scenarios.errors import InputError

_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_MOST_TAPS = 200


def take_controllers(net: Any) -> list[dict[str, Any]]:
    """Empty the table, and return the settings of the tap controllers. Others are refused."""
    table = net.controller[net.controller.in_service.astype(bool)]
    is_tap = table.object.map(lambda cell: isinstance(cell, dict)).astype(bool)
    refuse_tables({"controller": table[~is_tap]}, {"controller": "controllers other than of taps"})
    net["controller"] = net.controller.iloc[:0]
    return list(table.object[is_tap])


def add_tap_controllers(net: Any, controllers: list[dict[str, Any]]) -> None:
    """One for each transformer in service, though the file may have one for several."""
    controlled = set()
    for settings in controllers:
        for table, index, side, own in _by_transformer(settings):
            if table not in _SIDES or side not in _SIDES[table] or index not in net[table].index:
                raise InputError(f"a tap controller is on {table} {index}, which has no {side} bus")
            if not net[table].in_service[index]:
                continue
            name = given_name(net[table].name[index]) or f"{table} {index}"
            if (table, index) in controlled:
                raise InputError(f"{name} has two tap controllers; take one out of service")
            controlled.add((table, index))
            _ready_tap_changer(net[table], index, name)
            where = {"element": table, "side": side, "tol": own.get("tol") or 1e-3}
            low, high, target = map(own.get, ("vm_lower_pu", "vm_upper_pu", "vm_set_pu"))
            if low is not None and high is not None and 0 < low <= high:
                DiscreteTapControl(net, index, low, high, **where)
            elif low is None and high is None and target is not None and target > 0:
                ContinuousTapControl(net, index, target, **where)
            else:
                raise InputError(f"the tap controller of {name} has no usable voltage to hold")


def _by_transformer(
    settings: dict[str, Any],
) -> Iterator[tuple[str, int, str, dict[str, float | None]]]:
    """Files of pandapower 2 have other names for the transformer and its table."""
    table = settings.get("element") or settings.get("trafotable") or "trafo"
    indexes = np.atleast_1d(settings.get("element_index", settings.get("tid", [])))
    keys = settings.keys() & {"vm_lower_pu", "vm_upper_pu", "vm_set_pu", "tol"}
    columns = {key: np.broadcast_to(settings[key], indexes.shape) for key in keys}
    for place, index in enumerate(indexes.tolist()):
        own = {key: number(column[place]) for key, column in columns.items()}
        yield str(table), int(index), str(settings.get("side", "lv")), own


def _ready_tap_changer(trafos: Any, index: int, name: str) -> None:
    """As in pandapower, a tap with no position starts at neutral."""
    cells = {
        column: number(trafos.at[index, f"tap_{column}"])
        for column in ("min", "max", "neutral", "step_percent")
    }
    missing = [column for column, cell in cells.items() if cell is None]
    if missing or not given_name(trafos.tap_side[index]):
        raise InputError(f"{name} has a tap controller, but no tap_{[*missing, 'side'][0]}")
    low, high, neutral, step_percent = (cell or 0.0 for cell in cells.values())
    if not step_percent or not 0 <= high - low <= _MOST_TAPS:
        raise InputError(
            f"{name} has a tap controller, but taps from {low:g} to {high:g} in steps of "
            f"{step_percent:g}% are impossible"
        )
    if number(trafos.tap_pos[index]) is None:
        trafos.at[index, "tap_pos"] = neutral
