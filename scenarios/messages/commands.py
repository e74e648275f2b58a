"""The one way in: what the optimiser, a plan file, a SCADA client or a trainee can ask for."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, field_validator, model_validator

from scenarios.errors import InputError, describe_invalid
from scenarios.operating import Injection
from scenarios.plan import Plan
from scenarios.switching import PlannedInterruption, StatedPurpose
from scenarios.values import BusName, Message, Name, NonNegative, Number, Positive, SourcePu

Duration = Annotated[float, Field(gt=0, le=1e6)]


class Close(Message):
    """Close a tie, a switch or a repaired line."""

    op: Literal["close"] = "close"
    line: Name
    purpose: StatedPurpose = None


class Open(Message):
    """Open a tie, a switch or a repaired line."""

    op: Literal["open"] = "open"
    line: Name
    purpose: StatedPurpose = None


class SendCrew(Message):
    """Replace a crew's route. It first finishes the job that it has begun."""

    op: Literal["send_crew"] = "send_crew"
    crew: Name
    route: tuple[Name, ...]
    """Faults and patrols, in visiting order."""
    depart_h: dict[str, NonNegative] = Field(default_factory=dict)
    """By job, the earliest time to set out for it."""


class SendStorage(Message):
    """Drive a unit to a bus and connect it. Before the storm, this stages it."""

    op: Literal["send_storage"] = "send_storage"
    unit: Name
    bus: BusName
    depart_h: NonNegative | None = None
    """By default at once."""


class SetOutput(Message):
    """Set the output of one unit or one generator."""

    op: Literal["set_output"] = "set_output"
    unit: Name | None = None
    generator: BusName | None = None
    """Its name or its bus."""
    bus: BusName | None = None
    """Refuse unless the unit is connected here."""
    p_kw: Number = 0.0
    """Negative to charge a unit. Left out, it stays as it is."""
    q_kvar: Number = 0.0
    """Left out, it stays as it is."""
    on: bool = True
    forms_grid: bool = False
    """Energise the dark section around it as an island. The load then decides the output.

    Left out together with `p_kw`, it stays as it is.
    """
    purpose: StatedPurpose = None
    """That of the switching which this set-point belongs to."""

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if (self.unit is None) == (self.generator is None):
            raise ValueError("give either unit or generator")
        return self

    @classmethod
    def of(cls, role: str, name: str, **setting: Any) -> Self:
        """For a source with this role, `unit` or `generator`."""
        return cls.model_validate({role: name, **setting})

    @property
    def source(self) -> str:
        return str(self.unit or self.generator)

    def over(self, present: Injection | None) -> Self:
        """In full, taking what it leaves out from the source's present setting."""
        given, whole = self.model_fields_set, vars(self)
        if present and self.on and not self.forms_grid:
            kept = {"p_kw", "q_kvar", *(() if "p_kw" in given else ("forms_grid",))} - given
            whole = whole | {field: getattr(present, field) for field in kept}
        return self.model_copy(update=whole)


class ShedGas(Message):
    """Curtail a gas node's demand; 0 serves it all again."""

    op: Literal["shed_gas"] = "shed_gas"
    node: BusName
    m3h: NonNegative


class SetPump(Message):
    """Fix a pump's pressure ratio. With none, it holds the lowest that keeps the limits."""

    op: Literal["set_pump"] = "set_pump"
    pump: Name
    ratio: Positive | None = None


class HandBack(Message):
    """Let the optimiser again move a switch, crew, unit or generator that an operator took over."""

    op: Literal["hand_back"] = "hand_back"
    name: Name


class Tag(Message):
    """Hang a hold tag on an open switch or a broken line. Nobody can close it until it is off."""

    op: Literal["tag"] = "tag"
    line: Name


class Untag(Message):
    """Take off a tag that no clearance rests on."""

    op: Literal["untag"] = "untag"
    line: Name


class IssueClearance(Message):
    """Let a crew work on a broken line, once every way to it is open and tagged."""

    op: Literal["issue_clearance"] = "issue_clearance"
    fault: Name
    crew: Name


class TakeBack(Message):
    """Take a clearance back from a crew that is not at work under it."""

    op: Literal["take_back"] = "take_back"
    fault: Name


Tagging = Tag | Untag | IssueClearance | TakeBack
Step = Close | Open | SendCrew | SendStorage | SetOutput | ShedGas | SetPump | Tagging
"""What a switching order can hold."""


class WriteOrder(Message):
    """Write a switching order. It is refused unless its steps would now pass the interlocks."""

    op: Literal["write_order"] = "write_order"
    name: Annotated[Name, Field(max_length=60)] | None = None
    """By default `order-1`, `order-2` and so on."""
    steps: Annotated[
        tuple[Annotated[Step, Field(discriminator="op")], ...], Field(min_length=1, max_length=200)
    ]
    run: bool = False
    """Begin at once, as `run_order` would."""


class NextStep(Message):
    """Carry out the next step of a switching order."""

    op: Literal["next_step"] = "next_step"
    order: Name


class RunOrder(Message):
    """Carry out the rest of a switching order, each step as soon as the one before is done."""

    op: Literal["run_order"] = "run_order"
    order: Name


class CancelOrder(Message):
    """Drop the steps of a switching order that have not been begun."""

    op: Literal["cancel_order"] = "cancel_order"
    order: Name


class Estimate(Message):
    """Tell the customers of an outage when their supply will be back."""

    op: Literal["estimate"] = "estimate"
    outage: Name
    """The open switch or broken line that it lies behind."""
    restored_h: Annotated[Number, Field(ge=0, le=1e6)]
    """A time of the clock."""
    buses: tuple[BusName, ...] = ()
    """By default all of the outage's."""


class Acknowledge(Message):
    """Say that an alarm has been seen."""

    op: Literal["acknowledge"] = "acknowledge"
    alarm: Name | None = None
    """Its name, such as `undervoltage:27`, or a kind for all of that kind. By default all."""


class InjectFault(Message):
    """Break a line, or a `gas:` pipe or pump."""

    op: Literal["inject_fault"] = "inject_fault"
    fault: Name
    repair_h: Duration | None = None


class CloseRoad(Message):
    op: Literal["close_road"] = "close_road"
    road: Name
    for_h: Duration | None = None
    """By default for good."""


class TripPump(Message):
    """Stop a pump. It needs no crew, and starts again by itself."""

    op: Literal["trip_pump"] = "trip_pump"
    pump: Name
    for_h: Duration = 1.0


class CutLink(Message):
    """Silence a bus's remote terminal."""

    op: Literal["cut_link"] = "cut_link"
    bus: BusName
    for_h: Duration | None = None
    """By default for good."""


class SetSourceVoltage(Message):
    """Hold a substation at another voltage. Only the transmission system can."""

    op: Literal["set_source_voltage"] = "set_source_voltage"
    bus: BusName
    voltage_pu: SourcePu


class AnnouncePlan(Message):
    """Put on record the plan that a controller follows from now on."""

    op: Literal["announce_plan"] = "announce_plan"
    plan: Plan
    reason: str
    weighted_loss: float | None = None
    lower_bound: float | None = None
    verified: bool = False


class AnnounceSwitching(Message):
    """Put on record what people must know of the switching that follows."""

    op: Literal["announce_switching"] = "announce_switching"
    interruptions: tuple[PlannedInterruption, ...] = ()
    cautions: tuple[str, ...] = ()


OrderWork = WriteOrder | NextStep | RunOrder | CancelOrder
Paperwork = Acknowledge | Estimate | OrderWork
"""What an operator does at the desk. In itself it moves nothing."""
Command = Step | HandBack | Paperwork
"""What an operator may do."""
Incident = InjectFault | CloseRoad | TripPump | CutLink
"""What only an instructor may do."""
Announcement = AnnouncePlan | AnnounceSwitching
"""What a controller puts on record. It changes nothing."""


class Order(Message):
    """A command as it was given. A run is its case, its set-up and its orders."""

    time_h: float
    by: str
    planned: bool = False
    """From a plan or a controller: it waits for the switching delay; a refusal is a violation."""
    command: Annotated[
        Command | Incident | SetSourceVoltage | Announcement, Field(discriminator="op")
    ]

    @field_validator("command")
    @classmethod
    def _leaves_nothing_out(cls, command: Any) -> Any:
        """Scripts are written without their zeros, so in an order a missing set-point is 0."""
        if isinstance(command, WriteOrder):
            steps = tuple(cls._leaves_nothing_out(step) for step in command.steps)
            return command.model_copy(update={"steps": steps})
        return command.over(None) if isinstance(command, SetOutput) else command


_COMMAND: TypeAdapter[Command] = TypeAdapter(Annotated[Command, Field(discriminator="op")])
_INCIDENT: TypeAdapter[Incident] = TypeAdapter(Annotated[Incident, Field(discriminator="op")])


def parse_command(data: Any) -> Command:
    try:
        return _COMMAND.validate_python(data)
    except ValidationError as error:
        raise InputError(describe_invalid(error)) from None


def parse_incident(data: Any) -> Incident:
    try:
        return _INCIDENT.validate_python(data)
    except ValidationError as error:
        raise InputError(describe_invalid(error)) from None
