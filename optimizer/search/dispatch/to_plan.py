"""From the search's arrays to a `Plan`."""

from collections.abc import Iterator

import numpy as np

from optimizer.search.dispatch.cutting_planes import Dispatch
from optimizer.search.dispatch.schedule import Schedule
from optimizer.search.instance.crews import Routes
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.switching.positions import SwitchPositions
from scenarios import Plan, Situation
from scenarios.plan import CrewRoute, GeneratorSetting, PlanStep, StorageSetting


def plan_of(result: Dispatch) -> Plan:
    schedule, problem = result.schedule, result.schedule.problem
    outline = outline_of(problem.situation, schedule.routes)
    p_kw, q_kvar = ((1000 * mw).round(5) + 0.0 for mw in (result.p_mw, result.q_mvar))
    outputs = np.stack([p_kw, q_kvar, schedule.forms], axis=2).tolist()
    steps = []
    for step, (closed, opened) in enumerate(SwitchPositions(problem, schedule.layouts)):
        generators = [
            GeneratorSetting(bus=generator.bus, p_kw=p, q_kvar=q, forms_grid=bool(forms))
            for generator, (p, q, forms), is_on in zip(
                problem.case.generators,
                outputs[step][len(problem.units) :],
                result.is_on[step, len(problem.units) :],
                strict=True,
            )
            if is_on
        ]
        shed_m3h = result.shed_m3h[step]
        steps.append(
            PlanStep(
                step=problem.numbers[step],
                closed=closed,
                opened=opened,
                storage=tuple(_storage(schedule, step, outputs[step])),
                generators=tuple(generators),
                gas_shed_m3h=problem.gas.model.real_shed_m3h(shed_m3h) if shed_m3h.any() else {},
            )
        )
    return outline.model_copy(update={"steps": tuple(steps)})


def outline_of(situation: Situation, routes: Routes) -> Plan:
    """The plan without its steps."""
    crews = []
    for state, route in zip(situation.crews, routes, strict=True):
        jobs = [situation.jobs[job] for job in route]
        crews.append(
            CrewRoute(
                name=state.name,
                route=(*filter(None, [state.job]), *(job.name for job in jobs)),
                depart_h={
                    j.name: j.not_before_h for j in jobs if j.not_before_h > situation.time_h
                },
            )
        )
    return Plan(faults=situation.faults, staged=situation.staged, crews=tuple(crews))


def _storage(schedule: Schedule, step: int, outputs: list[list[float]]) -> Iterator[StorageSetting]:
    problem = schedule.problem
    for stay in sorted(schedule.stays):
        if stay.first <= step < stay.last:
            p_kw, q_kvar, forms = outputs[stay.unit]
            has_come = step == stay.first and stay.depart_h is not None
            yield StorageSetting(
                name=problem.units[stay.unit].name,
                bus=problem.case.grid.buses[stay.bus].name,
                p_kw=p_kw,
                q_kvar=q_kvar,
                origin=_origin(problem, schedule, stay.unit, step) if has_come else None,
                depart_h=stay.depart_h or None if has_come else None,
                forms_grid=bool(forms),
            )


def _origin(problem: SearchProblem, schedule: Schedule, unit: int, step: int) -> str | None:
    """The staged bus that a unit left without being seen on it."""
    bus = problem.situation.units[unit].bus
    is_unseen = (schedule.unit_bus[:step, unit] < 0).all()
    return bus if is_unseen and bus in problem.situation.staged else None
