"""The states that the report's map moves through, each stored by how it differs from the last."""

import zlib
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from scenarios import Case
from scenarios.readings import Column, as_column
from twin.results.history import Spell

BLOCK = 256
"""Readings are packed for so many elements together, and the page unpacks those it is asked for."""
_VOLTAGE_DECIMALS, _LARGE_VOLTAGE_DECIMALS = 4, 3


def map_frames(case: Case, history: Sequence[Spell]) -> dict[str, Any]:
    """A frame's `flips` name the elements that enter or leave each set, by their places."""
    grid = case.grid
    nodes, links = _places(case.gas.node), _places(case.gas.link)
    sources = _places(case.local_source)
    voltage = _Tape(
        len(grid.buses), _LARGE_VOLTAGE_DECIMALS if grid.is_large else _VOLTAGE_DECIMALS
    )
    flow, pressure = _Tape(len(grid.lines), 0), _Tape(len(nodes), 3)
    frames: list[dict[str, Any]] = []
    was_dark = np.zeros(len(grid.buses), bool)
    before: dict[str, frozenset[str]] = {}
    for number, spell in enumerate(history):
        point, state = spell.point, spell.state
        voltage_pu = grid.by_bus(state.voltage_pu)
        voltage.add(number, voltage_pu)
        flow.add(number, np.abs(grid.by_line(state.line_p_kw)))
        pressure.add(number, as_column(state.pressure_bar, nodes))
        flips = {"dark": np.flatnonzero(was_dark ^ np.isnan(voltage_pu)).tolist()}
        was_dark = np.isnan(voltage_pu)
        sets: dict[str, tuple[Iterable[str], Mapping[str, int]]] = {
            "open": (point.open_lines, grid.line_row),
            "islanded": (grid.trace(state.islands.values(), point.open_lines), grid.bus_row),
            "unfed": (nodes.keys() - state.pressure_bar.keys(), nodes),
            "shed": ((node for node, _ in point.gas_shed_m3h), nodes),
            "gas_out": (point.gas_out, links),
            "pumping": (state.pump_ratio, links),
            "bad_buses": (_breached(spell, "undervoltage", "overvoltage"), grid.bus_row),
            "bad_lines": (_breached(spell, "overload"), grid.line_row),
            "bad_nodes": (_breached(spell, "gas_pressure"), nodes),
        }
        for key, (names, places) in sets.items():
            members = frozenset(names)
            changed, before[key] = members ^ before.get(key, frozenset()), members
            flips[key] = sorted(places[name] for name in changed if name in places)
        frames.append(
            _frame(case, spell, sources) | {"flips": {k: v for k, v in flips.items() if v}}
        )
    tapes = {"voltage": voltage, "flow": flow, "pressure": pressure}
    return {
        "frames": frames,
        "block": BLOCK,
        "readings": {key: tape.packed() for key, tape in tapes.items()},
    }


def _places(names: Iterable[str]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def _breached(spell: Spell, *kinds: str) -> list[str]:
    return [each.element for each in spell.state.violations if each.kind in kinds]


def _frame(case: Case, spell: Spell, sources: Mapping[str, int]) -> dict[str, Any]:
    stores = spell.energy_kwh, spell.energy_after_kwh(case)
    return {
        "time_h": spell.start_h,
        "end_h": spell.end_h,
        "step": spell.step,
        "outputs": [
            (sources[name], round(flow.p_kw), int(flow.forms_grid))
            for name, flow in spell.outputs.items()
        ],
        "charge_pct": [
            [round(100 * kwh[unit.name] / unit.energy_kwh) for kwh in stores] for unit in case.units
        ],
    }


class _Tape:
    """One quantity over time, as whole numbers. For each block, a deflated stream of records.

    A block gets a record in the frames that change it: the frame's number, then each element's
    change, with the sign in the lowest bit. These 32-bit words are written byte by byte, the
    lowest bytes of all first, since the higher ones are nearly all 0.
    """

    def __init__(self, count: int, decimals: int) -> None:
        blocks = -(-count // BLOCK)
        self._decimals = decimals
        self._last = np.zeros((blocks, BLOCK), np.int64)
        self._streams = [zlib.compressobj(4) for _ in range(blocks)]
        self._packed = [bytearray() for _ in range(blocks)]

    def add(self, frame: int, column: Column) -> None:
        now = np.zeros_like(self._last)
        now.reshape(-1)[: len(column)] = np.rint(np.nan_to_num(column) * 10**self._decimals)
        change, self._last = now - self._last, now
        for block in np.flatnonzero(change.any(axis=1)).tolist():
            words = np.append(frame, (change[block] << 1) ^ (change[block] >> 63)).astype("<u4")
            record = words.view(np.uint8).reshape(-1, 4).T.tobytes()
            self._packed[block] += self._streams[block].compress(record)

    def packed(self) -> dict[str, Any]:
        blocks = (start + s.flush() for start, s in zip(self._packed, self._streams, strict=True))
        return {"decimals": self._decimals, "blocks": [b64encode(b).decode() for b in blocks]}
