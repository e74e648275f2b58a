"""Offline HTML pages: one file each, in which text from users' files stays text."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from adapters.results_folder import write_text
from scenarios.errors import listing
from twin.results.reports.charts import as_json
from twin.results.reports.wording import clock, counted, duration, number

REPORTS = "twin.results.reports"


def write_page(path: Path, template: str, package: str = REPORTS, **context: Any) -> None:
    write_text(path, render_page(template, package, **context))


def render_page(template: str, package: str = REPORTS, **context: Any) -> str:
    """Fill one of a package's `templates/`, which can extend `base.html` or `charts.html`."""
    return _environment(package).get_template(template).render(context)


@cache
def _environment(package: str) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(REPORTS)]),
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
        "listing": listing,
        "number": number,
    }
    environment.globals |= {"static": _static, "plotly_js": _plotly_js}
    return environment


def _static(name: str) -> Markup:
    return Markup((files(REPORTS) / "static" / name).read_text(encoding="utf-8"))


def _plotly_js() -> Markup:
    from plotly.offline import get_plotlyjs

    return Markup(get_plotlyjs())
