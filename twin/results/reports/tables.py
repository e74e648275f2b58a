"""A run as tables for spreadsheets."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from adapters.results_folder import write_csv
from scenarios import Case, Violation
from scenarios.network.grid import Bus
from twin.results.history import Spell
from twin.results.record import RunRecord
from twin.results.reports.comparison import Comparison
from twin.results.reports.extremes import highest, lowest

Row = dict[str, Any]

_STEP_COLUMNS = ("step", "start_h", "end_h", "electric_loss_mwh", "gas_loss_m3", "weighted_loss")


def write_table(path: Path, rows: Iterable[Row], columns: Iterable[str] | None = None) -> None:
    write_csv(path, ({name: tidy(cell) for name, cell in row.items()} for row in rows), columns)


def tidy(cell: Any) -> Any:
    """Without the last digits of floating-point sums."""
    return round(cell, 6) + 0.0 if isinstance(cell, float) else cell


def write_violations(path: Path, result: RunRecord) -> None:
    horizon = result.case.horizon
    rows = ({"start_h": horizon.start_h(v.step), **v.model_dump()} for v in result.violations)
    write_table(path, rows, dict.fromkeys(("step", "start_h", *Violation.model_fields)))


def write_steps(path: Path, result: RunRecord, comparisons: Sequence[Comparison]) -> None:
    """One row for each step that was played: its sums, its extremes and its mean outputs."""
    violations = Counter(violation.step for violation in result.violations)
    played = [comparison.spell for comparison in comparisons]
    weighted = weighted_losses(result.case, played)
    critical_mwh = _losses(result.case, played, lambda bus: bus.critical, 0.0)
    rows = []
    for step, group in groupby(comparisons, lambda comparison: comparison.spell.step):
        parts = list(group)
        history = [part.spell for part in parts]
        rows.append(
            _service(result.case, history, weighted[step], critical_mwh[step])
            | _extremes(parts)
            | {"violations": violations[step]}
            | _outputs(result.case, history)
        )
    write_table(path, rows, None if rows else _STEP_COLUMNS)


def total(history: Iterable[Spell], rate: Callable[[Spell], float]) -> float:
    return sum((rate(spell) * spell.hours for spell in history), 0.0)


def weighted_losses(case: Case, history: Iterable[Spell]) -> dict[int, float]:
    """By step."""
    return _losses(case, history, lambda bus: bus.weight, case.gas.weight)


def _losses(
    case: Case, history: Iterable[Spell], weight: Callable[[Bus], float], gas_weight: float
) -> dict[int, float]:
    weights = np.array([weight(bus) for bus in case.grid.buses], float)
    losses: dict[int, float] = defaultdict(float)
    for spell in history:
        kw = float(np.nansum(weights * case.grid.by_bus(spell.state.unserved_kw)))
        losses[spell.step] += (kw / 1000 + gas_weight * spell.unserved_m3h) * spell.hours
    return losses


def _mean(history: Sequence[Spell], rate: Callable[[Spell], float]) -> float:
    return total(history, rate) / (history[-1].end_h - history[0].start_h)


def _service(case: Case, history: Sequence[Spell], weighted: float, critical_mwh: float) -> Row:
    load_kw = sum(bus.p_kw for bus in case.grid.buses)
    gas_m3h = sum(node.demand_m3h for node in case.gas.nodes)
    return {
        "step": history[0].step,
        "start_h": history[0].start_h,
        "end_h": history[-1].end_h,
        "electric_loss_mwh": total(history, lambda spell: spell.unserved_kw) / 1000,
        "gas_loss_m3": total(history, lambda spell: spell.unserved_m3h),
        "weighted_loss": weighted,
        "critical_loss_mwh": critical_mwh,
        "demand_kw": load_kw * history[0].point.electric_scale,
        "cold_load_kw": _mean(history, lambda spell: spell.cold_load_kw(case)),
        "gas_demand_m3h": gas_m3h * history[0].point.gas_scale,
        "line_losses_kw": _mean(history, lambda spell: spell.state.losses_kw),
        "dark_buses": len(case.grid.buses) - len(history[-1].state.voltage_pu),
    }


def _extremes(parts: Sequence[Comparison]) -> Row:
    row: Row = {}
    for name, pick, quantity, place in (
        ("min", lowest, "voltage_pu", "min_voltage_bus"),
        ("max", highest, "loading_pct", "max_loading_line"),
        ("min", lowest, "pressure_bar", "min_pressure_node"),
    ):
        column = f"{name}_{quantity}"
        row[column], row[place] = pick(*(getattr(part.spell.state, quantity) for part in parts))
        row[f"linear_{column}"], _ = pick(*(getattr(p.linear, quantity) for p in parts if p.linear))
    return row


def _outputs(case: Case, history: Sequence[Spell]) -> Row:
    def mean_output(name: str, quantity: str) -> float:
        return _mean(history, lambda spell: getattr(spell.outputs.get(name), quantity, 0.0))

    row: Row = {}
    energy_kwh = history[-1].energy_after_kwh(case)
    for name in case.local_source:
        row[f"{name} p_kw"] = mean_output(name, "p_kw")
        row[f"{name} q_kvar"] = mean_output(name, "q_kvar")
        if name in energy_kwh:
            row[f"{name} energy_kwh"] = energy_kwh[name]
    return row
