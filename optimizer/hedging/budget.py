"""How much work a staging gets. It depends on the problem alone, never on the clock."""

from collections.abc import Sequence
from math import ceil
from statistics import fmean
from typing import NamedTuple

from optimizer.search.instance.outage import is_territory
from scenarios import Case, DamageScenario

_PASSES = 16
_POLISHING_PASSES = 24
_PATIENCE = 36
_FEWEST_SCENARIOS = 12
"""Fewer than this get the polishing of so many, since it takes them little time."""
_MOST_ROOM = 20.0
_BUS_STEPS_PER_SIZE = 300_000
"""On a territory, where the routes are found once for all stagings."""


class StagingBudget(NamedTuple):
    passes: int
    """Hedging solves about this many subproblems for each scenario at most."""
    polishing: int
    """How many losses the polishing may ask for."""
    patience: int
    """How many of its moves may fail in a row."""
    sample: int
    """How many scenarios selective hedging solves in an iteration."""


def budget_for(
    case: Case, scenarios: Sequence[DamageScenario], effort: float = 1.0
) -> StagingBudget:
    room = min(1 / _size(case, fmean(len(each.faults) for each in scenarios)), _MOST_ROOM)
    return StagingBudget(
        passes=ceil(_PASSES * effort * min(2 * room, 1.0)),
        polishing=int(_POLISHING_PASSES * effort * room * max(len(scenarios), _FEWEST_SCENARIOS)),
        patience=max(ceil(_PATIENCE * effort * room), _PATIENCE // 3),
        sample=max(8, len(scenarios) // 8),
    )


def _size(case: Case, faults: float) -> float:
    """Roughly what a solve costs, where 1 is five faults on 70 buses over 24 steps."""
    if is_territory(case, round(faults)):
        return max(len(case.grid.buses) * case.horizon.steps / _BUS_STEPS_PER_SIZE, 2.0)
    return (len(case.grid.buses) / 70) ** 0.7 * case.horizon.steps / 24 * (1 + faults) / 6
