"""The parts of a case, and the files and columns that hold them."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cached_property
from operator import attrgetter
from typing import Any, Literal, get_args, get_origin, get_type_hints

from adapters.tables import Kind, Layout
from scenarios import Case
from scenarios.network.gas import GasNode, Pipe, Pump, Well
from scenarios.network.grid import Bus, Line, Source
from scenarios.network.roads import Road, RoadNode
from scenarios.resources.crews import Crew, Depot
from scenarios.resources.sources import Generator, StorageUnit

FORMAT = 1
CASE_FILE = "case.toml"
NATIVE_FILES = {"grid": "pandapower.json", "gas": "pandapipes.json"}
OPENDSS_FILE = "opendss.dss"


@dataclass(frozen=True)
class Part:
    """One list of like things in a case."""

    kind: Any
    path: str
    """Where the list is in a `Case`."""
    noun: str
    key: str = "name"
    """The field that no two of them may share."""
    refers: Mapping[str, str] = field(default_factory=dict)
    """The fields that name something in another part."""

    @cached_property
    def columns(self) -> dict[str, Kind]:
        return {name: _column_kind(hint) for name, hint in get_type_hints(self.kind).items()}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {one.name: one.default for one in fields(self.kind) if one.default is not MISSING}

    @cached_property
    def required(self) -> list[str]:
        return [name for name in self.columns if name not in self.defaults]

    @cached_property
    def ends(self) -> list[str]:
        """The two fields that name what a line, pipe or road joins."""
        return [name for name in self.refers if name.startswith(("from_", "to_"))]

    def usual_name(self, data: Mapping[str, Any]) -> str:
        return "-".join(str(data.get(end, "")) for end in self.ends)


def _column_kind(hint: Any) -> Kind:
    if get_origin(hint) is Literal:
        return "word"
    if get_origin(hint) is tuple:
        return "text"
    if hint is bool:
        return "flag"
    return "number" if {hint, *get_args(hint)} & {int, float} else "text"


_GAS_ENDS = {"from_node": "gas_nodes", "to_node": "gas_nodes"}
PARTS = {
    "buses": Part(Bus, "grid.buses", "bus"),
    "lines": Part(Line, "grid.lines", "line", refers={"from_bus": "buses", "to_bus": "buses"}),
    "sources": Part(Source, "grid.sources", "source on bus", "bus", {"bus": "buses"}),
    "gas_nodes": Part(GasNode, "gas.nodes", "gas node"),
    "gas_pipes": Part(Pipe, "gas.pipes", "pipe", refers=_GAS_ENDS | {"holds_node": "gas_nodes"}),
    "pumps": Part(Pump, "gas.pumps", "pump", refers=_GAS_ENDS | {"bus": "buses"}),
    "wells": Part(Well, "gas.wells", "well at gas node", "node", {"node": "gas_nodes"}),
    "road_nodes": Part(RoadNode, "roads.nodes", "road node"),
    "roads": Part(
        Road, "roads.roads", "road", refers={"from_node": "road_nodes", "to_node": "road_nodes"}
    ),
    "depots": Part(Depot, "depots", "depot"),
    "crews": Part(Crew, "crews", "crew", refers={"depot": "depots"}),
    "units": Part(StorageUnit, "units", "storage unit", refers={"depot": "depots"}),
    "generators": Part(
        Generator, "generators", "generator", refers={"bus": "buses", "gas_node": "gas_nodes"}
    ),
}
LINKS = {"buses": "lines", "gas_nodes": "gas_pipes", "road_nodes": "roads"}
"""For each table of places, the table that joins them."""
FLEETS = ("crews", "units")
"""The parts in which one entry with a `count` stands for several."""

Parts = Mapping[str, Sequence[Any]]


def parts_of(case: Case) -> Parts:
    return {name: attrgetter(part.path)(case) for name, part in PARTS.items()}


def implied_road_nodes(parts: Parts) -> tuple[RoadNode, ...]:
    """With no table of their own, roads run between buses and depots."""
    ends = {end for road in parts["roads"] for end in (road.from_node, road.to_node)}
    sites = {at.name: at for at in (*parts["buses"], *parts["depots"]) if at.name in ends}
    return tuple(RoadNode(name=at.name, x_km=at.x_km, y_km=at.y_km) for at in sites.values())


NAME_COLUMN = {"buses": "bus", "gas_nodes": "node", "road_nodes": "node"}
"""The heading that we write over names, where it is not `name`."""

_METRES = {f"{axis}_m": (f"{axis}_km", 1e-3) for axis in "xy"}
_LINK: dict[str, str | tuple[str, float]] = {"length_m": ("length_km", 1e-3), "type": "kind"}
_NODE_LINK = _LINK | {"from": "from_node", "to": "to_node"}
_GEOGRAPHY: dict[str, Kind] = {"latitude": "number", "longitude": "number"}
_DEGREES = {"lat": "latitude", "lon": "longitude", "lng": "longitude"}

TABLES = {
    "buses": Layout(
        {**PARTS["buses"].columns, "source_pu": "number", **_GEOGRAPHY},
        {
            "bus": "name",
            "vn_kv": "base_kv",
            "kv": "base_kv",
            "load_kw": "p_kw",
            "load_kvar": "q_kvar",
            "p_mw": ("p_kw", 1e3),
            "q_mvar": ("q_kvar", 1e3),
            **_METRES,
            **_DEGREES,
        },
    ),
    "lines": Layout(
        PARTS["lines"].columns,
        {"line": "name", "from": "from_bus", "to": "to_bus", "max_i_ka": ("max_i_a", 1e3), **_LINK},
    ),
    "gas_nodes": Layout(
        {**PARTS["gas_nodes"].columns, "well_bar": "number", **_GEOGRAPHY},
        {"node": "name", **_METRES, **_DEGREES},
    ),
    "gas_pipes": Layout(
        PARTS["gas_pipes"].columns | PARTS["pumps"].columns | {"kind": "word"},
        {"pipe": "name", **_NODE_LINK},
    ),
    "road_nodes": Layout(PARTS["road_nodes"].columns, {"node": "name", **_METRES}),
    "roads": Layout(
        PARTS["roads"].columns,
        {"road": "name", "from": "from_node", "to": "to_node", "length_m": ("length_km", 1e-3)},
    ),
    "profile": Layout({"step": "number", "electric": "number", "gas": "number"}),
}
TABLE_FILES = {f"{name}.{suffix}": name for name in TABLES for suffix in ("csv", "xlsx")}
