"""Regulators and pumps with curves, in the optimiser's equations of the gas network."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.polynomial import Polynomial

from optimizer.model.gas_friction import ZERO_CELSIUS_K, Floats, details_of
from scenarios.network.gas import ATMOSPHERE_BAR, GasNetwork, Pipe, Pump
from scenarios.network.regulators import Regulators

SHUT_SLOPE = 1e6
"""In bar² for each m³/h: a shut valve, which leaks next to nothing."""
_NOISE_M3H = 1e-4


class PumpCurves:
    """`π_to = (p_from + lift)²`, where the lift follows the volume at the inlet."""

    def __init__(self, gas: GasNetwork, links: Sequence[Pipe | Pump]) -> None:
        details = details_of(gas)
        self._fluid, warm_c = details.fluid, dict(details.temperature_c)
        self._pumps = [
            (
                row,
                Polynomial(pump.lift_bar),
                1 + warm_c.get(pump.name, gas.temperature_c) / ZERO_CELSIUS_K,
                gas.has_twin(pump),
            )
            for row, pump in enumerate(links)
            if isinstance(pump, Pump) and pump.lift_bar
        ]
        self._links = len(links)

    def at(self, flow_m3h: Floats, from_bar2: Floats) -> tuple[Floats, Floats, Floats]:
        """By link: its ratio, and its part in the slopes of `π_to` in `π_from` and `-flow`."""
        ratio, gain, slope = np.ones(self._links), np.zeros(self._links), np.zeros(self._links)
        for row, curve, warmth, has_check_valve in self._pumps:
            inlet_bar = max(from_bar2[row], 1.0) ** 0.5
            z = self._fluid.compressibility + self._fluid.compressibility_per_bar * inlet_bar
            swell = ATMOSPHERE_BAR * warmth * z / inlet_bar
            volume_m3h = max(flow_m3h[row], 0.0) * swell
            is_reversed = flow_m3h[row] < -_NOISE_M3H and not has_check_valve
            if not is_reversed and (lift_bar := curve(volume_m3h)) > 0:
                fall = -curve.deriv()(volume_m3h) if volume_m3h else 0.0
                ratio[row] = 1 + lift_bar / inlet_bar
                gain[row] = ratio[row] * (1 + fall * volume_m3h / inlet_bar - ratio[row])
                slope[row] = 2 * (inlet_bar + lift_bar) * fall * swell
        return ratio, gain, slope


class Valves:
    """By link: the regulators that hold a pressure, and the valves that are shut."""

    def __init__(
        self, gas: GasNetwork, links: Sequence[Pipe | Pump], index: Mapping[str, int], air: Floats
    ) -> None:
        self._gas, self._index, self._air_bar = gas, index, air
        self._row = {link.name: row for row, link in enumerate(links)}
        self._checked = [
            row
            for row, pump in enumerate(links)
            if isinstance(pump, Pump) and pump.lift_bar and gas.has_twin(pump)
        ]
        self.reset()
        self.held_node = np.array([index[link.to_node] for link in links], np.int64)
        self.held_bar2 = np.zeros(len(links))
        for each in (each for each in gas.regulators if each.name in self._row):
            row, node = self._row[each.name], index[self._regulators.held_node[each.name]]
            self.held_node[row], self.held_bar2[row] = node, (each.holds_bar + air[node]) ** 2

    def reset(self) -> None:
        self._regulators = Regulators(self._gas, self._row)
        self.holds, self.is_shut = np.zeros((2, len(self._row)), bool)
        self._follow_regulators()

    def adjust(self, bar2: Floats, m3h: Floats) -> bool:
        """Move the valves that this solution shows to be wrong. Returns whether any moved."""
        backwards = m3h[self._checked] < 0
        if not backwards.all() and (self.is_shut[self._checked] != backwards).any():
            self.is_shut[self._checked] = backwards
            return True
        if not self._regulators.valves:
            return False
        bar = np.sign(bar2) * np.sqrt(abs(bar2)) - self._air_bar
        has_moved = self._regulators.adjust(
            dict(zip(self._index, bar.tolist(), strict=True)),
            dict(zip(self._row, m3h.tolist(), strict=True)),
        )
        self._follow_regulators()
        return has_moved

    def _follow_regulators(self) -> None:
        for name, valve in self._regulators.valves.items():
            row = self._row[name]
            self.holds[row], self.is_shut[row] = valve == "holding", valve == "shut"
