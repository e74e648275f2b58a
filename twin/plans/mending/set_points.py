"""The smallest change of set-points that brings a plan within its limits.

A linear program is solved over and over: its slopes come from the linear model, and the values
that they start from come from physics.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linprog

from optimizer.model.linear_flow import predict
from scenarios import Case, Plan
from scenarios.messages.events import StateSolved
from scenarios.operating import Injection, OperatingPoint
from scenarios.plan import GeneratorSetting, PlanStep
from twin.results.result import Result

MAX_ROUNDS = 8
_NUDGE = 1.0
"""In kW or kvar, for slopes by finite differences."""
_BREACH_PRICE = 1e6
_READING = {
    "undervoltage": "voltage_pu",
    "overvoltage": "voltage_pu",
    "overload": "loading_pct",
    "gas_pressure": "pressure_bar",
}


class _Knob(NamedTuple):
    step: int
    source: str
    field: Literal["p_kw", "q_kvar"]


class _Range(NamedTuple):
    bus: str
    planned: float
    low: float
    high: float


@dataclass(frozen=True)
class _Limit:
    step: int
    reading: str
    element: str
    limit: float
    is_floor: bool


_Inequality = tuple[dict[_Knob, float], float]
"""The sum of each coefficient times its knob's value is at most the number."""


def with_set_points_mended(played: Result, play: Callable[[Plan], Result]) -> Result:
    """The last try is returned, whether or not it passes. Switches, routes and sites are kept."""
    case, plan = played.case, played.plan
    knobs = dict(_knobs(case, plan, _first_states(played)))
    rules = [*_energy_rows(case, knobs, _first_states(played)), *_ramp_rows(case, knobs)]
    values = {knob: span.planned for knob, span in knobs.items()}
    limits: dict[_Limit, None] = {}
    for _ in range(MAX_ROUNDS):
        if not played.violations or not knobs:
            break
        limits |= dict.fromkeys(_broken_limits(played))
        states = _first_states(played)
        rows = list(_limit_rows(case, list(limits), states, knobs, values))
        nearest = _nearest(knobs, rules, rows)
        if nearest is None or nearest == values:
            break
        values = nearest
        steps = tuple(_step_with(case, step, values) for step in plan.steps)
        played = play(plan.model_copy(update={"steps": steps}))
    return played


def _first_states(played: Result) -> dict[int, StateSolved]:
    return {solved.step: solved for solved in reversed(list(played.of(StateSolved)))}


def _knobs(
    case: Case, plan: Plan, states: Mapping[int, StateSolved]
) -> Iterator[tuple[_Knob, _Range]]:
    """Connected units, and generators that have a live bus and gas, whether on or not."""
    on_before: set[str] = set()
    for step in plan.steps:
        state = states[step.step].state
        for setting in step.storage:
            unit = case.unit[setting.name]
            if setting.bus in state.voltage_pu and not setting.forms_grid:
                p_kw = (-unit.max_charge_kw, 0.0) if setting.p_kw < 0 else (0.0, unit.max_p_kw)
                q_kvar = -unit.max_q_kvar, unit.max_q_kvar
                yield _Knob(step.step, unit.name, "p_kw"), _Range(setting.bus, setting.p_kw, *p_kw)
                yield (
                    _Knob(step.step, unit.name, "q_kvar"),
                    _Range(setting.bus, setting.q_kvar, *q_kvar),
                )
        on = {setting.bus: setting for setting in step.generators}
        for bus, generator in case.generator_at.items():
            now = on.get(bus, GeneratorSetting(bus=bus))
            has_gas = generator.gas_node is None or generator.gas_node in state.pressure_bar
            may_start = not generator.min_p_kw and bus not in on_before
            if (
                bus in state.voltage_pu
                and has_gas
                and not now.forms_grid
                and (bus in on or may_start)
            ):
                p_kw = generator.min_p_kw, generator.max_p_kw
                q_kvar = -generator.max_q_kvar, generator.max_q_kvar
                yield _Knob(step.step, generator.name, "p_kw"), _Range(bus, now.p_kw, *p_kw)
                yield _Knob(step.step, generator.name, "q_kvar"), _Range(bus, now.q_kvar, *q_kvar)
        on_before = set(on)


def _energy_rows(
    case: Case, knobs: Mapping[_Knob, _Range], states: Mapping[int, StateSolved]
) -> Iterator[_Inequality]:
    step_h = case.horizon.step_h
    for unit in case.units:
        drawn: dict[_Knob, float] = {}
        islands_kwh = 0.0
        for step in range(1, case.horizon.steps + 1):
            if (knob := _Knob(step, unit.name, "p_kw")) in knobs:
                sign = -1.0 if knobs[knob].planned < 0 else 1.0
                drawn[knob] = step_h * unit.drain_kw(sign) / sign
            for flow in states[step].state.storage:
                if flow.name == unit.name and flow.forms_grid:
                    islands_kwh += step_h * unit.drain_kw(flow.p_kw)
            if drawn:
                yield dict(drawn), max(unit.energy_kwh - islands_kwh, 0.0)
                yield {knob: -hours for knob, hours in drawn.items()}, islands_kwh


def _ramp_rows(case: Case, knobs: Mapping[_Knob, _Range]) -> Iterator[_Inequality]:
    for generator in case.generators:
        ramp_kw = generator.ramp_kw_per_h * case.horizon.step_h
        outputs = (_Knob(step, generator.name, "p_kw") for step in range(case.horizon.steps + 1))
        for before, now in pairwise(outputs):
            if now in knobs:
                rise = {now: 1.0} | ({before: -1.0} if before in knobs else {})
                yield rise, ramp_kw
                yield {knob: -sign for knob, sign in rise.items()}, ramp_kw


def _broken_limits(played: Result) -> Iterator[_Limit]:
    for v in played.violations:
        if v.kind in _READING and v.value is not None and v.limit is not None:
            yield _Limit(v.step, _READING[v.kind], v.element, v.limit, v.value < v.limit)


def _limit_rows(
    case: Case,
    limits: list[_Limit],
    states: Mapping[int, StateSolved],
    knobs: Mapping[_Knob, _Range],
    values: Mapping[_Knob, float],
) -> Iterator[_Inequality]:
    for step in sorted({limit.step for limit in limits}):
        point, state = states[step].point, states[step].state
        base = predict(case, point, line_losses=True)
        nudged = {
            knob: predict(case, _nudged(case, point, knob, span.bus), line_losses=True)
            for knob, span in knobs.items()
            if knob.step == step
        }
        for limit in (limit for limit in limits if limit.step == step):
            reading, believed = (
                getattr(s, limit.reading).get(limit.element) for s in (state, base)
            )
            if reading is None or believed is None:
                continue
            scale = (-1.0 if limit.is_floor else 1.0) / (abs(limit.limit) or 1.0)
            slopes = {
                knob: (getattr(after, limit.reading)[limit.element] - believed) / _NUDGE
                for knob, after in nudged.items()
            }
            room = limit.limit - reading + sum(s * values[knob] for knob, s in slopes.items())
            yield {knob: slope * scale for knob, slope in slopes.items()}, room * scale


def _nudged(case: Case, point: OperatingPoint, knob: _Knob, bus: str) -> OperatingPoint:
    sources = {each.name: each for each in point.injections}
    source = sources.get(knob.source, Injection(name=knob.source, bus=bus))
    sources[knob.source] = replace(source, **{knob.field: getattr(source, knob.field) + _NUDGE})
    return point.with_injections(sources.values(), case.unit)


def _nearest(
    knobs: Mapping[_Knob, _Range], rules: list[_Inequality], limits: list[_Inequality]
) -> dict[_Knob, float] | None:
    """Least total change, as rises and falls from the plan. Limits give way at a high price."""
    column = {knob: index for index, knob in enumerate(knobs)}
    planned = np.array([span.planned for span in knobs.values()])
    rows = [*rules, *limits]
    slopes = np.zeros((len(rows), len(knobs)))
    for index, (coefficients, _) in enumerate(rows):
        slopes[index, [column[knob] for knob in coefficients]] = list(coefficients.values())
    room = np.array([most for _, most in rows]) - slopes @ planned
    size = np.r_[np.ones(len(rules)), np.full(len(limits), 1e4)]  # near 1 for each kW
    slack = -np.eye(len(rows))[:, len(rules) :]
    answer = linprog(
        c=np.r_[np.ones(2 * len(knobs)), np.full(len(limits), _BREACH_PRICE)],
        A_ub=np.hstack([slopes * size[:, None], -slopes * size[:, None], slack]),
        b_ub=room * size,
        bounds=[
            *((0, max(span.high - span.planned, 0)) for span in knobs.values()),
            *((0, max(span.planned - span.low, 0)) for span in knobs.values()),
            *((0, None) for _ in limits),
        ],
    )
    if not answer.success:
        return None
    moved = planned + answer.x[: len(knobs)] - answer.x[len(knobs) : 2 * len(knobs)]
    return {knob: round(float(value), 4) for knob, value in zip(knobs, moved, strict=True)}


def _step_with(case: Case, step: PlanStep, values: Mapping[_Knob, float]) -> PlanStep:
    def outputs(source: str) -> dict[str, float]:
        knobs = (_Knob(step.step, source, field) for field in ("p_kw", "q_kvar"))
        return {knob.field: values[knob] for knob in knobs if knob in values}

    generators = {setting.bus: setting for setting in step.generators}
    for bus, generator in case.generator_at.items():
        if bus in generators or any(outputs(generator.name).values()):
            setting = generators.get(bus, GeneratorSetting(bus=bus))
            generators[bus] = setting.model_copy(update=outputs(generator.name))
    storage = tuple(unit.model_copy(update=outputs(unit.name)) for unit in step.storage)
    return step.model_copy(update={"storage": storage, "generators": tuple(generators.values())})
