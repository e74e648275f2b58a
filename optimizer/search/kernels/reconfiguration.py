"""A good layout for one state of repair, found by pick-up, branch exchange and shedding."""

from math import inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.power_flow import (
    LIMITS,
    MISSING_PHASE,
    TOLERANCE,
    Flow,
    Wires,
    sensitivity,
    sweep,
    trace,
)

ONWARD, AFRESH, THOROUGH = range(3)
"""Start from the layout as it is; from a tree that reaches everything; and the same, with branch
exchange for each block that does not fit."""

TIE = 2.0
_EXCHANGE_ROUNDS = 6


class SwitchingState(NamedTuple):
    """The grid, and the state that a layout is wanted for. Its arrays are changed in place."""

    wires: Wires
    source_v: Floats
    block: Ints
    switches: Ints
    worth: Floats
    """By bus, and then summed by block: the weighted loss for each hour dark."""
    block_worth: Floats
    reluctance: Floats
    """By link: 0 if it is closed now, more for a repaired line, most for a tie, and infinite if
    it cannot be closed."""
    p_mw: Floats
    q_mvar: Floats
    allowance: Floats
    scratch: Floats
    notes: Ints
    """Room to work in, like `scratch`."""
    work: Ints
    """The buses swept so far, and the count past which no more branches are exchanged."""


@kernel
def reconfigure(
    state: SwitchingState, flow: Flow, closed: Flags, manner: int
) -> tuple[float, bool]:
    """Change `closed` to serve as much as it can within limits.

    Returns the worth that it serves, and whether nothing within reach is left dark.
    """
    if manner >= AFRESH:
        _span(state, closed)
        _exchange(state, flow, closed)
    _shed(state, flow, closed)
    is_complete = _pick_up(state, flow, closed, manner == THOROUGH)
    live = trace(state.wires, flow, closed, state.source_v)
    beyond, served = _sum_beyond(flow, live, state.worth, state.scratch[2]), 0.0
    for i in range(live):
        bus = flow.order[i]
        served += state.worth[bus]
        if flow.parent[bus] >= 0 and beyond[bus] == 0 and state.reluctance[flow.via[bus]] >= TIE:
            closed[flow.via[bus]] &= not _is_switch(state, flow, bus)
    return served, is_complete


@subroutine
def _is_switch(state: SwitchingState, flow: Flow, bus: int) -> bool:
    """Whether the link that feeds this bus can be opened."""
    return flow.parent[bus] >= 0 and state.block[flow.parent[bus]] != state.block[bus]


@subroutine
def _sum_beyond(flow: Flow, live: int, values: Floats, sums: Floats) -> Floats:
    for i in range(live):
        sums[flow.order[i]] = values[flow.order[i]]
    for i in range(live - 1, -1, -1):
        parent = flow.parent[flow.order[i]]
        if parent >= 0:
            sums[parent] += sums[flow.order[i]]
    return sums


@subroutine
def _assess(state: SwitchingState, flow: Flow, closed: Flags) -> tuple[int, float, int, int]:
    """The number of live buses, the sum of all breaches, and the kind and bus of the worst."""
    live = trace(state.wires, flow, closed, state.source_v)
    sweep(state.wires, flow, live, state.p_mw, state.q_mvar, 1e-6)
    state.work[0] += live * (3 if state.wires.losses else 1) + 20
    total, worst, worst_kind, worst_bus = 0.0, 0.0, 0, 0
    for kind in range(LIMITS):
        for i in range(live):
            excess = flow.readings[kind, flow.order[i]] - state.allowance[kind, flow.order[i]]
            if excess > TOLERANCE:
                total += excess
                if excess > worst:
                    worst, worst_kind, worst_bus = excess, kind, flow.order[i]
    return live, total, worst_kind, worst_bus


@section
def _span(state: SwitchingState, closed: Flags) -> None:
    """Reach every block that can be reached, by the least reluctant links."""
    is_live, ends = state.scratch[0], state.wires.ends
    for bus in range(len(is_live)):
        is_live[bus] = 0.0
    for bus in range(len(is_live)):
        is_live[state.block[bus]] += state.source_v[bus]
    for link in state.switches:
        closed[link] = False
    while True:
        best, least = -1, inf
        for link in state.switches:
            a, b = state.block[ends[link, 0]], state.block[ends[link, 1]]
            if (is_live[a] > 0) != (is_live[b] > 0):
                if state.reluctance[link] < least:
                    best, least = link, state.reluctance[link]
                if state.reluctance[link] < TIE:
                    closed[link], is_live[a], is_live[b] = True, 1.0, 1.0
        if best < 0:
            return
        if least >= TIE:
            closed[best] = True
            is_live[state.block[ends[best, 0]]] = is_live[state.block[ends[best, 1]]] = 1.0


@subroutine
def _exchange(state: SwitchingState, flow: Flow, closed: Flags) -> bool:
    """Shift load off the worst limit's path while that helps. Returns whether all limits hold."""
    ends, strain = state.wires.ends, state.scratch[0]
    parent, via = state.notes[0], state.notes[1]
    for _ in range(_EXCHANGE_ROUNDS):
        live, least, kind, worst = _assess(state, flow, closed)
        if least == 0 or state.work[0] > state.work[1]:
            return least == 0
        sensitivity(state.wires, flow, live, kind, worst, strain, state.scratch[1])
        for bus in range(len(strain)):
            parent[bus], via[bus] = flow.parent[bus], flow.via[bus]
        to_close = to_open = -1
        for link in state.switches:
            bus, other = ends[link, 0], ends[link, 1]
            if (
                closed[link]
                or state.reluctance[link] == inf
                or min(parent[bus], parent[other]) < -1
                or state.work[0] > state.work[1]
            ):
                continue
            if abs(strain[bus]) < abs(strain[other]):
                bus, other = other, bus
            before = inf
            while abs(strain[bus]) > abs(strain[other]) and least > 0:
                if state.block[bus] != state.block[parent[bus]]:
                    closed[link], closed[via[bus]] = True, False
                    breach = _assess(state, flow, closed)[1]
                    closed[link], closed[via[bus]] = False, True
                    if breach < 0.98 * least:
                        least, to_close, to_open = breach, link, via[bus]
                    if breach > before:
                        break
                    before = breach
                bus = parent[bus]
        if to_close < 0:
            return False
        closed[to_close], closed[to_open] = True, False
    return least == 0


@section
def _shed(state: SwitchingState, flow: Flow, closed: Flags) -> None:
    """Cut off the branch that relieves the worst limit most for its worth, until all hold."""
    per_mw, per_mvar = state.scratch[0], state.scratch[1]
    while True:
        live, breach, kind, worst = _assess(state, flow, closed)
        best, best_ratio = -1, 0.0
        if breach > 0 and flow.readings[kind, worst] == MISSING_PHASE:
            while flow.parent[worst] >= 0 and not _is_switch(state, flow, worst):
                worst = flow.parent[worst]
            best = flow.via[worst] if flow.parent[worst] >= 0 else -1
        elif breach > 0:
            sensitivity(state.wires, flow, live, kind, worst, per_mw, per_mvar)
            for i in range(live):
                bus = flow.order[i]
                per_mw[bus] = per_mw[bus] * state.p_mw[bus] + per_mvar[bus] * state.q_mvar[bus]
            relief = _sum_beyond(flow, live, per_mw, state.scratch[2])
            worth = _sum_beyond(flow, live, state.worth, state.scratch[3])
            excess = flow.readings[kind, worst] - state.allowance[kind, worst]
            for i in range(live):
                bus = flow.order[i]
                ratio = min(relief[bus], excess) / (worth[bus] + 1e-9)
                if ratio > best_ratio and _is_switch(state, flow, bus):
                    best, best_ratio = flow.via[bus], ratio
        if best < 0:
            break
        closed[best] = False
    for link in state.switches:
        closed[link] &= flow.parent[state.wires.ends[link, 0]] > -2


@section
def _pick_up(state: SwitchingState, flow: Flow, closed: Flags, thorough: bool) -> bool:
    """Try each dark block that borders the live ones. Returns whether all of them fitted."""
    ends, block = state.wires.ends, state.block
    is_live, is_tried, was_closed = state.notes[2], state.notes[3], state.notes[4]
    for i in range(len(is_live)):
        is_live[i] = is_tried[i] = 0
    for i in range(trace(state.wires, flow, closed, state.source_v)):
        is_live[block[flow.order[i]]] = 1
    while True:
        best, best_block, best_rank, is_complete = -1, -1, -inf, True
        for link in state.switches:
            a, b = block[ends[link, 0]], block[ends[link, 1]]
            if is_live[a] != is_live[b] and state.reluctance[link] < inf:
                dark, is_complete = b if is_live[a] else a, False
                rank = state.block_worth[dark] - 1e-6 * state.reluctance[link]
                rank -= 1e6 * (state.reluctance[link] >= TIE)
                if not is_tried[link] and rank > best_rank:
                    best, best_block, best_rank = link, dark, rank
        if best < 0:
            return is_complete
        is_tried[best] = 1
        for link in state.switches:
            was_closed[link] = closed[link]
        closed[best] = True
        if _exchange(state, flow, closed) if thorough else _assess(state, flow, closed)[1] == 0:
            is_live[best_block] = 1
        else:
            for link in state.switches:
                closed[link] = was_closed[link] > 0
