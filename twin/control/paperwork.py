"""What a controller does at the desk, where the case asks for it: clearances and estimates."""

from collections.abc import Mapping
from math import ceil

from scenarios import Plan
from scenarios.messages.commands import Estimate, IssueClearance, Open, Tag, TakeBack, Untag
from scenarios.network.outages import outages
from scenarios.values import TIME_TOLERANCE_H
from twin.control.switching_order.remote_first import needs_switcher
from twin.engine import Desk
from twin.engine.clearances import isolation_points
from twin.engine.world import World
from twin.results.estimates import by_time, planned_restoration_h

_TOLD_TO_H = 0.25


def see_to_clearances(desk: Desk, sends_switchers: bool = True) -> None:
    if desk.case.rules.clearances:
        desk.submit_if_allowed(releases(desk.world))
        steps = isolations(desk.world)
        desk.submit_if_allowed(
            c for c in steps if sends_switchers or not needs_switcher(desk.case, c)
        )


def give_estimates(desk: Desk, plan: Plan, timed_h: Mapping[str, float] | None = None) -> None:
    for command in estimates(desk.world, plan, timed_h):
        desk.submit(command)


def releases(world: World) -> list[TakeBack | Untag]:
    """Take back the clearances, and take off the tags, that no crew needs any longer."""
    in_hand = _faults_in_hand(world)
    needed = {line for fault in in_hand for line in isolation_points(world.case, fault)}
    spare = (n for n in world.tags if n not in needed and ("line", n) not in world.taken_over)
    return [
        *(TakeBack(fault=f) for f, crew in world.clearances.items() if in_hand.get(f) != crew),
        *(Untag(line=line) for line in spare),
    ]


def isolations(world: World) -> list[Open | Tag | IssueClearance]:
    """What is left to do for each fault that a crew is bound for, in its order."""
    commands: list[Open | Tag | IssueClearance] = []
    for fault, crew in _faults_in_hand(world).items() if world.case.rules.clearances else ():
        for line in isolation_points(world.case, fault):
            if line not in world.open_lines and line not in world.awaited:
                commands.append(Open(line=line, purpose="isolate"))
            if line not in world.tags:
                commands.append(Tag(line=line))
        if fault not in world.clearances:
            commands.append(IssueClearance(fault=fault, crew=crew))
    return list(dict.fromkeys(commands))


def estimates(
    world: World, plan: Plan, timed_h: Mapping[str, float] | None = None
) -> list[Estimate]:
    """The plan's time for each outage, where that is news to it.

    `timed_h` gives each bus's time with the switchers' work counted, and then takes its place.
    After a storm nothing is promised until the patrols are done. A trip in calm weather is taken
    to need one repair.
    """
    case, horizon = world.case, world.case.horizon
    if not case.rules.trouble_calls or (world.unpatrolled and world.storm_arrives_h < 0):
        return []
    dark = case.grid.bus.keys() - world.energised()
    if timed_h is None:
        lit_h = planned_restoration_h(case, plan, dark, world.time_h)
    else:
        lit_h = {bus: _as_told_h(world, time_h) for bus, time_h in timed_h.items()}
    commands = []
    for outage, buses in outages(case.grid, dark, world.open_lines).items():
        for planned_h, together in by_time(buses, lit_h).items():
            time_h = _with_driving_h(world, planned_h) if timed_h is None else planned_h
            if planned_h > world.time_h and _awaits_patrol(world, buses):
                time_h += _unknown_repair_h(world)
            time_h = min(time_h, horizon.end_h + horizon.step_h)
            if any(world.estimates_h.get(bus) != time_h for bus in together):
                commands.append(Estimate(outage=outage, buses=tuple(together), restored_h=time_h))
    return commands


def _as_told_h(world: World, time_h: float) -> float:
    """The next quarter of an hour. It is never the present, since the bus is still dark."""
    time_h = max(time_h - TIME_TOLERANCE_H, world.time_h + TIME_TOLERANCE_H)
    return ceil(time_h / _TOLD_TO_H) * _TOLD_TO_H


def _unknown_repair_h(world: World) -> float:
    """A usual repair, and where switches are manual, an opening before it and a closing after."""
    rules = world.case.rules
    by_hand_h = 2 * rules.manual_switching.operate_h if rules.manual_switching else 0.0
    return rules.repair_h + ceil(by_hand_h / _TOLD_TO_H) * _TOLD_TO_H


def _awaits_patrol(world: World, buses: list[str]) -> bool:
    return any(not held.isdisjoint(buses) for held in world.unpatrolled.values())


def _with_driving_h(world: World, planned_h: float) -> float:
    """A plan takes no account of switchers, and what it wanted by now has not happened."""
    horizon = world.case.horizon
    if world.case.rules.manual_switching or planned_h <= world.time_h + TIME_TOLERANCE_H:
        due_h = max((each.due_h for each in world.awaited.values()), default=0.0)
        step = max(
            horizon.step_at(min(planned_h, horizon.end_h)) + 1, horizon.first_step_from(due_h)
        )
        return horizon.start_h(step)
    return planned_h


def _faults_in_hand(world: World) -> dict[str, str]:
    """By broken line, the crew that is at work on it, waits at it, or else drives there."""
    crews = sorted(world.crews.values(), key=lambda crew: (bool(crew.job), crew.awaits_clearance))
    jobs = {crew.job or next(iter(crew.route), ""): crew.name for crew in crews}
    return {j: crew for j, crew in jobs.items() if j in world.faults and j in world.case.grid.line}
