"""Dark buses, grouped as an outage management system groups them: by the device that is open."""

from collections.abc import Collection, Container, Iterable

from scenarios.network.grid import Grid

KW_PER_CUSTOMER = 5.0
"""For a bus whose customers the case does not count."""


def outages(grid: Grid, dark: Collection[str], open_lines: Container[str]) -> dict[str, list[str]]:
    """By the nearest open switch, or broken line, on their normal way to the substation."""
    head_of: dict[str, str] = {}
    groups: dict[str, list[str]] = {}
    for bus, line in grid.normal_feeding.items() if dark else ():
        if line and bus in dark:
            above = head_of.get(line.other_end(bus))
            parts_them = grid.isolation == "line" or line.name in grid.switches
            head = line.name if above is None or (parts_them and line.name in open_lines) else above
            head_of[bus] = head
            groups.setdefault(head, []).append(bus)
    return {head: buses for head, buses in groups.items() if customers(grid, buses)}


def customers(grid: Grid, buses: Iterable[str]) -> int:
    total = 0
    for bus in map(grid.bus.__getitem__, buses):
        guess = max(round(bus.p_kw / KW_PER_CUSTOMER), bus.p_kw > 0)
        total += guess if bus.customers is None else bus.customers
    return total
