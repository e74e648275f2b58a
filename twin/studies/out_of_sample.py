"""Each strategy's staging, on scenarios that it was not chosen for."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from scenarios import Strategy
from twin.preparation.estimates import change_pct, mean_of, tail_mean
from twin.preparation.staging import Scenarios
from twin.results.reports.charts import DASHES, chart
from twin.results.reports.findings import Claim, Column, Findings, FindingsTable, Plot, Row
from twin.results.reports.wording import counted
from twin.studies import paper
from twin.studies.plots import bars
from twin.studies.setting import LOSSES, Setting, buses, interval, rise_pct

Losses = Mapping[Strategy, Mapping[str, Sequence[float]]]
"""By strategy, by kind of loss, and by scenario."""

_STRATEGY = Column("strategy", "Strategy")
_MEANS = (
    _STRATEGY,
    Column("staged", "Staged at"),
    Column("electric_loss_mwh", "Electric loss, MWh", 2),
    Column("gas_loss_m3", "Gas loss, m³", 0),
    Column("weighted_loss", "Weighted loss", 2),
)
_CHANGES = (
    _STRATEGY,
    Column("electric_change_pct", "Electric loss, %", 1),
    Column("paper_electric_change_pct", "Paper", 2),
    Column("gas_change_pct", "Gas loss, %", 1),
    Column("paper_gas_change_pct", "Paper", 2),
    Column("weighted_change_pct", "Weighted loss, %", 1),
)
_TAILS = (
    _STRATEGY,
    Column("electric_loss_mwh_p95", "MWh: 95th percentile", 2),
    Column("electric_loss_mwh_worst_5pct", "Mean of worst 5%", 2),
    Column("electric_loss_mwh_worst", "Worst", 2),
    Column("weighted_loss_p95", "Weighted: 95th percentile", 2),
    Column("weighted_loss_worst_5pct", "Mean of worst 5%", 2),
    Column("weighted_loss_worst", "Worst", 2),
)


def out_of_sample(setting: Setting, scenarios: Scenarios = 50, fresh: int = 1000) -> Findings:
    forecast, unseen = setting.forecast(scenarios), setting.fresh(fresh, scenarios)
    policies = setting.policies(forecast)
    losses = dict(zip(Strategy, setting.losses("Fresh scenarios", unseen, policies), strict=True))
    is_papers = setting.paper_case == "paper69"

    means = [_means(strategy, staged, losses) for strategy, staged in policies]
    changes = [_changes(each, losses, is_papers) for each in Strategy if each is not Strategy.NONE]
    each_scenario = [
        {"scenario": index + 1, "faults": list(scenario.faults), "strategy": strategy.value}
        | {loss: losses[strategy][loss][index] for loss in LOSSES}
        for index, scenario in enumerate(unseen)
        for strategy in Strategy
    ]
    paired = "With 95% intervals, narrowed by comparing scenario by scenario."
    tables = [
        FindingsTable("means", means, "Mean losses", _MEANS, "With 95% confidence intervals."),
        FindingsTable("changes", changes, "Change against no storage", _CHANGES, paired),
        FindingsTable("tails", [_tails(each, losses) for each in Strategy], "The tail", _TAILS),
        FindingsTable("scenarios", each_scenario),
    ]
    series = {"electric_change_pct": "Stormtwin", "paper_electric_change_pct": "Paper"}
    figure = bars(changes, ("strategy", "Strategy"), "Change, %", series)
    plots = [Plot(figure, "Mean electric loss against no storage", paired), _exceedance(losses)]
    method = (
        f"Each staging is prepared on {counted(len(forecast), 'scenario')}, and all strategies "
        f"then meet the same {fresh:,} fresh ones. Losses are the linear model's."
    )
    claims = list(_claims(losses)) if is_papers else []
    return Findings("Strategies out of sample", method, tables, plots, claims=claims)


def _means(strategy: Strategy, staged: Sequence[str], losses: Losses) -> Row:
    row: Row = {"strategy": strategy.value, "staged": buses(staged)}
    for loss in LOSSES:
        row |= interval(loss, mean_of(losses[strategy][loss]))
    return row


def _changes(strategy: Strategy, losses: Losses, is_papers: bool) -> Row:
    row: Row = {"strategy": strategy.value}
    for kind, loss in zip(("electric", "gas", "weighted"), LOSSES, strict=True):
        change = change_pct(losses[Strategy.NONE][loss], losses[strategy][loss])
        row |= interval(f"{kind}_change_pct", change)
    if is_papers:
        row["paper_electric_change_pct"] = paper.ELECTRIC_CHANGE_PCT.get(strategy)
        row["paper_gas_change_pct"] = paper.GAS_CHANGE_PCT.get(strategy)
    return row


def _tails(strategy: Strategy, losses: Losses) -> Row:
    row: Row = {"strategy": strategy.value}
    for loss, sample in losses[strategy].items():
        row[f"{loss}_p95"] = float(np.percentile(sample, 95))
        row[f"{loss}_worst_5pct"] = tail_mean(sample, 0.05)
        row[f"{loss}_worst"] = max(sample)
    return row


def _exceedance(losses: Losses) -> Plot:
    axis = {"type": "log", "dtick": 1}
    figure = chart("Electric loss, MWh", "Scenarios with as much or more, %", yaxis=axis)
    for rank, (strategy, by_kind) in enumerate(losses.items()):
        mwh = sorted(by_kind["electric_loss_mwh"], reverse=True)
        shares = [100 * count / len(mwh) for count in range(1, len(mwh) + 1)]
        dash = DASHES[rank % len(DASHES)]
        figure.add_scatter(x=mwh, y=shares, name=strategy.value, mode="lines", line_dash=dash)
    return Plot(figure, "The tail of the electric loss", "A curve further left is better.")


def _claims(losses: Losses) -> Iterator[Claim]:
    electric, gas = paper.ELECTRIC_CHANGE_PCT, paper.GAS_CHANGE_PCT
    comparisons = [
        ("electricity", "electric_loss_mwh", electric, Strategy.NONE),
        ("electricity", "electric_loss_mwh", electric, Strategy.PRE),
        ("electricity", "electric_loss_mwh", electric, Strategy.POST),
        ("gas", "gas_loss_m3", gas, Strategy.NONE),
        ("gas", "gas_loss_m3", gas, Strategy.REROUTE),
        ("electricity", "electric_loss_mwh", electric, Strategy.REROUTE),
    ]
    for what, loss, theirs, rival in comparisons:
        ours = change_pct(losses[rival][loss], losses[Strategy.UNIFIED][loss])
        stated = rise_pct(100 + theirs.get(rival, 0.0), 100 + theirs[Strategy.UNIFIED])
        if ours is None or stated is None:
            continue
        figures = paper.percent(stated), paper.percent_range(ours)
        if (what, rival) == ("electricity", Strategy.REROUTE):
            claim = "Unified and reroute lose about the same electricity, taken as within 2%"
            yield Claim(claim, *figures, paper.is_within(ours, 2.0))
            continue
        yield Claim(f"Unified loses less {what} than {rival}", *figures, paper.is_below(ours, 0.0))
        if (what, rival) == ("electricity", Strategy.NONE):
            claim = "Storage at least halves the electric loss"
            yield Claim(claim, *figures, paper.is_below(ours, -50.0))
