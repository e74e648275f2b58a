"""The rules that every command must pass, whoever gives it."""

from collections.abc import Collection, Mapping

from scenarios.case import GAS_PREFIX
from scenarios.messages.commands import SetOutput
from scenarios.network.grid import Line
from scenarios.network.loops import is_normal, loop_through
from scenarios.network.patrol import PATROL_PREFIX
from scenarios.network.phases import short_of_phases, takes_unit
from scenarios.operating import ViolationKind
from scenarios.values import TIME_TOLERANCE_H
from twin.engine.world import World


class Refusal(Exception):
    def __init__(
        self,
        kind: ViolationKind,
        element: str,
        reason: str,
        remedy: str,
        value: float | None = None,
        limit: float | None = None,
    ) -> None:
        super().__init__(reason)
        self.kind, self.element, self.reason, self.remedy = kind, element, reason, remedy
        self.value, self.limit = value, limit


def check_opening(world: World, line: Line, planned: bool) -> None:
    _check_operable(world, line, planned)


def check_closing(world: World, line: Line, planned: bool) -> None:
    if line.name in world.tags:
        reason = f"{line.name} carries a tag, hung by {world.tags[line.name]}"
        raise Refusal("tagged", line.name, reason, "Take the tag off first.")
    if line.name in world.faults:
        raise _not_repaired(world, line.name, line.name, f"line {line.name} is not repaired")
    if line.name in world.unpatrolled and line.name not in world.case.grid.switches:
        raise _not_patrolled(line.name, line.name)
    _check_operable(world, line, planned)
    grid = world.case.grid
    dark_ends = [bus for bus in (line.from_bus, line.to_bus) if world.source_of(bus) is None]
    is_second_circuit = grid.circuits(line.from_bus, line.to_bus, world.open_lines)
    if len(dark_ends) == 1:
        fed_by = grid.trace(dark_ends, world.open_lines)
        _check_safe_to_energise(world, line.name, fed_by)
        _check_phases(world, line.name, fed_by | {dark_ends[0]: line})
    elif (
        not is_second_circuit
        and (loop := loop_through(grid, line, world.open_lines, world.roots))
        and not is_normal(grid, loop)
    ):
        harm = "join two sources" if loop.joins_sources else "make a loop"
        raise _loop(line.name, f"closing {line.name} would {harm}")


def check_crew_route(world: World, crew: str, route: Collection[str], planned: bool) -> None:
    check_storm_is_over(world, crew)
    skill = world.case.crew[crew].skill
    for job in route:
        is_patrol = job.startswith(PATROL_PREFIX)
        needed = "gas" if job.startswith(GAS_PREFIX) else "line"
        if skill != needed and not (is_patrol and skill == "patrol"):
            reason = f"{crew} is a {skill} crew, and {job} needs a {needed} crew"
            raise Refusal("not_allowed", crew, reason, f"Send a {needed} crew.")
        is_suspect = job in world.faults or job in world.unpatrolled
        has_work = world.spans_left(job) if is_patrol else is_suspect
        if not has_work and not planned:  # a plan may know of a fault that is yet to come
            reason = f"there is nothing to do at {job}"
            raise Refusal("not_allowed", crew, reason, "Leave it off the route.")


def check_unit_trip(world: World, unit: str, bus: str, planned: bool) -> None:
    if world.time_h < world.storm_arrives_h:
        allowed = world.strategy.stages
    else:
        check_storm_is_over(world, unit)
        allowed = world.may_move(unit) or world.units[unit].bus == bus
    if not allowed:
        reason = f"{unit} may not be moved now, under the strategy '{world.strategy}'"
        remedy = "Use another unit, or set storage_moves_again in the case."
        raise Refusal("not_allowed", unit, reason, remedy)
    if not takes_unit(site := world.case.grid.bus[bus]):
        reason = f"{unit} is a three-phase unit, and bus {bus} has only phase {site.phases}"
        raise Refusal("missing_phase", unit, reason, "Choose a bus with three phases.")
    if not planned:  # a plan may swap units; the later one then waits for its turn
        _check_bus_is_free(world, unit, bus)


def check_unit_output(world: World, unit: str, command: SetOutput) -> None:
    status = world.units[unit]
    wanted = command.bus or status.bus or status.destination
    if status.bus is None or status.bus != wanted:
        if wanted:
            _check_bus_is_free(world, unit, wanted)
        where = f"has not arrived at bus {wanted}" if wanted else "is still at its depot"
        raise Refusal("not_arrived", unit, f"{unit} {where}", "Use it once it is connected.")


def check_island(world: World, name: str, bus: str, can_form: bool, planned: bool) -> None:
    if not can_form:
        remedy = "Close a path from a substation, or set grid_forming in the case."
        raise Refusal("not_allowed", name, f"{name} cannot form a grid", remedy)
    _check_switching_delay(world, name, planned)
    if world.source_of(bus):
        raise _loop(name, f"{name} cannot form a grid at bus {bus}, which already has a source")
    fed_by = world.case.grid.trace([bus], world.open_lines)
    _check_safe_to_energise(world, name, fed_by)
    _check_phases(world, name, fed_by)


def beyond_fleet(what: str, name: str, names: Collection[str]) -> Refusal:
    reason = f"there is no {what} '{name}': the case has {', '.join(names) or 'none'}"
    remedy = f"Use no more than {len(names)}, or add one to the case."
    return Refusal("fleet", name, reason, remedy, limit=len(names))


def _check_operable(world: World, line: Line, planned: bool) -> None:
    if line.name not in world.case.grid.switches and line.name not in world.repaired:
        remedy = "Use a tie, a repaired line or a line with a switch."
        raise Refusal("not_switchable", line.name, f"line {line.name} has no switch", remedy)
    _check_switching_delay(world, line.name, planned)
    for bus in (line.from_bus, line.to_bus):
        if bus in world.lost_links and not world.case.is_manual(line):
            reason = f"{line.name} does not answer: the link to bus {bus} is lost"
            raise Refusal("link_lost", line.name, reason, "Wait for the link, or switch elsewhere.")


def _check_switching_delay(world: World, element: str, planned: bool) -> None:
    delay_h = world.case.horizon.switching_delay_h
    if planned and world.time_h < delay_h - TIME_TOLERANCE_H:
        reason = f"{element} is switched at {world.time_h:g} h, before the delay of {delay_h:g} h"
        remedy = f"Switch in step {world.case.horizon.first_step_from(delay_h)} or later."
        raise Refusal("switching_delay", element, reason, remedy, world.time_h, delay_h)


def _check_safe_to_energise(world: World, element: str, buses: Collection[str]) -> None:
    """Only the lines of these buses' sections can hold them dark."""
    grid = world.case.grid
    for fault, crew in world.clearances.items():
        if not grid.fault_zone(grid.line[fault]).isdisjoint(buses):
            reason = f"{element} would energise {fault}, on which {crew} holds a clearance"
            raise Refusal("tagged", element, reason, "Take the clearance back first.")
    sections = {grid.section_of[bus] for bus in buses}
    near = {line.name for section in sections for bus in section for line in grid.lines_at[bus]}
    broken = {
        fault
        for fault in near & world.faults.keys()
        if not grid.fault_zone(grid.line[fault]).isdisjoint(buses)
    }
    if broken:
        fault = next(filter(broken.__contains__, world.faults))
        reason = f"{element} would energise the section of {fault}, which is not repaired"
        raise _not_repaired(world, element, fault, reason)
    unseen = {
        line
        for line in world.unpatrolled.keys() & {element, *near}
        if line == element or any(bus in buses for bus in world.unpatrolled[line])
    }
    if unseen:
        raise _not_patrolled(element, next(filter(unseen.__contains__, world.unpatrolled)))


def _check_phases(world: World, element: str, fed_by: Mapping[str, Line | None]) -> None:
    if short := short_of_phases(world.case.grid, fed_by):
        bus, line = short
        reason = (
            f"{element} would feed bus {bus.name}, which has phases {bus.phases}, "
            f"through {line.name}, which has only {line.phases}"
        )
        remedy = f"Part bus {bus.name} from it first, or use a line with all of its phases."
        raise Refusal("missing_phase", element, reason, remedy)


def check_storm_is_over(world: World, vehicle: str) -> None:
    if world.time_h < 0:
        reason = f"{vehicle} cannot be sent out until the storm has passed"
        raise Refusal("not_allowed", vehicle, reason, "Wait for time 0.")


def _check_bus_is_free(world: World, unit: str, bus: str) -> None:
    for other in world.units.values():
        if other.name != unit and other.destination == bus != world.units[unit].bus:
            reason = f"bus {bus} takes one unit, and it has {other.name}"
            raise Refusal("bus_taken", unit, reason, "Choose a bus next to it.")


def _not_repaired(world: World, element: str, fault: str, reason: str) -> Refusal:
    crew = world.tagged_by(fault)
    if crew is None:
        return Refusal("not_repaired", element, reason, f"Have a crew repair {fault} first.")
    ends_h = world.crews[crew].repair_ends_h
    reason = f"{reason}: it is tagged, and {crew} is working on it until {ends_h:.2f} h"
    remedy = f"Wait until {crew} releases it."
    return Refusal("not_repaired", element, reason, remedy, world.time_h, ends_h)


def _not_patrolled(element: str, line: str) -> Refusal:
    reason = f"that would energise line {line}, which no crew has patrolled"
    return Refusal("not_patrolled", element, reason, f"Have a crew patrol {line} first.")


def _loop(element: str, reason: str) -> Refusal:
    return Refusal("loop", element, reason, "Open another line on the path first.")
