"""A number for each live bus or line of a large network, held so that states share memory."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from itertools import compress
from math import isnan

import numpy as np
from numpy.typing import NDArray

Column = NDArray[np.float64]
"""One number for each bus, or for each line, in the grid's order. NaN stands for none."""

_BLOCK = 256


class Readings(Mapping[str, float]):
    """It reads like a dictionary, and gives its column at no cost for each name."""

    def __init__(
        self, rows: Mapping[str, int], column: Column, like: "Readings | None" = None
    ) -> None:
        """`rows` numbers the names in order. Blocks that equal those of `like` are shared."""
        self.rows = rows
        self._count = len(column) - int(np.isnan(column).sum())
        starts = np.arange(0, len(column), _BLOCK)
        blocks, stale = [column] * len(starts), np.arange(len(starts))
        if like is not None and like.rows is rows and len(column):
            blocks = list(like._blocks)
            stale = np.flatnonzero(np.logical_or.reduceat(differs(column, like.column), starts))
        for block in stale.tolist():
            blocks[block] = column[block * _BLOCK : (block + 1) * _BLOCK].copy()
        self._blocks: tuple[Column, ...] = tuple(blocks)

    @property
    def column(self) -> Column:
        return np.concatenate(self._blocks) if self._blocks else np.zeros(0)

    def blocks(self) -> Iterator[tuple[int, Column]]:
        """The column in parts, each with its first row. One that is shared is the same object."""
        return ((number * _BLOCK, block) for number, block in enumerate(self._blocks))

    def __getitem__(self, name: str) -> float:
        block, place = divmod(self.rows[name], _BLOCK)
        if isnan(reading := self._blocks[block].item(place)):
            raise KeyError(name)
        return reading

    def __iter__(self) -> Iterator[str]:
        return compress(self.rows, (~np.isnan(self.column)).tolist())

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<Readings of {self._count} out of {len(self.rows)}>"

    def values(self) -> ValuesView[float]:
        return _Values(self)

    def items(self) -> ItemsView[str, float]:
        return _Items(self)


class _Values(ValuesView[float]):
    _mapping: Readings

    def __iter__(self) -> Iterator[float]:
        column = self._mapping.column
        return iter(column[~np.isnan(column)].tolist())


class _Items(ItemsView[str, float]):
    _mapping: Readings

    def __iter__(self) -> Iterator[tuple[str, float]]:
        return zip(self._mapping, self._mapping.values(), strict=True)


def as_column(readings: Mapping[str, float], rows: Mapping[str, int]) -> Column:
    """Any mapping's numbers, in the order of `rows`."""
    if isinstance(readings, Readings) and (readings.rows is rows or readings.rows == rows):
        return readings.column
    column = np.full(len(rows), np.nan)
    column[[rows[name] for name in readings]] = list(readings.values())
    return column


def maybe_outside(
    readings: Mapping[str, float], low: Column | float, high: Column | float
) -> Iterator[tuple[str, float]]:
    """At least those that lie outside these bounds. A dictionary is quickest read in full."""
    if not isinstance(readings, Readings):
        return iter(readings.items())
    column = readings.column
    is_out = (column < low) | (column > high)
    names = compress(readings.rows, is_out.tolist()) if is_out.any() else ()
    return zip(names, column[is_out].tolist(), strict=True)


def differs(column: Column, other: Column) -> NDArray[np.bool_]:
    return (column != other) & ~(np.isnan(column) & np.isnan(other))
