"""Gathering a case's parts from tables and TOML entries, and every problem along the way."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache
from math import nan
from pathlib import Path
from typing import Any

from adapters.case_folder.consistency import Finding, findings, reversed_twins
from adapters.case_folder.layout import FLEETS, LINKS, NAME_COLUMN, PARTS, TABLES
from adapters.tables import Place, Row, Table, checked, read_table
from adapters.tables.cells import as_text
from scenarios.case import Origin, Profile
from scenarios.errors import FileProblems, InputError, Problem

MAX_FLEET = 1000
_REGULATOR_MM = 100.0
"""Only a stand-in: a regulator has no friction."""


class Reader:
    """A thing with a bad value is kept as a stand-in, so that what names it is still checked."""

    def __init__(self, origin: Origin | None = None) -> None:
        self.origin = origin
        self.parts: dict[str, list[Any]] = {name: [] for name in PARTS}
        self.tables: dict[str, Table] = {}
        self.problems: list[Problem] = []
        self.unread: set[str] = set()
        self._places: dict[str, list[Place]] = {name: [] for name in PARTS}
        self._defaults: dict[str, Mapping[str, Any]] = {name: {} for name in PARTS}
        self._excused: dict[str, set[str]] = {name: set() for name in PARTS}

    def set_defaults(self, name: str, values: Mapping[str, Any], place: Place) -> None:
        """Values for the columns and cells that a table leaves out."""
        found: list[Problem] = []
        checked(PARTS[name].kind, values, Place(), found)
        bad = {str(problem.field): problem for problem in found if problem.field in values}
        self.problems += [place.problem(problem.message, key) for key, problem in bad.items()]
        self._excused[name].update(bad)
        self._defaults[name] = {key: value for key, value in values.items() if key not in bad}

    def add(
        self, name: str, data: Mapping[str, Any], place: Place, excused: Collection[str] = ()
    ) -> None:
        """Add one thing. The fields in `excused` are among the problems already."""
        part = PARTS[name]
        data = {**self._defaults[name], **data}
        if part.ends:
            data.setdefault("name", part.usual_name(data))
        found: list[Problem] = []
        item = checked(part.kind, data, Place(), found)
        for problem in found:
            field = str(problem.field)
            data.pop(field.split(".")[0].split("[")[0], None)
            if field not in excused and field not in self._excused[name]:
                self.problems.append(place.problem(problem.message, field))
        self.parts[name].append(item or _stand_in(name, data))
        self._places[name].append(place)

    def entries(self, entries: Any, place: Place) -> Iterator[tuple[dict[str, Any], Place]]:
        """The tables in one of the case file's lists."""
        if not isinstance(entries, list) or not all(isinstance(one, dict) for one in entries):
            name = ".".join(map(str, place.key))
            self.problems.append(place.problem(f"should be a list, each item under [[{name}]]"))
            return
        for index, entry in enumerate(entries):
            yield dict(entry), place.under(index)

    def add_entries(self, name: str, entries: Any, place: Place) -> None:
        depots = self.parts["depots"]
        for entry, at in self.entries(entries, place):
            if name in FLEETS and len(depots) == 1:
                entry.setdefault("depot", depots[0].name)
            count = entry.pop("count", None) if name in FLEETS else None
            self.add(name, entry, at)
            if type(count) is int and 0 <= count <= MAX_FLEET:
                first = self.parts[name].pop()
                like = (replace(first, name=f"{first.name}-{n + 1}") for n in range(count))
                self.parts[name] += like
                self._places[name][-1:] = [at] * count
            elif count is not None:
                message = f"should be a whole number from 0 to {MAX_FLEET}, not {count!r}"
                self.problems.append(at.problem(message, "count"))

    def read(self, name: str, path: Path, links: Path | None = None) -> list[Row]:
        """A table's rows; none, if the file cannot be used."""
        joined = cache(lambda: _ends_in(LINKS[name], links) if links else set())
        try:
            table = read_table(path, TABLES[name], name, lambda cell: as_text(cell) in joined())
        except InputError as error:
            self.problems += getattr(error, "problems", [Problem(str(error))])
            self.unread.add(name)
            return []
        self.tables[name] = table
        self.problems += table.problems
        if name in PARTS:
            self._require_columns(name, table)
        if table.has("latitude") or table.has("longitude"):
            self._project(table)
        return table.rows

    def _require_columns(self, name: str, table: Table) -> None:
        part = PARTS[name]
        settled = {*self._defaults[name], *self._excused[name], *(["name"] if part.ends else [])}
        for column in part.required:
            if table.rows and not table.has(column) and column not in settled:
                heading = NAME_COLUMN.get(name, column) if column == "name" else column
                self.problems.append(table.header.problem("this column is missing", heading))
                self._excused[name].add(column)
                if column == "name":
                    self.unread.add(name)

    def _project(self, table: Table) -> None:
        """Turn latitudes and longitudes into kilometres from the origin."""
        from adapters.geography import origin_of, to_local

        placed = []
        for row in table.rows:
            given = {key: row.cells.pop(key) for key in Origin.__annotations__ if key in row.cells}
            if not row.unreadable and (at := checked(Origin, given, row.place, self.problems)):
                placed.append((row, at))
        if placed:
            east, north = [at.longitude for _, at in placed], [at.latitude for _, at in placed]
            self.origin = self.origin or origin_of(east, north)
            for (row, _), x_km, y_km in zip(
                placed, *to_local(east, north, self.origin), strict=True
            ):
                row.cells.update(x_km=round(float(x_km), 4), y_km=round(float(y_km), 4))

    def read_part(self, name: str, path: Path, links: Path | None = None) -> None:
        """Add what one of the network's tables holds. `links` is the table that joins its rows."""
        for row in self.read(name, path, links):
            cells = dict(row.cells)
            if (voltage_pu := cells.pop("source_pu", None)) is not None:
                self._add_supply("sources", row, voltage_pu=voltage_pu)
            if (pressure_bar := cells.pop("well_bar", None)) is not None:
                self._add_supply("wells", row, pressure_bar=pressure_bar)
            if name == "lines" and cells.get("kind") == "tie":
                cells |= {"kind": "line", "normally_open": True}
            for column in cells.keys() & {"shape", "unbalance_kva"}:
                cells[column] = [pair.split() for pair in cells[column].strip("()").split(",")]
            self.add(name, cells, row.place, row.unreadable)

    def _add_supply(self, name: str, row: Row, **level: float) -> None:
        column = row.place.columns["source_pu" if name == "sources" else "well_bar"]
        place = replace(row.place, columns=dict.fromkeys(PARTS[name].columns, column))
        if "name" in row.cells:
            self.add(name, {PARTS[name].key: row.cells["name"], **level}, place)

    def read_gas_links(
        self, path: Path, pump_data: Callable[[dict[str, Any], Place], tuple[dict[str, Any], Place]]
    ) -> None:
        """Add pipes and pumps. `pump_data` adds to a pump's row what is kept elsewhere."""
        for row in self.read("gas_pipes", path):
            cells = dict(row.cells)
            kind = cells.pop("kind", "pipe")
            cells.setdefault("name", PARTS["gas_pipes"].usual_name(cells))
            name = "pumps" if kind in ("pump", "compressor") else "gas_pipes"
            if kind == "regulator":
                cells = {"length_km": 0.0, "diameter_mm": _REGULATOR_MM} | cells
                if "holds_bar" not in {*cells, *row.unreadable}:
                    self.problems.append(row.place.problem("a regulator needs one", "holds_bar"))
            elif name == "pumps" and "lift_bar" in cells:
                terms = cells["lift_bar"].strip("()[]")  # in `0,5` the comma may be a decimal one
                cells["lift_bar"] = terms.replace("," if "." in terms else ", ", " ").split()
            elif name == "gas_pipes" and kind != "pipe":
                message = f"should be 'pipe', 'pump' or 'regulator', not '{kind}'"
                self.problems.append(row.place.problem(message, "kind"))
                self.unread.add(name)
                continue
            cells = {key: cell for key, cell in cells.items() if key in PARTS[name].columns}
            data, place = pump_data(cells, row.place) if name == "pumps" else (cells, row.place)
            self.add(name, data, place, row.unreadable)

    def read_profile(self, path: Path) -> Profile:
        rows = self.read("profile", path)
        if not rows and "profile" not in self.unread:
            self.problems.append(Problem("the table has no rows", str(path)))
        if all("step" in row.cells for row in rows):
            rows = sorted(rows, key=lambda row: row.cells["step"])
        for step, row in enumerate(rows, start=1):
            if row.cells.get("step", step) != step:
                message = f"should be {step}: the steps count from 1, with no gap and no repeat"
                self.problems.append(row.place.problem(message, "step"))
                break
        shares = {column: self._shares(rows, column) for column in ("electric", "gas")}
        return Profile(**{column: values for column, values in shares.items() if values})

    def _shares(self, rows: list[Row], column: str) -> tuple[float, ...]:
        """One column may end before the other, but may have no gap."""
        length = max((n for n, row in enumerate(rows, 1) if column in row.cells), default=0)
        for row in rows[:length]:
            if row.cells.get(column, -1) < 0 and column not in row.unreadable:
                self.problems.append(row.place.problem("a share of 0 or more is needed", column))
        return tuple(row.cells.get(column, 0.0) for row in rows[:length])

    def notes(self) -> Iterator[str]:
        for name, table in self.tables.items():
            twins = map(self._placed, reversed_twins(self.parts, name))
            doubts = [*table.doubts, *twins] if name in LINKS.values() else table.doubts
            yield from replace(table, doubts=doubts).notes()

    def check(self) -> None:
        """Raise all of the problems, with those between the parts, in the order of the files."""
        self.problems += map(self._placed, findings(self.parts, self.unread))
        ordered = sorted(dict.fromkeys(self.problems), key=lambda at: (at.file or "", at.row or 0))
        if ordered:
            raise FileProblems(ordered)

    def _placed(self, finding: Finding) -> Problem:
        place = self._places[finding.part][finding.item]
        return place.problem(finding.message, *filter(None, [finding.field]))


def _ends_in(name: str, path: Path) -> set[str | None]:
    """What a table of lines, pipes or roads joins."""
    try:
        rows = read_table(path, TABLES[name], name).rows
    except InputError:  # reported when the table's own turn comes
        return set()
    return {row.cells.get(end) for row in rows for end in PARTS[name].ends}


def _stand_in(name: str, data: Mapping[str, Any]) -> Any:
    part = PARTS[name]
    kept: dict[str, Any] = {}
    for field, kind in part.columns.items():
        if field in data:
            kept[field] = {"number": float, "text": str}.get(kind, lambda same: same)(data[field])
        elif kind == "number" or field in part.required:
            kept[field] = nan if kind == "number" else ""
    return part.kind(**kept)
