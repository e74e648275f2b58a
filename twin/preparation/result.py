"""What `prepare` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import fsum
from pathlib import Path
from typing import Any

from adapters.results_folder import new_results
from optimizer.hedging import Choice
from optimizer.interruption import INTERRUPTED
from scenarios import Case, Strategy
from scenarios.values import name_to_json
from twin.preparation.briefing import Briefing
from twin.preparation.forecast import Forecast
from twin.preparation.gain import Gain, recommendation, tail_risk
from twin.preparation.postings import Posting


@dataclass(frozen=True)
class Preparation:
    """All losses are those of the linear model."""

    case: Case
    strategy: Strategy
    hedging: str | None
    """None where the staging was given."""
    seed: int
    scenarios: int
    solve_seconds: float
    notes: tuple[str, ...]
    risk: float | None
    _choice: Choice
    _briefing: Briefing
    interrupted: bool = False
    """Whether Ctrl-C ended the work."""

    @property
    def gain(self) -> Gain | None:
        return self._briefing.gain

    @property
    def forecast(self) -> Forecast | None:
        return self._briefing.forecast

    @property
    def postings(self) -> tuple[Posting, ...]:
        """For each staged unit, when it must leave and why."""
        return self._briefing.postings

    @property
    def line_risk(self) -> Mapping[str, float]:
        """By line, and by `gas:` pipe or pump, its chance of failure."""
        return self._briefing.line_risk

    @property
    def recommendation(self) -> str:
        is_given = self.hedging is None
        return recommendation(self.case, self.strategy, self.staged, self.gain, self.risk, is_given)

    @property
    def is_shown_to_help(self) -> bool:
        """Whether the gain's whole confidence interval lies above 0."""
        return self.gain is not None and self.gain.sought(self.risk).low > 0

    @property
    def staged(self) -> tuple[str, ...]:
        """The buses of the case's first units, in their order."""
        return self._choice.staged

    @property
    def expected_weighted_loss(self) -> float:
        return self._choice.expected_weighted_loss

    @property
    def tail_weighted_loss(self) -> float:
        """The mean of the worst 1 - `risk` of the scenarios; with no risk, of the worst tenth."""
        return self._choice.tail_loss(tail_risk(self.risk))

    @property
    def lower_bound(self) -> float:
        """No staging that the strategy allows loses less. For a given staging, no plans do."""
        return self._choice.lower_bound

    @property
    def iterations(self) -> int:
        return len(self._choice.history)

    @property
    def subproblems(self) -> int:
        return self._choice.subproblems

    @property
    def converged(self) -> bool:
        return self._choice.converged

    def summary(self) -> dict[str, Any]:
        """As in `summary.json`."""
        pairs = list(zip(self._choice.scenarios, self._choice.outcomes, strict=True))
        return {
            "format": 1,
            "case": self.case.name,
            "strategy": self.strategy.value,
            "hedging": self.hedging,
            "seed": self.seed,
            "scenarios": self.scenarios,
            "staged": [name_to_json(bus) for bus in self.staged],
            "recommendation": self.recommendation,
            "shown_to_help": self.is_shown_to_help,
            "postings": [posting.summary() for posting in self.postings],
            "forecast": self.forecast and self.forecast.summary(),
            "risk": self.risk,
            "tail_weighted_loss": self.tail_weighted_loss,
            "tail_lower_bound": self._choice.tail_lower_bound,
            "expected_weighted_loss": self.expected_weighted_loss,
            "expected_electric_loss_mwh": fsum(
                s.probability * o.electric_loss_mwh for s, o in pairs
            ),
            "expected_gas_loss_m3": fsum(s.probability * o.gas_loss_m3 for s, o in pairs),
            "lower_bound": self.lower_bound,
            "iterations": self.iterations,
            "subproblems": self.subproblems,
            "converged": self.converged,
            "solve_seconds": self.solve_seconds,
            "fresh": self.gain and self.gain.summary(),
            "interrupted": self.interrupted,
            "notes": [
                *self.case.standing_notes,
                *self.notes,
                *([INTERRUPTED] if self.interrupted else []),
            ],
        }

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        """The briefing, as `report.html`, and its tables."""
        from twin.preparation.report import write_preparation

        with new_results(Path(folder), overwrite) as draft:
            write_preparation(draft, self.case, self.summary(), self._choice, self._briefing)
        return Path(folder)
