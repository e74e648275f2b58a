"""Where physics has shown the model to be too cautious, and the case with that allowed for.

The model misses whatever holds voltage up: a regulating generator, a tap changer, line charging,
load that falls with the voltage. Without its loss terms it also takes currents at nominal voltage,
and overstates the rise that export causes. Each anchor is the gap between the model and a solved
state, at a limit that the model thought broken. `Corrections` pull the other way.
"""

from collections.abc import Mapping
from dataclasses import field, replace
from math import cos, pi

from optimizer.model.linear_flow import Prediction
from optimizer.model.ratings import SIDES
from scenarios import Case
from scenarios.network.grid import Bus, Line
from scenarios.operating import LOADING_TOLERANCE_PCT, VOLTAGE_TOLERANCE_PU, SystemState
from scenarios.values import value

_NEAR_PU, _NEAR_PCT = 0.01, 5.0
"""A gap that is measured further beyond a limit than this says little about the gap at it."""
_ROUNDING = 1e-7
_LOWEST_PU = 1e-3
_POLYGON = 1 / cos(pi / SIDES)
"""The most by which a rating's polygon reads above its circle."""


@value
class Anchors:
    below_pu: Mapping[str, float] = field(default_factory=dict)
    """By bus, how far below its lower limit the model may read."""
    above_pu: Mapping[str, float] = field(default_factory=dict)
    """By bus, how far above its upper limit."""
    rating_factor: Mapping[str, float] = field(default_factory=dict)
    """By line, the multiple of its rating that the model may use."""

    def widen(self, case: Case) -> Case:
        """The case as the optimiser is to see it. Physics keeps the real one."""
        if self == Anchors():
            return case
        buses, lines = map(self._bus, case.grid.buses), map(self._line, case.grid.lines)
        return replace(case, grid=replace(case.grid, buses=tuple(buses), lines=tuple(lines)))

    def refuse(self, case: Case, belief: Prediction) -> bool:
        """Whether the model, with these anchors, may find a limit broken."""
        return any(self._breaches(case, belief))

    def with_state(self, case: Case, belief: Prediction, state: SystemState) -> "Anchors":
        """Anchored to one more operating point, of which this is the model's and physics' view."""
        low, high, overloaded = self._breaches(case, belief)
        below, above = dict(self.below_pu), dict(self.above_pu)
        sides = (
            (low, below, 1, belief.voltage_pu, state.lowest_pu),
            (high, above, -1, belief.highest_pu, state.highest_pu),
        )
        for names, gaps, sign, believed_pu, solved_pu in sides:
            for name in filter(solved_pu.__contains__, names):
                bus, actual_pu = case.grid.bus[name], solved_pu[name]
                beyond_pu = sign * ((bus.min_pu if sign > 0 else bus.max_pu) - actual_pu)
                gap_pu = sign * (actual_pu - believed_pu[name])
                if beyond_pu <= _NEAR_PU and gap_pu > gaps.get(name, 0.0) + _ROUNDING:
                    gaps[name] = gap_pu + VOLTAGE_TOLERANCE_PU
        factors = dict(self.rating_factor)
        for name in overloaded:
            if 0 < (actual_pct := state.loading_pct.get(name, 0.0)) <= 100 + _NEAR_PCT:
                factor = belief.loading_pct[name] / actual_pct
                if factor * _POLYGON > factors.get(name, 1.0) + _ROUNDING:
                    factors[name] = factor * _POLYGON * (1 + LOADING_TOLERANCE_PCT / 100)
        return replace(self, below_pu=below, above_pu=above, rating_factor=factors)

    def _breaches(self, case: Case, belief: Prediction) -> tuple[list[str], list[str], list[str]]:
        """The buses that read too low, those that read too high, and the overloaded lines."""
        bus, lowest, highest = case.grid.bus, belief.voltage_pu.items(), belief.highest_pu.items()
        return (
            [n for n, pu in lowest if pu + self.below_pu.get(n, 0) < bus[n].min_pu - _ROUNDING],
            [n for n, pu in highest if pu - self.above_pu.get(n, 0) > bus[n].max_pu + _ROUNDING],
            [
                name
                for name, pct in belief.loading_pct.items()
                if pct * _POLYGON > 100 * self.rating_factor.get(name, 1.0)
            ],
        )

    def _bus(self, bus: Bus) -> Bus:
        if bus.name not in self.below_pu and bus.name not in self.above_pu:
            return bus
        return replace(
            bus,
            min_pu=max(bus.min_pu - self.below_pu.get(bus.name, 0.0), _LOWEST_PU),
            max_pu=bus.max_pu + self.above_pu.get(bus.name, 0.0),
        )

    def _line(self, line: Line) -> Line:
        if line.max_i_a and line.name in self.rating_factor:
            return replace(line, max_i_a=line.max_i_a * self.rating_factor[line.name])
        return line
