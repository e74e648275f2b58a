"""What every restoration method returns."""

from scenarios import Plan
from scenarios.values import value

TIMED_OUT = "A search ran into its time limit, so the same seed may give another plan."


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
