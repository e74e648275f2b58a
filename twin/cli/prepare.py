"""`stormtwin prepare`."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from typer import Option

from twin.cli import options
from twin.cli.console import note, print_json, print_rows, progress_bars
from twin.cli.inputs import given_buses
from twin.cli.interrupts import best_found
from twin.cli.saving import saved


def prepare(
    case: options.CaseName,
    scenarios: options.Scenarios = None,
    strategy: options.StrategyName = "unified",
    risk: Annotated[
        float | None,
        Option(
            metavar="R", help="Minimise the mean of the worst outcomes: 0.9 is the worst tenth."
        ),
    ] = None,
    hedging: Annotated[
        Literal["selective", "standard", "extensive"],
        Option(help="Progressive hedging, or one exact MILP for a small case."),
    ] = "selective",
    staged: Annotated[
        str | None, Option(metavar="BUSES", help="Score this staging instead of choosing one.")
    ] = None,
    fresh: Annotated[
        int, Option(min=0, metavar="N", help="Fresh scenarios for the forecast and the gain.")
    ] = 200,
    effort: options.Effort = 1.0,
    sample: options.Sample = None,
    time_limit: Annotated[
        float, Option(min=0, metavar="S", help="Seconds for the extensive form.")
    ] = 300,
    storm: options.Storm = None,
    storm_name: options.StormName = None,
    roads: options.Roads = None,
    at: options.At = None,
    storage: options.Storage = None,
    crews: options.Crews = None,
    late_h: options.LateH = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a briefing: how bad the storm will be, and where to stage the mobile units."""
    from adapters.results_folder import check_folder_is_free, next_folder
    from twin.cases.options import open_case
    from twin.preparation import staging as preparation

    check_folder_is_free(out, overwrite)
    system = open_case(
        case,
        roads=roads,
        at=at,
        storm=storm,
        storm_name=storm_name,
        storage=storage,
        crews=crews,
        late_h=late_h,
    )

    def solve() -> "preparation.Preparation":
        with progress_bars() as progress:
            return preparation.prepare(
                system,
                scenarios=options.count_or_file(scenarios or "50"),
                strategy=strategy,
                risk=risk,
                hedging=hedging,
                staged=given_buses(system, staged),
                fresh=fresh,
                seed=seed,
                effort=effort,
                sample=sample,
                time_limit_s=time_limit,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )

    with best_found(solve) as result:
        summary, stem = result.summary(), f"{system.name}-staging"
        with saved(lambda: result.write(out or next_folder(stem), overwrite)) as folder:
            for sentence in summary["notes"]:
                note(sentence)
            if as_json:
                print_json({**summary, "out": str(folder)} if folder else summary)
            else:
                print(summary["recommendation"], end="\n\n")
                print_rows([*_rows(summary), ("Files", str(folder or "not written"))])


def _rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    from twin.preparation.gain import tail_risk, worst_share

    mwh, m3 = summary["expected_electric_loss_mwh"], summary["expected_gas_loss_m3"]
    yield "Case", f"{summary['case']}, under {summary['strategy']}"
    yield "Scenarios", f"{summary['scenarios']:,}"
    yield "Stage at", ", ".join(map(str, summary["staged"])) or "none"
    if forecast := summary["forecast"]:
        yield from _forecast_rows(forecast)
    yield "Expected not served", f"{mwh:,.3f} MWh and {m3:,.0f} m3 of gas"
    yield "Expected weighted loss", f"{summary['expected_weighted_loss']:,.4f}, in the linear model"
    yield "Lower bound", f"{summary['lower_bound']:,.4f}"
    worst = worst_share(tail_risk(summary["risk"]))
    yield f"Mean of the {worst}", f"{summary['tail_weighted_loss']:,.4f}"
    if fresh := summary["fresh"]:
        gain = "{mean:z,.3f} (95% interval {low:z,.3f} to {high:z,.3f})".format(**fresh["gain"])
        yield "Gain over staging none", f"{gain}, on {fresh['scenarios']:,} fresh scenarios"
    if summary["iterations"]:
        end = "converged" if summary["converged"] else "not converged"
        yield "Iterations", f"{summary['iterations']}, {end}"
        yield "Subproblems", f"{summary['subproblems']:,}"
    yield "Solved in", f"{summary['solve_seconds']:.1f} s"


def _forecast_rows(forecast: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Forecast", f"median (10th to 90th percentile) of {forecast['scenarios']:,} scenarios"
    for label, spread, decimals in (
        ("Faults", forecast["faults"], 0),
        ("Crew-hours", forecast["crew_hours"], 1),
        ("Customers out at peak", forecast["peak_customers_out"], 0),
        ("Load out at peak, kW", forecast["peak_load_out_kw"], 0),
        *((f"Hours to {pct}% back", hours, 1) for pct, hours in forecast["restored_h"].items()),
    ):
        if spread:
            shown = ("never" if x is None else f"{x:,.{decimals}f}" for x in spread.values())
            yield f"  {label}", "{1} ({0} to {2})".format(*shown)
