"""The two kinds of plot that the studies use."""

from collections.abc import Mapping, Sequence
from typing import Any

from plotly.graph_objects import Figure

from twin.results.reports.charts import DASHES, chart
from twin.results.reports.findings import Row


def bars(
    rows: Sequence[Row], x: tuple[str, str], y_title: str, series: Mapping[str, str]
) -> Figure:
    """`x` is a key of the rows and its title; `series` gives a name to each key that is drawn."""
    figure = chart(x[1], y_title, xaxis_type="category")
    for key, name in series.items():
        if points := _points(rows, x[0], key):
            figure.add_bar(name=name, **points)
    return figure


def lines(
    rows: Sequence[Row], x: tuple[str, str], y_title: str, series: Mapping[str, str]
) -> Figure:
    """A series with gaps is drawn as bare points."""
    figure = chart(x[1], y_title, yaxis_rangemode="tozero")
    for (key, name), dash in zip(series.items(), DASHES, strict=False):
        if points := _points(rows, x[0], key):
            mode = "markers" if None in points["y"] else "lines+markers"
            figure.add_scatter(name=name, mode=mode, line_dash=dash, marker_size=8, **points)
    return figure


def _points(rows: Sequence[Row], x: str, key: str) -> dict[str, Any] | None:
    values = [row.get(key) for row in rows]
    if all(value is None for value in values):
        return None
    points: dict[str, Any] = {"x": [row[x] for row in rows], "y": values}
    if all(row.get(f"{key}_high") is not None for row in rows):
        margins = [row[f"{key}_high"] - row[key] for row in rows]
        points["error_y"] = {"array": margins, "thickness": 1}
    return points
