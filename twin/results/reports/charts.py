"""Plotly figures in the pages' style."""

import json
from html import escape
from typing import Any

from plotly.graph_objects import Figure

COLOURS = ("#0b63a8", "#d55e00", "#00876c", "#a3488c", "#b07d00", "#3d9bd1", "#5b6472", "#7a4bd0")
DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
"""Series differ in these too, for grey print and for readers who cannot tell the colours apart."""

_AXIS = {"gridcolor": "#e7eaee", "zerolinecolor": "#b9c0c9", "automargin": True}
_STYLE = {
    "colorway": COLOURS,
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2530"},
    "margin": {"l": 10, "r": 10, "t": 10, "b": 10},
    "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
    "hoverlabel": {"namelength": -1},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}
_MARKUP_KEYS = ("hovertemplate", "texttemplate")


def chart(x_title: str, y_title: str, **layout: Any) -> Figure:
    """An empty figure. Every string in it is shown as it is, except Plotly's `*template`s."""
    titles = {"xaxis_title_text": x_title, "yaxis_title_text": y_title}
    return Figure(layout={"template": {"layout": _STYLE}, "height": 300, **titles, **layout})


def as_json(figure: Figure) -> Any:
    return _as_text(json.loads(figure.to_json()))


def _as_text(part: Any) -> Any:
    """Plotly reads tags and links in every label, so a name could otherwise carry them."""
    if isinstance(part, str):
        return escape(part, quote=False).replace("\n", "<br>")
    if isinstance(part, list):
        return [_as_text(item) for item in part]
    if isinstance(part, dict):
        return {key: item if key in _MARKUP_KEYS else _as_text(item) for key, item in part.items()}
    return part
