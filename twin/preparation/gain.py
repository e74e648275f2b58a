"""What a staging gains on fresh scenarios, and the advice that follows from that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from optimizer.hedging import Answer
from scenarios import Case, Strategy
from twin.preparation.estimates import Estimate, mean_of, saving, tail_terms
from twin.results.reports.wording import counted, number, several

_NAMED = 8
"""Of the buses in the recommendation."""


@dataclass(frozen=True)
class Gain:
    """Weighted losses on fresh scenarios. Unstaged, all units are sent after the storm."""

    scenarios: int
    loss: Estimate
    loss_unstaged: Estimate
    saved: Estimate
    tail_loss_unstaged: float
    tail_saved: Estimate
    """The fall in the mean of the worst scenarios."""

    def summary(self) -> dict[str, Any]:
        return {
            "scenarios": self.scenarios,
            "weighted_loss": self.loss._asdict(),
            "weighted_loss_unstaged": self.loss_unstaged._asdict(),
            "gain": self.saved._asdict(),
            "tail_gain": self.tail_saved._asdict(),
        }

    def sought(self, risk: float | None) -> Estimate:
        """The saving that the staging was chosen for."""
        return self.tail_saved if risk else self.saved


def gain_of(staged: Sequence[Answer], unstaged: Sequence[Answer], risk: float) -> Gain:
    after, before = ([each.weighted_loss for each in row] for row in (staged, unstaged))
    tail_after, tail_before = tail_terms(after, risk), tail_terms(before, risk)
    return Gain(
        scenarios=len(after),
        loss=mean_of(after),
        loss_unstaged=mean_of(before),
        saved=saving(before, after),
        tail_loss_unstaged=mean_of(tail_before).mean,
        tail_saved=saving(tail_before, tail_after),
    )


def tail_risk(risk: float | None) -> float:
    """Where no risk is given, the tail that is reported is the worst tenth."""
    return 0.9 if risk is None else risk


def worst_share(risk: float) -> str:
    return f"worst {100 * (1 - risk):.3g}%"


def recommendation(
    case: Case,
    strategy: Strategy,
    staged: Sequence[str],
    gain: Gain | None,
    risk: float | None,
    is_given: bool,
) -> str:
    """One sentence, which claims no more than the fresh scenarios show."""
    if not case.units:
        return "There is nothing to stage, since the case has no mobile units."
    if not staged and (is_given or not strategy.stages):
        return "No unit is staged, as was asked."
    if not staged:
        return "Keep the mobile units at the depot: staging is not shown to help in this storm."
    where = f"at {several('bus', 'buses', staged)}" if len(staged) <= _NAMED else "as listed"
    what = f"{counted(len(staged), 'mobile unit')} {where}"
    if gain is None:
        return f"Staging {what} is not shown to help, since it was not tried on fresh storms."
    loss = (
        f"the weighted loss in the {worst_share(risk)} of storms"
        if risk
        else "the expected weighted loss"
    )
    base = gain.tail_loss_unstaged if risk else gain.loss_unstaged.mean
    mean, low, high = (number(100 * part / (base or 1.0), 1) for part in gain.sought(risk))
    fresh = f"{gain.scenarios:,} fresh storms"
    if gain.sought(risk).low > 0:
        return (
            f"Stage {what}, which cuts {loss} by {mean}% "
            f"(95% interval {low}% to {high}%, on {fresh})."
        )
    if low == high == number(0, 1):
        return f"Staging is not shown to help: {what} made no difference to {loss} on {fresh}."
    return (
        f"Staging is not shown to help: on {fresh}, the cut in {loss} from {what} "
        f"may be anything from {low}% to {high}%."
    )
