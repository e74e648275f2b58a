"""The report's plots of what happened."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, cycle
from typing import Any

from plotly.graph_objects import Figure

from scenarios import Case
from twin.results.history import Spell
from twin.results.metrics import Level
from twin.results.reports.charts import COLOURS, DASHES, chart

TIME_TITLE = "Hours after the storm"
_PATTERNS = ("", "/", ".", "\\", "x", "-")
_HATCH = {"fillmode": "overlay", "fgcolor": "#fff", "size": 7, "solidity": 0.2}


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
        line_shape="hv",
        **{"mode": "lines"} | style,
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
    return _with_storm_shaded(figure, curve[0].time_h if curve else 0.0)


def loss_chart(event: Sequence[Spell], rate: Callable[[Spell], float], unit: str) -> Figure:
    """How the loss mounts up over the whole event."""
    figure = time_chart(f"Not served so far ({unit})", yaxis_rangemode="tozero", showlegend=False)
    so_far = accumulate((rate(spell) * spell.hours for spell in event), initial=0.0)
    figure.add_scatter(
        name=unit,
        x=[event[0].start_h, *(spell.end_h for spell in event)],
        y=[round(amount, 3) for amount in so_far],
        mode="lines",
        line_width=2.5,
    )
    return _with_storm_shaded(figure, event[0].start_h)


def _with_storm_shaded(figure: Figure, start_h: float) -> Figure:
    if start_h < 0:
        figure.add_vrect(
            x0=start_h,
            x1=0,
            fillcolor="rgba(91, 100, 114, 0.12)",
            line_width=0,
            label={"text": "storm", "textposition": "bottom center", "padding": 12},
        )
    return figure


def output_chart(
    names: Sequence[str], history: Sequence[Spell], quantity: str, y_title: str
) -> Figure:
    """`quantity` is `p_kw` or `q_kvar`. The named units or generators that ran are stacked.

    More than there are colours for are shown as their sum.
    """
    figure = time_chart(y_title, barmode="relative", yaxis_hoverformat=",.1f", height=260)
    if len(names) > len(COLOURS):
        sums = [sum(getattr(s.outputs.get(n), quantity, 0.0) for n in names) for s in history]
        add_steps(figure, f"All {len(names)} together", history, sums, fill="tozeroy")
        return figure
    for name, colour, pattern in zip(names, cycle(COLOURS), cycle(_PATTERNS)):
        if any(name in spell.outputs for spell in history):
            figure.add_bar(
                name=name,
                x=[spell.start_h for spell in history],
                y=[round(getattr(spell.outputs.get(name), quantity, 0.0), 2) for spell in history],
                width=[spell.hours for spell in history],
                offset=0,
                marker={"color": colour, "line_width": 0, "pattern": {"shape": pattern, **_HATCH}},
            )
    return figure


def cold_load_chart(case: Case, history: Sequence[Spell]) -> Figure:
    figure = time_chart("Load above normal (kW)", yaxis_rangemode="tozero", showlegend=False)
    add_steps(figure, "Cold load", history, [spell.cold_load_kw(case) for spell in history])
    return figure
