"""The priority rule as the optimiser's rival: played out on a copy, to see which loses less."""

from collections.abc import Iterable
from functools import cached_property, partial
from math import inf, isinf
from typing import Self

from optimizer.interruption import interrupted
from optimizer.model.operations import switching_cost
from scenarios import Case, Fault, RoadClosure, Scenario, Situation, Strategy, Violation
from scenarios.messages.commands import Command, Order
from scenarios.messages.events import Event
from scenarios.setup import Setup
from twin.control.priority import PriorityRule
from twin.engine import Desk, Preview, Twin
from twin.physics import Physics
from twin.results.result import Result

ROUNDING = 1e-7
"""Weighted losses that differ by no more are equal."""

_WORK = 1_000_000
"""For one playing in mid-run, in buses times previews."""
_PREVIEW_BUSES = 100
"""What a preview costs beyond its buses."""
_PREVIEWS_PER_STEP = 10
"""The least to expect. A playing that could not afford even that is not begun."""
_MOST_BUS_STEPS = 1_000_000
"""Beyond this the rule takes several times as long as the search, and is kept as a last resort."""


def is_affordable(case: Case) -> bool:
    return _previews(case) >= _PREVIEWS_PER_STEP * case.horizon.steps


def holds_no_surprise(case: Case, setup: Setup) -> bool:
    """Whether the control room knows all of it at time 0, so that playing it is no hindsight."""
    scenario = setup.scenario
    return (
        not (case.rules.inspection or case.rules.slows_switching or scenario.link_outages)
        and scenario.travel_factor == scenario.repair_factor == 1
        and all(closure.from_h <= 0 for closure in scenario.closures)
        and all(
            fault.time_h <= 0
            and fault.actual_repair_h in (None, fault.repair_h or case.usual_repair_h(fault.name))
            for fault in scenario.faults
        )
    )


def standing(violations: Iterable[Violation], weighted_loss: float) -> tuple[int, float]:
    """A breach that neither of two rivals can avoid must not decide between them by a hair."""
    return len({each.step for each in violations}), round(weighted_loss, 7)


class Rival:
    """One run under the rule, played only as far as it takes to tell whether it wins."""

    def __init__(self, case: Case, setup: Setup, physics: Physics, previews: float = inf) -> None:
        self._start = partial(_Copy, case, setup, physics, previews)
        self._is_last_resort = _is_slow(case)
        self._step = 0
        self._least_loss = 0.0

    @classmethod
    def in_situation(cls, case: Case, situation: Situation, physics: Physics) -> Self | None:
        """For a run that is under way and cannot wait long, if all goes as estimated.

        None after time 0, with damage hidden, or in a state from which no run starts.
        """
        is_hidden = any(job.kind == "patrol" for job in situation.jobs)
        if situation.time_h or is_hidden or case.rules.slows_switching or not is_affordable(case):
            return None
        rival = cls(case, _setup(case, situation), physics, _previews(case))
        return rival if _essentials(rival._twin.situation()) == _essentials(situation) else None

    def below(self, weighted_loss: float) -> Result | None:
        """The rule's run, if it loses less than this and is not given up.

        The loss of a plan that breaks a limit counts as infinite.
        """
        if self._is_last_resort and not isinf(weighted_loss):
            return None
        while self._least_loss < weighted_loss:
            twin, horizon = self._twin, self._twin.case.horizon
            if self._step == horizon.steps:
                twin.finish()
                events, orders = tuple(twin.events), tuple(twin.orders)
                return Result(twin.case, twin.setup, events, orders, twin.failures)
            self._step += 1
            try:
                twin.advance(self._step * horizon.step_h)
                self._least_loss = twin.losses[2]
            except _GivenUp:
                self._least_loss = inf
        return None

    def better_than(self, other: Result) -> Result | None:
        ruled = self.below(inf if other.violations else _cost(other) - ROUNDING)
        return ruled if ruled and outdoes(ruled, other) else None

    @cached_property
    def _twin(self) -> "_Copy":
        return self._start()


def outdoes(one: Result, other: Result) -> bool:
    ours, theirs = (standing(each.violations, _cost(each)) for each in (one, other))
    return ours < theirs


def _cost(result: Result) -> float:
    """Or the rule would win by the small gains that the optimiser is told to pass up."""
    case = result.case
    return result.weighted_loss + (case.rules.switching_cost and switching_cost(case, result.plan))


class _GivenUp(Exception):
    pass


class _Copy(Twin):
    def __init__(self, case: Case, setup: Setup, physics: Physics, previews: float) -> None:
        self.events: list[Event] = []
        self.orders: list[Order] = []
        self._previews_left = previews
        super().__init__(
            case,
            setup,
            controller=PriorityRule(Desk.submit_if_allowed),
            on_event=self.events.append,
            on_order=self.orders.append,
            physics=physics,
        )

    def preview(self, commands: Iterable[Command], planned: bool = False) -> Preview:
        self._previews_left -= 1
        if self._previews_left < 0 or interrupted():
            raise _GivenUp
        return super().preview(commands, planned)


def _is_slow(case: Case) -> bool:
    grid = case.grid
    return grid.is_slow_to_solve or len(grid.buses) * case.horizon.steps > _MOST_BUS_STEPS


def _previews(case: Case) -> int:
    return _WORK // (len(case.grid.buses) + _PREVIEW_BUSES)


def _setup(case: Case, situation: Situation) -> Setup:
    staged = {unit.name: unit.bus for unit in situation.units if unit.bus}
    moves_staged = any(unit.may_move for unit in situation.units if unit.bus)
    if len(staged) < len(situation.units):
        strategy = Strategy.FLEXIBLE if moves_staged else Strategy.UNIFIED
    else:
        strategy = Strategy.REROUTE if moves_staged else Strategy.PRE
    scenario = Scenario(
        faults=tuple(Fault(name=job.name, repair_h=job.work_h or None) for job in situation.jobs),
        closures=tuple(
            RoadClosure(road=road, until_h=None if isinf(until_h) else until_h)
            for road, until_h in situation.closed_roads.items()
        ),
        load_factor=situation.load_factor,
    )
    return Setup(scenario=scenario, strategy=strategy, staged=staged)


def _essentials(situation: Situation) -> tuple[object, ...]:
    """Places go by many names, so a vehicle's is told by its driving times."""

    def drives_h(place: str) -> list[float]:
        return [round(situation.travel.between(place, job.place), 9) for job in situation.jobs]

    return (
        (situation.jobs, situation.open_lines, situation.locked, situation.held),
        [(crew.name, crew.free_h, crew.job, drives_h(crew.place)) for crew in situation.crews],
        {
            unit.name: (unit.bus or drives_h(unit.place), unit.free_h, unit.energy_kwh)
            for unit in situation.units
        },
    )
