"""Format 2 of the log, for large cases: states, scans and plans hold only what changed.

The events and their numbers are those of format 1. `Packer` writes them, and `Unpacker` gives
them whole again, with the readings rounded as `DECIMALS` says.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic_core import from_json, to_json

from adapters.run_log.tables_as_json import TableWriter, joined
from scenarios.messages.commands import AnnouncePlan, Order
from scenarios.messages.events import Event, PlanAdopted, RunStarted, Scan, StateSolved
from scenarios.network.grid import Grid
from scenarios.readings import Column, Readings, as_column, differs

Json = dict[str, Any]

FORMAT = 2
DECIMALS = {"voltage_pu": 6, "unserved_kw": 6, "line_p_kw": 2, "line_q_kvar": 2, "loading_pct": 2}
"""The tables of a state that have a reading for each bus or line."""
_BY_BUS = ("voltage_pu", "unserved_kw", "cold_load")
_COLD_LOAD_DECIMALS = 6
_PLAN_LISTS = ("closed", "opened")
_PACKED = tuple(f'"type":"{kind}"'.encode() for kind in (
    "run.started", "telemetry.state", "telemetry.scan", "plan.adopted"
))  # fmt: skip
_HEAD_BYTES = 100
"""An event's type lies this near the start of its line."""


class Packer:
    """Give it every event of a run, in order."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._columns: dict[str, Column] = {}
        self._open_lines: list[str] = []
        self._points: Mapping[str, int] = {}

    def line(self, event: Event) -> bytes:
        match event:
            case RunStarted():
                names = {"buses": list(self._grid.bus), "lines": list(self._grid.line)}
                packed = event.model_dump(mode="json") | {"format": FORMAT} | names
            case StateSolved():
                packed = self._state(event)
            case Scan():
                packed = self._scan(event)
            case PlanAdopted():
                packed = event.model_dump(mode="json")
                _pack_plan(packed["plan"])
            case _:
                return event.model_dump_json().encode()
        return to_json(packed, inf_nan_mode="null")

    def _state(self, solved: StateSolved) -> Json:
        left_out = {"point": {"cold_load"}, "state": set(DECIMALS)}
        packed, changes = solved.model_dump(mode="json", exclude=left_out), {}
        tables = {name: getattr(solved.state, name) for name in DECIMALS}
        for name, table in (tables | {"cold_load": dict(solved.point.cold_load)}).items():
            column = self._grid.by_bus(table) if name in _BY_BUS else self._grid.by_line(table)
            changes[name] = self._runs(name, column.round(DECIMALS.get(name, _COLD_LOAD_DECIMALS)))
        before, self._open_lines = self._open_lines, packed["point"]["open_lines"]
        packed["point"]["open_lines"] = _edits(before, self._open_lines)
        return packed | {"changes": changes}

    def _scan(self, scan: Scan) -> Json:
        packed = scan.model_dump(mode="json", exclude={"values"})
        values: Mapping[str, Any] = scan.values
        if not self._points:
            self._points = (values if isinstance(values, Readings) else _blank(list(values))).rows
            packed["points"] = list(self._points)
        column = as_column(values, self._points)
        return packed | {"changes": {"values": self._runs("values", column)}}

    def _runs(self, table: str, column: Column) -> list[list[float]]:
        """Each stretch of changed readings, as its first row and then the readings."""
        before = self._columns.get(table, np.full(len(column), np.nan))
        self._columns[table] = column
        edges = np.flatnonzero(np.diff(differs(column, before), prepend=False, append=False))
        return [
            [start, *column[start:end].tolist()] for start, end in edges.reshape(-1, 2).tolist()
        ]


class Unpacker:
    """Give it every line of a log, in order. Those of format 1 pass unchanged."""

    def __init__(self) -> None:
        self.is_by_exception = False
        self._tables: dict[str, Readings] = {}
        self._writers: dict[str, TableWriter] = {}
        self._open_lines: list[str] = []

    def copy(self) -> Self:
        twin = copy(self)
        twin._tables, twin._writers = dict(self._tables), {}
        return twin

    def skip(self, line: bytes) -> None:
        """Take in a line that is not wanted whole."""
        if self._may_be_packed(line):
            self.take(from_json(line))

    def line(self, line: bytes) -> bytes:
        """As format 1 has it."""
        if not self._may_be_packed(line):
            return line
        event = from_json(line)
        self.take(event)
        if not self.is_by_exception:
            return line
        written = {}
        match event["type"]:
            case "run.started":
                del event["buses"], event["lines"]
                event["format"] = 1
            case "telemetry.state":
                self._fill_point(event)
                tables = {name: self._json(name) for name in DECIMALS}
                written["state"] = joined(event.pop("state"), tables)
            case "telemetry.scan":
                del event["changes"]
                event.pop("points", None)
                written["values"] = self._json("values")
            case "plan.adopted":
                _unpack_plan(event["plan"])
        return joined(event, written)

    def solved(self, event: Json) -> StateSolved:
        """A packed state as a value, which shares its unchanged readings with the one before."""
        self.take(event)
        self._fill_point(event)
        event["state"] |= {name: {} for name in DECIMALS}
        solved = StateSolved.model_validate(event)
        tables: Json = {name: self._tables[name] for name in DECIMALS}
        return solved.model_copy(update={"state": replace(solved.state, **tables)})

    def take(self, event: Json) -> None:
        if starts_by_exception(event):
            self.is_by_exception = True
            buses, lines = _blank(event["buses"]), _blank(event["lines"])
            self._tables = dict.fromkeys(DECIMALS, lines) | dict.fromkeys(_BY_BUS, buses)
        if not (self.is_by_exception and event["type"] in ("telemetry.state", "telemetry.scan")):
            return
        if "points" in event:
            self._tables["values"] = _blank(event["points"])
        if "point" in event:
            self._open_lines = _edited(self._open_lines, event["point"]["open_lines"])
        for name, runs in event["changes"].items():
            if runs:
                before = self._tables[name]
                column = before.column
                for start, *readings in runs:
                    column[start : start + len(readings)] = np.array(readings, float)
                self._tables[name] = Readings(before.rows, column, like=before)

    def _json(self, name: str) -> bytes:
        readings = self._tables[name]
        if name not in self._writers:
            self._writers[name] = TableWriter(readings.rows, with_nulls=name == "values")
        return self._writers[name].json(readings)

    def _may_be_packed(self, line: bytes) -> bool:
        head = line[:_HEAD_BYTES].replace(b" ", b"")
        return any(kind in head for kind in (_PACKED if self.is_by_exception else _PACKED[:1]))

    def _fill_point(self, event: Json) -> None:
        del event["changes"]
        cold_load = sorted(map(list, self._tables["cold_load"].items()))
        event["point"] |= {"open_lines": self._open_lines, "cold_load": cold_load}


def starts_by_exception(event: Json) -> bool:
    return event.get("format") == FORMAT and "buses" in event


def packed_order(order: Order) -> Json:
    entry = order.model_dump(mode="json")
    if isinstance(order.command, AnnouncePlan):
        _pack_plan(entry["command"]["plan"])
    return entry


def unpack_order(entry: Json) -> None:
    if isinstance(command := entry.get("command"), dict) and "plan" in command:
        _unpack_plan(command["plan"])


def _blank(names: Sequence[str]) -> Readings:
    return Readings({name: row for row, name in enumerate(names)}, np.full(len(names), np.nan))


def _pack_plan(plan: Json) -> None:
    for key in _PLAN_LISTS:
        before: list[str] = []
        for step in plan["steps"]:
            before, step[key] = step[key], _edits(before, step[key])


def _unpack_plan(plan: Json) -> None:
    for key in _PLAN_LISTS:
        before: list[str] = []
        for step in plan["steps"]:
            before = step[key] = _edited(before, step[key])


def _edits(before: list[str], names: list[str]) -> Json | list[str]:
    """The names to drop, and those to insert with their places; or the list, if that won't do."""
    if names == before:
        return {}
    old = set(before)
    edits = {
        "drop": sorted(old.difference(names)),
        "insert": [[place, name] for place, name in enumerate(names) if name not in old],
    }
    return edits if before and _edited(before, edits) == names else names


def _edited(before: list[str], edits: Json | list[str]) -> list[str]:
    if isinstance(edits, list):
        return edits
    if not edits:
        return before
    dropped = set(edits["drop"])
    names = [name for name in before if name not in dropped]
    for place, name in edits["insert"]:
        names.insert(place, name)
    return names
