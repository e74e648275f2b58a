"""The briefing that `prepare` writes, and the tables beside it."""

from collections.abc import Iterator, Mapping
from math import isinf
from pathlib import Path
from typing import Any

from adapters.files.plan_file import write_plan
from adapters.results_folder import write_json
from optimizer.hedging import Choice
from optimizer.hedging.recovery import counts_customers
from scenarios import Case, Plan, Strategy
from scenarios.damage.passage import Passage
from scenarios.storm.track import GALE_MS, MS_PER_MPH
from twin.cases.options import count_line_crews
from twin.preparation.appendix import appendix_for
from twin.preparation.briefing import Briefing
from twin.preparation.estimates import Percentiles
from twin.preparation.forecast import Forecast, at_stake
from twin.preparation.gain import worst_share
from twin.preparation.maps import risk_map, storm_map
from twin.preparation.postings import Posting, utc_at
from twin.results.reports.charts import COLOURS, chart
from twin.results.reports.findings import Column, FindingsTable, Plot
from twin.results.reports.pages import write_page
from twin.results.reports.wording import counted, duration, number

_SHOWN = 8
"""Of the critical sites and of the lines. The files have them all."""


def write_preparation(
    folder: Path, case: Case, summary: Mapping[str, Any], choice: Choice, briefing: Briefing
) -> None:
    appendix, forecast = appendix_for(summary, choice), briefing.forecast
    tables = {table.name: table for table in _tables(case, briefing)}
    write_json(folder / "summary.json", summary)
    write_plan(folder / "plan.json", Plan(staged=choice.staged))
    for table in (*tables.values(), *appendix.tables):
        table.write(folder)
    may_follow = Strategy(summary["strategy"]).sends_from_depot
    write_page(
        folder / "report.html",
        "briefing.html",
        "twin.preparation",
        summary=summary,
        setting=" ".join([*_storm_in_words(case), _means_in_words(case)]),
        tiles=list(_tiles(briefing, summary["risk"])),
        maps=list(_maps(case, briefing)),
        orders=[_order(rank, posting) for rank, posting in enumerate(briefing.postings, start=1)],
        waiting=len(case.units) - len(choice.staged) if may_follow else 0,
        forecast=forecast,
        forecast_rows=forecast and list(_forecast_rows(forecast)),
        curve=forecast and _curve(forecast),
        tables=tables,
        shown=_SHOWN,
        appendix=appendix,
    )


def _storm_in_words(case: Case) -> Iterator[str]:
    if case.storm is None:
        return
    passage = Passage(case.storm, case.grid)
    peak_ms = float(passage.peaks_ms.max())
    wind = f"{peak_ms:.0f} m/s ({peak_ms / MS_PER_MPH:.0f} mph)"
    yield f"{case.storm.name}: on its forecast track, the wind on the network reaches {wind}."
    if peak_ms >= GALE_MS:
        arrives = utc_at(case, -passage.window_h)
        when = f" from {arrives:%a %d %b %Y, %H:%M} UTC" if arrives else ""
        yield f"Gales last {duration(passage.window_h)}{when}, and time 0 is when they end."


def _means_in_words(case: Case) -> str:
    shifts = [crew.shift for crew in case.crews if crew.skill == "line" and crew.shift]
    late_h = [shift.start_h for shift in shifts if shift.start_h]
    late = f" ({len(late_h)} starting up to {duration(max(late_h))} late)" if late_h else ""
    crews = counted(count_line_crews(case), "line crew")
    return f"Planned with {crews}{late} and {counted(len(case.units), 'mobile unit')}."


def _tiles(briefing: Briefing, risk: float | None) -> Iterator[tuple[str, ...]]:
    if forecast := briefing.forecast:
        yield _tile("Faults", forecast.faults, "", 0)
        yield _tile("Out at the peak", forecast.peak_out, forecast.out_unit, 0)
        yield _tile("Work for the crews", forecast.crew_hours, "crew-hours", 0)
        yield _tile("90% back after", forecast.back_h[90], "h", 1)
    if briefing.gain and briefing.postings:
        mean, low, high = (number(figure, 2) for figure in briefing.gain.sought(risk))
        label = f"Loss saved in the {worst_share(risk)}" if risk else "Loss saved by staging"
        yield label, mean, "weighted", f"95% interval {low} to {high}"


def _tile(label: str, spread: Percentiles, unit: str, decimals: int) -> tuple[str, ...]:
    low, median, high = (_figure(figure, decimals) for figure in spread)
    return label, median, unit, f"80% range {low} to {high}"


def _figure(figure: float, decimals: int) -> str:
    return "never" if isinf(figure) else number(figure, decimals)


def _quantities(forecast: Forecast) -> Iterator[tuple[str, Percentiles, int]]:
    """Each with its decimals."""
    out = (
        "Customers out at the peak"
        if forecast.out_unit == "customers"
        else "Load out at the peak, kW"
    )
    yield "Faults", forecast.faults, 0
    yield "Crew-hours, with driving", forecast.crew_hours, 1
    yield out, forecast.peak_out, 0
    for pct, hours in forecast.back_h.items():
        yield f"Hours until {pct}% are back", hours, 1
    yield "Weighted loss", forecast.weighted_loss, 2


def _forecast_rows(forecast: Forecast) -> Iterator[list[str]]:
    for label, spread, decimals in _quantities(forecast):
        yield [label, *(_figure(figure, decimals) for figure in spread)]


def _tables(case: Case, briefing: Briefing) -> Iterator[FindingsTable]:
    if briefing.postings:
        yield FindingsTable("staging", [posting.summary() for posting in briefing.postings])
    if any(briefing.line_risk.values()):
        yield _line_table(case, briefing.line_risk)
    if not (forecast := briefing.forecast):
        return
    rows = [{"quantity": label} | spread.summary() for label, spread, _ in _quantities(forecast)]
    yield FindingsTable("forecast", rows)
    sites = [
        {"bus": bus, "chance_dark_pct": 100 * chance}
        | {f"dark_h_{key}": hours for key, hours in dark_h.summary().items()}
        for bus, chance, dark_h in forecast.critical_sites
    ]
    if sites:
        site_columns = (
            Column("bus", "Bus"),
            Column("chance_dark_pct", "Chance of going dark, %", 0),
            Column("dark_h_p50", "Hours dark: median", 1),
            Column("dark_h_p90", "Severe", 1),
        )
        yield FindingsTable("critical_sites", sites, "Critical sites", site_columns)


def _line_table(case: Case, chances: Mapping[str, float]) -> FindingsTable:
    """By the chance of failure times what the line feeds."""
    fed = at_stake(case.grid)
    ranked = sorted(chances, key=lambda name: (-chances[name] * fed.get(name, 0), -chances[name]))
    rows = [
        {"line": name, "chance_of_failure_pct": 100 * chances[name], "at_stake": fed.get(name)}
        for name in ranked
        if chances[name]
    ]
    columns = (
        Column("line", "Line"),
        Column("chance_of_failure_pct", "Chance of failure, %", 1),
        Column("at_stake", "Customers fed" if counts_customers(case.grid) else "Load fed, kW", 0),
    )
    return FindingsTable("line_risk", rows, "The lines that put most at risk", columns)


def _order(rank: int, posting: Posting) -> list[str]:
    leave = "No road leads there"
    if posting.lead_h is not None:
        leave = f"{duration(posting.lead_h)} before the gales"
    if posting.leave_by_utc:
        leave = f"{posting.leave_by_utc:%a %d %b, %H:%M} UTC, {leave}"
    helps, saves = f"{posting.helps_share:.0%}", number(posting.saves, 2)
    way = f"{posting.depot} → {posting.bus}"
    return [str(rank), posting.unit, way, leave, posting.reason, helps, saves]


def _maps(case: Case, briefing: Briefing) -> Iterator[Plot]:
    units = " The numbers are those of the staged units below." * bool(briefing.postings)
    figure = risk_map(case, briefing.line_risk, briefing.postings)
    yield Plot(figure, "The network's risk", f"Each line's chance of failure.{units}")
    if case.storm:
        caption = (
            "The strongest sustained wind at each place, shaded from gale force up. "
            "The marks give the eye's place at so many hours from time 0."
        )
        yield Plot(storm_map(case, case.storm), "The storm, as forecast", caption)


def _curve(forecast: Forecast) -> Plot:
    what = "Customers out" if forecast.out_unit == "customers" else "Load out, kW"
    figure = chart("Hours after the storm has passed", what, yaxis_rangemode="tozero")
    low, median, high = zip(*forecast.curve.values(), strict=True)
    steps: Mapping[str, Any] = {"x": list(forecast.curve), "mode": "lines", "line_shape": "hv"}
    figure.add_scatter(**steps, y=low, line_width=0, name="Mild", showlegend=False)
    figure.add_scatter(
        **steps, y=high, line_width=0, fill="tonexty", fillcolor="#c9def0", name="80% range"
    )
    figure.add_scatter(**steps, y=median, line_color=COLOURS[0], name="Median")
    return Plot(figure, "Still out, hour by hour")
