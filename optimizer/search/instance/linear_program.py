"""A linear program that grows by rows and columns, and is solved again from its last basis."""

from collections.abc import Sequence

import highspy
import numpy as np

from optimizer.search.kernels.compiling import Floats, Ints

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-9,
    "mip_max_nodes": 200,
}


class LinearProgram:
    """Minimises over variables that are never negative."""

    def __init__(self, cost: Floats, upper: Floats, **options: float | str) -> None:
        self._highs = highspy.Highs()
        for option, setting in (_OPTIONS | options).items():
            self._highs.setOptionValue(option, setting)
        self.cost: list[float] = cost.tolist()
        self._upper: list[float] = upper.tolist()
        self._sent = 0
        self._starts: list[int] = []
        self._columns: list[int] = []
        self._weights: list[float] = []
        self._limits: list[float] = []

    def add_column(self, cost: float, upper: float = np.inf) -> int:
        self.cost.append(cost)
        self._upper.append(upper)
        return len(self.cost) - 1

    def at_most(self, columns: Sequence[int], weights: Sequence[float], limit: float) -> None:
        self._starts.append(len(self._columns))
        self._columns += columns
        self._weights += weights
        self._limits.append(limit)

    def bound(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self._send()
        self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)

    def price(self, columns: Ints, cost: Floats) -> None:
        self._send()
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def solve(self, whole: Ints | None = None) -> Floats | None:
        """The best values, with the `whole` columns integer; None if none were found."""
        self._send()
        if whole is not None:
            self._set_integrality(whole, highspy.HighsVarType.kInteger)
        if self._highs.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a thread count other than the one that this thread first used.
            self._highs.setOptionValue("threads", 0)
            self._highs.run()
        found = self._highs.getInfoValue("primal_solution_status")[1]
        values = np.array(self._highs.getSolution().col_value)
        if whole is not None:
            self._set_integrality(whole, highspy.HighsVarType.kContinuous)
        return values if found == highspy.SolutionStatus.kSolutionStatusFeasible else None

    def _set_integrality(self, columns: Ints, kind: highspy.HighsVarType) -> None:
        kinds = np.full(len(columns), kind.value, np.uint8)
        self._highs.changeColsIntegrality(len(columns), columns.astype(np.int32), kinds)

    def _send(self) -> None:
        if new := len(self.cost) - self._sent:
            cost, upper = np.array(self.cost[-new:]), np.array(self._upper[-new:])
            nothing = np.zeros(0, np.int32)
            self._highs.addCols(new, cost, np.zeros(new), upper, 0, nothing, nothing, np.zeros(0))
            self._sent += new
        if rows := len(self._limits):
            self._highs.addRows(
                rows,
                np.full(rows, -np.inf),
                np.array(self._limits, float),
                len(self._columns),
                np.array(self._starts, np.int32),
                np.array(self._columns, np.int32),
                np.array(self._weights, float),
            )
            self._starts, self._columns, self._weights, self._limits = [], [], [], []
