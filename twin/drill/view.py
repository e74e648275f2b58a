"""What a trainee sees of a moment.

It is made from a preview, so study mode and the live picture are one piece of code. A preview holds
no hidden damage.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import asdict
from math import isinf
from typing import Any

from scenarios import Violation
from scenarios.network.roads import bus_place
from scenarios.operating import Injection
from scenarios.resources.sources import Generator
from scenarios.situation import repair_job
from twin.control.severity import severity
from twin.drill.operations import marks, operations
from twin.drill.play import Stage
from twin.drill.scoring import served_pct
from twin.drill.sections import unpatrolled_sections
from twin.drill.stakes import stakes
from twin.engine import Preview
from twin.engine.instant import settle
from twin.engine.world import CrewStatus, UnitStatus, Vehicle, World
from twin.results.reports.wording import clock

Json = dict[str, Any]


def picture(stage: Stage, preview: Preview) -> Json:
    """The networks, the damage and the fleet."""
    world, state, point = preview.world, preview.after.state, preview.after.point
    case = world.case
    load_pct, gas_pct = served_pct(case, point, state)
    flows = {flow.name: flow for flow in state.injections}
    fed_by_grid = case.grid.trace(case.grid.source_buses, world.open_lines)
    at_stake = stakes(case.grid, (*world.faults, *world.suspected), state.voltage_pu)
    return {
        "load_pct": load_pct,
        "gas_pct": gas_pct,
        "unserved_kw": sum(state.unserved_kw.values()),
        "unserved_m3h": sum(state.unserved_m3h.values()),
        "load_scale": point.electric_scale,
        "solar": _solar(case.grid.solar_kw, point.solar_scale, state.voltage_pu),
        "voltage_pu": _rounded(state.voltage_pu, 4),
        "islanded": [bus for bus in state.voltage_pu if bus not in fed_by_grid],
        "cold_load": _rounded(dict(point.cold_load), 2),
        "flow_kw": _rounded(state.line_p_kw, 0),
        "loading_pct": _rounded(state.loading_pct, 0),
        "open": sorted(world.open_lines),
        "operable": sorted(case.grid.switches.union(case.grid.line.keys() & world.repaired)),
        "repaired": world.repaired,
        "suspected": world.suspected,
        "faults": [
            {"name": name, "repair_h": hours, "tagged_by": world.tagged_by(name)}
            for name, hours in world.faults.items()
        ],
        "stakes": {name: vars(stake) for name, stake in at_stake.items()},
        "patrols": [
            {"name": name, "lines": [span.line for span in spans]}
            for name in world.patrols
            if (spans := world.spans_left(name))
        ],
        "sections": [asdict(section) for section in unpatrolled_sections(world)],
        "pressure_bar": _rounded(state.pressure_bar, 2),
        "gas_flow_m3h": _rounded(state.gas_flow_m3h, 0),
        "gas_shed_m3h": world.gas_shed_m3h,
        "pump_ratio": _rounded(state.pump_ratio, 3),
        "fixed_ratio": world.pump_ratio,
        "tripped_pumps": list(world.tripped_pumps),
        "closed_roads": {road: _finite(end_h) for road, end_h in world.closed_roads.items()},
        "lost_links": list(world.lost_links),
        "crews": [_crew(stage, world, crew) for crew in world.crews.values()],
        "units": [_unit(stage, preview, unit, flows.get(n)) for n, unit in world.units.items()],
        "generators": [_generator(world, each, flows.get(each.name)) for each in case.generators],
        "alarms": _alarms(preview.after.violations),
        "breached": sorted({(v.kind, v.element) for v in preview.after.violations}),
        "operations": operations(world),
        "marks": marks(world),
        "warnings": list(_warnings(stage, preview)),
    }


def drive_h(stage: Stage, world: World, target: str) -> dict[str, float | None]:
    """By vehicle, the drive to a job or to `bus:NAME`; None where there is no way."""
    try:
        goal = stage.roads.node_of(_place(world, target))
    except LookupError:
        return {}
    vehicles = (*world.crews.values(), *world.units.values())
    return {vehicle.name: _way(stage, world, vehicle, goal)[1] for vehicle in vehicles}


def _place(world: World, target: str) -> str:
    if target in world.patrols:
        return bus_place(world.spans_left(target)[0].near_bus)
    return target if target.startswith("bus:") else repair_job(world.case, target).place


def _way(stage: Stage, world: World, vehicle: Vehicle, goal: str) -> tuple[list[str], float | None]:
    """The roads still to take, and the hours of driving from now."""
    legs = stage.roads.route(vehicle.node, goal, frozenset(world.closed_roads))
    if legs is None:
        return [], None
    is_calm = world.time_h < world.storm_arrives_h
    factor = 1 / world.case.roads.storm_slowdown if is_calm else world.travel_factor
    hours = vehicle.at_node_h(world.time_h) - world.time_h + factor * sum(leg.hours for leg in legs)
    return [leg.road for leg in legs], hours


def _vehicle(stage: Stage, world: World, vehicle: Vehicle, place: str | None) -> Json:
    way, hours = _way(stage, world, vehicle, stage.roads.node_of(place)) if place else ([], None)
    on_road = None
    if (leg := vehicle.leg) and leg.until_h > leg.time_h:
        share = (world.time_h - leg.time_h) / (leg.until_h - leg.time_h)
        on_road = {"road": leg.road, "share": share}
    return {
        "name": vehicle.name,
        "node": vehicle.node,
        "leg": on_road,
        "blocked": vehicle.blocked,
        "way": way,
        "drive_h": hours,
    }


def _crew(stage: Stage, world: World, crew: CrewStatus) -> Json:
    route = [job for job in crew.route if job not in world.patrols or world.spans_left(job)]
    place = _place(world, route[0]) if route and not crew.job else None
    shift = world.case.crew[crew.name].shift
    on_duty_h = shift.on_duty(max(world.time_h, 0.0)) if shift else None
    return _vehicle(stage, world, crew, place) | {
        "job": crew.job,
        "ends_h": crew.repair_ends_h,
        "awaits_clearance": crew.awaits_clearance,
        "route": [job for job in route if job in world.patrols or job not in world.repaired],
        "shift_h": on_duty_h,
    }


def _unit(stage: Stage, preview: Preview, unit: UnitStatus, flow: Injection | None) -> Json:
    world = preview.world
    is_driving = unit.destination not in (None, unit.bus) and unit.connects_h is None
    is_calm = world.time_h < world.storm_arrives_h
    may_move = world.strategy.stages if is_calm else world.time_h >= 0 and world.may_move(unit.name)
    place = bus_place(str(unit.destination)) if is_driving else None
    return _vehicle(stage, world, unit, place) | {
        "bus": unit.bus,
        "destination": unit.destination,
        "connects_h": unit.connects_h,
        "may_move": may_move,
        "energy_kwh": world.energy_kwh(unit.name),
        "runs_out_h": preview.after.runs_out_h.get(unit.name),
        "setting": _output(world.outputs.get(unit.name)),
        "output": _output(flow),
    }


def _generator(world: World, generator: Generator, flow: Injection | None) -> Json:
    low_kw, high_kw = world.ramp_range_kw(generator, generator.bus)
    return {
        "name": generator.name,
        "range_kw": (max(generator.min_p_kw, low_kw), min(generator.max_p_kw, high_kw)),
        "setting": _output(world.outputs.get(generator.name)),
        "output": _output(flow),
    }


def _solar(solar_kw: Mapping[str, float], share: float, live: Container[str]) -> Json | None:
    if not solar_kw:
        return None
    full_kw, live_kw = sum(solar_kw.values()), sum(solar_kw[bus] for bus in solar_kw if bus in live)
    p_kw, dark_kw = share * live_kw, share * (full_kw - live_kw)
    return {"share": share, "full_kw": full_kw, "p_kw": p_kw, "dark_kw": dark_kw}


def _output(flow: Injection | None) -> Json | None:
    if flow is None:
        return None
    return {"p_kw": flow.p_kw, "q_kvar": flow.q_kvar, "forms_grid": flow.forms_grid}


def _alarms(violations: Sequence[Violation]) -> list[Json]:
    """The worst of each kind, so that one sagging feeder is one alarm."""
    alarms = []
    for kind in dict.fromkeys(violation.kind for violation in violations):
        alike = [violation for violation in violations if violation.kind == kind]
        worst = max(alike, key=lambda violation: severity([violation]))
        fields = worst.model_dump(include={"kind", "element", "message", "remedy"})
        alarms.append(fields | {"others": len(alike) - 1})
    return alarms


def _warnings(stage: Stage, preview: Preview) -> Iterator[str]:
    """What the demand forecast and the batteries hold in store, if nothing is done."""
    world, horizon = preview.world.copy(), preview.world.case.horizon
    for unit, time_h in preview.after.runs_out_h.items():
        if time_h < world.time_h + horizon.step_h:
            end = "empty" if world.units[unit].drain_kw > 0 else "full"
            yield f"{unit} will be {end} at {clock(time_h)}"
    if 0 < world.step < horizon.steps:
        world.time_h = horizon.start_h(world.step + 1)
        known = {"storage_empty", *(violation.kind for violation in preview.after.violations)}
        for alarm in _alarms(settle(world, stage.physics).violations):
            if alarm["kind"] not in known:
                yield f"At {clock(world.time_h)}, if nothing changes: {alarm['message']}"


def _rounded(values: Any, decimals: int) -> dict[str, float]:
    return {name: round(value, decimals) + 0.0 for name, value in values.items()}


def _finite(time_h: float) -> float | None:
    return None if isinf(time_h) else time_h
