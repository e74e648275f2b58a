"""What a storm can break, and how likely it is to.

Chances are kept as hazards, -ln(1 - chance), because the hazards of a line's poles add up.
"""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from scenarios.case import GAS_PREFIX
from scenarios.damage.trees import strikes_per_km
from scenarios.network.gas import GasNetwork, GasNode, Pipe
from scenarios.network.grid import Bus, Grid
from scenarios.network.roads import RoadNetwork, RoadNode
from scenarios.storm.holland import Floats
from scenarios.storm.track import GALE_MS, HURRICANE_MS, MS_PER_MPH, Curve, Fragility, Points
from scenarios.storm.wind import WindField

_PIECE_KM = 1.0  # the wind is taken as even over this length
_MAX_PIECES = 100


class Element(NamedTuple):
    name: str
    start: complex
    end: complex
    poles: int = 0
    floods: float = 0.0
    """How many are expected along it at hurricane force."""
    overhead_km: float = 0.0
    tree_cover: float = 0.0

    @property
    def amounts(self) -> tuple[float, float, float, float]:
        return self.poles, self.floods, self.tree_cover * self.overhead_km, self.overhead_km


def position(node: Bus | GasNode | RoadNode) -> complex:
    return complex(node.x_km, node.y_km)


def exposed_lines(grid: Grid, fragility: Fragility) -> Iterable[Element]:
    for line in grid.lines:
        if line.normally_open and not fragility.ties_fail:
            continue
        ends = position(grid.bus[line.from_bus]), position(grid.bus[line.to_bus])
        length_km = grid.length_km(line)
        if line.kind == "line":
            poles = max(1, round(1000 * length_km / fragility.pole_spacing_m))
            cover = fragility.tree_cover if line.tree_cover is None else line.tree_cover
            yield Element(line.name, *ends, poles=poles, overhead_km=length_km, tree_cover=cover)
        elif line.kind == "cable" and fragility.cable_floods_per_km:
            yield Element(line.name, *ends, floods=length_km * fragility.cable_floods_per_km)


def exposed_gas(gas: GasNetwork, fragility: Fragility) -> Iterable[Element]:
    for link in gas.link.values() if fragility.gas_faults_per_km else ():
        ends = position(gas.node[link.from_node]), position(gas.node[link.to_node])
        length_km = link.length_km if isinstance(link, Pipe) else 1.0
        yield Element(GAS_PREFIX + link.name, *ends, floods=length_km * fragility.gas_faults_per_km)


def exposed_roads(roads: RoadNetwork, fragility: Fragility) -> Iterable[Element]:
    for road in roads.roads if fragility.road_floods_per_km else ():
        ends = position(roads.node[road.from_node]), position(roads.node[road.to_node])
        yield Element(road.name, *ends, floods=road.length_km * fragility.road_floods_per_km)


class Exposure:
    """Elements cut into pieces, each of which feels the wind at its middle."""

    def __init__(self, elements: Iterable[Element], fragility: Fragility) -> None:
        elements = list(elements)
        self.names = [element.name for element in elements]
        self._fragility = fragility
        cuts = [
            min(max(ceil(abs(element.end - element.start) / _PIECE_KM), 1), _MAX_PIECES)
            for element in elements
        ]
        pieces = [
            (element.start + (element.end - element.start) * (piece + 0.5) / count)
            for element, count in zip(elements, cuts, strict=True)
            for piece in range(count)
        ]
        self._places = np.array(pieces, dtype=complex)
        self._first_piece = np.cumsum([0, *cuts])[:-1]
        amounts = np.reshape([each.amounts for each in elements], (-1, 4)).T
        self._poles, self._floods, self._wooded_km, overhead_km = np.repeat(amounts / cuts, cuts, 1)
        self._per_km = [
            amount.sum() / (overhead_km.sum() or 1.0) for amount in (self._poles, self._wooded_km)
        ]

    def peaks_ms(self, field: WindField) -> Floats:
        """The strongest wind on each piece."""
        return field.speeds_ms(self._places).max(axis=0)

    def whole_hazard(self, field: WindField) -> Floats:
        """Each element's hazard in the whole storm."""
        return self.hazard(self.peaks_ms(field))

    def rising_hazard(self, field: WindField) -> Floats:
        """The same for the storm so far, with a row for each moment."""
        return self.hazard(np.maximum.accumulate(field.speeds_ms(self._places)))

    def hazard(self, peaks_ms: Floats) -> Floats:
        pole, span, tree, flood = self._rates(peaks_ms)
        return self._summed(
            self._poles * (pole + span) + self._floods * flood + self._wooded_km * tree
        )

    def hazard_by_cause(self, peaks_ms: Floats) -> Floats:
        """With a column for each of `FailureRates`."""
        amounts = (self._poles, self._poles, self._wooded_km, self._floods)
        return self._summed(np.multiply(amounts, self._rates(peaks_ms))).T

    def _summed(self, by_piece: Floats) -> Floats:
        return np.add.reduceat(by_piece, self._first_piece, axis=-1)

    def _rates(self, peaks_ms: Floats) -> "FailureRates":
        rates = failure_rates(self._fragility, peaks_ms)
        if not self._fragility.faults_per_km:
            return rates
        pole, span, tree, flood = rates
        poles_per_km, tree_cover = self._per_km
        span = span + 1e-12  # so that the total has somewhere to go where no curve breaks anything
        published = poles_per_km * (pole + span) + tree_cover * tree
        fitted = _along(self._fragility.faults_per_km, peaks_ms) * (peaks_ms >= GALE_MS)
        scale = fitted / np.maximum(published, 1e-30)
        return FailureRates(scale * pole, scale * span, scale * tree, flood)


class FailureRates(NamedTuple):
    """Hazards: of a pole, a span, a wooded km, and as a share of the floods at hurricane force."""

    pole: Floats
    span: Floats
    tree: Floats
    flood: Floats


def failure_rates(fragility: Fragility, peak_ms: Floats) -> FailureRates:
    """By the published or given curves, in a storm whose track brings this wind."""
    felt_ms = fragility.exposure * peak_ms
    mph = felt_ms / MS_PER_MPH  # the named curves are those of Quanta Technology (2009)
    rates = (
        _curve_hazard(fragility.pole_curve, felt_ms, 1e-4 * np.exp(0.0421 * mph)),
        _curve_hazard(fragility.span_curve, felt_ms, 8e-12 * mph**5.1731),
        strikes_per_km(fragility.gust_factor * felt_ms, fragility.trees_per_hectare),
        (peak_ms - GALE_MS) / (HURRICANE_MS - GALE_MS),
    )
    return FailureRates(*(np.where(peak_ms < GALE_MS, 0.0, rate) for rate in rates))


def _along(points: Points, wind_ms: Floats) -> Floats:
    winds_ms, values = zip(*points, strict=True)
    return np.interp(wind_ms, winds_ms, values, left=0.0)


def _curve_hazard(curve: Curve, wind_ms: Floats, quanta: Floats) -> Floats:
    if isinstance(curve, str):
        chance = quanta if curve == "quanta" else np.zeros_like(wind_ms)
    else:
        chance = _along(curve, wind_ms)
    return -np.log1p(-np.minimum(chance, 1 - 1e-15))
