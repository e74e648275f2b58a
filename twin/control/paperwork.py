"""What a controller does at the desk, where the case asks for it: clearances and estimates."""

from scenarios import Plan
from scenarios.messages.commands import Estimate, IssueClearance, Open, Tag, TakeBack, Untag
from scenarios.values import TIME_TOLERANCE_H
from twin.engine import Desk
from twin.engine.clearances import isolation_points
from twin.engine.world import World
from twin.results.estimates import by_time, planned_restoration_h


def see_to_clearances(desk: Desk) -> None:
    """Isolate and tag each fault that a crew is bound for, and undo that when it is repaired."""
    world = desk.world
    if not desk.case.rules.clearances:
        return
    bound_for = _faults_in_hand(world)
    held = world.clearances.items()
    desk.submit_if_allowed([TakeBack(fault=f) for f, crew in held if bound_for.get(f) != crew])
    points = {fault: isolation_points(desk.case, fault) for fault in bound_for}
    needed = {line for lines in points.values() for line in lines}
    spare = [n for n in world.tags if n not in needed and ("line", n) not in world.taken_over]
    desk.submit_if_allowed(Untag(line=line) for line in spare)
    for fault, crew in bound_for.items():
        for line in points[fault]:
            if line not in world.open_lines and line not in world.awaited:
                desk.submit_if_allowed([Open(line=line, purpose="isolate")])
            if line not in world.tags:
                desk.submit_if_allowed([Tag(line=line)])
        if fault not in world.clearances:
            desk.submit_if_allowed([IssueClearance(fault=fault, crew=crew)])


def give_estimates(desk: Desk, plan: Plan) -> None:
    """Tell each outage the plan's time, where that is news to it.

    After a storm nothing is promised until the patrols are done. A trip in calm weather is taken
    to need one repair.
    """
    world, horizon = desk.world, desk.case.horizon
    is_assessing = world.unpatrolled and world.storm_arrives_h < 0
    if not desk.case.rules.trouble_calls or is_assessing:
        return
    outages = world.outages_by_device()
    dark = world.case.grid.bus.keys() - world.energised()
    lit_h = planned_restoration_h(desk.case, plan, dark, desk.time_h)
    for outage, buses in outages.items():
        for planned_h, together in by_time(buses, lit_h).items():
            time_h = _with_driving_h(world, planned_h)
            if world.unpatrolled and planned_h > desk.time_h:
                time_h += desk.case.rules.repair_h * _awaits_patrol(world, buses)
            time_h = min(time_h, horizon.end_h + horizon.step_h)
            if any(world.estimates_h.get(bus) != time_h for bus in together):
                desk.submit(Estimate(outage=outage, buses=tuple(together), restored_h=time_h))


def _awaits_patrol(world: World, buses: list[str]) -> bool:
    return any(not held.isdisjoint(buses) for held in world.unpatrolled.values())


def _with_driving_h(world: World, planned_h: float) -> float:
    """A plan takes no account of switchers, and what it wanted by now has not happened."""
    if world.case.rules.manual_switching or planned_h <= world.time_h + TIME_TOLERANCE_H:
        horizon = world.case.horizon
        due_h = max([world.time_h, *(each.due_h for each in world.awaited.values())])
        return max(planned_h + horizon.step_h, horizon.start_h(horizon.first_step_from(due_h)))
    return planned_h


def _faults_in_hand(world: World) -> dict[str, str]:
    """By broken line, the crew that is at work on it, waits at it, or else drives there."""
    crews = sorted(world.crews.values(), key=lambda crew: (bool(crew.job), crew.awaits_clearance))
    jobs = {crew.job or next(iter(crew.route), ""): crew.name for crew in crews}
    return {j: crew for j, crew in jobs.items() if j in world.faults and j in world.case.grid.line}
