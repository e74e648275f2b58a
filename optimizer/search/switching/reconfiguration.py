"""Sets up network reconfiguration: what each bus is worth, its load, and which links to prefer."""

from math import inf

import numpy as np

from optimizer.search.instance.outage import Outage
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.compiling import Flags, Floats, Ints
from optimizer.search.kernels.power_flow import LIMITS, OVER, Wires
from optimizer.search.kernels.reconfiguration import TIE, SwitchingState


def worth_of_buses(outage: Outage) -> Floats:
    """A pump's bus is worth the gas behind it."""
    gas, worth = outage.gas, outage.bus_worth.copy()
    np.add.at(worth, gas.pump_bus, gas.pumped @ outage.gas_worth)
    return worth


def switching_state(problem: SearchProblem) -> SwitchingState:
    """A generator's bus is worth a little."""
    network, worth = problem.network, worth_of_buses(problem)
    worth[problem.generators.bus] += 1e-6
    return blank_state(network.wires, network.source_v, network.block, worth)


def blank_state(wires: Wires, source_v: Floats, block: Ints, worth: Floats) -> SwitchingState:
    return SwitchingState(
        wires=wires,
        source_v=source_v,
        block=block,
        switches=np.flatnonzero(block[wires.ends[:, 0]] != block[wires.ends[:, 1]]),
        worth=worth,
        block_worth=np.bincount(block, worth).astype(float),
        reluctance=np.zeros(len(wires.ends)),
        p_mw=np.zeros(len(worth)),
        q_mvar=np.zeros(len(worth)),
        allowance=np.zeros((LIMITS, len(worth))),
        scratch=np.zeros((4, len(worth))),
        notes=np.zeros((5, max(len(worth), len(wires.ends))), np.int64),
        work=np.array([0, np.iinfo(np.int64).max]),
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
