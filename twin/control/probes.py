"""The operating points that are worth a look in physics, whatever the model thinks of them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from heapq import nlargest

from scenarios import Case, Situation
from scenarios.network.grid import Grid, Line, way_up
from scenarios.operating import NetLoad, OperatingPoint


def transfers(case: Case) -> Iterator[list[OperatingPoint]]:
    """For each tie and direction, the states in which it feeds more and more of a feeder.

    They are at peak load, and then, where anything exports, at the lightest.
    """
    grid = case.grid
    fed_by = grid.normal_feeding
    loads = sorted(case.intact_points().values(), key=lambda point: point.electric_scale)
    exports = NetLoad(grid).most_embedded.max() > 0
    for load in dict.fromkeys([loads[-1], loads[0] if exports else loads[-1]]):
        for tie in (grid.line[name] for name in sorted(grid.ties)):
            if tie.from_bus in fed_by and tie.to_bus in fed_by:
                one, other = (way_up(fed_by, bus) for bus in (tie.from_bus, tie.to_bus))
                for way, shared in ((one, other), (other, one)):
                    yield [
                        replace(load, open_lines=(grid.ties | _beside(grid, line)) - {tie.name})
                        for bus, line in way.items()
                        if bus not in shared
                    ]


def pick_ups(
    case: Case,
    situation: Situation,
    points: Mapping[int, OperatingPoint],
    job_ends_h: Mapping[str, float],
    most: int,
) -> list[OperatingPoint]:
    """A plan's steps, each with one more line closed onto dark load; the most valuable first."""
    horizon = case.horizon
    back_in = {name: horizon.first_step_from(ends_h) for name, ends_h in job_ends_h.items()}
    alike: dict[tuple[frozenset[str], frozenset[str]], list[OperatingPoint]] = defaultdict(list)
    for step, point in points.items():
        if step >= horizon.first_step_from(horizon.switching_delay_h):
            done = frozenset(name for name, first in back_in.items() if first <= step)
            alike[point.open_lines, done].append(point)
    moves = []
    for (_, done), spell in nlargest(most, alike.items(), key=lambda item: len(item[1])):
        lightest = min(spell, key=lambda point: point.electric_scale)
        for changed, buses in _closings(case.grid, situation, lightest, done):
            worth = sum(case.grid.bus[bus].weight * case.grid.bus[bus].p_kw for bus in buses)
            moves.append((worth * len(spell), lightest, changed))
    best = nlargest(most, moves, key=lambda move: move[0])
    return [
        replace(point, open_lines=point.open_lines ^ changed)
        for worth, point, changed in best
        if worth
    ]


def _closings(
    grid: Grid, situation: Situation, point: OperatingPoint, done: frozenset[str]
) -> Iterator[tuple[frozenset[str], Iterable[str]]]:
    """The lines to change over, and the buses that this lights: a whole feeder, or one section."""
    waiting = [job for job in situation.jobs if job.name not in done]
    mended = (job.name for job in situation.jobs if job.kind == "line")
    operable = grid.switches.union(situation.repaired, mended) - situation.locked
    operable -= {job.element for job in waiting}
    live = grid.trace([*grid.source_buses, *point.islands.values()], point.open_lines)
    held = set().union(*(job.holds_dark for job in waiting))
    closable = {
        name: {grid.line[name].from_bus, grid.line[name].to_bus}
        for name in sorted(operable & point.open_lines)
    }
    dark_ends = {
        name: [bus for bus in ends if bus not in live]
        for name, ends in closable.items()
        if held.isdisjoint(ends)
    }
    inner = {name for name, ends in dark_ends.items() if len(ends) == 2} - grid.ties
    extents = (point.open_lines - inner, point.open_lines | operable)
    for name, ends in dark_ends.items():
        for stops in extents if len(ends) == 1 else ():
            buses = grid.trace(ends, stops)
            lines = {line.name for bus in buses for line in grid.lines_at[bus]}
            changed = {each for each in lines if (each in stops) != (each in point.open_lines)}
            yield frozenset({name, *changed}), buses


def _beside(grid: Grid, line: Line) -> set[str]:
    """The line, and those in parallel with it."""
    return {each.name for each in grid.circuits(line.from_bus, line.to_bus)}
