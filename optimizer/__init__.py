"""Known state in, plan out: the restoration search, the Pyomo model, and hedging.

`optimizer.search.search` and `optimizer.milp.solve_milp` take a case and any `Situation`. They are
not imported here, since numba and Pyomo are slow to load.
"""

from optimizer.corrections import Corrections
from optimizer.solution import Solution

__all__ = ["Corrections", "Solution"]
