"""The layouts of one area, step after step, as its repairs end and its load changes."""

from math import exp, inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Flags, Floats, Ints, kernel, section, subroutine
from optimizer.search.kernels.power_flow import LIMITS, TOLERANCE, Flow, sweep, trace
from optimizer.search.kernels.reconfiguration import (
    AFRESH,
    ONWARD,
    THOROUGH,
    TIE,
    SwitchingState,
    reconfigure,
)
from scenarios.values import TIME_TOLERANCE_H

_EASED_BY = 1e-3
_FOR_EXCHANGES, _FOR_ONE_STEP = 0.125, 0.02
"""Shares of an area's work. Branches are exchanged only until the first is used up, and for no more
than the second at a time."""
_HEAD_START = 4
"""In steps."""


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
    """It is spread over the steps until the last repair. While the area is over its share, only
    what a repair brings back is picked up, and by no further tie."""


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
    is_hasty = _is_hasty(table, area, state, step)
    is_choosy = is_hasty and area.most_work > 0 and not table.frozen[step - 1]
    for attempt in range(1 if is_hasty else 3):
        if attempt == 1 and not has_idle_tie:
            continue
        if attempt == 2 and is_complete and not ties:
            break
        is_thorough = attempt == 2 and state.work[0] <= _FOR_EXCHANGES * area.most_work
        state.work[1] = state.work[0] + int(_FOR_ONE_STEP * area.most_work) if is_thorough else 0
        for link in range(len(closed)):
            trial[link], is_tie, r_pu = closed[link], area.is_tie[link], state.wires.series[link, 0]
            state.reluctance[link] = (TIE if is_tie else 1.0) + r_pu / (1 + r_pu)
            if area.ready[link] > step or (
                is_choosy and _was_left(area, state, history, step, link)
            ):
                state.reluctance[link] = inf
            elif position[link] and attempt < 2:
                state.reluctance[link] = 0.0
            elif is_tie and attempt == 0:
                state.reluctance[link], has_idle_tie = inf, True
        manner = THOROUGH if is_thorough else AFRESH if attempt == 2 else ONWARD
        trial_served, reaches_all = reconfigure(state, flow, trial, manner)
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


@section
def _is_hasty(table: Timetable, area: AreaInputs, state: SwitchingState, step: int) -> bool:
    """From the last repair on it never is, so that the area returns to normal."""
    last = 0
    for link in state.switches:
        last = max(last, area.ready[link]) if area.ready[link] < len(table.scale) else last
    share = min((step + _HEAD_START) / (last + _HEAD_START), 1.0)
    return step < last and state.work[0] >= share * area.most_work


@section
def _was_left(
    area: AreaInputs, state: SwitchingState, history: AreaHistory, step: int, link: int
) -> bool:
    """Whether it could have picked up a block in the step before, and did not."""
    one, other = state.block[state.wires.ends[link, 0]], state.block[state.wires.ends[link, 1]]
    borders = history.live[step - 1, one] != history.live[step - 1, other]
    is_back = area.normal_step[one] == step or area.normal_step[other] == step
    return borders and area.ready[link] < step and not is_back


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
