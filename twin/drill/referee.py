"""Judges each switch operation as it happens.

The engine judges only states that last, and a paused clock lets a trainee pass through any number
of others. Customers would feel those too.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from scenarios import Violation
from scenarios.messages.commands import Command
from scenarios.messages.events import Event, OutputSet, StateSolved, Switched
from scenarios.operating import Injection
from twin.control.severity import severity
from twin.engine.effects import carry_out
from twin.engine.instant import settle
from twin.engine.world import World
from twin.physics import Physics

PROTECTION = "protection"
_AT_ONCE = ("undervoltage", "overvoltage", "overload", "rating", "no_convergence", "missing_phase")
"""The limits that answer to a switch at once. Gas pressure does not."""
_ROUND_OFF = 1e-6

Operation = Switched | OutputSet
"""A line's switch, or the start of an island."""


@dataclass(frozen=True)
class PassingBreach:
    """A limit that an operation broke, though a later one of the same moment put it right."""

    operation: Operation
    violation: Violation


class Referee:
    def __init__(self, physics: Physics) -> None:
        self._physics = physics
        self._judged: list[PassingBreach] = []
        self._moment: list[tuple[Operation, World]] = []
        """The operations since the clock last moved, each with the world that it left."""
        self._sound: set[int] = set()
        """The operations that passed as they were given, and need no second look."""

    def hear(self, event: Event, world: World) -> None:
        if isinstance(event, StateSolved):
            self._judged, self._moment = self.breaches(world), []
        elif (isinstance(event, Switched) and event.by != PROTECTION) or (
            isinstance(event, OutputSet) and event.forms_grid
        ):
            self._moment.append((event, world.copy()))

    def breaches(self, now: World) -> list[PassingBreach]:
        """All so far, if the present moment ends as it now stands."""
        return [*self._judged, *self._breaches_of_moment(now)]

    def _breaches_of_moment(self, now: World) -> Iterator[PassingBreach]:
        """An operation passes with the set-points that came just before it, or with later ones."""
        worlds = [*(world for _, world in self._moment), now]
        for (operation, world), following in zip(self._moment, worlds[1:], strict=True):
            if operation.seq in self._sound or _layout(world) == _layout(now):
                continue  # a state that lasts is the engine's to judge
            tries = []
            for outputs in (world.outputs, following.outputs, now.outputs):
                tries.append(self._worse_than_before(self._worst(world, outputs)))
                if not tries[-1]:
                    break
            if not tries[0]:
                self._sound.add(operation.seq)
            for violation in min(tries, key=severity):
                yield PassingBreach(operation, violation)

    def _worse_than_before(self, worst: Mapping[str, Violation]) -> list[Violation]:
        """Whoever works a network out of a breach is not to blame for it on the way."""
        if not worst:
            return []
        first, world = self._moment[0]
        before = world.copy()
        if isinstance(first, Switched):
            before.open_lines ^= {first.line}
        else:
            del before.outputs[first.name]
        known = self._worst(before, before.outputs)
        return [
            violation
            for kind, violation in worst.items()
            if kind not in known or severity([violation]) > severity([known[kind]]) + _ROUND_OFF
        ]

    def _worst(self, world: World, outputs: Mapping[str, Injection]) -> dict[str, Violation]:
        """By kind, with these set-points and the world's own islands."""
        trial = world.copy()
        trial.outputs = {name: each for name, each in outputs.items() if not each.forms_grid}
        trial.outputs |= {name: world.outputs[name] for name in _islands(world)}
        found = settle(trial, self._physics).state.violations
        return {
            violation.kind: violation.model_copy(update={"step": world.step})
            for violation in sorted(found, key=lambda each: severity([each]))
            if violation.kind in _AT_ONCE
        }


def breaches_on_the_way(
    world: World, physics: Physics, commands: Iterable[Command]
) -> dict[int, Violation]:
    """For study mode: by step of an order, from 0, a limit that it would break in passing."""
    referee, world = Referee(physics), world.copy()
    for step, command in enumerate(commands):
        for event in carry_out(world, command, "study", planned=False).events:
            referee.hear(event.model_copy(update={"seq": step}), world)
    return {breach.operation.seq: breach.violation for breach in referee.breaches(world)}


def switch_operations(events: Iterable[Event]) -> int:
    return sum(isinstance(event, Switched) and event.by != PROTECTION for event in events)


def _islands(world: World) -> set[str]:
    return {name for name, output in world.outputs.items() if output.forms_grid}


def _layout(world: World) -> tuple[set[str], set[str]]:
    return world.open_lines, _islands(world)
