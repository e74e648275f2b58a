"""The hints that only the control-room rules call for. With none of those, there are none."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from scenarios import Plan
from scenarios.errors import listing
from scenarios.messages.commands import Close, Command
from twin.control.paperwork import estimates, isolations, releases
from twin.control.switching_order.remote_first import (
    needs_switcher,
    openings_for,
    with_plainer_closings,
)
from twin.control.switching_order.sequence import Trial
from twin.engine.world import World
from twin.results.estimates import GRACE_H

Move = tuple[Sequence[Command], str]


@dataclass(frozen=True)
class FieldAdviser:
    world: World
    plan: Plan
    trial: Trial

    def divide(self, commands: list[Command]) -> tuple[list[Command], list[Command]]:
        """What remote switches can pick up at once, and the whole of a step's switching.

        While a switcher is on the road, the whole is left until that has been done.
        """
        case = self.world.case
        if not case.rules.slows_switching:
            return [], commands
        commands = with_plainer_closings(case, commands, self.trial)
        if not any(needs_switcher(case, command) for command in commands):
            return [], commands
        at_once: list[Command] = []
        for closing in (
            c for c in commands if isinstance(c, Close) and not needs_switcher(case, c)
        ):
            more = [*at_once, *openings_for(self.trial(at_once).world, closing), closing]
            at_once = at_once if self.trial(more).violations else more
        return at_once, [] if self.world.awaited else commands

    def with_drives(self, move: Move | None) -> Move | None:
        if move is None:
            return None
        commands, reason = move
        lines = [getattr(c, "line", "") for c in commands if needs_switcher(self.world.case, c)]
        wait = f" It takes time, since a switcher must drive to {listing(lines)}." if lines else ""
        return commands, reason + wait

    def release(self) -> Move | None:
        """Only what is done with: a trainee may well tag a fault before sending a crew."""
        world = self.world
        is_unattended = any(
            not any(fault in (crew.job, *crew.route[:1]) for crew in world.crews.values())
            for fault in world.faults
        )
        is_done = not world.faults.keys() >= world.clearances.keys()
        if (commands := releases(world)) and (is_done or not is_unattended):
            return commands, "No crew needs this protection now, and a tagged switch cannot close."
        return None

    def clearance(self) -> Move | None:
        commands: list[Command] = []
        for command in isolations(self.world):
            commands += [command] * self.trial([*commands, command]).outcomes[-1].ok
        reason = "A crew may not begin until its fault is isolated and tagged, and it is told so."
        return self.with_drives((commands, reason)) if commands else None

    def estimate(self) -> Move | None:
        """Only where customers have no time yet, or one that is well off."""
        told_h = self.world.estimates_h
        commands = [
            each
            for each in estimates(self.world, self.plan)
            if any(abs(told_h.get(bus, inf) - each.restored_h) > GRACE_H for bus in each.buses)
        ]
        return (commands, "These are the times that the best plan gives.") if commands else None
