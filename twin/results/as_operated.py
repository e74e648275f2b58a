"""A run's events, written back as a plan."""

from collections.abc import Iterable
from dataclasses import replace

from scenarios import Plan
from scenarios.messages.commands import Incident
from scenarios.messages.events import (
    CrewArrived,
    CrewPatrolled,
    CrewSent,
    DamageFailed,
    DamageFound,
    Event,
    PlanAdopted,
    SourceVoltageChanged,
    StateSolved,
    StorageReached,
    StorageSent,
    StormPassed,
)
from scenarios.operating import Injection
from scenarios.plan import (
    Arrival,
    Conditions,
    CrewRoute,
    GeneratorSetting,
    PlanStep,
    SourceVoltage,
    StorageSetting,
)
from twin.results.record import RunRecord


def plan_played(result: RunRecord) -> Plan:
    """The plan that the run was given, or else what was done, with the run's switching order."""
    return with_switching_order(result.given_plan or as_operated(result), result)


def with_switching_order(plan: Plan, result: RunRecord) -> Plan:
    keys = ("switching_order", "planned_interruptions")
    return plan.model_copy(update={key: getattr(result, key) for key in keys})


def as_operated(result: RunRecord) -> Plan:
    """Each step as it stood at its start; a plan cannot say what changed within one."""
    transcript = _Transcript(result)
    for event in result.events:
        transcript.read(event)
    routes = {
        crew: tuple(dict.fromkeys([*done, *transcript.still_to_do(crew)]))
        for crew, done in transcript.repairs.items()
    }
    return Plan(
        faults=result.faults,
        staged=result.staged,
        crews=tuple(CrewRoute(name=crew, route=route) for crew, route in routes.items()),
        steps=tuple(transcript.steps.values()),
        conditions=conditions_of(result),
    )


def conditions_of(result: RunRecord) -> Conditions:
    """What a plan needs, beside its case's name, to give this run again."""
    case, scenario = result.case, result.setup.scenario
    latest = {fault.name: fault for fault in result.failures}.values()
    faults = [replace(fault, time_h=max(fault.time_h, 0.0)) for fault in latest]
    unusual = (f for f in faults if f.time_h or f.repair_h or f.actual_repair_h)
    drove_as_the_case_says = not (
        case.is_on_other_roads
        or case.rules.inspection
        or case.rules.clearances
        or scenario.closures
        or len(list(result.of(PlanAdopted))) != 1
        or any(not order.planned or isinstance(order.command, Incident) for order in result.orders)
    )
    # Validation has no protection, without which it would want more lines patrolled than were.
    is_narrowed = case.rules.inspection and case.rules.protection is not None
    return Conditions(
        scenario=replace(scenario, faults=tuple(unusual), closures=(), link_outages=(), noise=0.0),
        fleet=len(case.units),
        crews=sum(crew.skill == "line" for crew in case.crews),
        arrivals=() if drove_as_the_case_says else tuple(_arrivals(result)),
        source_voltages=tuple(
            SourceVoltage(bus=event.bus, voltage_pu=event.voltage_pu, time_h=event.time_h)
            for event in result.of(SourceVoltageChanged)
        ),
        damage_known=is_narrowed,
        patrolled_h={} if is_narrowed else _patrolled_h(result),
    )


def _patrolled_h(result: RunRecord) -> dict[str, tuple[float, ...]]:
    times_h: dict[str, tuple[float, ...]] = {}
    for event in result.of(CrewPatrolled):
        times_h[event.line] = (*times_h.get(event.line, ()), event.time_h)
    return times_h


def _arrivals(result: RunRecord) -> list[Arrival]:
    repairs = (event for event in result.of(CrewArrived) if event.repair_h is not None)
    trips = (e for e in result.of(StorageReached) if e.type == "storage.arrived" and e.time_h >= 0)
    return [
        *(Arrival(vehicle=event.crew, at=event.job, time_h=event.time_h) for event in repairs),
        *(Arrival(vehicle=event.unit, at=event.bus, time_h=event.time_h) for event in trips),
    ]


def _where_live(sources: Iterable[Injection], solved: StateSolved) -> list[Injection]:
    """A set-point on a dark bus did nothing, so it is no part of what was done."""
    return [each for each in sources if each.forms_grid or each.bus in solved.state.voltage_pu]


class _Transcript:
    def __init__(self, result: RunRecord) -> None:
        self._case = result.case
        self._faults = result.faults
        self._staged: dict[str, str] = {}
        self._connected: dict[str, str] = {}
        self._last_listed: dict[str, str] = {}
        self._sent: dict[str, StorageSent] = {}
        self._routes: dict[str, tuple[str, ...]] = {}
        self._known: set[str] = set()
        self.repairs: dict[str, list[str]] = {crew.name: [] for crew in result.case.crews}
        self.steps: dict[int, PlanStep] = {}

    def still_to_do(self, crew: str) -> list[str]:
        begun = {fault for faults in self.repairs.values() for fault in faults}
        return [j for j in self._routes.get(crew, ()) if j in self._faults and j not in begun]

    def read(self, event: Event) -> None:
        match event:
            case StormPassed():
                self._staged = event.staged
            case DamageFailed() | DamageFound():
                self._known.add(event.fault)
            case CrewSent():
                self._routes[event.crew] = event.route
            case CrewArrived(repair_h=float()):
                self.repairs[event.crew].append(event.job)
            case StorageSent():
                self._sent[event.unit] = event
            case StorageReached(type="storage.connected"):
                self._connected[event.unit] = event.bus
            case StateSolved() if event.step > 0 and event.step not in self.steps:
                self.steps[event.step] = self._step(event)

    def _step(self, solved: StateSolved) -> PlanStep:
        point, grid = solved.point, self._case.grid
        on = {each.name for each in point.storage}
        out_by_default = grid.ties | (self._known & grid.line.keys())
        return PlanStep(
            step=solved.step,
            closed=tuple(sorted(out_by_default - point.open_lines)),
            opened=tuple(sorted(point.open_lines - out_by_default)),
            storage=tuple(
                self._unit(name, bus, solved)
                for name, bus in sorted(self._connected.items())
                if not self._has_left(name, bus, solved.time_h)
                if name in on or not self._case.unit[name].diesel  # or it would not go for fuel
            ),
            generators=tuple(
                GeneratorSetting(bus=g.bus, p_kw=g.p_kw, q_kvar=g.q_kvar, forms_grid=g.forms_grid)
                for g in _where_live(point.generators, solved)
            ),
            gas_shed_m3h={
                node: min(m3h, self._case.gas.node[node].demand_m3h * point.gas_scale)
                for node, m3h in point.gas_shed_m3h
            },
            pump_ratio=dict(point.pump_ratio),
        )

    def _has_left(self, unit: str, bus: str, time_h: float) -> bool:
        sent = self._sent.get(unit)
        return bool(sent and sent.bus != bus and sent.depart_h <= time_h)

    def _unit(self, name: str, bus: str, solved: StateSolved) -> StorageSetting:
        setting = StorageSetting(name=name, bus=bus)
        for output in _where_live(solved.point.storage, solved):
            if output.name == name:
                setting = StorageSetting(**vars(output))
        came_from = self._last_listed.get(name, self._staged.get(name))
        if came_from != bus and name in self._sent:
            origin = None if name in self._last_listed else came_from
            depart_h = max(self._sent[name].depart_h, 0.0)
            setting = setting.model_copy(update={"origin": origin, "depart_h": depart_h})
        self._last_listed[name] = bus
        return setting
