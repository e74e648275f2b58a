"""The priority rule as the optimiser's rival: played out on a copy, and written down as a plan."""

from collections.abc import Iterable
from math import isinf

from optimizer.interruption import interrupted
from scenarios import Case, Fault, Plan, RoadClosure, Scenario, Situation, Strategy
from scenarios.messages.commands import Command
from scenarios.messages.events import Event
from scenarios.setup import Setup
from twin.control.priority import PriorityRule
from twin.engine import Preview, Twin
from twin.physics import Physics
from twin.results.result import Result

_WORK = 1_000_000
"""For one playing, in buses times previews."""
_PREVIEW_BUSES = 100
"""What a preview costs beyond its buses."""
_PREVIEWS_PER_STEP = 10
"""The least to expect. A playing that could not afford even that is not begun."""


def is_affordable(case: Case) -> bool:
    return _previews(case) >= _PREVIEWS_PER_STEP * case.horizon.steps


def can_rival(case: Case, situation: Situation) -> bool:
    """A run cannot be copied once it is under way, and hidden damage cannot be played."""
    return (
        situation.time_h == 0
        and all(job.kind != "patrol" for job in situation.jobs)
        and is_affordable(case)
    )


def rule_plan(case: Case, situation: Situation, physics: Physics, to_beat: float) -> Plan | None:
    """What the rule would do from here, if all goes as estimated.

    None if it loses `to_beat` or more, if it takes too much work, or if an operator has left
    things in a state from which no run starts.
    """
    twin = _Copy(case, _setup(case, situation), physics)
    if _essentials(twin.situation()) != _essentials(situation):
        return None
    try:
        for step in range(1, case.horizon.steps + 1):
            twin.advance(step * case.horizon.step_h)
            if twin.losses[2] >= to_beat:
                return None
    except _OutOfWork:
        return None
    twin.finish()
    played = Result(case, twin.setup, tuple(twin.events), (), twin.failures)
    return played.plan.model_copy(update={"conditions": None})


class _OutOfWork(Exception):
    pass


class _Copy(Twin):
    def __init__(self, case: Case, setup: Setup, physics: Physics) -> None:
        self.events: list[Event] = []
        self._previews_left = _previews(case)
        super().__init__(
            case, setup, controller=PriorityRule(), on_event=self.events.append, physics=physics
        )

    def preview(self, commands: Iterable[Command], planned: bool = False) -> Preview:
        self._previews_left -= 1
        if self._previews_left < 0 or interrupted():
            raise _OutOfWork
        return super().preview(commands, planned)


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
