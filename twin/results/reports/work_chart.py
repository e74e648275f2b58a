"""What each crew and truck did when, as a row of bars."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from plotly.graph_objects import Figure

from twin.results.record import RunRecord
from twin.results.reports.activity import Outing, crew_trips, rests, truck_trips
from twin.results.reports.charts import COLOURS, chart
from twin.results.reports.figures import TIME_TITLE, time_chart
from twin.results.reports.wording import called, clock

_DOTS = {"fillmode": "overlay", "fgcolor": "#fff", "size": 6}
_STYLES: dict[str, dict[str, Any]] = {
    "On the way": {"color": "#c3cad3"},
    "Patrol": {"color": "#e8b45a", "pattern": {"shape": ".", **_DOTS}},
    "Repair": {"color": COLOURS[0]},
    "Connected": {"color": "#a9dccf"},
    "Off shift": {"color": "#eef0f3", "pattern": {"shape": "/", "fgcolor": "#8b939e", "size": 6}},
}
_UNLABELLED = ("On the way",)
_MOST_ROWS = 24
_COUNTS = 200
"""The intervals over which a larger workforce is counted."""


class _Bar(NamedTuple):
    kind: str
    vehicle: str
    label: str
    start_h: float
    end_h: float


def work_chart(result: RunRecord) -> Figure | None:
    """None if nobody did anything."""
    bars = [bar for bar in _bars(result) if bar.end_h > bar.start_h]
    rows = list(dict.fromkeys(bar.vehicle for bar in bars))
    if not rows:
        return None
    if len(rows) > _MOST_ROWS:
        return _head_count(bars)
    figure = chart(TIME_TITLE, "", barmode="overlay", height=110 + 30 * len(rows), showlegend=True)
    figure.update_layout(uniformtext={"minsize": 10, "mode": "hide"}, bargap=0.25)
    figure.update_yaxes(
        tickvals=list(range(len(rows))), ticktext=rows, autorange="reversed", zeroline=False
    )
    for kind, style in _STYLES.items():
        if own := [bar for bar in bars if bar.kind == kind]:
            figure.add_bar(
                name=kind,
                orientation="h",
                y=[rows.index(bar.vehicle) for bar in own],
                base=[bar.start_h for bar in own],
                x=[bar.end_h - bar.start_h for bar in own],
                text=None if kind in _UNLABELLED else [bar.label for bar in own],
                hovertext=[f"{b.label}\n{clock(b.start_h)} to {clock(b.end_h)}" for b in own],
                hoverinfo="text+name",
                textposition="inside",
                insidetextanchor="middle",
                textangle=0,
                marker={"line": {"color": "#fff", "width": 0.5}, **style},
            )
    return figure


def _head_count(bars: list[_Bar]) -> Figure:
    """How many are at each kind of work, on average over each short interval."""
    figure = time_chart("Crews and trucks", barmode="stack", yaxis_hoverformat=".1f", height=320)
    work = [bar for bar in bars if bar.kind != "Off shift"] or bars
    edges_h = np.linspace(min(b.start_h for b in work), max(b.end_h for b in work), _COUNTS + 1)
    width_h = edges_h[1] - edges_h[0]
    for kind, style in _STYLES.items():
        if spans_h := [(bar.start_h, bar.end_h) for bar in bars if bar.kind == kind]:
            starts_h, ends_h = np.array(spans_h).T
            so_far_h = [(np.clip(edge_h, starts_h, ends_h) - starts_h).sum() for edge_h in edges_h]
            figure.add_bar(
                name=kind,
                x=edges_h[:-1].round(4).tolist(),
                y=(np.diff(so_far_h) / width_h).round(2).tolist(),
                width=width_h,
                offset=0,
                marker={"line_width": 0, **style},
            )
    return figure


def _bars(result: RunRecord) -> Iterator[_Bar]:
    run_end_h = result.events[-1].time_h

    def bar(kind: str, trip: Outing, label: str, *times_h: float | None) -> Iterator[_Bar]:
        """From the first time, if it came, to the next that came."""
        if times_h[0] is not None:
            end_h = next(time_h for time_h in (*times_h[1:], run_end_h) if time_h is not None)
            yield _Bar(kind, trip.vehicle, label, times_h[0], end_h)

    for crew, jobs in crew_trips(result).items():
        for job in jobs:
            yield from bar("On the way", job, job.goal, job.depart_h, job.arrive_h, job.leave_h)
            if job.is_patrol or job.repair_h is not None:
                kind = "Patrol" if job.is_patrol else "Repair"
                yield from bar(kind, job, job.goal, job.arrive_h, job.done_h, job.leave_h)
        for start_h, end_h in rests(result.case.crew[crew], run_end_h):
            yield _Bar("Off shift", crew, "off shift", start_h, end_h)
    for trips in truck_trips(result).values():
        for trip in trips:
            bus = called("bus", trip.goal)
            yield from bar("On the way", trip, bus, trip.depart_h, trip.arrive_h, trip.leave_h)
            yield from bar("Connected", trip, bus, trip.done_h, trip.leave_h)
