"""The files and the report of `prepare`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from adapters.files.plan_file import write_plan
from adapters.results_folder import new_results
from optimizer.hedging import Choice
from scenarios import Plan
from twin.results.reports.charts import COLOURS, DASHES, chart
from twin.results.reports.findings import Column, Findings, FindingsTable, Plot, Row
from twin.results.reports.wording import counted, number

_BUSES_NAMED = 7
_METHODS = {
    "selective": "Chosen by selective progressive hedging and local search",
    "standard": "Chosen by standard progressive hedging and local search",
    "extensive": "Chosen by the extensive form",
    None: "A given staging, scored",
}
_SCENARIO_COLUMNS = (
    Column("faults", "Faults"),
    Column("probability", "Probability", 3),
    Column("electric_loss_mwh", "Electric loss, MWh", 3),
    Column("gas_loss_m3", "Gas loss, m³", 0),
    Column("weighted_loss", "Weighted loss", 3),
)


def write_preparation(
    summary: Mapping[str, Any], choice: Choice, folder: Path, overwrite: bool
) -> Path:
    method = (
        f"{_METHODS[summary['hedging']]} on {counted(summary['scenarios'], 'scenario')}, under the "
        f"strategy {summary['strategy']}, with seed {summary['seed']}. "
        "Losses are the linear model's."
    )
    tables, plots = [_scenarios(choice)], []
    if choice.history:
        tables.append(_iterations(choice))
        plots = [_probability_lines(choice), _probability_map(choice)]
    findings = Findings("Staging", method, tables, plots, list(_tiles(summary)))
    with new_results(folder, overwrite) as draft:
        findings.write(draft, summary)
        write_plan(draft / "plan.json", Plan(staged=choice.staged))
    return folder


def _tiles(summary: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    buses = ", ".join(map(str, summary["staged"]))
    yield "Units staged", str(len(summary["staged"])), "", buses and f"at {buses}"
    bound = f"lower bound {number(summary['lower_bound'], 3)}"
    yield "Expected weighted loss", number(summary["expected_weighted_loss"], 3), "", bound
    gas = f"and {number(summary['expected_gas_loss_m3'])} m³ of gas"
    yield "Expected not served", number(summary["expected_electric_loss_mwh"], 2), "MWh", gas
    if fresh := summary["fresh"]:
        mean, low, high = (number(figure, 3) for figure in fresh["gain"].values())
        interval = f"95% interval {low} to {high}, on {fresh['scenarios']:,} fresh scenarios"
        yield "Gain over staging nothing", mean, "", interval
    if summary["iterations"]:
        end = "converged" if summary["converged"] else "not converged"
        work = f"{counted(summary['subproblems'], 'subproblem')}; {end}"
        yield "Iterations", str(summary["iterations"]), "", work


def _scenarios(choice: Choice) -> FindingsTable:
    rows: list[Row] = [
        {
            "faults": list(scenario.faults),
            "probability": scenario.probability,
            "electric_loss_mwh": outcome.electric_loss_mwh,
            "gas_loss_m3": outcome.gas_loss_m3,
            "weighted_loss": outcome.weighted_loss,
        }
        for scenario, outcome in zip(choice.scenarios, choice.outcomes, strict=True)
    ]
    rows.sort(key=lambda row: row["weighted_loss"], reverse=True)
    caption = "With this staging. Scenarios with the same faults are merged."
    return FindingsTable(
        "scenarios", rows, "The scenarios, worst first", _SCENARIO_COLUMNS, caption
    )


def _iterations(choice: Choice) -> FindingsTable:
    rows = [
        {"iteration": count, "subproblems": each.subproblems, "deviation": each.deviation}
        | {f"bus {bus}": each.staging_probability.get(bus, 0.0) for bus in _buses(choice)}
        for count, each in enumerate(choice.history, start=1)
    ]
    return FindingsTable("iterations", rows)


def _buses(choice: Choice) -> list[str]:
    """All that were ever chosen: the staged ones, and then the most chosen."""
    chosen: Counter[str] = Counter()
    for iteration in choice.history:
        chosen.update(iteration.staging_probability)
    return list(dict.fromkeys([*choice.staged, *(bus for bus, _ in chosen.most_common())]))


def _probabilities(choice: Choice, bus: str) -> list[float]:
    return [iteration.staging_probability.get(bus, 0.0) for iteration in choice.history]


def _probability_lines(choice: Choice) -> Plot:
    figure = chart("Iteration", "Staging probability", height=420, yaxis_range=(-0.02, 1.02))
    for rank, bus in enumerate(_buses(choice)):
        is_named = rank < max(_BUSES_NAMED, len(choice.staged))
        named = {"color": COLOURS[rank % len(COLOURS)], "dash": DASHES[rank % len(DASHES)]}
        figure.add_scatter(
            x0=1,
            y=_probabilities(choice, bus),
            name=f"{bus}, staged" if bus in choice.staged else bus,
            mode="lines" if len(choice.history) > 1 else "markers",
            line=named if is_named else {"color": "#c5cbd3", "width": 1},
            showlegend=is_named,
            zorder=int(is_named),
        )
    caption = (
        "The probability of the scenarios that would stage a unit on the bus. The final staging "
        "may differ from where the lines end, since local search improves on it."
    )
    return Plot(figure, "Each bus's staging probability by iteration", caption)


def _probability_map(choice: Choice) -> Plot:
    buses = _buses(choice)[:24]
    axis = {"type": "category", "autorange": "reversed", "dtick": 1}
    figure = chart("Iteration", "Bus", height=420, yaxis=axis)
    table = [_probabilities(choice, bus) for bus in buses]
    figure.add_heatmap(x0=1, y=buses, z=table, zmin=0, zmax=1, colorscale="Blues")
    return Plot(figure, "The same for the buses chosen most", "The staged buses come first.")
