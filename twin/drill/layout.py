"""What the pages need to know of a case, and that never changes in a drill."""

from typing import Any

import numpy as np

from scenarios.damage.exposure import Exposure, exposed_lines
from scenarios.damage.passage import Passage
from scenarios.drill import Drill
from twin.drill.one_line import OneLine
from twin.drill.operations import switchgear


def layout(drill: Drill) -> dict[str, Any]:
    case, brief = drill.case, drill.brief
    grid, gas = case.grid, case.gas
    diagram = OneLine(grid)
    cells, radial = diagram.cells(), {line.name for line in diagram.fed_by.values() if line}
    buses = _rows(grid.buses, "name x_km y_km p_kw solar_kw customers critical min_pu max_pu")
    lines = _rows(grid.lines, "name from_bus to_bus kind normally_open device")
    for row, line in zip(lines, grid.lines, strict=True):
        if line.device == "none" and case.is_manual(line):
            row["device"] = "manual"
    if grid.is_unbalanced:
        for row, phases in zip(
            buses + lines, _rows(grid.buses + grid.lines, "phases"), strict=True
        ):
            row |= phases
    return {
        "title": brief.title,
        "case": case.name,
        "is_on_earth": case.origin is not None,
        "is_from_osm": any("OpenStreetMap" in str(note) for note in (*case.notes, *case.assumed)),
        "end_h": case.horizon.end_h,
        "hint_points": brief.penalties.hint,
        "guide": [step.model_dump() for step in brief.guide],
        "forecast": _forecast(drill),
        "sources": grid.source_buses,
        "buses": [bus | {"cell": cells[bus["name"]]} for bus in buses],
        "lines": [line | {"is_radial": line["name"] in radial} for line in lines],
        "switchgear": switchgear(case),
        "feeders": _rows(diagram.feeders(), "name line bus"),
        "gas_nodes": _rows(gas.nodes, "name x_km y_km demand_m3h min_bar max_bar"),
        "pipes": _rows(gas.pipes, "name from_node to_node"),
        "pumps": _rows(gas.pumps, "name from_node to_node bus max_ratio"),
        "wells": [well.node for well in gas.wells],
        "road_nodes": _rows(case.roads.nodes, "name x_km y_km"),
        "roads": _rows(case.roads.roads, "name from_node to_node shape"),
        "depots": _rows(case.depots, "name x_km y_km"),
        "crews": _rows(case.crews, "name skill depot"),
        "units": _rows(
            case.units,
            "name max_p_kw max_q_kvar max_charge_kw energy_kwh measure has_engine grid_forming",
        ),
        "generators": _rows(case.generators, "name bus gas_node max_p_kw max_q_kvar grid_forming"),
    }


def _forecast(drill: Drill) -> dict[str, Any] | None:
    """What the optimiser too stages storage on: each line's risk, if the storm keeps its track."""
    case = drill.case
    if not (drill.setup.through_storm and case.storm):
        return None
    passage = Passage(case.storm, case.grid)
    lines = Exposure(exposed_lines(case.grid, case.fragility), case.fragility)
    chances = -np.expm1(-lines.whole_hazard(passage.forecast))
    return {
        "name": case.storm.name,
        "peak_ms": float(passage.forecast.speeds_ms(passage.buses).max()),
        "risk": dict(zip(lines.names, chances.round(4).tolist(), strict=True)),
    }


def _rows(things: Any, names: str) -> list[dict[str, Any]]:
    return [{name: getattr(thing, name) for name in names.split()} for thing in things]
