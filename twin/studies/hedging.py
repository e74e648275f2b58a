"""Selective progressive hedging against the standard kind: subproblems, time and quality."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from optimizer.hedging import Choice, Question
from scenarios import InputError, Strategy
from twin.results.reports.charts import COLOURS, chart
from twin.results.reports.findings import Claim, Column, Findings, FindingsTable, Plot, Row
from twin.studies import paper
from twin.studies.plots import bars
from twin.studies.setting import Setting, buses, rise_pct

_METHODS = ("selective", "standard")
_COLUMNS = (
    Column("scenarios", "Scenarios", 0),
    Column("hedging", "Hedging"),
    Column("converged", "Converged"),
    Column("iterations", "Iterations", 0),
    Column("subproblems", "Subproblems", 0),
    Column("paper_subproblems", "Paper", 0),
    Column("cpu_seconds", "CPU, s", 1),
    Column("paper_seconds", "Paper, s", 0),
    Column("hedged_loss", "Loss after hedging", 3),
    Column("expected_weighted_loss", "After local search", 3),
    Column("lower_bound", "Lower bound", 3),
)


def hedging(setting: Setting, sizes: Sequence[int] = (16, 32, 48, 64)) -> Findings:
    if not len(sizes):
        raise InputError("the hedging study needs one size or more")
    if not setting.case.units:
        raise InputError("the case has no storage to stage; add some with --storage")
    forecasts = {size: setting.forecast(size) for size in sorted(sizes)}
    # Workers load their compiled code at first use, which must not count against either method.
    setting.solver.rehearse(
        [Question(s.faults, Strategy.UNIFIED, (), ()) for s in forecasts[min(sizes)]]
    )
    choices = {}
    for size, forecast in forecasts.items():
        for method in _METHODS:
            label = f"{size} scenarios, {method}"
            apart = setting.solver.varied(setting.case, setting.solver.travel, label)
            choices[size, method] = setting.stage(
                label, forecast, solver=apart, selective=method == "selective"
            )

    is_papers = setting.paper_case == "paper69"
    rows = [_row(*run, choice, is_papers) for run, choice in choices.items()]
    iterations = [
        {"scenarios": size, "hedging": method, "iteration": count}
        | {key: getattr(each, key) for key in ("subproblems", "cpu_seconds", "deviation")}
        for (size, method), choice in choices.items()
        for count, each in enumerate(choice.history, start=1)
    ]
    caption = (
        "Subproblems and CPU time are those of the iterations alone, summed over the workers. "
        "Losses are the expected weighted loss on the same scenarios."
    ) + " The paper's seconds are by the clock, on 8 workers." * is_papers
    tables = [
        FindingsTable("hedging", rows, "By size", _COLUMNS, caption),
        FindingsTable("iterations", iterations),
    ]
    plots = [
        _paired(rows, "subproblems", "Subproblems", "Subproblems solved"),
        _paired(rows, "cpu_seconds", "CPU, s", "Time in the subproblems"),
        _paired(rows, "hedged_loss", "Expected weighted loss", "Quality before local search"),
        _convergence(choices),
    ]
    method = (
        "The strategy is unified. Both methods get the same scenarios, penalties and cap, and "
        "share no work. Losses are the linear model's."
    )
    claims = list(_claims([row for row in rows if row.get("paper_subproblems")]))
    return Findings("Selective and standard hedging", method, tables, plots, claims=claims)


def _row(size: int, method: str, choice: Choice, is_papers: bool) -> Row:
    row: Row = {
        "scenarios": size,
        "hedging": method,
        "converged": choice.converged,
        "iterations": len(choice.history),
        "subproblems": choice.subproblems,
        "cpu_seconds": sum(iteration.cpu_seconds for iteration in choice.history),
        "hedged_loss": choice.hedged_loss,
        "expected_weighted_loss": choice.expected_weighted_loss,
        "lower_bound": choice.lower_bound,
        "staged": buses(choice.staged),
    }
    if is_papers and (size, method) in paper.HEDGING:
        row["paper_subproblems"], row["paper_seconds"] = paper.HEDGING[size, method]
    return row


def _pairs(rows: Sequence[Row]) -> Iterator[tuple[Row, Row]]:
    """Selective and standard, for each size."""
    return zip(rows[::2], rows[1::2], strict=True)


def _paired(rows: Sequence[Row], key: str, y_title: str, title: str) -> Plot:
    by_size = [
        {"scenarios": pair[0]["scenarios"]}
        | {row["hedging"]: row[key] for row in pair}
        | {f"{row['hedging']}, paper": row.get(f"paper_{key}") for row in pair}
        for pair in _pairs(rows)
    ]
    series = {name: name for name in by_size[0] if name != "scenarios"}
    return Plot(bars(by_size, ("scenarios", "Scenarios"), y_title, series), title)


def _convergence(choices: Mapping[tuple[int, str], Choice]) -> Plot:
    figure = chart("Subproblems solved", "Mean squared deviation")
    for rank, ((size, method), choice) in enumerate(choices.items()):
        is_selective = method == "selective"
        figure.add_scatter(
            x=list(accumulate(iteration.subproblems for iteration in choice.history)),
            y=[iteration.deviation for iteration in choice.history],
            name=f"{size} scenarios",
            legendgroup=str(size),
            showlegend=is_selective,
            mode="lines",
            line_color=COLOURS[rank // 2 % len(COLOURS)],
            line_dash="solid" if is_selective else "dot",
        )
    return Plot(figure, "Convergence", "Solid lines are selective, and dotted ones standard.")


def _claims(rows: Sequence[Row]) -> Iterator[Claim]:
    pairs = list(_pairs(rows))
    if not pairs:
        return

    def changes(key: str) -> str:
        return ", ".join(paper.percent(rise_pct(b[key], a[key])) for a, b in pairs)

    for what, theirs, ours in (
        ("solves fewer subproblems", "paper_subproblems", "subproblems"),
        ("takes less time", "paper_seconds", "cpu_seconds"),
    ):
        holds = paper.verdict(all(a[ours] < b[ours] for a, b in pairs))
        yield Claim(f"Selective {what} at every size", changes(theirs), changes(ours), holds)
    converged = sum(row["converged"] for row in rows)
    yield Claim(
        "Both methods converge",
        f"{len(rows)} of {len(rows)} runs",
        f"{converged} of {len(rows)} runs",
        paper.verdict(converged == len(rows)),
    )
