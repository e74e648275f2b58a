"""Laying a case over real roads."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from adapters.geography import origin_of
from adapters.roads.road_map import RoadMap, assets
from adapters.roads.sources import read_ways
from adapters.roads.ways import Box, road_network
from scenarios import Case, InputError
from scenarios.damage.exposure import position
from scenarios.damage.passage import middle
from scenarios.network.gas import GasNode
from scenarios.network.grid import Bus
from scenarios.network.roads import RoadNetwork
from scenarios.remarks import ROADS, Remark, not_about
from scenarios.resources.crews import Depot
from scenarios.storm.track import TrackPoint

MARGIN_KM = 10.0
"""Roads further than this outside the network are left out."""
FAR_KM = 0.5

_FAR_ASSETS_NAMED = 20
Sited = TypeVar("Sited", Bus, GasNode, Depot, TrackPoint)


def lay_over_roads(case: Case, source: str | Path) -> Case:
    """The case with these roads: at its true place if it has one, or else scaled to fit them."""
    ways = read_ways(source)
    label = Path(source).name
    on_earth = case.origin is not None
    longitude, latitude = np.array([way.degrees[0] for way in ways]).T
    origin = case.origin or origin_of(longitude, latitude)
    within_km = _surroundings(case) if on_earth else None
    roads = road_network(ways, origin, case.roads.storm_slowdown, within_km)
    if not roads.roads and on_earth:
        raise InputError(
            f"{label} has no connected roads within {MARGIN_KM:.0f} km of the case: its roads are "
            f"near {latitude[0]:.2f},{longitude[0]:.2f}, and the case near "
            f"{origin.latitude:.2f},{origin.longitude:.2f}"
        )
    if not roads.roads:
        raise InputError(f"{label} has no road that can be both reached and left")
    notes = [
        f"{sum(road.length_km for road in roads.roads):,.0f} km that connect, from {label}. "
        "© OpenStreetMap contributors, ODbL."
    ]
    if not on_earth:
        case = _fitted(case, roads)
    case = replace(
        case,
        roads=replace(roads, from_map=True),
        origin=origin,
        assumed=not_about(ROADS, case.assumed),
    )
    notes += _far_assets(case, _FAR_ASSETS_NAMED if on_earth else 0)
    said = (Remark(f"Roads: {note}", ROADS) for note in notes)
    return replace(case, notes=(*not_about(ROADS, case.notes), *said))


def _surroundings(case: Case) -> Box:
    x_km, y_km = _asset_points(case).T
    margin = MARGIN_KM
    return x_km.min() - margin, y_km.min() - margin, x_km.max() + margin, y_km.max() + margin


def _asset_points(case: Case) -> np.ndarray:
    return np.array([(x_km, y_km) for _, _, x_km, y_km in assets(case)])


def _fitted(case: Case, roads: RoadNetwork) -> Case:
    """Scale and move the drawing of the networks, and nothing else about them."""
    # Percentiles, since an extract often trails a few long roads beyond its edge
    low, high = np.percentile([(n.x_km, n.y_km) for n in roads.nodes], (2, 98), axis=0)
    points = _asset_points(case)
    spans = zip(high - low, np.ptp(points, axis=0), strict=True)
    scale = float(min((room / span for room, span in spans if room and span), default=1.0))
    shift = complex(*(low + high - scale * (points.min(axis=0) + points.max(axis=0))) / 2)

    def fit(site: Sited) -> Sited:
        return _moved(site, scale, shift)

    grid = replace(
        case.grid,
        buses=tuple(map(fit, case.grid.buses)),
        lines=tuple(replace(line, length_km=case.grid.length_km(line)) for line in case.grid.lines),
    )
    storm = case.storm
    if storm:  # it keeps its size, and its distance from the network
        drift = middle(grid) - middle(case.grid)
        storm = replace(storm, track=tuple(_moved(point, 1.0, drift) for point in storm.track))
    note = (
        f"The case has no geography, so it was scaled by {scale:.3g} to fit the map. "
        "Its impedances, and the lengths of its lines and pipes, are unchanged."
    )
    return replace(
        case,
        grid=grid,
        gas=replace(case.gas, nodes=tuple(map(fit, case.gas.nodes))),
        depots=tuple(map(fit, case.depots)),
        storm=storm,
        notes=(*case.notes, note),
    )


def _moved(site: Sited, scale: float, shift: complex) -> Sited:
    place = scale * complex(site.x_km, site.y_km) + shift
    return replace(site, x_km=round(place.real, 4), y_km=round(place.imag, 4))


def _far_assets(case: Case, named: int) -> Iterator[str]:
    """A note for each of the furthest, and one for the rest."""
    road_map = RoadMap(case)
    gaps_km = {
        place: abs(position(case.roads.node[road_map.node_of(place)]) - complex(x_km, y_km))
        for place, _, x_km, y_km in assets(case)
    }
    far = sorted((p for p in gaps_km if gaps_km[p] > FAR_KM), key=lambda p: -gaps_km[p])
    for place in far[:named]:
        yield f"{_in_words(place)} is {gaps_km[place]:.1f} km from a road; crews work from there."
    if rest := far[named:]:
        yield (
            f"{len(rest)} {'more' if named else 'of the'} assets are over {FAR_KM} km from a road, "
            f"up to {gaps_km[rest[0]]:.1f} km for {_in_words(rest[0])}."
        )


def _in_words(place: str) -> str:
    kind, name = place.split(":", 1)
    return f"{'gas node' if kind == 'gas' else kind} {name}"
