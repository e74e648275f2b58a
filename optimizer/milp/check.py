"""Judge a given plan in the Pyomo model."""

import re
from collections.abc import Iterator

import numpy as np
from pyomo.environ import value

from optimizer.milp.decisions import Decisions
from optimizer.milp.model import build_model
from optimizer.milp.problem import MilpProblem
from optimizer.milp.program import CompiledModel, Vector, compile_model
from optimizer.milp.solvers import highs
from optimizer.model.corrections import Corrections
from scenarios import Case, Plan, Situation
from scenarios.values import value as frozen_value

TOLERANCE = 1e-5
"""In the model's units: 0.01 kW, kWh or m³/h, and about 5e-6 p.u."""

_LAWS = re.compile("_balance|_drop|_voltage|link_flow|one_direction|path_in_use|gas_passes|cold_")
"""Breaking these costs more, so that the blame falls on a limit or a rule."""


@frozen_value
class PlanCheck:
    """The plan's loss, as it is written, and all that the model holds against it."""

    electric_loss_mwh: float
    gas_loss_m3: float
    weighted_loss: float
    breaches: tuple[str, ...]
    """Such as `undervoltage[65,4] by 0.0021`: a constraint, with its element and step."""

    @property
    def feasible(self) -> bool:
        return not self.breaches


def check_plan(
    case: Case, situation: Situation, plan: Plan, *, corrections: Corrections = Corrections()
) -> PlanCheck:
    """Fix all of the plan's decisions, but for pump ratios and the output of islands' sources."""
    problem = MilpProblem(case, situation, corrections)
    m = build_model(problem, soft_limits=True)
    decisions = Decisions(m, problem, plan)
    program = compile_model(m)[0].fixing([*decisions.choices, *decisions.set_points])
    price = [1e3 if _LAWS.search(name) else 1.0 for name in program.families()]
    x = highs(program.elastic(np.array(price))).x
    assert x is not None, "every row can give way"
    program.load(x)
    return PlanCheck(
        electric_loss_mwh=value(m.electric_loss_mwh),
        gas_loss_m3=value(m.gas_loss_m3),
        weighted_loss=value(m.weighted_loss),
        breaches=(*decisions.impossible, *_broken_rows(program, x)),
    )


def _broken_rows(program: CompiledModel, x: Vector) -> Iterator[str]:
    for constraint, breach in zip(program.constraints, program.breaches(x), strict=True):
        if breach > TOLERANCE:
            yield f"{constraint.name} by {breach:.3g}".replace("'", "")
