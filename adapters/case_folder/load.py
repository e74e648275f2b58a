"""Reading a case folder."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import scenarios
from adapters.case_folder.layout import (
    CASE_FILE,
    FORMAT,
    LINKS,
    PARTS,
    TABLE_FILES,
    TABLES,
    implied_road_nodes,
)
from adapters.case_folder.older import bring_up_to_date
from adapters.case_folder.reader import Reader
from adapters.tables import Place, checked, read_text, read_toml, toml_place
from adapters.tables.sheets import HEADER_WITHIN_ROWS, MAX_TABLE_MB
from adapters.tables.text import read_bytes
from scenarios import Case, InputError
from scenarios.case import Origin
from scenarios.errors import FileProblems, Problem, unknown
from scenarios.network.protection import missing_switches
from scenarios.size import MAX_BUSES, refuse_too_many_buses

BUILT_IN = Path(scenarios.__file__).parent / "cases"
_LISTS = ("sources", "wells", "depots", "crews", "units", "generators")


def built_in_cases() -> list[str]:
    return sorted(["oberrhein", *(path.parent.name for path in BUILT_IN.glob(f"*/{CASE_FILE}"))])


def load_case(name_or_folder: str | Path) -> Case:
    """The case in a folder, or else a built-in one. All of its problems are raised together."""
    path, name = Path(name_or_folder), str(name_or_folder).lower()
    if path.name == CASE_FILE and path.is_file():
        return _CaseFolder(path.parent).read()
    if name and (path / CASE_FILE).is_file():
        return _CaseFolder(path).read()
    if name == "oberrhein":
        from adapters.case_folder.oberrhein import oberrhein

        return oberrhein()
    if name in built_in_cases():
        return _CaseFolder(BUILT_IN / name).read()
    if name and path.exists():
        what = f"holds no {CASE_FILE}" if path.is_dir() else "is a file, not a case"
        raise InputError(f"{path} {what}; `stormtwin new` makes a case from files")
    names = ", ".join(built_in_cases())
    raise InputError(f"unknown case '{name_or_folder}': no such folder, and not one of {names}")


def _table_files(folder: Path, problems: list[Problem]) -> dict[str, Path]:
    """By table, its file in this folder, in any letter case."""
    files: dict[str, Path] = {}
    others = []
    for path in sorted(folder.iterdir()):
        if (name := TABLE_FILES.get(path.name.lower())) is None:
            others.append(path)
        elif files.setdefault(name, path) != path:
            problems.append(Problem(f"{files[name].name} is here too; keep one", str(path)))
    absent = [file for file, name in TABLE_FILES.items() if name not in files]
    for path in others:
        near = get_close_matches(path.name.lower(), absent, n=1, cutoff=0.85)
        if near and path.suffix.lower() in (".csv", ".xlsx", ".xls", ".txt"):
            problems.append(Problem(f"a table is read only if it is called {near[0]}", str(path)))
    return files


def _refuse_at_a_glance(path: Path) -> None:
    """To read a CSV file of far too many buses would take minutes. Its rows are only counted."""
    if path.suffix.lower() == ".csv" and path.is_file() and path.stat().st_size > MAX_BUSES:
        rows = read_bytes(path, MAX_TABLE_MB).splitlines()
        count = sum(bool(row.strip(b'\0\t ,;|"')) and not row.startswith(b"#") for row in rows)
        if count > MAX_BUSES + HEADER_WITHIN_ROWS:
            refuse_too_many_buses(count - 1, str(path))


class _CaseFolder:
    """Puts what the tables hold into the case file's own contents, and checks the whole."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.data = read_toml(folder / CASE_FILE, FORMAT)
        self.top = toml_place(folder / CASE_FILE)
        self.reader = Reader(checked(Origin, self.data.get("origin"), self.top, []))
        self.problems = self.reader.problems
        self.files = _table_files(folder, self.problems)
        if "buses" in self.files:
            _refuse_at_a_glance(self.files["buses"])

    def read(self) -> Case:
        self.data.setdefault("name", self.folder.resolve().name)
        for section in ("grid", "gas", "roads", "defaults"):
            if not isinstance(self.data.setdefault(section, {}), dict):
                self.problems.append(self.top.problem(f"should be a table, [{section}]", section))
                self.data[section] = {}
        bring_up_to_date(self.data)
        self._read_defaults()
        self._read_tables()
        for name in _LISTS:
            self.reader.add_entries(name, *self._take(PARTS[name].path, []))
        self._read_native("grid")
        self._read_native("gas")
        self._require_parts()
        self._fill_in()
        case = checked(Case, self.data, self.top, self.problems)
        self.reader.check()
        assert case
        if case.rules.protection and (missing := missing_switches(case.grid)):
            raise FileProblems([self.top.under("rules").problem(missing, "protection")])
        return _with_notes(case if "roads" in self.files else _with_roads(case), self.reader)

    def _take(self, path: str, default: Any = None) -> tuple[Any, Place]:
        *section, key = path.split(".")
        table = self.data[section[0]] if section else self.data
        return table.pop(key, default), self.top.under(*section, key)

    def _read_defaults(self) -> None:
        known = [name for name in TABLES if name in PARTS]
        for name, values in self.data.pop("defaults").items():
            place = self.top.under("defaults", name)
            if name not in known:
                self.problems.append(place.problem(str(unknown("table", name, known))))
            elif not isinstance(values, dict):
                self.problems.append(place.problem(f"should be a table, [defaults.{name}]"))
            else:
                self.reader.set_defaults(name, values, place)

    def _read_tables(self) -> None:
        for name in ("buses", "lines", "gas_nodes", "road_nodes", "roads"):
            if name in self.files:
                self.reader.read_part(name, self.files[name], self.files.get(LINKS.get(name, "")))
        pumps = list(self.reader.entries(*self._take("gas.pumps", [])))

        def with_entry(row: dict[str, Any], place: Place) -> tuple[dict[str, Any], Place]:
            for entry, at in pumps:
                if str(entry.get("name")) == row["name"]:
                    pumps.remove((entry, at))
                    return row | entry, at
            return row, place

        if "gas_pipes" in self.files:
            self.reader.read_gas_links(self.files["gas_pipes"], with_entry)
        if "gas_pipes" not in self.reader.unread:
            for entry, at in pumps:
                self.reader.add("pumps", entry, at)

    def _read_native(self, section: str) -> None:
        file, place = self._take(f"{section}.native")
        if file is None:
            return
        if not isinstance(file, str) or Path(file).name != file:
            self.problems.append(place.problem("should be the name of a file in the case's folder"))
            return
        is_opendss = section == "grid" and file.lower().endswith(".dss")
        try:
            self.data[section]["native_dss" if is_opendss else "native_json"] = read_text(
                self.folder / file
            )
        except InputError as error:
            self.problems.append(place.problem(str(error)))

    def _require_parts(self) -> None:
        parts = self.reader.parts
        needed = ["buses", "lines"] + ["gas_nodes"] * ("gas_pipes" in self.files)
        for name in (*needed, *self.files.keys() & {"roads"}):
            if name not in self.files:
                self.problems.append(Problem("no such file", str(self.folder / f"{name}.csv")))
            elif not parts[name] and name not in self.reader.unread:
                self.problems.append(Problem("the table has no rows", str(self.files[name])))
            if not parts[name]:
                self.reader.unread.add(name)
        examples = {
            "sources": "sources = [{ bus = 1 }] under [grid]",
            "wells": "wells = [{ node = 1, pressure_bar = 4.0 }] under [gas]",
            "depots": "[[depots]] with a name, x_km and y_km",
        }
        for name, example in examples.items():
            if not parts[name] and (name != "wells" or parts["gas_nodes"]):
                message = f"at least one is needed: write {example}"
                self.problems.append(self.top.problem(message, *PARTS[name].path.split(".")))
                self.reader.unread.add(name)

    def _fill_in(self) -> None:
        reader = self.reader
        if "road_nodes" not in self.files:
            reader.parts["road_nodes"] = list(implied_road_nodes(reader.parts))
            if reader.unread & {"buses", "depots"}:
                reader.unread.add("road_nodes")
        for name, part in PARTS.items():
            given, place = self._take(part.path)
            if given is not None:
                self.problems.append(place.problem(f"these belong in {name}.csv"))
            *section, key = part.path.split(".")
            (self.data[section[0]] if section else self.data)[key] = reader.parts[name]
        if "profile" in self.files:
            if "profile" in self.data:
                message = f"{self.files['profile'].name} gives the profile too; keep one"
                self.problems.append(self.top.problem(message, "profile"))
            self.data["profile"] = reader.read_profile(self.files["profile"])
        if reader.origin:
            self.data.setdefault("origin", reader.origin)


def _with_roads(case: Case) -> Case:
    from adapters.roads.derive import DERIVED_ROADS, roads_along_lines

    roads = roads_along_lines(case.grid, case.depots)
    roads = replace(roads, storm_slowdown=case.roads.storm_slowdown)
    return replace(case, roads=roads, assumed=(*dict.fromkeys((*case.assumed, DERIVED_ROADS)),))


def _with_notes(case: Case, reader: Reader) -> Case:
    return replace(case, notes=(*dict.fromkeys((*case.notes, *reader.notes())),))
