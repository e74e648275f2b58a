"""A plan's steps in full physics, before any of it is carried out."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import inf

from optimizer.model.timetable import job_ends_h
from scenarios import Case, Plan, Situation, Violation
from scenarios.cold_load import OutageHistory
from scenarios.operating import Injection, OperatingPoint, SystemState
from scenarios.plan import PlanStep
from twin.engine.instant import ENERGY_TOLERANCE_KWH, loss_rates
from twin.physics import Physics


@dataclass(frozen=True)
class RehearsedStep:
    point: OperatingPoint
    state: SystemState
    violations: tuple[Violation, ...]


def rehearse(
    case: Case, situation: Situation, plan: Plan, physics: Physics
) -> Iterator[RehearsedStep]:
    """Step by step. The optimiser answers for the rules; this asks only what physics says."""
    horizon = case.horizon
    ends_h = job_ends_h(case, situation, plan)
    gas_back_in = {
        job.element: horizon.first_step_from(ends_h.get(job.name, inf))
        for job in situation.jobs
        if job.kind == "gas" and job.element
    }
    outages = OutageHistory(dict(situation.dark_since_h), dict(situation.cold_since_h))
    energy_kwh = {unit.name: unit.energy_kwh for unit in situation.units}
    for step in plan.steps:
        open_lines = step.open_lines(case.grid, situation.faults)
        injections = [*_set_points(case, step), *situation.held]
        if case.rules.cold_load:
            islands = (source.bus for source in injections if source.forms_grid)
            live = case.grid.trace([*case.grid.source_buses, *islands], open_lines)
            outages = outages.after(case, live, horizon.start_h(step.step))
        point = case.point_in(
            step.step,
            situation.load_factor,
            open_lines=open_lines,
            isolated_lines=case.grid.isolated(open_lines.intersection(situation.faults)),
            cold_load=outages.factors(case, step.step),
            gas_out=frozenset(link for link, back in gas_back_in.items() if step.step < back),
            gas_shed_m3h=tuple(sorted(item for item in step.gas_shed_m3h.items() if item[1])),
            pump_ratio=tuple(sorted(step.pump_ratio.items())),
        ).with_injections(injections, case.unit)
        state = physics.solve(point)
        left_kwh = plan.stored_after_kwh(case, step, energy_kwh, horizon.step_h, state.storage)
        energy_kwh = {name: case.unit[name].holds_kwh(kwh) for name, kwh in left_kwh.items()}
        breaches = (*state.violations, *_overdrawn(left_kwh))
        violations = tuple(breach.model_copy(update={"step": step.step}) for breach in breaches)
        yield RehearsedStep(point, state, violations)


def losses(case: Case, steps: Iterable[RehearsedStep]) -> tuple[float, float, float]:
    """Electric (MWh), gas (m³) and weighted."""
    rates = zip(*(loss_rates(case, step.state) for step in steps), strict=True)
    electric_mwh, gas_m3, weighted = (sum(each) * case.horizon.step_h for each in rates)
    return electric_mwh, gas_m3, weighted


def _set_points(case: Case, step: PlanStep) -> Iterator[Injection]:
    """As the engine holds them, so that it finds these solutions already made."""
    for name, each in step.injections(case).items():
        if each.forms_grid:
            yield Injection(name=name, bus=each.bus, forms_grid=True)
        elif case.local_source[name].has_engine or not each.is_idle:
            yield each


def _overdrawn(left_kwh: Mapping[str, float]) -> Iterator[Violation]:
    """An island's losses can take more than was planned."""
    for name, kwh in sorted(left_kwh.items()):
        if kwh < -ENERGY_TOLERANCE_KWH:
            message = f"{name} would run {-kwh:.1f} kWh short"
            yield Violation(step=0, kind="storage_empty", element=name, value=kwh, message=message)
