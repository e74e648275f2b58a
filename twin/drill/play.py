"""One playing of a drill: a twin, and the incidents that are due to befall it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from adapters.roads import RoadMap
from scenarios import Case
from scenarios.drill import SURPRISE, Drill
from scenarios.messages.commands import Command, Incident, Order
from scenarios.messages.events import Event
from scenarios.values import TIME_TOLERANCE_H
from twin.drill.referee import PassingBreach, Referee
from twin.physics import Physics
from twin.results.result import Recording, Result


@dataclass(frozen=True)
class Stage:
    """A drill with its solvers, whose caches make each further playing quick. For one thread."""

    drill: Drill
    physics: Physics
    roads: RoadMap

    @classmethod
    def of(cls, drill: Drill) -> "Stage":
        case = without_delay(drill.case)
        return cls(replace(drill, case=case), Physics(case), RoadMap(case))


@dataclass(frozen=True)
class Played(Result):
    passing_breaches: tuple[PassingBreach, ...] = ()


class Play(Recording):
    """At any one moment, the incidents that are due come before anyone's commands."""

    def __init__(self, stage: Stage, incidents: Iterable[Order] = ()) -> None:
        drill = stage.drill
        self._referee: Referee | None = None  # the twin's first events come before it stands
        super().__init__(drill.case, drill.setup, physics=stage.physics)
        self._referee = Referee(stage.physics)
        self.start_h = self.twin.time_h
        self.end_h = drill.case.horizon.end_h
        self.due = deque(sorted((*drill.surprises, *incidents), key=lambda order: order.time_h))

    @property
    def next_due_h(self) -> float:
        return min(self.twin.next_due_h, self.due[0].time_h if self.due else self.end_h)

    @property
    def passing_breaches(self) -> list[PassingBreach]:
        return self._referee.breaches(self.twin.world) if self._referee else []

    def incident_is_due(self, time_h: float) -> bool:
        return bool(self.due) and self.due[0].time_h <= time_h + TIME_TOLERANCE_H

    def advance(self, until_h: float) -> None:
        while self.incident_is_due(until_h):
            self.twin.advance(self.due[0].time_h)
            incident = self.due.popleft()
            self.twin.submit(incident.command, incident.by)
        self.twin.advance(until_h)

    def give(self, orders: Iterable[Order]) -> None:
        """Each at its time, or at the start if that is later. None is given after the end."""
        for order in orders:
            if order.time_h < self.end_h:
                self.advance(order.time_h)
                self.twin.submit(order.command, order.by)

    def to_the_end(self) -> Played:
        self.advance(self.end_h)
        return self.finish()

    def finish(self) -> Played:
        return Played(**vars(super().finish()), passing_breaches=tuple(self.passing_breaches))

    def _hear(self, event: Event) -> None:
        super()._hear(event)
        if self._referee:
            self._referee.hear(event, self.twin.world)


def without_delay(case: Case) -> Case:
    """The switching delay binds no person, so in a drill it does not bind the optimiser."""
    if not case.horizon.switching_delay_h:
        return case
    return replace(case, horizon=replace(case.horizon, switching_delay_h=0.0))


def commands_among(orders: Iterable[Order]) -> tuple[Order, ...]:
    return tuple(order for order in orders if isinstance(order.command, Command))


def incidents_among(orders: Iterable[Order]) -> tuple[Order, ...]:
    return tuple(order for order in orders if isinstance(order.command, Incident))


def given_by_people(orders: Iterable[Order]) -> tuple[Order, ...]:
    return tuple(o for o in orders if o.by != SURPRISE or isinstance(o.command, Command))
