"""The twin: a clock that advances the coupled system, and takes commands at any moment."""

from collections.abc import Callable, Iterable

from adapters.roads import RoadMap
from scenarios import Case, Fault, InputError, Situation, Violation
from scenarios.messages.alarms import ListedAlarm
from scenarios.messages.commands import (
    Announcement,
    AnnouncePlan,
    AnnounceSwitching,
    Command,
    Incident,
    Order,
    SendStorage,
    SetSourceVoltage,
)
from scenarios.messages.events import (
    CautionGiven,
    Event,
    InterruptionAnnounced,
    PlanAdopted,
    RunFinished,
    RunStarted,
    StorageReached,
)
from scenarios.network.patrol import patrols
from scenarios.network.phases import takes_unit
from scenarios.network.roads import bus_place, depot_place
from scenarios.setup import Setup
from scenarios.switching import PlannedInterruption
from twin.engine import knowledge
from twin.engine.control_room import ControlRoom
from twin.engine.crews import CrewAtWork
from twin.engine.damage import Damage
from twin.engine.desk import Controller, Desk
from twin.engine.driving import Traffic
from twin.engine.effects import Outcome, carry_out, in_full
from twin.engine.hazards import Hazards
from twin.engine.instant import Instant, Preview, preview
from twin.engine.ledger import Ledger
from twin.engine.simulation import TICKS_PER_H, Process, Simulation, ticks
from twin.engine.timing import timed
from twin.engine.transmission import Transmission
from twin.engine.trucks import truck_day
from twin.engine.world import CrewStatus, UnitStatus, World
from twin.physics import Physics


class Twin:
    """One run. The same case, set-up and orders give the same events, however it is paced."""

    def __init__(
        self,
        case: Case,
        setup: Setup,
        *,
        controller: Controller | None = None,
        on_event: Callable[[Event], None] = lambda event: None,
        on_order: Callable[[Order], None] = lambda order: None,
        physics: Physics | None = None,
        roads: RoadMap | None = None,
    ) -> None:
        self.case = case
        self.controller = controller
        self.physics = physics or Physics(case)
        self.roads = roads or RoadMap(case)
        self.setup = setup = timed(case, setup, self.roads)
        self.world = _first_world(case, setup, self.roads)
        self.finished = False
        self._jobs = knowledge.KeptJobs()
        self._last_look: tuple[Instant | None, Instant] | None = None
        """What was on record, and what `now` found."""
        self._on_order = on_order
        self._announced: set[PlannedInterruption] = set()
        self._simulation = simulation = Simulation(self.world, on_event)
        self._ledger = Ledger(simulation, self.physics)
        self._damage = Damage(simulation, setup.scenario.repair_factor)
        self._hazards = Hazards(simulation, self._damage, setup.seed)
        self._transmission = Transmission(simulation)
        self._traffic = Traffic(
            simulation, self.roads, setup.scenario.travel_factor, setup.arrivals
        )
        self._room = ControlRoom(
            simulation, self._damage, self._traffic, setup.seed, self._obey, self.now
        )
        self._start()

    @property
    def time_h(self) -> float:
        return self.world.time_h

    @property
    def seq(self) -> int:
        """The number of events so far."""
        return self._simulation.seq

    @property
    def next_due_h(self) -> float:
        """The next moment at which anything is due to happen."""
        return min(self._simulation.env.peek() / TICKS_PER_H, self.case.horizon.end_h)

    @property
    def losses(self) -> tuple[float, float, float]:
        """Electric (MWh), gas (m³) and weighted, from time 0 until now."""
        return self._ledger.losses

    @property
    def event_losses(self) -> tuple[float, float]:
        """Electric (MWh) and gas (m³), from the first outage until now."""
        return self._ledger.event_losses

    @property
    def violations(self) -> tuple[Violation, ...]:
        return tuple(self._ledger.violations)

    @property
    def failures(self) -> tuple[Fault, ...]:
        """All that has failed so far, hidden or not. Keep it from controllers and trainees."""
        return tuple(self._damage.history)

    @property
    def hidden_faults(self) -> list[str]:
        """What is broken and not yet found. Only an instructor may see it."""
        return [name for name in self._damage.broken if name not in self.world.faults]

    @property
    def on_record(self) -> Instant | None:
        """The state that held until this moment."""
        return self._ledger.latest

    def now(self) -> Instant:
        """Physics at this moment. Looking changes nothing."""
        if self._simulation.unsolved or not self.case.grid.is_large or self.world.step_is_starting:
            return self.preview(()).after
        if not self._last_look or self._last_look[0] is not self.on_record:
            self._last_look = self.on_record, self.preview(()).after
        return self._last_look[1]

    def alarms(self, now: Instant | None = None) -> list[ListedAlarm]:
        """The alarm list at this moment, the most pressing first. Give `now` if it is at hand."""
        return self._room.alarms(now or self.now())

    def situation(self, this_step: bool = False) -> Situation:
        return knowledge.situation(self.world, self.roads, self.now().state, this_step, self._jobs)

    def preview(self, commands: Iterable[Command], planned: bool = False) -> Preview:
        return preview(self.world, self.physics, commands, planned)

    def submit(
        self,
        command: Command | Incident | SetSourceVoltage | Announcement,
        by: str = "operator",
        *,
        planned: bool = False,
    ) -> Outcome:
        """Act now, if the interlocks allow. An incident with an unknown name raises."""
        if self.finished:
            raise InputError("the run has finished")
        if isinstance(command, Command):
            command = in_full(self.world, command)
        order = Order(time_h=self.time_h, by=by, planned=planned, command=command)
        outcome = Outcome()
        if isinstance(command, AnnouncePlan):
            self.emit(PlanAdopted(**{k: v for k, v in command if k != "op"}))
        elif isinstance(command, AnnounceSwitching):
            for interruption in command.interruptions:
                if interruption not in self._announced:
                    self._announced.add(interruption)
                    self.emit(InterruptionAnnounced(interruption=interruption, by=by))
            for message in command.cautions:
                self.emit(CautionGiven(message=message, by=by))
        elif isinstance(command, Incident):
            self._hazards.inject(command)
        elif isinstance(command, SetSourceVoltage):
            self._transmission.hold(command.bus, command.voltage_pu)
        else:
            outcome = self._room.take(command, by, planned)
        self._simulation.finish_moment()
        self._on_order(order)
        return outcome

    def emit(self, event: Event) -> None:
        """Number an event of the caller's own, such as a telemetry scan, and send it out."""
        self._simulation.emit(event)

    def consult(self) -> None:
        """Give the controller a turn now."""
        simulation = self._simulation
        simulation.needs_attention = False
        if self.time_h >= 0:
            news, simulation.news = tuple(simulation.news), []
            if self.controller and not self._at_horizon:
                self.controller.act(Desk(self, self.controller.name, news))

    def advance(self, until_h: float) -> None:
        """Run the clock up to and including this moment, but not past the horizon."""
        simulation = self._simulation
        limit = ticks(min(until_h, self.case.horizon.end_h))
        while not self.finished:
            while simulation.needs_attention:
                self.consult()
            if simulation.env.now >= limit:
                return
            if simulation.unsolved:
                with self._room.as_it_really_is():
                    self._ledger.record(after_failure=self._damage.last_failure_h == self.time_h)
                self._room.note(self._ledger.latest)
                simulation.finish_moment()
            simulation.move_on(limit)

    def replay(self, orders: Iterable[Order]) -> None:
        """Give recorded orders again, each at its time. They include the controller's own."""
        controller, self.controller = self.controller, None
        for order in orders:
            self.advance(order.time_h)
            self.submit(order.command, order.by, planned=order.planned)
        self.controller = controller

    def finish(self) -> None:
        """End the run where the clock stands."""
        if not self.finished:
            self.finished = True
            electric_mwh, gas_m3, weighted = self.losses
            self.emit(
                RunFinished(
                    complete=self._at_horizon,
                    electric_loss_mwh=electric_mwh,
                    gas_loss_m3=gas_m3,
                    weighted_loss=weighted,
                    violations=len(self._ledger.violations),
                )
            )

    @property
    def _at_horizon(self) -> bool:
        return self._simulation.env.now >= ticks(self.case.horizon.end_h)

    def _obey(self, command: Command, by: str, planned: bool) -> Outcome:
        simulation = self._simulation
        outcome = carry_out(self.world, command, by, planned)
        for event in outcome.events:
            simulation.emit(event)
        self._ledger.count(outcome.clipped)
        if outcome.refusal and planned:
            self._ledger.count([outcome.refusal])
        if outcome.ok:
            simulation.unsolved |= command.op not in ("send_crew", "hand_back")
            if command.op not in ("open", "close"):  # no vehicle waits for a switch
                simulation.stir()
            if not planned:
                simulation.surprise(f"{by} gave the command {command.op}")
        return outcome

    def _start(self) -> None:
        simulation, setup, horizon = self._simulation, self.setup, self.case.horizon
        self.emit(
            RunStarted(
                case=self.case.name,
                strategy=setup.strategy,
                step_h=horizon.step_h,
                end_h=horizon.end_h,
            )
        )
        self._stage()
        self._hazards.start(setup.scenario, with_wind=setup.through_storm)
        process = simulation.env.process
        process(self._steps())
        process(self._recorded_patrols())
        process(self._transmission.as_recorded(setup.source_voltages))
        for crew in self.world.crews.values():
            process(CrewAtWork(crew, simulation, self._traffic, self._damage).day())
        for unit in self.world.units.values():
            process(truck_day(unit, simulation, self._traffic))
        simulation.finish_moment()

    def _stage(self) -> None:
        for name, bus in self.setup.staged.items():
            if self.setup.through_storm or not takes_unit(self.case.grid.bus[bus]):  # refused
                self._obey(SendStorage(unit=name, bus=bus), "preparation", planned=True)
            else:
                unit = self.world.units[name]
                unit.bus = unit.destination = unit.staged_on = bus
                unit.node = self.roads.node_of(bus_place(bus))
                self.emit(StorageReached(type="storage.connected", unit=name, bus=bus))

    def _steps(self) -> Process[None]:
        simulation, horizon = self._simulation, self.case.horizon
        for step in range(1, horizon.steps + 1):
            yield simulation.until(horizon.start_h(step))
            running = self._ledger.latest.state.generators if self._ledger.latest else ()
            self.world.ramp_from_kw = {flow.bus: flow.p_kw for flow in running}
            self.world.purging.clear()
            simulation.unsolved = simulation.needs_attention = True

    def _recorded_patrols(self) -> Process[None]:
        recorded = self.setup.patrolled_h
        for time_h, line in sorted((h, name) for name in recorded for h in recorded[name]):
            yield self._simulation.until(time_h)
            self._damage.inspect(line, "patrol")


def _first_world(case: Case, setup: Setup, roads: RoadMap) -> World:
    return World(
        case=case,
        strategy=setup.strategy,
        patrols=patrols(case.grid) if case.rules.inspection else {},
        time_h=ticks(setup.start_h or 0.0) / TICKS_PER_H,
        storm_arrives_h=ticks(setup.storm_arrives_h or 0.0) / TICKS_PER_H,
        crews={c.name: CrewStatus(c.name, roads.node_of(depot_place(c.depot))) for c in case.crews},
        units={
            unit.name: UnitStatus(
                unit.name, roads.node_of(depot_place(unit.depot)), stored_kwh=unit.energy_kwh
            )
            for unit in case.units
        },
        open_lines=set(case.grid.ties),
        load_factor=setup.scenario.load_factor,
        excuses_full_battery=setup.excuses_full_battery,
    )
