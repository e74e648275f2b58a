"""The record of a run: physics at each change, the loss between changes, alarms and violations."""

from collections.abc import Iterable

from scenarios import Violation
from scenarios.messages.events import Alarm, StateSolved
from twin.engine.instant import Instant, loss_rates, settle
from twin.engine.simulation import Process, Simulation
from twin.physics import Physics


class Ledger:
    def __init__(self, simulation: Simulation, physics: Physics) -> None:
        self._simulation = simulation
        self._physics = physics
        self._since_h = 0.0
        self._totals = (0.0, 0.0, 0.0)
        self._rates = (0.0, 0.0, 0.0)
        self._recorded_h = simulation.world.time_h
        self._event_totals = (0.0, 0.0)
        self._counted: set[tuple[int, str, str]] = set()
        self.latest: Instant | None = None
        self.alarms: dict[tuple[str, str], Violation] = {}
        self.violations: list[Violation] = []

    @property
    def losses(self) -> tuple[float, float, float]:
        """Electric (MWh), gas (m³) and weighted, from time 0 until now."""
        hours = max(self._simulation.world.time_h, 0.0) - self._since_h
        electric, gas, weighted = (
            total + rate * hours for total, rate in zip(self._totals, self._rates, strict=True)
        )
        return electric, gas, weighted

    @property
    def event_losses(self) -> tuple[float, float]:
        """Electric (MWh) and gas (m³), from the start of the run until now."""
        hours = self._simulation.world.time_h - self._recorded_h
        (electric_mwh, gas_m3), (electric_mw, gas_m3h, _) = self._event_totals, self._rates
        return electric_mwh + electric_mw * hours, gas_m3 + gas_m3h * hours

    def record(self, after_failure: bool) -> None:
        """Put on record the state that holds from now on.

        This runs only as the clock moves on, so the states between one moment's commands, which
        last no time, are never judged.
        """
        simulation, world = self._simulation, self._simulation.world
        were_running = self.latest.state.generators if self.latest else ()
        # A generator whose gas a failure has just cut off trips; nobody ran it without fuel.
        excused = {("no_fuel", each.name) for each in were_running if after_failure}
        self.latest = instant = settle(world, self._physics)
        self._totals, self._since_h = self.losses, max(world.time_h, 0.0)
        self._event_totals, self._recorded_h = self.event_losses, world.time_h
        self._rates = loss_rates(world.case, instant.state)
        for stop in instant.stops:
            simulation.emit(stop)
            simulation.news.append(f"{stop.name} stopped")
        energy_kwh = {name: world.energy_kwh(name) for name in world.units}
        simulation.emit(
            StateSolved(
                step=world.step, point=instant.point, state=instant.state, energy_kwh=energy_kwh
            )
        )
        breaches = [v for v in instant.violations if (v.kind, v.element) not in excused]
        self._update_alarms(breaches)
        self.count(breaches)
        if instant.runs_out_h:
            simulation.env.process(self._watch_batteries(instant))
        simulation.unsolved = False

    def count(self, violations: Iterable[Violation]) -> None:
        """Count each breach once in a step. Before time 0 nobody can help it."""
        for violation in violations:
            key = (violation.step, violation.kind, violation.element)
            if violation.step > 0 and key not in self._counted:
                self._counted.add(key)
                self.violations.append(violation)
                self._simulation.emit(Alarm(type="alarm.violation", violation=violation))

    def _update_alarms(self, breaches: Iterable[Violation]) -> None:
        standing: dict[tuple[str, str], Violation] = {(v.kind, v.element): v for v in breaches}
        for key, violation in self.alarms.items():
            if key not in standing:
                self._simulation.emit(Alarm(type="alarm.cleared", violation=violation))
        for key, violation in standing.items():
            if key not in self.alarms:
                self._simulation.emit(Alarm(type="alarm.raised", violation=violation))
        self.alarms = standing

    def _watch_batteries(self, instant: Instant) -> Process[None]:
        simulation = self._simulation
        first_h = min(instant.runs_out_h.values())
        if first_h < simulation.world.step * simulation.world.case.horizon.step_h:
            yield simulation.until(first_h)
            if self.latest is instant:
                simulation.unsolved = simulation.needs_attention = True
