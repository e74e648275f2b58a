"""Power flow on a forest, compiled: LinDistFlow, or DistFlow with its loss terms.

Power is in MW and Mvar, which are per unit on a base of 1 MVA. Voltages are squared. An
unbalanced grid is solved by phase, and each reading is then that of the worst phase.
"""

from math import atan2, cos, floor, pi, sqrt
from typing import NamedTuple

import numpy as np

from optimizer.model.ratings import SIDES
from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.phase_flow import (
    PHASES,
    SECONDARY,
    PhaseRoom,
    Tree,
    busiest_phase,
    extreme_phase,
    lacks_phase,
    mark_voltage,
    new_room,
    spread_effects,
    sweep_phases,
)

UNDER, OVER, LOADING, P_IN, Q_IN = range(5)
"""What is read at a bus: how far it is below and above its voltage limits, by what share the
link that feeds it is overloaded, and the power that flows into it."""
LIMITS = 3
"""The first three readings are limits, which hold when they are not positive."""
TOLERANCE = 1e-7
MISSING_PHASE = 1e3
"""What `UNDER` reads at a bus that is fed on too few phases. Nothing but switching mends it."""

_LOWEST_V, _MOST_CURRENT = 0.25, 1e6
"""They keep the loss terms finite where the voltage would collapse."""


class Wires(NamedTuple):
    """The grid as arrays. A link is one line, or several in parallel."""

    first: Ints
    """The links at bus b are `link_at[first[b] : first[b + 1]]`."""
    link_at: Ints
    ends: Ints
    series: Floats
    """By link: resistance, reactance, squared ratio and rating. `phase_flow` may add more."""
    limits_pu: Floats
    """By bus: the lowest and the highest voltage. `phase_flow` may add more."""
    key: Ints
    """By link. The keys along a path add up to the path's."""
    biased_key: Ints
    """The paths, sorted, at whose end the model reads too high by `bias_pu`."""
    bias_pu: Floats
    losses: bool


class Flow(NamedTuple):
    """Room for one solution. Transformer ratios are folded into `gain`, `r` and `x`."""

    order: Ints
    """The live buses, parents first."""
    parent: Ints
    """-1 at a source, and -2 on a dark bus."""
    via: Ints
    path_key: Ints
    gain: Floats
    """A bus's squared voltage is `gain · u`."""
    r: Floats
    x: Floats
    u: Floats
    readings: Floats
    phases: PhaseRoom


def new_flow(buses: int) -> Flow:
    order, parent, via, path_key = np.zeros((4, buses), np.int64)
    gain, r, x, u = np.zeros((4, buses))
    return Flow(order, parent, via, path_key, gain, r, x, u, np.zeros((5, buses)), new_room(buses))


@subroutine
def is_by_phase(wires: Wires) -> bool:
    return wires.series.shape[1] > PHASES


@subroutine
def _tree(wires: Wires, flow: Flow) -> Tree:
    return Tree(wires.series, wires.limits_pu, wires.ends, flow.order, flow.parent, flow.via)


@subroutine
def trace(wires: Wires, flow: Flow, closed: Flags, source_v: Floats) -> int:
    """Grow the trees from the buses with a `source_v`. Returns the number of live buses."""
    order, parent, gain = flow.order, flow.parent, flow.gain
    live = 0
    for bus in range(len(parent)):
        parent[bus] = -2
        if source_v[bus] > 0:
            parent[bus], gain[bus], flow.u[bus], flow.path_key[bus] = -1, 1.0, source_v[bus], 0
            order[live] = bus
            live += 1
    for i in range(len(parent)):
        if i == live:
            break
        bus = order[i]
        for j in range(wires.first[bus], wires.first[bus + 1]):
            link = wires.link_at[j]
            far = wires.ends[link, 0] + wires.ends[link, 1] - bus
            if closed[link] and parent[far] == -2:
                ratio = wires.series[link, 2]
                gain[far] = gain[bus] / ratio if far == wires.ends[link, 1] else gain[bus] * ratio
                scale = 1 / gain[wires.ends[link, 1]]
                flow.r[far], flow.x[far] = (
                    wires.series[link, 0] * scale,
                    wires.series[link, 1] * scale,
                )
                parent[far], flow.via[far] = bus, link
                flow.path_key[far] = flow.path_key[bus] + wires.key[link]
                order[live] = far
                live += 1
    return live


@subroutine
def sweep(wires: Wires, flow: Flow, live: int, p_mw: Floats, q_mvar: Floats, within: float) -> None:
    """Solve traced trees for these net loads until voltages move by less than `within`."""
    if is_by_phase(wires):
        _sweep_by_phase(wires, flow, live, p_mw, q_mvar, within if wires.losses else -1.0)
        return
    order, parent, r, x, u = flow.order, flow.parent, flow.r, flow.x, flow.u
    p_in, q_in = flow.readings[P_IN], flow.readings[Q_IN]
    for iteration in range(40):
        lossy = iteration > 0
        for i in range(live):
            p_in[order[i]], q_in[order[i]] = p_mw[order[i]], q_mvar[order[i]]
        for i in range(live - 1, -1, -1):
            bus = order[i]
            if parent[bus] >= 0:
                current = _current(p_in[bus], q_in[bus], u[bus]) if lossy else 0.0
                p_in[parent[bus]] += p_in[bus] + r[bus] * current
                q_in[parent[bus]] += q_in[bus] + x[bus] * current
        moved = 0.0
        for i in range(live):
            bus = order[i]
            if parent[bus] >= 0:
                level = u[parent[bus]] - 2 * (r[bus] * p_in[bus] + x[bus] * q_in[bus])
                if lossy:
                    current = _current(p_in[bus], q_in[bus], u[bus])
                    level -= (r[bus] * r[bus] + x[bus] * x[bus]) * current
                moved = max(moved, abs(level - u[bus]))
                u[bus] = level
        if not wires.losses or (lossy and moved < within):
            break
    _read_limits(wires, flow, live)


@subroutine
def _current(p: float, q: float, v: float) -> float:
    """Squared."""
    return min((p * p + q * q) / max(v, _LOWEST_V), _MOST_CURRENT)


@section
def _read_limits(wires: Wires, flow: Flow, live: int) -> None:
    readings = flow.readings
    for i in range(live):
        bus = flow.order[i]
        bias_pu = _bias_pu(wires, flow.path_key[bus]) if len(wires.bias_pu) else 0.0
        v = flow.gain[bus] * flow.u[bus]
        low_pu, high_pu = wires.limits_pu[bus, 0] + bias_pu, wires.limits_pu[bus, 1] + bias_pu
        readings[UNDER, bus], readings[OVER, bus] = low_pu * low_pu - v, v - high_pu * high_pu
        readings[LOADING, bus] = -1.0
        if flow.parent[bus] >= 0:
            link, p, q = flow.via[bus], readings[P_IN, bus], readings[Q_IN, bus]
            rating, apparent = wires.series[link, 3], sqrt(p * p + q * q)
            if wires.losses:
                apparent /= sqrt(max(flow.u[bus], _LOWEST_V) * flow.gain[wires.ends[link, 1]])
            elif apparent > 0.9 * rating:
                per_mw, per_mvar = facet(p, q)
                apparent = per_mw * p + per_mvar * q
            readings[LOADING, bus] = apparent / rating - 1


@section
def _sweep_by_phase(
    wires: Wires, flow: Flow, live: int, p_mw: Floats, q_mvar: Floats, within: float
) -> None:
    tree, room, readings = _tree(wires, flow), flow.phases, flow.readings
    for i in range(live):
        for phase in range(3 if flow.parent[flow.order[i]] < 0 else 0):
            room.v[flow.order[i], phase] = flow.u[flow.order[i]]
    sweep_phases(tree, room, live, p_mw, q_mvar, within)
    for i in range(live):
        bus = flow.order[i]
        bias_pu = _bias_pu(wires, flow.path_key[bus]) if len(wires.bias_pu) else 0.0
        low_pu = wires.limits_pu[bus, 0] + wires.limits_pu[bus, SECONDARY] + bias_pu
        high_pu = wires.limits_pu[bus, 1] + bias_pu
        readings[UNDER, bus] = low_pu * low_pu - room.v[bus, extreme_phase(tree, room, bus, -1.0)]
        readings[OVER, bus] = room.v[bus, extreme_phase(tree, room, bus, 1.0)] - high_pu * high_pu
        received = room.received[bus, 0] + room.received[bus, 1] + room.received[bus, 2]
        readings[P_IN, bus], readings[Q_IN, bus] = received.real / 3, received.imag / 3
        readings[LOADING, bus] = -1.0
        if flow.parent[bus] >= 0:
            readings[LOADING, bus] += busiest_phase(room, bus)[1] / _phase_rating(wires, flow, bus)
        if lacks_phase(tree, bus):
            readings[UNDER, bus] = MISSING_PHASE


@subroutine
def _phase_rating(wires: Wires, flow: Flow, bus: int) -> float:
    return 3 * wires.series[flow.via[bus], 3] / wires.series[flow.via[bus], PHASES]


@section
def _sensitivity_by_phase(
    wires: Wires, flow: Flow, live: int, limit: int, at: int, per_mw: Floats, per_mvar: Floats
) -> None:
    tree, room = _tree(wires, flow), flow.phases
    for i in range(live):
        for phase in range(3):
            room.effect[flow.order[i], phase] = 0j
    if limit == LOADING:
        phase, current = busiest_phase(room, at)
        scale = 1 / (max(current, 1e-12) * _phase_rating(wires, flow, at))
        room.effect[at, phase] = room.current[at, phase].conjugate() * scale
    else:
        mark_voltage(tree, room, at, -1.0 if limit == UNDER else 1.0)
    spread_effects(tree, room, live, per_mw, per_mvar)


@subroutine
def _bias_pu(wires: Wires, path_key: int) -> float:
    low, high = 0, len(wires.biased_key) - 1
    while low < high:
        middle = (low + high) // 2
        if wires.biased_key[middle] < path_key:
            low = middle + 1
        else:
            high = middle
    return wires.bias_pu[low] if wires.biased_key[low] == path_key else 0.0


@subroutine
def facet(p: float, q: float) -> tuple[float, float]:
    """The row of `ratings.FACETS` that this flow presses on."""
    angle = (floor(atan2(q, p) * SIDES / (2 * pi)) + 0.5) * 2 * pi / SIDES
    return cos(angle) / cos(pi / SIDES), cos(angle - pi / 2) / cos(pi / SIDES)


@subroutine
def sensitivity(
    wires: Wires, flow: Flow, live: int, limit: int, at: int, per_mw: Floats, per_mvar: Floats
) -> None:
    """Fill in how much load on each live bus raises one reading, in the linear model."""
    if is_by_phase(wires):
        _sensitivity_by_phase(wires, flow, live, limit, at, per_mw, per_mvar)
        return
    for i in range(live):
        per_mw[flow.order[i]] = per_mvar[flow.order[i]] = 0.0
    if limit == LOADING:
        along_p, along_q = facet(flow.readings[P_IN, at], flow.readings[Q_IN, at])
        rating = wires.series[flow.via[at], 3]
        per_mw[at], per_mvar[at] = along_p / rating, along_q / rating
    else:
        scale, bus = (2.0 if limit == UNDER else -2.0) * flow.gain[at], at
        while flow.parent[bus] >= 0:
            per_mw[bus], per_mvar[bus] = scale * flow.r[bus], scale * flow.x[bus]
            bus = flow.parent[bus]
    for i in range(live):
        bus = flow.order[i]
        if flow.parent[bus] >= 0:
            per_mw[bus] += per_mw[flow.parent[bus]]
            per_mvar[bus] += per_mvar[flow.parent[bus]]


@kernel
def solve_all(
    wires: Wires, flow: Flow, closed: Flags, source_v: Floats, p: Floats, q: Floats, out: Floats
) -> None:
    """Fill in the readings of many states, one a row. On a dark bus they are all -1."""
    for state in range(len(out)):
        live = trace(wires, flow, closed[state], source_v[state])
        sweep(wires, flow, live, p[state], q[state], 1e-11)
        for kind in range(5):
            for bus in range(len(flow.parent)):
                is_live = flow.parent[bus] > -2
                out[state, kind, bus] = flow.readings[kind, bus] if is_live else -1.0
