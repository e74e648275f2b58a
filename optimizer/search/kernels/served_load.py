"""What routes lose within the limits: each state of repair is reconfigured, and remembered."""

from math import inf
from typing import NamedTuple

from optimizer.search.kernels.compiling import Flags, Floats, Ints, section, subroutine
from optimizer.search.kernels.gates import Gates, step_at
from optimizer.search.kernels.power_flow import Flow
from optimizer.search.kernels.reconfiguration import SwitchingState, reconfigure


class GasWays(NamedTuple):
    ways: Ints
    """From a section and to one; and the pump's bus and the repair, each -1 if there is none."""
    worth: Floats
    """By section, as are the next two."""
    has_generator: Flags
    is_fed: Flags


class LossRates(NamedTuple):
    state: SwitchingState
    flow: Flow
    closed: Flags
    manner: int
    reluctance: Floats
    waits: Ints
    """Pairs of a link and a job that it waits for."""
    gas: GasWays
    worth: Floats
    level: Ints
    """By step: its level of load, from the lightest up."""
    loads: Floats
    """By level, P and Q with no generator on, and then with all on."""
    job_key: Ints
    step_key: Ints
    known_key: Ints
    """States of repair that have been seen. The keys of their jobs add up to theirs."""
    known_rate: Floats
    """For each, by level, the loss for each hour; negative where it is not known."""


@subroutine
def loss_within_limits(gates: Gates, done_h: Floats, rates: LossRates, ceiling: float) -> float:
    """It stops counting at `ceiling`."""
    for step in range(len(rates.step_key)):
        rates.step_key[step] = 0
    for job in range(len(rates.job_key)):
        rates.step_key[step_at(gates, done_h[job])] += rates.job_key[job]
    loss, key = 0.0, 0
    for step in range(len(rates.level)):
        key += rates.step_key[step]
        slot, level = key % len(rates.known_key), rates.level[step]
        known = rates.known_rate[slot]
        if rates.known_key[slot] != key:
            rates.known_key[slot] = key
            for other in range(len(known)):
                known[other] = -1.0
        if known[level] < 0:
            known[level], is_complete = _rate(gates, done_h, rates, step)
            for lighter in range(level if is_complete else 0):
                known[lighter] = known[level]
        loss += known[level] * (gates.elapsed[step + 1] - gates.elapsed[step])
        if loss > ceiling:
            break
    return loss


@section
def _rate(gates: Gates, done_h: Floats, rates: LossRates, step: int) -> tuple[float, bool]:
    """The loss for each hour in this step, and whether all within reach is served."""
    state, gas, is_complete = rates.state, rates.gas, True
    for link in state.switches:
        state.reluctance[link] = rates.reluctance[link]
    for i in range(len(rates.waits)):
        if step_at(gates, done_h[rates.waits[i, 1]]) > step:
            state.reluctance[rates.waits[i, 0]] = inf
    for is_on in range(1, -1, -1):
        load = rates.loads[rates.level[step], is_on]
        for bus in range(len(state.block)):
            state.p_mw[bus], state.q_mvar[bus] = load[0, bus], load[1, bus]
        is_complete = reconfigure(state, rates.flow, rates.closed, rates.manner)[1]
        if _feed_gas(gates, done_h, rates, step):
            break
    rate = 0.0
    for bus in range(len(rates.worth)):
        rate += rates.worth[bus] * (rates.flow.parent[bus] == -2)
    for part in range(len(gas.worth)):
        rate += gas.worth[part] * (not gas.is_fed[part])
    return rate, is_complete


@section
def _feed_gas(gates: Gates, done_h: Floats, rates: LossRates, step: int) -> bool:
    """Returns False if generators need gas, and none has any."""
    ways, is_fed = rates.gas.ways, rates.gas.is_fed
    for part in range(len(is_fed)):
        is_fed[part] = part == 0
    has_spread = True
    while has_spread:
        has_spread = False
        for way in range(len(ways)):
            tail, head, bus, job = ways[way, 0], ways[way, 1], ways[way, 2], ways[way, 3]
            is_powered = bus < 0 or rates.flow.parent[bus] > -2
            is_whole = job < 0 or step_at(gates, done_h[job]) <= step
            if is_fed[tail] and is_powered and is_whole and not is_fed[head]:
                is_fed[head] = has_spread = True
    needs_gas = has_gas = False
    for part in range(len(is_fed)):
        needs_gas |= rates.gas.has_generator[part]
        has_gas |= rates.gas.has_generator[part] and is_fed[part]
    return has_gas or not needs_gas
