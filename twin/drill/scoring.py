"""The score, and the objectives. Both are read from events."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from scenarios import Case, Violation
from scenarios.drill import Objective, Penalties
from scenarios.messages.events import (
    Alarm,
    ClosedOntoFault,
    CommandRefused,
    DamageRepaired,
    Event,
    RunFinished,
    StateSolved,
)
from scenarios.operating import OperatingPoint, SystemState
from scenarios.values import TIME_TOLERANCE_H
from twin.drill.play import Played
from twin.drill.referee import PassingBreach, switch_operations
from twin.drill.yardstick import Yardstick
from twin.results.estimates import communication
from twin.results.history import spells
from twin.results.result import Result

UNSAFE = ("not_repaired", "not_patrolled", "loop", "tagged", "not_isolated")
"""The refusals that would have put people or plant at risk."""

Status = Literal["met", "missed", "open"]


PARTS = {
    "restoration": ("repairs_undone", "extra_operations"),
    "safety": ("violations", "unsound_supply", "unsafe_attempts"),
    "communication": ("estimates",),
    "hints": ("hints",),
}
"""The deductions that each part of the score bears."""


@dataclass(frozen=True)
class Score:
    restoration: float
    """0 for the loss of doing nothing, and 100 for the optimiser's."""
    violations: tuple[Alarm, ...]
    """The first of each kind in each step, less those that the yardstick's runs had too."""
    unsound: float
    """The points that were gained by serving load outside its limits."""
    unsafe: tuple[CommandRefused | ClosedOntoFault, ...]
    hints: int
    penalties: Penalties
    passing: tuple[PassingBreach, ...] = ()
    """Breaches between one moment's operations, of kinds not already charged in that step."""
    operations: tuple[int, int] = (0, 0)
    """The trainee's count of switch operations, and the optimiser's."""
    repairs: tuple[int, int] = (0, 0)
    """The same for repairs."""
    estimates: tuple[float, float] | None = None
    """The same for restoration times, from 0 to 100. None where the drill asks for none."""

    @property
    def deductions(self) -> dict[str, float]:
        rates, (operations, needed) = self.penalties, self.operations
        return {
            "violations": (len(self.violations) + len(self.passing)) * rates.violation,
            "unsound_supply": self.unsound,
            "unsafe_attempts": len(self.unsafe) * rates.unsafe,
            "hints": self.hints * rates.hint,
            "extra_operations": max(operations - needed, 0) * rates.operation,
            "repairs_undone": self._shortfall(*self.repairs) * rates.repairs,
            "estimates": self._shortfall(*self.estimates or (0, 0)) * rates.communication,
        }

    @property
    def parts(self) -> dict[str, float]:
        """Restoration, safety, communication and hints. They add up to the total."""
        deductions = self.deductions
        parts = {part: 0.0 - sum(map(deductions.__getitem__, PARTS[part])) for part in PARTS}
        return parts | {"restoration": self.restoration + parts["restoration"]}

    @property
    def for_operation(self) -> float:
        """The points that the working of the network and its crews decides."""
        parts = self.parts
        return parts["restoration"] + parts["safety"] + self.deductions["unsafe_attempts"]

    @property
    def total(self) -> float:
        return round(sum(self.parts.values()), 2) + 0.0

    def _shortfall(self, done: float, best: float) -> float:
        """What is left undone takes a share of what was earned, so doing nothing still scores 0."""
        earned = min(max(self.restoration / 100, 0.0), 1.0)
        return earned * (1 - done / best) if done < best else 0.0


def score(result: Played, yardstick: Yardstick, hints: int, penalties: Penalties) -> Score:
    best = yardstick.best
    excused = {_key(v) for run in (yardstick.idle, best) for v in run.violations}
    charged: dict[tuple[int, str], Alarm] = {}
    for alarm in result.of(Alarm):
        if alarm.type == "alarm.violation" and _key(alarm.violation) not in excused:
            charged.setdefault(_key(alarm.violation), alarm)
    excused |= {*charged, *(_key(breach.violation) for breach in best.passing_breaches)}
    passing: dict[tuple[int, str], PassingBreach] = {}
    for breach in result.passing_breaches:
        if _key(breach.violation) not in excused:
            passing.setdefault(_key(breach.violation), breach)
    return Score(
        restoration=yardstick.points(yardstick.idle.weighted_loss - result.weighted_loss),
        violations=tuple(charged.values()),
        unsound=yardstick.points(_unsound_supply(result, charged)),
        unsafe=(
            *(event for event in result.of(CommandRefused) if event.kind in UNSAFE),
            *result.of(ClosedOntoFault),
        ),
        hints=hints,
        penalties=penalties,
        passing=tuple(passing.values()),
        operations=(switch_operations(result.events), switch_operations(best.events)),
        repairs=(_repairs(result), _repairs(best)),
        estimates=_estimates(result, best),
    )


def _estimates(*runs: Result) -> tuple[float, float] | None:
    """Whoever leaves nobody dark for long owes no estimate."""
    if not runs[0].case.rules.trouble_calls:
        return None
    own, best = (communication(run.case, run.events) for run in runs)
    return (100 * own.share if own else 100.0), (100 * best.share if best else 100.0)


def _key(violation: Violation) -> tuple[int, str]:
    return violation.step, violation.kind


def _repairs(result: Result) -> int:
    return sum(1 for _ in result.of(DamageRepaired))


def _unsound_supply(result: Result, charged: Container[tuple[int, str]]) -> float:
    """The weighted load behind a breach. Were it to count as served, breaches would pay."""
    case, grid, total = result.case, result.case.grid, 0.0
    for spell in spells(result.events):
        breaches = [v for v in spell.state.violations if (spell.step, v.kind) in charged]
        if not breaches:
            continue
        buses = {v.element for v in breaches if v.kind in ("undervoltage", "overvoltage")}
        nodes = {v.element for v in breaches if v.kind == "gas_pressure"}
        strained = {v.element for v in breaches if v.kind == "overload"}
        overrated = {v.element for v in breaches if v.kind == "rating"}
        formers = (bus for name, bus in spell.state.islands.items() if name not in overrated)
        roots = [*grid.source_buses, *formers]
        sound = grid.trace(roots, spell.point.open_lines | strained).keys() - buses
        unsound = (grid.bus[bus] for bus in spell.state.voltage_pu if bus not in sound)
        load_mw = spell.point.electric_scale * sum(b.weight * b.p_kw for b in unsound) / 1000
        gas_m3h = spell.point.gas_scale * sum(case.gas.node[node].demand_m3h for node in nodes)
        total += spell.hours * (load_mw + case.gas.weight * gas_m3h)
    return total


def served_pct(case: Case, point: OperatingPoint, state: SystemState) -> tuple[float, float]:
    """The shares of electric and of gas demand that are served."""
    load_kw = point.electric_scale * float(case.grid.bus_column("p_kw").sum())
    gas_m3h = point.gas_scale * sum(node.demand_m3h for node in case.gas.nodes)
    electric, gas = (
        round(100 * (1 - sum(unserved.values()) / demand), 2) + 0.0 if demand else 100.0
        for unserved, demand in ((state.unserved_kw, load_kw), (state.unserved_m3h, gas_m3h))
    )
    return electric, gas


def status(objective: Objective, case: Case, events: Sequence[Event], now_h: float) -> Status:
    is_over = isinstance(events[-1], RunFinished)
    if objective.within_limits:
        if any(isinstance(event, Alarm) and event.type == "alarm.violation" for event in events):
            return "missed"
        return "met" if is_over else "open"
    by_h = case.horizon.end_h if objective.by_h is None else objective.by_h
    for solved in _states_between(events, objective.from_h, by_h, now_h):
        load_pct, gas_pct = served_pct(case, solved.point, solved.state)
        if (
            not solved.state.violations
            and solved.state.voltage_pu.keys() >= set(objective.live)
            and load_pct >= (objective.load_pct or 0)
            and gas_pct >= (objective.gas_pct or 0)
        ):
            return "met"
    return "missed" if is_over or now_h > by_h + TIME_TOLERANCE_H else "open"


def _states_between(
    events: Sequence[Event], from_h: float, by_h: float, now_h: float
) -> Iterator[StateSolved]:
    solved = [event for event in events if isinstance(event, StateSolved)]
    ends_h = [*(event.time_h for event in solved[1:]), now_h]
    for event, end_h in zip(solved, ends_h, strict=False):
        if end_h > from_h and event.time_h <= by_h + TIME_TOLERANCE_H:
            yield event
