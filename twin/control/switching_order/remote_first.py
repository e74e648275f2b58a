"""A plan takes every switch to be as quick as any other. These moves make up for that."""

from collections.abc import Iterator, Sequence

from scenarios.messages.commands import Close, Command, Open
from scenarios.network.grid import Line, way_up
from twin.control.severity import severity
from twin.engine import Desk, Instant
from twin.engine.instant import loss_rates
from twin.engine.world import World

MOST_STAND_INS = 4
"""How many remote switches are tried in the place of one manual switch."""


def standing(desk: Desk, instant: Instant) -> tuple[float, float]:
    """How far limits are broken, and the rate of loss."""
    return round(severity(instant.violations), 9), round(loss_rates(desk.case, instant.state)[2], 9)


def is_no_worse(desk: Desk, instant: Instant, than: Instant) -> bool:
    return all(a <= b for a, b in zip(standing(desk, instant), standing(desk, than), strict=True))


def with_remote_closings(desk: Desk, commands: Sequence[Command]) -> list[Command]:
    """Feed a section through a remote switch, where that does as well as the plan's manual one."""
    commands = list(commands)
    for manual in [c for c in commands if isinstance(c, Close) and _is_manual(desk.world, c.line)]:
        planned = desk.preview(commands).after
        rest = [command for command in commands if command is not manual]
        for line in list(_stand_ins(desk.preview(rest).world, manual.line))[:MOST_STAND_INS]:
            others = [c for c in rest if not (isinstance(c, Open) and c.line == line)]
            tried = others if len(others) < len(rest) else [*rest, Close(line=line)]
            trial = desk.preview(tried)
            if all(each.ok for each in trial.outcomes) and is_no_worse(desk, trial.after, planned):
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


def _stand_ins(world: World, manual: str) -> Iterator[str]:
    """The open remote switches between live buses and what this one would light."""
    grid, line = world.case.grid, world.case.grid.line[manual]
    dark_ends = [bus for bus in (line.from_bus, line.to_bus) if not world.source_of(bus)]
    for bus in grid.trace(dark_ends, world.open_lines) if len(dark_ends) == 1 else ():
        for other in grid.lines_at[bus]:
            is_free = other.name in world.open_lines and _is_remote(world, other)
            if is_free and world.source_of(other.other_end(bus)):
                yield other.name


def _is_manual(world: World, line: str) -> bool:
    return world.case.is_manual(world.case.grid.line[line])


def _is_remote(world: World, line: Line) -> bool:
    is_free = ("line", line.name) not in world.taken_over
    return is_free and line.name in world.case.grid.switches and not world.case.is_manual(line)
