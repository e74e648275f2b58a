"""The one way out: logs, streams, metrics and reports read these and nothing else.

No event tells of damage that is still hidden.
"""

from typing import Annotated, Literal

from pydantic import Field

from scenarios.messages.alarms import Priority, priority_of
from scenarios.messages.commands import Command
from scenarios.operating import OperatingPoint, SystemState, Violation, ViolationKind
from scenarios.plan import Plan
from scenarios.resources.strategy import Strategy
from scenarios.switching import PlannedInterruption, StatedPurpose
from scenarios.values import BusName, Message


class Cause(Message):
    """The request that an event answers."""

    client: str | None
    id: str | int | float | None


class Event(Message):
    seq: int = 0
    """Counts from 1, with no gaps."""
    time_h: float = 0.0
    """Time 0 is when the storm has passed."""
    type: str
    utc: Annotated[str | None, Field(exclude_if=lambda given: not given)] = None
    """In a live run, the wall clock in ISO 8601."""
    request: Annotated[Cause | None, Field(exclude_if=lambda given: not given)] = None
    """In a live run, the client's request that directly caused it."""


class RunStarted(Event):
    type: Literal["run.started"] = "run.started"
    format: Literal[1] = 1
    case: str
    strategy: Strategy
    step_h: float
    end_h: float


class RunFinished(Event):
    """Always the last event. Losses count from time 0."""

    type: Literal["run.finished"] = "run.finished"
    complete: bool
    """False if the run was stopped before its horizon."""
    electric_loss_mwh: float
    gas_loss_m3: float
    weighted_loss: float
    violations: int


class StormArrived(Event):
    """Gales reach the network, roads slow down, and nobody is sent out until time 0."""

    type: Literal["storm.arrived"] = "storm.arrived"
    name: str


class StormMoved(Event):
    type: Literal["storm.moved"] = "storm.moved"
    x_km: float
    y_km: float
    radius_km: float
    peak_ms: float
    """The strongest wind over the network."""


class StormPassed(Event):
    type: Literal["storm.passed"] = "storm.passed"
    staged: dict[str, BusName]
    """By unit, the bus that it was sent to before the storm."""


class DamageFailed(Event):
    """A line, pipe or pump fails in plain sight."""

    type: Literal["damage.failed"] = "damage.failed"
    fault: str
    repair_h: float


class DamageRevealed(Event):
    """What is known at time 0."""

    type: Literal["damage.revealed"] = "damage.revealed"
    faults: tuple[str, ...]
    unpatrolled: tuple[str, ...]
    """The dark lines that a crew must see before they may be energised."""


class DamageSuspected(Event):
    """A new outage, whose cause a patrol must find on these lines."""

    type: Literal["damage.suspected"] = "damage.suspected"
    unpatrolled: tuple[str, ...]


class DamageFound(Event):
    type: Literal["damage.found"] = "damage.found"
    fault: str
    crew: str
    repair_h: float


class DamageRepaired(Event):
    """The crew releases its tag. A line stays open until it is closed."""

    type: Literal["damage.repaired"] = "damage.repaired"
    fault: str
    crew: str


class RoadChanged(Event):
    type: Literal["road.closed", "road.opened"]
    road: str
    until_h: float | None = None


class SourceVoltageChanged(Event):
    type: Literal["source.voltage"] = "source.voltage"
    bus: BusName
    voltage_pu: float


class Switched(Event):
    type: Literal["switch.closed", "switch.opened"]
    line: str
    by: str
    """Who gave the order; `protection` for a trip."""
    purpose: StatedPurpose = None


class SwitchOrdered(Event):
    """A switcher is sent to a manual switch. It moves when `switch.opened` or `.closed` comes."""

    type: Literal["switch.ordered"] = "switch.ordered"
    line: str
    action: Literal["open", "close"]
    switcher: str
    due_h: float | None
    """None while no road leads there."""
    by: str


class SwitchCalledOff(Event):
    type: Literal["switch.called_off"] = "switch.called_off"
    line: str
    switcher: str
    reason: str


class Tagged(Event):
    type: Literal["switch.tagged", "switch.untagged"]
    line: str
    by: str


class ClearanceChanged(Event):
    """`clearance.awaited` comes from a crew that stands at a fault and may not begin."""

    type: Literal["clearance.awaited", "clearance.issued", "clearance.taken_back"]
    fault: str
    crew: str
    by: str


class OrderChanged(Event):
    """A written switching order, of whose `steps` so many are `done`."""

    type: Literal[
        "order.written", "order.step_done", "order.finished", "order.stopped", "order.cancelled"
    ]
    order: str
    done: int
    steps: int
    by: str
    reason: str | None = None
    """Why it has stopped."""


class ProtectionOperated(Event):
    """A breaker or a recloser acts, within one moment of the clock; or a fuse is known blown."""

    type: Literal[
        "protection.tripped", "protection.reclosed", "protection.locked_out", "protection.blown"
    ]
    device: str
    current_a: float | None = None
    """The fault current, as the relay read it."""


class FaultIndicated(Event):
    """The fault current that tripped a device passed these indicators."""

    type: Literal["protection.indicated"] = "protection.indicated"
    device: str
    indicators: tuple[str, ...]


class ClosedOntoFault(Event):
    type: Literal["protection.closed_onto_fault"] = "protection.closed_onto_fault"
    line: str
    by: str


class OutageReported(Event):
    """A customer calls, or a meter reports that it has lost supply."""

    type: Literal["outage.call", "outage.meter"]
    bus: BusName


class OutagePredicted(Event):
    """Reports point to a fuse that SCADA cannot see; or it proves not to be that one."""

    type: Literal["outage.predicted", "outage.withdrawn"] = "outage.predicted"
    device: str


class OutageEstimated(Event):
    type: Literal["outage.estimated"] = "outage.estimated"
    outage: str
    buses: tuple[BusName, ...]
    restored_h: float
    by: str


class InterruptionAnnounced(Event):
    """It comes before the operation that cuts the customers off."""

    type: Literal["notice.interruption"] = "notice.interruption"
    interruption: PlannedInterruption
    by: str


class CautionGiven(Event):
    """No order was found in which the switching that follows keeps every limit on its way."""

    type: Literal["notice.caution"] = "notice.caution"
    message: str
    by: str


class CrewSent(Event):
    type: Literal["crew.sent"] = "crew.sent"
    crew: str
    route: tuple[str, ...]
    by: str


class CrewDeparted(Event):
    type: Literal["crew.departed"] = "crew.departed"
    crew: str
    job: str


class CrewArrived(Event):
    """Work begins. A repair's line is tagged, and its estimate is now firm."""

    type: Literal["crew.arrived"] = "crew.arrived"
    crew: str
    job: str
    repair_h: float | None = None
    """None for a patrol, or where nothing needs repair."""


class CrewPatrolled(Event):
    type: Literal["crew.patrolled"] = "crew.patrolled"
    crew: str
    line: str


class VehicleMoved(Event):
    """A crew or a truck sets out along one road."""

    type: Literal["crew.moved", "storage.moved", "switcher.moved"]
    vehicle: str
    road: str | None
    """None where a plan gave the arrival time, and so the way is not known."""
    from_node: str
    to_node: str
    until_h: float


class VehicleBlocked(Event):
    """Every way is closed, so it waits."""

    type: Literal["crew.blocked", "storage.blocked", "switcher.blocked"]
    vehicle: str
    node: str


class StorageSent(Event):
    type: Literal["storage.sent"] = "storage.sent"
    unit: str
    bus: BusName
    depart_h: float
    by: str


class StorageReached(Event):
    """The truck is at its bus, and then the unit is ready for use."""

    type: Literal["storage.arrived", "storage.connected"]
    unit: str
    bus: BusName


class OutputSet(Event):
    """A new set-point, after any clipping."""

    type: Literal["storage.output", "generator.output"]
    name: str
    bus: BusName
    on: bool
    p_kw: float
    q_kvar: float
    forms_grid: bool
    by: str
    purpose: StatedPurpose = None


class OutputLost(Event):
    """A battery is empty or full, or a generator has lost its bus or its gas."""

    type: Literal["storage.empty", "storage.full", "generator.tripped"]
    name: str


class GasShed(Event):
    type: Literal["gas.shed"] = "gas.shed"
    node: BusName
    m3h: float
    by: str


class PumpSet(Event):
    type: Literal["gas.pump_set"] = "gas.pump_set"
    pump: str
    ratio: float | None
    by: str


class PumpChanged(Event):
    type: Literal["gas.pump_tripped", "gas.pump_reset"]
    pump: str


class CommandRefused(Event):
    type: Literal["command.refused"] = "command.refused"
    command: Annotated[Command, Field(discriminator="op")]
    by: str
    kind: ViolationKind
    reason: str


class PlanAdopted(Event):
    type: Literal["plan.adopted"] = "plan.adopted"
    plan: Plan
    reason: str
    weighted_loss: float | None
    """In the optimiser's model, from the plan's first step on."""
    lower_bound: float | None
    verified: bool


class StateSolved(Event):
    """Physics, free of noise, at each step and each change. It holds until the next one."""

    type: Literal["telemetry.state"] = "telemetry.state"
    step: int
    point: OperatingPoint
    state: SystemState
    energy_kwh: dict[str, float]
    """By unit, at this moment."""


class LinkChanged(Event):
    type: Literal["telemetry.link_lost", "telemetry.link_restored"]
    bus: BusName


class Alarm(Event):
    """A breach of a limit begins or ends. `alarm.violation` counts each once in each step."""

    type: Literal["alarm.raised", "alarm.cleared", "alarm.violation"]
    violation: Violation
    priority: Priority = Field(default_factory=lambda data: priority_of(data["violation"].kind))
    """1 is the most urgent."""


class AlarmsAcknowledged(Event):
    type: Literal["alarm.acknowledged"] = "alarm.acknowledged"
    alarms: tuple[str, ...]
    """Each as its kind and its element, such as `undervoltage:27`."""
    by: str


class Scan(Event):
    """Every point as its remote terminal reports it: at the scan rate, and after a command."""

    type: Literal["telemetry.scan"] = "telemetry.scan"
    values: dict[str, float | None]
    """By point, with noise. None where there has never been a reading."""
    quality: dict[str, Literal["stale", "invalid"]]
    """A point that is not listed is good, and was read at `time_h`."""
    read_at_h: dict[str, float]
    """By stale point, when its value was read."""
