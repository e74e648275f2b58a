"""A user's pandapower network: pandapower's model of each element, and the outline of the whole."""

from collections import defaultdict
from copy import deepcopy
from functools import cached_property
from math import ceil, isclose, radians
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandapower.auxiliary import _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus
from pandapower.pypower.makeYbus import branch_vectors

from adapters.importing.elements import given_name, node_names, number, unique_names
from adapters.importing.limits import ASSUMED_LIMITS_PU
from adapters.power.branches import Branch, branches, star_point
from adapters.power.gaps import NEEDED, working
from adapters.power.taps import TapChanger, tap_changer
from scenarios.errors import InputError, listing
from scenarios.network.grid import NO_LIMITS_PU, Bus, Grid, Line, Source

KVA_PER_PU = 1000.0

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
_SWITCHED: dict[tuple[bool, bool], Literal["none", "from", "to", "both"]] = {
    (False, False): "none",
    (True, False): "from",
    (False, True): "to",
    (True, True): "both",
}


class Native:
    """Buses and branches that are in service, or that can be switched in, by unique names."""

    def __init__(self, net: Any) -> None:
        self.net = net
        self.bus_name = dict(zip(net.bus.index, node_names(net.bus), strict=True))
        self._rows, self._demand_pu, branch_rows = _compile(net)
        self._in_service = set(net.bus.index[net.bus.in_service.astype(bool)])
        for trafo in net.trafo3w[net.trafo3w.in_service.astype(bool)].itertuples():
            star = star_point(net, trafo.Index)
            name = f"{given_name(trafo.name) or 'trafo3w'} star {trafo.Index}"
            self.bus_name[star] = name
            self._in_service.add(star)

        self.spares_are_ties = net.switch.empty
        every = list(branches(net, branch_rows))
        wanted = [each.name or "-".join(self._end_names(each)) for each in every]
        names = unique_names(wanted, (each.index for each in every))
        self.every_branch = dict(zip(names, every, strict=True))
        self.branches = {name: b for name, b in self.every_branch.items() if self._usable(b)}
        self._check_numbers()

    def _end_names(self, branch: Branch) -> list[str]:
        return [self.bus_name.get(end, "?") for end in branch.ends]

    def _usable(self, branch: Branch) -> bool:
        start, end = branch.ends
        ends_usable = start != end and start in self._in_service and end in self._in_service
        return ends_usable and (branch.in_service or self.spares_are_ties)

    def _check_numbers(self) -> None:
        model = [idx_brch.BR_R, idx_brch.BR_X, idx_brch.BR_B, idx_brch.BR_G, idx_brch.TAP]
        if bad := [n for n, b in self.branches.items() if not np.isfinite(b.row[model]).all()]:
            raise InputError(f"the impedance of {listing(bad)} is missing or impossible")
        powers = [idx_bus.PD, idx_bus.QD, idx_bus.GS, idx_bus.BS, idx_bus.BASE_KV]
        if bad := [
            self.bus_name[index]
            for index in sorted(self._in_service)
            if not np.isfinite([*self._rows[index][powers], self._demand_pu[index]]).all()
        ]:
            raise InputError(f"a power or the rated voltage is missing at bus {listing(bad)}")

    @cached_property
    def stubs(self) -> dict[str, tuple[str, complex]]:
        """Each branch that is live from one end only: that bus, and the admittance it sees."""
        stubs = {}
        for name, branch in self.every_branch.items():
            attached = [e in self._in_service and branch.closed.get(e, True) for e in branch.ends]
            if branch.in_service and sum(attached) == 1 and branch.kind != "coupler":
                admittance = stub_admittance_pu(branch.row, fed_at_start=attached[0])
                stubs[name] = self._end_names(branch)[attached.index(True)], admittance
        return stubs

    @cached_property
    def bus_rows(self) -> dict[str, np.ndarray]:
        """pandapower's model of all that is on each bus, except its demand."""
        return {n: self._rows[i] for i, n in self.bus_name.items() if i in self._in_service}

    @cached_property
    def _plant(self) -> pd.DataFrame:
        return working(self.net, "gen")

    @cached_property
    def regulators(self) -> list[tuple[str, float, float]]:
        """The bus, the output in MW and the voltage of each plant that holds its voltage."""
        plant = self._plant[~self._plant.slack.astype(bool)]
        return [(self.bus_name[g.bus], g.p_mw * g.scaling, g.vm_pu) for g in plant.itertuples()]

    @cached_property
    def tap_changers(self) -> list[TapChanger]:
        """Those with a controller."""
        changers = []
        at_each_tap = _rows_at_each_tap(self.net)
        for controller in self.net.controller.object:
            table, index = controller.element, controller.element_index
            trafo, place = self.net[table].loc[index], self.net[table].index.get_loc(index)
            bus = trafo[f"{controller.side}_bus"]
            windings = [
                n for n, b in self.every_branch.items() if (b.table, b.index) == (table, index)
            ]
            each = at_each_tap[table][:, place :: len(self.net[table])].swapaxes(0, 1)
            rows = {n: r for n, r in zip(windings, each, strict=True) if n in self.branches}
            changers += [
                tap_changer(controller, trafo, self.bus_name[bus], name, rows)
                for name in rows
                if bus in self.branches[name].ends
            ]
        return changers

    def is_edited(self, line: Line) -> bool:
        """Whether a line differs from the network's own. A tap controller sets its own ratio."""
        is_controlled = any(line.name in changer.rows for changer in self.tap_changers)
        fields = ("r_ohm", "x_ohm") if is_controlled else ("r_ohm", "x_ohm", "ratio")
        original = self.outline.line[line.name]
        return not all(isclose(getattr(line, name), getattr(original, name)) for name in fields)

    @cached_property
    def sources(self) -> dict[str, tuple[float, float]]:
        """The voltage and its angle in radians, by bus."""
        grids = working(self.net, "ext_grid")
        slacks = self._plant[self._plant.slack.astype(bool)]
        return {
            self.bus_name[each.bus]: (float(each.vm_pu), radians(getattr(each, "va_degree", 0.0)))
            for each in (*slacks.itertuples(), *grids.itertuples())
        }

    @cached_property
    def outline(self) -> Grid:
        lines = tuple(self._line(name, branch) for name, branch in self.branches.items())
        embedded_kva = self._embedded_kva(lines)
        sectioned = any(
            line.kind in ("line", "cable") and line.switch != "none" and not line.normally_open
            for line in lines
        )
        return Grid(
            buses=tuple(
                self._bus(index, embedded_kva[name])
                for index, name in self.bus_name.items()
                if index in self._in_service
            ),
            lines=lines,
            sources=tuple(Source(bus=bus, voltage_pu=pu) for bus, (pu, _) in self.sources.items()),
            isolation="section" if sectioned else "line",
        )

    def given_limits_pu(self, index: int) -> tuple[float | None, float | None]:
        """pandapower fills the limits that nobody gave with 0 and 2."""
        bus = self.net.bus
        low, high = (
            number(bus.at[index, column]) if column in bus and index >= 0 else None
            for column in ("min_vm_pu", "max_vm_pu")
        )
        return low if low and low > 0 else None, high if high and 0 < high < 2 else None

    def _bus(self, index: int, embedded_kva: complex) -> Bus:
        demand_kva = self._demand_pu[index] * KVA_PER_PU
        usual = ASSUMED_LIMITS_PU if index >= 0 else NO_LIMITS_PU
        low, high = self.given_limits_pu(index)
        return Bus(
            name=self.bus_name[index],
            base_kv=float(self._rows[index][idx_bus.BASE_KV]),
            p_kw=max(_neat(demand_kva.real), 0.0),
            q_kvar=_neat(demand_kva.imag),
            min_pu=low or usual[0],
            max_pu=high or usual[1],
            embedded_p_kw=_neat(embedded_kva.real),
            embedded_q_kvar=_neat(embedded_kva.imag),
        )

    def _line(self, name: str, branch: Branch) -> Line:
        start, end = branch.ends
        base_ohm = self._rows[end][idx_bus.BASE_KV] ** 2
        return Line(
            name=name,
            from_bus=self.bus_name[start],
            to_bus=self.bus_name[end],
            r_ohm=max(_neat(branch.row[idx_brch.BR_R] * base_ohm), 0.0),
            x_ohm=_neat(branch.row[idx_brch.BR_X] * base_ohm),
            max_i_a=branch.max_i_a and _neat(branch.max_i_a),
            kind=branch.kind,
            normally_open=not (branch.in_service and all(branch.closed.values())),
            switch=_SWITCHED[start in branch.closed, end in branch.closed],
            ratio=_neat(branch.row[idx_brch.TAP]),
            length_km=branch.length_km,
        )

    def _embedded_kva(self, lines: tuple[Line, ...]) -> dict[str, complex]:
        """What each bus gives at 1 p.u. in the normal state, apart from its demand."""
        given_pu: dict[str, complex] = defaultdict(complex)
        for name, row in self.bus_rows.items():
            given_pu[name] -= complex(*row[[idx_bus.PD, idx_bus.QD]])
            given_pu[name] -= complex(row[idx_bus.GS], -row[idx_bus.BS])
        for bus, p_mw, _ in self.regulators:
            given_pu[bus] += p_mw
        for bus, admittance in self.stubs.values():
            given_pu[bus] -= admittance.conjugate()
        for line in lines:
            row = self.branches[line.name].row
            for bus in () if line.normally_open else (line.from_bus, line.to_bus):
                given_pu[bus] -= complex(row[idx_brch.BR_G], -row[idx_brch.BR_B]) / 2
        return {name: pu * KVA_PER_PU for name, pu in given_pu.items()}


def stub_admittance_pu(row: np.ndarray, fed_at_start: bool) -> complex:
    """What one end of a branch sees while the other is open."""
    to_to, from_from, from_to, to_from = branch_vectors(row[None], 1)
    near, far = (from_from, to_to) if fed_at_start else (to_to, from_from)
    return complex((near - from_to * to_from / far)[0])


def _neat(value: float) -> float:
    """Without the noise that changes of unit leave in the last digits."""
    return float(f"{value:.12g}") + 0.0 if abs(value) > 1e-10 else 0.0


def _all_closed(net: Any) -> Any:
    """A copy that is ready for pandapower to turn into rows."""
    net = deepcopy(net)
    net.sn_mva = 1.0
    net.switch = net.switch.iloc[:0]
    for table in NEEDED:  # an empty cell spoils the sums even where it is out of service
        net[table] = working(net, table).copy()
    net.gen["in_service"] &= net.gen.slack.astype(bool)
    for table in ("bus", *_BRANCH_TABLES):
        net[table]["in_service"] = True
    _init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="flat",
        max_iteration=1,
        tolerance_mva=1.0,
        trafo_model=net.user_pf_options.get("trafo_model", "t"),
        trafo_loading="current",
        enforce_q_lims=False,
        check_connectivity=False,
        voltage_depend_loads=net.user_pf_options.get("voltage_depend_loads", True),
        consider_line_temperature=net.user_pf_options.get("consider_line_temperature", False),
        trafo3w_losses=net.user_pf_options.get("trafo3w_losses", "hv"),
        numba=False,
    )
    return net


def _rows_at_each_tap(net: Any) -> dict[str, np.ndarray]:
    """By table, and then by how far the controlled taps stand above their lowest: its rows."""
    taps = [(each.element, each.element_index) for each in net.controller.object]
    if not taps:
        return {}
    net, rows = _all_closed(net), defaultdict(list)
    net.line = net.line.iloc[:0]
    widest = max(net[table].tap_max[index] - net[table].tap_min[index] for table, index in taps)
    for above in range(max(ceil(widest), 1) + 1):
        for table, index in taps:
            lowest, highest = net[table].tap_min[index], net[table].tap_max[index]
            net[table].at[index, "tap_pos"] = min(lowest + above, highest)
        branch = _pd2ppc(net)[0]["branch"]
        for table, (start, end) in net._pd2ppc_lookups["branch"].items():
            rows[table].append(branch[start:end])
    return {table: np.array(each) for table, each in rows.items()}


def _compile(net: Any) -> tuple[dict[int, np.ndarray], dict[int, complex], dict[str, np.ndarray]]:
    """pandapower's rows, with every branch closed: buses, their demand, and branches by table."""
    net = _all_closed(net)
    loaded = _pd2ppc(net)[0]["bus"]
    net.load.loc[net.load.p_mw * net.load.scaling >= 0, "scaling"] = 0.0
    phases = net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]]
    net.asymmetric_load.loc[phases.sum(axis=1) >= 0, "scaling"] = 0.0
    net.motor["scaling"] = 0.0
    bare, lookups = _pd2ppc(net)[0], net._pd2ppc_lookups

    row_of = {index: lookups["bus"][index] for index in net.bus.index}
    for index, star in zip(net.trafo3w.index, lookups["aux"].get("trafo3w", ()), strict=True):
        row_of[star_point(net, index)] = lookups["bus"][star]
    demand = (loaded - bare["bus"])[:, [idx_bus.PD, idx_bus.QD]]
    return (
        {index: bare["bus"][row] for index, row in row_of.items()},
        {index: complex(*demand[row]) for index, row in row_of.items()},
        {table: bare["branch"][start:end] for table, (start, end) in lookups["branch"].items()},
    )
