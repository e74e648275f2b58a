"""The search on a territory, from end to end."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from optimizer.search.bounds.crew_prices import ROUNDS, crew_price_bound
from optimizer.search.budget import Budget
from optimizer.search.dispatch.to_plan import outline_of
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.network import DARK
from optimizer.search.instance.outage import Outage
from optimizer.search.routing.router import Outcome, Router
from optimizer.search.switching.positions import SwitchPositions
from optimizer.search.territory.generators import GeneratorIslands
from optimizer.search.territory.islands import IslandGrowth
from optimizer.search.territory.losses import Losses, least_shedding, losses_of
from optimizer.search.territory.missions import Missions
from optimizer.search.territory.operation import Operation
from optimizer.search.territory.switching import Switcher, Switching
from optimizer.search.territory.trucks import Truck
from optimizer.solution import Solution, without_rounding
from scenarios import Plan
from scenarios.plan import GeneratorSetting, PlanStep, StorageSetting

_HASTY_SHARE = 0.2
"""Of the rounds for the bound, in a replan."""


@dataclass(frozen=True, eq=False)
class Draft:
    routes: Routes
    switching: Switching
    losses: Losses
    trucks: list[Truck] = field(default_factory=list)
    generators: list[list[GeneratorSetting]] = field(default_factory=list)
    """By step, if any run."""


class TerritorySearch:
    """Routes and switching are found once. Islands are then added for any placing of the units."""

    def __init__(self, outage: Outage, budget: Budget) -> None:
        self._outage, self._budget = outage, budget
        self._switcher = Switcher(outage, budget)
        self._router = Router(outage, budget, self._switcher.ties)
        self._drafts: dict[tuple[Routes, bool], Draft] = {}
        self._bounds: dict[int, float] = {}

    def solution(self, outage: Outage, *, steps: bool = True) -> Solution:
        """`outage` may differ from the search's own in its units, which only add to a draft."""
        drafts = [self._with_islands(outage, draft) for draft in self._plain_drafts]
        best = min(drafts, key=self._cost)
        losses, outline = best.losses, outline_of(outage.situation, best.routes)
        is_gas_sound = not any(state.never_sound for state in losses.gas_states)
        return Solution(
            plan=_with_steps(outline, outage, best) if steps else outline,
            electric_loss_mwh=losses.electric_mwh,
            gas_loss_m3=losses.gas_m3,
            weighted_loss=losses.weighted,
            lower_bound=without_rounding(self.lower_bound(outage), losses.weighted),
            solve_seconds=self._budget.elapsed_s,
            timed_out=self._budget.timed_out,
            within_limits=best.switching.within_limits and is_gas_sound,
        )

    def lower_bound(self, outage: Outage) -> float:
        """It holds wherever the units are."""
        if (fleet := len(outage.situation.units)) not in self._bounds:
            rounds = self._budget.count(ROUNDS * (_HASTY_SHARE if self._router.is_replan else 1))
            done_step = outage.done_step(self._plain_drafts[0].routes)
            self._bounds[fleet] = crew_price_bound(outage, done_step, rounds)
        return self._bounds[fleet]

    def missions(self, outage: Outage) -> Missions:
        """With no unit sent yet."""
        draft = self._plain_drafts[0]
        operation = Operation(outage, self._switcher, draft.switching)
        return Missions(operation, _growth(operation, draft).for_units())

    @cached_property
    def _plain_drafts(self) -> list[Draft]:
        """With no islands. A first plan also gets the draft that it would get with no ties, so
        that they can do no harm."""
        router = self._router
        drafts = [self._draft(router.choices(self._outcome, rounds=1)[0], ties=True)]
        if self._switcher.ties.any() and not router.is_replan and self._budget.is_final:
            drafts.append(self._draft(router.without_ties, ties=False))
        return drafts

    def _cost(self, draft: Draft) -> float:
        price = self._outage.case.rules.switching_cost
        departures = price and SwitchPositions(self._outage, draft.switching.layouts).departures
        return round(draft.losses.weighted + price * departures, 7)

    def _outcome(self, routes: Routes) -> Outcome:
        draft = self._draft(routes, ties=True)
        return Outcome(self._cost(draft), draft.switching.layouts.feed != DARK)

    def _draft(self, routes: Routes, *, ties: bool) -> Draft:
        if (routes, ties) not in self._drafts:
            outage, done_h = self._outage, self._outage.crews.done_h(routes)
            normal_step = outage.step_of(self._router.circuit.back_h(done_h)[0])
            switching = self._switcher.plan(outage.step_of(done_h), normal_step, ties=ties)
            losses = losses_of(outage, switching.layouts)
            self._drafts[routes, ties] = Draft(routes, switching, losses)
        return self._drafts[routes, ties]

    def _with_islands(self, outage: Outage, draft: Draft) -> Draft:
        case, states = outage.case, outage.situation.units
        draft = replace(draft, trucks=[Truck(outage, state) for state in states])
        has_generators = any(generator.grid_forming for generator in case.generators)
        has_units = any(case.unit[state.name].grid_forming for state in states)
        if not (has_generators or has_units):
            return draft
        operation = Operation(outage, self._switcher, draft.switching)
        if has_generators:
            generators = GeneratorIslands(operation)
            generators.form(_growth(operation, draft))
            draft = replace(draft, generators=generators.settings)
        if has_units:
            missions = Missions(operation, _growth(operation, draft).for_units())
            missions.send(self._budget)
            draft = replace(draft, trucks=missions.trucks)
        switching = replace(draft.switching, layouts=operation.layouts)
        return replace(draft, switching=switching, losses=losses_of(outage, operation.layouts))


def _growth(operation: Operation, draft: Draft) -> IslandGrowth:
    return IslandGrowth(operation, operation.outage.done_step(draft.routes), draft.switching.ties)


def _with_steps(outline: Plan, outage: Outage, draft: Draft) -> Plan:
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
            generators=tuple(draft.generators[step] if draft.generators else ()),
            gas_shed_m3h=least_shedding(outage.gas, draft.losses.gas_states[step], step),
        )
        for step, (closed, opened) in enumerate(SwitchPositions(outage, draft.switching.layouts))
    )
    return outline.model_copy(update={"steps": steps})
