"""What every process shares: the clock, the world, and the way out for events."""

from collections.abc import Callable, Generator
from typing import TypeVar

import simpy

from scenarios.messages.events import Event
from scenarios.values import TIME_TOLERANCE_H
from twin.engine.world import World

E = TypeVar("E", bound=Event)
T = TypeVar("T")
Process = Generator[simpy.Event, None, T]

TICKS_PER_H = 10**9
"""SimPy counts whole ticks, so that two things due at one moment really coincide."""
_NEVER_H = 1e6
"""Past any horizon. A later time, from a command or a plan, could overflow the ticks."""


def ticks(time_h: float) -> int:
    return round(time_h * TICKS_PER_H)


class Simulation:
    def __init__(self, world: World, on_event: Callable[[Event], None]) -> None:
        self.world = world
        self.env = simpy.Environment(initial_time=ticks(world.time_h))
        self.seq = 0
        self.unsolved = True
        """The network has changed since physics was last put on record."""
        self.needs_attention = False
        """Something has happened that a controller may want to act on."""
        self.news: list[str] = []
        """How reality has departed from what a controller last knew."""
        self.listeners: list[Callable[[Event], None]] = []
        """The parts of the engine that hear each event, once it has gone out."""
        self._on_event = on_event
        self._stirred = self.env.event()

    def emit(self, event: E) -> E:
        self.seq += 1
        event = event.model_copy(update={"seq": self.seq, "time_h": self.world.time_h})
        self._on_event(event)
        for listener in self.listeners:
            listener(event)
        return event

    def surprise(self, news: str) -> None:
        self.news.append(news)
        self.needs_attention = True

    def until(self, time_h: float) -> simpy.Event:
        """Wait for a moment. One within a hair of a step's start counts as that start."""
        step_h = self.world.case.horizon.step_h
        time_h = min(time_h, _NEVER_H)
        nearest_h = round(time_h / step_h) * step_h
        if abs(time_h - nearest_h) <= TIME_TOLERANCE_H:
            time_h = nearest_h
        return self.env.timeout(max(ticks(time_h) - self.env.now, 0))

    def until_stirred(self) -> simpy.Event:
        """Wait for new orders, or for a road or a bus to come free."""
        return self._stirred

    def stir(self) -> None:
        stirred, self._stirred = self._stirred, self.env.event()
        stirred.succeed()

    def finish_moment(self) -> None:
        """Let every process that is due now take its turn."""
        while self.env.peek() <= self.env.now:
            self.env.step()

    def move_on(self, limit: int) -> None:
        """Go to the next moment at which anything is due, but not past this tick."""
        self.env.run(until=min(self.env.peek(), limit))
        self.world.time_h = self.env.now / TICKS_PER_H
        self.finish_moment()
