"""The options that replace a network's own limits."""

from dataclasses import replace

from scenarios import Case, InputError


def with_limits(
    case: Case,
    min_voltage: float | None,
    max_voltage: float | None,
    max_loading: float | None,
    min_pressure: float | None,
) -> Case:
    buses, lines, nodes, notes = case.grid.buses, case.grid.lines, case.gas.nodes, list(case.notes)
    if min_voltage is not None:
        _check("--min-voltage", min_voltage, 0.1, 1.5, "in p.u., such as 0.9")
        buses = tuple(replace(bus, min_pu=min_voltage) for bus in buses)
        notes.append(f"The lower voltage limit was set to {min_voltage:g} p.u. on request.")
    if max_voltage is not None:
        _check("--max-voltage", max_voltage, 0.5, 2.0, "in p.u., such as 1.05")
        buses = tuple(replace(bus, max_pu=max_voltage) for bus in buses)
        notes.append(f"The upper voltage limit was set to {max_voltage:g} p.u. on request.")
    if max_loading is not None:
        _check("--max-loading", max_loading, 10, 10_000, "in percent, such as 120")
        share = max_loading / 100
        lines = tuple(replace(one, max_i_a=one.max_i_a and one.max_i_a * share) for one in lines)
        notes.append(f"Each line's rating was set to {max_loading:g}% of its own on request.")
    if min_pressure is not None:
        _check("--min-pressure", min_pressure, 0, 200, "in bar above the atmosphere")
        if not nodes:
            raise InputError("--min-pressure needs a gas network; give one with --gas")
        nodes = tuple(replace(node, min_bar=min_pressure) for node in nodes)
        notes.append(f"The lower pressure limit was set to {min_pressure:g} bar on request.")
    grid, gas = replace(case.grid, buses=buses, lines=lines), replace(case.gas, nodes=nodes)
    return replace(case, grid=grid, gas=gas, notes=tuple(notes))


def _check(option: str, value: float, least: float, most: float, unit: str) -> None:
    if not least <= value <= most:
        raise InputError(f"{option} is {unit}: from {least:g} to {most:g}, not {value:g}")
