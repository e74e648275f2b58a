"""What every restoration method returns."""

from math import isclose

from scenarios import Plan
from scenarios.values import value

TIMED_OUT = "A search ran into its time limit, so the same seed may give another plan."

_ROUNDING = 1e-6
"""The solvers' own tolerance, both relative and absolute."""
BALANCED_ONLY = (
    "The Pyomo model only approximates this unbalanced grid: it keeps the rules on phases, but "
    "plans voltages and currents on the balanced equivalent, with regulators at their intact taps."
)


@value
class Solution:
    """A plan, and its loss in the optimiser's model from the plan's first step on."""

    plan: Plan
    electric_loss_mwh: float
    gas_loss_m3: float
    weighted_loss: float
    lower_bound: float
    """Proven for the linear model."""
    solve_seconds: float
    timed_out: bool = False
    """The wall clock cut the work short, so the same input may give another plan."""
    within_limits: bool = True
    """False where no plan keeps the limits; this one then breaks them least."""
    interrupted: bool = False
    """Ctrl-C cut the work short."""


def without_rounding(bound: float, loss: float) -> float:
    """A lower bound that passes the loss by rounding alone is that loss.

    One that passes it by more is wrong, and stays as it is so that it can be seen.
    """
    is_rounding = isclose(bound, loss, rel_tol=_ROUNDING, abs_tol=_ROUNDING)
    return min(bound, loss) if is_rounding else bound
