"""A grid in one state, as a network that pandapower solves to the twin's own voltages."""

import json
from math import hypot, sqrt
from typing import Any

import pandapower as pp

from adapters.importing.network_files import reading
from adapters.power.branches import UNRATED, Branch
from adapters.power.files import net_from_json
from adapters.power.flow import PowerFlow
from adapters.power.matrices import LEAST_IMPEDANCE_PU
from adapters.power.native import Native
from adapters.power.point import PowerPoint
from scenarios.network.grid import Bus, Grid, Line

_SWITCH_TYPES = {"line": "l", "trafo": "t", "trafo3w": "t3"}


def network_json(grid: Grid, point: PowerPoint) -> str:
    """The user's own network, if there is one, with whatever was changed in its outline."""
    with reading("the case's pandapower network", "pandapower"):
        native = Native(net_from_json(grid.native_json)) if grid.native_json else None
        net = native.net if native else pp.create_empty_network()
        if native and native.tap_changers:
            _set_taps(native, grid, point)
        index = {name: at for at, name in native.bus_name.items()} if native else {}
        new = [bus for bus in grid.buses if bus.name not in index]
        index |= zip((bus.name for bus in new), _create_buses(net, new), strict=True)
        drawn = _switch_own_branches(native, grid, point) if native else list(grid.lines)
        for line in drawn:
            _create_line(net, grid, line, index, closed=line.name not in point.open_lines)
        _set_powers(net, grid, native.outline if native else None, point, index)
        _set_sources(net, grid, point, index)
        return str(pp.to_json(net))


def _set_taps(native: Native, grid: Grid, point: PowerPoint) -> None:
    """The controllers stay, and find their taps in place."""
    taps = PowerFlow(grid, native).solve(*point).taps
    for changer in native.tap_changers:
        position = taps.get(changer.line, changer.start)
        native.net[changer.table].at[changer.index, "tap_pos"] = position


def _create_buses(net: Any, buses: list[Bus]) -> list[int]:
    if not buses:
        return []
    rows = pp.create_buses(
        net,
        len(buses),
        vn_kv=[bus.base_kv for bus in buses],
        name=[bus.name for bus in buses],
        min_vm_pu=[bus.min_pu for bus in buses],
        max_vm_pu=[bus.max_pu for bus in buses],
    )
    points = ({"type": "Point", "coordinates": [bus.x_km, bus.y_km]} for bus in buses)
    net.bus.loc[rows, "geo"] = list(map(json.dumps, points))
    return list(rows)


def _switch_own_branches(native: Native, grid: Grid, point: PowerPoint) -> list[Line]:
    """Returns the lines that the user's network lacks, or has with another impedance."""
    kept = set()
    for name, branch in native.branches.items():
        line = grid.line.get(name)
        is_new = line is not None and native.is_edited(line)
        if line is None or (is_new and (branch.table, line.ratio) != ("line", 1)):
            _switch(native.net, branch, open_at=branch.ends)
            continue
        if is_new:  # it keeps its charging
            row = native.net.line.loc[branch.index]
            per_km = [ohm * row.parallel / row.length_km for ohm in (line.r_ohm, line.x_ohm)]
            native.net.line.loc[branch.index, ["r_ohm_per_km", "x_ohm_per_km"]] = per_km
        kept.add(name)
        if name in native.stubs and name in point.open_lines - point.isolated:
            continue  # a tie that the file leaves charged from one end
        stays = (
            None if name in point.isolated or not branch.in_service else grid.switchless_end(line)
        )
        parted = tuple(end for end in branch.ends if native.bus_name[end] != stays)
        _switch(native.net, branch, open_at=parted if name in point.open_lines else ())
    return [line for line in grid.lines if line.name not in kept]


def _switch(net: Any, branch: Branch, open_at: tuple[int, ...]) -> None:
    if branch.table == "switch":
        net.switch.loc[branch.index, "closed"] = not open_at
        return
    if branch.table != "trafo3w":
        net[branch.table].loc[branch.index, "in_service"] = len(open_at) < 2
    kind = _SWITCH_TYPES.get(branch.table)
    for end in (end for end in branch.ends if kind and end >= 0):
        switch = net.switch
        here = (switch.et == kind) & (switch.element == branch.index) & (switch.bus == end)
        if here.any():
            net.switch.loc[here, "closed"] = end not in open_at
        elif end in open_at and (len(open_at) < 2 or branch.table == "trafo3w"):
            pp.create_switch(net, end, branch.index, kind, closed=False)


def _create_line(net: Any, grid: Grid, line: Line, index: dict[str, int], closed: bool) -> None:
    ends = index[line.from_bus], index[line.to_bus]
    from_kv, to_kv = grid.bus[line.from_bus].base_kv, grid.bus[line.to_bus].base_kv
    r_pu, x_pu = grid.impedance_pu(line)
    if hypot(r_pu, x_pu) < LEAST_IMPEDANCE_PU:
        x_pu = LEAST_IMPEDANCE_PU
    max_i_ka = line.max_i_a / 1000 if line.max_i_a else UNRATED
    shared = {"name": line.name, "in_service": closed}
    if line.ratio == 1 and from_kv == to_kv:
        km = grid.length_km(line) or 1.0
        r, x = (pu * to_kv**2 / km for pu in (r_pu, x_pu))
        kind = "cs" if line.kind == "cable" else "ol"
        pp.create_line_from_parameters(net, *ends, km, r, x, 0.0, max_i_ka, type=kind, **shared)
    else:
        mva = sqrt(3) * to_kv * max_i_ka
        percent = 100 * mva * r_pu, 100 * mva * hypot(r_pu, x_pu)
        kvs = from_kv * line.ratio, to_kv
        pp.create_transformer_from_parameters(net, *ends, mva, *kvs, *percent, 0.0, 0.0, **shared)


def _set_powers(
    net: Any, grid: Grid, outline: Grid | None, point: PowerPoint, index: dict[str, int]
) -> None:
    cold = dict(point.factors)
    factor = {index[bus]: point.scale * cold.get(bus, 1.0) for bus in grid.bus}
    phases_mw = net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1)
    for table, is_demand in (
        (net.load, net.load.p_mw * net.load.scaling >= 0),
        (net.asymmetric_load, phases_mw >= 0),
        (net.motor, net.motor.index),
    ):
        table.loc[is_demand, "scaling"] *= table.bus[is_demand].map(factor).fillna(1.0)
    loads, injections = [], [("Stormtwin", index[bus], kva) for bus, kva in point.injected_kva]
    for bus in grid.buses:
        was = (outline and outline.bus.get(bus.name)) or Bus(name=bus.name, base_kv=bus.base_kv)
        at = index[bus.name]
        if kva := complex(bus.p_kw - was.p_kw, bus.q_kvar - was.q_kvar):
            loads.append((bus.name, at, kva * factor[at]))
        if kva := complex(
            bus.embedded_p_kw - was.embedded_p_kw, bus.embedded_q_kvar - was.embedded_q_kvar
        ):
            injections.append(("embedded", at, kva))
    for create, rows in ((pp.create_loads, loads), (pp.create_sgens, injections)):
        if rows:
            names, buses, kvas = zip(*rows, strict=True)
            mw, mvar = [kva.real / 1000 for kva in kvas], [kva.imag / 1000 for kva in kvas]
            create(net, list(buses), mw, mvar, name=list(names))


def _set_sources(net: Any, grid: Grid, point: PowerPoint, index: dict[str, int]) -> None:
    held_pu = {index[source.bus]: source.voltage_pu for source in grid.sources}
    held_pu |= {index[bus]: 1.0 for bus in point.island_buses}
    net.ext_grid["in_service"] &= net.ext_grid.bus.isin(held_pu)
    for bus, pu in held_pu.items():
        grids, plant = net.ext_grid.bus == bus, net.gen.bus == bus
        net.ext_grid.loc[grids, "vm_pu"] = net.gen.loc[plant, "vm_pu"] = pu
        is_slack = plant & net.gen.slack & net.gen.in_service
        if not ((grids & net.ext_grid.in_service).any() or is_slack.any()):
            pp.create_ext_grid(net, bus, pu, name="Stormtwin")
