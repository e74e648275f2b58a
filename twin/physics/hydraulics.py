"""The gas network with its pumps under control, less any part that has no solution."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from scenarios.network.gas import GasNetwork
from twin.physics.pump_control import PumpControl, ratios_on_curves, squared

if TYPE_CHECKING:
    from adapters.gas import GasFlow, GasSolution

Pairs = tuple[tuple[str, float], ...]

_RATIO_TOLERANCE = 2e-5
_RATIO_ROUNDS = 25
_TRIAL_SHARES = (0.5, 0.25, 0.1, 0.01, 0.001)


@dataclass(frozen=True)
class GasState:
    pressure_bar: Mapping[str, float] = field(default_factory=dict)
    flow_m3h: Mapping[str, float] = field(default_factory=dict)
    pump_ratio: Mapping[str, float] = field(default_factory=dict)
    lost: Mapping[str, float | None] = field(default_factory=dict)
    """Nodes cut off for want of a solution: their negative pressure, or None if none was found."""


class Hydraulics:
    def __init__(self, gas: GasNetwork, kept: int) -> None:
        self._gas = gas
        self.fed = lru_cache(kept)(gas.trace_wells)
        self.solve = lru_cache(kept)(self._solve)

    @cached_property
    def _flow(self) -> "GasFlow":
        from adapters.gas import GasFlow

        return GasFlow(self._gas)

    @property
    def solves(self) -> int:
        return self._flow.solves if self._gas.nodes else 0

    def _solve(
        self, stopped: frozenset[str], scale: float, extra_m3h: Pairs, given: Pairs
    ) -> GasState:
        """Each node draws its demand times `scale`, and what `extra_m3h` adds or takes off."""
        drawn_m3h = {node.name: node.demand_m3h * scale for node in self._gas.nodes}
        for node, m3h in extra_m3h:
            drawn_m3h[node] += m3h
        lost: dict[str, float | None] = {}
        while nodes := self._gas.trace_wells(stopped, lost):
            links = self._links(nodes, stopped)
            control = PumpControl(self._gas, nodes, links, dict(given))
            solution, ratios = self._regulate(nodes, links, drawn_m3h, control)
            if solution is None:
                lost |= dict.fromkeys(self._unsolvable(nodes, links, drawn_m3h, control.highest))
            elif negative := {n: bar for n, bar in solution.pressure_bar.items() if bar < 0}:
                lost |= negative
            else:
                ratios = ratios | ratios_on_curves(self._gas, links, solution.pressure_bar)
                return GasState(solution.pressure_bar, solution.flow_m3h, ratios, lost)
        return GasState(lost=lost)

    def _links(self, nodes: Collection[str], stopped: Collection[str]) -> dict[str, None]:
        return dict.fromkeys(
            name
            for name, link in self._gas.link.items()
            if name not in stopped and link.from_node in nodes and link.to_node in nodes
        )

    def _regulate(
        self,
        nodes: Collection[str],
        links: Collection[str],
        drawn_m3h: Mapping[str, float],
        control: PumpControl,
    ) -> tuple["GasSolution | None", dict[str, float]]:
        ratios = control.lowest
        solution = self._flow.solve(nodes, links, drawn_m3h, ratios)
        if solution is None and ratios != control.highest:
            ratios = control.highest
            solution = self._flow.solve(nodes, links, drawn_m3h, ratios)
        if solution is None:
            return None, ratios
        for _ in range(_RATIO_ROUNDS):
            wanted = control.next_ratios(solution.pressure_bar)
            if all(abs(wanted[pump] - ratios[pump]) < _RATIO_TOLERANCE for pump in ratios):
                break
            if (better := self._flow.solve(nodes, links, drawn_m3h, wanted, solution)) is None:
                break
            solution, ratios = better, wanted
        return solution, ratios

    def _unsolvable(
        self,
        nodes: Collection[str],
        links: Collection[str],
        drawn_m3h: Mapping[str, float],
        ratios: Mapping[str, float],
    ) -> Collection[str]:
        """The nodes that run out of pressure, as foretold by a solution at lighter demand."""
        idle = self._flow.solve(nodes, links, {}, ratios)
        for share in _TRIAL_SHARES if idle else ():
            lighter = {node: m3h * share for node, m3h in drawn_m3h.items()}
            if idle and (trial := self._flow.solve(nodes, links, lighter, ratios)):
                left = {}
                for node in nodes:
                    full = squared(idle.pressure_bar[node])
                    left[node] = full - (full - squared(trial.pressure_bar[node])) / share**2
                empty = [node for node in nodes if left[node] < squared(0.0)]
                return empty or [min(left, key=left.__getitem__)]
        return nodes
