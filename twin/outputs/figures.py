"""The report's plots of what happened."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

from plotly.graph_objects import Figure

from twin.history import Spell
from twin.metrics import Level
from twin.outputs.activity import Trip
from twin.outputs.charts import COLOURS, DASHES, chart
from twin.outputs.wording import clock

TIME_TITLE = "Hours after the storm"


def time_chart(y_title: str, **layout: Any) -> Figure:
    axes = {"xaxis_hoverformat": ".2f", "hovermode": "x unified", "showlegend": True}
    return chart(TIME_TITLE, y_title, **axes | layout)


def add_steps(
    figure: Figure, name: str, history: Sequence[Spell], values: Sequence[Any], **style: Any
) -> None:
    """A value for each spell, which holds until the next."""
    figure.add_scatter(
        name=name,
        x=[*(spell.start_h for spell in history), history[-1].end_h],
        y=[None if value is None else round(value, 5) for value in (*values, values[-1])],
        mode="lines",
        line_shape="hv",
        **style,
    )


def restoration_chart(curve: Sequence[Level], series: Mapping[str, str]) -> Figure:
    """The resilience curve. `series` gives a label for each field of `Level` to draw."""
    figure = time_chart("Demand served (%)", yaxis_range=(-3, 103), yaxis_hoverformat=".1f")
    for index, (field, label) in enumerate(series.items()):
        figure.add_scatter(
            name=label,
            x=[level.time_h for level in curve],
            y=[getattr(level, field) for level in curve],
            mode="lines",
            line={"shape": "hv", "dash": DASHES[index], "width": 2.5},
            fill=None if index else "tozeroy",
            fillcolor="rgba(11, 99, 168, 0.1)",
        )
    if curve and curve[0].time_h < 0:
        figure.add_vrect(
            x0=curve[0].time_h,
            x1=0,
            fillcolor="rgba(91, 100, 114, 0.12)",
            line_width=0,
            label={"text": "storm", "textposition": "bottom center"},
        )
    return figure


def output_chart(
    names: Sequence[str], history: Sequence[Spell], quantity: str, y_title: str
) -> Figure:
    """`quantity` is `p_kw` or `q_kvar`, of each named unit or generator."""
    figure = time_chart(y_title, yaxis_rangemode="tozero", yaxis_hoverformat=",.1f", height=260)
    for name, dash in zip(names, cycle(DASHES)):
        values = [getattr(spell.outputs.get(name), quantity, 0.0) for spell in history]
        add_steps(figure, name, history, values, line_dash=dash)
    return figure


def work_chart(
    crews: Mapping[str, list[Trip]], trucks: Mapping[str, list[Trip]], end_h: float
) -> Figure | None:
    """A row for each vehicle that did anything."""
    jobs = [trip for trips in crews.values() for trip in trips if trip.depart_h is not None]
    stays = [trip for trips in trucks.values() for trip in trips]
    rows = list(dict.fromkeys(trip.vehicle for trip in (*jobs, *stays)))
    if not rows:
        return None
    figure = chart(TIME_TITLE, "", barmode="overlay", height=110 + 30 * len(rows), showlegend=True)
    figure.update_layout(uniformtext={"minsize": 10, "mode": "hide"}, bargap=0.25)
    figure.update_yaxes(
        tickvals=list(range(len(rows))), ticktext=rows, autorange="reversed", zeroline=False
    )

    def add_bars(
        name: str,
        trips: list[Trip],
        span: Callable[[Trip], tuple[float | None, ...]],
        label: str | None,
        **marker: Any,
    ) -> None:
        """A span is its start, and then the times that may end it, the likeliest first."""
        bars = [
            (trip, start_h, next(h for h in (*ends_h, end_h) if h is not None))
            for trip in trips
            for start_h, *ends_h in [span(trip)]
            if start_h is not None
        ]
        if bars:
            figure.add_bar(
                name=name,
                orientation="h",
                y=[rows.index(trip.vehicle) for trip, _, _ in bars],
                base=[start for _, start, _ in bars],
                x=[end - start for _, start, end in bars],
                text=None if label is None else [label + trip.goal for trip, _, _ in bars],
                hovertext=[f"{trip.goal}: {clock(a)} to {clock(b)}" for trip, a, b in bars],
                hoverinfo="text+name",
                textposition="inside",
                insidetextanchor="middle",
                textangle=0,
                marker={"line": {"color": "#fff", "width": 1}, **marker},
            )

    def at_work(trip: Trip) -> tuple[float | None, ...]:
        return trip.arrive_h, trip.done_h, trip.leave_h

    patrols = [job for job in jobs if job.is_patrol]
    repairs = [job for job in jobs if job.repair_h is not None]
    drives = [*jobs, *stays]
    add_bars(
        "On the way", drives, lambda t: (t.depart_h, t.arrive_h, t.leave_h), None, color="#c3cad3"
    )
    add_bars("Patrol", patrols, at_work, None, color=COLOURS[4], pattern_shape="/")
    add_bars("Repair", repairs, at_work, "", color=COLOURS[0])
    add_bars("Connected", stays, lambda t: (t.done_h, t.leave_h), "bus ", color="#a9dccf")
    return figure
