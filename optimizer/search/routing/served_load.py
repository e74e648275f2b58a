"""What routes lose within the limits: each state of repair is reconfigured, and remembered."""

from math import inf
from typing import NamedTuple

import numpy as np

from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints, section
from optimizer.search.kernels.power_flow import Flow
from optimizer.search.kernels.reconfiguration import AFRESH, SwitchingState, reconfigure
from optimizer.search.routing.connectivity import Chart, Times, step_at, time_gas
from optimizer.search.switching.reconfiguration import set_load, switching_state

_LEVELS = 6
_LOSS_ALLOWANCE = 1.04
"""Load is raised by this where line losses count, which is quicker than solving for them."""
_MEMORY = 1 << 15


class Rates(NamedTuple):
    state: SwitchingState
    flow: Flow
    closed: Flags
    manner: int
    reluctance: Floats
    level: Ints
    """By step: its level of load, from the lightest up."""
    loads: Floats
    """By level, P and Q with no generator on, and then with all on."""
    gas_nodes: Ints
    """Those that generators burn from."""
    job_key: Ints
    step_key: Ints
    known_key: Ints
    """States of repair that have been seen. The keys of their jobs add up to theirs."""
    known_rate: Floats
    """For each, by level, the loss for each hour; negative where it is not known."""


def rates_of(problem: SearchProblem, load_share: float) -> Rates:
    state, scale = switching_state(problem), problem.scale
    load_share *= _LOSS_ALLOWANCE if state.wires.losses else 1.0
    bands = ((scale - scale.min()) / (np.ptp(scale) + 1e-9) * _LEVELS).astype(np.int64)
    level = np.unique(bands, return_inverse=True)[1]
    loads = np.zeros((level.max() + 1, 2, 2, len(problem.p_mw)))
    hardest_step = int(problem.allowance.sum(axis=(1, 2)).argmax())
    for band, is_on in np.ndindex(loads.shape[:2]):
        load = problem.net_load(load_share * scale[level == band].mean())
        set_load(problem, state, load, problem.generators.max_mw * is_on, hardest_step)
        loads[band, is_on] = state.p_mw, state.q_mvar
    return Rates(
        state=state._replace(wires=state.wires._replace(losses=False)),
        flow=problem.network.flow,
        closed=problem.network.is_fixed.copy(),
        manner=AFRESH,
        reluctance=state.reluctance.copy(),
        level=level,
        loads=loads,
        gas_nodes=np.flatnonzero(problem.gas.burns_at.any(axis=1)),
        job_key=np.random.default_rng(0).integers(1 << 48, size=len(problem.is_gas_job)),
        step_key=np.zeros(problem.steps + 1, np.int64),
        known_key=np.full(_MEMORY, -1),
        known_rate=np.zeros((_MEMORY, len(loads))),
    )


@section
def true_cost(chart: Chart, times: Times, rates: Rates, ceiling: float) -> float:
    """After `joined_cost` has timed the switches. It stops counting at `ceiling`."""
    for step in range(len(rates.step_key)):
        rates.step_key[step] = 0
    for job in range(len(times.done_h)):
        rates.step_key[step_at(chart, times.done_h[job])] += rates.job_key[job]
    cost, key = 0.0, 0
    for step in range(len(rates.level)):
        key += rates.step_key[step]
        known, level = rates.known_rate[key % _MEMORY], rates.level[step]
        if rates.known_key[key % _MEMORY] != key:
            rates.known_key[key % _MEMORY] = key
            for other in range(len(known)):
                known[other] = -1.0
        if known[level] < 0:
            known[level], is_complete = _rate(chart, times, rates, step)
            for lighter in range(level if is_complete else 0):
                known[lighter] = known[level]
        cost += known[level] * (chart.elapsed[step + 1] - chart.elapsed[step])
        if cost > ceiling:
            break
    return cost


@section
def _rate(chart: Chart, times: Times, rates: Rates, step: int) -> tuple[float, bool]:
    """The loss for each hour in this step, and whether all within reach is served."""
    state, is_complete = rates.state, True
    for switch in range(len(chart.ends)):
        link, is_ready = chart.ends[switch, 2], step_at(chart, times.switch_h[switch]) <= step
        state.reluctance[link] = rates.reluctance[link] if is_ready else inf
    for is_on in range(1, -1, -1):
        load = rates.loads[rates.level[step], is_on]
        for bus in range(len(state.block)):
            state.p_mw[bus], state.q_mvar[bus] = load[0, bus], load[1, bus]
        is_complete = reconfigure(state, rates.flow, rates.closed, rates.manner)[1]
        for bus in range(len(state.block)):
            times.block_h[state.block[bus]] = 0.0 if rates.flow.parent[bus] > -2 else inf
        time_gas(chart, times)
        has_fuel = len(rates.gas_nodes) == 0
        for node in rates.gas_nodes:
            has_fuel |= step_at(chart, times.gas_h[node]) <= step
        if has_fuel:
            break
    rate = 0.0
    for block in range(len(chart.worth)):
        rate += chart.worth[block] * (times.block_h[block] > 0)
    for node in range(len(chart.gas)):
        rate += chart.gas_worth[node] * (step_at(chart, times.gas_h[node]) > step)
    return rate, is_complete
