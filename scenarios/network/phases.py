"""What the phases of an unbalanced grid allow."""

from collections.abc import Collection, Mapping

from scenarios.network.grid import Bus, Grid, Line


def takes_unit(bus: Bus) -> bool:
    """Mobile units are three-phase."""
    return len(bus.phases) == 3


def short_of_phases(grid: Grid, fed_by: Mapping[str, Line | None]) -> tuple[Bus, Line] | None:
    """The first bus of a trace that its line would feed on too few phases."""
    feeds = ((grid.bus[bus], line) for bus, line in fed_by.items() if line)
    return next(((bus, line) for bus, line in feeds if not line.can_feed(bus)), None)


def phases_needed(grid: Grid, partings: Collection[str]) -> dict[str, int]:
    """By bus, the most phases among the buses that only these lines could part from it."""
    block_of, most = grid.components(partings), dict[str, int]()
    for bus, block in block_of.items():
        most[block] = max(most.get(block, 0), len(grid.bus[bus].phases))
    return {bus: most[block] for bus, block in block_of.items()}


def lacking_phases(grid: Grid, operable: frozenset[str], open_now: frozenset[str]) -> set[str]:
    """The open lines that can feed neither of their ends, even with every switch open."""
    narrow = [line for name in operable & open_now if len((line := grid.line[name]).phases) < 3]
    needed = phases_needed(grid, operable | open_now) if narrow else {}
    return {
        line.name
        for line in narrow
        if len(line.phases) < min(needed[line.from_bus], needed[line.to_bus])
    }
