"""Reading a case folder."""

import csv
import tomllib
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

import scenarios
from scenarios import Case
from scenarios.errors import unknown

BUILT_IN = Path(scenarios.__file__).parent / "cases"


def load_case(name_or_folder: str | Path) -> Case:
    """A built-in case by its name, or the case in a folder."""
    folder = Path(name_or_folder)
    if not (folder / "case.toml").is_file():
        folder = BUILT_IN / str(name_or_folder)
    if not (folder / "case.toml").is_file():
        raise unknown("case", name_or_folder, [path.name for path in BUILT_IN.iterdir()])
    data = tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))
    del data["format"]
    defaults = data.pop("defaults")

    def rows(table: str, key: str = "name") -> list[dict[str, Any]]:
        found = []
        with (folder / f"{table}.csv").open(encoding="utf-8") as file:
            for row in csv.DictReader(file):
                name = row.pop(key, None) or "-".join(list(row.values())[:2])
                cells = {column: cell for column, cell in row.items() if cell}
                found.append({**defaults.get(table, {}), **cells, "name": name})
        return found

    buses, links, roads = rows("buses", "bus"), rows("gas_pipes"), rows("roads")
    lines = [row | {"normally_open": row.pop("kind") == "tie"} for row in rows("lines")]
    for line in lines:
        line.pop("kind", None)
    kinds = {link["name"]: link.pop("kind") for link in links}
    pumps = {pump["name"]: pump for pump in data["gas"]["pumps"]}
    data["grid"] |= {"buses": buses, "lines": lines}
    data["gas"] |= {
        "nodes": rows("gas_nodes", "node"),
        "pipes": [link for link in links if kinds[link["name"]] == "pipe"],
        "pumps": [link | pumps[link["name"]] for link in links if kinds[link["name"]] == "pump"],
    }
    nodes = [{key: at[key] for key in ("name", "x_km", "y_km")} for at in buses + data["depots"]]
    data["roads"] = {"nodes": nodes, "roads": roads}
    profile = rows("profile", "step")
    data["profile"] = {key: [row[key] for row in profile] for key in ("electric", "gas")}
    (unit,) = data["units"]
    count = unit.pop("count")
    data["units"] = [unit | {"name": f"{unit['name']}-{n + 1}"} for n in range(count)]
    return TypeAdapter(Case).validate_python(data)
