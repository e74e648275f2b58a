"""Sets up network reconfiguration: what each bus is worth, its load, and which links to prefer."""

from math import inf

import numpy as np

from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats
from optimizer.search.kernels.power_flow import (
    LIMITS,
    OVER,
)
from optimizer.search.kernels.reconfiguration import (
    TIE,
    SwitchingState,
)


def switching_state(problem: SearchProblem) -> SwitchingState:
    """A pump's bus is worth the gas behind it, and a generator's is worth a little."""
    network, gas = problem.network, problem.gas
    worth = problem.p_mw * [bus.weight for bus in problem.case.grid.buses]
    gas_worth = problem.case.gas.weight * gas.pumped @ gas.demand_m3h
    np.add.at(worth, gas.pump_bus, gas_worth * gas.scale.mean() / (problem.scale.mean() or 1.0))
    worth[problem.generators.bus] += 1e-6
    return SwitchingState(
        wires=network.wires,
        source_v=network.source_v,
        block=network.block,
        switches=np.flatnonzero(network.is_switch),
        worth=worth,
        block_worth=network.by_block(worth),
        reluctance=reluctance(problem, network.closed_now),
        p_mw=np.zeros(len(worth)),
        q_mvar=np.zeros(len(worth)),
        allowance=np.zeros((LIMITS, len(worth))),
        scratch=np.zeros((4, len(worth))),
        notes=np.zeros((5, max(len(worth), len(network.links))), np.int64),
        work=np.zeros(1, np.int64),
    )


def reluctance(problem: SearchProblem, closed_now: Flags) -> Floats:
    """Among equals, the link with less resistance goes first."""
    network = problem.network
    r_pu = network.wires.series[:, 0]
    return np.where(closed_now, 0.0, np.where(network.is_tie, TIE, 1.0) + r_pu / (1 + r_pu))


def set_load(
    problem: SearchProblem,
    state: SwitchingState,
    load: tuple[Floats, Floats],
    generator_mw: Floats,
    step: int,
) -> None:
    """With pumps and generators running in full. The dispatch can turn generators down, so high
    voltage counts only without them."""
    load = problem.with_pumps(*load, problem.all_gas.pump_mw * problem.gas.scale[step])
    state.p_mw[:], state.q_mvar[:] = problem.with_generators(*load, generator_mw)
    state.allowance[:] = problem.allowance[step]
    if generator_mw.any():
        state.allowance[OVER] = inf
