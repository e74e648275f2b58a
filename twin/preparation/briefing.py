"""All that a storm director is told beside the staging itself, and how it is worked out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from optimizer.hedging import Choice
from scenarios import DamageScenario, Strategy
from scenarios.damage.sampling import failure_chances
from twin.preparation.forecast import Forecast, fault_shares, forecast_from
from twin.preparation.gain import Gain, gain_of
from twin.preparation.postings import Posting, postings_for
from twin.preparation.scenario_solver import ScenarioSolver


@dataclass(frozen=True)
class Briefing:
    forecast: Forecast | None = None
    postings: tuple[Posting, ...] = ()
    line_risk: Mapping[str, float] = field(default_factory=dict)
    gain: Gain | None = None


def drafts(
    solver: ScenarioSolver,
    choice: Choice,
    strategy: Strategy,
    unseen: Sequence[DamageScenario],
    risk: float,
    from_storm: bool,
) -> Iterator[Briefing]:
    """Each is fuller than the last, so that Ctrl-C loses only the part in hand.

    Scenarios that are not `from_storm` are the user's own damage model, so the forecast keeps to
    them.
    """
    case, policy = solver.case, (strategy, choice.staged)
    solver.begin("Reasons")
    outlooks = solver.outlooks(choice.scenarios, policy)
    briefing = Briefing(
        forecast=forecast_from(case, choice.scenarios, outlooks),
        postings=tuple(postings_for(solver, choice, strategy, outlooks)),
        line_risk=failure_chances(case) if from_storm else fault_shares(choice.scenarios),
    )
    yield briefing
    if not unseen:
        return
    solver.begin("Fresh scenarios")
    outlooks = solver.outlooks(unseen, policy)
    if from_storm:
        yield (briefing := replace(briefing, forecast=forecast_from(case, unseen, outlooks)))
    staged = unstaged = [outlook.answer for outlook in outlooks]
    if choice.staged or not strategy.sends_from_depot:
        [unstaged] = solver.outcomes(unseen, [(Strategy.POST, ())])
    yield replace(briefing, gain=gain_of(staged, unstaged, risk))
