"""How the losses and the staging answer to the times for repair and for travel."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import isfinite

from scenarios import Case, DamageScenario, InputError, Strategy
from twin.preparation.estimates import mean_of
from twin.preparation.scenario_solver import ScenarioSolver
from twin.preparation.staging import Scenarios
from twin.results.reports.findings import Claim, Column, Findings, FindingsTable, Plot, Row
from twin.results.reports.wording import counted
from twin.studies import paper
from twin.studies.plots import lines
from twin.studies.setting import Setting, buses, interval, lengthened, rise_pct

_HORIZON_H = 24.0
_REPAIR = ("repair_h", "Repair time, h")
_TRAVEL = ("travel_pct", "Travel time, %")
_LOSS_COLUMNS = (
    Column("electric_loss_mwh", "Electric loss, MWh", 2),
    Column("paper_electric_loss_mwh", "Paper", 2),
    Column("gas_loss_m3", "Gas loss, m³", 0),
    Column("paper_gas_loss_m3", "Paper", 0),
    Column("weighted_loss", "Weighted loss", 2),
)
_STAGING_COLUMNS = (
    Column("units_staged", "Units staged", 0),
    Column("paper_units_staged", "Paper", 0),
    Column("staged", "Staged at"),
)


def sensitivity(
    setting: Setting,
    scenarios: Scenarios = 50,
    fresh: int = 100,
    repair_h: Sequence[float] = (0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4),
    travel_pct: Sequence[float] = (25, 50, 75, 100, 125, 150, 175, 200),
) -> Findings:
    repair_h, travel_pct = _ascending("repair", repair_h), _ascending("travel", travel_pct)
    forecast, unseen = setting.forecast(scenarios), setting.fresh(fresh, scenarios)
    case, travel = lengthened(setting.case, _HORIZON_H), setting.solver.travel

    def staged_at(pct: float) -> tuple[ScenarioSolver, tuple[str, ...]]:
        solver = setting.solver.varied(case, travel.scaled(pct / 100))
        return solver, setting.stage(f"Staging: travel {pct:g}%", forecast, solver=solver).staged

    by_travel = [
        {"travel_pct": pct} | _row(setting, f"Travel {pct:g}%", unseen, *staged_at(pct))
        for pct in travel_pct
    ]
    _, usual = staged_at(100.0)
    by_repair = []
    for hours in repair_h:
        solver = setting.solver.varied(_with_repairs_of(case, hours), travel)
        row = _row(setting, f"Repair {hours:g} h", unseen, solver, usual)
        by_repair.append({"repair_h": hours} | row)

    claims = []
    if setting.paper_case == "paper69":
        _add_papers(by_repair, by_travel)
        claims = list(_claims(by_repair, by_travel))
    repair_columns = (Column(*_REPAIR, 1), *_LOSS_COLUMNS)
    travel_columns = (Column(*_TRAVEL, 0), *_STAGING_COLUMNS, *_LOSS_COLUMNS)
    kept = f"The staging stays that for the case's own times: {', '.join(usual) or 'none'}."
    anew = "For crews and trucks alike. The staging is prepared anew for each row."
    tables = [
        FindingsTable("repair", by_repair, "By repair time", repair_columns, kept),
        FindingsTable("travel", by_travel, "By travel time", travel_columns, anew),
    ]
    method = (
        f"The strategy is unified, over {case.horizon.end_h:g} h. Staging is prepared on "
        f"{counted(len(forecast), 'scenario')}. Losses are the linear model's means over the same "
        f"{fresh:,} fresh scenarios, with 95% confidence intervals."
    )
    return Findings("Sensitivity", method, tables, _plots(by_repair, by_travel), claims=claims)


def _ascending(what: str, values: Sequence[float]) -> list[float]:
    if not (len(values) and all(isfinite(value) and value > 0 for value in values)):
        raise InputError(f"the {what} times must be one or more numbers above 0")
    return sorted(set(map(float, values)))


def _with_repairs_of(case: Case, hours: float) -> Case:
    """Every line takes so long, also those that the case gives a time of their own."""
    grid = replace(case.grid, lines=tuple(replace(line, repair_h=None) for line in case.grid.lines))
    return replace(case, grid=grid, rules=replace(case.rules, repair_h=hours))


def _row(
    setting: Setting,
    label: str,
    unseen: Sequence[DamageScenario],
    solver: ScenarioSolver,
    staged: tuple[str, ...],
) -> Row:
    [losses] = setting.losses(label, unseen, [(Strategy.UNIFIED, staged)], solver)
    row: Row = {"units_staged": len(staged), "staged": buses(staged)}
    for loss, sample in losses.items():
        row |= interval(loss, mean_of(sample))
    return row


def _add_papers(by_repair: Sequence[Row], by_travel: Sequence[Row]) -> None:
    def losses(pair: tuple[float | None, float | None] | None) -> Row:
        mwh, m3 = pair or (None, None)
        return {"paper_electric_loss_mwh": mwh, "paper_gas_loss_m3": m3}

    for row in by_repair:
        row |= losses(paper.LOSSES_BY_REPAIR_H.get(row["repair_h"]))
    for row in by_travel:
        row |= losses(paper.LOSSES_BY_TRAVEL_PCT.get(row["travel_pct"]))
        row["paper_staged"] = staged = paper.STAGED_BY_TRAVEL_PCT.get(row["travel_pct"])
        row["paper_units_staged"] = None if staged is None else len(staged)


def _plots(by_repair: Sequence[Row], by_travel: Sequence[Row]) -> list[Plot]:
    def plot(rows: Sequence[Row], x: tuple[str, str], key: str, title: str, unit: str) -> Plot:
        figure = lines(rows, x, unit, {key: "Stormtwin", f"paper_{key}": "Paper"})
        return Plot(figure, f"{title} by {x[0].split('_')[0]} time")

    return [
        plot(by_repair, _REPAIR, "electric_loss_mwh", "Electric loss", "MWh"),
        plot(by_repair, _REPAIR, "gas_loss_m3", "Gas loss", "m³"),
        plot(by_travel, _TRAVEL, "electric_loss_mwh", "Electric loss", "MWh"),
        plot(by_travel, _TRAVEL, "gas_loss_m3", "Gas loss", "m³"),
        plot(by_travel, _TRAVEL, "units_staged", "Units staged", "Units"),
    ]


def _claims(by_repair: Sequence[Row], by_travel: Sequence[Row]) -> Iterator[Claim]:
    """They are about the ends of the paper's ranges, so they need both ends of both."""
    ends = {
        "repair": [row for row in by_repair if row["paper_electric_loss_mwh"]],
        "travel": [row for row in by_travel if row["paper_electric_loss_mwh"]],
    }
    if any(len(rows) != 2 for rows in ends.values()):
        return
    for name, rows in ends.items():
        for what, key in (("Electric", "electric_loss_mwh"), ("Gas", "gas_loss_m3")):
            theirs, ours = (paper.percent(_rise(rows, each)) for each in (f"paper_{key}", key))
            holds = rows[1][key] > rows[0][key]
            yield Claim(f"{what} loss rises with {name} time", theirs, ours, paper.verdict(holds))
    yield _travel_matters_more(ends)
    quick, slow = ends["travel"]
    yield Claim(
        "Nothing is staged at 25% of the travel time",
        counted(quick["paper_units_staged"], "unit"),
        counted(quick["units_staged"], "unit"),
        paper.verdict(not quick["units_staged"]),
    )
    yield Claim(
        "More is staged at 200% than at 25%",
        f"{slow['paper_units_staged']} against {quick['paper_units_staged']}",
        f"{slow['units_staged']} against {quick['units_staged']}",
        paper.verdict(slow["units_staged"] > quick["units_staged"]),
    )
    used = sorted({bus for row in by_travel for bus in row["staged"]})
    yield Claim(
        "All staging is at the far end of the longest feeder",
        "buses 22 to 27",
        ", ".join(map(str, used)) or "none",
        paper.verdict(set(used) <= set(range(22, 28))),
    )


def _travel_matters_more(ends: Mapping[str, Sequence[Row]]) -> Claim:
    theirs, ours = (
        [_rise(ends[name], key) or 0.0 for name in ("travel", "repair")]
        for key in ("paper_electric_loss_mwh", "electric_loss_mwh")
    )
    return Claim(
        "Travel time matters more to electric loss than repair time",
        " against ".join(map(paper.percent, theirs)),
        " against ".join(map(paper.percent, ours)),
        paper.verdict(ours[0] > ours[1]),
    )


def _rise(rows: Sequence[Row], key: str) -> float | None:
    return rise_pct(rows[0][key], rows[1][key])
