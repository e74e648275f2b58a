"""Writing a case folder."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from adapters.case_folder.case_file import case_file_text
from adapters.case_folder.layout import (
    CASE_FILE,
    FLEETS,
    FORMAT,
    NAME_COLUMN,
    NATIVE_FILES,
    OPENDSS_FILE,
    PARTS,
    TABLE_FILES,
    TABLES,
    implied_road_nodes,
    parts_of,
)
from adapters.results_folder import drafting, write_csv, write_text
from adapters.tables import adapter, as_cell
from scenarios import Case, InputError
from scenarios.network.gas import GasNetwork
from scenarios.values import name_to_json

Rows = list[dict[str, Any]]

_ORDER = (
    *("format", "name", "description", "assumed", "notes", "horizon", "rules", "origin"),
    *("grid", "defaults", "gas", "generators", "roads", "depots", "crews", "units", "fragility"),
)
_SHARED = {"buses": ("base_kv", "min_pu", "max_pu"), "gas_nodes": ("min_bar", "max_bar")}
"""The columns that move to the case file when all rows agree."""
_INVITED = {
    "buses": ("x_km", "y_km", "p_kw", "q_kvar", "weight", "customers"),
    "lines": ("max_i_a", "kind", "normally_open", "switch", "repair_h", "tree_cover"),
    "gas_nodes": ("x_km", "y_km", "demand_m3h"),
}
"""The columns that are written even when they hold only defaults, for a planner to fill in."""


def save_case(
    case: Case, folder: str | Path, *, overwrite: bool = False, assumed: Collection[str] = ()
) -> None:
    """Write a folder from which `load_case` gives an equal case.

    `assumed` names the case file's tables and keys that get a comment saying so.
    """
    folder = Path(folder)
    stale = files_to_replace(folder, overwrite)
    settings = adapter(Case).dump_python(case, mode="json", exclude_none=True, warnings=False)
    natives = _take_natives(settings)
    tables = _take_tables(case, settings)
    text = case_file_text(_arranged(case, settings), assumed)

    with drafting(folder, stale) as draft:
        for file, native_json in natives.items():
            write_text(draft / file, native_json, newline="")
        for name, (rows, columns) in tables.items():
            write_csv(draft / f"{name}.csv", rows, columns)
        write_text(draft / CASE_FILE, text)


def files_to_replace(folder: Path, overwrite: bool) -> list[Path]:
    """The files in the folder that belong to a case. There may be none, unless overwriting."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    ours = {CASE_FILE, OPENDSS_FILE, *NATIVE_FILES.values(), *TABLE_FILES}
    present = sorted(path for path in folder.glob("*") if path.name.lower() in ours)
    if present and not overwrite:
        names = ", ".join(path.name for path in present)
        raise InputError(f"{folder} holds {names}; choose another folder, or add --overwrite")
    return present


def _take_natives(settings: dict[str, Any]) -> dict[str, str]:
    natives = {}
    for section, file in NATIVE_FILES.items():
        if "native_json" in settings[section]:
            natives[file] = settings[section].pop("native_json")
            settings[section]["native"] = file
    if "native_dss" in settings["grid"]:
        natives[OPENDSS_FILE] = settings["grid"].pop("native_dss")
        settings["grid"]["native"] = OPENDSS_FILE
    return natives


def _take_tables(case: Case, settings: dict[str, Any]) -> dict[str, tuple[Rows, list[str]]]:
    tables = {}
    for name in (name for name in TABLES if name in PARTS):
        section, key = PARTS[name].path.split(".")
        rows = settings[section].pop(key)
        if not rows or (
            name == "road_nodes" and case.roads.nodes == implied_road_nodes(parts_of(case))
        ):
            continue
        for column in _SHARED.get(name, ()):
            if len(values := {row[column] for row in rows}) == 1:
                settings.setdefault("defaults", {}).setdefault(name, {})[column] = values.pop()
                rows = [_without(row, column) for row in rows]
        tables[name] = _table(name, rows)
    shares = settings.pop("profile")
    steps = range(max(map(len, shares.values())))
    rows = [{"step": n + 1} | {k: v[n] for k, v in shares.items() if n < len(v)} for n in steps]
    return tables | {"profile": (rows, ["step", *shares])}


def _table(name: str, rows: Rows) -> tuple[Rows, list[str]]:
    part = PARTS[name]
    # A name such as 11-12 is left to follow from the ends, which no spreadsheet takes for a date.
    rows = [_without(row, "name") if row["name"] == part.usual_name(row) else row for row in rows]
    cells = [{column: _cell(value) for column, value in row.items()} for row in rows]
    usual = {column: _cell(value) for column, value in part.defaults.items()}
    used = {column for row in cells for column, cell in row.items() if cell != usual.get(column)}
    headings = {column: column for column in part.columns} | {"name": NAME_COLUMN.get(name, "name")}
    columns = [headings[c] for c in part.columns if c in used or c in _INVITED.get(name, ())]
    return [{headings[column]: cell for column, cell in row.items()} for row in cells], columns


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"({', '.join(f'{x} {y}' for x, y in value)})" if value else ""
    return as_cell(value) if isinstance(value, str) else value


def _arranged(case: Case, settings: dict[str, Any]) -> dict[str, Any]:
    """The settings in their short forms, in the order in which a planner reads them."""
    for name in FLEETS:
        settings[name] = _counted(settings[name])
    for name, part in PARTS.items():
        *section, key = part.path.split(".")
        table = settings[section[0]] if section else settings
        for entry in table.get(key, ()):
            entry.update({f: name_to_json(entry[f]) for f in PARTS[name].refers if f in entry})
            if entry.get("lift_bar") == []:
                del entry["lift_bar"]
        if not table.get(key):
            table.pop(key, None)
    if case.gas == GasNetwork():
        del settings["gas"]
    settings["format"] = FORMAT
    return {key: settings[key] for key in (*_ORDER, *settings) if settings.get(key)}


def _counted(entries: Rows) -> Rows:
    """Join NAME-1, NAME-2 and so on into one entry with a count, where they are alike."""
    joined: Rows = []
    for entry in entries:
        last = joined[-1] if joined else {}
        following = f"{last.get('name')}-{last.get('count', 0) + 1}"
        if "count" in last and entry == _without(last, "count") | {"name": following}:
            last["count"] += 1
        elif entry["name"].endswith("-1") and (stem := entry["name"].removesuffix("-1")):
            joined.append({"name": stem, "count": 1} | _without(entry, "name"))
        else:
            joined.append(entry)
    return joined


def _without(row: Mapping[str, Any], column: str) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key != column}
