"""How `run`, `restore` and `validate` end: a summary, and an exit status."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import typer

from twin.cli.console import note, print_json, print_rows

Row = tuple[str, str]

SCREEN_ROWS = 32
"""Violations get the rows that the rest of a summary leaves of these."""
_ROW_WIDTH = 76
_LISTED = 6
_INTERRUPTIONS_SHOWN = 2
_OVERRIDES_SHOWN = 4
"""Of each key, so that a hundred arrivals cannot push the others out of sight."""
_ALL_LISTED = "--json or --out lists them all"
_Violations = Sequence[Mapping[str, Any]]


def conclude(
    summary: Mapping[str, Any],
    as_json: bool,
    folder: Path | None,
    more_rows: tuple[Row, ...] = (),
) -> None:
    for sentence in summary["notes"]:
        note(sentence)
    if as_json:
        print_json({**summary, "out": str(folder)} if folder else summary)
    else:
        files = [("Files", str(folder))] if folder else []
        rows = [*_rows(summary), *_switching_rows(summary), *more_rows, *_override_rows(summary)]
        room = SCREEN_ROWS - len(rows) - len(files)
        print_rows([*rows, *_violation_rows(summary, room), *files])
    if summary["violations"] or "intact_violations" in summary:
        raise typer.Exit(1)


def list_rows(label: str, texts: Sequence[str]) -> list[Row]:
    """A row each for the first few."""
    more = [f"and {len(texts) - _LISTED:,} more; {_ALL_LISTED}"] * (len(texts) > _LISTED)
    return [("" if i else label, text) for i, text in enumerate([*texts[:_LISTED], *more])]


def set_aside_rows(practices: Sequence[str]) -> tuple[Row, ...]:
    """The note says the same, but does not go with the figures when they are sent to a file."""
    return (("Rules set aside", ", ".join(practices)),) if practices else ()


def route_rows(routes: Mapping[str, Sequence[str]]) -> tuple[Row, ...]:
    """A row for each crew, or one for a large workforce."""
    if len(routes) <= _LISTED:
        return tuple((crew, _in_one_row(jobs, " > ") or "stays") for crew, jobs in routes.items())
    jobs = sorted(map(len, routes.values()))
    each = f"{jobs[0]} to {jobs[-1]}" if jobs[0] < jobs[-1] else jobs[0]
    return (("Crews", f"{len(routes):,}, with {each} jobs each; --out writes their routes"),)


def _in_one_row(names: Sequence[object], separator: str = ", ") -> str:
    texts = [str(name) for name in names]
    if len(whole := separator.join(texts)) <= _ROW_WIDTH or len(texts) < 2:
        return whole
    ends = accumulate(len(text) + len(separator) for text in texts)
    shown = max(sum(end <= _ROW_WIDTH - len(" and 1,000 more") for end in ends), 1)
    return f"{separator.join(texts[:shown])} and {len(texts) - shown:,} more"


def _rows(summary: Mapping[str, Any]) -> Iterator[Row]:
    yield "Case", summary["case"]
    if summary.get("complete") is False:
        yield "Stopped", "before the end, so the figures count only up to there"
    yield "Faults", _in_one_row(summary["faults"]) or "none"
    yield "Staged at", _in_one_row(summary["staged"]) or "none"
    metrics = summary.get("metrics", {})
    power, gas = metrics.get("power"), metrics.get("gas")
    yield from _loss_rows("Energy not served", "{:,.3f} MWh", summary["electric_loss_mwh"], power)
    yield from _loss_rows("Gas not served", "{:,.0f} m3", summary["gas_loss_m3"], gas)
    began_in_storm = any(service and service["storm_not_served"] for service in (power, gas))
    yield "Weighted loss", f"{summary['weighted_loss']:,.4f}{' after the storm' * began_in_storm}"
    if metrics:
        yield from _metric_rows(metrics)
    if estimates := summary.get("restoration_estimates"):
        yield "Restoration times", _estimates_row(estimates)
    if "lower_bound" in summary:
        yield "Lower bound", f"{summary['lower_bound']:,.4f}, in the {summary['lower_bound_of']}"
        yield "Solved in", f"{summary['solve_seconds']:.2f} s"
    if summary.get("min_voltage_pu") is not None:
        yield "Lowest voltage", f"{summary['min_voltage_pu']:.4f} p.u."


def _loss_rows(
    label: str, form: str, after_0: float, service: Mapping[str, Any] | None
) -> Iterator[Row]:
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


def _metric_rows(metrics: Mapping[str, Any]) -> Iterator[Row]:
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


def _estimates_row(estimates: Sequence[Mapping[str, Any]]) -> str:
    from twin.results.estimates import RestorationEstimate, kept_share

    every = [RestorationEstimate(**each) for each in estimates]
    if not (times_h := [each.estimated_h for each in every if each.estimated_h is not None]):
        return "estimated to lie beyond the horizon"
    span = " to ".join(dict.fromkeys(map(_hours, (min(times_h), max(times_h)))))
    return f"estimated at {span}; kept for {kept_share(every):.0%} of the customers told"


def _switching_rows(summary: Mapping[str, Any]) -> Iterator[Row]:
    from scenarios.switching import PlannedInterruption
    from twin.results.reports.wording import affected, counted

    counts = {name: n for name, n in summary.get("switching_operations", {}).items() if n}
    if not counts:
        return
    parts = ", ".join(f"{n:,} {purpose.replace('_', ' ')}" for purpose, n in counts.items())
    yield "Switching", f"{counted(sum(counts.values()), 'operation')}: {parts}"
    notices = [PlannedInterruption(**each) for each in summary["planned_interruptions"]]
    lasting = [each for each in notices if not each.momentary]
    told = f"{len(lasting):,} lasting, {len(notices) - len(lasting):,} momentary"
    yield "Planned interruptions", told if notices else "none"
    largest = sorted(notices, key=lambda each: (each.momentary, -each.load_kw))
    for each in largest[:_INTERRUPTIONS_SHOWN]:
        how = ", for a moment" * each.momentary
        yield f"  at {_hours(each.time_h)}", f"{affected(each)}{how}: {each.reason}"


def _override_rows(summary: Mapping[str, Any]) -> Iterator[Row]:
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
            yield "", f"{key}: {hidden:,} more; {_ALL_LISTED}"


def _violation_rows(summary: Mapping[str, Any], room: int) -> Iterator[Row]:
    violations = summary["violations"]
    if not violations:
        yield "Violations", "none" if summary.get("verified", True) else "not checked in physics"
        return
    yield "Violations", str(len(violations))
    stretches = _unchanged_stretches(violations)
    shown = max((room - 2) // 2, 1)
    for stretch in stretches[:shown]:
        (first, *others), last_step = stretch[0], stretch[-1][0]["step"]
        when = f"steps {first['step']}-{last_step}" if stretch[1:] else f"step {last_step}"
        more = f" (and {len(others)} more of this kind)" if others else ""
        yield f"  {when}", f"{first['kind']}: {first['message']}{more}"
        yield "", f"  to mend it: {first['remedy']}"
    if hidden := sum(len(alike) for stretch in stretches[shown:] for alike in stretch):
        yield "", f"and {hidden:,} more; {_ALL_LISTED}"


def _unchanged_stretches(violations: _Violations) -> list[list[_Violations]]:
    """A step's violations of one kind, each with those of the next steps that read the same."""
    stretches: list[list[_Violations]] = []
    by_last_step: dict[tuple[int, str, int], list[_Violations]] = {}
    for (step, _), group in groupby(violations, lambda v: (v["step"], v["kind"])):
        alike = list(group)
        words = alike[0]["message"], len(alike)
        if not (stretch := by_last_step.get((step - 1, *words), [])):
            stretches.append(stretch)
        stretch.append(alike)
        by_last_step[step, *words] = stretch
    return stretches
