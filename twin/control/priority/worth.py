"""What the priority rule values: the weighted loss that an hour of supply saves."""

from collections.abc import Collection, Container, Iterable
from math import fsum
from statistics import mean

from twin.engine.world import World


class Valuer:
    def __init__(self, world: World) -> None:
        case = world.case
        self._case, self._gas_out = case, world.gas_out
        self._per_kw = mean(case.profile.electric) * world.load_factor / 1000
        self._per_m3h = mean(case.profile.gas) * case.gas.weight
        self._fed: dict[frozenset[str], set[str]] = {}

    def load(self, buses: Iterable[str]) -> float:
        bus = self._case.grid.bus
        return self._per_kw * fsum(bus[name].weight * bus[name].p_kw for name in buses)

    def gas(self, nodes: Iterable[str]) -> float:
        return self._per_m3h * fsum(self._case.gas.node[name].demand_m3h for name in nodes)

    def gain(self, buses: Collection[str], live: Container[str]) -> float:
        """What these buses add to the live ones, with the gas that their pumps bring back."""
        worth = self.load(bus for bus in buses if bus not in live)
        if any(pump.bus in buses for pump in self._case.gas.pumps):
            worth += self.gas(self.fed(live, buses) - self.fed(live))
        return worth

    def fed(self, *live: Container[str]) -> set[str]:
        """The nodes that have gas while these buses are live."""
        gas, powered = self._case.gas, (*live, self._case.grid.source_buses)
        dark = (pump.name for pump in gas.pumps if not any(pump.bus in each for each in powered))
        stopped = self._gas_out.union(dark)
        if stopped not in self._fed:
            self._fed[stopped] = gas.fed(stopped)
        return self._fed[stopped]
