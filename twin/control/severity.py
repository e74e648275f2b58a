"""One measure for breaches of every kind."""

from collections.abc import Iterable

from scenarios import Violation


def severity(violations: Iterable[Violation]) -> float:
    """How badly limits are broken: the sum of the breaches, each as a share of its limit."""
    return sum(
        abs(v.value / v.limit - 1) if v.value is not None and v.limit else 1.0 for v in violations
    )
