"""The way of an operator's command through the control room, and out to the field.

Most commands go straight to the interlocks. One for a manual switch waits for a switcher, and
paperwork stays at the desk.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from scenarios import InputError
from scenarios.messages.alarms import ListedAlarm
from scenarios.messages.commands import Acknowledge, Close, Command, Estimate, Open, OrderWork
from scenarios.messages.events import AlarmsAcknowledged
from twin.engine.alarm_list import AlarmList
from twin.engine.damage import Damage
from twin.engine.driving import Traffic
from twin.engine.effects import Outcome, misnamed, refused
from twin.engine.instant import Instant
from twin.engine.interlocks import Refusal
from twin.engine.order_book import OrderBook
from twin.engine.protection import Relays
from twin.engine.simulation import Simulation
from twin.engine.switchers import Switchers
from twin.engine.trouble_calls import CallCentre, estimate

Obey = Callable[[Command, str, bool], Outcome]
"""Takes a command, who gave it, and whether it was planned."""


class ControlRoom:
    def __init__(
        self,
        simulation: Simulation,
        damage: Damage,
        traffic: Traffic,
        seed: int,
        obey: Obey,
        now: Callable[[], Instant],
    ) -> None:
        self._simulation, self._world = simulation, simulation.world
        self._obey, self._now = obey, now
        rules = self._world.case.rules
        self._alarms = AlarmList(self._world.case)
        simulation.listeners.append(self._alarms.hear)
        self._relays = (
            Relays(simulation, damage, rule, seed) if (rule := rules.protection) else None
        )
        damage.protection = self._relays
        self._orders = OrderBook(simulation, self.take)
        self._switchers = None
        if rules.manual_switching:
            self._switchers = Switchers(
                simulation, traffic, rules.manual_switching, self._operate, self._orders.carry_on
            )
        if rules.trouble_calls:
            calls = CallCentre(simulation, rules.trouble_calls, self._relays, seed)
            simulation.listeners.append(calls.hear)

    def take(self, command: Command, by: str, planned: bool) -> Outcome:
        world = self._world
        try:
            if isinstance(command, Acknowledge):
                return self._tell(self._acknowledge(command, by))
            if isinstance(command, Estimate):
                return self._tell(Outcome(events=(estimate(world, command, by),)))
            if isinstance(command, OrderWork):
                return self._orders.take(command, by, planned)
            if self._switchers and isinstance(command, Open | Close):
                return self._switch(self._switchers, command, by, planned)
        except InputError as error:
            return self._tell(misnamed(world, command, by, error))
        except Refusal as refusal:
            return self._tell(refused(world, command, by, refusal))
        return self._operate(command, by, planned)

    def alarms(self, now: Instant) -> list[ListedAlarm]:
        alarms = self._alarms.copy()
        alarms.read(now, self._world.time_h)
        return list(alarms)

    def note(self, recorded: Instant | None) -> None:
        """Bring the alarms up to date with the state that went on record, as far as it is known."""
        is_known = not (self._relays and self._relays.unseen_fuses)
        self._alarms.read(recorded if recorded and is_known else self._now(), self._world.time_h)

    @contextmanager
    def as_it_really_is(self) -> Iterator[None]:
        """For physics: with the fuses open that have blown unknown to the control room."""
        unseen = self._relays.unseen_fuses.keys() - self._world.open_lines if self._relays else ()
        self._world.open_lines.update(unseen)
        try:
            yield
        finally:
            self._world.open_lines.difference_update(unseen)

    def _switch(
        self, switchers: Switchers, command: Open | Close, by: str, planned: bool
    ) -> Outcome:
        line = self._world.case.grid.find_line(command.line)
        if not self._world.case.is_manual(line):
            return self._operate(command, by, planned)
        command = command.model_copy(update={"line": line.name})
        if switchers.takes(command, by, planned):
            return Outcome()
        return self._operate(command, by, planned)  # it is refused, or changes nothing

    def _operate(self, command: Command, by: str, planned: bool) -> Outcome:
        if self._relays and self._relays.closes_regardless(command, by, planned):
            return Outcome()
        outcome = self._obey(command, by, planned)
        if self._relays and outcome.ok:
            self._relays.after_switching()
        return outcome

    def _acknowledge(self, command: Acknowledge, by: str) -> Outcome:
        self._alarms.read(self._now(), self._world.time_h)
        names = self._alarms.acknowledge(command.alarm, by)
        return Outcome(events=(AlarmsAcknowledged(alarms=names, by=by),) if names else ())

    def _tell(self, outcome: Outcome) -> Outcome:
        for event in outcome.events:
            self._simulation.emit(event)
        return outcome
