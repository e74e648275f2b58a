"""Limits that a file does not state. They are assumed, and not held against the intact network."""

from collections.abc import Collection
from dataclasses import dataclass
from math import ceil, floor

from scenarios.errors import listing

ASSUMED_LIMITS_PU = (0.9, 1.1)
MARGIN = 0.03
"""What an assumed limit leaves beyond the intact value, in a network that breaks it intact."""


@dataclass(frozen=True)
class Unstated:
    """By kind of limit, the elements for which it was assumed."""

    min_pu: frozenset[str] = frozenset()
    max_pu: frozenset[str] = frozenset()
    ratings: frozenset[str] = frozenset()
    """Transformers whose file gives their size, but not how far they may be loaded."""
    pressures: frozenset[str] = frozenset()


def room_below(limit_pu: float, intact_pu: float) -> float:
    return min(limit_pu, max(floor(100 * (intact_pu - MARGIN)) / 100, 0.01))


def room_above(limit_pu: float, intact_pu: float) -> float:
    return max(limit_pu, ceil(100 * (intact_pu + MARGIN)) / 100)


def on_voltage_room(moved_pu: Collection[float]) -> str:
    """It follows the sentence that gives the assumed limit."""
    furthest_pu = max(moved_pu, key=lambda pu: abs(pu - 1))
    return (
        f"The intact network breaks that, so at {len(moved_pu):,} of the buses the limit is "
        f"{MARGIN:g} p.u. beyond their intact voltage, as far as {furthest_pu:g} p.u."
    )


def on_overloaded_transformers(names: Collection[str]) -> str:
    return f"Transformers that exceed their kVA when intact have no limit: {listing(names)}."
