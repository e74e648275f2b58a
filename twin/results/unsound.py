"""How to say that a case breaks its own limits with nothing broken."""

from collections.abc import Sequence
from typing import Any

from scenarios import InputError, Violation


class UnsoundCase(InputError):
    """The command line ends with status 1 for it, as `check` does."""

    def __init__(self, case: str, violations: Sequence[Violation]) -> None:
        super().__init__(case, tuple(violations))
        self.case, self.violations = case, tuple(violations)

    def __str__(self) -> str:
        return f"the case '{self.case}' is infeasible even when intact: {_account(self.violations)}"

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"case": self.case, "violations": [each.model_dump() for each in self.violations]}


def with_verdict(summary: dict[str, Any], violations: Sequence[Violation]) -> dict[str, Any]:
    """A result's summary, with whatever its case breaks when intact."""
    if not violations:
        return summary
    note = f"Even intact, the case breaks its own limits: {_account(violations)}."
    return summary | {
        "intact_violations": [each.model_dump() for each in violations],
        "notes": [*summary["notes"], note],
    }


def _account(violations: Sequence[Violation]) -> str:
    first, *others = violations
    more = f" (and {len(others)} more)" if others else ""
    return f"in step {first.step}, {first.message}{more}; `stormtwin check` says what would mend it"
