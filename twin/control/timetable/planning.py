"""A plan that takes switches as instant, made over into one that counts the time they take."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

from optimizer.model.operations import switching_cost
from optimizer.search.instance.crews import Crews, Routes
from scenarios import Plan
from scenarios.plan import CrewRoute, PlanStep
from scenarios.values import TIME_TOLERANCE_H
from twin.control.planner import VerifiedPlan
from twin.control.rehearsal import RehearsedStep, losses, rehearse
from twin.control.timetable.field import Field, Operation
from twin.control.timetable.improving import improved
from twin.control.timetable.timing import Priorities, Timetable
from twin.engine import Desk
from twin.results.estimates import planned_restoration_h


@dataclass(frozen=True)
class TimedPlan:
    verified: VerifiedPlan
    priorities: Priorities


def timed(desk: Desk, searched: VerifiedPlan, present: Priorities | None) -> TimedPlan | None:
    """None where the search's own plan should be followed.

    A timetable uses no local source and moves no live load. So where limits or islands matter,
    it may fail in physics, or lose more than the search's plan does with all of its delays.
    """
    plan, world = searched.solution.plan, desk.world
    if world.outputs or any(world.gas_shed_m3h.values()) or world.pump_ratio or not plan.steps:
        return None
    if not (field := Field(world, desk.situation(this_step=True))).links:
        return None
    as_planned = _as_planned(field, plan)
    starts = [as_planned]
    if present:
        told = field.crews.completed(field.crews.present_routes())
        kept = (as_planned.routes[k] if field.is_gas_crew(k) else r for k, r in enumerate(told))
        starts.insert(0, Timetable(field, tuple(kept), present.among(field)))
    to_beat = inf if searched.violations else searched.cost + _delay_loss(as_planned, plan)
    timetable = improved(starts)
    made = _plan_of(timetable)
    steps = list(rehearse(desk.case, field.situation, made, desk.physics))
    if any(step.violations for step in steps):
        return None
    verified = _verified(searched, timetable, made, steps)
    compared = steps[-len(plan.steps) :]  # the search's may begin with the next step
    loss = losses(desk.case, compared)[2] - _gain_within_steps(timetable)
    if loss + verified.switching_cost > to_beat + 1e-6:
        return None
    return TimedPlan(verified, timetable.priorities)


def delayed_restoration_h(desk: Desk, plan: Plan) -> dict[str, float]:
    """By dark bus, when the switchers can have it back if the search's plan is followed."""
    field = Field(desk.world, desk.situation(this_step=True))
    return _delayed_h(_as_planned(field, plan), plan)


def _as_planned(field: Field, plan: Plan) -> Timetable:
    """With the plan's routes, and its manual operations in the order of its steps."""
    before, wanted = field.situation.open_lines, list[Operation]()
    for step in plan.steps:
        after = step.open_lines(field.case.grid, plan.faults)
        wanted += (Operation(line, closes=False) for line in sorted(after - before))
        wanted += (Operation(line, closes=True) for line in sorted(before - after))
        before = after
    priorities = Priorities(tuple(dict.fromkeys(wanted))).among(field)
    return Timetable(field, _routes(field, plan), priorities)


def _routes(field: Field, plan: Plan) -> Routes:
    planned = {crew.name: crew.route for crew in plan.crews}
    states = tuple(replace(s, route=planned.get(s.name, ())) for s in field.situation.crews)
    crews = Crews(field.case, replace(field.situation, crews=states))
    return crews.completed(crews.present_routes())


def _delayed_h(timetable: Timetable, plan: Plan) -> dict[str, float]:
    """Each dark bus that the plan lights, at the later of the two times. Islands keep their own."""
    field, grid = timetable.field, timetable.field.case.grid
    dark = [bus for bus, section in field.section_of.items() if section not in field.live]
    planned_h = planned_restoration_h(field.case, plan, dark, field.now_h)
    islands = (grid.trace(s.island_buses, s.open_lines(grid, plan.faults)) for s in plan.steps)
    islanded = set().union(*islands)
    return {
        bus: h if bus in islanded else max(h, timetable.lit_h.get(field.section_of[bus], h))
        for bus, h in planned_h.items()
    }


def _delay_loss(timetable: Timetable, plan: Plan) -> float:
    """What a plan loses beyond its own figure."""
    field, case = timetable.field, timetable.field.case
    delayed_h = _delayed_h(timetable, plan)
    planned_h = planned_restoration_h(case, plan, delayed_h, field.now_h)
    buses = (case.grid.bus[name] for name in delayed_h)
    return sum(
        bus.weight * bus.p_kw / 1000 * _load_h(field, planned_h[bus.name], delayed_h[bus.name])
        for bus in buses
    )


def _gain_within_steps(timetable: Timetable) -> float:
    """A step holds the state in which it begins, but a timetable does not wait for the next."""
    field, horizon = timetable.field, timetable.field.case.horizon
    return sum(
        field.worth[section]
        * _load_h(field, lit_h, horizon.start_h(horizon.first_step_from(lit_h)))
        for section, lit_h in timetable.lit_h.items()
        if lit_h > field.now_h
    )


def _load_h(field: Field, from_h: float, until_h: float) -> float:
    """A short time within the horizon, weighted by the load at its start."""
    case = field.case
    hours = max(min(until_h, case.horizon.end_h) - from_h, 0.0)
    level = case.profile.electric_at(case.horizon.step_at(from_h)) * field.situation.load_factor
    return hours * level


def _plan_of(timetable: Timetable) -> Plan:
    situation = timetable.field.situation
    crews = (
        CrewRoute(
            name=crew.name,
            route=(*filter(None, [crew.job]), *(situation.jobs[job].name for job in route)),
        )
        for crew, route in zip(situation.crews, timetable.routes, strict=True)
    )
    steps = tuple(_steps(timetable))
    return Plan(faults=situation.faults, staged=situation.staged, crews=tuple(crews), steps=steps)


def _steps(timetable: Timetable) -> Iterator[PlanStep]:
    """Each as it begins."""
    field = timetable.field
    grid, horizon = field.case.grid, field.case.horizon
    listed = grid.ties.union(name for name in field.situation.faults if name in grid.line)
    open_lines, to_come = set(field.situation.open_lines), timetable.switched[::-1]
    for step in range(horizon.step_at(field.now_h), horizon.steps + 1):
        while (
            to_come and to_come[-1][0] <= max(horizon.start_h(step), field.now_h) + TIME_TOLERANCE_H
        ):
            open_lines ^= {to_come.pop()[1].line}
        yield PlanStep(
            step=step,
            closed=tuple(sorted(listed - open_lines)),
            opened=tuple(sorted(open_lines - listed)),
        )


def _verified(
    searched: VerifiedPlan, timetable: Timetable, plan: Plan, steps: list[RehearsedStep]
) -> VerifiedPlan:
    case, situation = timetable.field.case, timetable.field.situation
    electric_mwh, gas_m3, weighted = losses(case, steps)
    solution = replace(
        searched.solution,
        plan=plan,
        electric_loss_mwh=electric_mwh,
        gas_loss_m3=gas_m3,
        weighted_loss=weighted,
    )
    return replace(
        searched,
        solution=solution,
        violations=(),
        lower_bound=min(searched.lower_bound, weighted),
        job_ends_h={situation.jobs[job].name: h for job, h in timetable.ends_h.items()},
        points={entry.step: step.point for entry, step in zip(plan.steps, steps, strict=True)},
        switching_cost=switching_cost(case, plan, situation.open_lines),
    )
