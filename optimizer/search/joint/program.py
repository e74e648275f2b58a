"""A mixed-integer program that is stated in arrays of columns."""

import numpy as np
from numpy.typing import ArrayLike

from optimizer.search.instance.linear_program import LinearProgram
from optimizer.search.kernels.compiling import Floats, Ints

Term = tuple[ArrayLike, ArrayLike]
"""Columns and their weights, which NumPy broadcasts against each other."""

_NEGLIGIBLE = 1e-9
_OPTIONS: dict[str, float | str] = {
    "presolve": "on",
    "mip_feasibility_tolerance": 1e-7,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
"""On programs this small, HiGHS's heuristics and strong branching only double the time."""


class MixedProgram:
    def __init__(self, nodes: int, gap: float) -> None:
        options = _OPTIONS | {"mip_max_nodes": nodes, "mip_rel_gap": gap}
        self._program = LinearProgram(np.zeros(0), np.zeros(0), **options)
        self._whole: list[int] = []
        self._upper = np.zeros(0)

    def reals(self, upper: ArrayLike, cost: ArrayLike = 0.0) -> Ints:
        """New columns in the shape of `upper`, each between 0 and that."""
        upper, cost = np.broadcast_arrays(np.asarray(upper, float), cost)
        self._upper = np.append(self._upper, upper)
        columns = map(self._program.add_column, cost.ravel().tolist(), upper.ravel().tolist())
        return np.fromiter(columns, np.int64).reshape(upper.shape)

    def binaries(
        self, shape: int | tuple[int, ...], cost: ArrayLike = 0.0, upper: ArrayLike = 1.0
    ) -> Ints:
        columns = self.reals(np.broadcast_to(upper, shape), cost)
        self._whole += columns.ravel().tolist()
        return columns

    def upper(self, columns: Ints) -> Floats:
        return self._upper[columns]

    def at_most(self, limit: float, *terms: Term) -> None:
        """One row, over all the columns of all the terms."""
        pairs = [np.broadcast_arrays(*term) for term in terms]
        columns, weights = (np.concatenate([pair[i].ravel() for pair in pairs]) for i in (0, 1))
        self._add_row(columns, weights, limit)

    def at_most_each(self, limit: ArrayLike, *terms: Term) -> None:
        """One row for each place in the terms' arrays."""
        limits, *parts = np.broadcast_arrays(limit, *(part for term in terms for part in term))
        columns, weights = (np.stack(parts[i::2]).reshape(len(terms), -1).T for i in (0, 1))
        for row in zip(columns, weights, limits.ravel().tolist(), strict=True):
            self._add_row(*row)

    def cap_cost(self, limit: float) -> None:
        self._add_row(np.arange(len(self._upper)), np.array(self._program.cost), limit)

    def solve(self) -> tuple[Floats, float] | None:
        """The best values that were found, and their cost."""
        values = self._program.solve(np.array(self._whole))
        return None if values is None else (values, float(values @ self._program.cost))

    def _add_row(self, columns: Ints, weights: Floats, limit: float) -> None:
        used = (np.abs(weights) > _NEGLIGIBLE) & (self._upper[columns] > 0)
        self._program.at_most(columns[used].tolist(), weights[used].tolist(), limit)
