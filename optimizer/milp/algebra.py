"""The little that every family of constraints shares."""

from collections.abc import Iterable, Sequence
from typing import Any

import pyomo.environ as pyo

Model = Any
"""A Pyomo block that holds one restoration problem."""
Term = Any
"""A number, a variable, or a linear expression."""

KILO = 1000.0
"""The model counts in MW, Mvar, MWh and thousands of m³/h, which keeps its numbers near 1."""


def binaries(index: Iterable[Any]) -> Any:
    return pyo.Var(list(index), domain=pyo.Binary, initialize=0)


def reals(index: Iterable[Any], low: float | None = 0.0, high: float | None = None) -> Any:
    return pyo.Var(list(index), bounds=(low, high), initialize=0)


def declare(m: Model, *names: str) -> None:
    """Add constraints whose rows are then assigned one by one."""
    for name in names:
        m.add_component(name, pyo.Constraint(pyo.Any))


def conjunction(rows: Any, key: tuple[Any, ...], result: Term, parts: Sequence[Term]) -> None:
    """Make `result` 1 when all of the binary `parts` are, and 0 otherwise."""
    rows[(0, *key)] = result >= sum(parts) - (len(parts) - 1)
    for number, part in enumerate(parts, 1):
        rows[(number, *key)] = result <= part
