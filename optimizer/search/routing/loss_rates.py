"""Sets up the annealing within limits, for a network that is planned as one."""

import numpy as np

from optimizer.search.instance.problem import SearchProblem
from optimizer.search.kernels.reconfiguration import AFRESH
from optimizer.search.kernels.served_load import GasWays, LossRates
from optimizer.search.switching.reconfiguration import reluctance, set_load, switching_state

_LEVELS = 6
_LOSS_ALLOWANCE = 1.04
"""Load is raised by this where line losses count, which is quicker than solving for them."""
_MEMORY = 1 << 15


def loss_rates(problem: SearchProblem, load_share: float) -> LossRates:
    state, scale, network = switching_state(problem), problem.scale, problem.network
    load_share *= _LOSS_ALLOWANCE if state.wires.losses else 1.0
    bands = ((scale - scale.min()) / (np.ptp(scale) + 1e-9) * _LEVELS).astype(np.int64)
    level = np.unique(bands, return_inverse=True)[1]
    loads = np.zeros((level.max() + 1, 2, 2, len(problem.p_mw)))
    hardest_step = int(problem.allowance.sum(axis=(1, 2)).argmax())
    for band, is_on in np.ndindex(loads.shape[:2]):
        load = problem.net_load(load_share * scale[level == band].mean())
        set_load(problem, state, load, problem.generators.max_mw * is_on, hardest_step)
        loads[band, is_on] = state.p_mw, state.q_mvar
    waits = problem.link_jobs | problem.block_jobs[network.link_blocks].any(axis=1)
    return LossRates(
        state=state._replace(wires=state.wires._replace(losses=False)),
        flow=network.flow,
        closed=network.is_fixed.copy(),
        manner=AFRESH,
        reluctance=reluctance(problem, network.closed_now),
        waits=np.ascontiguousarray(np.argwhere(waits & network.is_switch[:, None])),
        gas=_gas_ways(problem),
        worth=problem.bus_worth,
        level=level,
        loads=loads,
        job_key=np.random.default_rng(0).integers(1 << 48, size=len(problem.is_gas_job)),
        step_key=np.zeros(problem.steps + 1, np.int64),
        known_key=np.full(_MEMORY, -1),
        known_rate=np.zeros((_MEMORY, len(loads))),
    )


def _gas_ways(problem: SearchProblem) -> GasWays:
    gas, index = problem.gas, problem.network.index
    repair = {link: job for job, link in gas.repairs.items()}
    ways = [
        (tail, head, index[pump.bus] if pump else -1, repair.get(link, -1))
        for tail, head, link, pump in gas.model.ways
    ]
    section = np.array([node.section for node in gas.model.nodes], np.int64)
    return GasWays(
        ways=np.array(ways, np.int64).reshape(-1, 4),
        worth=np.bincount(section, problem.gas_worth, len(section)).astype(float),
        has_generator=np.bincount(section, gas.burns_at.sum(axis=1), len(section)) > 0,
        is_fed=np.zeros(len(section), bool),
    )
