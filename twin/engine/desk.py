"""A controller's place in the control room: it sees what is known, and gives commands."""

from collections.abc import Iterable
from typing import Protocol

from scenarios import Case, Situation
from scenarios.messages.commands import Announcement, Command
from twin.engine.effects import Outcome, carry_out
from twin.engine.instant import Instant, Preview
from twin.engine.world import World
from twin.physics import Physics


class Operable(Protocol):
    """As much of the twin as a desk can reach. Hidden damage is no part of it."""

    case: Case
    world: World
    physics: Physics

    @property
    def time_h(self) -> float: ...

    @property
    def on_record(self) -> Instant | None: ...

    def now(self) -> Instant: ...

    def situation(self, this_step: bool) -> Situation: ...

    def preview(self, commands: Iterable[Command], planned: bool) -> Preview: ...

    def submit(self, command: Command | Announcement, by: str, *, planned: bool) -> Outcome: ...


class Controller(Protocol):
    name: str
    """Shown as who gave each of its commands."""

    def act(self, desk: "Desk") -> None:
        """Called from time 0 on: as each step starts, when a job or a trip ends, and on news."""


class Desk:
    def __init__(self, twin: Operable, name: str, news: tuple[str, ...]) -> None:
        self._twin = twin
        self._name = name
        self.news = news
        """How reality has departed from what was known at the last call."""

    @property
    def case(self) -> Case:
        return self._twin.case

    @property
    def time_h(self) -> float:
        return self._twin.time_h

    @property
    def step(self) -> int:
        return self._twin.world.step

    @property
    def step_is_starting(self) -> bool:
        return self.world.step_is_starting

    @property
    def world(self) -> World:
        """Switches, set-points and vehicles as they stand, to read and not to change."""
        return self._twin.world

    @property
    def physics(self) -> Physics:
        """For states that lie further ahead than a preview can reach."""
        return self._twin.physics

    @property
    def on_record(self) -> Instant | None:
        """The state that held until this moment."""
        return self._twin.on_record

    def now(self) -> Instant:
        """Physics at this moment."""
        return self._twin.now()

    def situation(self, this_step: bool = False) -> Situation:
        return self._twin.situation(this_step)

    def preview(self, commands: Iterable[Command] = (), *, ignoring_delay: bool = False) -> Preview:
        """What the commands would do, in full physics, with nothing changed."""
        return self._twin.preview(commands, planned=not ignoring_delay)

    def allows(self, command: Command) -> bool:
        """Whether the interlocks would let it through. This solves no physics."""
        return carry_out(self.world.copy(), command, self._name, planned=True).ok

    def submit(self, command: Command | Announcement) -> Outcome:
        """A refusal counts as a violation, so preview what you are not sure of."""
        return self._twin.submit(command, self._name, planned=True)

    def submit_if_allowed(self, commands: Iterable[Command]) -> None:
        """Give each command in turn, and pass over those that would be refused."""
        for command in commands:
            if self.allows(command):
                self.submit(command)
