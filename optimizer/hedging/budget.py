"""How much work a staging gets. It depends on the problem alone, never on the clock."""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

from scenarios import Case, DamageScenario


class Budget(NamedTuple):
    passes: int
    """Hedging solves at most this many subproblems for each scenario, on average."""
    polishing: int
    """How many losses the polishing may ask for."""
    sample: int
    """How many scenarios selective hedging solves in an iteration."""


def budget_for(case: Case, scenarios: Sequence[DamageScenario], effort: float = 1.0) -> Budget:
    count = len(scenarios)
    room = effort / (sum(_size(case, scenario) for scenario in scenarios) / count)
    return Budget(
        passes=min(ceil(12 * room), ceil(12 * max(effort, 1))),
        polishing=int(min(room, 20 * effort) * max(24 * count, 240)),
        sample=max(8, count // 8),
    )


def _size(case: Case, scenario: DamageScenario) -> float:
    """Roughly what a solve costs, where 1 is five faults on 70 buses over 24 steps."""
    return (
        (len(case.grid.buses) / 70) ** 0.7
        * case.horizon.steps
        / 24
        * (0.2 + len(scenario.faults) / 6)
    )
