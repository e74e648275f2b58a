"""Known state in, plan out: the restoration search, the Pyomo model, and hedging.

`optimizer.search.search` and `optimizer.milp.solve_milp` take a case and any `Situation`. They are
not imported here, since numba and Pyomo are slow to load.
"""

from optimizer.model.corrections import Corrections
from optimizer.solution import Solution

__path__.append(f"{__path__[0]}/released")

__all__ = ["Corrections", "Solution"]
