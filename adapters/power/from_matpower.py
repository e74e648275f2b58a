"""A MATPOWER case as a pandapower network with the same equations.

pandapower's own converter turns some transformers round, and loses their charging and status.
"""

from math import sqrt
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus, idx_gen

from adapters.importing.elements import check_size
from adapters.power.branches import UNRATED
from adapters.power.matpower import MatpowerCase
from scenarios.errors import InputError, listing

UNKNOWN_BASE_KV = 10.0


def to_pandapower(case: MatpowerCase) -> tuple[Any, list[str]]:
    """The network, with MATPOWER's bus numbers as names, and what had to be assumed."""
    _check(case)
    bus, assumed = case.bus, []
    numbers = bus[:, idx_bus.BUS_I].astype(int)
    base_kv = pd.Series(bus[:, idx_bus.BASE_KV], numbers)
    if (unknown := base_kv <= 0).any():
        base_kv[unknown] = UNKNOWN_BASE_KV
        assumed.append(f"Buses with no base voltage are at {UNKNOWN_BASE_KV:g} kV.")
    net = pandapower.create_empty_network(add_stdtypes=False)
    pandapower.create_buses(
        net,
        len(numbers),
        base_kv.to_numpy(),
        index=numbers,
        name=[str(number) for number in numbers],
        in_service=bus[:, idx_bus.BUS_TYPE] != idx_bus.NONE,
        min_vm_pu=bus[:, idx_bus.VMIN],
        max_vm_pu=bus[:, idx_bus.VMAX],
    )
    pandapower.create_loads(net, numbers, bus[:, idx_bus.PD], bus[:, idx_bus.QD])
    for number, row in zip(numbers, bus, strict=True):
        if row[idx_bus.GS] or row[idx_bus.BS]:
            pandapower.create_shunt(net, number, q_mvar=-row[idx_bus.BS], p_mw=row[idx_bus.GS])
    _add_generators(net, case, dict(zip(numbers, bus, strict=True)))
    _add_branches(net, case, base_kv)
    return net, assumed


def _check(case: MatpowerCase) -> None:
    check_size(len(case.bus), "buses")
    for name, matrix in (("bus", case.bus[:, :11]), ("branch", case.branch[:, :5])):
        if len(rows := np.flatnonzero(~np.isfinite(matrix).all(axis=1))):
            raise InputError(f"mpc.{name} has a value that is no number in row {listing(rows + 1)}")
    numbers, counts = np.unique(case.bus[:, idx_bus.BUS_I].astype(int), return_counts=True)
    if (counts > 1).any():
        raise InputError(f"mpc.bus lists bus {listing(numbers[counts > 1])} twice")
    for name, buses in (("gen", case.gen[:, 0]), ("branch", case.branch[:, :2])):
        if len(missing := np.setdiff1d(buses, numbers)):
            names = listing(f"{number:g}" for number in missing)
            raise InputError(f"mpc.{name} names bus {names}, which is not in mpc.bus")


def _add_generators(net: Any, case: MatpowerCase, buses: dict[int, np.ndarray]) -> None:
    for row in case.gen[case.gen[:, idx_gen.GEN_STATUS] > 0]:
        number = int(row[idx_gen.GEN_BUS])
        bus_type, p_mw = buses[number][idx_bus.BUS_TYPE], row[idx_gen.PG]
        dispatchable = max(row[idx_gen.PMIN], 0) < row[idx_gen.PMAX] < np.inf
        if bus_type == idx_bus.REF:
            pandapower.create_ext_grid(net, number, row[idx_gen.VG], buses[number][idx_bus.VA])
        elif dispatchable or bus_type == idx_bus.PV:
            pandapower.create_gen(
                net,
                number,
                p_mw,
                row[idx_gen.VG],
                controllable=bool(dispatchable),
                min_p_mw=row[idx_gen.PMIN],
                max_p_mw=row[idx_gen.PMAX],
                min_q_mvar=row[idx_gen.QMIN],
                max_q_mvar=row[idx_gen.QMAX],
            )
        else:
            pandapower.create_sgen(net, number, p_mw, row[idx_gen.QG])


def _add_branches(net: Any, case: MatpowerCase, base_kv: pd.Series) -> None:
    ends = case.branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(int)
    from_kv, to_kv = base_kv[ends[:, 0]].to_numpy(), base_kv[ends[:, 1]].to_numpy()
    plain = np.isin(case.branch[:, idx_brch.TAP], (0, 1)) & (case.branch[:, idx_brch.SHIFT] == 0)
    is_line = plain & (from_kv == to_kv)
    lines, kv = case.branch[is_line], to_kv[is_line]
    base_ohm = kv**2 / case.base_mva
    rating_mva = lines[:, idx_brch.RATE_A]
    pandapower.create_lines_from_parameters(
        net,
        *ends[is_line].T,
        length_km=1.0,
        r_ohm_per_km=lines[:, idx_brch.BR_R] * base_ohm,
        x_ohm_per_km=lines[:, idx_brch.BR_X] * base_ohm,
        c_nf_per_km=lines[:, idx_brch.BR_B] / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=np.where(rating_mva > 0, rating_mva / (sqrt(3) * kv), np.nan),
        in_service=lines[:, idx_brch.BR_STATUS] > 0,
    )
    for row in case.branch[~is_line]:
        _add_transformer(net, row, case.base_mva)


def _add_transformer(net: Any, row: np.ndarray, base_mva: float) -> None:
    start, end = int(row[idx_brch.F_BUS]), int(row[idx_brch.T_BUS])
    r_pu, x_pu, tap = row[idx_brch.BR_R], row[idx_brch.BR_X], row[idx_brch.TAP] or 1.0
    in_service = bool(row[idx_brch.BR_STATUS] > 0)
    rating_mva = row[idx_brch.RATE_A] if 0 < row[idx_brch.RATE_A] < np.inf else UNRATED
    percent = 100 * rating_mva / base_mva
    pandapower.create_transformer_from_parameters(
        net,
        start,
        end,
        sn_mva=rating_mva,
        max_loading_percent=100.0,  # the file states a limit, and not just a size
        vn_hv_kv=net.bus.vn_kv[start] * tap,
        vn_lv_kv=net.bus.vn_kv[end],
        vkr_percent=r_pu * percent,
        vk_percent=np.copysign(np.hypot(r_pu, x_pu), x_pu) * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=row[idx_brch.SHIFT],
        in_service=in_service,
    )
    if in_service and (charging_mvar := row[idx_brch.BR_B] / 2 * base_mva):
        pandapower.create_shunts(net, [start, end], [-charging_mvar / tap**2, -charging_mvar])
