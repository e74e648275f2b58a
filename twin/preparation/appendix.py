"""The briefing's appendix: the scenarios, and hedging's iterations."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from adapters.files.damage_file import USUAL_HOURS
from optimizer.hedging import Choice
from scenarios import DamageScenario
from twin.preparation.gain import tail_risk, worst_share
from twin.results.reports.charts import COLOURS, DASHES, chart
from twin.results.reports.findings import Findings, FindingsTable, Plot, Row
from twin.results.reports.wording import counted, number

_BUSES_NAMED = 7
_METHODS = {
    "selective": "Chosen by selective progressive hedging and local search",
    "standard": "Chosen by standard progressive hedging and local search",
    "extensive": "Chosen by the extensive form",
    None: "A given staging, scored",
}


def appendix_for(summary: Mapping[str, Any], choice: Choice) -> Findings:
    aim = f"the mean of the {worst_share(summary['risk'])}" if summary["risk"] else "the mean"
    method = (
        f"{_METHODS[summary['hedging']]} on {counted(summary['scenarios'], 'scenario')}, for {aim} "
        f"of the weighted loss, under the strategy {summary['strategy']}, with seed "
        f"{summary['seed']}."
    )
    tables, plots = [_scenarios(choice)], []
    if choice.history:
        tables.append(_iterations(choice))
        plots = [_probability_lines(choice), _probability_map(choice)]
    return Findings("How the staging was chosen", method, tables, plots, list(_tiles(summary)))


def _tiles(summary: Mapping[str, Any]) -> Iterator[tuple[str, ...]]:
    bound = f"lower bound {number(summary['lower_bound'], 3)}"
    yield "Expected weighted loss", number(summary["expected_weighted_loss"], 3), "", bound
    bound = f"lower bound {number(summary['tail_lower_bound'], 3)}" if summary["risk"] else ""
    tail = f"Mean of the {worst_share(tail_risk(summary['risk']))}"
    yield tail, number(summary["tail_weighted_loss"], 3), "", bound
    gas = f"and {number(summary['expected_gas_loss_m3'])} m³ of gas"
    yield "Expected not served", number(summary["expected_electric_loss_mwh"], 2), "MWh", gas
    if summary["iterations"]:
        end = "converged" if summary["converged"] else "not converged"
        work = f"{counted(summary['subproblems'], 'subproblem')}; {end}"
        yield "Iterations", str(summary["iterations"]), "", work


def _scenarios(choice: Choice) -> FindingsTable:
    has_times = any(scenario.repair_h for scenario in choice.scenarios)
    rows: list[Row] = [
        {"faults": list(scenario.faults)}
        | ({"repair_h": _repair_hours(scenario)} if has_times else {})
        | {
            "probability": scenario.probability,
            "electric_loss_mwh": outcome.electric_loss_mwh,
            "gas_loss_m3": outcome.gas_loss_m3,
            "weighted_loss": outcome.weighted_loss,
        }
        for scenario, outcome in zip(choice.scenarios, choice.outcomes, strict=True)
    ]
    rows.sort(key=lambda row: row["weighted_loss"], reverse=True)
    return FindingsTable("scenarios", rows)


def _repair_hours(scenario: DamageScenario) -> str:
    return " ".join(str(fault.repair_h or USUAL_HOURS) for fault in scenario.damage)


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
