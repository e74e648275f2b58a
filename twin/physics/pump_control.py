"""The ratio that a pump holds when none is given: the lowest that keeps its nodes in limits.

A change in the square of a pump's outlet pressure shifts the squares beyond it by nearly the
same amount. So each solution points to the ratios for the next, and two or three settle them.
"""

from collections.abc import Collection, Mapping
from math import sqrt

from scenarios.network.gas import ATMOSPHERE_BAR, GasNetwork, Pump


def squared(pressure_bar: float) -> float:
    """The square of the absolute pressure."""
    return (pressure_bar + ATMOSPHERE_BAR) ** 2


def ratios_on_curves(
    gas: GasNetwork, links: Collection[str], pressure_bar: Mapping[str, float]
) -> dict[str, float]:
    """Of the running pumps that follow a curve, and so need no control."""
    return {
        pump.name: sqrt(squared(pressure_bar[pump.to_node]) / squared(pressure_bar[pump.from_node]))
        for pump in gas.pumps
        if pump.lift_bar and pump.name in links
    }


class PumpControl:
    def __init__(
        self,
        gas: GasNetwork,
        nodes: Collection[str],
        links: Collection[str],
        given: Mapping[str, float],
    ) -> None:
        self._gas, self._given = gas, given
        running = [pump for pump in gas.pumps if pump.name in links and not pump.lift_bar]
        self._pumps = sorted(running, key=lambda pump: list(nodes).index(pump.from_node))
        self._zone = {
            pump.name: gas.trace(
                [pump.to_node], lambda link, _: link.name in links and link.name not in gas.one_way
            )
            for pump in running
        }
        self.lowest = {pump.name: given.get(pump.name, 1.0) for pump in running}
        self.highest = {pump.name: given.get(pump.name, pump.max_ratio) for pump in running}

    def next_ratios(self, pressure_bar: Mapping[str, float]) -> dict[str, float]:
        needed: dict[str, float] = {}
        for pump in reversed(self._pumps):
            needed[pump.name] = self._needed_outlet(pump, pressure_bar, needed)
        ratios: dict[str, float] = {}
        shift: dict[str, float] = {}
        for pump in self._pumps:
            name = pump.name
            shifts = [by for other, by in shift.items() if pump.from_node in self._zone[other]]
            inlet = max(squared(pressure_bar[pump.from_node]) + max(shifts, default=0.0), 1e-6)
            ratios[name] = min(
                max(sqrt(needed[name] / inlet), self.lowest[name]), self.highest[name]
            )
            shift[name] = inlet * ratios[name] ** 2 - squared(pressure_bar[pump.to_node])
        return ratios

    def _needed_outlet(
        self, pump: Pump, pressure_bar: Mapping[str, float], needed: Mapping[str, float]
    ) -> float:
        """Squared. It also makes up what the pumps further on cannot, but bursts no pipe."""
        zone = self._zone[pump.name]
        now = {name: squared(pressure_bar[name]) for name in zone}
        short = [squared(self._gas.node[name].min_bar) - now[name] for name in zone]
        for name, outlet in needed.items():
            if (inlet := self._gas.pump[name].from_node) in zone:
                short.append(outlet / self.highest[name] ** 2 - now[inlet])
        room = min(squared(self._gas.node[name].max_bar) - now[name] for name in zone)
        return max(now[pump.to_node] + min(max(short), room), 0.0)
