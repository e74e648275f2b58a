"""A plan takes every switch to be as quick as any other. These moves make up for that."""

from collections.abc import Iterator, Sequence

from scenarios import Case
from scenarios.messages.commands import Close, Command, Open
from scenarios.network.grid import Line, way_up
from twin.control.severity import severity
from twin.control.switching_order.sequence import Trial
from twin.engine import Instant
from twin.engine.instant import loss_rates
from twin.engine.world import World

MOST_STAND_INS = 4
"""How many remote switches are tried in the place of one that a plan closes."""


def standing(case: Case, instant: Instant) -> tuple[float, float]:
    """How far limits are broken, and the rate of loss."""
    return round(severity(instant.violations), 9), round(loss_rates(case, instant.state)[2], 9)


def is_no_worse(case: Case, instant: Instant, than: Instant) -> bool:
    return all(a <= b for a, b in zip(standing(case, instant), standing(case, than), strict=True))


def needs_switcher(case: Case, command: Command) -> bool:
    return isinstance(command, Open | Close) and case.is_manual(case.grid.find_line(command.line))


def with_plainer_closings(case: Case, commands: Sequence[Command], trial: Trial) -> list[Command]:
    """Feed a section another way than the plan does, where that does as well.

    A remote switch goes before a manual one, and the device that has tripped before a tie.
    """
    commands, ties = _without_idle_drives(case, commands, trial), case.grid.ties
    for closing in [command for command in commands if isinstance(command, Close)]:
        is_manual = needs_switcher(case, closing)
        if not (is_manual or (closing.line in ties and not case.grid.is_large)):
            continue
        rest = [command for command in commands if command is not closing]
        found = (
            n for n in _stand_ins(trial(rest).world, closing.line) if is_manual or n not in ties
        )
        for line in sorted(found, key=ties.__contains__)[:MOST_STAND_INS]:
            others = [c for c in rest if not (isinstance(c, Open) and c.line == line)]
            tried = others if len(others) < len(rest) else [*rest, Close(line=line)]
            result = trial(tried)
            is_allowed = all(outcome.ok for outcome in result.outcomes)
            if is_allowed and is_no_worse(case, result.after, trial(commands).after):
                commands = tried
                break
    return commands


def openings_for(world: World, closing: Close) -> list[Open]:
    """The remote switches that would part a closing from all that must stay dark; or none."""
    grid, line = world.case.grid, world.case.grid.line[closing.line]
    dark_ends = [bus for bus in (line.from_bus, line.to_bus) if not world.source_of(bus)]
    if len(dark_ends) != 1:
        return []
    fed_by, cuts = grid.trace(dark_ends, world.open_lines), dict[str, None]()
    for bus in filter(world.unsafe.__contains__, fed_by):
        way = [each.name for each in way_up(fed_by, bus).values()]
        if cuts.keys().isdisjoint(way):
            if (cut := next((n for n in way if _is_remote(world, grid.line[n])), None)) is None:
                return []
            cuts[cut] = None
    return [Open(line=name, purpose="isolate") for name in cuts]


def _without_idle_drives(case: Case, commands: Sequence[Command], trial: Trial) -> list[Command]:
    """A manual switch between dark buses can wait, and may yet be needed open for a clearance."""
    by_hand = [c for c in commands if isinstance(c, Close) and needs_switcher(case, c)]
    live = trial(commands).after.state.voltage_pu if by_hand else {}
    idle = [c for c in by_hand if case.grid.line[c.line].from_bus not in live]
    return [command for command in commands if command not in idle]


def _stand_ins(world: World, planned: str) -> Iterator[str]:
    """The open remote switches between live buses and what this one would light."""
    grid, line = world.case.grid, world.case.grid.line[planned]
    dark_ends = [bus for bus in (line.from_bus, line.to_bus) if not world.source_of(bus)]
    for bus in grid.trace(dark_ends, world.open_lines) if len(dark_ends) == 1 else ():
        for other in grid.lines_at[bus]:
            is_free = other.name in world.open_lines and _is_remote(world, other)
            if is_free and world.source_of(other.other_end(bus)):
                yield other.name


def _is_remote(world: World, line: Line) -> bool:
    is_free = ("line", line.name) not in world.taken_over
    return is_free and line.name in world.case.grid.switches and not world.case.is_manual(line)
