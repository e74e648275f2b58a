"""How `run`, `restore` and `validate` end: a summary, and an exit status."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

import typer

from twin.cli.console import note, print_json, print_rows

_VIOLATIONS_SHOWN = 8
_OVERRIDES_SHOWN = 4
"""Of each key, so that a hundred arrivals cannot push the others out of sight."""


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
        print_rows(
            [
                *_rows(summary),
                *more_rows,
                *_override_rows(summary),
                *_violation_rows(summary),
                *files,
            ]
        )
    if summary["violations"] or "intact_violations" in summary:
        raise typer.Exit(1)


def _rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Case", summary["case"]
    yield "Faults", ", ".join(summary["faults"]) or "none"
    yield "Staged at", ", ".join(map(str, summary["staged"])) or "none"
    metrics = summary.get("metrics", {})
    power, gas = metrics.get("power"), metrics.get("gas")
    yield from _loss_rows("Energy not served", "{:,.3f} MWh", summary["electric_loss_mwh"], power)
    yield from _loss_rows("Gas not served", "{:,.0f} m3", summary["gas_loss_m3"], gas)
    began_in_storm = any(service and service["storm_not_served"] for service in (power, gas))
    yield "Weighted loss", f"{summary['weighted_loss']:,.4f}{' after the storm' * began_in_storm}"
    if metrics:
        yield from _metric_rows(metrics)
    if "lower_bound" in summary:
        yield "Lower bound", f"{summary['lower_bound']:,.4f}, in the {summary['lower_bound_of']}"
        yield "Solved in", f"{summary['solve_seconds']:.2f} s"
    if summary.get("min_voltage_pu") is not None:
        yield "Lowest voltage", f"{summary['min_voltage_pu']:.4f} p.u."


def _loss_rows(
    label: str, form: str, after_0: float, service: Mapping[str, Any] | None
) -> Iterator[tuple[str, str]]:
    """The whole event's loss, and its two parts where it began before time 0."""
    in_storm = service["storm_not_served"] if service else 0.0
    whole = form.format(in_storm + after_0)
    if service and service["still_out_pct"]:
        whole += f", with {service['still_out_pct']:.3g}% of demand still out at the end"
    yield label, whole
    if service and in_storm:
        began = f"from {_hours(service['first_out_h'])} to time 0"
        yield "  during the storm", f"{form.format(in_storm)}, {began}"
        yield "  after the storm", form.format(after_0)


def _hours(time_h: float) -> str:
    return f"{round(time_h, 2):zg} h"


def _metric_rows(metrics: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if critical := metrics["critical"]:
        yield from _loss_rows(
            "Critical not served", "{:,.3f} MWh", critical["not_served"], critical
        )
    for name in ("power", "gas"):
        if (service := metrics[name]) and service["event_not_served"]:
            marks = (
                f"{pct}% not reached" if time_h is None else f"{pct}% at {_hours(time_h)}"
                for pct, time_h in service["restored_h"].items()
            )
            yield f"{name.capitalize()} restored", ", ".join(marks)
    if customers := metrics["customers"]:
        indices = f"SAIDI {customers['saidi_h']:.2f} h, SAIFI {customers['saifi']:.2f}"
        if customers["caidi_h"] is not None:
            indices += f", CAIDI {customers['caidi_h']:.2f} h"
        hours, in_storm = customers["customer_hours"], customers["storm_customer_hours"]
        yield "Customer-hours", f"{hours:,.0f} ({indices})"
        if in_storm:
            yield "  during the storm", f"{in_storm:,.0f}"
            yield "  after the storm", f"{round(hours) - round(in_storm):,}"  # so that they add up


def _override_rows(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if "overrides" not in summary:
        return
    overrides = summary["overrides"]
    yield (
        "Overrides",
        f"{len(overrides)}: the plan sets its own conditions" if overrides else "none",
    )
    by_key = defaultdict(list)
    for override in overrides:
        by_key[override.split()[0].rstrip(":")].append(override)
    for key, alike in by_key.items():
        yield from (("", override) for override in alike[:_OVERRIDES_SHOWN])
        if hidden := len(alike[_OVERRIDES_SHOWN:]):
            yield "", f"{key}: {hidden} more; --json or --out lists them all"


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
