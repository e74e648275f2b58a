"""The switchgear that a drill fits to its case's lines."""

from dataclasses import replace
from typing import Any

from scenarios import Case, InputError
from scenarios.network.grid import Grid, Line
from scenarios.network.protection import feeder_heads
from scenarios.values import Name, value


@value
class Devices:
    """Each is a list of lines. All but the indicators get a switch, if they have none."""

    breakers: tuple[Name, ...] = ()
    reclosers: tuple[Name, ...] = ()
    fuses: tuple[Name, ...] = ()
    switches: tuple[Name, ...] = ()
    manual: tuple[Name, ...] = ()
    indicators: tuple[Name, ...] = ()


def fitted(case: Case, devices: Devices) -> Case:
    """Under protection, each feeder's first line gets a breaker without being listed."""
    grid = case.grid
    heads = feeder_heads(grid) if case.rules.protection else ()
    changes: dict[str, dict[str, Any]] = {line.name: _switch(grid, line) for line in heads}
    for names, fitting in (
        (devices.breakers, {"device": "breaker"}),
        (devices.reclosers, {"device": "recloser"}),
        (devices.fuses, {"device": "fuse"}),
        (devices.switches, {}),
        (devices.manual, {"manual": True}),
    ):
        for line in map(grid.find_line, names):
            change = changes.setdefault(line.name, {})
            if "device" in fitting and change.get("device") not in (None, fitting["device"]):
                raise InputError(
                    f"{line.name} is both a {change['device']} and a {fitting['device']}"
                )
            change |= _switch(grid, line) | fitting
    for line in map(grid.find_line, devices.indicators):
        changes.setdefault(line.name, {})["indicator"] = True
    if not any(changes.values()):
        return case
    lines = tuple(replace(line, **changes.get(line.name, {})) for line in grid.lines)
    return replace(case, grid=replace(grid, lines=lines))


def _switch(grid: Grid, line: Line) -> dict[str, Any]:
    """At the end towards the substation."""
    if line.name in grid.switches:
        return {}
    return {"switch": "to" if grid.normal_feeding.get(line.from_bus) is line else "from"}
