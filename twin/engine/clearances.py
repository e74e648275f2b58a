"""Tags, and the clearance that a crew needs before it touches a broken line."""

from scenarios import Case
from scenarios.errors import listing
from scenarios.messages.commands import IssueClearance, Tag, Tagging, TakeBack, Untag
from scenarios.messages.events import ClearanceChanged, Event, Tagged
from scenarios.situation import tripped_lines
from twin.engine.interlocks import Refusal, beyond_fleet
from twin.engine.world import World


def isolation_points(case: Case, fault: str) -> list[str]:
    """The lines that part a fault from every source. A lateral with none behind it is left out."""
    grid = case.grid
    zone, around = grid.fault_zone(grid.line[fault]), tripped_lines(case, fault)
    sources = {*grid.source_buses, *case.generator_at, *grid.solar_kw}

    def could_feed(name: str) -> bool:
        outer = {grid.line[name].from_bus, grid.line[name].to_bus} - zone
        return any(grid.root_of(bus, sources, around) for bus in outer)

    return sorted(filter(could_feed, around))


def take(world: World, command: Tagging, by: str) -> list[Event]:
    """Change the world as the command says, or raise a refusal."""
    if not world.case.rules.clearances:
        remedy = "Set clearances = true in the case's rules."
        raise Refusal("not_allowed", command.op, "this case has no tags or clearances", remedy)
    find_line = world.case.grid.find_line
    match command:
        case Tag():
            return _tag(world, find_line(command.line).name, by)
        case Untag():
            return _untag(world, find_line(command.line).name, by)
        case IssueClearance():
            return _issue(world, find_line(command.fault).name, command.crew, by)
        case TakeBack():
            return _take_back(world, find_line(command.fault).name, by)


def _tag(world: World, line: str, by: str) -> list[Event]:
    if line in world.tags:
        return []
    if line not in world.open_lines:
        remedy = "Open it first, and if it is manual, wait until the switcher has."
        raise Refusal("not_allowed", line, f"{line} is closed, so it cannot be tagged", remedy)
    world.tags[line] = by
    return [Tagged(type="switch.tagged", line=line, by=by)]


def _untag(world: World, line: str, by: str) -> list[Event]:
    for fault, crew in world.clearances.items():
        if line in isolation_points(world.case, fault):
            reason = f"the tag on {line} protects {crew}, which holds a clearance on {fault}"
            raise Refusal("tagged", line, reason, "Take the clearance back first.")
    if world.tags.pop(line, None) is None:
        return []
    return [Tagged(type="switch.untagged", line=line, by=by)]


def _issue(world: World, fault: str, crew: str, by: str) -> list[Event]:
    if crew not in world.crews:
        raise beyond_fleet("crew", crew, world.crews)
    if world.case.crew[crew].skill != "line":
        raise Refusal("not_allowed", crew, f"{crew} repairs no lines", "Issue it to a line crew.")
    if fault not in world.faults:
        reason = f"no fault is known on {fault}"
        raise Refusal("not_allowed", fault, reason, "Issue a clearance once a fault is found.")
    if (holder := world.clearances.get(fault)) == crew:
        return []
    if holder:
        reason = f"{holder} holds the clearance on {fault}"
        raise Refusal("not_allowed", fault, reason, "Take it back first.")
    points = isolation_points(world.case, fault)
    if closed := [line for line in points if line not in world.open_lines]:
        reason = f"{fault} is not isolated: it could be energised through {listing(closed)}"
        raise Refusal("not_isolated", fault, reason, f"Open and tag {listing(closed)}.")
    if untagged := [line for line in points if line not in world.tags]:
        reason = f"{fault} is isolated, but there is no tag on {listing(untagged)}"
        raise Refusal("not_isolated", fault, reason, f"Tag {listing(untagged)}.")
    world.clearances[fault] = crew
    return [ClearanceChanged(type="clearance.issued", fault=fault, crew=crew, by=by)]


def _take_back(world: World, fault: str, by: str) -> list[Event]:
    if fault not in world.clearances:
        reason = f"nobody holds a clearance on {fault}"
        raise Refusal("not_allowed", fault, reason, "Check the name.")
    if worker := world.tagged_by(fault):
        reason = f"{worker} is still working on {fault}"
        raise Refusal("tagged", fault, reason, "Wait until it reports the repair done.")
    crew = world.clearances.pop(fault)
    return [ClearanceChanged(type="clearance.taken_back", fault=fault, crew=crew, by=by)]
