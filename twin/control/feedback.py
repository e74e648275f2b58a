"""Turn the places where physics disagreed with the model into corrections for it."""

from collections.abc import Iterable
from dataclasses import replace

from optimizer.corrections import Corrections, Feed
from optimizer.linear_flow import Prediction, predict
from scenarios import Case, Violation
from scenarios.operating import PRESSURE_TOLERANCE_BAR, VOLTAGE_TOLERANCE_PU
from twin.control.rehearsal import RehearsedStep

_HEADROOM = 1.05
"""The error grows a little as the plan changes; overshooting it slightly saves a round."""


def corrected(case: Case, corrections: Corrections, steps: Iterable[RehearsedStep]) -> Corrections:
    """Each correction is the gap between model and physics, where a limit was broken."""
    learned = _Learned(case, corrections)
    for step in steps:
        if step.violations:
            learned.from_step(step, predict(case, step.point, corrections.line_losses))
    return replace(
        corrections,
        voltage_pu=learned.voltage_pu,
        rating_factor=learned.rating_factor,
        pressure_bar=learned.pressure_bar,
        island_reserve_kw=learned.island_reserve_kw,
    )


class _Learned:
    def __init__(self, case: Case, before: Corrections) -> None:
        self._case = case
        self._before = before
        self.voltage_pu = dict(before.voltage_pu)
        self.rating_factor = dict(before.rating_factor)
        self.pressure_bar = dict(before.pressure_bar)
        self.island_reserve_kw = dict(before.island_reserve_kw)

    def from_step(self, step: RehearsedStep, belief: Prediction) -> None:
        for violation in step.violations:
            name, value, limit = violation.element, violation.value, violation.limit
            match violation.kind:
                case "undervoltage" | "overvoltage" if name in belief.voltage_pu:
                    self._voltage(step, violation, belief.voltage_pu[name])
                case "overload" if value and belief.loading_pct.get(name):
                    factor = belief.loading_pct[name] / value / (1 + (_HEADROOM - 1) / 50)
                    self.rating_factor[name] = min(self.rating_factor.get(name, 1.0), factor)
                case "gas_pressure" if value is not None and limit is not None and value < limit:
                    short_bar = (limit - value) * _HEADROOM + PRESSURE_TOLERANCE_BAR
                    margin_bar = self._before.pressure_bar.get(name, 0.0) + short_bar
                    self.pressure_bar[name] = max(self.pressure_bar.get(name, 0.0), margin_bar)
                case "rating" | "storage_empty":
                    self._island(step, name, belief)

    def _voltage(self, step: RehearsedStep, violation: Violation, believed_pu: float) -> None:
        feed = self._feed(step, violation.element)
        error_pu = believed_pu - step.state.voltage_pu[violation.element]
        error_pu += (
            abs(error_pu) * (_HEADROOM - 1) * (1 if violation.kind == "undervoltage" else -1)
        )
        known_pu = self.voltage_pu.get(feed, 0.0)
        is_worse = error_pu > known_pu if violation.kind == "undervoltage" else error_pu < known_pu
        if is_worse and abs(error_pu - known_pu) > VOLTAGE_TOLERANCE_PU / 10:
            self.voltage_pu[feed] = error_pu

    def _island(self, step: RehearsedStep, source: str, belief: Prediction) -> None:
        for flow in (*step.state.storage, *step.state.generators):
            if flow.name == source and source in belief.island_kw:
                unseen_kw = (flow.p_kw - belief.island_kw[source]) * _HEADROOM
                reserve_kw = max(
                    unseen_kw, 2 * self._before.island_reserve_kw.get(source, 0.0), 0.1
                )
                self.island_reserve_kw[source] = max(
                    self.island_reserve_kw.get(source, 0.0), reserve_kw
                )

    def _feed(self, step: RehearsedStep, bus: str) -> Feed:
        grid = self._case.grid
        islands = (s.bus for s in (*step.state.storage, *step.state.generators) if s.forms_grid)
        fed_by = grid.trace([*grid.source_buses, *islands], step.point.open_lines)
        path, at = [], bus
        while line := fed_by[at]:
            path.append(line.name)
            at = line.other_end(at)
        return bus, frozenset(path)
