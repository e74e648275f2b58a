"""Picks the few limits of a layout that can bind, and writes each as a linear row."""

from collections.abc import Iterable
from math import sqrt
from typing import NamedTuple

import numpy as np

from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.power_flow import (
    LIMITS,
    LOADING,
    TOLERANCE,
    Flow,
    Wires,
    is_by_phase,
    sensitivity,
    sweep,
    trace,
)

BALANCE, FORMING = LIMITS, LIMITS + 1
"""An island's rows: its sources must carry its load, and one of them must form the grid."""

MOST_ROWS = (6, 2, 3)
"""For one layout, by kind of limit."""
_NEARLY_IMPLIED = 1.01
_LOSS_SHARE = 0.98
"""Rows read a little low on line losses, so that the exact dispatch decides the close calls."""


class LimitRows(NamedTuple):
    """Each reads `per_mw @ p + per_mvar @ q + offset + losses`, which must not be positive."""

    layout: Ints
    kind: Ints
    bus: Ints
    offset: Floats
    losses: Floats
    """What line losses add when the limit is just kept."""
    per_mw: Floats
    per_mvar: Floats

    @staticmethod
    def blank(count: int, buses: int) -> "LimitRows":
        layout, kind, bus = np.zeros((3, count), np.int64)
        offset, losses = np.zeros((2, count))
        return LimitRows(layout, kind, bus, offset, losses, *np.zeros((2, count, buses)))

    def take(self, rows: Ints | slice) -> "LimitRows":
        return LimitRows._make(array[rows] for array in self)

    @staticmethod
    def join(parts: Iterable["LimitRows"]) -> "LimitRows":
        """In the order of their layouts."""
        rows = LimitRows._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        is_sorted = (np.diff(rows.layout) >= 0).all()
        return rows if is_sorted else rows.take(np.argsort(rows.layout, kind="stable"))


@kernel
def pick_rows(
    wires: Wires,
    linear: Wires,
    flow: Flow,
    closed: Flags,
    source_v: Floats,
    load: Floats,
    allowance: Floats,
    room: Floats,
    rows: LimitRows,
) -> int:
    """Take the worst limit, then the worst that mending it would not mend, and so on.

    `load` holds P and Q, and room for a share of each. Returns the number of rows filled.
    """
    count, idle, excess, losses, left = 0, room[0], room[1], room[2], room[3]
    for layout in range(len(closed)):
        live = trace(wires, flow, closed[layout], source_v)
        _measure(wires, linear, flow, live, load, allowance, idle, excess, losses)
        for kind in range(LIMITS):
            for i in range(live):
                left[kind, flow.order[i]] = excess[kind, flow.order[i]]
            for _ in range(MOST_ROWS[kind]):
                worst = flow.order[0]
                for i in range(live):
                    if left[kind, flow.order[i]] > left[kind, worst]:
                        worst = flow.order[i]
                if left[kind, worst] <= TOLERANCE:
                    break
                per_mw, per_mvar = rows.per_mw[count], rows.per_mvar[count]
                sensitivity(wires, flow, live, kind, worst, per_mw, per_mvar)
                rows.layout[count], rows.kind[count], rows.bus[count] = layout, kind, worst
                rows.offset[count], rows.losses[count] = idle[kind, worst], losses[kind, worst]
                for i in range(live if is_by_phase(wires) else 0):
                    bus = flow.order[i]
                    rows.offset[count] -= per_mw[bus] * load[0, bus] + per_mvar[bus] * load[1, bus]
                count += 1
                _strike_implied(wires, flow, live, kind, worst, per_mw, excess[kind], left[kind])
    return count


@subroutine
def _strike_implied(
    wires: Wires,
    flow: Flow,
    live: int,
    kind: int,
    worst: int,
    per_mw: Floats,
    excess: Floats,
    left: Floats,
) -> None:
    """Lower what is `left` of each excess by the least that mending the worst does for it."""
    mended = _NEARLY_IMPLIED * excess[worst]
    if kind == LOADING:
        bus, mended_mva = worst, mended * wires.series[flow.via[worst], 3]
        while flow.parent[bus] >= 0:
            left[bus] = min(left[bus], excess[bus] - mended_mva / wires.series[flow.via[bus], 3])
            bus = flow.parent[bus]
    elif per_mw[worst] != 0:
        for i in range(live):
            bus = flow.order[i]
            left[bus] = min(left[bus], excess[bus] - mended * per_mw[bus] / per_mw[worst])
    left[worst] = 0.0


@section
def _measure(
    wires: Wires,
    linear: Wires,
    flow: Flow,
    live: int,
    load: Floats,
    allowance: Floats,
    idle: Floats,
    excess: Floats,
    losses: Floats,
) -> None:
    """Fill in each limit's reading with no load, its excess at this load, and its loss term.

    Loss terms grow with the square of the load. They are measured where the first limit is met,
    and scaled to where each one is: support brings a layout back to about there. Readings by
    phase are not linear, so their rows are tangents, and `idle` is the reading at this load.
    """
    p_mw, q_mvar, p_part, q_part, share = load[0], load[1], load[2], load[3], 1.0
    if is_by_phase(wires):
        sweep(wires, flow, live, p_mw, q_mvar, 1e-7)
        for kind in range(LIMITS):
            for i in range(live):
                bus = flow.order[i]
                idle[kind, bus] = flow.readings[kind, bus]
                excess[kind, bus] = idle[kind, bus] - allowance[kind, bus]
        return
    for bus in range(len(p_mw)):
        p_part[bus] = q_part[bus] = 0.0
    sweep(linear, flow, live, p_part, q_part, 0.0)
    for kind in range(LIMITS):
        for i in range(live):
            idle[kind, flow.order[i]] = flow.readings[kind, flow.order[i]]
    sweep(linear, flow, live, p_mw, q_mvar, 0.0)
    for kind in range(LIMITS):
        for i in range(live):
            bus = flow.order[i]
            excess[kind, bus] = flow.readings[kind, bus] - allowance[kind, bus]
            room = allowance[kind, bus] - idle[kind, bus]
            if excess[kind, bus] > 0 and room > 0:
                share = min(share, room / (room + excess[kind, bus]))
    if not wires.losses:
        return
    for bus in range(len(p_mw)):
        p_part[bus], q_part[bus] = share * p_mw[bus], share * q_mvar[bus]
    sweep(wires, flow, live, p_part, q_part, 1e-7)
    for kind in range(LIMITS):
        for i in range(live):
            bus = flow.order[i]
            room = allowance[kind, bus] - idle[kind, bus]
            slope = excess[kind, bus] + room
            curve = (flow.readings[kind, bus] - idle[kind, bus] - share * slope) / share / share
            own_share = 1.0
            if room > 0 and slope + curve > room:
                own_share = 2 * room / (slope + sqrt(slope * slope + 4 * curve * room))
            excess[kind, bus] += curve
            losses[kind, bus] = _LOSS_SHARE * curve * own_share * own_share
