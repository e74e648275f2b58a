"""The least power with which units could keep each limit, wherever they can have got to."""

from typing import NamedTuple

from optimizer.search.kernels.binding_limits import LimitRows
from optimizer.search.kernels.compiling import Floats, Ints, kernel, subroutine
from optimizer.search.kernels.knapsack import Ratings, free_help, least_power


class UnitPositions(NamedTuple):
    bus: Ints
    arrival: Ints
    """By unit, for those that stay."""
    roamers: int
    """The others, each as good as the best of them, which the last entry of the ratings is."""
    earliest: Ints
    """By bus, the first step in which a roamer can be there."""
    nearest: Ints
    """The buses in that order."""


@kernel
def least_power_by_row(
    rows: LimitRows,
    short: Floats,
    relief: Floats,
    relief_effect: Floats,
    units: Ratings,
    where: UnitPositions,
    room: Floats,
    least: Floats,
) -> None:
    staying, steps = len(where.bus), short.shape[1]
    sources = staying + where.roamers + 1
    effect, most_mw, free = room[0], room[1], room[2]
    for source in range(sources):
        most_mw[source] = units.p_mw[min(source, staying)]
    for row in range(len(short)):
        for source in range(sources):
            effect[source] = free[source] = 0.0
        reached = 0
        for step in range(steps):
            for unit in range(staying):
                if where.arrival[unit] == step:
                    effect[unit] = rows.per_mw[row, where.bus[unit]]
                    free[unit] = free_help(rows, row, where.bus[unit], units, unit)
            while reached < len(where.nearest) and where.earliest[where.nearest[reached]] <= step:
                bus, reached = where.nearest[reached], reached + 1
                _keep_greatest(effect, staying, sources - 1, rows.per_mw[row, bus])
                helps = free_help(rows, row, bus, units, staying)
                _keep_greatest(free, staying, sources - 1, helps)
            left = short[row, step]
            if left > 0:
                for source in range(sources):
                    left -= free[source]
                effect[-1], most_mw[-1] = relief_effect[row], relief[row, step] / relief_effect[row]
                least[row, step] = least_power(effect, most_mw, left)


@subroutine
def _keep_greatest(values: Floats, first: int, last: int, value: float) -> None:
    """Insert into a falling range of values, and drop its least."""
    if value > values[last - 1]:
        for i in range(first, last):
            if value > values[i]:
                values[i], value = value, values[i]
