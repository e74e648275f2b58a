"""The options that replace a network's own limits."""

from dataclasses import replace

from scenarios import Case, InputError, remarks


def with_limits(
    case: Case,
    min_voltage: float | None,
    max_voltage: float | None,
    max_loading: float | None,
    min_pressure: float | None,
) -> Case:
    buses, lines, nodes = case.grid.buses, case.grid.lines, case.gas.nodes
    if min_voltage is not None:
        _check("--min-voltage", min_voltage, 0.1, 1.5, "in p.u., such as 0.9")
        buses = tuple(replace(b, min_pu=min_voltage) if b.has_limits else b for b in buses)
        case = _noted(case, remarks.MIN_VOLTAGE, "The lower voltage limit", f"{min_voltage:g} p.u.")
    if max_voltage is not None:
        _check("--max-voltage", max_voltage, 0.5, 2.0, "in p.u., such as 1.05")
        buses = tuple(replace(b, max_pu=max_voltage) if b.has_limits else b for b in buses)
        case = _noted(case, remarks.MAX_VOLTAGE, "The upper voltage limit", f"{max_voltage:g} p.u.")
    if max_loading is not None:
        _check("--max-loading", max_loading, 10, 10_000, "in percent, such as 120")
        share = max_loading / 100
        lines = tuple(replace(one, max_i_a=one.max_i_a and one.max_i_a * share) for one in lines)
        note = f"Each line's rating was multiplied by {share:g} on request."
        case = replace(case, notes=(*case.notes, note))
    if min_pressure is not None:
        _check("--min-pressure", min_pressure, 0, 200, "in bar above the atmosphere")
        if not nodes:
            raise InputError("--min-pressure needs a gas network; give one with --gas")
        nodes = tuple(replace(node, min_bar=min_pressure) for node in nodes)
        case = _noted(
            case, remarks.MIN_PRESSURE, "The lower pressure limit", f"{min_pressure:g} bar"
        )
    grid, gas = replace(case.grid, buses=buses, lines=lines), replace(case.gas, nodes=nodes)
    return replace(case, grid=grid, gas=gas)


def _noted(case: Case, key: str, limit: str, value: str) -> Case:
    """Say that a limit was set, in place of what was said of it before."""
    note = remarks.Remark(f"{limit} was set to {value} on request.", key)
    notes = (*remarks.not_about(key, case.notes), note)
    return replace(case, assumed=remarks.not_about(key, case.assumed), notes=notes)


def _check(option: str, value: float, least: float, most: float, unit: str) -> None:
    if not least <= value <= most:
        raise InputError(f"{option} is {unit}: from {least:g} to {most:g}, not {value:g}")
