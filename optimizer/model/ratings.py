"""Line ratings in linear form, and lines in parallel as one.

A rating is the circle P² + Q² ≤ S² at nominal voltage. The linear model keeps inside a polygon
with its corners on that circle, which gives up less than 1% of it.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from scenarios.network.grid import Grid, Line

SIDES = 24
_ANGLES = (2 * np.arange(SIDES) + 1) * np.pi / SIDES
FACETS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) / np.cos(np.pi / SIDES)
"""A flow is within its rating when `FACETS @ (p, q) <= rating` in every row."""

_LEAST_IMPEDANCE_PU = 1e-12


def polygon_kva(p_kw: float, q_kvar: float) -> float:
    """The least rating whose polygon holds this flow."""
    return float((FACETS @ (p_kw, q_kvar)).max())


class Corridor(NamedTuple):
    """Closed lines between the same two buses, as one line that runs the way of the first."""

    r_pu: float
    x_pu: float
    """On a base of 1 MVA, at `to_bus`, behind the ratio."""
    ratio: float
    rating_kva: float
    """The total flow at which the first of the lines is full; infinite if none is rated."""
    shares: tuple[complex, ...]
    """Each line's part of the total P + jQ."""


def corridor(
    grid: Grid, lines: Sequence[Line], rating_factor: Mapping[str, float] | None = None
) -> Corridor:
    """Flow divides by admittance. `rating_factor` is the usable share of each line's rating."""
    admittances = _admittances_pu(grid, lines)
    total = sum(admittances) or _LEAST_IMPEDANCE_PU
    shares = tuple((admittance / total).conjugate() for admittance in admittances)
    rating_kva = min(
        (grid.rating_kva(line) or inf) * (rating_factor or {}).get(line.name, 1.0) / abs(share)
        for line, share in zip(lines, shares, strict=True)
    )
    impedance = series_impedance_pu(grid, lines)
    return Corridor(impedance.real, impedance.imag, lines[0].ratio, rating_kva, shares)


def series_impedance_pu(grid: Grid, lines: Sequence[Line]) -> complex:
    """Of lines side by side, as one."""
    if len(lines) == 1:
        return complex(*grid.impedance_pu(lines[0]))
    return 1 / (sum(_admittances_pu(grid, lines)) or _LEAST_IMPEDANCE_PU)


def _admittances_pu(grid: Grid, lines: Sequence[Line]) -> list[complex]:
    return [1 / (complex(*grid.impedance_pu(line)) or _LEAST_IMPEDANCE_PU) for line in lines]
