"""A user's grid and gas network, whatever their format, side by side on one plane."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Literal

from adapters.case_folder.layout import CASE_FILE
from adapters.case_folder.loose_tables import (
    TABLE_SUFFIXES,
    FromTables,
    read_gas_tables,
    read_grid_tables,
)
from adapters.case_folder.siting import Positions, placed, projected
from adapters.gas import UNASSIGNED_BUS, ImportedGas, read_gas
from adapters.gas.files import shipped_networks as shipped_gas_networks
from adapters.geography import WGS84, from_local
from adapters.importing.limits import Unstated
from adapters.power import ImportedGrid, is_pandapower_workbook, read_grid
from adapters.power.files import SIMBENCH_CODE
from adapters.power.files import shipped_networks as shipped_grids
from adapters.power.matpower import packaged_cases
from scenarios import InputError
from scenarios.case import Origin
from scenarios.damage.exposure import position
from scenarios.network.gas import GasNetwork, Pump
from scenarios.network.grid import Grid
from scenarios.remarks import MAX_VOLTAGE, MIN_VOLTAGE, Remark
from scenarios.resources.sources import Generator
from twin.cases.builder.drawing import Link, completed, draw, to_scale

_OWN_KM = "km"
"""In place of a coordinate system: the case's own plane."""
_FAR_APART_KM = 50.0
_Frame = Literal["earth", "km", "drawing"]


@dataclass
class Networks:
    grid: Grid
    gas: GasNetwork = field(default_factory=GasNetwork)
    generators: tuple[Generator, ...] = ()
    origin: Origin | None = None
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unstated: Unstated = field(default_factory=Unstated)


@dataclass(frozen=True)
class _Survey:
    """What a file says of where its nodes are."""

    coordinates: dict[str, tuple[float, float]]
    crs: str | None

    def named(self, crs: str | None) -> "_Survey":
        """In the system that the user names, unless the file holds plain degrees."""
        if not crs or self.crs == WGS84:
            return self
        metres = 1000 if self.crs == _OWN_KM else 1
        points = {name: (metres * x, metres * y) for name, (x, y) in self.coordinates.items()}
        return _Survey(points, crs)


def read_networks(
    grid: str | Path, gas: str | Path | None, base_kv: float | None, crs: str | None
) -> Networks:
    networks, survey = _read_grid(grid, base_kv)
    gas_survey = None if gas is None else _read_gas(gas, networks)
    if crs and not (survey.coordinates or (gas_survey and gas_survey.coordinates)):
        raise InputError("--crs names the system of the files' coordinates, but they hold none")
    frame = _place_grid(networks, survey.named(crs))
    if gas_survey:
        _place_gas(networks, gas_survey.named(crs), frame)
        pumps = tuple(_powered(pump, networks) for pump in networks.gas.pumps)
        networks.gas = replace(networks.gas, pumps=pumps)
    return networks


def _is_tables(source: str | Path) -> bool:
    path = Path(source)
    if not path.is_dir():
        return path.suffix.lower() in TABLE_SUFFIXES
    # `new case69 --grid case69` still means the network once the folder is there.
    holds_tables = any(path.iterdir()) and not (path / CASE_FILE).exists()
    names = (*shipped_grids(), *packaged_cases(), *shipped_gas_networks())
    return holds_tables or not (str(source) in names or SIMBENCH_CODE.fullmatch(str(source)))


def _read_grid(source: str | Path, base_kv: float | None) -> tuple[Networks, _Survey]:
    is_workbook = Path(source).suffix.lower() == ".xlsx"
    if _is_tables(source) and not (is_workbook and is_pandapower_workbook(source)):
        tables = read_grid_tables(Path(source), base_kv)
        low, high = (
            frozenset(tables.network.bus if key in tables.assumed.values() else ())
            for key in (MIN_VOLTAGE, MAX_VOLTAGE)
        )
        networks = Networks(tables.network, unstated=Unstated(min_pu=low, max_pu=high))
        return networks, _take_tables(tables, networks)
    if base_kv is not None:
        raise InputError(f"--base-kv is for tables that lack it, and {source} has its own voltages")
    imported = _imported_grid(source)
    networks = Networks(imported.grid, generators=imported.generators, unstated=imported.unstated)
    return networks, _take_imported(imported, networks)


def _imported_grid(source: str | Path) -> ImportedGrid:
    if Path(source).suffix.lower() != ".dss":
        return read_grid(source)
    from adapters.opendss import read_model  # it loads the engine

    return read_model(source)


def _read_gas(source: str | Path, networks: Networks) -> _Survey:
    if _is_tables(source):
        tables = read_gas_tables(Path(source), networks.grid)
        networks.gas = tables.network
        return _take_tables(tables, networks)
    imported = read_gas(source)
    networks.gas = imported.gas
    networks.unstated = replace(networks.unstated, pressures=frozenset(imported.gas.node))
    return _take_imported(imported, networks)


def _take_imported(imported: ImportedGrid | ImportedGas, networks: Networks) -> _Survey:
    networks.assumed += imported.assumed
    networks.notes += imported.notes
    return _Survey(dict(imported.coordinates), imported.crs)


def _take_tables(tables: FromTables, networks: Networks) -> _Survey:
    networks.assumed += [Remark(text, key) for text, key in tables.assumed.items()]
    networks.notes += tables.notes
    x, y = (
        [at.real for at in tables.positions.values()],
        [at.imag for at in tables.positions.values()],
    )
    if tables.origin:
        x, y = (degrees.tolist() for degrees in from_local(x, y, tables.origin))
    coordinates = dict(zip(tables.positions, zip(x, y, strict=True), strict=True))
    return _Survey(coordinates, WGS84 if tables.origin else _OWN_KM)


def _place_grid(networks: Networks, survey: _Survey) -> _Frame:
    grid = networks.grid
    links = [(line.from_bus, line.to_bus, line.length_km) for line in grid.lines]
    at, frame = _positions(networks, "buses", list(grid.bus), links, grid.source_buses, survey)
    networks.grid = replace(grid, buses=placed(grid.buses, at))
    return frame


def _place_gas(networks: Networks, survey: _Survey, grid_frame: _Frame) -> None:
    """Unless the two networks share a frame, the one that is less surely placed moves."""
    grid, gas = networks.grid, networks.gas
    links: list[Link] = [(pipe.from_node, pipe.to_node, pipe.length_km) for pipe in gas.pipes]
    links += [(pump.from_node, pump.to_node, 0.0) for pump in gas.pumps]
    wells = [well.node for well in gas.wells]
    at, frame = _positions(networks, "gas nodes", list(gas.node), links, wells, survey)
    gap = _middle([position(bus) for bus in grid.buses]) - _middle(list(at.values()))
    if frame != grid_frame or frame == "drawing":
        networks.assumed.append("The grid and the gas network have the same middle.")
        if frame == "earth":
            moved = {bus.name: position(bus) - gap for bus in grid.buses}
            networks.grid = replace(grid, buses=placed(grid.buses, moved))
        else:
            at = {name: point + gap for name, point in at.items()}
    elif abs(gap) > _FAR_APART_KM:
        networks.notes.append(
            f"The gas network lies {abs(gap):,.0f} km from the grid; check their coordinates."
        )
    networks.gas = replace(gas, nodes=placed(gas.nodes, at))


def _positions(
    networks: Networks,
    what: str,
    names: list[str],
    links: Sequence[Link],
    roots: Sequence[str],
    survey: _Survey,
) -> tuple[Positions, _Frame]:
    given = {name: complex(*point) for name, point in survey.coordinates.items()}
    if len(set(given.values())) < 2:
        networks.assumed.append(
            f"The {what} have no coordinates, so they are drawn from their links."
        )
        return draw(names, links, roots), "drawing"
    if missing := len(names) - len(given):
        networks.assumed.append(
            f"Any of the {what} with no coordinates is at a neighbour's: {missing:,} in all."
        )
    if survey.crs == _OWN_KM:
        return completed(given, names, links), "km"
    if survey.crs:
        given, networks.origin = projected(survey.coordinates, survey.crs, networks.origin)
        return completed(given, names, links), "earth"
    sentence = (
        f"The coordinates of the {what} are only a drawing, scaled to the lengths of their links. "
        "If they are real, name their system with --crs."
    )
    networks.assumed.append(sentence)
    return completed(to_scale(given, links), names, links), "drawing"


def _middle(points: Sequence[complex]) -> complex:
    return complex(median(z.real for z in points), median(z.imag for z in points))


def _powered(pump: Pump, networks: Networks) -> Pump:
    """A pump that names no bus takes the nearest live one with three phases, but no substation."""
    if pump.bus != UNASSIGNED_BUS:
        return pump
    grid, at = networks.grid, position(networks.gas.node[pump.from_node])
    live = grid.trace(grid.source_buses, grid.ties)

    def rank(name: str) -> tuple[bool, int, float]:
        return live[name] is None, -len(grid.bus[name].phases), abs(position(grid.bus[name]) - at)

    bus = min(live, key=rank)
    sentence = f"Pump {pump.name} is powered from the nearest bus, {bus}."
    networks.assumed.append(Remark(sentence, "gas.pumps.bus"))
    return replace(pump, bus=bus)
