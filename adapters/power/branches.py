"""What joins the buses of a pandapower network: each line, winding, impedance and coupler."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import sqrt
from typing import Any, Literal

import numpy as np
from pandapower.pypower import idx_brch

from adapters.importing.elements import given_name, number

UNRATED = 9999.0
"""Files write a rating this large, in kA or MVA, to mean that there is none."""

BranchKind = Literal["line", "cable", "transformer", "coupler"]
Switches = Mapping[tuple[str, int], Mapping[int, bool]]


@dataclass(frozen=True)
class Branch:
    table: str
    index: int
    name: str
    """As in the file; it may be empty or shared."""
    ends: tuple[int, int]
    """Indexes in the bus table; negative for a three-winding transformer's star point."""
    row: np.ndarray
    """pandapower's own model of it, on a base of 1 MVA."""
    kind: BranchKind
    in_service: bool
    closed: Mapping[int, bool]
    """By bus, for the ends that have a switch."""
    max_i_a: float | None = None
    rated_ratio: float = 1.0
    """The ratio of the rated voltages, over that of the buses."""
    length_km: float | None = None


def star_point(net: Any, index: int) -> int:
    return -1 - net.trafo3w.index.get_loc(index)


def branches(net: Any, rows: Mapping[str, np.ndarray]) -> Iterator[Branch]:
    """`rows` holds the branch matrix, by table."""
    switches: dict[tuple[str, int], dict[int, bool]] = defaultdict(dict)
    for switch in net.switch.itertuples():
        at = switches[switch.et, switch.element]
        at[switch.bus] = at.get(switch.bus, True) and bool(switch.closed)
    yield from _lines(net, rows.get("line", ()), switches)
    yield from _transformers(net, rows.get("trafo", ()), switches)
    yield from _windings(net, rows.get("trafo3w", ()), switches)
    for each, row in zip(net.impedance.itertuples(), rows.get("impedance", ()), strict=True):
        ends = each.from_bus, each.to_bus
        same_level = net.bus.vn_kv[each.from_bus] == net.bus.vn_kv[each.to_bus]
        kind: BranchKind = "cable" if same_level else "transformer"
        yield Branch(
            "impedance", each.Index, given_name(each.name), ends, row, kind, each.in_service, {}
        )
    yield from _couplers(net)


def _rating_a(element: Any, rating: float | None, amperes_each: float) -> float | None:
    """With the element's derating, its parallel systems and its own limit on loading."""
    if not rating or not 0 < rating < UNRATED:
        return None
    share = (number(getattr(element, "max_loading_percent", None)) or 100) / 100
    systems = getattr(element, "df", 1.0) * getattr(element, "parallel", 1)
    return float(rating * amperes_each * share * systems)


def _lines(net: Any, rows: Any, switches: Switches) -> Iterator[Branch]:
    # Converted cases hold each line's whole impedance in a nominal kilometre.
    lengths_known = not (net.line.length_km == 1).all()
    for line, row in zip(net.line.itertuples(), rows, strict=True):
        standard = net.std_types.get("line", {}).get(line.std_type, {})
        yield Branch(
            "line",
            line.Index,
            given_name(line.name),
            (line.from_bus, line.to_bus),
            row,
            "cable" if (given_name(line.type) or standard.get("type")) == "cs" else "line",
            line.in_service,
            switches.get(("l", line.Index), {}),
            _rating_a(line, number(line.max_i_ka), 1000),
            length_km=float(line.length_km) if lengths_known else None,
        )


def _transformers(net: Any, rows: Any, switches: Switches) -> Iterator[Branch]:
    bus_kv = net.bus.vn_kv
    for trafo, row in zip(net.trafo.itertuples(), rows, strict=True):
        yield Branch(
            "trafo",
            trafo.Index,
            given_name(trafo.name),
            (trafo.hv_bus, trafo.lv_bus),
            row,
            "transformer",
            trafo.in_service,
            switches.get(("t", trafo.Index), {}),
            _rating_a(trafo, trafo.sn_mva, 1000 / (sqrt(3) * trafo.vn_lv_kv)),
            trafo.vn_hv_kv / trafo.vn_lv_kv * bus_kv[trafo.lv_bus] / bus_kv[trafo.hv_bus],
        )


def _windings(net: Any, rows: Any, switches: Switches) -> Iterator[Branch]:
    """Three branches that meet at a star point, which has the high side's base voltage."""
    bus_kv = net.bus.vn_kv
    windings = [(side, each) for side in ("hv", "mv", "lv") for each in net.trafo3w.itertuples()]
    for (side, trafo), row in zip(windings, rows, strict=True):
        bus, star = getattr(trafo, f"{side}_bus"), star_point(net, trafo.Index)
        rated_kv = getattr(trafo, f"vn_{side}_kv")
        at_buses = switches.get(("t3", trafo.Index), {})
        yield Branch(
            "trafo3w",
            trafo.Index,
            f"{given_name(trafo.name) or f'trafo3w {trafo.Index}'} {side}",
            (bus, star) if side == "hv" else (star, bus),
            row,
            "transformer",
            trafo.in_service,
            {bus: at_buses[bus]} if bus in at_buses else {},
            _rating_a(trafo, getattr(trafo, f"sn_{side}_mva"), 1000 / (sqrt(3) * rated_kv)),
            trafo.vn_hv_kv / rated_kv * bus_kv[bus] / bus_kv[trafo.hv_bus],
        )


def _couplers(net: Any) -> Iterator[Branch]:
    r_over_x = net.user_pf_options.get("switch_rx_ratio", 2)
    for switch in net.switch[net.switch.et == "b"].itertuples():
        z_pu = max(number(switch.z_ohm) or 0.0, 0.0) / net.bus.vn_kv[switch.bus] ** 2
        x_pu = z_pu / sqrt(1 + r_over_x**2)
        row = np.zeros(idx_brch.branch_cols)
        row[[idx_brch.BR_R, idx_brch.BR_X, idx_brch.TAP]] = x_pu * r_over_x, x_pu, 1.0
        ends = switch.bus, switch.element
        yield Branch(
            "switch",
            switch.Index,
            given_name(switch.name),
            ends,
            row,
            "coupler",
            True,
            dict.fromkeys(ends, bool(switch.closed)),
            _rating_a(switch, number(getattr(switch, "in_ka", None)), 1000),
            length_km=0.0,
        )
