"""What a storm can break, and how likely it is to.

Chances are kept as hazards, -ln(1 - chance), because the hazards of a line's poles add up.
"""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from scenarios.case import GAS_PREFIX
from scenarios.network.gas import GasNetwork, GasNode, Pipe
from scenarios.network.grid import Bus, Grid
from scenarios.network.roads import RoadNetwork, RoadNode
from scenarios.storm.holland import Floats, WindField
from scenarios.storm.track import GALE_MS, HURRICANE_MS, MS_PER_MPH, Curve, Fragility

_PIECE_KM = 1.0  # the wind is taken as even over this length
_MAX_PIECES = 100


class Element(NamedTuple):
    name: str
    start: complex
    end: complex
    poles: int = 0
    floods: float = 0.0
    """How many are expected along it at hurricane force."""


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
            yield Element(line.name, *ends, poles=poles)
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
        self._poles = np.repeat(np.divide([element.poles for element in elements], cuts), cuts)
        self._floods = np.repeat(np.divide([element.floods for element in elements], cuts), cuts)

    def whole_hazard(self, field: WindField) -> Floats:
        """Each element's hazard in the whole storm."""
        return self._hazard(field.speeds_ms(self._places).max(axis=0))

    def rising_hazard(self, field: WindField) -> Floats:
        """The same for the storm so far, with a row for each moment."""
        return self._hazard(np.maximum.accumulate(field.speeds_ms(self._places)))

    def _hazard(self, peak_ms: Floats) -> Floats:
        mph = peak_ms / MS_PER_MPH  # the named curves are those of Quanta Technology (2009)
        pole = _curve_hazard(self._fragility.pole_curve, peak_ms, 1e-4 * np.exp(0.0421 * mph))
        span = _curve_hazard(self._fragility.span_curve, peak_ms, 8e-12 * mph**5.1731)
        flooding = (peak_ms - GALE_MS) / (HURRICANE_MS - GALE_MS)
        hazard = self._poles * (pole + span) + self._floods * flooding
        return np.add.reduceat(np.where(peak_ms < GALE_MS, 0.0, hazard), self._first_piece, axis=-1)


def _curve_hazard(curve: Curve, wind_ms: Floats, quanta: Floats) -> Floats:
    if isinstance(curve, str):
        chance = quanta if curve == "quanta" else np.zeros_like(wind_ms)
    else:
        winds_ms, chances = zip(*curve, strict=True)
        chance = np.interp(wind_ms, winds_ms, chances, left=0.0)
    return -np.log1p(-np.minimum(chance, 1 - 1e-15))
