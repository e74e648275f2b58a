"""The tables and plots of a fit."""

from collections.abc import Sequence

import numpy as np
from plotly.graph_objects import Figure

from scenarios import Case
from scenarios.storm.holland import Floats
from scenarios.storm.track import GALE_MS, HURRICANE_MS
from twin.fitting.backtest import FITTED, MODELS, Prediction
from twin.fitting.curves import OutageCurve
from twin.fitting.observations import Observations
from twin.results.reports.charts import chart
from twin.results.reports.findings import Column, Findings, FindingsTable, Plot, Row

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "x")
_PATTERNS = ("", "/", ".", "x", "-")
_LIMITS = (
    "Counts of customers cover every cause, flood and transmission too, and crews restore some "
    "before the peak. So this shows how outages follow the wind, and not what broke or where."
)
_BACKTEST = (
    Column("storm", "Storm"),
    Column("model", "Model"),
    Column("out_recorded_pct", "Out, %", 0),
    Column("out_predicted_pct", "Predicted", 0),
    Column("out_error_pct", "Error", 0),
    Column("restore_recorded_h", "To restore, h", 0),
    Column("restore_predicted_h", "Predicted", 0),
    Column("restore_error_h", "Error", 0),
)


def findings_of(
    seen: Observations, curve: OutageCurve, predictions: Sequence[Prediction], case: Case | None
) -> Findings:
    method = (
        f"The share of customers out at the peak is 1 - exp(-{curve.law.scale:.3g} "
        f"(v / {HURRICANE_MS:.1f})^{curve.law.power:.2f}), where v is the peak sustained wind in "
        f"m/s. It was fitted to {len(seen)} rows from {', '.join(seen.storms)}, each weighted by "
        f"its customers. {_LIMITS}"
    )
    tables = [_curve_table(seen, curve, case), _area_table(seen, curve)]
    plots = [_curve_plot(seen, curve)]
    if rows := [prediction.row() for prediction in predictions]:
        caption = (
            "Each storm is predicted by models that were fitted to the others. An error is the "
            "root mean square over the storm's areas, weighted by customers. The time to restore "
            f"runs from the peak until 90% are back. '{FITTED}' is the model that this fit gives."
        )
        tables.insert(1, FindingsTable("backtest", rows, "Back-test", _BACKTEST, caption))
        plots += [
            Plot(_errors(rows, key, unit), f"Back-test: error in the {what}", "Lower is better.")
            for key, unit, what in (
                ("out_error_pct", "Percentage points", "share of customers out"),
                ("restore_error_h", "Hours", "time to restore"),
            )
            if any(row[key] is not None for row in rows)
        ]
    return Findings("Fragility fitted to past storms", method, tables, plots)


def _curve_table(seen: Observations, curve: OutageCurve, case: Case | None) -> FindingsTable:
    winds_ms = np.arange(20.0, seen.wind_ms.max(), 5.0)
    rows: list[Row] = [
        {"wind_ms": wind_ms, "out_pct": pct, "out_pct_low": low, "out_pct_high": high}
        for wind_ms, pct, low, high in np.vstack(
            [winds_ms, 100 * curve(winds_ms), 100 * curve.band(winds_ms)]
        ).T.tolist()
    ]
    if case and case.fragility.faults_per_km:
        known_ms, rates = zip(*case.fragility.faults_per_km, strict=True)
        for row in rows:
            row["faults_per_km"] = float(np.interp(row["wind_ms"], known_ms, rates))
    columns = (
        Column("wind_ms", "Wind, m/s", 0),
        Column("out_pct", "Customers out, %", 0),
        Column("faults_per_km", "Faults per km of the case's overhead line", 3),
    )
    caption = "The range holds 80% of the curves that come from drawing the rows again at random."
    return FindingsTable("curve", rows, "The fitted curve", columns, caption)


def _area_table(seen: Observations, curve: OutageCurve) -> FindingsTable:
    figures = {
        Column("storm", "Storm"): seen.storm,
        Column("area", "Area"): seen.area,
        Column("customers", "Customers", 0): seen.customers,
        Column("wind_ms", "Wind, m/s", 1): seen.wind_ms,
        Column("out_pct", "Out, %", 1): 100 * seen.share_out,
        Column("fitted_pct", "Fitted, %", 1): 100 * curve(seen.wind_ms),
        Column("restore_h", "To restore, h", 0): np.ma.masked_invalid(seen.restore_h),
    }
    keys = [column.key for column in figures]
    cells = zip(*(values.tolist() for values in figures.values()), strict=True)
    rows = [dict(zip(keys, row, strict=True)) for row in cells]
    return FindingsTable("fitted_areas", rows, "Each storm and area", list(figures))


def _curve_plot(seen: Observations, curve: OutageCurve) -> Plot:
    figure = chart("Peak sustained wind, m/s", "Customers out at the peak, %", height=380)
    winds_ms = np.linspace(GALE_MS, seen.wind_ms.max(), 60)

    def draw(x: Floats, shares: Floats, **style: object) -> None:
        figure.add_scatter(x=x.tolist(), y=(100 * shares).tolist(), **style)

    for index, storm in enumerate(seen.storms):
        own = seen[seen.storm == storm]
        sizes = 5 + 20 * np.sqrt(own.customers / seen.customers.max())
        marker = {"size": sizes.tolist(), "symbol": _SYMBOLS[index % len(_SYMBOLS)]}
        names = own.area.tolist()
        draw(own.wind_ms, own.share_out, name=storm, mode="markers", marker=marker, text=names)
    low, high = curve.band(winds_ms)
    edge = {"mode": "lines", "line_width": 0, "showlegend": False, "hoverinfo": "skip"}
    draw(winds_ms, low, **edge)
    draw(winds_ms, high, fill="tonexty", fillcolor="rgba(28,37,48,0.12)", **edge)
    draw(winds_ms, curve(winds_ms), name=FITTED, mode="lines", line_color="#1c2530")
    return Plot(figure, "The fit", "Each mark is an area in one storm, sized by its customers.")


def _errors(rows: Sequence[Row], key: str, unit: str) -> Figure:
    figure = chart("The storm that was left out", unit, xaxis_type="category")
    for model, pattern in zip(MODELS, _PATTERNS, strict=True):
        own = [row for row in rows if row["model"] == model]
        storms, errors = [row["storm"] for row in own], [row[key] for row in own]
        hatching = {"shape": pattern, "fillmode": "overlay", "fgcolor": "white"}
        figure.add_bar(name=model, x=storms, y=errors, marker_pattern=hatching)
    return figure
