"""How the valves of pressure regulators stand.

A regulator holds its pressure. It stands wide open while its inlet is too low for that, and shuts
while its outlet gets more pressure from elsewhere.
"""

from collections.abc import Collection, Mapping
from typing import Literal

from scenarios.network.gas import GasNetwork, Pipe, Pump

Valve = Literal["holding", "open", "shut"]

_NOISE_BAR, _NOISE_M3H = 1e-7, 1e-4


class Regulators:
    """The states of those among these links. Solve with them, and `adjust` until they stay."""

    def __init__(self, gas: GasNetwork, links: Collection[str]) -> None:
        self._gas = gas
        self._stopped = gas.link.keys() - links
        self._regulators = [each for each in gas.regulators if each.name not in self._stopped]
        self.held_node = {each.name: self._held_node(each) for each in self._regulators}
        self.valves: dict[str, Valve] = self._without_rivals(
            dict.fromkeys(self.held_node, "holding")
        )
        self._tried = [self.valves]

    def adjust(self, bar: Mapping[str, float], m3h: Mapping[str, float]) -> bool:
        """Move the valves that this solution shows to be wrong. Returns whether any moved."""
        valves = dict(self.valves)
        for each in self._regulators:
            lack_bar = (each.holds_bar or 0.0) - bar[self.held_node[each.name]]
            spare_bar = bar[each.from_node] - bar[each.to_node]
            if valves[each.name] == "shut":
                if min(lack_bar, spare_bar) > _NOISE_BAR:
                    valves[each.name] = "holding" if lack_bar < spare_bar else "open"
            elif m3h[each.name] < -_NOISE_M3H and self._can_shut(each, valves):
                valves[each.name] = "shut"
            elif spare_bar < -_NOISE_BAR:
                valves[each.name] = "open"
            elif lack_bar < -_NOISE_BAR:
                valves[each.name] = "holding"
        return self._move(valves)

    def retreat(self) -> bool:
        """Where there is no solution, one may be pushing gas back through another: shut that."""
        valves = dict(self.valves)
        for each in sorted(self._regulators, key=lambda each: each.holds_bar or 0.0):
            if self._can_shut(each, valves):
                valves[each.name] = "shut"
        return self._move(valves)

    def _move(self, valves: dict[str, Valve]) -> bool:
        if (valves := self._without_rivals(valves)) in self._tried:
            return False
        self.valves = valves
        self._tried.append(valves)
        return True

    def _held_node(self, regulator: Pipe) -> str:
        """One that is cut off from the node that it watches holds its own outlet."""
        gas, node = self._gas, regulator.holds_node
        if node and node in gas.reach([regulator.to_node], gas.one_way | self._stopped):
            return node
        return regulator.to_node

    def _can_shut(self, regulator: Pipe, valves: Mapping[str, Valve]) -> bool:
        """Gas that is fed in behind the only regulator has nowhere else to go."""
        shut = {regulator.name, *(name for name, valve in valves.items() if valve == "shut")}
        return regulator.to_node in self._gas.fed(self._stopped | shut)

    def _without_rivals(self, valves: dict[str, Valve]) -> dict[str, Valve]:
        """One pressure can be held only once: by a well, or else by the highest setting."""
        gas, taken = self._gas, set[str]()
        if self._regulators:
            taken |= self._at_one_pressure([well.node for well in gas.wells])
        for each in sorted(self._regulators, key=lambda each: -(each.holds_bar or 0.0)):
            if valves[each.name] == "holding":
                node = self.held_node[each.name]
                if node in taken:
                    valves[each.name] = "shut" if self._can_shut(each, valves) else "open"
                taken |= self._at_one_pressure([node])
        return valves

    def _at_one_pressure(self, nodes: list[str]) -> set[str]:
        def is_valve(link: Pipe | Pump, _: str) -> bool:
            is_short = isinstance(link, Pipe) and link.length_km == 0 and link.holds_bar is None
            return is_short and link.name not in self._stopped

        return set(self._gas.trace(nodes, is_valve))
