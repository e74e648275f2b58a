"""Turn the places where physics disagreed with the model into corrections for it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, partial

from optimizer.model.corrections import Corrections, Feed
from optimizer.model.linear_flow import Prediction, predict
from scenarios import Case, Violation
from scenarios.operating import PRESSURE_TOLERANCE_BAR
from twin.control.rehearsal import RehearsedStep

_OVERSHOOT = 1.05
"""The error grows a little as the plan changes, so overshooting it slightly saves a round."""
_COLLAPSE_STEP_PU = 0.02
"""Where AC has no solution there is no error to measure, so the model is pushed back in steps."""


def corrected(
    case: Case, corrections: Corrections, steps: Iterable[RehearsedStep], claimed_sound: bool
) -> Corrections:
    """Each correction is the gap between model and physics, where a limit was broken.

    With `claimed_sound`, the optimiser believed that it kept the limits, so its error is at least
    the breach. `case` is the one that the optimiser saw, with its limits widened by any anchors.
    """
    lesson = _Lesson(case, corrections, claimed_sound)
    believed = lru_cache(1)(partial(predict, case))  # steps in a row are often alike
    for step in steps:
        for violation in step.violations:
            belief = believed(step.point, corrections.line_losses, corrections.balanced)
            lesson.learn(step, violation, belief)
    return replace(
        corrections,
        voltage_pu=lesson.voltage_pu,
        rating_factor=lesson.rating_factor,
        pressure_bar=lesson.pressure_bar,
        island_reserve_kw=lesson.island_reserve_kw,
        island_reserve_kvar=lesson.island_reserve_kvar,
    )


class _Lesson:
    def __init__(self, case: Case, before: Corrections, claimed_sound: bool) -> None:
        self._case, self._before, self._claimed_sound = case, before, claimed_sound
        self._trace = lru_cache(1)(case.grid.trace)
        self.voltage_pu = dict(before.voltage_pu)
        self.rating_factor = dict(before.rating_factor)
        self.pressure_bar = dict(before.pressure_bar)
        self.island_reserve_kw = dict(before.island_reserve_kw)
        self.island_reserve_kvar = dict(before.island_reserve_kvar)

    def learn(self, step: RehearsedStep, violation: Violation, belief: Prediction) -> None:
        name, value, limit = violation.element, violation.value, violation.limit
        if violation.kind == "no_convergence":
            self._collapse(step, belief)
        elif violation.kind in ("rating", "storage_empty"):
            self._island(step, violation, belief)
        elif value is None or limit is None:
            return
        elif violation.kind in ("undervoltage", "overvoltage"):
            believed_pu = belief.voltage_pu if value < limit else belief.highest_pu
            self._voltage(self._feed(step, name), value, limit, believed_pu.get(name, limit))
        elif violation.kind == "overload":
            self._loading(name, value, limit, belief.loading_pct.get(name, value))
        elif violation.kind == "gas_pressure" and value < limit:
            self._pressure(name, value, limit, belief.pressure_bar.get(name, value))

    def _pressure(
        self, node: str, actual_bar: float, limit_bar: float, believed_bar: float
    ) -> None:
        """A shortfall that the model foresaw, and could not mend, teaches it nothing."""
        if self._claimed_sound:
            margin_bar = self._before.pressure_bar.get(node, 0.0)
            margin_bar += (limit_bar - actual_bar) * _OVERSHOOT + PRESSURE_TOLERANCE_BAR
        else:
            margin_bar = (believed_bar - actual_bar) * _OVERSHOOT
        if margin_bar > self.pressure_bar.get(node, PRESSURE_TOLERANCE_BAR):
            self.pressure_bar[node] = margin_bar

    def _voltage(self, feed: Feed, actual_pu: float, limit_pu: float, believed_pu: float) -> None:
        bus = self._case.grid.bus[feed[0]]
        further, widened_pu = (max, bus.min_pu) if actual_pu < limit_pu else (min, bus.max_pu)
        error_pu = (believed_pu - actual_pu) * _OVERSHOOT + limit_pu - widened_pu
        if self._claimed_sound:
            before_pu = self._before.voltage_pu.get(feed, 0.0)
            error_pu = further(error_pu, before_pu + (limit_pu - actual_pu) * _OVERSHOOT)
        if error_pu := further(round(error_pu, 6), self.voltage_pu.get(feed, 0.0)):
            self.voltage_pu[feed] = error_pu

    def _loading(self, line: str, actual_pct: float, limit_pct: float, believed_pct: float) -> None:
        if self._claimed_sound:
            believed_pct = min(believed_pct, limit_pct * self._before.rating_factor.get(line, 1.0))
        factor = round((believed_pct / actual_pct) ** _OVERSHOOT, 4)
        if 0 < factor < self.rating_factor.get(line, 1.0):
            self.rating_factor[line] = factor

    def _collapse(self, step: RehearsedStep, belief: Prediction) -> None:
        lost = sorted(belief.voltage_pu.keys() - step.state.voltage_pu.keys())
        if lost and self._claimed_sound:
            bus = min(lost, key=belief.voltage_pu.__getitem__)
            feed = self._feed(step, bus)
            room_pu = belief.voltage_pu[bus] - self._case.grid.bus[bus].min_pu
            error_pu = max(room_pu, self._before.voltage_pu.get(feed, 0.0)) + _COLLAPSE_STEP_PU
            self.voltage_pu[feed] = max(self.voltage_pu.get(feed, 0.0), error_pu)

    def _island(self, step: RehearsedStep, violation: Violation, belief: Prediction) -> None:
        source = violation.element
        for flow in step.state.injections:
            if flow.name != source or source not in belief.island_kw:
                continue
            if violation.kind == "rating" and violation.value == flow.q_kvar:
                further = max if flow.q_kvar > 0 else min
                unseen_kvar = (flow.q_kvar - belief.island_kvar[source]) * _OVERSHOOT
                known_kvar = self.island_reserve_kvar.get(source, 0.0)
                self.island_reserve_kvar[source] = further(known_kvar, unseen_kvar)
            else:
                unseen_kw = (flow.p_kw - belief.island_kw[source]) * _OVERSHOOT
                doubled_kw = 2 * self._before.island_reserve_kw.get(source, 0.05)
                known_kw = self.island_reserve_kw.get(source, 0.0)
                self.island_reserve_kw[source] = max(known_kw, unseen_kw, doubled_kw)

    def _feed(self, step: RehearsedStep, bus: str) -> Feed:
        grid, islands = self._case.grid, step.point.islands.values()
        fed_by = self._trace((*grid.source_buses, *islands), step.point.open_lines)
        path, at = [], bus
        while line := fed_by[at]:
            path.append(line.name)
            at = line.other_end(at)
        return bus, frozenset(path)
