"""`report.html`."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from textwrap import shorten
from typing import NamedTuple

from scenarios import Violation
from scenarios.errors import listing
from scenarios.messages.events import PlanAdopted
from scenarios.operating import LOADING_TOLERANCE_PCT, PRESSURE_TOLERANCE_BAR, VOLTAGE_TOLERANCE_PU
from twin.results.history import Spell, spells
from twin.results.record import RunRecord
from twin.results.reports import listings
from twin.results.reports.activity import failures
from twin.results.reports.comparison import Comparison
from twin.results.reports.figures import (
    add_steps,
    cold_load_chart,
    loss_chart,
    output_chart,
    restoration_chart,
    time_chart,
)
from twin.results.reports.map_data import map_data
from twin.results.reports.model_figures import ModelPlot, largest_gaps, model_plots
from twin.results.reports.pages import write_page
from twin.results.reports.sheets import CrewJob
from twin.results.reports.switching_sheet import SheetRow
from twin.results.reports.tables import weighted_losses
from twin.results.reports.territory import Territory
from twin.results.reports.wording import clock, counted, number
from twin.results.reports.work_chart import work_chart

_PLAN_HEADINGS = (
    ">Time",
    "Why",
    "Crew routes",
    "Verified beforehand",
    ">Lower bound",
    ">Expected loss",
    ">Simulated loss",
)
_ROUTES_SHOWN = 8
_REASON_LENGTH = 300


class Breach(NamedTuple):
    """Violations of one kind, in steps that follow each other."""

    first_step: int
    last_step: int
    violations: int
    where: str
    worst: Violation


def write_report(
    path: Path,
    result: RunRecord,
    comparisons: Sequence[Comparison],
    operations: Sequence[SheetRow],
    jobs: Sequence[CrewJob],
) -> None:
    history = [comparison.spell for comparison in comparisons]
    territory, losses = Territory(result.case.grid), weighted_losses(result.case, history)
    districts = listings.district_listings(result, territory, spells(result.events))
    plans = (listings.Entry(plan_row(result, plan, losses)) for plan in result.of(PlanAdopted))
    write_page(
        path,
        "report.html",
        case=result.case,
        result=result,
        summary=result.summary(),
        metrics=result.metrics,
        end_h=result.events[-1].time_h,
        tolerances=(VOLTAGE_TOLERANCE_PU, LOADING_TOLERANCE_PCT, PRESSURE_TOLERANCE_BAR),
        breaches=breaches(result.violations),
        districts=list(districts) if territory.is_divided and history else [],
        refusals=listings.refusal_listing(result),
        faults=listings.fault_listing(territory, failures(result)),
        jobs=listings.job_listing(territory, jobs),
        operations=listings.switching_listing(result, territory, operations),
        interruptions=listings.interruption_listing(result, territory),
        estimates=listings.estimate_listing(result, territory),
        deciders=list(dict.fromkeys(order.by for order in result.orders)),
        map=map_data(result, territory),
        restoration_plots=list(_restoration_plots(result, history)),
        work_chart=work_chart(result),
        output_plots=list(_output_plots(result, history)),
        gaps=list(largest_gaps(comparisons)),
        model_plots=list(model_plots(result.case, comparisons)) if history else [],
        compared=(sum(each.linear is not None for each in comparisons), len(comparisons)),
        plans=listings.listing_of("plan", _PLAN_HEADINGS, plans),
    )


def breaches(violations: Sequence[Violation]) -> list[Breach]:
    """In order of their first step."""
    runs: dict[str, list[list[Violation]]] = defaultdict(list)
    for violation in violations:
        of_kind = runs[violation.kind]
        if not of_kind or violation.step > of_kind[-1][-1].step + 1:
            of_kind.append([])
        of_kind[-1].append(violation)
    groups = (_breach(run) for of_kind in runs.values() for run in of_kind)
    return sorted(groups, key=lambda breach: breach.first_step)


def _breach(run: Sequence[Violation]) -> Breach:
    def excess(violation: Violation) -> float:
        if violation.value is None or violation.limit is None:
            return 0.0
        return abs(violation.value - violation.limit)

    ranked = sorted(run, key=excess, reverse=True)
    where = listing(dict.fromkeys(violation.element for violation in ranked))
    return Breach(run[0].step, run[-1].step, len(run), where, ranked[0])


def _restoration_plots(result: RunRecord, history: Sequence[Spell]) -> Iterator[ModelPlot]:
    metrics, event = result.metrics, spells(result.events)
    if not event:
        return
    if metrics.power:
        critical = {"critical_pct": "Critical load"} if metrics.critical else {}
        series = {"power_pct": "All load", **critical}
        yield ModelPlot(restoration_chart(metrics.resilience_curve, series), "Power")
        if metrics.power.event_not_served:
            figure = loss_chart(event, lambda spell: spell.unserved_kw / 1000, "MWh")
            yield ModelPlot(figure, "Energy not served")
    if metrics.gas:
        yield ModelPlot(
            restoration_chart(metrics.resilience_curve, {"gas_pct": "Gas demand"}), "Gas"
        )
        if metrics.gas.event_not_served:
            yield ModelPlot(
                loss_chart(event, lambda spell: spell.unserved_m3h, "m³"), "Gas not served"
            )
    if any(spell.point.cold_load for spell in history):
        caption = "It burdens the network, but never counts as load served or lost."
        yield ModelPlot(cold_load_chart(result.case, history), "Cold-load pick-up", caption)


def _output_plots(result: RunRecord, history: Sequence[Spell]) -> Iterator[ModelPlot]:
    case, ran = result.case, {name for spell in history for name in spell.outputs}
    for kind, fleet in (("Storage", case.units), ("Generators", case.generators)):
        names = [member.name for member in fleet]
        idle = [name for name in names if name not in ran]
        if idle != names:
            active = output_chart(names, history, "p_kw", "Output (kW)")
            reactive = output_chart(names, history, "q_kvar", "Output (kvar)")
            yield ModelPlot(
                active, f"{kind}: active power", f"Not used: {listing(idle)}." if idle else ""
            )
            yield ModelPlot(reactive, f"{kind}: reactive power")
    if case.grid.solar_kw and history:
        yield _solar_plot(case.grid.solar_kw, history)


def _solar_plot(solar_kw: Mapping[str, float], history: Sequence[Spell]) -> ModelPlot:
    offered = [spell.point.solar_scale * sum(solar_kw.values()) for spell in history]
    given = [
        spell.point.solar_scale
        * sum(kw for b, kw in solar_kw.items() if b in spell.state.voltage_pu)
        for spell in history
    ]
    figure = time_chart(
        "Output (kW)", yaxis_rangemode="tozero", yaxis_hoverformat=",.0f", height=260
    )
    add_steps(figure, "Given", history, given, fill="tozeroy")
    add_steps(figure, "With every bus live", history, offered, line_dash="dot")
    given_kwh, offered_kwh = (
        number(sum(kw * spell.hours for kw, spell in zip(each, history, strict=True)))
        for each in (given, offered)
    )
    caption = (
        f"The panels gave {given_kwh} of {offered_kwh} kWh. They stop while their bus is dark."
    )
    return ModelPlot(figure, "Solar", caption)


def plan_row(
    result: RunRecord, adopted: PlanAdopted, losses: Mapping[int, float]
) -> tuple[str, ...]:
    """When, why, the routes, whether it was verified, and its three weighted losses."""
    due_step = result.case.horizon.first_step_from(adopted.time_h)
    first_step = min([due_step, *(step.step for step in adopted.plan.steps)])
    simulated = sum(loss for step, loss in losses.items() if step >= first_step)
    routes = [f"{crew.name}: {listing(crew.route)}" for crew in adopted.plan.crews if crew.route]
    if len(routes) > _ROUTES_SHOWN:
        jobs = sum(len(crew.route) for crew in adopted.plan.crews)
        routes = [f"{counted(jobs, 'job')} among {counted(len(routes), 'crew')}"]
    return (
        clock(adopted.time_h),
        shorten(adopted.reason, _REASON_LENGTH, placeholder=" …"),
        "; ".join(routes),
        "yes" if adopted.verified else "no",
        *(number(loss, 3) for loss in (adopted.lower_bound, adopted.weighted_loss, simulated)),
    )
