"""What the studies have in common: their settings, and the steps that each of them takes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any

from optimizer.hedging import Answer, Choice, choose_staging
from optimizer.hedging.subproblems import Outlook
from scenarios import Case, DamageScenario, Strategy
from scenarios.case import MAX_STEPS
from scenarios.damage.sampling import forecast_scenarios
from scenarios.values import name_to_json
from twin.preparation.estimates import Estimate, check_sample_size
from twin.preparation.scenario_solver import Policy, ScenarioSolver
from twin.preparation.staging import FRESH_FROM_STORM, Scenarios, cautions, is_drawn, scenarios_from

LOSSES = ("electric_loss_mwh", "gas_loss_m3", "weighted_loss")


@dataclass
class Setting:
    solver: ScenarioSolver
    seed: int
    effort: float
    sample: int | None
    paper_case: str | None
    """Which of the paper's cases this is, if it is one."""
    remarks: list[str] = field(default_factory=list)
    _outcomes: list[Answer] = field(default_factory=list)

    @property
    def case(self) -> Case:
        return self.solver.case

    def forecast(self, scenarios: Scenarios) -> tuple[DamageScenario, ...]:
        return scenarios_from(self.case, scenarios, self.seed, self.remarks)

    def fresh(self, count: int, prepared_on: Scenarios) -> tuple[DamageScenario, ...]:
        check_sample_size(count)
        if not is_drawn(prepared_on):
            self.remarks.append(FRESH_FROM_STORM)
        return forecast_scenarios(self.case, count, self.seed, fresh=True)

    def stage(
        self,
        label: str,
        damage: Sequence[DamageScenario],
        strategy: Strategy = Strategy.UNIFIED,
        solver: ScenarioSolver | None = None,
        selective: bool = True,
        share: float = 1.0,
        rivals: Sequence[tuple[str, ...]] = (),
    ) -> Choice:
        """As `prepare` does, with this `share` of the effort."""
        solver = solver or self.solver
        solver.begin(label)
        choice = choose_staging(
            solver.case,
            damage,
            strategy,
            solver,
            selective=selective,
            sample=self.sample,
            seed=self.seed,
            effort=self.effort * share,
            rivals=rivals,
        )
        self._outcomes += choice.outcomes
        return choice

    def policies(self, damage: Sequence[DamageScenario]) -> list[Policy]:
        """Every strategy, with the staging that is prepared for it."""
        return [
            (each, self.stage(f"Staging: {each}", damage, each).staged if each.stages else ())
            for each in Strategy
        ]

    def losses(
        self,
        label: str,
        damage: Sequence[DamageScenario],
        policies: Sequence[Policy],
        solver: ScenarioSolver | None = None,
    ) -> list[dict[str, list[float]]]:
        """By policy, by kind of loss, and by scenario."""
        solver = solver or self.solver
        solver.begin(label)
        outcomes = solver.outcomes(damage, policies)
        self._outcomes += [outcome for row in outcomes for outcome in row]
        return [{loss: [getattr(o, loss) for o in row] for loss in LOSSES} for row in outcomes]

    def outlooks(
        self, label: str, damage: Sequence[DamageScenario], policy: Policy, solver: ScenarioSolver
    ) -> list[Outlook]:
        solver.begin(label)
        outlooks = solver.outlooks(damage, policy)
        self._outcomes += [outlook.answer for outlook in outlooks]
        return outlooks

    def notes(self) -> tuple[str, ...]:
        return (*self.remarks, *cautions(self._outcomes))


def lengthened(case: Case, hours: float) -> Case:
    """With a horizon of at least so long, or else the longest that a case may have."""
    steps = max(case.horizon.steps, ceil(hours / case.horizon.step_h - 1e-9))
    return replace(case, horizon=replace(case.horizon, steps=min(steps, MAX_STEPS)))


def interval(key: str, estimate: Estimate | None) -> dict[str, Any]:
    """An estimate as three cells of a row."""
    return dict(zip((key, f"{key}_low", f"{key}_high"), estimate or (None,) * 3, strict=True))


def buses(names: Sequence[str]) -> list[int | str]:
    return [name_to_json(name) for name in names]


def rise_pct(before: float, after: float) -> float | None:
    return 100 * (after / before - 1) if before else None
