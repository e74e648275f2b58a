"""A dense dual simplex, for programs so small that calling a solver would cost far more."""

import numpy as np

from optimizer.search.kernels.compiling import Floats, Ints, section

_ZERO = 1e-10


@section
def least_sum(
    table: Floats, rows: int, columns: int, upper: Floats, values: Floats, books: Ints
) -> bool:
    """Find the `values` between 0 and `upper` with the least sum that make no row negative.

    Row i reads `table[i, :columns] @ values + table[i, columns]`. One more row holds the costs.
    The table is overwritten, and `books` is room for two numbers for each row and column.
    Returns False if there are no such values.
    """
    # Variables count columns first, then rows. A flipped one is its distance below `upper`.
    variable, is_flipped = books[0], books[1]
    for i in range(columns + rows):
        variable[i], is_flipped[i] = i, 0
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
        _pivot(table, rows + 1, columns + 1, leaving, entering)
        variable[columns + leaving], variable[entering] = variable[entering], basic
    return False


@section
def _pivot(table: Floats, rows: int, columns: int, leaving: int, entering: int) -> None:
    inverse = 1 / table[leaving, entering]
    for j in range(columns):
        table[leaving, j] *= -inverse
    table[leaving, entering] = inverse
    for i in range(rows):
        factor = table[i, entering]
        if i != leaving and factor != 0:
            table[i, entering] = 0.0
            for j in range(columns):
                table[i, j] += factor * table[leaving, j]
