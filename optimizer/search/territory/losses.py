"""What a territory's layouts lose, and the gas that they must shed."""

from typing import NamedTuple

import numpy as np

from optimizer.search.instance.gas import GasSupply, GasSupplyState
from optimizer.search.instance.linear_program import LinearProgram
from optimizer.search.instance.network import DARK, Layouts
from optimizer.search.instance.outage import Outage


class Losses(NamedTuple):
    electric_mwh: float
    gas_m3: float
    weighted: float
    gas_states: list[GasSupplyState]
    """By step."""


def losses_of(outage: Outage, layouts: Layouts) -> Losses:
    is_dark = layouts.feed == DARK
    states = [outage.gas.state(*row) for row in zip(layouts.mended, ~is_dark, strict=True)]
    lost_m3h = sum(each.unfed_m3h[step] + each.shed_m3h[step] for step, each in enumerate(states))
    dark_h, gas_m3 = outage.step_h * outage.scale @ is_dark, float(outage.step_h * lost_m3h)
    weighted = float(dark_h @ outage.block_worth) + outage.case.gas.weight * gas_m3
    return Losses(float(dark_h @ outage.block_mw), gas_m3, weighted, states)


def least_shedding(gas: GasSupply, state: GasSupplyState, step: int) -> dict[str, float]:
    """By node, with no generator on."""
    if not state.shed_m3h[step]:
        return {}
    demand_m3h = gas.demand_m3h * state.fed * gas.scale[step]
    program, nodes = LinearProgram(np.ones(len(demand_m3h)), demand_m3h), range(len(demand_m3h))
    for cut in state.levels[step].cuts:
        program.at_most(nodes, (-cut.weights).tolist(), cut.limit_m3h - cut.weights @ demand_m3h)
    shed_m3h = program.solve()
    return gas.model.real_shed_m3h(demand_m3h if shed_m3h is None else shed_m3h)
