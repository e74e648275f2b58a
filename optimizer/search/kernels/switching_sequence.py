"""The layouts of one area, step after step, as its repairs end and its load changes."""

from math import exp, inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.power_flow import LIMITS, TOLERANCE, Flow, sweep, trace
from optimizer.search.kernels.reconfiguration import (
    ONWARD,
    THOROUGH,
    TIE,
    SwitchingState,
    reconfigure,
)
from scenarios.values import TIME_TOLERANCE_H

_EASED_BY = 1e-3


class Timetable(NamedTuple):
    """What all areas share. The arrays are by step."""

    scale: Floats
    other_scales: Floats
    """By step, for each of the loads that do not follow the profile."""
    elapsed: Floats
    """The hours before it, weighted by the load in each."""
    start_h: Floats
    frozen: Flags
    cold_load: tuple[float, float, float]
    """Its peak, the hours dark that bring it on, and the hours of its decay."""
    switching_cost: float


class AreaInputs(NamedTuple):
    is_fixed: Flags
    """By link, as are the next three."""
    is_tie: Flags
    is_twin: Flags
    ready: Ints
    """The first step in which it may be closed."""
    normal_step: Ints
    """By block: the first step in which its normal supply could be back."""
    loads: Floats
    """P and Q by bus: first the demand, which follows the profile, and then the other loads."""
    most_work: int
    """After so much, layouts are only built on, and never made afresh."""


class AreaHistory(NamedTuple):
    """It starts as the present, and the rows are filled in by step."""

    position: Flags
    """By link: whether it is closed, even between dark blocks."""
    dark_since_h: Floats
    """By block, as is `back_at_h`."""
    back_at_h: Floats
    closed: Flags
    live: Flags
    factor: Floats
    """The multiple of its nominal load that each block draws if it is live."""
    trial: Flags


@kernel
def switch_through(
    table: Timetable, area: AreaInputs, state: SwitchingState, flow: Flow, history: AreaHistory
) -> bool:
    """Returns whether every step keeps the limits."""
    is_sound = True
    for step in range(len(table.scale)):
        closed, live = history.closed[step], history.live[step]
        is_new = _set_loads(table, area, state, history, step)
        next_repair = len(table.scale)
        for link in range(len(closed)):
            closed[link] = history.closed[step - 1, link] if step else history.position[link]
            closed[link] |= area.is_fixed[link]
            is_new |= area.ready[link] == step
            next_repair = (
                min(next_repair, area.ready[link]) if area.ready[link] > step else next_repair
            )
        if table.frozen[step]:
            is_sound &= _ease(state, flow, closed)
        elif is_new or table.frozen[step - 1]:
            is_sound &= _ease(state, flow, area.is_fixed)
            _choose(table, area, state, flow, history, step, next_repair)
        else:
            for block in range(len(live)):
                live[block] = history.live[step - 1, block]
            continue
        _record(table, state, flow, history, step)
    return is_sound


@section
def _set_loads(
    table: Timetable, area: AreaInputs, state: SwitchingState, history: AreaHistory, step: int
) -> bool:
    """Returns whether they differ from the last step's."""
    (peak, after_h, decay_h), now_h = table.cold_load, table.start_h[step]
    factor, loads = history.factor[step], area.loads
    is_new, others = step == 0, table.other_scales
    for kind in range(others.shape[1]):
        is_new |= others[step, kind] != others[step - 1, kind]
    for block in range(len(factor)):
        excess = 0.0
        if peak > 1:
            if now_h - history.dark_since_h[block] >= after_h - TIME_TOLERANCE_H:
                history.back_at_h[block] = now_h
            excess = (peak - 1) * exp(-max(now_h - history.back_at_h[block], 0.0) / decay_h)
        factor[block] = table.scale[step] * (1 + excess if excess > 0.01 else 1.0)
        is_new |= factor[block] != history.factor[step - 1, block]
    for bus in range(len(state.block) if is_new else 0):
        state.p_mw[bus] = state.q_mvar[bus] = 0.0
        for kind in range(len(loads)):
            scale = others[step, kind - 1] if kind else factor[state.block[bus]]
            state.p_mw[bus] += scale * loads[kind, 0, bus]
            state.q_mvar[bus] += scale * loads[kind, 1, bus]
    return is_new


@subroutine
def _ease(state: SwitchingState, flow: Flow, closed: Flags) -> bool:
    """Allow each limit that this layout breaks. Returns whether there is none."""
    live, is_sound = trace(state.wires, flow, closed, state.source_v), True
    sweep(state.wires, flow, live, state.p_mw, state.q_mvar, 1e-6)
    for kind in range(LIMITS):
        for i in range(live):
            excess = flow.readings[kind, flow.order[i]]
            state.allowance[kind, flow.order[i]] = excess + _EASED_BY if excess > TOLERANCE else 0.0
            is_sound &= excess <= TOLERANCE
    return is_sound


@section
def _choose(
    table: Timetable,
    area: AreaInputs,
    state: SwitchingState,
    flow: Flow,
    history: AreaHistory,
    step: int,
    next_repair: int,
) -> None:
    """Pick up what needs no further tie. Then try with ties, and then afresh from the normal
    layout. Each must gain more than its operations cost, or else get by with fewer ties."""
    closed, trial, position = history.closed[step], history.trial, history.position
    for link in range(len(closed)):
        is_wanted = closed[link] or (area.is_twin[link] and not area.is_tie[link])
        closed[link] = area.is_fixed[link] or (is_wanted and area.ready[link] <= step)
    served = value = ties = 0.0
    is_complete = has_idle_tie = False
    for attempt in range(3):
        if attempt == 1 and not has_idle_tie:
            continue
        if attempt == 2 and ((is_complete and not ties) or state.work[0] > area.most_work):
            break
        for link in range(len(closed)):
            trial[link], is_tie, r_pu = closed[link], area.is_tie[link], state.wires.series[link, 0]
            state.reluctance[link] = (TIE if is_tie else 1.0) + r_pu / (1 + r_pu)
            if area.ready[link] > step:
                state.reluctance[link] = inf
            elif position[link] and attempt < 2:
                state.reluctance[link] = 0.0
            elif is_tie and attempt == 0:
                state.reluctance[link], has_idle_tie = inf, True
        trial_served, reaches_all = reconfigure(
            state, flow, trial, THOROUGH if attempt == 2 else ONWARD
        )
        trial_value, trial_ties = _value(table, area, state, flow, history, step, next_repair)
        gains = trial_served > served + 1e-9 and trial_value > value
        is_plainer = (
            trial_served > served - 1e-9 and trial_value > value - 1e-9 and trial_ties < ties
        )
        is_complete = reaches_all
        if attempt == 0 or gains or is_plainer:
            served, value, ties = trial_served, trial_value, trial_ties
            for link in range(len(closed)):
                closed[link] = trial[link]


@subroutine
def _value(
    table: Timetable,
    area: AreaInputs,
    state: SwitchingState,
    flow: Flow,
    history: AreaHistory,
    step: int,
    next_repair: int,
) -> tuple[float, float]:
    """What the trial serves until something else could, less its operations; and its ties."""
    value, ties, ends = 0.0, 0.0, state.wires.ends
    for bus in range(len(state.block)):
        if flow.parent[bus] > -2:
            until = area.normal_step[state.block[bus]]
            until = until if until > step else next_repair
            value += state.worth[bus] * (table.elapsed[until] - table.elapsed[step])
    for link in state.switches:
        if max(flow.parent[ends[link, 0]], flow.parent[ends[link, 1]]) > -2:
            is_closed = history.trial[link]
            ties += is_closed and area.is_tie[link]
            if is_closed != history.position[link] and is_closed == area.is_tie[link]:
                value -= table.switching_cost
    return value, ties


@section
def _record(
    table: Timetable, state: SwitchingState, flow: Flow, history: AreaHistory, step: int
) -> None:
    closed, live, ends = history.closed[step], history.live[step], state.wires.ends
    for i in range(trace(state.wires, flow, closed, state.source_v)):
        live[state.block[flow.order[i]]] = True
    for link in state.switches:
        if live[state.block[ends[link, 0]]] or live[state.block[ends[link, 1]]]:
            history.position[link] = closed[link]
        else:
            closed[link] = False
    for block in range(len(live)):
        since_h = min(history.dark_since_h[block], table.start_h[step])
        history.dark_since_h[block] = inf if live[block] else since_h
