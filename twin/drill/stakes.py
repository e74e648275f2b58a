"""Who is out because of each known fault, so that the worst can be listed first."""

from collections.abc import Container, Iterable
from dataclasses import dataclass

from scenarios.network.grid import Grid, Line


@dataclass(frozen=True)
class Stake:
    out: int
    """Customers, or where the case counts none, buses with a load."""
    critical: int


def stakes(grid: Grid, faults: Iterable[str], live: Container[str]) -> dict[str, Stake]:
    """By broken line, what is dark in its section and beyond it, as the grid is normally fed.

    Those who are behind two faults count for both, since they wait for both.
    """
    lines = [grid.line[name] for name in faults if name in grid.line]
    if not lines:
        return {}
    are_counted = any(bus.customers for bus in grid.buses)
    out, critical = dict.fromkeys(grid.bus, 0), dict.fromkeys(grid.bus, 0)
    for name, line in reversed(grid.normal_feeding.items()):
        if name not in live:
            bus = grid.bus[name]
            out[name] += (bus.customers or 0) if are_counted else bus.p_kw > 0
            critical[name] += bus.critical
            if line and (above := line.other_end(name)) not in live:
                out[above] += out[name]
                critical[above] += critical[name]
    tops = {line.name: _first_cut_off(grid, line) for line in lines}
    return {name: Stake(out[top], critical[top]) for name, top in tops.items() if top}


def _first_cut_off(grid: Grid, line: Line) -> str | None:
    """The bus nearest to the substation that this fault darkens. A tie may darken none."""
    zone, feeding = grid.fault_zone(line), grid.normal_feeding
    ends = (line.from_bus, line.to_bus)
    fed = [end for end in ends if feeding.get(end) == line] or [end for end in ends if end in zone]
    bus = fed[0] if fed else None
    while bus and (above := feeding.get(bus)) and above.other_end(bus) in zone:
        bus = above.other_end(bus)
    return bus
