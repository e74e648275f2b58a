"""What each command does to the world, once the interlocks let it through."""

from dataclasses import dataclass, field

from scenarios import InputError, Violation
from scenarios.errors import unknown
from scenarios.messages.commands import (
    Close,
    Command,
    HandBack,
    Open,
    SendCrew,
    SendStorage,
    SetOutput,
    SetPump,
    ShedGas,
    Tag,
    Tagging,
    WriteOrder,
)
from scenarios.messages.events import (
    CommandRefused,
    CrewSent,
    Event,
    GasShed,
    OutputSet,
    PumpSet,
    StorageSent,
    Switched,
)
from scenarios.network.patrol import PATROL_PREFIX
from scenarios.operating import POWER_TOLERANCE_KW, Injection, ViolationKind
from scenarios.resources.sources import LocalSource
from twin.engine import clearances, interlocks
from twin.engine.interlocks import Refusal
from twin.engine.world import Equipment, World


@dataclass(frozen=True)
class Outcome:
    """The answer to one command."""

    refusal: Violation | None = None
    clipped: tuple[Violation, ...] = ()
    """The limits that an accepted set-point was cut back to."""
    events: tuple[Event, ...] = field(default=(), repr=False)

    @property
    def ok(self) -> bool:
        return self.refusal is None

    @property
    def reason(self) -> str | None:
        return self.refusal.message if self.refusal else None


def carry_out(world: World, command: Command, by: str, planned: bool) -> Outcome:
    """Change the world as the command says, or else not at all."""
    action = _Action(world, by, planned)
    try:
        action.take(in_full(world, command))
    except InputError as error:
        return misnamed(world, command, by, error)
    except Refusal as refusal:
        return refused(world, command, by, refusal)
    events = action.events
    if purpose := getattr(command, "purpose", None):
        events = [event.model_copy(update={"purpose": purpose}) for event in events]
    return Outcome(clipped=tuple(action.clipped), events=tuple(events))


def misnamed(world: World, command: Command, by: str, error: InputError) -> Outcome:
    refusal = Refusal("not_allowed", command.op, str(error), "Check the name.")
    return refused(world, command, by, refusal)


def refused(world: World, command: Command, by: str, refusal: Refusal) -> Outcome:
    violation = Violation(
        step=world.step,
        kind=refusal.kind,
        element=refusal.element,
        value=refusal.value,
        limit=refusal.limit,
        message=refusal.reason,
        remedy=refusal.remedy,
    )
    event = CommandRefused(command=command, by=by, kind=refusal.kind, reason=refusal.reason)
    return Outcome(refusal=violation, events=(event,))


def in_full(world: World, command: Command) -> Command:
    """With the present set-points for those that it leaves out."""
    if isinstance(command, WriteOrder):
        scratch, steps = world.copy(), []
        for step in command.steps:
            steps.append(in_full(scratch, step))
            carry_out(scratch, steps[-1], "preview", planned=False)
        return command.model_copy(update={"steps": tuple(steps)})
    if not isinstance(command, SetOutput):
        return command
    on_bus = command.generator and world.case.generator_at.get(command.generator)
    name = on_bus.name if on_bus and command.source not in world.outputs else command.source
    return command.over(world.outputs.get(name))


@dataclass
class _Action:
    world: World
    by: str
    planned: bool
    events: list[Event] = field(default_factory=list)
    clipped: list[Violation] = field(default_factory=list)

    def take(self, command: Command) -> None:
        match command:
            case Close():
                self._close(command)
            case Open():
                self._open(command)
            case SendCrew():
                self._send_crew(command)
            case SendStorage():
                self._send_storage(command)
            case SetOutput():
                self._set_output(*self._find_source(command), command)
            case ShedGas():
                self._shed_gas(command)
            case SetPump():
                self._set_pump(command)
            case HandBack():
                self._hand_back(command.name)
            case _ if isinstance(command, Tagging):
                self.events += clearances.take(self.world, command, self.by)
                if isinstance(command, Tag):
                    self._take_over(("line", self.world.case.grid.find_line(command.line).name))

    def _close(self, command: Close) -> None:
        line = self.world.case.grid.find_line(command.line)
        if line.name in self.world.open_lines:
            interlocks.check_closing(self.world, line, self.planned)
            self.world.open_lines.remove(line.name)
            self.events.append(Switched(type="switch.closed", line=line.name, by=self.by))
            self._take_over(("line", line.name))

    def _open(self, command: Open) -> None:
        line = self.world.case.grid.find_line(command.line)
        if line.name not in self.world.open_lines:
            interlocks.check_opening(self.world, line, self.planned)
            self.world.open_lines.add(line.name)
            self.events.append(Switched(type="switch.opened", line=line.name, by=self.by))
            self._take_over(("line", line.name))

    def _send_crew(self, command: SendCrew) -> None:
        world = self.world
        crew = world.crews.get(command.crew)
        if crew is None:
            raise interlocks.beyond_fleet("crew", command.crew, world.crews)
        route = tuple(dict.fromkeys(map(self._find_job, command.route)))
        interlocks.check_crew_route(world, crew.name, route, self.planned)
        crew.depart_h = {self._find_job(job): time_h for job, time_h in command.depart_h.items()}
        crew.route = tuple(job for job in route if job != crew.job or crew.blocked)
        self.events.append(CrewSent(crew=crew.name, route=route, by=self.by))
        self._take_over(("crew", crew.name))

    def _send_storage(self, command: SendStorage) -> None:
        world = self.world
        unit = world.units.get(command.unit)
        if unit is None:
            raise interlocks.beyond_fleet("unit", command.unit, world.units)
        bus = world.case.grid.find_bus(command.bus).name
        if bus == unit.destination:
            return
        interlocks.check_unit_trip(world, unit.name, bus, self.planned)
        unit.destination = bus
        unit.depart_h = max(world.time_h, command.depart_h or world.time_h)
        if world.time_h < 0:
            unit.staged_on = bus
        if unit.depart_h == world.time_h and unit.bus != bus:
            world.disconnect(unit.name)
        self.events.append(StorageSent(unit=unit.name, bus=bus, depart_h=unit.depart_h, by=self.by))
        self._take_over(("unit", unit.name))

    def _set_output(self, source: LocalSource, bus: str, command: SetOutput) -> None:
        world, name = self.world, source.name
        setting = Injection(name=name, bus=bus, forms_grid=command.on and command.forms_grid)
        if setting.forms_grid:
            if not (name in world.outputs and world.outputs[name].forms_grid):
                interlocks.check_island(world, name, bus, source.grid_forming, self.planned)
        elif command.on:
            p_kw = self._clip("rating", name, command.p_kw, source.least_p_kw, source.max_p_kw)
            p_kw = self._clip("ramp", name, p_kw, *world.ramp_range_kw(source, bus))
            most_kvar = source.max_q_kvar
            q_kvar = self._clip("rating", name, command.q_kvar, -most_kvar, most_kvar, "kvar")
            setting = Injection(name=name, bus=bus, p_kw=p_kw, q_kvar=q_kvar)
        world.outputs.pop(name, None)
        if command.on and (source.has_engine or not setting.is_idle):
            world.outputs[name] = setting
        told = {"type": f"{source.topic}.output", "on": command.on, "by": self.by}
        self.events.append(OutputSet.model_validate(told | vars(setting)))
        self._take_over(("output", name))

    def _shed_gas(self, command: ShedGas) -> None:
        if command.node not in self.world.case.gas.node:
            raise unknown("gas node", command.node, self.world.case.gas.node)
        _set_or_clear(self.world.gas_shed_m3h, command.node, command.m3h)
        self.events.append(GasShed(node=command.node, m3h=command.m3h, by=self.by))
        self._take_over(("gas", command.node))

    def _set_pump(self, command: SetPump) -> None:
        if command.pump not in self.world.case.gas.pump:
            raise unknown("pump", command.pump, self.world.case.gas.pump)
        _set_or_clear(self.world.pump_ratio, command.pump, command.ratio)
        self.events.append(PumpSet(pump=command.pump, ratio=command.ratio, by=self.by))
        self._take_over(("gas", command.pump))

    def _hand_back(self, name: str) -> None:
        taken_over = self.world.taken_over
        held = {equipment for equipment in taken_over if equipment[1] == name}
        if not held:
            raise unknown("hand-operated equipment", name, sorted(n for _, n in taken_over))
        taken_over -= held

    def _take_over(self, equipment: Equipment) -> None:
        if self.planned:
            self.world.set_by_plan.add(equipment)
            return
        self.world.set_by_plan.discard(equipment)
        if self.world.time_h >= 0:
            self.world.taken_over.add(equipment)

    def _clip(
        self,
        kind: ViolationKind,
        name: str,
        asked: float,
        low: float,
        high: float,
        unit: str = "kW",
    ) -> float:
        allowed = min(max(asked, low), high) + 0.0  # never -0.0
        if (excess := abs(asked - allowed)) > POWER_TOLERANCE_KW:
            self.clipped.append(
                Violation(
                    step=self.world.step,
                    kind=kind,
                    element=name,
                    value=asked,
                    limit=allowed,
                    message=f"{name} is set to {asked:g} {unit}, {excess:g} beyond its {kind}",
                    remedy=f"Set it to {allowed:g} {unit} in this step.",
                )
            )
        return allowed

    def _find_job(self, name: str) -> str:
        if not name.startswith(PATROL_PREFIX):
            return self.world.case.find_fault(name)
        if name not in self.world.patrols:
            raise unknown("patrol", name, self.world.patrols)
        return name

    def _find_source(self, command: SetOutput) -> tuple[LocalSource, str]:
        """With the bus that it is connected to."""
        world, case, name = self.world, self.world.case, command.source
        if command.unit:
            if name not in world.units:
                raise interlocks.beyond_fleet("unit", name, world.units)
            interlocks.check_unit_output(world, name, command)
            return case.unit[name], str(world.units[name].bus)
        generators = case.generator_at | {each.name: each for each in case.generators}
        if name not in generators:
            raise unknown("generator", name, generators)
        return generators[name], generators[name].bus


def _set_or_clear(settings: dict[str, float], name: str, setting: float | None) -> None:
    if setting:
        settings[name] = setting
    else:
        settings.pop(name, None)
