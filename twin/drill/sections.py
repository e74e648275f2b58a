"""The dark sections that wait for a patrol. A trainee sends a crew to one as a whole."""

from dataclasses import dataclass

from twin.engine.world import World


@dataclass(frozen=True)
class PatrolSection:
    name: str
    """The bus through which it is normally fed."""
    buses: list[str]
    jobs: list[str]
    """Its patrols, branch by branch."""


def unpatrolled_sections(world: World) -> list[PatrolSection]:
    if not world.unpatrolled:
        return []
    grid = world.case.grid
    way_to: dict[str, tuple[str, ...]] = {}
    for bus, line in grid.trace(grid.source_buses, grid.ties).items():
        way_to[bus] = (*(way_to[line.other_end(bus)] if line else ()), bus)
    starts = {job: spans[0].far_bus for job in world.patrols if (spans := world.spans_left(job))}
    sections = []
    while starts:
        buses = grid.trace([next(iter(starts.values()))], world.open_lines)
        stops = sorted((way_to[bus], job) for job, bus in starts.items() if bus in buses)
        head = next(bus for bus in stops[0][0] if bus in buses)
        sections.append(PatrolSection(head, list(buses), [job for _, job in stops]))
        starts = {job: bus for job, bus in starts.items() if bus not in buses}
    return sections
