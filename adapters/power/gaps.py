"""What a pandapower network leaves empty or impossible: refused by name, or settled and said."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from adapters.importing.elements import given_name, node_names
from scenarios.errors import InputError, listing

_POWER = ("p_mw", "q_mvar", "scaling")
_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling")
NEEDED = {
    "load": _POWER,
    "sgen": _POWER,
    "storage": _POWER,
    "motor": ("pn_mech_mw", "cos_phi", "efficiency_percent", "loading_percent", "scaling"),
    "ward": ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "asymmetric_load": _PHASES,
    "asymmetric_sgen": _PHASES,
    "gen": ("p_mw", "vm_pu", "scaling"),
    "ext_grid": ("vm_pu", "va_degree"),
}
"""By table of what stands on one bus, the columns that a power flow cannot do without."""

_LOAD_SHARES = ["const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent"]
_TAP_CHANGERS = (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap"))
_TAP_TYPES = ("Ratio", "Symmetrical", "Ideal")


def working(net: Any, table: str) -> pd.DataFrame:
    """The elements that are in service, on buses that are."""
    rows, buses = net[table], net.bus.index[net.bus.in_service.astype(bool)]
    return rows[rows.in_service.astype(bool) & rows.bus.isin(buses)]


def check_values(net: Any) -> None:
    """pandapower adds powers up along all buses, so that one gap would spoil every later bus."""
    bus_name = dict(zip(net.bus.index, node_names(net.bus), strict=True))
    gaps = []
    for table, columns in NEEDED.items():
        rows = working(net, table)
        for column in rows.columns.intersection(columns):
            empty = ~np.isfinite(pd.to_numeric(rows[column], errors="coerce").astype(float))
            if table == "gen" and column != "vm_pu":
                empty &= ~rows.slack.astype(bool)
            if places := dict.fromkeys(bus_name[bus] for bus in rows.bus[empty]):
                gaps.append(f"{table}.{column} is missing at bus {listing(places)}")
    if gaps:
        raise InputError("; ".join(gaps))


def fill_load_shares(net: Any) -> Iterator[str]:
    """SimBench leaves them empty, and pandapower then finds no solution."""
    shares = net.load[_LOAD_SHARES].astype(float)
    if count := shares.isna().any(axis=1).sum():
        net.load[_LOAD_SHARES] = shares.fillna(0.0)
        yield f"The {count} loads that do not say how they follow the voltage draw constant power."


def rest_spent_storage(net: Any) -> Iterator[str]:
    """A power flow ignores the charge, and SimBench lists empty batteries at their full output."""
    stores = working(net, "storage")
    p_mw, charge_pct = stores.p_mw * stores.scaling, stores.soc_percent.astype(float)
    spent = stores.index[((p_mw < 0) & (charge_pct <= 0)) | ((p_mw > 0) & (charge_pct >= 100))]
    if len(spent):
        net.storage.loc[spent, "p_mw"] = 0.0
        yield (
            f"The {len(spent)} batteries that are set to discharge while empty, or to charge while "
            f"full, are idle. pandapower alone would count their {p_mw[spent].abs().sum():,.4g} MW."
        )


def fill_tap_types(net: Any) -> Iterator[str]:
    """pandapower takes a tap changer with no type to be at neutral, wherever it stands."""
    typed, ignored = [], []
    controlled = {(each.element, "tap", each.element_index) for each in net.controller.object}
    for table, tap in _TAP_CHANGERS:
        for index, trafo in net[table].iterrows():
            position, neutral, percent, degree = (
                np.nan if pd.isna(cell := trafo.get(f"{tap}_{column}")) else float(cell)
                for column in ("pos", "neutral", "step_percent", "step_degree")
            )
            in_table = pd.notna(flag := trafo.get(f"{tap}_dependency_table")) and flag
            in_old_form = f"{tap}_changer_type" not in trafo and f"{tap}_phase_shifter" in trafo
            rests = position == np.nan_to_num(neutral) and (table, tap, index) not in controlled
            if np.isnan(position) or rests or in_table or in_old_form:
                continue
            name = given_name(trafo["name"]) or f"{table} {index}"
            has_side = given_name(trafo.get(f"{tap}_side")) in ("hv", "mv", "lv")
            if np.isnan(neutral) or not has_side or not np.nan_to_num([percent, degree]).any():
                ignored.append(name)
            elif given_name(trafo.get(f"{tap}_changer_type")) not in _TAP_TYPES:
                column = f"{tap}_changer_type"
                net[table][column] = pd.Series(net[table].get(column), net[table].index, object)
                net[table].at[index, column] = "Ratio" if np.nan_to_num(percent) else "Ideal"
                typed.append(name)
    if typed:
        yield (
            f"The taps of {listing(typed)} count at their positions. The file gives them no "
            "tap_changer_type, so pandapower alone would take them to be at neutral."
        )
    if ignored:
        yield (
            f"The taps of {listing(ignored)} are ignored and taken to be at neutral, since the "
            "file lacks their side, their step or their neutral position."
        )
