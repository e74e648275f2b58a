"""A switching order, as it is written and before it is given."""

from dataclasses import dataclass

from scenarios.messages.commands import Command
from scenarios.switching import PlannedInterruption


@dataclass(frozen=True)
class SwitchingOrder:
    commands: tuple[Command, ...]
    """They end in the same state as those that it was written from."""
    interruptions: tuple[PlannedInterruption, ...] = ()
    cautions: tuple[str, ...] = ()
    """One for each piece of work for which no safe order was found."""
