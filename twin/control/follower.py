"""From a plan to commands."""

from collections.abc import Iterator

from scenarios import Plan
from scenarios.messages.commands import (
    AnnouncePlan,
    Close,
    Command,
    Open,
    SendCrew,
    SendStorage,
    SetOutput,
    SetPump,
    ShedGas,
)
from scenarios.operating import Injection
from scenarios.plan import PlanStep, StorageSetting
from scenarios.values import TIME_TOLERANCE_H
from twin.control.paperwork import see_to_clearances
from twin.control.switching_order.issuing import issue
from twin.engine import Desk
from twin.engine.world import World


class PlanFollower:
    """Plays one plan as written, whatever happens."""

    name = "plan"

    def __init__(self, announcement: AnnouncePlan) -> None:
        self._announcement = announcement
        self._step = 0

    def act(self, desk: Desk) -> None:
        plan = self._announcement.plan
        see_to_clearances(desk)
        if desk.step == self._step and not desk.world.has_just_switched:
            return
        if self._step == 0:
            desk.submit(self._announcement)
            for route in crew_commands(desk.world, plan):
                desk.submit(route)
        self._step = desk.step
        # One at a time, since a truck that is sent next door can be there at once.
        for trip in truck_commands(desk.world, plan):
            desk.submit(trip)
        if step := plan.at(desk.step):
            for refused in issue(desk, step_commands(desk.world, step)):
                desk.submit(refused)


def crew_commands(world: World, plan: Plan) -> list[Command]:
    """The routes that differ from what the crews are doing."""
    commands: list[Command] = []
    for crew in plan.crews:
        status = world.crews.get(crew.name)
        if ("crew", crew.name) in world.taken_over:
            continue
        ahead = tuple(job for job in crew.route if not status or job != status.job)
        if (
            not status
            or status.blocked
            or (ahead, crew.depart_h) != (status.route, status.depart_h)
        ):
            commands.append(SendCrew(crew=crew.name, route=crew.route, depart_h=crew.depart_h))
    return commands


def truck_commands(world: World, plan: Plan) -> list[Command]:
    """Send each unit to the next bus that the plan has it on, if it leaves within this step."""
    step_ends_h = world.step * world.case.horizon.step_h
    present = plan.at(world.step)
    ahead = [*([present] if present else []), *(s for s in plan.steps if s.step > world.step)]
    next_stop = {setting.name: setting for step in reversed(ahead) for setting in step.storage}
    commands: list[Command] = []
    for name, setting in sorted(next_stop.items()):
        unit = world.units.get(name)
        if (unit and unit.destination == setting.bus) or ("unit", name) in world.taken_over:
            continue
        if (setting.depart_h or 0.0) < step_ends_h - TIME_TOLERANCE_H:
            commands.append(SendStorage(unit=name, bus=setting.bus, depart_h=setting.depart_h))
    return commands


def step_commands(world: World, step: PlanStep) -> list[Command]:
    """What turns the present settings into the step's: openings, closings, then outputs."""
    wanted_open = step.open_lines(world.case.grid, world.damaged)
    to_close = dict.fromkeys([*step.closed, *sorted(world.open_lines - wanted_open)])
    outputs = [
        c for c in _output_commands(world, step) if ("output", c.source) not in world.taken_over
    ]
    # An island's source must let go before a closing brings another.
    formers = {name for name, each in world.outputs.items() if each.forms_grid}
    letting_go = [c for c in outputs if c.source in formers and not c.forms_grid]
    return [
        *letting_go,
        *(Open(line=line) for line in sorted(wanted_open - world.open_lines)),
        *(
            Close(line=line)
            for line in to_close
            if line in world.open_lines and line not in world.tags
        ),
        *(command for command in outputs if command not in letting_go),
        *_gas_commands(world, step),
    ]


def _output_commands(world: World, step: PlanStep) -> list[SetOutput]:
    """The units before the generators, and of each the stops first."""
    sources, wanted = world.case.local_source, step.injections(world.case)
    commands = [
        SetOutput.of(sources[name].role, name, on=False)
        for name in world.outputs
        if name not in wanted
    ]
    for setting, (name, output) in zip(step.settings, wanted.items(), strict=True):
        if not _is_in_force(world, output):
            keys = setting.model_dump(include={"p_kw", "q_kvar", "forms_grid"})
            if isinstance(setting, StorageSetting):
                commands.append(SetOutput(unit=name, bus=setting.bus, **keys))
            else:
                commands.append(SetOutput(generator=name, **keys))
    return sorted(commands, key=lambda command: command.unit is None)


def _is_in_force(world: World, wanted: Injection) -> bool:
    if present := world.outputs.get(wanted.name):
        return present.bus == wanted.bus and (
            present == wanted or (present.forms_grid and wanted.forms_grid)
        )
    status = world.units.get(wanted.name)
    is_there = status is not None and status.bus == wanted.bus
    return is_there and wanted.is_idle and not world.lacks_fuel(wanted.name)


def _gas_commands(world: World, step: PlanStep) -> Iterator[Command]:
    for node in sorted({*world.gas_shed_m3h, *step.gas_shed_m3h}):
        m3h = step.gas_shed_m3h.get(node, 0.0)
        if m3h != world.gas_shed_m3h.get(node, 0.0) and ("gas", node) not in world.taken_over:
            yield ShedGas(node=node, m3h=m3h)
    for pump in sorted({*world.pump_ratio, *step.pump_ratio}):
        ratio = step.pump_ratio.get(pump)
        if ratio != world.pump_ratio.get(pump) and ("gas", pump) not in world.taken_over:
            yield SetPump(pump=pump, ratio=ratio)
