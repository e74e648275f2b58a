"""A Pyomo model compiled once into matrices, to be solved many times with other bounds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from optimizer.milp.algebra import Model

Vector = NDArray[np.float64]
FixedValue = tuple[Any, float]
"""A variable, and a value for it."""


@dataclass(frozen=True)
class CompiledModel:
    """Minimise `cost @ x + offset`, with `matrix @ x` set against `rhs` as `sense` says."""

    cost: Vector
    offset: float
    matrix: Any
    sense: NDArray[np.int64]
    """For each row: -1 for at least, 0 for equal, 1 for at most."""
    rhs: Vector
    low: Vector
    high: Vector
    integer: NDArray[np.bool_]
    constraints: list[Any]
    variables: list[Any]
    """Pyomo's, for the first columns. Any further columns are slacks."""

    def columns(self, variables: Iterable[Any]) -> list[int | None]:
        """None for a variable that nothing depends on."""
        column = {id(variable): number for number, variable in enumerate(self.variables)}
        return [column.get(id(variable)) for variable in variables]

    def fixing(self, settings: Iterable[FixedValue], only_from_below: bool = False) -> Self:
        settings = list(settings)
        low, high = self.low.copy(), self.high.copy()
        for column, (_, value) in zip(self.columns(v for v, _ in settings), settings, strict=True):
            if column is not None:
                low[column] = value
                high[column] = high[column] if only_from_below else value
        return replace(self, low=low, high=high)

    def with_integers_of(self, x: Vector) -> Self:
        """What is left is a linear program."""
        return replace(
            self,
            low=np.where(self.integer, x.round(), self.low),
            high=np.where(self.integer, x.round(), self.high),
            integer=np.zeros_like(self.integer),
        )

    def minimising(self, other: "CompiledModel") -> Self:
        """With the objective of another form of the same model."""
        cost = np.pad(other.cost, (0, len(self.cost) - len(other.cost)))
        return replace(self, cost=cost, offset=other.offset)

    def capped(self, most: float) -> Self:
        """With a further row, which holds the present objective at or below `most`."""
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sparse.csc_array([self.cost])], format="csc"),
            sense=np.append(self.sense, 1),
            rhs=np.append(self.rhs, most - self.offset),
        )

    def elastic(self, price: Vector) -> Self:
        """Minimise the breach of the rows that have a price, which may then be broken."""
        over = np.flatnonzero((price > 0) & (self.sense >= 0))
        under = np.flatnonzero((price > 0) & (self.sense <= 0))
        rows, signs = np.r_[over, under], np.r_[-np.ones(len(over)), np.ones(len(under))]
        shape = len(self.rhs), len(rows)
        slacks = sparse.csc_array((signs, (rows, np.arange(len(rows)))), shape=shape)
        return replace(
            self,
            cost=np.r_[np.zeros_like(self.cost), price[rows]],
            offset=0.0,
            matrix=sparse.hstack([self.matrix, slacks], format="csc"),
            low=np.pad(self.low, (0, len(rows))),
            high=np.pad(self.high, (0, len(rows)), constant_values=np.inf),
            integer=np.pad(self.integer, (0, len(rows))),
        )

    def families(self) -> list[str]:
        """The name of each row's constraint."""
        return [row.parent_component().local_name for row in self.constraints]

    def objective(self, x: Vector) -> float:
        return float(self.cost @ x[: len(self.cost)] + self.offset)

    def breaches(self, x: Vector) -> Vector:
        """By how much each row is broken."""
        excess = self.matrix @ x[: len(self.cost)] - self.rhs
        return np.where(self.sense == 0, abs(excess), np.maximum(self.sense * excess, 0))

    def load(self, x: Vector) -> None:
        """Give Pyomo's variables these values."""
        x = np.where(self.integer, x[: len(self.cost)].round(), x[: len(self.cost)])
        for variable, value in zip(self.variables, x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)


def compile_model(model: Model) -> list[CompiledModel]:
    """One program for each of the model's objectives."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    bounds = np.array([variable.bounds for variable in form.columns], dtype=float).reshape(-1, 2)
    return [
        CompiledModel(
            cost=cost,
            offset=float(offset),
            matrix=form.A,
            sense=np.array([int(side) for _, side in form.rows], dtype=int),
            rhs=np.array(form.rhs, dtype=float),
            low=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
            high=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
            integer=np.array([variable.is_binary() for variable in form.columns], dtype=bool),
            constraints=[constraint for constraint, _ in form.rows],
            variables=form.columns,
        )
        for cost, offset in zip(form.c.toarray(), form.c_offset, strict=True)
    ]
