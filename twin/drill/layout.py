"""What the pages need to know of a case, and that never changes in a drill."""

from typing import Any

from twin.drill.play import Stage


def layout(stage: Stage) -> dict[str, Any]:
    case, brief = stage.drill.case, stage.drill.brief
    grid, gas = case.grid, case.gas
    return {
        "title": brief.title,
        "case": case.name,
        "end_h": case.horizon.end_h,
        "step_h": case.horizon.step_h,
        "hint_points": brief.penalties.hint,
        "inspection": case.rules.inspection,
        "sources": grid.source_buses,
        "buses": _rows(grid.buses, "name x_km y_km p_kw critical min_pu max_pu"),
        "lines": _rows(grid.lines, "name from_bus to_bus kind normally_open"),
        "gas_nodes": _rows(gas.nodes, "name x_km y_km demand_m3h min_bar max_bar"),
        "pipes": _rows(gas.pipes, "name from_node to_node"),
        "pumps": _rows(gas.pumps, "name from_node to_node bus max_ratio"),
        "wells": [well.node for well in gas.wells],
        "road_nodes": _rows(case.roads.nodes, "name x_km y_km"),
        "roads": _rows(case.roads.roads, "name from_node to_node shape"),
        "depots": _rows(case.depots, "name x_km y_km"),
        "crews": _rows(case.crews, "name skill depot"),
        "units": _rows(
            case.units, "name max_p_kw max_q_kvar max_charge_kw energy_kwh grid_forming"
        ),
        "generators": _rows(case.generators, "name bus gas_node max_p_kw max_q_kvar grid_forming"),
    }


def _rows(things: Any, names: str) -> list[dict[str, Any]]:
    return [{name: getattr(thing, name) for name in names.split()} for thing in things]
