"""A dense dual simplex, for programs so small that calling a solver would cost far more."""

import numpy as np

from optimizer.search.flow import Floats, kernel

_ZERO = 1e-10


@kernel
def least_sum(table: Floats, upper: Floats, values: Floats) -> bool:
    """Find the `values` between 0 and `upper` with the least sum that make no row negative.

    Row i reads `table[i, :-1] @ values + table[i, -1]`. The last row is room for the costs.
    The table is overwritten. Returns False if there are no such values.
    """
    rows, columns = table.shape[0] - 1, table.shape[1] - 1
    # Variables count columns first, then rows. A flipped one stands for its distance below `upper`.
    variable = np.zeros(columns + rows, np.int64)
    is_flipped = np.zeros(columns + rows, np.int64)
    for i in range(columns + rows):
        variable[i] = i
    for j in range(columns):
        table[rows, j] = 1.0

    for _ in range(4 * (rows + columns)):
        leaving, breach = -1, _ZERO
        for i in range(rows):
            basic = variable[columns + i]
            above = table[i, columns] - upper[basic] if basic < columns else 0.0
            if max(above, -table[i, columns]) > breach:
                leaving, breach = i, max(above, -table[i, columns])
        if leaving < 0:
            for i in range(columns + rows):
                j = variable[i]
                if j < columns:
                    value = table[i - columns, columns] if i >= columns else 0.0
                    values[j] = upper[j] - value if is_flipped[j] else value
            return True

        row, basic = table[leaving], variable[columns + leaving]
        if row[columns] > 0:
            for j in range(columns + 1):
                row[j] = -row[j]
            row[columns] += upper[basic]
            is_flipped[basic] ^= 1
        entering, ratio = -1, np.inf
        for j in range(columns):
            if row[j] > _ZERO and table[rows, j] < ratio * row[j]:
                entering, ratio = j, table[rows, j] / row[j]
        if entering < 0:
            return False
        _pivot(table, leaving, entering)
        variable[columns + leaving], variable[entering] = variable[entering], basic
    return False


@kernel
def _pivot(table: Floats, leaving: int, entering: int) -> None:
    inverse = 1 / table[leaving, entering]
    for j in range(table.shape[1]):
        table[leaving, j] *= -inverse
    table[leaving, entering] = inverse
    for i in range(len(table)):
        factor = table[i, entering]
        if i != leaving and factor != 0:
            table[i, entering] = 0.0
            for j in range(table.shape[1]):
                table[i, j] += factor * table[leaving, j]
