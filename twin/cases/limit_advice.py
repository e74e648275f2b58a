"""How to accept the limits that a case breaks while it is intact, without tightening any other."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil

from scenarios import Case, Violation
from scenarios.errors import listing


@dataclass(frozen=True)
class _LimitKind:
    kind: str
    """Of the violation."""
    words: str
    noun: str
    column: str
    step: float
    """One step of loosening, which also gives the side."""
    option: str | None

    def broken(self, violations: Iterable[Violation]) -> dict[str, float]:
        """The value at each element that is beyond this limit, and that some limit can allow."""
        return {
            found.element: found.value
            for found in violations
            if found.kind == self.kind and found.value and found.limit is not None
            if found.value > 0 and (found.value - found.limit) * self.step > 0
        }

    def allowing(self, values: Iterable[float]) -> float:
        """The tightest round setting that all of these values keep."""
        return abs(self.step * max(ceil(round(value / self.step, 9)) for value in values))


_LIMITS = (
    _LimitKind("undervoltage", "lower voltage limit", "bus", "min_pu", -0.01, "--min-voltage"),
    _LimitKind("overvoltage", "upper voltage limit", "bus", "max_pu", 0.01, "--max-voltage"),
    _LimitKind(
        "gas_pressure", "lower pressure limit", "gas node", "min_bar", -0.001, "--min-pressure"
    ),
    _LimitKind("gas_pressure", "upper pressure limit", "gas node", "max_bar", 0.001, None),
)
_RATING = _LimitKind("overload", "line ratings", "line", "max_i_a", 1.0, "--max-loading")
_OPENING = "Even intact, the network breaks its own {}. To accept that,"


def limit_advice(case: Case, violations: Sequence[Violation], rated_pct: float) -> Iterator[str]:
    """`rated_pct` is the percentage of its files' ratings that the case's lines already have."""
    holders = {"bus": [b for b in case.grid.buses if b.has_limits], "gas node": case.gas.nodes}
    for limit in _LIMITS:
        if broken := limit.broken(violations):
            advice = (
                f"{_OPENING.format(limit.words)} set {limit.column} of {limit.noun} "
                f"{listing(broken)} to {limit.allowing(broken.values()):g} in the case"
            )
            if limit.option:  # it replaces every limit, so it must allow the loosest of them too
                own = (getattr(each, limit.column) for each in holders[limit.noun])
                setting = limit.allowing((*broken.values(), *own))
                advice += (
                    f", or give `stormtwin new` the option {limit.option} {setting:g}, which "
                    f"holds for every {limit.noun}"
                )
            yield f"{advice}."
    if broken := _RATING.broken(violations):
        setting = _RATING.allowing(pct * rated_pct / 100 for pct in broken.values())
        yield (
            f"{_OPENING.format(_RATING.words)} raise {_RATING.column} of {listing(broken)} in the "
            f"case, or give `stormtwin new` the option {_RATING.option} {setting:g}, which holds "
            f"for every {_RATING.noun}."
        )
