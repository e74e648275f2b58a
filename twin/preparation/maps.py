"""The briefing's two maps: the storm over the region, and the risk along the network."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from plotly.graph_objects import Figure

from scenarios import Case
from scenarios.damage.exposure import position
from scenarios.damage.passage import Passage, middle
from scenarios.network.grid import Line
from scenarios.storm.track import GALE_MS, HURRICANE_MS, Storm
from twin.preparation.postings import Posting
from twin.results.reports.charts import COLOURS, chart

_INK = "#1c2530"
_RISK_CLASSES = (
    ("Under 2%", 0.02, "#b9c0c9", 1.5),
    ("2 to 5%", 0.05, "#ecc94b", 2.0),
    ("5 to 10%", 0.1, "#ee9336", 3.0),
    ("10 to 30%", 0.3, "#d2491e", 4.0),
    ("Over 30%", 1.0, "#7d0f1b", 5.0),
)
"""Name, highest chance, colour and width. The width rises too, for grey print."""
_HOVERED_LINES = 2000
_SWATH_POINTS = 61
_WIND_STEP_MS = (HURRICANE_MS - GALE_MS) / 2


def storm_map(case: Case, storm: Storm) -> Figure:
    """The strongest wind that each place gets, with the eye's track and its error."""
    passage, centre = Passage(storm, case.grid), middle(case.grid)
    span_km = float(np.abs(passage.buses - centre).max())
    reach_km = max(120.0, 1.3 * (passage.closest_km + 2 * storm.track_error_km), 1.5 * span_km)
    offsets = np.linspace(-reach_km, reach_km, _SWATH_POINTS)
    rows = (passage.forecast.speeds_ms(centre + offsets + 1j * north) for north in offsets)
    figure = _map(centre, reach_km, reach_km, height=420)
    figure.add_contour(
        x=centre.real + offsets,
        y=centre.imag + offsets,
        z=[row.max(axis=0).round(1).tolist() for row in rows],
        contours={"start": GALE_MS, "end": GALE_MS + 6.5 * _WIND_STEP_MS, "size": _WIND_STEP_MS},
        colorscale=[(0, "#ffffff"), (0.3, "#d3e5f4"), (0.6, "#b4b7e3"), (1, "#c47fc6")],
        line_width=0,
        colorbar={"title_text": "m/s", "thickness": 12, "tickformat": ".0f"},
        hovertemplate="%{z} m/s<extra></extra>",
    )
    eye = passage.forecast.eye
    edge = passage.across * 1.645 * storm.track_error_km
    band = _xy([*(eye + edge), None, *(eye - edge)])
    dotted = {"color": _INK, "width": 1, "dash": "dot"}
    figure.add_scatter(
        **band, mode="lines", line=dotted, name="Nine tracks in ten", hoverinfo="skip"
    )
    _add_track(figure, passage, reach_km / 2.5)
    lines = _segments(case, case.grid.lines)
    figure.add_scatter(
        **lines, mode="lines", line_color=COLOURS[1], name="Network", hoverinfo="skip"
    )
    return figure


def risk_map(case: Case, chances: Mapping[str, float], postings: Sequence[Posting]) -> Figure:
    grid = case.grid
    places = np.array([position(bus) for bus in grid.buses])
    places = np.append(places, [complex(depot.x_km, depot.y_km) for depot in case.depots])
    east, north = places.real, places.imag
    centre = complex(east.min() + east.max(), north.min() + north.max()) / 2
    margin_km = 0.08 * max(np.ptp(east), np.ptp(north), 0.1)
    figure = _map(centre, np.ptp(east) / 2 + margin_km, np.ptp(north) / 2 + margin_km, height=420)

    ties = [line for line in grid.lines if line.normally_open and not chances.get(line.name)]
    others = [line for line in grid.lines if not line.normally_open or chances.get(line.name)]
    dashed = {"color": "#5b6472", "width": 1, "dash": "dash"}
    if ties:
        figure.add_scatter(**_segments(case, ties), mode="lines", line=dashed, name="Open tie")
    _add_risks(figure, case, others, chances)

    critical = [bus.name for bus in grid.buses if bus.critical]
    cross = {"symbol": "cross", "size": 10 if len(critical) < 40 else 5, "color": COLOURS[2]}
    _add_buses(figure, case, "Critical site", critical, cross)
    _add_buses(
        figure,
        case,
        "Substation",
        grid.source_buses,
        {"symbol": "square", "color": _INK, "size": 10},
    )
    figure.add_scatter(
        **_xy([complex(depot.x_km, depot.y_km) for depot in case.depots]),
        mode="markers",
        marker={"symbol": "triangle-up-open", "size": 12, "color": _INK, "line_width": 2},
        name="Depot",
        hovertext=[depot.name for depot in case.depots],
        hoverinfo="text",
    )
    if postings:
        figure.add_scatter(
            **_xy([position(grid.bus[posting.bus]) for posting in postings]),
            mode="markers+text",
            marker={"size": 17, "color": COLOURS[0], "line": {"color": "#fff", "width": 1}},
            text=[str(number) for number, _ in enumerate(postings, start=1)],
            textfont={"color": "#fff", "size": 11},
            name="Staged unit",
            hovertext=[f"{posting.unit} at {posting.bus}" for posting in postings],
            hoverinfo="text",
        )
    return figure


def _map(centre: complex, east_km: float, north_km: float, height: int) -> Figure:
    plain = {"showgrid": False, "zeroline": False, "automargin": False}
    return chart(
        "km east",
        "km north",
        height=height,
        margin={"l": 55, "r": 65, "t": 70, "b": 45, "autoexpand": False},
        xaxis=plain
        | {"range": (centre.real - east_km, centre.real + east_km), "constrain": "domain"},
        yaxis=plain
        | {"range": (centre.imag - north_km, centre.imag + north_km), "scaleanchor": "x"},
    )


def _add_track(figure: Figure, passage: Passage, apart_km: float) -> None:
    """With marks at whole hours of the run's clock, far enough apart to be read."""
    line = {"color": _INK, "width": 2}
    figure.add_scatter(
        **_xy(passage.forecast.eye), mode="lines", line=line, name="Eye", hoverinfo="skip"
    )
    times_h = [point.time_h - passage.passed_h for point in passage.storm.track]
    hours = range(int(times_h[0]), int(times_h[-1]) + 1)
    eyes = np.interp(hours, times_h, [complex(p.x_km, p.y_km) for p in passage.storm.track])
    marks: dict[int, complex] = {}
    for hour, eye in zip(hours, eyes.tolist(), strict=True):
        if all(abs(eye - other) >= apart_km for other in marks.values()):
            marks[hour] = eye
    figure.add_scatter(
        **_xy(marks.values()),
        mode="markers+text",
        marker={"color": _INK, "size": 7},
        text=[f"{hour:+d} h ".replace("-", "−") for hour in marks],
        textposition="middle left",
        showlegend=False,
        hoverinfo="skip",
    )


def _add_risks(
    figure: Figure, case: Case, lines: Sequence[Line], chances: Mapping[str, float]
) -> None:
    low, thinner = -1.0, 0.5 if case.grid.is_large else 1.0
    for name, high, colour, width in _RISK_CLASSES:
        if within := [line for line in lines if low < min(chances.get(line.name, 0.0), 1) <= high]:
            style = {"color": colour, "width": width * thinner}
            segments = _segments(case, within)
            figure.add_scatter(**segments, mode="lines", line=style, name=name, hoverinfo="skip")
        low = high
    riskiest = sorted(lines, key=lambda line: -chances.get(line.name, 0.0))[:_HOVERED_LINES]
    figure.add_scatter(
        **_xy([sum(_ends(case, line)) / 2 for line in riskiest]),
        mode="markers",
        marker_opacity=0,
        hovertext=[f"{line.name}: {chances.get(line.name, 0.0):.1%}" for line in riskiest],
        hoverinfo="text",
        showlegend=False,
    )


def _add_buses(
    figure: Figure, case: Case, name: str, buses: Sequence[str], marker: Mapping[str, Any]
) -> None:
    if buses:
        places = _xy([position(case.grid.bus[bus]) for bus in buses])
        figure.add_scatter(
            **places, mode="markers", marker=marker, name=name, hovertext=buses, hoverinfo="text"
        )


def _ends(case: Case, line: Line) -> tuple[complex, complex]:
    return position(case.grid.bus[line.from_bus]), position(case.grid.bus[line.to_bus])


def _segments(case: Case, lines: Iterable[Line]) -> dict[str, Any]:
    return _xy([end for line in lines for end in (*_ends(case, line), None)])


def _xy(places: Iterable[complex | None]) -> dict[str, Any]:
    """None breaks a line. Arrays spare Plotly from checking each number."""
    points = np.array([complex(np.nan, np.nan) if place is None else place for place in places])
    return {"x": points.real.astype(np.float32), "y": points.imag.astype(np.float32)}
