"""A point map of the user's own, as CSV or Excel."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from adapters.tables import Layout, read_table, undo_date
from adapters.telecontrol.point_map import (
    NUMBERING,
    SWITCHED,
    MappedPoint,
    PointType,
    Protocol,
    TwinPoint,
    mapped,
    types_of,
)
from scenarios.errors import FileProblems, InputError, unknown

_NEEDED = ("protocol", "type", "address", "element", "quantity")
_LAYOUT = Layout(
    {
        "protocol": "word",
        "type": "word",
        "address": "number",
        "element": "text",
        "quantity": "word",
        "station": "number",
        "kind": "word",
        "unit": "text",
        "deadband": "number",
        "substation": "text",
    }
)

_ByElement = Mapping[str, Sequence[TwinPoint]]


class _BadCell(Exception):
    def __init__(self, column: str, problem: object) -> None:
        self.column, self.problem = column, str(problem)


def read_map(
    path: Path,
    points: Sequence[TwinPoint],
    protocols: Collection[Protocol],
    notes: list[str] | None = None,
    *,
    needs_each: bool = True,
) -> list[MappedPoint]:
    """The rows of these protocols. What is left out, or read with a doubt, is added to `notes`."""
    by_element = defaultdict(list)
    for point in points:
        by_element[point["element"]].append(point)
    table = read_table(path, _LAYOUT, is_name=by_element.__contains__)
    if missing := [column for column in _NEEDED if not table.has(column)]:
        problem = table.header.problem(f"a point map needs the columns {', '.join(missing)} too")
        raise FileProblems([*table.problems, problem])
    problems, found, rows_at = list(table.problems), [], dict[object, int | None]()
    for row in (row for row in table.rows if not row.unreadable):
        try:
            entry = _entry(row.cells, by_element)
            first = rows_at.setdefault(_place(entry), row.place.row)
            if first != row.place.row:
                raise _BadCell("address", f"row {first} has the address {entry.address} already")
            found.append(entry)
        except _BadCell as bad:
            problems.append(row.place.problem(bad.problem, bad.column))
    if problems:
        raise FileProblems(problems)
    lacking = [each for each in protocols if not any(entry.protocol == each for entry in found)]
    if lacking and (needs_each or not found):
        raise InputError(f"{path} has no point for {lacking[0]}; add some, or do not serve it")
    if notes is not None:
        notes += table.notes()
    return [entry for entry in found if entry.protocol in protocols]


def _entry(cells: Mapping[str, Any], by_element: _ByElement) -> MappedPoint:
    for column in _NEEDED:
        if column not in cells:
            raise _BadCell(column, "a value is needed")
    for column, choices in (("protocol", get_args(Protocol)), ("type", get_args(PointType))):
        if cells[column] not in choices:
            raise _BadCell(column, unknown(column, cells[column], choices))
    point, numbering = _twin_point(cells, by_element), NUMBERING[cells["protocol"]]
    if cells["type"] not in types_of(point):
        possible = " or a ".join(types_of(point))
        raise _BadCell("type", f"{point['point']} can only be a {possible}")
    if cells.get("deadband", 0) < 0:
        raise _BadCell("deadband", "it cannot be negative")
    return mapped(
        point,
        cells["protocol"],
        cells["type"],
        _whole("station", cells.get("station", numbering.first_station), numbering.stations),
        _whole("address", cells["address"], numbering.addresses),
        cells.get("deadband"),
    )


def _twin_point(cells: Mapping[str, Any], by_element: _ByElement) -> TwinPoint:
    element, quantity = cells["element"], cells["quantity"]
    if element not in by_element and (typed := undo_date(element)):
        meant = {name for each in typed for name in (each, "-".join(each.split("-")[::-1]))}
        if len(meant := meant & by_element.keys()) != 1:
            advice = "open the file with this column as text"
            raise _BadCell("element", f"a spreadsheet has made '{element}' a date; {advice}")
        element = meant.pop()
    if element not in by_element:
        raise _BadCell("element", unknown("element", element, by_element))
    found = [point for point in by_element[element] if point["quantity"] == quantity]
    if not found:
        known = (point["quantity"] for point in by_element[element])
        raise _BadCell("quantity", unknown(f"quantity of {element}", quantity, known))
    kinds = " or ".join(point["kind"] for point in found)
    found = [point for point in found if point["kind"] == cells.get("kind", point["kind"])]
    if len(found) != 1:
        raise _BadCell("kind", f"the kind of {element} must be given as {kinds}")
    return found[0]


def _whole(column: str, number: float, allowed: range) -> int:
    if number % 1 or int(number) not in allowed:
        limits = f"from {allowed[0]} to {allowed[-1]}"
        raise _BadCell(column, f"it must be a whole number {limits}, not {number:.15g}")
    return int(number)


def _place(entry: MappedPoint) -> object:
    """IEC 104 has one set of addresses in a station. DNP3 has one for each type of object."""
    objects = (entry.type, entry.quantity in SWITCHED and entry.type == "control")
    return entry.protocol, entry.station, entry.address, entry.protocol == "dnp3" and objects
