"""The search on a territory, from end to end."""

from dataclasses import dataclass, replace
from functools import cached_property

from optimizer.search.bounds.crew_prices import ROUNDS, crew_price_bound
from optimizer.search.budget import Budget
from optimizer.search.dispatch.to_plan import outline_of
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.network import DARK
from optimizer.search.instance.outage import Outage
from optimizer.search.routing.router import Outcome, Router
from optimizer.search.switching.positions import SwitchPositions
from optimizer.search.territory.islands import candidate_islands
from optimizer.search.territory.losses import Losses, least_shedding, losses_of
from optimizer.search.territory.missions import Missions
from optimizer.search.territory.operation import Operation
from optimizer.search.territory.switching import Switcher, Switching
from optimizer.search.territory.trucks import Truck
from optimizer.solution import Solution, without_rounding
from scenarios import Plan
from scenarios.plan import PlanStep, StorageSetting


@dataclass(frozen=True, eq=False)
class Draft:
    routes: Routes
    switching: Switching
    losses: Losses
    trucks: list[Truck]


class TerritorySearch:
    def __init__(self, outage: Outage, budget: Budget) -> None:
        self.outage, self._budget = outage, budget
        self.switcher = Switcher(outage, budget)
        self._router = Router(outage, budget, self.switcher.ties)
        self._drafts: dict[tuple[Routes, bool], Draft] = {}

    @cached_property
    def plain_drafts(self) -> list[Draft]:
        """With no storage. A first plan also gets the draft that it would get with no ties, so
        that they can do no harm."""
        router = self._router
        drafts = [self._draft(router.choices(self._outcome, rounds=1)[0], ties=True)]
        if self.switcher.ties.any() and not router.is_replan and self._budget.is_final:
            drafts.append(self._draft(router.without_ties, ties=False))
        return drafts

    def solution(self, outage: Outage) -> Solution:
        """`outage` may differ from the search's own in its units, which only add to a draft."""
        drafts = [self._with_units(outage, draft) for draft in self.plain_drafts]
        best = min(drafts, key=lambda draft: round(draft.losses.weighted, 7))
        losses, rounds = best.losses, ROUNDS // (5 if self._router.is_replan else 1)
        bound = crew_price_bound(outage, outage.done_step(best.routes), self._budget.count(rounds))
        is_gas_sound = not any(state.never_sound for state in losses.gas_states)
        return Solution(
            plan=_plan_of(outage, best),
            electric_loss_mwh=losses.electric_mwh,
            gas_loss_m3=losses.gas_m3,
            weighted_loss=losses.weighted,
            lower_bound=without_rounding(bound, losses.weighted),
            solve_seconds=self._budget.elapsed_s,
            timed_out=self._budget.timed_out,
            within_limits=best.switching.within_limits and is_gas_sound,
        )

    def missions(self, outage: Outage, draft: Draft) -> tuple[Operation, Missions]:
        operation = Operation(outage, self.switcher, draft.switching)
        islands = candidate_islands(operation, outage.done_step(draft.routes))
        return operation, Missions(operation, islands)

    def _outcome(self, routes: Routes) -> Outcome:
        draft = self._draft(routes, ties=True)
        return Outcome(draft.losses.weighted, draft.switching.layouts.feed != DARK)

    def _draft(self, routes: Routes, *, ties: bool) -> Draft:
        if (routes, ties) not in self._drafts:
            outage, done_h = self.outage, self.outage.crews.done_h(routes)
            normal_step = outage.step_of(self._router.circuit.back_h(done_h)[0])
            switching = self.switcher.plan(outage.step_of(done_h), normal_step, ties=ties)
            losses = losses_of(outage, switching.layouts)
            self._drafts[routes, ties] = Draft(routes, switching, losses, [])
        return self._drafts[routes, ties]

    def _with_units(self, outage: Outage, draft: Draft) -> Draft:
        states = outage.situation.units
        if not any(outage.case.unit[state.name].grid_forming for state in states):
            return replace(draft, trucks=[Truck(outage, state) for state in states])
        operation, missions = self.missions(outage, draft)
        missions.send(self._budget)
        switching = replace(draft.switching, layouts=operation.layouts)
        return Draft(draft.routes, switching, losses_of(outage, operation.layouts), missions.trucks)


def _plan_of(outage: Outage, draft: Draft) -> Plan:
    storage: list[list[StorageSetting]] = [[] for _ in range(outage.steps)]
    for truck in draft.trucks:
        for step, setting in truck.settings():
            storage[step].append(setting)
    # Checking a territory's names again would take longer than choosing them.
    steps = tuple(
        PlanStep.model_construct(
            step=outage.numbers[step],
            closed=closed,
            opened=opened,
            storage=tuple(storage[step]),
            gas_shed_m3h=least_shedding(outage.gas, draft.losses.gas_states[step], step),
        )
        for step, (closed, opened) in enumerate(SwitchPositions(outage, draft.switching.layouts))
    )
    return outline_of(outage.situation, draft.routes).model_copy(update={"steps": steps})
