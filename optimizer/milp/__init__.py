"""The restoration problem in Pyomo: its readable statement, its exact method, and an oracle."""

from optimizer.milp.check import PlanCheck, check_plan
from optimizer.milp.extensive import ExtensiveSolution, solve_extensive
from optimizer.milp.solve import solve_milp

__all__ = ["ExtensiveSolution", "PlanCheck", "check_plan", "solve_extensive", "solve_milp"]
