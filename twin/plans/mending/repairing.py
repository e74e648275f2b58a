"""Try ever larger changes to a plan, and keep the smallest that passes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from adapters.results_folder import new_results, write_json
from scenarios import Plan
from scenarios.plan import Conditions
from twin.control.closed_loop import ClosedLoop
from twin.control.follower import crew_commands, step_commands, truck_commands
from twin.control.planner import Planner
from twin.control.safeguard import made_safe
from twin.control.severity import severity
from twin.engine import Controller, Desk
from twin.physics import Physics
from twin.plans.mending.changes import Changes, changes_between
from twin.plans.mending.set_points import with_set_points_mended
from twin.plans.validation import validate
from twin.results.as_operated import as_operated
from twin.results.result import Recording, Result


@dataclass(frozen=True)
class Repair:
    original: Result
    repaired: Result
    """The validation of the new plan. It has violations only where no plan was found to pass."""
    changes: Changes

    @property
    def plan(self) -> Plan:
        return self.repaired.plan

    @property
    def extra_weighted_loss(self) -> float:
        return self.repaired.weighted_loss - self.original.weighted_loss

    def cost_in_words(self) -> str:
        cost = self._cost()
        return (
            f"{cost['extra_electric_loss_mwh']:+.3f} MWh and {cost['extra_gas_loss_m3']:+.0f} m3 "
            f"not served, {cost['extra_weighted_loss']:+.4f} weighted"
        )

    def summary(self) -> dict[str, Any]:
        """That of the new plan's validation, and under `repair` what was changed."""
        before = [violation.model_dump() for violation in self.original.violations]
        story = {"changes": list(self.changes.sentences), "violations_before": before}
        return {**self.repaired.summary(), "repair": story | self._cost()}

    def write(self, folder: str | Path, overwrite: bool = False) -> Path:
        changes = "; ".join(self.changes.sentences) or "nothing changed"
        note = f"This is the repaired plan: {changes}. The cost is {self.cost_in_words()}."
        with new_results(Path(folder), overwrite) as draft:
            replace(self.repaired, notes=(*self.repaired.notes, note)).write(draft)
            write_json(draft / "summary.json", self.summary())
        return Path(folder)

    def _cost(self) -> dict[str, float]:
        losses = ("electric_loss_mwh", "gas_loss_m3", "weighted_loss")
        return {
            f"extra_{loss}": getattr(self.repaired, loss) - getattr(self.original, loss)
            for loss in losses
        }


def repair(validated: Result) -> Repair:
    """Mend the plan of a validation. Fewest changed decisions wins, then least loss."""
    case, given = validated.case, validated.plan
    repairs = [Repair(validated, validated, changes_between(case, given, given))]
    for candidates in _candidates(validated):
        if not repairs[-1].repaired.violations:
            break
        repairs += (Repair(validated, c, changes_between(case, given, c.plan)) for c in candidates)
        repairs.sort(key=_rank, reverse=True)
    return repairs[-1]


def _rank(repair: Repair) -> tuple[float, int, float, float]:
    return (
        round(severity(repair.repaired.violations), 6),
        repair.changes.decisions,
        round(repair.repaired.weighted_loss, 6),
        repair.changes.output_kva,
    )


def _candidates(validated: Result) -> Iterator[Iterator[Result]]:
    """In groups, each changing more than the one before, and worked out only when asked for."""
    case, physics = validated.case, Physics(validated.case)
    play = partial(validate, validated.given_case or case, physics=physics)

    def as_carried_out(result: Result) -> Plan:
        """Without the refused commands, and with set-points as they were clipped."""
        done = as_operated(result)
        given = validated.plan.conditions
        if done.conditions and (case.rules.inspection or (given and given.arrivals)):
            recorded = {key: getattr(done.conditions, key) for key in ("arrivals", "patrolled_h")}
            given = (given or Conditions()).model_copy(update=recorded)
        return done.model_copy(update={"conditions": given})

    def under(controller: Controller) -> Result:
        return play(
            as_carried_out(Recording(case, validated.setup, controller, physics).play_out())
        )

    tuned: list[Result] = []

    def new_set_points() -> Iterator[Result]:
        plan = _without_dry_generators(as_carried_out(validated), validated)
        for variant in dict.fromkeys([False, any(step.pump_ratio for step in plan.steps)]):
            played = play(_with_free_pumps(plan, validated) if variant else plan)
            tuned.append(with_set_points_mended(played, play))
        yield from tuned

    def new_switching() -> Iterator[Result]:
        for played in (validated, *tuned):
            yield with_set_points_mended(under(_Cautious(played.plan)), play)
        first_step = min(violation.step for violation in validated.violations)
        yield under(_Cautious(validated.plan, first_step, ClosedLoop(Planner(case, physics))))

    def new_plan() -> Iterator[Result]:
        yield under(ClosedLoop(Planner(case, physics)))

    yield from (new_set_points(), new_switching(), new_plan())


def _without_dry_generators(plan: Plan, played: Result) -> Plan:
    """Turn off each generator in the steps in which it had no fuel."""
    generator_at = played.case.generator_at
    dry = {(v.step, v.element) for v in played.violations if v.kind == "no_fuel"}
    steps = (
        step.model_copy(
            update={
                "generators": tuple(
                    g for g in step.generators if (step.step, generator_at[g.bus].name) not in dry
                )
            }
        )
        for step in plan.steps
    )
    return plan.model_copy(update={"steps": tuple(steps)})


def _with_free_pumps(plan: Plan, played: Result) -> Plan:
    failing = {v.step for v in played.violations if v.kind in ("gas_pressure", "pump_limit")}
    steps = (
        s.model_copy(update={"pump_ratio": {}}) if s.step in failing else s for s in plan.steps
    )
    return plan.model_copy(update={"steps": tuple(steps)})


class _Cautious:
    """Plays what is safe of a plan; from the step `hand_over_in` on, a successor decides."""

    name = "plan"

    def __init__(
        self, plan: Plan, hand_over_in: int | None = None, successor: Controller | None = None
    ) -> None:
        self._plan, self._hand_over_in, self._successor = plan, hand_over_in, successor
        self._step = 0

    def act(self, desk: Desk) -> None:
        if self._successor and desk.step >= (self._hand_over_in or 0):
            self._successor.act(desk)
        elif desk.step != self._step:
            routes = crew_commands(desk.world, self._plan) if self._step == 0 else []
            self._step = desk.step
            desk.submit_if_allowed([*routes, *truck_commands(desk.world, self._plan)])
            if step := self._plan.at(desk.step):
                desk.submit_if_allowed(made_safe(desk, step_commands(desk.world, step)))
