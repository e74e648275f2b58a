"""The limits of pressure and flow in one state of the gas network, as linear limits on its draws.

They are tangents of the solved network, laid where plans end up: at the least shedding for each
level of demand, and at the most that generators can burn. There they are exact. The Pyomo model
takes the same ones.
"""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from optimizer.model.gas import GasModel
from optimizer.model.gas_flow import SuppliedNetwork
from optimizer.search.instance.linear_program import LinearProgram
from optimizer.search.kernels.compiling import Floats
from scenarios import Case
from scenarios.operating import FLOW_TOLERANCE_M3H, PRESSURE_TOLERANCE_BAR

_ROUNDS = 30
_CUTS_AT_ONCE = 8
_CLOSE, _TOLERATED = 0.05, 0.99
"""Shares of physics' tolerances: how near shedding comes to a limit, and when none is needed."""
_EMPTY_BAR = 1.5 * PRESSURE_TOLERANCE_BAR
"""A node below the pressure of the air loses its load, and for that there is no tolerance."""
_SPARE, _AT_ALL_COSTS = 1e-3, 1e3
"""What fuel is worth, where shed gas costs 1."""


class Cut(NamedTuple):
    """`weights @ draw_m3h <= limit_m3h`."""

    node: int
    weights: Floats
    limit_m3h: float
    element: str
    """The real node whose pressure, or the link whose flow, is at stake."""
    is_flow: bool


class DemandLevel(NamedTuple):
    """What holds at one level of demand."""

    cuts: tuple[Cut, ...]
    """Only those that some draw could break."""
    shed_m3h: float
    """The least that keeps them, with no generator on."""


class GasLimits(NamedTuple):
    levels: dict[float, DemandLevel]
    """By the profile's scale."""
    never_sound: tuple[str, ...] = ()
    """The real nodes that are too low even with no flow, so that shedding for them is no use."""


def gas_limits(
    case: Case, model: GasModel, stopped: frozenset[str], margin_bar: Mapping[str, float]
) -> GasLimits:
    """`margin_bar` raises real nodes' lower limits, as in `Corrections`. It is cached."""
    return _cached(model, stopped, frozenset(case.profile.gas), frozenset(margin_bar.items()))


@lru_cache(maxsize=1024)
def _cached(
    model: GasModel,
    stopped: frozenset[str],
    scales: frozenset[float],
    margin_bar: frozenset[tuple[str, float]],
) -> GasLimits:
    if not model.nodes:
        return GasLimits(dict.fromkeys(scales, DemandLevel((), 0.0)))
    return _Tangents(model, stopped, dict(margin_bar)).limits(sorted(scales, reverse=True))


class _Tangents:
    def __init__(self, model: GasModel, stopped: frozenset[str], margin: dict[str, float]) -> None:
        self._model, self._network = _, network = model, SuppliedNetwork(model.gas, stopped)
        self._spread, fed = model.spread(network), np.array(model.fed(stopped))
        self._demand_m3h = model.demand_m3h * fed
        self._fuel_m3h = model.burns_at @ model.full_fuel_m3h * fed
        self._most_m3h = np.array([link.max_flow_m3h or np.inf for link in network.links])
        self._min_bar = np.array([node.min_bar for node in network.nodes])
        wanted_bar = self._min_bar + [margin.get(name, 0.0) for name in network.index]
        self._floor_bar = np.maximum(wanted_bar, _EMPTY_BAR)
        self._cuts: list[Cut] = []

    def limits(self, scales: list[float]) -> GasLimits:
        """`scales` goes from the highest down."""
        # Pressures only fall as more is drawn, but the flow in a loop can go either way.
        is_monotone = not np.isfinite(self._most_m3h).any()
        fullest_m3h = self._demand_m3h * scales[0] + self._fuel_m3h
        if is_monotone and not self._broken(fullest_m3h, _TOLERATED):
            return GasLimits(dict.fromkeys(scales, DemandLevel((), 0.0)))
        never_sound = self._give_up_the_hopeless()
        sound_m3h, is_sound = {}, False
        for scale in scales:
            draw_m3h = self._demand_m3h * scale
            is_sound = (is_sound and is_monotone) or not self._broken(draw_m3h, _TOLERATED)
            sound_m3h[scale] = draw_m3h if is_sound else self._best_draw(draw_m3h)
        for scale in sorted({scales[0], scales[len(scales) // 2], scales[-1]}):
            for fuel_m3h, worth in self._fuel_trials():
                self._best_draw(self._demand_m3h * scale, fuel_m3h, worth)
        return GasLimits({s: self._level(s, draw) for s, draw in sound_m3h.items()}, never_sound)

    def _give_up_the_hopeless(self) -> tuple[str, ...]:
        """Each floor falls to the highest of its kinds that shedding can reach."""
        network = self._network
        idle = network.solve(np.zeros(len(network.nodes)), self._floor_bar)
        idle_bar = network.gauge_bar(idle.bar2) + _TOLERATED * PRESSURE_TOLERANCE_BAR
        for lower_bar in (self._min_bar, _EMPTY_BAR, -1.0):
            self._floor_bar = np.where(self._floor_bar > idle_bar, lower_bar, self._floor_bar)
        self._floor_bar = np.minimum(self._floor_bar, network.gauge_bar(idle.bar2))
        return tuple(network.nodes[i].name for i in np.flatnonzero(self._min_bar > idle_bar))

    def _fuel_trials(self) -> Iterator[tuple[Floats, float]]:
        alone = np.diag(self._fuel_m3h)[self._fuel_m3h > 0]
        for fuel_m3h in (*alone, self._fuel_m3h) if len(alone) > 1 else alone:
            yield fuel_m3h, _SPARE
            for share in (1 / 3, 2 / 3, 1.0):
                yield share * fuel_m3h, _AT_ALL_COSTS

    def _best_draw(
        self, demand_m3h: Floats, fuel_m3h: Floats | None = None, worth: float = 0.0
    ) -> Floats:
        """The sound draw that serves most and burns most. Tangents are laid on the way to it."""
        size = len(demand_m3h)
        upper = np.append(demand_m3h, np.zeros(size) if fuel_m3h is None else fuel_m3h)
        program = LinearProgram(np.repeat([-1.0, -worth], size), upper)
        draw_m3h, cuts = upper.reshape(2, -1).sum(axis=0), self._cuts
        for _ in range(_ROUNDS):
            for cut in cuts:
                program.at_most(range(2 * size), 2 * cut.weights.tolist(), cut.limit_m3h)
            if cuts:
                if (solved := program.solve()) is None:
                    break
                draw_m3h = solved.reshape(2, -1).sum(axis=0)
            if not (cuts := self._broken(draw_m3h, _CLOSE)):
                break
            self._cuts = self._cuts + cuts
        return draw_m3h

    def _broken(self, draw_m3h: Floats, tolerance: float) -> list[Cut]:
        """The tangents of the limits that this draw breaks most, one for a node of the model."""
        network, index = self._network, self._model.index
        flow = network.solve(self._spread @ draw_m3h, self._floor_bar)
        is_low = network.gauge_bar(flow.bar2) < self._floor_bar - tolerance * PRESSURE_TOLERANCE_BAR
        over_m3h = abs(flow.m3h) - self._most_m3h
        excess = np.append(network.squared(self._floor_bar) - flow.bar2, over_m3h)
        broken = np.flatnonzero(np.append(is_low, over_m3h > tolerance * FLOW_TOLERANCE_M3H))
        worst: dict[tuple[int, bool], tuple[int, str]] = {}
        for unknown in broken[np.argsort(-excess[broken], kind="stable")].tolist():
            if is_flow := unknown >= len(is_low):
                link = network.links[unknown - len(is_low)]
                element, place = link.name, link.to_node
            else:
                element = place = network.nodes[unknown].name
            if len(worst) < _CUTS_AT_ONCE:
                worst.setdefault((index[place], is_flow), (unknown, element))
        if not worst:
            return []
        unknowns = np.array([unknown for unknown, _ in worst.values()])
        sign = np.append(-np.ones(len(is_low)), np.sign(flow.m3h))[unknowns]
        slopes = sign[:, None] * network.slopes(flow, unknowns) @ self._spread
        cuts = []
        for ((node, is_flow), (unknown, element)), slope in zip(worst.items(), slopes, strict=True):
            steepest = max(abs(slope).max(), 1e-12)
            weights = (slope / steepest).round(9)
            limit_m3h = float(weights @ draw_m3h - excess[unknown] / steepest)
            cuts.append(Cut(node, weights, limit_m3h, element, is_flow))
        return cuts

    def _level(self, scale: float, sound_m3h: Floats) -> DemandLevel:
        """No tangent, wherever it was laid, may refuse the draw that was found to be sound."""
        demand_m3h = self._demand_m3h * scale
        eased = (
            cut._replace(limit_m3h=max(cut.limit_m3h, float(cut.weights @ sound_m3h)))
            for cut in self._cuts
        )
        most_m3h = demand_m3h + self._fuel_m3h
        cuts = tuple(c for c in eased if c.weights.clip(min=0) @ most_m3h > c.limit_m3h + 1e-6)
        return DemandLevel(cuts, float((demand_m3h - sound_m3h).sum()))
