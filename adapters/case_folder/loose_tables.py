"""A network from a user's own tables, before there is a case file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adapters.case_folder.reader import Reader
from adapters.gas import UNASSIGNED_BUS
from adapters.tables import Place, sheet_names
from scenarios import InputError
from scenarios.case import Origin
from scenarios.errors import Problem
from scenarios.network.gas import GasNetwork
from scenarios.network.grid import Bus, Grid

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


@dataclass(frozen=True)
class FromTables:
    network: Any
    positions: dict[str, complex]
    """In km, for the buses or nodes whose rows give them."""
    origin: Origin | None
    """Where (0, 0) is, if the positions were latitudes and longitudes."""
    assumed: dict[str, str]
    """By sentence, the case file's key for each value that the tables lack."""
    notes: tuple[str, ...]


def read_grid_tables(source: Path, base_kv: float | None = None) -> FromTables:
    """`source` is a workbook or folder with `buses` and `lines`, or one of those two files."""
    reader = Reader()
    if base_kv is not None:
        reader.set_defaults("buses", {"base_kv": base_kv}, Place("--base-kv"))
    places, links = _table_file(source, "buses", "lines"), _table_file(source, "lines", "buses")
    reader.read_part("buses", places, links)
    reader.read_part("lines", links)
    buses, assumed = reader.parts["buses"], {}
    if buses and not reader.parts["sources"]:
        reader.add("sources", {"bus": buses[0].name or "?"}, Place())
        sentence = (
            f"The substation is the first bus, {buses[0].name}, at 1 p.u. A column source_pu "
            "would name others."
        )
        assumed[sentence] = "grid.sources"
    for column in ("min_pu", "max_pu"):
        if buses and not reader.tables["buses"].has(column):
            side, limit = ("lower", Bus.min_pu) if column == "min_pu" else ("upper", Bus.max_pu)
            assumed[f"The {side} voltage limit is {limit:g} p.u."] = f"defaults.buses.{column}"
    reader.problems = [_with_option(problem) for problem in reader.problems]
    _finish(reader, "buses", "lines")
    lines, sources = reader.parts["lines"], reader.parts["sources"]
    grid = Grid(buses=tuple(buses), lines=tuple(lines), sources=tuple(sources))
    return FromTables(grid, _positions(reader, "buses"), reader.origin, assumed, (*reader.notes(),))


def read_gas_tables(source: Path, grid: Grid) -> FromTables:
    """The same for `gas_nodes` and `gas_pipes`."""
    reader = Reader()
    reader.parts["buses"] = [*grid.buses, Bus(name=UNASSIGNED_BUS, base_kv=1.0)]
    places = _table_file(source, "gas_nodes", "gas_pipes")
    links = _table_file(source, "gas_pipes", "gas_nodes")
    reader.read_part("gas_nodes", places, links)
    reader.read_gas_links(links, lambda row, place: ({"bus": UNASSIGNED_BUS} | row, place))
    nodes, assumed = reader.parts["gas_nodes"], {}
    if nodes and not reader.parts["wells"] and not reader.problems:
        reader.add("wells", {"node": nodes[0].name, "pressure_bar": nodes[0].max_bar}, Place())
        sentence = (
            f"The well is the first gas node, {nodes[0].name}, at its highest pressure. A column "
            "well_bar would name others."
        )
        assumed[sentence] = "gas.wells"
    _finish(reader, "gas_nodes", "gas_pipes")
    gas = GasNetwork(
        nodes=tuple(nodes),
        pipes=tuple(reader.parts["gas_pipes"]),
        pumps=tuple(reader.parts["pumps"]),
        wells=tuple(reader.parts["wells"]),
    )
    positions = _positions(reader, "gas_nodes")
    return FromTables(gas, positions, reader.origin, assumed, (*reader.notes(),))


def _table_file(source: Path, name: str, partner: str) -> Path:
    """A workbook that holds both tables, or else the file that is named after this one."""
    folder, wanted = source, name
    if not source.is_dir():
        # Beside `north_buses.csv`, the lines are in `north_lines.csv`.
        stem, sheets = source.stem.lower(), sheet_names(source)
        ending = next((one for one in (name, partner) if stem.endswith(one)), None)
        if ending is None and len(sheets) > 1:
            return source
        if ending is None:
            raise InputError(
                f"{source}: two tables are needed, {name} and {partner}; end the files' names so, "
                "or make them two sheets of one workbook"
            )
        folder, wanted = source.parent, stem.removesuffix(ending) + name
    found = [
        path
        for path in sorted(folder.iterdir())
        if path.stem.lower() == wanted and path.suffix.lower() in TABLE_SUFFIXES
    ]
    if len(found) > 1 and source.is_file():
        found = [path for path in found if path.suffix == source.suffix] or found
    if len(found) > 1:
        raise InputError(f"the {name} could be in {' or '.join(map(str, found))}; keep one")
    if not found:
        raise InputError(
            f"{source}: the table of {name} is missing; give it as {folder / wanted}.csv, or as "
            f"a sheet called {name} in one workbook with the other table"
        )
    return found[0]


def _with_option(problem: Problem) -> Problem:
    if problem.field == "base_kv" and "missing" in problem.message:
        message = f"{problem.message}; add it, or give the nominal voltage with --base-kv"
        return Problem(message, problem.file, problem.row, problem.field)
    return problem


def _finish(reader: Reader, *names: str) -> None:
    for name in names:
        if name in reader.tables and not reader.tables[name].rows:
            reader.problems.append(reader.tables[name].header.problem("the table has no rows"))
            reader.unread.add(name)
    reader.check()


def _positions(reader: Reader, name: str) -> dict[str, complex]:
    rows = (row.cells for row in reader.tables[name].rows)
    return {
        row["name"]: complex(row["x_km"], row["y_km"]) for row in rows if {"x_km", "y_km"} <= {*row}
    }
