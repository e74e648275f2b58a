"""Offline HTML pages: one file each, in which text from users' files stays text."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from adapters.results_folder import write_text
from twin.results.reports.charts import as_json
from twin.results.reports.wording import clock, counted, duration, number


def write_page(path: Path, template: str, **context: Any) -> None:
    write_text(path, render_page(template, **context))


def render_page(template: str, **context: Any) -> str:
    """Fill one of `templates/`. A page extends `base.html`, or `charts.html` if it has plots."""
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("twin.results.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "as_json": as_json,
        "clock": clock,
        "counted": counted,
        "duration": duration,
        "number": number,
    }
    environment.globals |= {"static": _static, "plotly_js": _plotly_js}
    return environment


def _static(name: str) -> Markup:
    return Markup((files("twin.results.reports") / "static" / name).read_text(encoding="utf-8"))


def _plotly_js() -> Markup:
    from plotly.offline import get_plotlyjs

    return Markup(get_plotlyjs())
