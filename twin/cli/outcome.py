"""How `run`, `restore` and `validate` end: a summary, and an exit status."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import typer

from twin.cli.console import note, print_json, print_rows

_VIOLATIONS_SHOWN = 8


def conclude(
    summary: Mapping[str, Any],
    as_json: bool,
    folder: Path | None,
    more_rows: tuple[tuple[str, str], ...] = (),
) -> None:
    for sentence in summary["notes"]:
        note(sentence)
    if as_json:
        print_json({**summary, "out": str(folder)} if folder else summary)
    else:
        files = [("Files", str(folder))] if folder else []
        print_rows([*_rows(summary), *more_rows, *_violation_rows(summary), *files])
    if summary["violations"]:
        raise typer.Exit(1)


def _rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Case", summary["case"]
    yield "Faults", ", ".join(summary["faults"]) or "none"
    yield "Staged at", ", ".join(map(str, summary["staged"])) or "none"
    yield "Energy not served", f"{summary['electric_loss_mwh']:,.3f} MWh"
    yield "Gas not served", f"{summary['gas_loss_m3']:,.0f} m3"
    yield "Weighted loss", f"{summary['weighted_loss']:,.4f}"
    if "metrics" in summary:
        yield from _metric_rows(summary["metrics"])
    if "lower_bound" in summary:
        yield "Lower bound", f"{summary['lower_bound']:,.4f}, in the linear model"
        yield "Solved in", f"{summary['solve_seconds']:.2f} s"
    if summary.get("min_voltage_pu") is not None:
        yield "Lowest voltage", f"{summary['min_voltage_pu']:.4f} p.u."


def _metric_rows(metrics: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if critical := metrics["critical"]:
        yield "Critical not served", f"{critical['not_served']:,.3f} MWh"
    for name in ("power", "gas"):
        if (service := metrics[name]) and service["not_served"]:
            marks = (
                f"{pct}% not reached" if time_h is None else f"{pct}% at {round(time_h, 2):g} h"
                for pct, time_h in service["restored_h"].items()
            )
            yield f"{name.capitalize()} restored", ", ".join(marks)
    if customers := metrics["customers"]:
        indices = f"SAIDI {customers['saidi_h']:.2f} h, SAIFI {customers['saifi']:.2f}"
        yield "Customer-hours", f"{customers['customer_hours']:,.0f} ({indices})"


def _violation_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    violations = summary["violations"]
    if not violations:
        yield "Violations", "none" if summary.get("verified", True) else "not checked in physics"
        return
    yield "Violations", str(len(violations))
    alike = [list(group) for _, group in groupby(violations, lambda v: (v["step"], v["kind"]))]
    for first, *others in alike[:_VIOLATIONS_SHOWN]:
        more = f" (and {len(others)} more of this kind)" if others else ""
        yield f"  step {first['step']}", f"{first['kind']}: {first['message']}{more}"
        yield "", f"  to mend it: {first['remedy']}"
    if hidden := sum(map(len, alike[_VIOLATIONS_SHOWN:])):
        yield "", f"and {hidden} more; --json or --out lists them all"
