"""A run as tables for spreadsheets."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

from scenarios import Case
from twin.history import Spell, spells
from twin.result import Result

Row = dict[str, Any]


def step_rows(result: Result) -> list[Row]:
    """One row for each step that was played."""
    violations = Counter(violation.step for violation in result.violations)
    played = (spell for spell in spells(result.events) if spell.step > 0)
    return [
        _step_row(result.case, list(parts), violations[step])
        for step, parts in groupby(played, lambda spell: spell.step)
    ]


def _step_row(case: Case, parts: Sequence[Spell], violations: int) -> Row:
    def total(rate: Callable[[Spell], float]) -> float:
        return sum(rate(spell) * spell.hours for spell in parts)

    return {
        "step": parts[0].step,
        "start_h": parts[0].start_h,
        "end_h": parts[-1].end_h,
        "electric_loss_mwh": total(lambda spell: sum(spell.state.unserved_kw.values())) / 1000,
        "gas_loss_m3": total(lambda spell: sum(spell.state.unserved_m3h.values())),
        "violations": violations,
    }
